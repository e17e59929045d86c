import os
import socket
import warnings
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from celery.apps.worker import install_worker_term_handler  # type: ignore[attr-defined]  # missing from the stubs
from celery.exceptions import SecurityWarning
from celery.signals import worker_process_init, worker_ready
from django.core.management import BaseCommand

from digip.celery import Queue, app
from digip.diagnostics import logs
from digip.operations import chores
from digip.operations.presence import Role
from digip.runtime import machine

# Celery takes from a worker's queues in turn, so a backlog of SIPs does not hold up the sweeps.
QUEUES = {"ingest": [Queue.INGEST.value, Queue.CONTROL.value], "bulk": [Queue.BULK.value]}


class Command(BaseCommand):
    help = "Run only one kind of background worker, as one part of a larger deployment."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "kind", choices=QUEUES, help="ingest: small SIPs and periodic sweeps; bulk: large SIPs and other long work"
        )
        parser.add_argument("--alive-file", type=Path, metavar="PATH", help=chores.ALIVE_FILE_HELP)

    def handle(self, *args: str, kind: str, alive_file: Path | None, **options: object) -> None:
        if kind == "bulk":
            os.nice(10)  # Long work takes the processor time that small SIPs and pages leave.
        warnings.filterwarnings("ignore", category=SecurityWarning)  # Running as root; messages are JSON, not pickles.
        logs.keep_from_celery()
        chores.tidy()
        worker_process_init.connect(lambda **_: chores.begin(Role(kind), alive_file), weak=False)
        worker_ready.connect(_stop_quietly)
        worker = app.Worker(
            hostname=f"{kind}-{os.getpid()}@{socket.gethostname()}",
            queues=QUEUES[kind],
            concurrency=machine.worker_processes(kind),
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
            quiet=True,
        )
        worker.start()
        raise SystemExit(worker.exitcode)


def _stop_quietly(sender: Any, **_: object) -> None:
    install_worker_term_handler(sender.controller, verbose=False)
