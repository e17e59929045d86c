"""Checks and metrics of the servers and processes that make up the service."""

from collections import Counter
from contextlib import closing
from datetime import timedelta

from django.core import checks
from django.db import Error, connection
from django.utils import timezone
from redis import RedisError

from digip import __version__, celery, seal
from digip.diagnostics.doctor import Answers, Status, check
from digip.diagnostics.metrics import Gauges, gauge, source
from digip.operations import presence, schema
from digip.operations.presence import Role
from digip.stamping import purchases

_CLOCK_GAP = timedelta(seconds=2)
_LATE_TURN = timedelta(minutes=1)
_CROWDED = 0.8
_DATABASE_FACTS = """
    SELECT split_part(current_setting('server_version'), ' ', 1), clock_timestamp(), current_setting('server_encoding'),
        current_setting('transaction_read_only') = 'on',
        'off' IN (current_setting('fsync'), current_setting('synchronous_commit')),
        (SELECT sum(numbackends) FROM pg_stat_database), current_setting('max_connections')::int
"""


@check("settings")
def check_settings() -> Answers:
    problems = [found for found in checks.run_checks(include_deployment_checks=True) if not found.is_silenced()]
    for problem in (found for found in problems if found.is_serious()):
        yield Status.FAILED, f"{problem.id}: {problem.msg}"
    if doubts := sorted({str(found.id) for found in problems if checks.WARNING <= found.level < checks.ERROR}):
        yield Status.WARNING, f"Not set for production ({', '.join(doubts)}). `digip check --deploy` explains."
    elif not any(found.is_serious() for found in problems):
        yield Status.OK, "Django's deployment checks find nothing."


@check("database")
def check_database() -> Answers:
    try:
        with connection.cursor() as cursor:
            before = timezone.now()
            cursor.execute(_DATABASE_FACTS)
            version, clock, encoding, read_only, careless, used, most = cursor.fetchone()
    except Error as error:
        yield Status.FAILED, f"PostgreSQL does not answer: {error}"
        return
    gap = max(before - clock, clock - timezone.now())
    pending, unknown = schema.compare()
    troubles = [
        (read_only, Status.FAILED, "It is read-only."),
        (encoding != "UTF8", Status.FAILED, f"Its encoding is {encoding}, not UTF8."),
        (careless, Status.FAILED, "fsync or synchronous_commit is off: a crash could lose acknowledged SIPs."),
        (pending, Status.FAILED, f"Migrations not applied: {len(pending)}. Start DigiP, or run `digip migrate`."),
        (unknown, Status.FAILED, f"A later release has upgraded it ({', '.join(unknown)})."),
        (_shares_sessions(), Status.FAILED, "A pooler shares its sessions, which breaks locks. Use session mode."),
        (used > most * _CROWDED, Status.WARNING, f"{used} of its {most} connections are taken. Raise max_connections."),
        (gap > _CLOCK_GAP, Status.WARNING, f"Its clock and this machine's are {gap.total_seconds():.0f} s apart."),
    ]
    found = [(status, message) for applies, status, message in troubles if applies]
    yield from found or [(Status.OK, f"PostgreSQL {version}, schema up to date, {used} of {most} connections taken.")]


def _shares_sessions() -> bool:
    """A pooler in transaction mode, when quiet, gives two idle clients the same session in turn."""
    sessions = set()
    with closing(connection.copy()) as other:
        for each in (other, connection, other, connection):
            with each.cursor() as cursor:
                cursor.execute("SELECT pg_backend_pid()")
                sessions.add((each is other, cursor.fetchone()[0]))
    return (len(sessions), len({pid for _, pid in sessions})) != (2, 2)


@check("redis")
def check_redis() -> Answers:
    try:
        presence.client().set("digip:doctor", 1, ex=1)
    except RedisError as error:
        yield Status.FAILED, f"Redis cannot be written to: {error}"
    else:
        yield Status.OK, f"Messages waiting: {_listed(_queue_lengths())}."
        options = presence.client().get_connection_kwargs()
        if options.get("ssl_cert_reqs", "required") != "required" or options.get("ssl_check_hostname") is False:
            yield (
                Status.WARNING,
                "REDIS_URL turns off the check of the server's certificate.",
            )


@check("processes")
def check_processes() -> Answers:
    alive, ours, since = presence.alive(), presence.terms(), presence.since_last_turn()
    counts = _by_role(alive)
    if missing := [role for role, count in counts.items() if not count]:
        yield Status.FAILED, f"Not running: {', '.join(missing)}."
    elif since is None or since > _LATE_TURN:
        yield Status.FAILED, "No periodic task has run in the last minute: the ingest workers or beat are stuck."
    else:
        yield Status.OK, f"Alive: {_listed(counts)}. Periodic tasks are running."
    for term, value in ours.items():
        if others := sorted({f"{each.role} on {each.host}" for each in alive if each.terms.get(term) != value}):
            yield Status.FAILED, f"These differ from this command in {term}: {', '.join(others)}."


@source("version")
def version() -> Gauges:
    yield gauge("build_info", "The release of the web process that answered.", {__version__: 1}, by="version")


@source("redis")
def queues_and_processes() -> Gauges:
    yield gauge("processes", "Live processes, on all machines.", _by_role(presence.alive()), by="role")
    yield gauge("queue_length", "Messages that no worker has taken yet.", _queue_lengths(), by="queue")
    since = presence.since_last_turn()
    seconds = float("inf") if since is None else since.total_seconds()
    yield gauge("periodic_silence_seconds", "Time since a periodic task last ran.", seconds)


@source("timestamps")
def timestamps() -> Gauges:
    yield gauge("timestamps", "Timestamps since Redis last started.", purchases.tallies(), by="outcome")
    yield gauge("stamping_paused", "1 from a fault of timestamping until it works again.", bool(seal.stamping_break()))


def _by_role(processes: list[presence.Process]) -> dict[str, int]:
    counts = Counter(process.role for process in processes)
    return {role.value: counts[role] for role in Role}


def _queue_lengths() -> dict[str, int]:
    return {queue.value: celery.queue_length(queue) for queue in celery.Queue}


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.items())
