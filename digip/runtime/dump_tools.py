"""Finds and runs pg_dump and pg_restore: the machine's own, or those that came with the embedded server."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from psycopg2.extensions import make_dsn

from digip.runtime import postgres
from digip.runtime.errors import CannotRun


@dataclass(frozen=True, slots=True)
class Tool:
    path: str
    major: int
    is_bundled: bool


def dump(parameters: Mapping[str, str], server_major: int, target: str, *, over_tls: bool) -> None:
    """With the machine's pg_dump if it can read this server, so that the machine's pg_restore can read the file."""
    tool = next((each for each in _installed("pg_dump") if each.major >= server_major), None)
    if tool is None:
        raise CannotRun(f"No pg_dump here can read PostgreSQL {server_major}. Install that version's client.")
    public, environment = dict(parameters), dict(os.environ)
    if password := public.pop("password", ""):  # kept off the command line, which anyone can read
        environment["PGPASSWORD"] = password
    if tool.is_bundled and over_tls:
        environment["LD_PRELOAD"] = _libpq_with_tls(server_major)
    command = [tool.path, "--format=custom", "--no-password", f"--file={target}", f"--dbname={make_dsn(**public)}"]
    with _output(command, environment) as lines:
        list(lines)


@contextmanager
def reading(source: Path, *options: str) -> Iterator[Iterator[bytes]]:
    """The lines that pg_restore prints. It is the newest one, which reads the files of all the others."""
    tool = max(_installed("pg_restore"), key=lambda each: each.major, default=None)
    if tool is None:
        raise CannotRun("There is no pg_restore on the path. Install PostgreSQL's client.")
    with _output([tool.path, *options, str(source.absolute())], os.environ) as lines:
        yield lines


def _installed(program: str) -> Iterator[Tool]:
    bundled = None
    with suppress(CannotRun):
        bundled = shutil.which(str(postgres.binaries() / program))
    for path in filter(None, dict.fromkeys([shutil.which(program), bundled])):
        said = subprocess.run([path, "--version"], capture_output=True, text=True).stdout
        if version := re.search(r"\(PostgreSQL\) (\d+)", said):
            yield Tool(path, int(version[1]), path == bundled)


def _libpq_with_tls(server_major: int) -> str:
    """The bundled tools' libpq has no TLS. The one through which this process is connected has."""
    mapped = psutil.Process().memory_maps() if psutil.LINUX else []
    for path in (each.path for each in mapped):
        if Path(path).name.startswith("libpq") and not re.search(r"[ :]", path):  # LD_PRELOAD splits at these
            return str(path)
    raise CannotRun(f"The bundled pg_dump has no TLS here. Install the client of PostgreSQL {server_major} or later.")


@contextmanager
def _output(command: list[str], environment: Mapping[str, str]) -> Iterator[Iterator[bytes]]:
    """The last line is followed by CannotRun if the program failed."""

    def lines() -> Iterator[bytes]:
        yield from process.stdout or ()
        if status := process.wait():
            errors.seek(0)
            raise CannotRun(errors.read().decode(errors="replace") or f"{command[0]} ended with status {status}.")

    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors
        ) as process,
    ):
        try:
            yield lines()
        finally:
            process.kill()
