import gettext
import os
import shutil
import subprocess
import sys

from tests.support.tools import PROJECT, needs

CATALOGUE = "digip/locale/it/LC_MESSAGES/django"


def messages(compiled):
    with compiled.open("rb") as file:
        return {source: text for source, text in gettext.GNUTranslations(file)._catalog.items() if source}


@needs("xgettext")
def test_every_string_is_translated_in_the_compiled_catalogue(tmp_path):
    """When it fails: `make messages`, translate what is new, and `make messages` again."""
    for folder in ("digip", "aip", "ingest", "access", "templates"):
        shutil.copytree(PROJECT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "settings.py").write_text("LOCALE_PATHS = ['digip/locale']")
    environment = {**os.environ, "DJANGO_SETTINGS_MODULE": "settings"}
    subprocess.run(
        [sys.executable, "-m", "django", "makemessages", "-l", "it"], cwd=tmp_path, env=environment, check=True
    )

    source, compiled = tmp_path / f"{CATALOGUE}.po", tmp_path / "now.mo"
    for lacking in ("--untranslated", "--only-fuzzy"):
        assert subprocess.check_output(["msgattrib", "--no-obsolete", lacking, source], text=True) == ""
    subprocess.run(["msgfmt", "--check-format", "-o", compiled, source], check=True)
    assert messages(compiled).items() <= messages(PROJECT / f"{CATALOGUE}.mo").items()
