"""What a rule is given, and what it gives back. A rule is a function from a `Subject` to `Finding`s."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from processing.models import Solution
from qc.models import Thresholds
from stations.models import Sensor
from stations.orientations.sensor_epochs import SensorEpoch, adopted_corrections, sensor_epochs


@dataclass(frozen=True)
class Finding:
    """One cause on one sensor during [start, end). The flag of the same kind and `key` in that time is its flag."""

    sensor: Sensor
    kind: str
    severity: int
    summary: str
    start: datetime
    end: datetime | None = None
    size: float | None = None  # in the kind's unit; a dismissed flag returns when this really changes
    key: str = ""  # tells apart two causes of one kind, such as two channels
    between: tuple[datetime, datetime] | None = None
    evidence: dict[str, Any] = field(default_factory=dict)  # plain JSON values


class Subject:
    """Sensors under examination, usually those of one array. The mappings are by sensor id."""

    def __init__(self, sensors: Iterable[Sensor]) -> None:
        self.sensors = sorted(sensors, key=lambda sensor: sensor.code)
        ids = [sensor.pk for sensor in self.sensors]
        self.installations: dict[int, list[SensorEpoch]] = sensor_epochs(ids)
        self.solutions: dict[int, list[Solution]] = defaultdict(list)
        for solution in Solution.objects.filter(sensor__in=ids).select_related("reference"):
            self.solutions[solution.sensor_id].append(solution)
        self.adopted = adopted_corrections(ids)
        networks = {sensor.station.network_id for sensor in self.sensors}
        self._thresholds = {row.network_id: row for row in Thresholds.objects.filter(network__in=networks)}

    def thresholds(self, sensor: Sensor) -> Thresholds:
        return self._thresholds.setdefault(sensor.station.network_id, Thresholds())
