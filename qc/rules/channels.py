"""`reversed_polarity`, `swapped_channels`, `gain` and `bad_channel`."""

from collections.abc import Iterator
from typing import Any

from processing.methods.network import rotations
from processing.methods.wiring import Miswiring
from processing.solving.spans import channels_of
from qc.models import Flag
from qc.rules.findings import Finding, Subject
from qc.rules.stances import Stance, stances

_BAD = {
    "dead": "is dead: its value never changes",
    "missing": "has no samples in the records",
    "bad_channel": "is unrelated to the motion of the other sensors",
}


def wiring(subject: Subject) -> Iterator[Finding]:
    for stance in stances(subject):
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
    for stance in stances(subject):
        found = stance.solution.details.get("faults", [])
        bad = {one["component"]: one for kind in reversed(_BAD) for one in found if one["kind"] == kind}
        # A channel that was bad in a past epoch is no longer a cause. A wrong gain there is still wrong metadata.
        if stance.solution == subject.solutions[stance.sensor.pk][-1]:
            for fault in bad.values():
                summary = f"{_BAD[fault['kind']]}{_strength(fault['factor'])}{_support(fault)} Check the channel."
                yield _finding(stance, fault, Flag.Kind.BAD_CHANNEL, Flag.Severity.HIGH, summary)
        for fault in found:
            if fault["kind"] == "gain" and fault["factor"] and fault["component"] not in bad:
                factor = max(fault["factor"], 1 / fault["factor"])
                if factor > stance.thresholds.gain_factor:
                    sense = "strong" if fault["factor"] > 1 else "weak"
                    summary = f"is {factor:.1f} times too {sense}{_support(fault)} Check its gain and its response."
                    yield _finding(stance, fault, Flag.Kind.GAIN, Flag.Severity.MEDIUM, summary, fault["factor"])


def _letters(stance: Stance, fault: Miswiring) -> str:
    letters, _ = channels_of(stance.installation)
    return "".join(letters[number] for number in fault.channels)


def _describe(stance: Stance, fault: Miswiring) -> str:
    names = [stance.channel(letter) for letter in _letters(stance, fault)]
    return f"{names[0]} is reversed" if len(names) == 1 else f"{names[0]} and {names[1]} are swapped"


def _strength(factor: float | None) -> str:
    if factor is None or 0.5 < factor < 2:
        return ""
    return f" and {factor:.0f} times too strong" if factor > 1 else " and far too weak"


def _support(fault: dict[str, Any]) -> str:
    count = f", in {fault['events']} of the last {fault['of']} events." if fault["of"] > 1 else "."
    return f"{count} The fault may be in {fault['or']} instead." if fault["or"] else count


def _finding(
    stance: Stance, fault: dict[str, Any], kind: str, severity: int, predicate: str, size: float | None = None
) -> Finding:
    name = stance.channel(fault["component"])
    evidence = {"channels": [name]}
    return stance.finding(kind, severity, f"{name} {predicate}", size=size, key=fault["component"], evidence=evidence)
