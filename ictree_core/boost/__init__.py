"""Gradient boosting on the interval likelihood. docs/boosting.md gives the method."""
