"""Thin scikit-learn estimators over `ictree_core.models`, for callers with X and y."""
