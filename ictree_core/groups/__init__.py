"""Survival curves by group, and the log-rank test between the groups."""
