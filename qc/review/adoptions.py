"""Adopting a sensor's solution, or one of its surveys, whether or not a rule has flagged it."""

from dataclasses import dataclass, field
from datetime import datetime

from django.db import transaction
from django.utils import timezone

from qc.models import Adoption
from qc.review import freshness, storing
from qc.review.edits import NO_EDITS, Edits
from qc.review.previews import Effect, effect_of
from qc.rules import correction_spans, estimated_angles, proposals
from qc.rules.comparisons import Comparison
from qc.rules.findings import Subject
from qc.rules.proposals import Proposal
from stations import geometry, spans
from stations.errors import Conflict, Refused
from stations.models import Orientation, Sensor
from stations.models.locks import lock_array
from stations.orientations import corrections
from stations.orientations.sensor_epochs import sensor_epoch_at, unchanged_span

Aspect = Orientation.Aspect


@dataclass(frozen=True)
class AdoptionPreview(Effect):
    """What an adoption would do. `description` names what is adopted."""

    description: str = field(default="", kw_only=True)


def preview(
    sensor: Sensor, *, at: datetime | None = None, survey: Orientation | None = None, edits: Edits = NO_EDITS
) -> AdoptionPreview:
    """What adopting a solution or a survey would do. Nothing is stored.

    Args:
        sensor: Whose angles to adopt.
        at: A time in the period whose solution is wanted. By default, the sensor's latest period.
        survey: A survey of the sensor, to adopt in place of a solution.
        edits: The reviewer's own azimuth or start date.

    Raises:
        Refused: There is no angle against north to adopt, or an edit does not fit. The message says why.
        Conflict: The sensor's records wait to be processed again.
    """
    if survey and at:
        raise Refused("Choose either a survey or the time of a period, not both.")
    if edits.azimuth_before_deg is not None:
        raise Refused("An azimuth before a step is set when its flag is accepted, or by adopting the period before.")
    subject = Subject.of_array(sensor.array)
    freshness.require_current(sensor.array, subject)
    if survey:
        effect = effect_of(_of_survey(sensor, survey, subject), edits, subject, survey.start)
        effect.warnings.extend(_doubts_of_survey(survey, subject))
        what = f"as surveyed on {survey.start:%Y-%m-%d}"
    else:
        effect, what = effect_of(_of_solution(sensor, at, subject), edits, subject), "as estimated"
    last = effect.orientations[-1]
    angle = f" ({last.azimuth_deg:g}°)" if Aspect.AZIMUTH in last.aspects and last.azimuth_deg is not None else ""
    aspects = estimated_angles.listed(last.aspects).replace("azimuth", f"azimuth{angle}")
    return AdoptionPreview(**vars(effect), description=f"The {aspects} {what}, applied from {effect.start:%Y-%m-%d}.")


@transaction.atomic
def adopt(
    sensor: Sensor,
    *,
    by: str,
    reason: str,
    at: datetime | None = None,
    survey: Orientation | None = None,
    edits: Edits = NO_EDITS,
    digest: str | None = None,
) -> Adoption:
    """Store what `preview` shows for the same arguments. With that preview's `digest`, nothing else is stored."""
    storing.require_reason(reason)
    lock_array(sensor.array_id)
    shown = preview(sensor, at=at, survey=survey, edits=edits)
    if digest is not None and digest != shown.digest:
        raise Conflict("What adopting would change is not what was shown. Look at it again.")
    adoption = Adoption.objects.create(
        sensor=sensor, survey=survey, summary=shown.description, by=by, reason=reason.strip()
    )
    adoption.orientations.set(storing.save(shown, by))
    storing.follow_up([sensor])
    return adoption


@transaction.atomic
def revert(adoption: Adoption, *, by: str, reason: str) -> None:
    """Withdraw what was adopted. It stays in the sensor's history."""
    storing.require_reason(reason)
    lock_array(adoption.sensor.array_id)
    standing = Adoption.objects.filter(pk=adoption.pk, reverted_at=None)
    if not standing.update(reverted_at=timezone.now(), reverted_by=by, reverted_because=reason.strip()):
        raise Conflict(f"Adoption {adoption.pk} has been reverted already.")
    storing.withdraw(list(adoption.orientations.all()), by, reason)
    storing.follow_up([adoption.sensor])


def _of_solution(sensor: Sensor, at: datetime | None, subject: Subject) -> Proposal:
    periods = proposals.periods_of(sensor, subject)
    if at:
        periods = [one for one in periods if one.solution.start <= at < spans.last(one.solution)]
    if not periods:
        raise Refused(f"{sensor} has no solution{f' for {at:%Y-%m-%d}' if at else ''}.")
    comparison = periods[-1]
    if not comparison.is_solved:
        raise Refused(f"{sensor} has no estimate to adopt. {comparison.solution.note}".strip())
    aspects = _measured_aspects(comparison)
    if not aspects:
        raise Refused(
            f"The azimuth of {sensor} is assumed and not measured: it is the reference, and nothing ties its array to "
            "north. A survey or distant earthquakes would give an azimuth to adopt."
        )
    proposal = proposals.for_period(comparison, aspects, subject, follows_drift=Aspect.AZIMUTH in aspects)
    if not proposal.rows:
        raise Refused(f"{sensor} has no estimate to adopt. {proposal.why_none}")
    return proposal


def _measured_aspects(comparison: Comparison) -> set[str]:
    """The azimuth unless it is only assumed, a tilt that is beyond doubt, and any wiring fault."""
    if not comparison.is_level:
        return set(Aspect)
    solution = comparison.solution
    is_assumed = solution.reference_id == comparison.sensor.pk and solution.ci95_deg is None
    measured = {
        Aspect.AZIMUTH: not is_assumed,
        Aspect.TILT: comparison.is_tilted,
        Aspect.WIRING: bool(comparison.miswirings),
    }
    return {aspect for aspect, is_measured in measured.items() if is_measured}


def _of_survey(sensor: Sensor, survey: Orientation, subject: Subject) -> Proposal:
    """A survey is adopted from its own date, since it says nothing of the time before."""
    if survey.sensor_id != sensor.pk or survey.source != Orientation.Source.MEASURED or survey.azimuth_deg is None:
        raise Refused(f"That is not a survey of {sensor}.")
    if survey.withdrawn_at:
        raise Refused("That survey has been withdrawn.")
    epochs = subject.installations[sensor.pk]
    # A sensor is often surveyed when it is put in, some days before its first epoch starts.
    first = epochs[0] if epochs and spans.overlap(survey, epochs[0]) else None
    epoch = sensor_epoch_at(epochs, survey.start) or (first if first and survey.start < first.start else None)
    if epoch is None:
        raise Refused(f"No epoch of {sensor} holds {survey.start:%Y-%m-%d}, the date of the survey.")
    start = max(survey.start, epoch.start)
    earliest, end = unchanged_span(epochs, epoch)
    steps = [correction_spans.start_of(one) for one in proposals.periods_of(sensor, subject) if one.solution.step_after]
    earliest = max([earliest, *(time for time in steps if time <= start)])
    end = min(filter(None, [end, survey.end, *(time for time in steps if time > start)]), default=None)

    has_tilt = survey.tilt_deg == 0 or (survey.tilt_deg is not None and survey.tilt_azimuth_deg is not None)
    aspects = [Aspect.AZIMUTH.value, Aspect.TILT.value] if has_tilt else [Aspect.AZIMUTH.value]
    tilt = (survey.tilt_deg or 0.0, survey.tilt_azimuth_deg or 0.0) if has_tilt else (0.0, 0.0)
    axes = geometry.tilted_axes(survey.azimuth_deg, *tilt)
    axes = axes @ geometry.turned_axes(survey.azimuth_deg - geometry.azimuth_of(axes))
    vectors = corrections.directions(epoch.components(axes))
    assert vectors is not None
    in_force = epoch.in_force(subject.adopted[sensor.pk], start)
    surveyed = corrections.angles_of(vectors, epoch.published)
    angles = corrections.with_aspects(in_force, surveyed, aspects, epoch.published)
    row = Orientation(
        sensor=sensor,
        source=Orientation.Source.ADOPTED,
        start=start,
        end=end,
        azimuth_deg=angles[epoch.first_horizontal].azimuth_deg if epoch.first_horizontal else None,
        uncertainty_deg=survey.uncertainty_deg,
        tilt_deg=survey.tilt_deg if has_tilt else None,
        tilt_azimuth_deg=survey.tilt_azimuth_deg if has_tilt else None,
        tilt_uncertainty_deg=survey.tilt_uncertainty_deg if has_tilt else None,
        axes=corrections.to_json(angles),
        aspects=aspects,
        previous_axes=corrections.to_json(in_force),
        measured_at=start,
        method=survey.method or "survey",
        note=f"From the survey of {survey.start:%Y-%m-%d}.",
    )
    return Proposal(sensor, [row], earliest=earliest)


def _doubts_of_survey(survey: Orientation, subject: Subject) -> list[str]:
    checks = [check for one in subject.solutions[survey.sensor_id] for check in one.details.get("surveys", [])]
    return [
        f"The other evidence gives {geometry.wrap_azimuth(check['estimated_deg'], 1):g}° ± {check['ci95_deg']:.1f}° "
        "for that date, which does not agree with the survey."
        for check in checks
        if datetime.fromisoformat(check["date"]) == survey.start
        and check["azimuth_deg"] == survey.azimuth_deg
        and check["estimated_deg"] is not None
        and check["ci95_deg"] is not None
        and abs(geometry.wrap_difference(check["estimated_deg"] - check["azimuth_deg"]))
        > check["ci95_deg"] + check["uncertainty_deg"]
    ]
