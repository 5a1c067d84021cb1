"""Which arrays are worth solving after new metadata. A national network's file lists many that have no records yet."""

from collections.abc import Collection

from django.db.models import Exists, OuterRef

from processing.models import Record, Solution
from stations.models import Orientation, Sensor
from stations.orientations.sensor_epochs import sensor_epochs


def arrays_to_solve(station_ids: Collection[int]) -> set[int]:
    """The ids of these stations' arrays that have evidence, earlier solutions, or a problem in their metadata."""
    arrays = dict(Sensor.objects.filter(station__in=station_ids).values_list("pk", "array"))
    stated = Orientation.objects.exclude(source=Orientation.Source.PUBLISHED)
    has_any = [Exists(rows.filter(sensor=OuterRef("pk"))) for rows in (Record.objects, Solution.objects, stated)]
    with_evidence = Sensor.objects.filter(has_any[0] | has_any[1] | has_any[2], array__in=set(arrays.values()))
    wanted = set(with_evidence.values_list("array", flat=True))
    for sensor_id, epochs in sensor_epochs(pk for pk, array in arrays.items() if array not in wanted).items():
        if any(epoch.problems for epoch in epochs):
            wanted.add(arrays[sensor_id])
    return wanted
