from django.db import connection
from django.db.models import QuerySet

from stations.models.compiled import compiled_select
from stations.models.networks import Array

_KEY = 0x6E6D_6D65_7461


def lock_metadata() -> None:
    """Make other writers of stations and events wait until this transaction ends. SQLite does that by itself."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_KEY])


@compiled_select
def lock_array(array_id: int) -> QuerySet[Array, int]:
    """Make other writers of this array's solutions and flags wait until this transaction ends."""
    return Array.objects.select_for_update(no_key=True).filter(pk=array_id).order_by().values_list("pk", flat=True)
