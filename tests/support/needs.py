"""Tests that need something from outside the checkout."""

import os

import pytest


def need(found, reason):
    """Return `found`. If it is absent, skip with the reason, or fail when CI is set."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return found
