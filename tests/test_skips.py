"""The suite's own rules on skipping, shown on a small suite in another process."""

import os
import re
import subprocess
import sys

import pytest

from tests.support.tools import PACKAGES, PROJECT, needs

SUITE = """
import pytest
from tests.support.tools import needs

@pytest.fixture
def browser(): pass

@pytest.fixture
def skipping(): pytest.skip("no")

@needs("/nowhere/zip")
def test_tool(): pass

def test_page(browser): pass

@pytest.mark.skipif(True, reason="another system")
def test_marked(): pass

@pytest.mark.skipif(False, reason="another system")
def test_halfway(): pytest.skip("no")

def test_fixture(skipping): pass
"""


@pytest.mark.parametrize(("ci", "without_its_tool"), [("", "SKIPPED"), ("true", "ERROR")])
def test_only_a_mark_skips_and_in_ci_a_missing_tool_fails(ci, without_its_tool, tmp_path):
    (tmp_path / "test_small.py").write_text(SUITE)
    (tmp_path / "test_module.py").write_text("import pytest; pytest.importorskip('not_installed')")
    env = os.environ | {"CI": ci, "PATH": "", "PYTHONPATH": str(PROJECT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "pytest", "-v", "-p", "tests.support.skips", "--continue-on-collection-errors"]
    output = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True).stdout
    assert dict(re.findall(r"^test_small.py::test_(\w+) (\w+)", output, re.MULTILINE)) == {
        "tool": without_its_tool,
        "page": without_its_tool,
        "marked": "SKIPPED",
        "halfway": "FAILED",
        "fixture": "ERROR",
    }
    assert "ERROR test_module.py" in output
    assert "not installed: chromium" in output


def test_ci_installs_every_tool_that_a_test_may_need():
    installed = re.search(r'PACKAGES="([^"]*)"', (PROJECT / ".ci/run").read_text())[1].split()
    assert set(PACKAGES.values()) <= set(installed)
    with pytest.raises(AssertionError, match="unheard-of"):
        needs("unheard-of")
