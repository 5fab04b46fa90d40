"""Survival trees, forests and Cox models for interval-censored data."""
