"""Settings. Everything that an operator may change comes from the environment."""

import re
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import environ

from northmark import __version__, home

env = environ.Env()
PACKAGE = Path(__file__).resolve().parent
NORTHMARK_HOME = home.location()

SECRET_KEY = env.str("NORTHMARK_SECRET_KEY", "") or home.secret_key()
DEBUG = env.bool("NORTHMARK_DEBUG", False)

# The address that people type. An https address means production, behind a proxy that ends TLS.
NORTHMARK_URL = env.str("NORTHMARK_URL", "http://127.0.0.1:8000").rstrip("/")
_address = urlsplit(NORTHMARK_URL)
ALLOWED_HOSTS = [_address.hostname, "127.0.0.1", "localhost", "[::1]"]
CSRF_TRUSTED_ORIGINS = [f"{_address.scheme}://{_address.netloc}"]
NORTHMARK_BEHIND_PROXY = _address.scheme == "https"
if NORTHMARK_BEHIND_PROXY:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = [r"^healthz$"]
    SECURE_HSTS_SECONDS = 365 * 86400
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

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
    "axes",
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
    "axes.middleware.AxesMiddleware",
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
else:
    DATABASES["default"] |= {"CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}
    DATABASES["default"].setdefault("OPTIONS", {}).setdefault("connect_timeout", 10)
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
SIMPLE_HISTORY_HISTORY_CHANGE_REASON_USE_TEXT_FIELD = True

MEDIA_ROOT = Path(env.str("NORTHMARK_FILES", "") or NORTHMARK_HOME / "files")
STORAGES = {
    "default": env.json("NORTHMARK_STORAGE", {"BACKEND": "django.core.files.storage.FileSystemStorage"}),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
DATA_UPLOAD_MAX_NUMBER_FILES = 5000  # One KiK-net event is 4,200 files.
STATIC_URL = "/static/"
# Styles are served straight from the installed packages, so that there is no collectstatic step.
WHITENOISE_USE_FINDERS = True
# Only Leaflet's files are taken from django-leaflet. As an installed app it would probe for GDAL at every start.
_leaflet = Path(getattr(find_spec("leaflet"), "origin", "")).parent
STATICFILES_DIRS = [("leaflet", _leaflet / "static" / "leaflet")]

LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "/"
LOGOUT_REDIRECT_URL = "login"
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
# Locking a name at one address stops guessing, and lets no stranger lock a colleague out everywhere.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_CLIENT_IP_CALLABLE = "northmark.proxy.client_address"
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
AXES_LOCKOUT_TEMPLATE = "registration/locked_out.html"
AXES_VERBOSE = False

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "qc.api.authentication.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.JSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_SCHEMA_CLASS": "stations.api.contract.Schema",
    "EXCEPTION_HANDLER": "stations.api.contract.handle_error",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "northmark",
    "DESCRIPTION": "Sensors, their orientations, the evidence for them, and the review of that evidence.",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_AUTHENTICATION": [],
    "COMPONENT_SPLIT_REQUEST": True,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "ENUM_NAME_OVERRIDES": {"Preset": "stations.models.Preset", "Severity": "qc.models.Flag.Severity"},
}

TIME_ZONE = "UTC"
USE_TZ = True
USE_I18N = False

# Local processes that run jobs when there is no broker. 0 means one for each core.
NORTHMARK_WORKERS = env.int("NORTHMARK_WORKERS", 0)
NORTHMARK_JOB_TIME_LIMIT_S = env.int("NORTHMARK_JOB_TIME_LIMIT_S", 900)

# Celery beat deletes what is older than these. Unset, it deletes nothing.
NORTHMARK_KEEP_DAYS = env.float("NORTHMARK_KEEP_DAYS", None)
NORTHMARK_KEEP_WAVEFORMS_DAYS = env.float("NORTHMARK_KEEP_WAVEFORMS_DAYS", None)

# Plots are cached in files, so that all web processes share them. A new release draws them afresh.
NORTHMARK_PLOT_CACHE = NORTHMARK_HOME / "cache"
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.filebased.FileBasedCache",
        "LOCATION": NORTHMARK_PLOT_CACHE,
        "KEY_PREFIX": __version__,
        "OPTIONS": {"MAX_ENTRIES": 2000},
    }
}

CELERY_BROKER_URL = env.str("CELERY_BROKER_URL", "")
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_TRANSPORT_OPTIONS = {"socket_connect_timeout": 5, "socket_timeout": 30, "max_retries": 1}
CELERY_TASK_DEFAULT_QUEUE = "northmark"
CELERY_TASK_IGNORE_RESULT = True
CELERY_TASK_ACKS_LATE = True
# A worker that held messages in reserve would put a backfill ahead of a new event.
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_MAX_MEMORY_PER_CHILD = 900_000  # kB
CELERY_BEAT_SCHEDULE_FILENAME = str(NORTHMARK_HOME / "beat-schedule")
_sweep_s = env.float("NORTHMARK_SWEEP_S", 30)
_prune_s = env.float("NORTHMARK_PRUNE_S", 6 * 3600)
# Priority 3 is behind new events and ahead of any backfill.
CELERY_BEAT_SCHEDULE = {
    "sweep": {"task": "processing.sweep", "schedule": _sweep_s, "options": {"priority": 3, "expires": 4 * _sweep_s}},
    "poll": {"task": "processing.poll", "schedule": 60, "options": {"priority": 3, "expires": 120}},
    "prune": {"task": "northmark.prune", "schedule": _prune_s, "options": {"priority": 6, "expires": _prune_s}},
}

globals().update(env.email_url("NORTHMARK_EMAIL_URL", "smtp://localhost:25"))
EMAIL_TIMEOUT = 15
# Postfix refuses a sender such as northmark@127.0.0.1 as bad syntax, so an IP address is never the domain.
_mail_domain = "localhost" if re.fullmatch(r"[\d.]*|.*:.*", _address.hostname or "") else _address.hostname
DEFAULT_FROM_EMAIL = env.str("NORTHMARK_EMAIL_FROM", f"northmark@{_mail_domain}")
NORTHMARK_DIGEST_HOUR = env.int("NORTHMARK_DIGEST_HOUR", 6)

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "WARNING"},
        "django.request": {"level": "ERROR"},
        "waitress.queue": {"level": "ERROR"},
        **{
            app: {"level": env.str("NORTHMARK_LOG_LEVEL", "WARNING").upper()}
            for app in ("stations", "processing", "qc")
        },
    },
}
