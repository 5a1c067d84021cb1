"""All that the database knows of one array's orientation, in the form that the network adjustment takes."""

from functools import cached_property

import numpy as np

from processing.methods.adjustment import rotations
from processing.methods.adjustment.evidence import BEARING_METHODS, Bearings, Edges, Survey
from processing.methods.adjustment.network import Outcome, adjust
from processing.methods.adjustment.regression import Z95
from processing.methods.adjustment.tracks import RADIUS95
from processing.models import Method
from processing.pipeline.array_records import in_reference_order
from processing.solving.estimate_columns import read_estimates
from processing.solving.installations import InstallationPart, parts_of, surveys_of
from stations.geometry import EAST, NORTH
from stations.models import Array, Orientation, Preset, Sensor
from stations.orientations.sensor_epochs import sensor_epochs


class ArrayInput:
    """A member's number is its place in `spans`, which depends on no row id."""

    def __init__(self, array: Array) -> None:
        sensors = Sensor.objects.filter(array=array).select_related("station__network")
        self.sensors = in_reference_order(sensors, array.reference_id)
        self.preset = array.preset or (self.sensors[0].station.network.preset if self.sensors else "")
        ids = [sensor.pk for sensor in self.sensors]
        known = sensor_epochs(ids)
        measured = Orientation.objects.standing().filter(sensor__in=ids, source=Orientation.Source.MEASURED)
        rows = sorted(measured, key=lambda row: (row.start, row.azimuth_deg or 0, row.uncertainty_deg or 0))
        self.spans: list[InstallationPart] = []
        self.surveys: list[Survey] = []
        for rank, sensor in enumerate(self.sensors):
            own = [row for row in rows if row.sensor_id == sensor.pk]
            spans = dict(enumerate(parts_of(sensor, rank, known[sensor.pk], own), len(self.spans)))
            self.spans += spans.values()
            # Okamoto and Tsujihara take the borehole sensor's azimuth as given, and find the surface sensor's.
            binding = self.preset == Preset.KIKNET and rank > 0
            self.surveys += [survey for row in own for survey in surveys_of(row, spans, binding)]
        self.table = read_estimates(self.spans, self.preset)

    @cached_property
    def outcomes(self) -> dict[int, Outcome]:
        return adjust([span.member for span in self.spans], self._edges(), self._bearings(), self.surveys)

    def _edges(self) -> Edges:
        """One edge for each pair and event: the preset's where it was accepted, or else the automatic one."""
        table = self.table
        table = table[table.accepted & ~table.excluded & (table.references >= 0)]
        automatic = np.isin(table.methods, [Method.CORRELATION, Method.NOISE])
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
            np.searchsorted(BEARING_METHODS, table.methods),
            np.degrees(np.arctan2(table.axes[:, NORTH, EAST], table.axes[:, NORTH, NORTH])),
            np.maximum(table.ci95_deg / Z95, 0.01),
            table.back_azimuths_deg,
        )
