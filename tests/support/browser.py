"""A real browser for tests: the system's Chromium through Playwright, with axe-core."""

import contextlib
from urllib.parse import urlsplit

import pytest
from django.conf import settings
from django.db import connections
from django.test import Client

from tests.support.tools import which

DESKTOP = {"width": 1366, "height": 900}
PHONE = {"width": 390, "height": 844}
# To preload, axe injects styles, which the CSP would report as our fault.
_AXE_OPTIONS = {"resultTypes": ["violations"], "preload": False}


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=which("chromium")) as launched:
        yield launched


@pytest.fixture(scope="module")
def browser(django_db_setup):
    """Playwright keeps an event loop running in this thread, so it must not outlive the module that uses it."""
    with pytest.MonkeyPatch.context() as patch, chromium() as launched:
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
        yield launched
        connections.close_all()


@pytest.fixture
def page(browser, live_server, transactional_db):
    """An Italian desktop browser. A script error, a CSP violation or an outside request fails the test."""
    from playwright.sync_api import expect

    faults = []

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    expect.set_options(timeout=30_000)
    with browser.new_context(base_url=live_server.url, locale="it-IT", viewport=DESKTOP) as context:
        context.set_default_timeout(60_000)
        context.route(
            lambda url: url.startswith("http") and urlsplit(url).hostname not in ("localhost", "127.0.0.1"), refuse
        )
        opened = context.new_page()
        opened.on("pageerror", lambda error: faults.append(str(error)))
        opened.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        yield opened
    assert faults == []


def sign_in(page, user):
    """Gives the browser a session of this user, without the sign-in form."""
    client = Client()
    client.force_login(user)
    name = settings.SESSION_COOKIE_NAME
    page.context.add_cookies([{"name": name, "value": client.cookies[name].value, "domain": "localhost", "path": "/"}])


def assert_accessible(page):
    """axe-core finds nothing serious, and the page does not scroll sideways on a phone."""
    from axe_playwright_python.sync_playwright import Axe

    serious = [
        f"{violation['id']}: {node['html'][:200]} {node['failureSummary']}"
        for violation in Axe().run(page, options=_AXE_OPTIONS).response["violations"]
        if violation["impact"] in ("serious", "critical")
        for node in violation["nodes"]
    ]
    assert serious == [], "\n".join(serious)
    size = page.viewport_size
    page.set_viewport_size(PHONE)
    width = page.evaluate("document.documentElement.scrollWidth")
    page.set_viewport_size(size)
    assert width <= PHONE["width"], f"{page.url} is {width} px wide on a phone"
