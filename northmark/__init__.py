"""Wiring: settings, routes, the Celery application and the `northmark` command."""
