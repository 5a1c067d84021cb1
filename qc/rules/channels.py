"""`reversed_polarity`, `swapped_channels`, `gain` and `bad_channel`."""

import statistics
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from processing.methods.adjustment import rotations
from processing.methods.adjustment.wiring import Miswiring
from processing.models.solution_details import ChannelFault
from processing.solving.installations import channels_of
from qc.models import Flag
from qc.rules import undecided_wiring
from qc.rules.comparisons import Comparison, compare_periods
from qc.rules.distant_evidence import has_distant_anchor, may_point_backwards
from qc.rules.findings import Finding, Subject

_BAD = {
    "dead": "is dead: its value never changes",
    "duplicate": "holds the same signal as another channel",
    "missing": "has no samples in the records",
    "bad_channel": "is unrelated to the motion of the other sensors",
}
# Distant earthquakes need about this many events to tell which sensor of a pair is the miswired one.
_TELLING_EVENTS = 5


def wiring(subject: Subject) -> Iterator[Finding]:
    """Find the periods in which a sensor's channels are a mirror image of the angles in force."""
    for comparison in compare_periods(subject):
        if not comparison.is_solved or may_point_backwards(comparison.solution):
            continue
        if comparison.miswirings:
            fault, summary = comparison.miswirings[0], _measured(comparison)
        elif suspected := undecided_wiring.likely_fault(comparison):
            fault, summary = suspected, _suspected(comparison, suspected)
        else:
            continue
        if between := _rewired_between(comparison):
            summary += f" This began between the events of {between[0]:%Y-%m-%d} and {between[1]:%Y-%m-%d}."
        is_undecided = undecided_wiring.is_undecided(comparison)
        letters = _letters(comparison, fault)
        yield comparison.finding(
            Flag.Kind.REVERSED_POLARITY if len(letters) == 1 else Flag.Kind.SWAPPED_CHANNELS,
            Flag.Severity.MEDIUM if is_undecided else Flag.Severity.HIGH,
            f"{summary} {undecided_wiring.ADVICE if is_undecided else 'Check the wiring, or correct the axes.'}",
            key=letters,
            between=between,
            evidence={"channels": [comparison.channel(letter) for letter in letters]},
        )


def _measured(comparison: Comparison) -> str:
    """Name the simplest fault, and the other one that would look the same."""
    simplest, *others = comparison.miswirings
    found, expected, solution = comparison.found(), comparison.expected(), comparison.solution
    summary = f"{_describe(comparison, simplest)}."
    # Only faults that leave the sensor standing as it should are worth naming beside it.
    if upright := [one for one in others if rotations.same_posture(one.matrix @ found, expected)]:
        other = next((one for one in upright if len(one.channels) == 1), upright[0])
        turn_deg = abs(rotations.twist_deg(other.matrix @ found, expected))
        summary += (
            f" It would look the same if {_describe(comparison, other)} and the sensor is turned {turn_deg:.0f}°."
        )
    if comparison.partner and not (has_distant_anchor(solution) and solution.events_used >= _TELLING_EVENTS):
        summary += f" The fault may be in {comparison.partner} instead."
    return summary


def _suspected(comparison: Comparison, fault: Miswiring) -> str:
    turn_deg = abs(undecided_wiring.apparent_turn_deg(comparison))
    return (
        f"Either {_describe(comparison, fault)}, or the sensor is turned {turn_deg:.0f}°. Its earthquakes come from "
        "too few directions to tell which."
    )


def _rewired_between(comparison: Comparison) -> tuple[datetime, datetime] | None:
    """The two events between which the fault began, if the period before them did not have it."""
    solution, before = comparison.solution, comparison.previous
    if before is None or solution.step_after is None or solution.step_before is None:
        return None
    is_unchanged = comparison.miswirings and np.linalg.det(before.found() @ comparison.found()) > 0
    return None if is_unchanged else (solution.step_after, solution.step_before)


def faults(subject: Subject) -> Iterator[Finding]:
    """Find channels that are dead, missing, unrelated to the other sensors, or wrongly scaled."""
    for comparison in compare_periods(subject):
        found = comparison.solution.details.get("faults", [])
        bad = {one["component"]: one for kind in reversed(_BAD) for one in found if one["kind"] == kind}
        # A channel that was bad in a past epoch is no longer a cause. A wrong gain there is still wrong metadata.
        if comparison.solution == subject.solutions[comparison.sensor.pk][-1]:
            for letter, fault in bad.items():
                name = comparison.channel(letter)
                summary = (
                    f"{name} {_BAD[fault['kind']]}{_strength(fault['factor'])}{_support(fault)} Check the channel."
                )
                evidence = {"channels": [name]}
                yield comparison.finding(
                    Flag.Kind.BAD_CHANNEL, Flag.Severity.HIGH, summary, key=letter, evidence=evidence
                )
        yield from _gains(comparison, [one for one in found if one["kind"] == "gain" and one["component"] not in bad])


def _gains(comparison: Comparison, found: list[ChannelFault]) -> Iterator[Finding]:
    """Channels that are all wrong the same way have one cause."""
    for sense, power in (("strong", 1), ("weak", -1)):
        wrong = [one for one in found if (one["factor"] or 1) ** power > comparison.thresholds.gain_factor]
        if wrong:
            factor = float(f"{statistics.median(one['factor'] or 1 for one in wrong):.4g}")
            names = [comparison.channel(one["component"]) for one in wrong]
            summary = (
                f"{' and '.join(names)} {'is' if len(names) == 1 else 'are'} {_times(factor**power)} times too {sense}"
                f"{_support(wrong[0])} Check the gain and the response."
            )
            key, evidence = "".join(one["component"] for one in wrong), {"channels": names}
            yield comparison.finding(
                Flag.Kind.GAIN, Flag.Severity.MEDIUM, summary, size=factor, key=key, evidence=evidence
            )


def _letters(comparison: Comparison, fault: Miswiring) -> str:
    letters, _ = channels_of(comparison.installation)
    return "".join(letters[number] for number in fault.channels)


def _describe(comparison: Comparison, fault: Miswiring) -> str:
    names = [comparison.channel(letter) for letter in _letters(comparison, fault)]
    return f"{names[0]} is reversed" if len(names) == 1 else f"{names[0]} and {names[1]} are swapped"


def _times(factor: float) -> str:
    """Such as "2.5", or "1,020,000" for a response that is in the wrong unit."""
    return f"{factor:.1f}" if factor < 1000 else f"{float(f'{factor:.3g}'):,.0f}"


def _strength(factor: float | None) -> str:
    if factor is None or 0.5 < factor < 2:
        return ""
    return f" and {factor:.0f} times too strong" if factor > 1 else " and far too weak"


def _support(fault: ChannelFault) -> str:
    count = f", in {fault['events']} of the last {fault['of']} events." if fault["of"] > 1 else "."
    return f"{count} The fault may be in {fault['or']} instead." if fault["or"] else count
