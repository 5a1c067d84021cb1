"""What a survey would do to its array's azimuths and flags, found before the survey is stored."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from django.db import transaction

from processing.jobs.requests import solve_key
from processing.models import Job, Solution
from processing.models.jobs import UNFINISHED
from processing.solving import solve
from qc.models import Examination, Flag
from stations import geometry, spans
from stations.models import Array, Orientation, Sensor
from stations.orientations import surveys

# Smaller shifts are rounding.
_LEAST_SHIFT_DEG = 0.05


@dataclass(frozen=True)
class Shift:
    """The estimated azimuth of one period of one sensor, now and with the survey. Unknown is None."""

    sensor_code: str
    start: datetime
    end: datetime | None
    before_deg: float | None
    after_deg: float | None
    ci95_deg: float | None

    @property
    def turn_deg(self) -> float | None:
        if self.before_deg is None or self.after_deg is None:
            return None
        return geometry.wrap_difference(self.after_deg - self.before_deg, 2)


@dataclass(frozen=True)
class FlagEffect:
    """A flag that the survey would raise or clear."""

    sensor_code: str
    kind: str
    label: str
    summary: str


@dataclass(frozen=True)
class SurveyEffect:
    """What storing a survey would do. No published or adopted angle is ever among it.

    Attributes:
        azimuth_deg: The surveyed azimuth from true north.
        declination_deg: What was added to a magnetic reading.
    """

    azimuth_deg: float | None
    declination_deg: float | None
    shifts: list[Shift]
    raised: list[FlagEffect]
    cleared: list[FlagEffect]
    warnings: list[str] = field(default_factory=list)


def preview_survey(sensor: Sensor, date: datetime, azimuth_deg: float, **details: Any) -> SurveyEffect:
    """Try a survey, with the arguments of `record_survey`. Raises `Refused` where storing it would.

    The survey is stored and the array solved in a transaction that is then rolled back. So the preview comes from the
    very code that would run, and leaves no survey, flag or alert behind.
    """
    array = sensor.array
    with transaction.atomic():
        # Work that is waiting anyway must not be taken for the survey's doing.
        if Job.objects.filter(key=solve_key(array.pk), state__in=UNFINISHED).exists():
            solve(array)
        solutions_before, flags_before = _solutions(array), _open_flags(array)
        survey = surveys.record_survey(sensor, date, azimuth_deg, **details)
        solve(array)
        shifts = _shifts(solutions_before, _solutions(array))
        flags_after = _open_flags(array)
        raised = [flag for pk, flag in flags_after.items() if pk not in flags_before]
        cleared = [flag for pk, flag in flags_before.items() if pk not in flags_after]
        warnings = _warnings(survey, shifts, raised)
        if Examination.objects.filter(array=array, is_put_off=True).exists():
            warnings.append("The array's records wait to be processed again, so its flags cannot be foreseen yet.")
        transaction.set_rollback(True)
    return SurveyEffect(survey.azimuth_deg, survey.declination_deg, shifts, raised, cleared, warnings)


def _solutions(array: Array) -> list[Solution]:
    solutions = Solution.objects.filter(sensor__array=array).select_related("sensor").defer("details")
    return list(solutions.order_by("sensor__code", "start"))


def _open_flags(array: Array) -> dict[int, FlagEffect]:
    flags = Flag.objects.filter(sensor__array=array, state=Flag.State.OPEN).select_related("sensor")
    return {
        flag.pk: FlagEffect(flag.sensor.code, flag.kind, flag.get_kind_display(), flag.summary)
        for flag in flags.order_by("sensor__code", "pk")
    }


def _shifts(before: list[Solution], after: list[Solution]) -> list[Shift]:
    shifts = []
    for new in after:
        overlapping = [old for old in before if old.sensor_id == new.sensor_id and spans.overlap(old, new)]
        old = min(overlapping, key=lambda one: abs(one.start - new.start), default=None)
        before_deg = old.azimuth_deg if old else None
        shift = Shift(new.sensor.code, new.start, new.end, before_deg, new.azimuth_deg, new.ci95_deg)
        if shift.before_deg != shift.after_deg and (shift.turn_deg is None or abs(shift.turn_deg) >= _LEAST_SHIFT_DEG):
            shifts.append(shift)
    return shifts


def _warnings(survey: Orientation, shifts: list[Shift], raised: list[FlagEffect]) -> list[str]:
    check = "Check that it is of this sensor and of its first horizontal channel, and whether it is magnetic."
    others = {flag.sensor_code for flag in raised if flag.kind == Flag.Kind.MISORIENTED} - {survey.sensor.code}
    turns_deg = [shift.turn_deg for shift in shifts if shift.sensor_code in others and shift.turn_deg]
    warnings = []
    if turns_deg:
        turn_deg = geometry.wrap_difference(geometry.circular_mean(turns_deg))
        warnings.append(
            f"The sensors of an array are measured against each other, so this survey turns the others too, by "
            f"{turn_deg:+.0f}°. {check}"
        )
    if any(flag.kind == Flag.Kind.DISAGREES_WITH_SURVEY for flag in raised):
        warnings.append(f"This survey and the other evidence do not agree. {'' if turns_deg else check}".strip())
    return warnings
