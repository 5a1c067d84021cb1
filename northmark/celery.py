"""The Celery application: `celery -A northmark.celery worker`, and `… beat`."""

import os
from typing import Any

from celery import Celery, signals

from northmark import home

os.environ.setdefault("DJANGO_SETTINGS_MODULE", home.settings_module())
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

app = Celery("northmark", include=["processing.tasks"])
app.config_from_object("django.conf:settings", namespace="CELERY")
app.set_default()


@signals.setup_logging.connect
def _keep_the_log_format(**_: Any) -> None:
    """Celery leaves logging as the settings made it once this signal has a receiver."""


@signals.worker_before_create_process.connect
def _load_methods_before_forking(**_: Any) -> None:
    from processing.jobs import handlers

    handlers.load_all()


@app.task(name="northmark.prune", time_limit=6 * 3600)
def prune() -> None:
    """Apply the retention settings."""
    from django.conf import settings

    from northmark import pruning

    pruning.prune(settings.NORTHMARK_KEEP_DAYS, settings.NORTHMARK_KEEP_WAVEFORMS_DAYS)
