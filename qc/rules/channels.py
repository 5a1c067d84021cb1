"""`reversed_polarity`, `swapped_channels`, `gain` and `bad_channel`."""

import statistics
from collections.abc import Iterator

from processing.methods.adjustment import rotations
from processing.methods.adjustment.wiring import Miswiring
from processing.models.solution_details import ChannelFault
from processing.solving.installations import channels_of
from qc.models import Flag
from qc.rules.comparisons import Comparison, compare_periods
from qc.rules.findings import Finding, Subject

_BAD = {
    "dead": "is dead: its value never changes",
    "missing": "has no samples in the records",
    "bad_channel": "is unrelated to the motion of the other sensors",
}


def wiring(subject: Subject) -> Iterator[Finding]:
    for stance in compare_periods(subject):
        if not stance.is_solved or not stance.miswirings:
            continue
        simplest, *others = stance.miswirings
        summary = f"{_describe(stance, simplest)}."
        # Only faults that leave the sensor standing as it should are worth naming beside it.
        upright = [one for one in others if rotations.same_posture(one.matrix @ stance.found(), stance.expected())]
        if upright:
            other = next((one for one in upright if len(one.channels) == 1), upright[0])
            turn_deg = abs(rotations.twist_deg(other.matrix @ stance.found(), stance.expected()))
            summary += (
                f" It would look the same if {_describe(stance, other)} and the sensor is turned {turn_deg:.0f}°."
            )
        if stance.partner and not {"p_wave", "rayleigh"} & set(stance.solution.anchors):
            summary += f" The fault may be in {stance.partner} instead."
        letters = _letters(stance, simplest)
        yield stance.finding(
            Flag.Kind.REVERSED_POLARITY if len(letters) == 1 else Flag.Kind.SWAPPED_CHANNELS,
            Flag.Severity.HIGH,
            f"{summary} Check the wiring, or correct the axes.",
            key=letters,
            evidence={"channels": [stance.channel(letter) for letter in letters]},
        )


def faults(subject: Subject) -> Iterator[Finding]:
    for stance in compare_periods(subject):
        found = stance.solution.details.get("faults", [])
        bad = {one["component"]: one for kind in reversed(_BAD) for one in found if one["kind"] == kind}
        # A channel that was bad in a past epoch is no longer a cause. A wrong gain there is still wrong metadata.
        if stance.solution == subject.solutions[stance.sensor.pk][-1]:
            for letter, fault in bad.items():
                name = stance.channel(letter)
                summary = (
                    f"{name} {_BAD[fault['kind']]}{_strength(fault['factor'])}{_support(fault)} Check the channel."
                )
                evidence = {"channels": [name]}
                yield stance.finding(Flag.Kind.BAD_CHANNEL, Flag.Severity.HIGH, summary, key=letter, evidence=evidence)
        yield from _gains(stance, [one for one in found if one["kind"] == "gain" and one["component"] not in bad])


def _gains(stance: Comparison, found: list[ChannelFault]) -> Iterator[Finding]:
    """Channels that are all wrong the same way have one cause."""
    for sense, power in (("strong", 1), ("weak", -1)):
        wrong = [one for one in found if (one["factor"] or 1) ** power > stance.thresholds.gain_factor]
        if wrong:
            factor = round(statistics.median(one["factor"] or 1 for one in wrong), 3)
            names = [stance.channel(one["component"]) for one in wrong]
            summary = (
                f"{' and '.join(names)} {'is' if len(names) == 1 else 'are'} {factor**power:.1f} times too {sense}"
                f"{_support(wrong[0])} Check the gain and the response."
            )
            key, evidence = "".join(one["component"] for one in wrong), {"channels": names}
            yield stance.finding(Flag.Kind.GAIN, Flag.Severity.MEDIUM, summary, size=factor, key=key, evidence=evidence)


def _letters(stance: Comparison, fault: Miswiring) -> str:
    letters, _ = channels_of(stance.installation)
    return "".join(letters[number] for number in fault.channels)


def _describe(stance: Comparison, fault: Miswiring) -> str:
    names = [stance.channel(letter) for letter in _letters(stance, fault)]
    return f"{names[0]} is reversed" if len(names) == 1 else f"{names[0]} and {names[1]} are swapped"


def _strength(factor: float | None) -> str:
    if factor is None or 0.5 < factor < 2:
        return ""
    return f" and {factor:.0f} times too strong" if factor > 1 else " and far too weak"


def _support(fault: ChannelFault) -> str:
    count = f", in {fault['events']} of the last {fault['of']} events." if fault["of"] > 1 else "."
    return f"{count} The fault may be in {fault['or']} instead." if fault["or"] else count
