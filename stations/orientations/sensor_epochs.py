"""A sensor's channels, taken together for each span in which its published epochs do not change.

Methods see a sensor in its *own frame*: north is its first horizontal channel, up is up, and east is a quarter turn
clockwise of north. The `layout` says where each channel lies in that frame. It holds only what the metadata say about
the channels among themselves (which is vertical, its sign, the handedness), so a corrected azimuth leaves it, and
every estimate, as it was.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import takewhile

from django.db.models import F, FilteredRelation, Q, QuerySet

from stations import geometry, spans
from stations.checks.problems import Doubt, Problem
from stations.checks.sensors import problems_of
from stations.geometry import Axis, Matrix, Vector
from stations.models import Epoch, Installation, Orientation
from stations.models.compiled import compiled_select
from stations.orientations import corrections
from stations.orientations.layout import layout_of

_INSTALLATION_FIELDS = [field.attname for field in Installation._meta.concrete_fields if field.name != "imported"]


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
    def problems(self) -> list[Problem]:
        """The ways in which these metadata contradict themselves or physics."""
        return problems_of(self.epochs, self.installation)

    def doubts(self, *kinds: Doubt) -> list[Problem]:
        """The problems that cast one of these kinds of doubt."""
        return [problem for problem in self.problems if problem.doubt in kinds]

    @cached_property
    def believed(self) -> Mapping[str, Axis]:
        """The published angles, with those that are impossible together made unknown."""
        return layout_of(self.published).angles

    @cached_property
    def first_horizontal(self) -> str | None:
        """The component letter: N, or else the lowest-numbered horizontal."""
        return layout_of(self.published).first_horizontal

    @cached_property
    def azimuth_deg(self) -> float | None:
        """The published azimuth of the first horizontal, or None where that is unknown or doubtful."""
        return self.believed[self.first_horizontal].azimuth_deg if self.first_horizontal else None

    @cached_property
    def layout(self) -> dict[str, Vector]:
        """Each component's direction in the sensor's own frame."""
        return dict(layout_of(self.published).directions)

    def own_axes(self, components: Mapping[str, Axis]) -> Matrix | None:
        """The own frame's axes, given its components' angles. None where a horizontal's azimuth is unknown."""
        return layout_of(self.published).own_axes(components)

    def components(self, axes: Matrix) -> dict[str, Axis]:
        """Each component's angles when the own frame has these axes: the inverse of `own_axes`."""
        return {letter: Axis(*geometry.azimuth_and_dip(vector @ axes)) for letter, vector in self.layout.items()}

    def in_force(self, adopted: Iterable[Orientation], time: datetime) -> dict[str, Axis]:
        """Angles by component at a time: the published ones, under the standing adopted corrections given."""
        oldest_first = sorted(adopted, key=lambda row: row.pk or math.inf)
        return corrections.combine(self.published, [row for row in oldest_first if row.covers(time)])


@compiled_select
def _epochs_with_installations(sensor_ids: list[int]) -> QuerySet[Epoch]:
    path = "channel__sensor__installations"
    # An epoch is joined to each installation that has begun before it ends, and has not ended before it starts.
    has_begun = Q(end=None) | Q(**{f"{path}__start__lt": F("end")})
    lasts = Q(**{f"{path}__end": None}) | Q(**{f"{path}__end__gt": F("start")})
    return (
        Epoch.objects.annotate(installed=FilteredRelation(path, condition=has_begun & lasts))
        .annotate(**{f"installed_{name}": F(f"installed__{name}") for name in _INSTALLATION_FIELDS})
        .filter(channel__sensor_id__in=sensor_ids)
        .select_related("channel")
        .order_by()
    )


def sensor_epochs(sensor_ids: Iterable[int]) -> dict[int, list[SensorEpoch]]:
    """Each sensor's epochs in order of time, by sensor id, in one query."""
    rows = _epochs_with_installations(list(sensor_ids))
    epochs: dict[int, dict[int, Epoch]] = defaultdict(dict)
    installations: dict[int, dict[int, Installation]] = defaultdict(dict)
    for epoch in sorted(rows, key=lambda one: (one.channel_id, one.start)):
        sensor_id = epoch.channel.sensor_id
        epochs[sensor_id].setdefault(epoch.pk, epoch)
        pk, *_ = values = [vars(epoch).pop(f"installed_{name}") for name in _INSTALLATION_FIELDS]
        if pk is not None and pk not in installations[sensor_id]:
            installations[sensor_id][pk] = Installation.from_db(epoch._state.db, _INSTALLATION_FIELDS, values)
    combined = {
        pk: combine_epochs(pk, list(own.values()), sorted(installations[pk].values(), key=spans.first))
        for pk, own in epochs.items()
    }
    return defaultdict(list, combined)


def adopted_corrections(sensor_ids: Iterable[int]) -> dict[int, list[Orientation]]:
    """Each sensor's corrections that have not been reverted, as `SensorEpoch.in_force` takes them, in one query."""
    adopted = defaultdict(list)
    for row in _standing_corrections(list(sensor_ids)):
        adopted[row.sensor_id].append(row)
    return adopted


@compiled_select
def _standing_corrections(sensor_ids: list[int]) -> QuerySet[Orientation]:
    return Orientation.objects.standing().filter(sensor__in=sensor_ids, source=Orientation.Source.ADOPTED)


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
