"""The manual names only what exists, and every variable and command that does."""

import re
from fnmatch import fnmatchcase

import pytest

from digip.management.commands.worker import QUEUES
from tests.support.tools import PROJECT

PACKAGES = ("access", "aip", "digip", "ingest", "sincro")
PAGES = {path: path.read_text("utf-8") for path in (PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md")))}
DOCS = "\n".join(text for path, text in PAGES.items() if path.parent.name == "docs")
SOURCES = [path for package in PACKAGES for path in (PROJECT / package).rglob("*.py")]

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(text):
    return re.sub(r"^```.*?^```", "", text, flags=re.DOTALL | re.MULTILINE)


def anchors(text):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each relative link, as a path and an anchor."""
    for link in re.findall(r"\]\((?!\w+:)([^)]+)\)", prose(PAGES[page])):
        name, _, anchor = link.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


def variables_read():
    source = "\n".join(path.read_text("utf-8") for path in SOURCES)
    # A worker's variable is built from its kind.
    return {*re.findall(r'"(DIGIP_[A-Z0-9_]+)"', source), *(f"DIGIP_{kind.upper()}_PROCESSES" for kind in QUEUES)}


def variables_named(text):
    return set(re.findall(r"\bDIGIP_[A-Z0-9_*]+", text))


@each_page
def test_every_link_leads_to_a_file_and_a_heading(page):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(PAGES[path]))
    ]
    assert broken == []


def test_every_variable_that_is_read_is_described():
    assert variables_read() - variables_named(DOCS) == set()


def test_the_page_of_settings_leads_to_every_variable():
    listed = variables_named(PAGES[PROJECT / "docs/settings.md"])
    assert {name for name in variables_read() if not any(fnmatchcase(name, each) for each in listed)} == set()


def test_every_variable_that_is_named_is_read():
    read, named = variables_read(), variables_named("\n".join(PAGES.values()))
    assert {name for name in named if not any(fnmatchcase(each, name) for each in read)} == set()


def test_every_command_is_shown():
    commands = {path.stem for path in SOURCES if path.match("management/commands/[!_]*.py")}
    assert "up" in commands
    assert commands - set(re.findall(r"\bdigip (\w+)", DOCS)) == set()


@each_page
def test_every_file_of_the_project_that_is_named_exists(page):
    folders = "|".join((*PACKAGES, "benchmarks", "schemas", "tests"))
    paths = re.findall(rf"`((?:{folders})/[\w./-]*)`", PAGES[page])
    modules = [name.replace(".", "/") for name in re.findall(r"-m ((?:benchmarks|tests)\.[\w.]*\w)", PAGES[page])]
    assert [name for name in paths + modules if not any((PROJECT / (name + end)).exists() for end in ("", ".py"))] == []


def test_every_guarantee_names_tests_that_exist():
    source = "\n".join(path.read_text("utf-8") for path in PROJECT.glob("tests/**/test_*.py"))
    # A fault is a test's parameter, so `pytest -k` finds it too.
    faults = (PROJECT / "tests/faults/faults.py").read_text("utf-8")
    functions = re.findall(r"^def (test_\w+)", source, re.MULTILINE) + re.findall(r"^def (\w+)", faults, re.MULTILINE)
    rows = re.findall(r"^\| (.+?) \| (.+?) \|.*\|$", PAGES[PROJECT / "docs/guarantees.md"], re.MULTILINE)
    cells = [cell for _, cell in rows if cell != "Test"]
    assert cells
    assert [cell for cell in cells if "`" not in cell] == []
    named = [words for cell in cells for words in re.findall(r"`(\w+)`", cell)]
    assert [words for words in named if not any(words in function for function in functions)] == []
