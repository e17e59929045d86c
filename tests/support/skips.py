"""A test is skipped whole, by a mark, or not at all. In CI a missing tool is a failure."""

import os

import pytest

from tests.support.tools import needs, which


def _missing(item):
    tools = {tool for mark in item.iter_markers("needs") for tool in mark.args}
    missing = sorted(tool for tool in tools if not which(tool))
    return f"not installed: {', '.join(missing)}" if missing else ""


def _in_ci():
    return os.environ.get("CI", "").lower() in ("true", "1")


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(*tools): the system tools that a test runs")


def pytest_itemcollected(item):
    if "browser" in item.fixturenames:
        item.add_marker(needs("chromium"))
    if not _in_ci() and (reason := _missing(item)):
        item.add_marker(pytest.mark.skip(reason=reason))


def pytest_runtest_setup(item):
    if _in_ci() and (reason := _missing(item)):
        pytest.fail(reason, pytrace=False)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    report = yield
    marked = item.get_closest_marker("skip") or any(any(mark.args) for mark in item.iter_markers("skipif"))
    if report.skipped and not marked and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"{report.longrepr[2]}\nA skip halfway loses the assertions after it. Use a mark: `needs`."
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    report = yield
    if report.skipped:
        report.outcome, report.longrepr = "failed", f"{report.longrepr[2]}\nSkip a module with `pytestmark`."
    return report
