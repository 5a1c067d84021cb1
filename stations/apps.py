from typing import Any

from django.apps import AppConfig
from django.db import connection
from django.db.models.signals import post_migrate


class StationsConfig(AppConfig):
    name = "stations"

    def ready(self) -> None:
        post_migrate.connect(_finish_upgrade, sender=self)


def _finish_upgrade(**named: Any) -> None:
    from django.db.migrations.executor import MigrationExecutor

    from stations.importing import upgrade

    # After a migration to an earlier state, the tables do not fit the code.
    executor = MigrationExecutor(connection)
    if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
        upgrade.derive_installations()
