"""The entries of `report --json` as typed objects. Angles are in degrees, times in UTC, and unknown is None."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, TypeVar

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Angles:
    azimuth: float | None  # clockwise from north
    dip: float | None  # down from horizontal, so an upright vertical has -90


@dataclass(frozen=True)
class ChannelResult:
    id: str
    published: Angles
    estimated: Angles | None


@dataclass(frozen=True)
class FlagResult:
    id: int
    kind: str  # such as misoriented or bad_channel
    state: str
    severity: str
    summary: str
    between: list[datetime] | None  # for a step: the two events between which it happened


@dataclass(frozen=True)
class InstallationResult:
    start: datetime | None
    end: datetime | None
    latitude: float | None
    longitude: float | None
    elevation_m: float | None
    model: str | None
    serial_number: str | None


@dataclass(frozen=True)
class SensorResult:
    """One sensor in one stable period. A sensor that turned has two.

    Attributes:
        id: Such as NP.8040.D1.?N, which covers all of the sensor's streams.
        reference: The id of the sensor that it was compared with.
        relative_azimuth_deg: Its first horizontal, clockwise from the reference's.
        anchors: What ties it to north: reference, survey, p_wave, rayleigh or love.
        azimuth_deg: The estimated azimuth of its first horizontal channel.
        misorientation_deg: Estimated minus published azimuth, in (-180, 180].
        ci95_deg: The half-width of the azimuth's 95% interval. It is None for a reference that is assumed right.
        note: A remark on the result.
        reason: Why it has no azimuth, or else an empty string. This one field is not in the JSON.
    """

    id: str
    start: datetime | None
    end: datetime | None
    depth_m: float | None
    reference: str | None
    relative_azimuth_deg: float | None
    anchors: list[str]
    events_used: int
    events_rejected: int
    published_azimuth_deg: float | None
    azimuth_deg: float | None
    misorientation_deg: float | None
    ci95_deg: float | None
    tilt_deg: float | None
    tilt_ci95_deg: float | None
    s_travel_time_s: float | None
    channels: list[ChannelResult]
    flags: list[FlagResult]
    note: str
    simulated: bool
    unconfirmed_change: dict[str, Any] | None
    installation: InstallationResult | None
    reason: str


def sensor_result(entry: Mapping[str, Any], reason: str) -> SensorResult:
    """The typed form of one entry of the JSON."""
    return _typed(
        SensorResult,
        entry,
        channels=[
            ChannelResult(
                one["id"], _typed(Angles, one["published"]), one["estimated"] and _typed(Angles, one["estimated"])
            )
            for one in entry["channels"]
        ],
        flags=[
            _typed(FlagResult, one, between=one.get("between") and [_time(text) for text in one["between"]])
            for one in entry["flags"]
        ],
        installation=entry["installation"] and _typed(InstallationResult, entry["installation"]),
        reason=reason,
    )


def _typed(kind: type[Kind], values: Mapping[str, Any], **converted: Any) -> Kind:
    times = {name: _time(values[name]) for name in ("start", "end") if name in values}
    merged = {**values, **times, **converted}
    return kind(**{field.name: merged[field.name] for field in fields(kind)})  # type: ignore[arg-type]


def _time(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None
