"""Marks for tests that need something outside the project."""

import os
import shutil
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
REFERENCE = PROJECT.parent / "shared" / "reference"

needs_reference = pytest.mark.skipif(not REFERENCE.is_dir(), reason="the reference files are not in ../shared")


def which(tool):
    """Debian keeps daemons such as clamd off an ordinary user's path."""
    return shutil.which(tool) or shutil.which(tool, path="/usr/sbin:/sbin")


def needs(*tools):
    """Skips a test when a system tool is missing. CI installs them all, so there it runs, and fails, instead."""
    missing = [tool for tool in tools if not which(tool)]
    in_ci = os.environ.get("CI", "").lower() in ("true", "1")
    return pytest.mark.skipif(bool(missing) and not in_ci, reason=f"not installed: {', '.join(missing)}")
