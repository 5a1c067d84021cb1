"""Wiring: settings, routes, the Celery application and the `northmark` command."""

__version__ = "1.0.0"
