"""What a rule is given, and what it gives back. A rule is a function from a `Subject` to `Finding`s."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from processing.models import Solution
from processing.models.solutions import solutions_by_sensor
from qc.models import Thresholds
from stations.geometry import Axis
from stations.models import Array, Sensor
from stations.models.compiled import compiled_select
from stations.orientations.sensor_epochs import SensorEpoch, adopted_corrections, sensor_epochs


@dataclass(frozen=True)
class Cause:
    """What several findings have in common, such as one survey. Their flags are shown and decided together.

    Attributes:
        key: The same for all the findings of this cause within an array, such as "survey 12".
        text: A sentence that names the cause.
    """

    key: str
    text: str


@dataclass(frozen=True)
class Finding:
    """One thing that is wrong with one sensor during [start, end). It is stored as a `Flag`.

    Attributes:
        kind: The name of a kind in `qc.rules.registry`.
        severity: A `Flag.Severity`.
        summary: What was found and what to do, in plain sentences.
        size: In the kind's unit. A dismissed flag is opened again when this has really changed.
        key: Tells apart two findings of one kind on one sensor, such as two bad channels.
        between: For a change on some date, the times of two events that it lies between.
        evidence: Plain JSON values, for the flag's page and the API.
        proposed: The angles that accepting adopts, by component letter, such as `{"Z": Axis(None, -90)}`. An angle
            that is None stays as it is. An empty mapping says that there is nothing to adopt. By default the angles
            are taken from the sensor's solution, as far as the kind's entry in the registry says.
        cause: What it shares with other findings.
    """

    sensor: Sensor
    kind: str
    severity: int
    summary: str
    start: datetime
    end: datetime | None = None
    size: float | None = None
    key: str = ""
    between: tuple[datetime, datetime] | None = None
    evidence: dict[str, Any] = field(default_factory=dict)
    proposed: Mapping[str, Axis] | None = None
    cause: Cause | None = None


class Subject:
    """The sensors that the rules examine, usually those of one array.

    Attributes:
        installations: By sensor id, its `SensorEpoch`s in order of time.
        solutions: By sensor id, the solution of each of its periods in order of time.
        adopted: By sensor id, the corrections that have not been reverted, oldest first.
    """

    def __init__(self, sensors: Iterable[Sensor]) -> None:
        self.sensors = sorted(sensors, key=lambda sensor: sensor.code)
        ids = [sensor.pk for sensor in self.sensors]
        self.installations: dict[int, list[SensorEpoch]] = sensor_epochs(ids)
        self.solutions: dict[int, list[Solution]] = solutions_by_sensor(ids)
        self.adopted = adopted_corrections(ids)
        for rows in self.adopted.values():
            rows.sort(key=lambda row: row.pk)
        networks = {sensor.station.network_id for sensor in self.sensors}
        self._thresholds = {row.network_id: row for row in _thresholds(list(networks))}

    @classmethod
    def of_array(cls, array: Array) -> "Subject":
        """All the sensors of an array."""
        return cls(_sensors(array.pk))

    def thresholds(self, sensor: Sensor) -> Thresholds:
        """The limits set for the sensor's network, or the default ones."""
        return self._thresholds.setdefault(sensor.station.network_id, Thresholds())


@compiled_select
def _sensors(array_id: int) -> QuerySet[Sensor]:
    return Sensor.objects.filter(array=array_id).select_related("station").order_by()


@compiled_select
def _thresholds(network_ids: list[int]) -> QuerySet[Thresholds]:
    return Thresholds.objects.filter(network__in=network_ids)
