"""Settings. Everything that an operator may change comes from the environment."""

from pathlib import Path
from typing import Any

import environ

from northmark import home

env = environ.Env()
PACKAGE = Path(__file__).resolve().parent
NORTHMARK_HOME = home.location()

SECRET_KEY = env.str("NORTHMARK_SECRET_KEY", "") or home.secret_key()
DEBUG = env.bool("NORTHMARK_DEBUG", False)
ALLOWED_HOSTS = ["127.0.0.1", "localhost", "[::1]"]
NORTHMARK_URL = env.str("NORTHMARK_URL", "http://127.0.0.1:8000").rstrip("/")

INSTALLED_APPS = [
    "northmark",
    "qc",
    "processing",
    "stations",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "simple_history",
    "rest_framework",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "simple_history.middleware.HistoryRequestMiddleware",
]

ROOT_URLCONF = "northmark.urls"
WSGI_APPLICATION = "northmark.wsgi.application"

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # The wheel carries the templates inside this package, where APP_DIRS finds them.
        "DIRS": [] if (PACKAGE / "templates").is_dir() else [PACKAGE.parent / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]

DATABASES: dict[str, dict[str, Any]] = {
    "default": env.db("DATABASE_URL")
    if env.str("DATABASE_URL", "")
    else {"ENGINE": "django.db.backends.sqlite3", "NAME": NORTHMARK_HOME / "northmark.sqlite3"}
}
if "sqlite" in DATABASES["default"]["ENGINE"]:
    # Taking the write lock at BEGIN makes a second writer wait its turn rather than fail half-way.
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 600,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL;",
    }
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
SIMPLE_HISTORY_HISTORY_CHANGE_REASON_USE_TEXT_FIELD = True

MEDIA_ROOT = Path(env.str("NORTHMARK_FILES", "") or NORTHMARK_HOME / "files")
STATIC_URL = "/static/"
# Styles are served straight from the installed packages, so that there is no collectstatic step.
WHITENOISE_USE_FINDERS = True

LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "/"
LOGOUT_REDIRECT_URL = "login"

TIME_ZONE = "UTC"
USE_TZ = True
USE_I18N = False

CELERY_BROKER_URL = env.str("CELERY_BROKER_URL", "")
# Local processes that run jobs when there is no broker. 0 means one for each core.
NORTHMARK_WORKERS = env.int("NORTHMARK_WORKERS", 0)
NORTHMARK_JOB_TIME_LIMIT_S = env.int("NORTHMARK_JOB_TIME_LIMIT_S", 900)
NORTHMARK_DIGEST_HOUR = env.int("NORTHMARK_DIGEST_HOUR", 6)
