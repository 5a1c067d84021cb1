"""Surveys: orientations that someone measured, with a compass or a gyro, or that a network's own table lists."""

from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from stations import geometry
from stations.errors import Refused
from stations.models import Orientation, Sensor
from stations.orientations.magnetic import declination_deg
from stations.signals import orientations_changed


def survey_of(
    sensor: Sensor,
    date: datetime,
    azimuth_deg: float,
    *,
    uncertainty_deg: float | None = None,
    method: str = "",
    magnetic: bool = False,
    tilt_deg: float | None = None,
    tilt_azimuth_deg: float | None = None,
    until: datetime | None = None,
    by: str = "",
    note: str = "",
) -> Orientation:
    """An unsaved survey of the first horizontal channel. Magnetic readings are turned to true north for their date."""
    turn_deg = declination_deg(*_position(sensor.at(date)), date) if magnetic else None

    def from_true_north(angle_deg: float | None) -> float | None:
        return None if angle_deg is None else geometry.wrap_azimuth(angle_deg + (turn_deg or 0), 6)

    return Orientation(
        sensor=sensor,
        source=Orientation.Source.MEASURED,
        start=date,
        end=until,
        azimuth_deg=from_true_north(azimuth_deg),
        uncertainty_deg=uncertainty_deg,
        tilt_deg=tilt_deg,
        tilt_azimuth_deg=from_true_north(tilt_azimuth_deg),
        declination_deg=turn_deg,
        method=method,
        by=by,
        note=note,
    )


@transaction.atomic
def record_survey(sensor: Sensor, date: datetime, azimuth_deg: float, **details: Any) -> Orientation:
    """Store a survey, with the keywords of `survey_of`, and have the sensor's array solved again. Raises Refused."""
    survey = survey_of(sensor, date, azimuth_deg, **details)
    try:
        survey.full_clean()
    except ValidationError as error:
        raise Refused(" ".join(error.messages)) from error
    survey.save()
    orientations_changed.send(Orientation, sensor_ids=[sensor.pk])
    return survey


@transaction.atomic
def withdraw_survey(survey: Orientation, *, by: str, reason: str) -> None:
    """Take a survey out of the evidence. Its row stays, with who withdrew it and why."""
    standing = Orientation.objects.standing().filter(pk=survey.pk, source=Orientation.Source.MEASURED)
    if standing.update(withdrawn_at=timezone.now(), withdrawn_by=by, withdrawn_because=reason):
        orientations_changed.send(Orientation, sensor_ids=[survey.sensor_id])


def _position(sensor: Sensor) -> tuple[float, float]:
    if position := sensor.coordinates:
        return position
    raise Refused("a magnetic reading needs the sensor's latitude and longitude, which are not known")
