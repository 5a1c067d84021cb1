"""The sentences that say what a solution rests on, and what it leaves open."""

from processing.methods import registry
from processing.methods.adjustment.network import Period
from processing.methods.adjustment.regression import Z95
from processing.methods.adjustment.series import Unconfirmed
from processing.models import Solution
from stations.geometry import azimuth_of, wrap_azimuth
from stations.models import Preset

_AMBIGUITIES = {
    "unsigned": "Love waves cannot tell which, and a P or Rayleigh wave would.",
    "disputed": "Too few P and Rayleigh waves agree on which, and more earthquakes would tell.",
    "vertical": "The dip of its vertical is not published, and a vertical that points down looks like a half turn. "
    "Publish the dip, or add a survey.",
}


def basis(solution: Solution, period: Period, preset: str) -> str:
    """Say where a solution's north comes from."""
    if period.anchors != ("reference",):
        *others, last = (
            "a survey" if name == "survey" else f"{registry.entry(name).label}s" for name in period.anchors
        )
        return f"Tied to north by {', '.join(others)} and {last}." if others else f"Tied to north by {last}."
    is_reference = solution.reference == solution.sensor
    subject = "The reference," if is_reference else f"Relative to {solution.reference},"
    if not period.absolute:
        return (
            f"{subject} whose azimuth is not published. A survey or distant earthquakes would give north. "
            "If you trust another sensor's published azimuth, name that one as the reference in a sensors table."
        )
    if period.by_consensus:
        return f"{subject} which is not upright, so north comes from the published azimuths of the other sensors."
    note = f"{subject} whose published azimuth is assumed to be right, since no survey or distant earthquakes check it."
    if preset == Preset.KIKNET:
        note += " No survey gives the borehole sensor's azimuth."
    if period.sensors == 2 and not is_reference:
        note += " Either of the two may be the one that is wrong."
    return note


def open_questions(solution: Solution, period: Period, vertical_known: bool) -> list[str]:
    """Say what distant earthquakes have not settled yet, and whether the latest events disagree."""
    sentences = []
    if (era := period.era) and "survey" not in period.anchors:
        if era.ambiguity:
            first, second = (wrap_azimuth(azimuth_of(period.axes) + turn_deg, 1) for turn_deg in (0, 180))
            margin = f"±{min(Z95 * era.sigma_deg, 90):.1f}°"
            sentences.append(f"It points to either {first:.1f}° or {second:.1f}° ({margin}).")
            sentences.append(_AMBIGUITIES[era.ambiguity])
        elif not vertical_known and period.sensors == 1:
            sentences.append("The dip of its vertical is not published. The waves agree with one that points up.")
        if era.events == 1:
            sentences.append("This rests on one distant earthquake, and now and then one is far wrong.")
        if period.mirrored_axes is not None:
            sentences.append(
                "Its earthquakes come from too few directions to tell a turned sensor from one whose horizontals are "
                "swapped or reversed."
            )
    if period.events_as_published and abs(solution.misorientation_deg or 0) > (solution.ci95_deg or 0):
        early = "event agrees" if period.events_as_published == 1 else f"{period.events_as_published} events agree"
        sentences.append(f"Its first {early} better with the published azimuth, so it may have turned in service.")
    if period.unconfirmed:
        sentences.append(f"It {unconfirmed_text(period.unconfirmed)}. That is left out unless more events bear it out.")
    return sentences


def unconfirmed_text(change: Unconfirmed) -> str:
    """Such as "changed in the last event, not yet confirmed"."""
    return f"changed in the last {'event' if change.events == 1 else f'{change.events} events'}, not yet confirmed"
