"""Travel times over all events."""

import statistics
from collections import defaultdict
from collections.abc import Iterable

from processing.models import TravelTime


def s_times_s(sensor_ids: Iterable[int]) -> dict[int, float]:
    """Each sensor's median one-way S time. A sensor that never gave a clear pick is left out."""
    picks = defaultdict(list)
    rows = TravelTime.objects.filter(sensor_id__in=list(sensor_ids), s_time_s__isnull=False)
    for sensor_id, s_time_s in rows.values_list("sensor_id", "s_time_s"):
        picks[sensor_id].append(s_time_s)
    return {sensor_id: round(statistics.median(times_s), 4) for sensor_id, times_s in picks.items()}
