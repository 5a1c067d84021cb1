"""Makes the upgrade of a SQLite database safe: a copy is kept first, and an interrupted upgrade changes nothing."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from django.core.management.base import CommandError
from django.db import transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone


def keep_copy(connection: BaseDatabaseWrapper) -> Path | None:
    """Copy a database that an earlier release made into the folder that holds it.

    Returns:
        The copy, or None if the database is new or up to date.

    Raises:
        CommandError: The copy could not be written, so the upgrade must not start.
    """
    database, loader = Path(connection.settings_dict["NAME"]), MigrationLoader(connection)
    applied = loader.applied_migrations
    if not applied or set(loader.graph.nodes) <= set(applied) or not database.is_file():
        return None
    # The count of migrations keeps apart the copies of two upgrades on one day.
    copy = database.with_name(f"before-upgrade-{timezone.now():%Y-%m-%d}-{len(applied)}.sqlite3")
    draft = database.with_name("before-upgrade.partial")
    try:
        draft.unlink(missing_ok=True)
        draft.touch(mode=0o600)
        with closing(sqlite3.connect(draft)) as target:
            connection.connection.backup(target)
        draft.replace(copy)
    except (OSError, sqlite3.Error) as error:
        raise CommandError(
            f"The database was not upgraded, because its copy could not be written to {copy}: {error}"
        ) from error
    return copy


@contextmanager
def all_or_nothing(connection: BaseDatabaseWrapper) -> Iterator[None]:
    """Run migrations in one transaction.

    Django commits a migration and then records it. Killed between the two, it would try the migration again, and
    fail for ever on tables that already exist.
    """
    # SQLite rebuilds a table to alter it. That needs foreign keys off, which cannot be set inside a transaction.
    with connection.constraint_checks_disabled(), transaction.atomic(using=connection.alias):
        yield
