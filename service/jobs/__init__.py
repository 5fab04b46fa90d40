"""Fit jobs: submit, run, follow and cancel."""
