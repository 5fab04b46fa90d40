"""Stored models: versions, aliases and the cache."""
