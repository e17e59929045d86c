"""Marks for tests that need something outside the project. `skips.py` acts on them."""

import shutil
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
REFERENCE = PROJECT.parent / "shared" / "reference"

# Each tool that a test may need, and the Debian package that `.ci/run` installs for it.
PACKAGES = {
    "7z": "p7zip-full",
    "awk": "mawk",
    "bash": "bash",
    "chattr": "e2fsprogs",
    "chromium": "chromium",
    "clamd": "clamav-daemon",
    "curl": "curl",
    "docker-compose": "docker-compose",
    "faketime": "faketime",
    "gs": "ghostscript",
    "nginx": "nginx-light",
    "openssl": "openssl",
    "pdftotext": "poppler-utils",
    "pgbouncer": "pgbouncer",
    "postgres": "postgresql",
    "rclone": "rclone",
    "redis-server": "redis-server",
    "scp": "openssh-client",
    "sftp": "openssh-client",
    "sha256sum": "coreutils",
    "softhsm2-util": "softhsm2",
    "unzip": "unzip",
    "xgettext": "gettext",
    "xmlsec1": "xmlsec1",
    "zip": "zip",
}
_OTHER_NAMES = {"chromium": ("chromium-browser", "google-chrome")}

needs_reference = pytest.mark.skipif(not REFERENCE.is_dir(), reason="the reference files are not in ../shared")


def which(tool):
    """Debian keeps daemons such as clamd off an ordinary user's path."""
    names = (tool, *_OTHER_NAMES.get(tool, ()))
    return next(filter(None, map(shutil.which, names)), None) or shutil.which(tool, path="/usr/sbin:/sbin")


def needs(*tools):
    """Skips a test when a system tool is missing. CI installs them all, so there it fails instead."""
    unlisted = {Path(tool).name for tool in tools} - PACKAGES.keys()
    assert not unlisted, f"Add {unlisted} to PACKAGES here, and its package to .ci/run."
    return pytest.mark.needs(*tools)
