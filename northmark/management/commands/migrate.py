from typing import Any

from django.core.management.commands import migrate
from django.db import connections

from northmark import upgrading


class Command(migrate.Command):
    help = "Bring the database up to this release. A SQLite database is copied first, and changed all at once."

    def handle(self, *args: Any, **options: Any) -> None:
        connection = connections[options["database"]]
        if connection.vendor != "sqlite" or options["plan"] or options["check_unapplied"]:
            super().handle(*args, **options)
            return
        if copy := upgrading.keep_copy(connection):
            self.stderr.style_func = None
            self.stderr.write(f"Upgrading the database. A copy of it as it was is kept in {copy}")
        with upgrading.all_or_nothing(connection):
            super().handle(*args, **options)
