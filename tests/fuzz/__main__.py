"""Coverage-guided if atheris is installed; otherwise seeded mutation. Exit code 1 if anything was found."""

import argparse
import contextlib
import importlib
import logging
import multiprocessing
import os
import random
import shutil
import sys
import tempfile
import time
from pathlib import Path

import django
from django.conf import settings
from django.db import connection
from django.test.utils import setup_databases, setup_test_environment

try:
    import atheris
except ImportError:
    atheris = None

_OURS = ["access", "aip", "digip", "ingest", "sincro"]


def main():
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    with atheris.instrument_imports(include=_OURS) if atheris else contextlib.nullcontext():
        django.setup()
        importlib.import_module(settings.ROOT_URLCONF)
        from tests.fuzz.running import Run
        from tests.fuzz.targets import TARGETS
    logging.disable()

    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=int, default=60, help="of CPU")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--also", type=Path, nargs="+", default=(), metavar="FILE", help="further inputs to start from")
    parser.add_argument("--findings", type=Path, help="where failing inputs go; by default, a new temporary folder")
    parser.add_argument("--replay", type=Path, nargs="+", default=(), metavar="INPUT", help="run only these inputs")
    options = parser.parse_args()

    run = Run(TARGETS[options.target], options.findings or Path(tempfile.mkdtemp(prefix="digip-findings-")))
    with _installation(run.target.needs_database):
        for path in options.replay:
            run.feed(path.read_bytes())
        if not options.replay:
            seeds = [*run.target.seeds(), *(path.read_bytes() for path in options.also)]
            (_guided if atheris else _blind)(run, seeds, options)
    found = len(list(run.folder.glob("*.input")))
    print(f"Findings in {run.folder}: {found}.")
    return int(found > 0)


@contextlib.contextmanager
def _installation(with_database):
    from digip.runtime import embedded
    from digip.runtime.postgres import Postgres
    from digip.runtime.redis import Redis
    from digip.seal import ensure_trial_seal

    data = settings.SESSION_FOLDER
    try:
        with embedded.using(data, [Postgres(data, durable=False), Redis(data)] if with_database else []):
            if with_database:
                setup_test_environment()
                setup_databases(verbosity=0, interactive=False, serialized_aliases=())
                ensure_trial_seal()
            yield
    finally:
        shutil.rmtree(data, ignore_errors=True)


def _blind(run, seeds, options):
    from tests.fuzz.running import mutants

    end, inputs = time.process_time() + options.seconds, mutants(run.target, seeds, options.seed)
    while time.process_time() < end:
        run.feed(next(inputs))
    print(f"Inputs: {run.inputs}.")


def _guided(run, seeds, options):
    """In a process of its own, because libFuzzer ends the one it runs in. PRONOM's Go runtime must start there."""

    def mutate(data, longest, seed):
        blind = seed % 4 or not data
        return (run.target.mutate(data, random.Random(seed)) if blind else atheris.Mutate(data, longest))[:longest]

    def feed(data):
        run.feed(data)
        if time.process_time() > options.seconds:
            print(f"Inputs: {run.inputs}.", flush=True)
            os._exit(0)

    def fuzz():
        flags = ["-max_len=300000", "-timeout=120", "-verbosity=0", f"-seed={options.seed}"]
        atheris.Setup(["fuzz", str(corpus), *flags, f"-artifact_prefix={run.folder}/"], feed, custom_mutator=mutate)
        atheris.Fuzz()

    corpus = settings.SESSION_FOLDER / "corpus"
    corpus.mkdir()
    run.folder.mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(seeds):
        (corpus / str(number)).write_bytes(data)
    connection.close()
    child = multiprocessing.get_context("fork").Process(target=fuzz)
    child.start()
    child.join()
    if child.exitcode:
        sys.exit(f"A crash, a hang or too much memory: its input is in {run.folder}.")


if __name__ == "__main__":
    sys.exit(main())
