"""How the database's schema stands to this release."""

from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.recorder import MigrationRecorder


def is_ours() -> bool:
    """Whether any release of DigiP has made its tables in the database."""
    return ("storage", "0001_initial") in MigrationRecorder(connection).applied_migrations()


def compare() -> tuple[list[str], list[str]]:
    """The migrations that the database lacks, and those in it that only a later release can have applied."""
    executor = MigrationExecutor(connection)
    loader = executor.loader
    pending = [str(migration) for migration, _ in executor.migration_plan(loader.graph.leaf_nodes())]
    squashed = {tuple(key) for migration in loader.disk_migrations.values() for key in migration.replaces}
    unknown = loader.applied_migrations.keys() - loader.disk_migrations.keys() - squashed
    return pending, sorted(f"{app}.{name}" for app, name in unknown if app in loader.migrated_apps)
