from django.db import connection

_KEY = 0x6E6D_6D65_7461


def lock_metadata() -> None:
    """Be the only writer of stations and events until this transaction ends. SQLite's transactions already are."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_KEY])
