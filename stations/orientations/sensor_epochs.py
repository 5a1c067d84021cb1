"""A sensor's channels, taken together for each span in which its published epochs do not change.

Methods see a sensor in its *own frame*: north is its first horizontal channel, up is up, and east is a quarter turn
clockwise of north. The `layout` says where each channel lies in that frame. It holds only what the metadata say about
the channels among themselves (which is vertical, its sign, the handedness), so a corrected azimuth leaves it, and
every estimate, as it was.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import takewhile

import numpy as np

from stations import geometry, spans
from stations.geometry import Axis, Matrix, Vector
from stations.models import Epoch, Installation, Orientation

# Channels that all lie within 25° of the own frame's axes are those axes. Galperin channels (35° up) are not.
_SNAP = np.cos(np.radians(25))
_STEEP_DEG = 45
_NOMINAL_AZIMUTH_DEG = {"N": 0.0, "E": 90.0}


@dataclass(frozen=True)
class SensorEpoch:
    """A span of time in which a sensor has one installation, and each of its channels has one epoch."""

    sensor_id: int
    start: datetime
    end: datetime | None
    epochs: Mapping[str, Epoch]  # by channel code, for every stream
    installation: Installation | None = None  # None for a sensor that was made in Python, and has none

    def covers(self, time: datetime) -> bool:
        return self.start <= time and (self.end is None or time < self.end)

    @cached_property
    def published(self) -> dict[str, Axis]:
        """Published angles by component letter. Where streams disagree, the fastest one counts."""
        fastest_first = sorted(self.epochs.items(), key=lambda item: (-(item[1].sample_rate_hz or 0), item[0]))
        axes: dict[str, Axis] = {}
        for code, epoch in fastest_first:
            axes.setdefault(code[-1], Axis(epoch.azimuth_deg, epoch.dip_deg))
        return axes

    @cached_property
    def first_horizontal(self) -> str | None:
        """The component letter: N, or else the lowest-numbered horizontal."""
        level = [letter for letter in self.published if abs(self._dip_deg(letter)) < _STEEP_DEG]
        return min(level, key=lambda letter: (letter != "N", letter), default=None)

    @cached_property
    def azimuth_deg(self) -> float | None:
        """The published azimuth of the first horizontal."""
        return self.published[self.first_horizontal].azimuth_deg if self.first_horizontal else None

    @cached_property
    def layout(self) -> dict[str, Vector]:
        """Each component's direction in the sensor's own frame."""
        layout = {
            letter: geometry.direction(self._turn_deg(letter), self._dip_deg(letter)) for letter in self.published
        }
        if all(np.abs(vector).max() > _SNAP for vector in layout.values()):
            return {letter: np.round(vector) + 0.0 for letter, vector in layout.items()}
        return layout

    def own_axes(self, components: Mapping[str, Axis]) -> Matrix | None:
        """The own frame's axes, given its components' angles. None where a horizontal's azimuth is unknown."""
        fit = np.zeros((3, 3))
        for letter, vector in self.layout.items():
            axis = components.get(letter, Axis(None, None))
            dip_deg = self._dip_deg(letter) if axis.dip_deg is None else axis.dip_deg
            if axis.azimuth_deg is None and abs(dip_deg) < _STEEP_DEG:
                return None
            fit += np.outer(vector, geometry.direction(axis.azimuth_deg or 0.0, dip_deg))
        left, strengths, right = np.linalg.svd(fit)
        if strengths[1] < 0.1:
            return None
        return left @ right if strengths[2] > 0.1 else geometry.nearest_rotation(fit)

    def components(self, axes: Matrix) -> dict[str, Axis]:
        """Each component's angles when the own frame has these axes: the inverse of `own_axes`."""
        return {letter: Axis(*geometry.azimuth_and_dip(vector @ axes)) for letter, vector in self.layout.items()}

    def in_force(self, adopted: Iterable[Orientation], time: datetime) -> dict[str, Axis]:
        """Angles by component at a time: the published ones, under the standing adopted corrections given."""
        axes = dict(self.published)
        for row in sorted(adopted, key=lambda row: row.pk):
            if row.covers(time):
                axes |= {key: Axis(axis["azimuth"], axis["dip"]) for key, axis in row.axes.items() if key in axes}
        return axes

    def _dip_deg(self, letter: str) -> float:
        dip_deg = self.published[letter].dip_deg
        if dip_deg is not None:
            return dip_deg
        if letter in "UVW":
            return -35.26
        others_are_level = all(abs(axis.dip_deg or 0) < _STEEP_DEG for axis in self.published.values())
        return -90.0 if letter == "Z" or (letter == "3" and "Z" not in self.published and others_are_level) else 0.0

    def _turn_deg(self, letter: str) -> float:
        """The angle clockwise from the first horizontal. Unpublished, 2 is taken to be 90° clockwise of 1."""
        first, azimuth_deg = self.first_horizontal, self.published[letter].azimuth_deg
        if first is None or letter == first:
            return 0.0
        if azimuth_deg is not None and self.azimuth_deg is not None:
            turn_deg = azimuth_deg - self.azimuth_deg
            # Two horizontals published as parallel (both 0, usually) were never filled in.
            if abs(np.sin(np.radians(turn_deg))) > 0.1 or (letter.isdigit() != first.isdigit()):
                return turn_deg
        if letter in "VW":
            return 120.0 if letter == "W" else 240.0
        if letter in _NOMINAL_AZIMUTH_DEG:
            return _NOMINAL_AZIMUTH_DEG[letter] - _NOMINAL_AZIMUTH_DEG.get(first, 0.0)
        return 0.0 if letter == "1" else 90.0


def sensor_epochs(sensor_ids: Iterable[int]) -> dict[int, list[SensorEpoch]]:
    """Each sensor's epochs in order of time, by sensor id, in two queries."""
    ids = list(sensor_ids)
    epochs: dict[int, list[Epoch]] = defaultdict(list)
    for epoch in Epoch.objects.filter(channel__sensor_id__in=ids).select_related("channel"):
        epochs[epoch.channel.sensor_id].append(epoch)
    installations = defaultdict(list)
    for installation in Installation.objects.filter(sensor__in=ids).defer("imported"):
        installations[installation.sensor_id].append(installation)
    return defaultdict(list, {pk: combine_epochs(pk, own, installations[pk]) for pk, own in epochs.items()})


def adopted_corrections(sensor_ids: Iterable[int]) -> dict[int, list[Orientation]]:
    """Each sensor's corrections that have not been reverted, as `SensorEpoch.in_force` takes them, in one query."""
    adopted = defaultdict(list)
    for row in Orientation.objects.standing().filter(sensor__in=list(sensor_ids), source=Orientation.Source.ADOPTED):
        adopted[row.sensor_id].append(row)
    return adopted


def sensor_epoch_at(spans: Sequence[SensorEpoch], time: datetime) -> SensorEpoch | None:
    """The one of a sensor's epochs that holds a time, if any does."""
    return next((span for span in spans if span.covers(time)), None)


def unchanged_span(epochs: Sequence[SensorEpoch], epoch: SensorEpoch) -> tuple[datetime, datetime | None]:
    """The start and end of the time around an epoch in which its installation and published angles stay the same.

    A correction that was measured in the epoch holds for all that time, as across a change of digitizer.
    """

    def is_alike(other: SensorEpoch) -> bool:
        same_angles = all(epoch.published.get(letter, axis) == axis for letter, axis in other.published.items())
        return same_angles and epoch.installation is not None and other.installation == epoch.installation

    before = list(takewhile(is_alike, (one for one in reversed(epochs) if one.start < epoch.start)))
    after = list(takewhile(is_alike, (one for one in epochs if one.start > epoch.start)))
    return [epoch, *before][-1].start, [epoch, *after][-1].end


def combine_epochs(
    sensor_id: int, epochs: Sequence[Epoch], installations: Sequence[Installation] = ()
) -> list[SensorEpoch]:
    """Cut a sensor's life wherever a channel's epoch or an installation starts or ends."""
    edges = {epoch.start for epoch in epochs} | {epoch.end for epoch in epochs if epoch.end}
    starts = sorted(edges | {one.start for one in installations[1:]})
    waiting = sorted(epochs, key=lambda epoch: epoch.start, reverse=True)
    position = {id(epoch): index for index, epoch in enumerate(epochs)}
    current: list[Epoch] = []
    combined = []
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        while waiting and waiting[-1].start <= start:
            current.append(waiting.pop())
        current = sorted((one for one in current if start < spans.last(one)), key=lambda one: position[id(one)])
        # Where two epochs of a channel overlap, neither is believed.
        counts = Counter(epoch.channel.code for epoch in current)
        if by_code := {epoch.channel.code: epoch for epoch in current if counts[epoch.channel.code] == 1}:
            combined.append(SensorEpoch(sensor_id, start, end, by_code, spans.latest_begun(installations, start)))
    return combined
