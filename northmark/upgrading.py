"""Creates a SQLite database, and upgrades it safely: a copy is kept, and an interrupted upgrade changes nothing."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from django.apps import apps
from django.core.management.base import CommandError
from django.core.management.sql import emit_post_migrate_signal
from django.db import transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone

# The migrations of these apps leave no row in an empty database, which a test checks. Those of other apps might.
_APPS_WITHOUT_INITIAL_DATA = {"stations", "processing", "qc", "admin", "auth", "contenttypes", "sessions", "axes"}


def create_tables(connection: BaseDatabaseWrapper) -> bool:
    """Give an empty SQLite database today's tables directly, and record every migration as applied.

    Replaying the migrations gives the same database, but takes seconds, since SQLite rebuilds a table to alter it.

    Returns:
        Whether it was done. If not, nothing has changed, and the migrations must run.
    """
    if connection.vendor != "sqlite" or connection.introspection.table_names():
        return False
    loader = MigrationLoader(None)
    if not loader.migrated_apps <= _APPS_WITHOUT_INITIAL_DATA:
        return False
    with all_or_nothing(connection):
        with connection.schema_editor() as editor:
            for model in apps.get_models():
                if model._meta.app_label in loader.migrated_apps and model._meta.can_migrate(connection):
                    editor.create_model(model)
        recorder = MigrationRecorder(connection)
        recorder.ensure_schema()
        recorder.migration_qs.bulk_create(
            recorder.Migration(app=app, name=name) for app, name in loader.disk_migrations
        )
        emit_post_migrate_signal(verbosity=0, interactive=False, db=connection.alias)
    return True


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
