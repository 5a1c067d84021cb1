from django.apps import AppConfig
from django.conf import settings
from django.db.backends.signals import connection_created

from northmark.postgresql import tune_connection


class NorthmarkConfig(AppConfig):
    name = "northmark"

    def ready(self) -> None:
        connection_created.connect(tune_connection)
        if settings.CELERY_BROKER_URL:
            import northmark.celery  # noqa: F401
