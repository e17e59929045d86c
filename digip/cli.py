"""The `digip` command: Django's, with the database started around each command that needs it."""

import difflib
import gc
import importlib
import os
import signal
import sys
import textwrap
import warnings
from collections.abc import Sequence
from urllib.parse import urlsplit

import django
from django.core.exceptions import ImproperlyConfigured
from django.core.management import (
    BaseCommand,
    CommandError,
    execute_from_command_line,
    get_commands,
    load_command_class,
)

from digip import __version__
from digip.diagnostics import logs
from digip.diagnostics.redaction import redact
from digip.runtime.errors import CannotRun

_COULD_NOT_RUN = 2
_INTERRUPTED = 130
_OUR_PACKAGES = ("digip", "aip", "ingest", "access")
_URL_SCHEMES = {"DATABASE_URL": ("postgres", "postgresql"), "REDIS_URL": ("redis", "rediss", "unix")}
# Other projects' commands, which cannot declare `offline = True` themselves.
_OFFLINE = {
    *("check", "collectstatic", "compilemessages", "diffsettings", "findstatic"),
    *("makemessages", "makemigrations", "sendtestemail", "spectacular", "startapp"),
}
# These show, save or change the state of the schema, so it is left as they find it.
_UNMIGRATED = {"backup", "dbshell", "doctor", "migrate", "restore", "showmigrations", "sqlmigrate"}
# Only these may make an installation. Any other, run from the wrong folder, would report on an empty one.
_FOUNDING = {
    *("beat", "configure", "createsuperuser", "dbshell", "demo", "doctor", "loaddata", "migrate", "restore"),
    *("runserver", "sftp", "shell", "showmigrations", "sqlmigrate", "trust", "web", "worker"),
}


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "digip.settings")
    # At the default of 700 the collector runs several times for each SIP, and hundreds while Django loads.
    gc.set_threshold(10_000)
    # Unwind as for Ctrl-C, so that the servers started for this command are stopped.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    try:
        _dispatch(arguments or ["help"])
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:  # As in `digip ... | head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _COULD_NOT_RUN
    except Exception as error:
        if "--traceback" in arguments or not (message := _explain(error)):
            raise
        print("digip:", *redact(message).split(), file=sys.stderr)
        return _COULD_NOT_RUN
    return 0


def _explain(error: Exception) -> str | None:
    """What to tell the operator, or None for a fault in DigiP itself, which deserves its traceback."""
    from django.db import OperationalError
    from kombu.exceptions import OperationalError as BrokerError
    from redis import RedisError

    match error:
        case CannotRun() | CommandError() | OSError():
            return str(error)
        case ImproperlyConfigured():
            return f"A setting is wrong: {error}"
        case OperationalError():
            return f"Cannot use the database: {error}"
        case BrokerError() | RedisError():
            return f"Cannot use Redis: {error}"
    return None


def _dispatch(arguments: list[str]) -> None:
    name, *rest = arguments
    if name in ("--version", "version"):
        print(f"DigiP {__version__}")
        return
    _set_up_django()
    if name not in ("help", "--help", "-h"):
        _run(name, rest)
    elif not rest:
        print(_overview())
    elif rest == ["--all"]:
        execute_from_command_line(["digip", "help"])
    else:
        _run(rest[0], ["--help"])


def _set_up_django() -> None:
    for variable, schemes in _URL_SCHEMES.items():
        if url := os.environ.get(variable):
            _check_url(variable, url, schemes)
    try:
        importlib.import_module(os.environ["DJANGO_SETTINGS_MODULE"])
    except ValueError as error:  # A variable that is not the number it should be.
        raise ImproperlyConfigured(error) from error
    django.setup()
    logs.capture_strays()


def _check_url(variable: str, url: str, schemes: Sequence[str]) -> None:
    if url.partition("://")[0] not in schemes:
        raise CannotRun(f"{variable} must be a URL that starts with {schemes[0]}://")
    try:
        parts = urlsplit(url)
    except ValueError:
        parts = None
    # Cut short at a slash, a password passes for a port, and libraries would quote it in their errors.
    if parts is None or (":" in parts.netloc and "@" not in parts.netloc and "@" in url):
        raise CannotRun(f"{variable} cannot be read. Percent-encode any / ? # [ or ] in its password.")


def _run(name: str, arguments: list[str]) -> None:
    command = _command(name)
    argv = ["digip", name, *arguments]
    if name in _OFFLINE or getattr(command, "offline", False):
        warnings.filterwarnings("ignore", "Got an error checking a consistent migration history")
        command.run_from_argv(argv)
        return
    # A mistyped option, or --help, is answered before anything is created or started.
    parser = command.create_parser("digip", name)
    parser.called_from_command_line = True
    parser.parse_args(arguments)

    from digip import installation

    # A rebuild needs no database, but it does need an archive.
    create = name in _FOUNDING or (name == "rebuild" and installation.has_archive())
    with installation.opened(migrate=name not in _UNMIGRATED, create=create):
        command.run_from_argv(argv)


def _command(name: str) -> BaseCommand:
    commands = get_commands()
    if name not in commands:
        guess = "".join(f" Did you mean {close!r}?" for close in difflib.get_close_matches(name, commands, n=1))
        raise CannotRun(f"There is no command {name!r}.{guess} `digip --help` lists them.")
    return load_command_class(commands[name], name)


def _overview() -> str:
    ours = sorted(name for name, app in get_commands().items() if app.partition(".")[0] in _OUR_PACKAGES)
    width = max(map(len, ours)) + 4
    lines = [
        textwrap.fill(_summary(name), 100, initial_indent=f"  {name}".ljust(width), subsequent_indent=" " * width)
        for name in ours
    ]
    return "\n".join(
        [
            f"DigiP {__version__}, a preservation service for Italian public bodies.\n",
            "Usage: digip COMMAND [options]\n",
            *lines,
            "\nTo try it: digip up --demo",
            "`digip COMMAND --help` explains a command; `digip help --all` adds Django's, such as changepassword.",
            "Data is kept in the folder that DIGIP_DATA names (default: ./data).",
        ]
    )


def _summary(name: str) -> str:
    return " ".join(str(_command(name).help).split()).partition(". ")[0].removesuffix(".") + "."
