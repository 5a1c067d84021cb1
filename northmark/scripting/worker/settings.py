"""The ordinary settings, for a scratch home that serves no pages."""

from northmark.settings import *  # noqa: F403
from northmark.settings import DATABASES

INSTALLED_APPS = [
    "northmark.scripting.worker.apps.WorkerConfig",
    "qc",
    "processing",
    "stations",
    "django.contrib.auth",
    "django.contrib.contenttypes",
]
# Nothing here has to survive a crash.
DATABASES["default"]["OPTIONS"]["init_command"] = "PRAGMA journal_mode=WAL; PRAGMA synchronous=OFF;"
ROOT_URLCONF = "qc.pages.routes"
