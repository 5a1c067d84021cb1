from django.db import connection

_KEY = 0x6E6D_6D65_7461


def lock_metadata() -> None:
    """Make other writers of stations and events wait until this transaction ends. SQLite does that by itself."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_KEY])
