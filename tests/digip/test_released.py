import importlib
import pkgutil
import re
import subprocess
import sys

import pytest

from digip.celery import app
from digip.released import present_name
from digip.released.names import MODULES, NAMES
from tests.support.tools import PROJECT

TASKS = """
access.restitution.tasks.advance access.restitution.tasks.sweep access.tasks.build_dip access.tasks.remove_old_dips
access.tasks.resume_dips aip.custody.tasks.audit_a_slice aip.custody.tasks.refresh_census
aip.disposal.tasks.erase_leftovers aip.disposal.tasks.remove aip.disposal.tasks.sweep aip.elenchi.tasks.close_and_seal
aip.elenchi.tasks.enlist_unlisted aip.fascicoli.tasks.complete_fascicoli aip.serie.tasks.seal_requested
digip.accounts.tasks.forget_expired digip.journal.tasks.extend_chain digip.journal.tasks.seal_daily
digip.operations.tasks.note_turn digip.storage.tasks.abort_abandoned_uploads digip.storage.tasks.clear_up
digip.trust.tasks.refresh_trusted_lists ingest.digest.send_digests ingest.flusso.tasks.clear_litter
ingest.flusso.tasks.collect ingest.flusso.tasks.watch ingest.tasks.advance ingest.tasks.sweep
ingest.web.tasks.fold_counts
""".split()  # noqa: SIM905


def test_an_old_module_is_the_new_one_and_no_file_stands_in_its_place():
    for old, new in MODULES.items():
        assert importlib.import_module(old) is importlib.import_module(new)
        assert not (PROJECT / f"{old.replace('.', '/')}.py").exists()


def test_an_old_name_is_the_new_one():
    for old, new in NAMES.items():
        assert pkgutil.resolve_name(old) is pkgutil.resolve_name(new), old


def test_a_module_of_a_moved_package_is_found_and_one_that_never_was_is_not():
    assert present_name("digip.signatures.sealing.keys") == "digip.signatures.signing.keys"
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("digip.signatures.sealing.nothing")
    with pytest.raises(ImportError):
        from digip.signatures.report import Nothing  # noqa: F401


@pytest.mark.parametrize("package", ["aip", "ingest", "access", "digip"])
def test_any_package_imported_first_brings_the_old_names(package):
    program = (
        f"import {package}, sys; assert 'digip.released' in sys.modules; from digip.signatures.report import Report"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=PROJECT, check=False).returncode == 0


def test_our_own_code_imports_no_old_module():
    """mypy finds the old names, but does not read tests, benchmarks or dotted strings."""
    old = re.compile(rf"""(?:^from |^import |")({"|".join(map(re.escape, MODULES))})(?=[ ."\n])""", re.MULTILINE)
    sources = [path for name in ("access", "aip", "digip", "ingest") for path in (PROJECT / name).rglob("*.py")]
    users = {path.name for path in sources if "migrations" not in path.parts and old.search(path.read_text("utf-8"))}
    assert users <= {"names.py", "tasks.py"}  # a task keeps its released name


def test_the_released_tasks_keep_their_names():
    """Messages that name them may be waiting in Redis during an upgrade."""
    app.loader.import_default_modules()
    assert set(TASKS) <= set(app.tasks)
