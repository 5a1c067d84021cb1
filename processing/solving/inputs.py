"""All that the database knows of one array's orientation, in the form that the network adjustment takes."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from django.db.models import QuerySet

from processing.methods import registry
from processing.methods.adjustment import rotations
from processing.methods.adjustment.evidence import BEARING_METHODS, Bearings, Edges, Survey
from processing.methods.adjustment.network import Outcome, adjust, groups
from processing.methods.adjustment.regression import Z95
from processing.methods.adjustment.tracks import RADIUS95
from processing.pipeline.array_records import in_reference_order
from processing.solving.estimate_columns import read_estimates
from processing.solving.installations import InstallationPart, parts_of, surveys_of
from stations.geometry import EAST, NORTH
from stations.models import Array, Orientation, Preset, Sensor
from stations.models.compiled import compiled_select
from stations.orientations.sensor_epochs import sensor_epochs


class ArrayInput:
    """One array's installations, surveys and estimates.

    Attributes:
        spans: The parts of every sensor's life. The adjustment names each by its index here.
        table: The estimates.
        sensor_epochs: Each sensor's published epochs, by its id.
    """

    def __init__(self, array: Array) -> None:
        self.sensors = in_reference_order(_sensors(array.pk), array.reference_id)
        self.preset = array.preset or (self.sensors[0].station.network.preset if self.sensors else "")
        ids = [sensor.pk for sensor in self.sensors]
        self.sensor_epochs = sensor_epochs(ids)
        by_date = sorted(_surveys(ids), key=lambda row: (row.start, row.azimuth_deg or 0, row.uncertainty_deg or 0))
        surveyed = {pk: [row for row in by_date if row.sensor_id == pk] for pk in ids}
        self.spans: list[InstallationPart] = []
        for rank, sensor in enumerate(self.sensors):
            self.spans += parts_of(sensor, rank, self.sensor_epochs[sensor.pk], surveyed[sensor.pk])
        self.table = read_estimates(self.spans, self.preset)
        if len({part.installation.installation for part in self.spans}) > len(self.sensors):
            self._rank_as_installed(array.reference_id)
        self.surveys: list[Survey] = []
        for sensor in self.sensors:
            parts = {number: part for number, part in enumerate(self.spans) if part.sensor == sensor}
            # Okamoto and Tsujihara take the borehole sensor's azimuth as given, and find the surface sensor's.
            binding = self.preset == Preset.KIKNET and all(part.rank > 0 for part in parts.values())
            self.surveys += [survey for row in surveyed[sensor.pk] for survey in surveys_of(row, parts, binding)]

    @cached_property
    def outcomes(self) -> dict[int, Outcome]:
        """The result of the adjustment, by index into `spans`."""
        return adjust([part.member for part in self.spans], self._edges(), self._bearings(), self.surveys)

    def _rank_as_installed(self, reference_id: int | None) -> None:
        """Rank the sensors that were compared with each other by the depths that they had then, not by today's."""
        pairs = self.table[self.table.accepted & (self.table.references >= 0)]
        for group in groups(len(self.spans), pairs.members, pairs.references):
            earliest = {self.spans[number].sensor.pk: self.spans[number] for number in reversed(group)}
            as_then = (part.sensor.during(part.installation.installation) for part in earliest.values())
            order = [sensor.pk for sensor in in_reference_order(as_then, reference_id)]
            for number in group if len(order) > 1 else ():
                self.spans[number] = replace(self.spans[number], rank=order.index(self.spans[number].sensor.pk))

    def _edges(self) -> Edges:
        """One edge for each pair and event: the preset's where it was accepted, or else the automatic one."""
        table = self.table
        table = table[table.accepted & ~table.excluded & (table.references >= 0)]
        automatic = np.isin(table.methods, registry.used_as(registry.Use.RELATIVE))
        table = table[np.lexsort((automatic, table.references, table.members, table.times_s))]
        keys = np.stack([table.times_s, table.members, table.references])
        repeats = np.flatnonzero(~np.diff(keys).any(axis=0)) + 1
        # A preset that finds only an azimuth would hide a tilt or a wiring fault that the automatic estimate shows.
        full = repeats[np.isnan(table.tilt_ci95_deg[repeats - 1]) & np.isfinite(table.tilt_ci95_deg[repeats])]
        axes, preset_axes = table.axes[full], table.axes[full - 1]
        alike = rotations.same_posture(axes, preset_axes)
        table.axes[full - 1] = axes @ rotations.turns(alike * rotations.twist_deg(preset_axes, axes))
        table.ci95_deg[full[~alike] - 1] = table.ci95_deg[full[~alike]]
        table.tilt_ci95_deg[full - 1] = table.tilt_ci95_deg[full]
        table = table[np.setdiff1d(np.arange(len(table.times_s)), repeats)]
        return Edges(
            table.times_s,
            table.members,
            table.references,
            table.axes,
            np.maximum(table.ci95_deg / Z95, 0.01),
            table.tilt_ci95_deg / RADIUS95,
            table.back_azimuths_deg,
            table.lost_rows,
        )

    def _bearings(self) -> Bearings:
        table = self.table
        table = table[table.accepted & ~table.excluded & np.isin(table.methods, BEARING_METHODS)]
        return Bearings(
            table.times_s,
            table.members,
            np.array([BEARING_METHODS.index(name) for name in table.methods.tolist()], dtype=np.intp),
            np.degrees(np.arctan2(table.axes[:, NORTH, EAST], table.axes[:, NORTH, NORTH])),
            np.maximum(table.ci95_deg / Z95, 0.01),
            table.back_azimuths_deg,
        )


@compiled_select
def _sensors(array_id: int) -> QuerySet[Sensor]:
    return Sensor.objects.filter(array=array_id).select_related("station__network").order_by()


@compiled_select
def _surveys(sensor_ids: list[int]) -> QuerySet[Orientation]:
    return Orientation.objects.standing().filter(sensor__in=sensor_ids, source=Orientation.Source.MEASURED)
