from django.apps import AppConfig
from django.conf import settings


class NorthmarkConfig(AppConfig):
    name = "northmark"

    def ready(self) -> None:
        if settings.CELERY_BROKER_URL:
            import northmark.celery  # noqa: F401
