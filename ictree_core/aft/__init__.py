"""Parametric regression: the accelerated failure time model."""
