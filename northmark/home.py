"""The folder that holds an installation's state."""

import os
import secrets
from pathlib import Path

from filelock import FileLock
from platformdirs import user_data_path


def location() -> Path:
    chosen = os.environ.get("NORTHMARK_HOME")
    return Path(chosen).expanduser().resolve() if chosen else user_data_path("northmark")


def settings_module() -> str:
    return os.environ.get("NORTHMARK_SETTINGS", "northmark.settings")


def create() -> None:
    """Make the home and its secret key. Safe to call from several processes at once."""
    home = location()
    home.mkdir(parents=True, exist_ok=True)
    key = home / "secret_key"
    with FileLock(home / "setup.lock"):
        if not key.exists():
            draft = key.with_suffix(".new")
            draft.touch(mode=0o600)
            draft.write_text(secrets.token_urlsafe(50))
            draft.replace(key)


def secret_key() -> str:
    """The stored key, or a throwaway one for the commands that run without a home."""
    try:
        return (location() / "secret_key").read_text().strip()
    except OSError:
        return secrets.token_urlsafe(50)


def migrate() -> None:
    """Bring the database up to date. Costs three queries when it already is."""
    from django.core.management import call_command
    from django.db import DEFAULT_DB_ALIAS, connections

    if _migrations_are_missing():
        from northmark import upgrading

        with FileLock(location() / "setup.lock"):
            if not upgrading.create_tables(connections[DEFAULT_DB_ALIAS]):
                call_command("migrate", interactive=False, verbosity=0)


def _migrations_are_missing() -> bool:
    # Comparing file names spares every command the import of all migrations.
    from django.apps import apps
    from django.contrib.auth.models import Group
    from django.db import OperationalError, ProgrammingError, connection

    from qc.review.roles import ADMINISTRATOR
    from stations.importing import upgrade

    shipped = {
        (app.label, file.stem) for app in apps.get_app_configs() for file in Path(app.path).glob("migrations/0*.py")
    }
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT app, name FROM django_migrations")
            applied = set(cursor.fetchall())
        # The roles are made last, after the migrations, so a first run that was cut off may lack them.
        has_roles = Group.objects.filter(name=ADMINISTRATOR).exclude(permissions=None).exists()
        return not (shipped <= applied and has_roles) or upgrade.is_due()
    except (OperationalError, ProgrammingError):
        return True
