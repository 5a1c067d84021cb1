"""Whether each sensor is verified, flagged, unverified or silent, and what would verify it.

It reads plain columns in a fixed number of queries, so that the overview stays quick for a national network.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from statistics import median_low
from typing import Any, NamedTuple

from django.db.models import Case, OuterRef, Q, QuerySet, Subquery, When
from django.utils import timezone

from processing.models import Record, Solution
from qc.models import Flag, Thresholds
from qc.reports.sensor_status import is_superseded
from stations import geometry
from stations.models import Event, Orientation, Sensor
from stations.models.compiled import compiled_select
from stations.orientations.sensor_epochs import sensor_epochs

STATES = ("verified", "flagged", "unverified", "silent")
# Accepting one of these confirms the fault but mends nothing, so the sensor stays flagged until the cause is gone.
NEEDS_MENDING = ("bad_channel", "gain", "clock", "depth", "metadata", "scatter")
# An estimate with a wider 95% interval could hide an error of twice the usual flag threshold.
WIDEST_VERIFIED_DEG = 10.0
# Sensors of one array feel the same earthquakes. Across a network, a quiet region may go a year without one.
_BEHIND_ARRAY, _BEHIND_NETWORK = timedelta(days=90), timedelta(days=365)


@dataclass(frozen=True)
class Cause:
    state: str
    label: str
    advice: str = ""  # what would verify the sensor


_MORE_EVENTS = "More earthquakes will settle it, and so would a survey."
CAUSES = {
    "open_flag": Cause("flagged", "Flag to review", "Review the flag."),
    "not_mended": Cause("flagged", "Fault accepted, not yet mended", "The flag clears once the fault is gone."),
    "north": Cause("verified", "Checked against true north"),
    "relative": Cause("verified", "Checked against its reference"),
    "changed": Cause("unverified", "Changed in the last event, not yet confirmed", "The next event will tell."),
    "differs": Cause("unverified", "Differs, but has no open flag", _MORE_EVENTS),
    "vague": Cause("unverified", "Estimate too uncertain", _MORE_EVENTS),
    "assumed": Cause(
        "unverified",
        "Reference, assumed right",
        "A survey of any sensor of its array, or records of distant earthquakes, would tie it to true north.",
    ),
    "no_north": Cause(
        "unverified",
        "No azimuth to check",
        "Add StationXML with its azimuth, a survey, or records of distant earthquakes.",
    ),
    "replaced": Cause("unverified", "No result since its last change", "The next usable earthquake will give one."),
    "no_estimate": Cause(
        "unverified",
        "Records gave no estimate",
        "It needs a stronger earthquake recorded by a second sensor nearby, a large distant one, or a survey.",
    ),
    "no_records": Cause("silent", "No records", "Upload its waveforms, or add a data centre that has them."),
    "stopped": Cause("silent", "Records have stopped", "Check the sensor, its telemetry and its data source."),
}


class Verification(NamedTuple):
    cause: str  # a key of CAUSES
    station_id: int
    why: str = ""  # the particulars, in full sentences
    severity: int = 0  # of its worst flag

    @property
    def state(self) -> str:
        return CAUSES[self.cause].state

    @property
    def label(self) -> str:
        return CAUSES[self.cause].label

    @property
    def advice(self) -> str:
        return CAUSES[self.cause].advice


def verify(sensors: QuerySet[Sensor] | Iterable[Sensor] | None = None) -> dict[int, Verification]:
    """The verification of these sensors, or of all, by sensor id."""
    wanted = None if sensors is None else {one.pk: one.array_id for one in sensors}
    ids = None if wanted is None else list(wanted)
    rows = _sensors_of(None if wanted is None else sorted(set(wanted.values())))
    stopped, solutions = _stopped(rows), {row[0]: row for row in _solutions(ids)}
    flags = {
        id_: ("open_flag" if state == Flag.State.OPEN else "not_mended", severity)
        for id_, state, severity in _pressing_flags(ids)
    }
    adopted_deg = defaultdict(list)
    for sensor_id, aspects, *correction in _corrections(ids):
        if aspects != [Orientation.Aspect.TILT]:
            adopted_deg[sensor_id].append(correction)
    ended = [id_ for id_, solution in solutions.items() if solution.end]
    epochs = sensor_epochs(ended) if ended else {}
    usual_limit_deg = Thresholds().misoriented_deg

    found = {}
    for id_, station_id, _, _, latest_time, limit_deg in rows:
        if wanted is not None and id_ not in wanted:
            continue
        solution = solutions.get(id_)
        is_removed = bool(epochs.get(id_)) and epochs[id_][-1].end is not None
        if id_ in flags:
            found[id_] = Verification(flags[id_][0], station_id, severity=flags[id_][1])
            continue
        if solution and solution.end and is_superseded(solution.start_if_ended, epochs[id_]):
            cause, why = "replaced", f"Its last result ends on {solution.end:%Y-%m-%d}."
        elif latest_time is None and not (solution and solution.ci95_deg is not None):
            cause, why = "no_records", ""
        elif id_ in stopped and not is_removed:
            cause, why = "stopped", f"Its last record is of {latest_time:%Y-%m-%d}. Other sensors have recorded since."
        else:
            cause, why = _judge(id_, solution, adopted_deg[id_], usual_limit_deg if limit_deg is None else limit_deg)
        found[id_] = Verification(cause, station_id, why)
    return found


def count_states(verifications: Iterable[Verification]) -> list[dict[str, Any]]:
    """For each of the four states: its name, how many sensors are in it, and (key, label, count) for each cause."""
    counts = Counter(one.cause for one in verifications)
    causes = {
        state: [(key, one.label, counts[key]) for key, one in CAUSES.items() if one.state == state and counts[key]]
        for state in STATES
    }
    return [{"state": state, "count": sum(n for *_, n in own), "causes": own} for state, own in causes.items()]


def by_station(verifications: Mapping[int, Verification]) -> dict[int, list[Verification]]:
    grouped = defaultdict(list)
    for one in verifications.values():
        grouped[one.station_id].append(one)
    return grouped


def overall_state(verifications: Iterable[Verification]) -> str:
    """One state for a station or a borehole: flagged if any sensor is, and otherwise that of its best sensor."""
    return _state_and_summary(tuple(one.cause for one in verifications))[0]


def summary(verifications: Iterable[Verification]) -> str:
    """Such as "5 verified, 2 flagged"."""
    return _state_and_summary(tuple(one.cause for one in verifications))[1]


@lru_cache(maxsize=1024)
def _state_and_summary(causes: tuple[str, ...]) -> tuple[str, str]:
    """Cached, because a map asks for hundreds of stations, and most have the same few causes."""
    states = [CAUSES[cause].state for cause in causes]
    overall = next((one for one in ("flagged", "verified", "unverified") if one in states), "silent")
    return overall, ", ".join(f"{states.count(state)} {state}" for state in STATES if state in states) or "no sensors"


def _judge(sensor_id: int, solution: Any, corrections: list[Any], limit_deg: float) -> tuple[str, str]:
    """The cause and the particulars, for a sensor that has records and no flag."""
    if solution is None or not (solution.events_used or solution.ci95_deg is not None):
        return "no_estimate", solution.note if solution and solution.events_rejected else ""
    if solution.has_changed:
        return "changed", ""
    if solution.azimuth_deg is None:
        return "no_north", solution.note
    if solution.ci95_deg is None:
        return "assumed", "The other sensors are measured against it, and nothing has checked its own azimuth."
    difference_deg, what = solution.misorientation_deg, "published"
    for start, end, lapsed_at, azimuth_deg in corrections:
        until = lapsed_at or end
        is_in_force = until is None or (solution.end is not None and until >= solution.end)
        if is_in_force and azimuth_deg is not None and (solution.end is None or start < solution.end):
            difference_deg, what = geometry.wrap_difference(solution.azimuth_deg - azimuth_deg), "adopted"
    if difference_deg is None:
        return "no_north", "No azimuth is published for it."
    finding = f"The estimate is {abs(difference_deg):.1f}° ±{solution.ci95_deg:.1f}° from the {what} azimuth."
    if solution.ci95_deg >= 180:  # The azimuth is known only to within a half turn, and the note gives both.
        return "vague", solution.note
    if solution.ci95_deg > WIDEST_VERIFIED_DEG:
        return "vague", f"{finding} Verifying it takes ±{WIDEST_VERIFIED_DEG:g}° or better."
    if abs(difference_deg) > max(limit_deg, solution.ci95_deg):
        return "differs", f"{finding} Either the rules wait for more evidence, or the flag was dismissed."
    return "relative" if solution.is_relative else "north", finding


def _of(sensor_ids: list[int] | None) -> Q:
    return Q() if sensor_ids is None else Q(sensor__in=sensor_ids)


@compiled_select
def _sensors_of(array_ids: list[int] | None) -> QuerySet[Any, Any]:
    listed = _with_latest_record(Q() if array_ids is None else Q(array__in=array_ids))
    limit = "station__network__thresholds__misoriented_deg"
    return listed.values_list("pk", "station", "array", "station__network", "latest", limit)


@compiled_select
def _corrections(sensor_ids: list[int] | None) -> QuerySet[Any, Any]:
    adopted = Orientation.objects.standing().filter(_of(sensor_ids), source=Orientation.Source.ADOPTED).order_by("pk")
    return adopted.values_list("sensor", "aspects", "start", "end", "lapsed_at", "azimuth_deg")


@compiled_select
def _solutions(sensor_ids: list[int] | None) -> QuerySet[Any, Any]:
    """In order of time, so that each sensor's current solution comes last."""
    columns = "sensor end azimuth_deg misorientation_deg ci95_deg events_used events_rejected note"
    # Parsing every sensor's JSON and times would take longer than the query, so only what is needed is sent.
    answers: dict[str, Any] = {
        "has_changed": Q(details__has_key="unconfirmed"),
        "is_relative": Q(anchors=["reference"]),
        "start_if_ended": Case(When(end__isnull=False, then="start")),
    }
    rows = Solution.objects.filter(_of(sensor_ids)).annotate(**answers).order_by("start")
    return rows.values_list(*columns.split(), *answers, named=True)


@compiled_select
def _pressing_flags(sensor_ids: list[int] | None) -> QuerySet[Any, Any]:
    """The sensor, state and severity of each flag that keeps its sensor flagged. The most pressing comes last."""
    pressing = Q(state=Flag.State.OPEN) | Q(state=Flag.State.ACCEPTED, kind__in=NEEDS_MENDING)
    rows = Flag.objects.filter(_of(sensor_ids) & pressing).order_by("state", "severity")  # "open" sorts last
    return rows.values_list("sensor", "state", "severity")


def _with_latest_record(sensors: Q) -> QuerySet[Any]:
    latest = Record.objects.filter(sensor=OuterRef("pk")).order_by("-time").values("time")[:1]
    return Sensor.objects.filter(sensors).order_by().annotate(latest=Subquery(latest))


def _stopped(rows: list[Any]) -> set[int]:
    """The sensors whose last record is far older than their array's newest, or than those of most of their network."""
    recording = [(id_, array, network, time) for id_, _, array, network, time, _ in rows if time]
    newest: dict[int, datetime] = {}
    for _, array, _, time in recording:
        newest[array] = max(time, newest.get(array, time))
    # In an archive of old records, a sensor that lags behind its network has only had fewer files imported.
    live_since = timezone.now() - _BEHIND_NETWORK
    by_network: dict[int, list[datetime]] = defaultdict(list)
    lagging = {network for _, _, network, time in recording if time < live_since}
    if lagging and Event.objects.filter(time__gt=live_since).exists():
        others = _with_latest_record(Q(station__network__in=lagging)).values_list("station__network", "latest")
        for network, time in others:
            by_network[network] += [time] if time else []
    usual = {network: time for network, times in by_network.items() if (time := median_low(times)) > live_since}
    return {
        id_
        for id_, array, network, time in recording
        if newest[array] - time > _BEHIND_ARRAY or usual.get(network, time) - time > _BEHIND_NETWORK
    }
