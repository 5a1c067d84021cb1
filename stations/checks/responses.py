"""Checks of one channel's response. They run once, when its file is read, and their findings stay with its epoch.

Compare rules 401 to 414 of the IRIS StationXML validator. Only what can change an angle is a problem here.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypedDict

from stations.checks.problems import Doubt
from stations.responses.cascade import Cascade
from stations.responses.filters import PolesZeros
from stations.responses.stages import Stage
from stations.responses.units import ground_units, quantity_of

# evalresp warns of a sensitivity that is 5% from its stages. A horizontal that is 15% wrong turns a wave by 4°.
_NOTED_RATIO, _WRONG_RATIO = 1.05, 1.15
# Normalization factors are often copied from a sister model. One that is this far off belongs to other poles.
_WRONG_NORMALIZATION = 1.5
# Conjugates that differ by this share of their size, by rounding or a slip, shift the phase by 3° at most.
_SAME_ROOT = 0.05


class Finding(TypedDict):
    """A problem of one channel, as it is stored. Its text follows the words "In HNZ,"."""

    cause: str
    doubt: str
    text: str
    values: dict[str, Any]


@lru_cache(maxsize=256)
def response_findings(cascade: Cascade, units: str) -> tuple[list[Finding], list[str]]:
    """Check a channel's stages against each other and against its overall sensitivity and input `units`.

    Returns the problems, and notes on harmless contradictions.
    """
    findings = [found for stage in cascade.stages for found in _root_findings(stage.model)]
    findings += _unit_findings(cascade.stages, units)
    notes: list[str] = []
    # Wrong poles or units spoil the sensitivity too, and one cause gets one finding.
    if not findings:
        findings += _gain_findings(cascade, notes)
        scales = ground_units(units), ground_units(cascade.input_units)
        if findings and findings[0]["doubt"] == Doubt.GAIN and None not in scales and scales[0] != scales[1]:
            text = f"the overall sensitivity is for {units}, but the first stage takes {cascade.input_units}."
            findings = [_finding("units_disagree", Doubt.GAIN, text, **findings[0]["values"])]
    return findings, notes


def _finding(cause: str, doubt: Doubt, text: str, **values: Any) -> Finding:
    return {"cause": cause, "doubt": doubt.value, "text": text, "values": values}


@lru_cache(maxsize=512)
def _root_findings(stage: Stage) -> tuple[Finding, ...]:
    roots = stage.filter
    if not isinstance(roots, PolesZeros):
        return ()
    # An unpaired root shifts the phase at all frequencies, however high its own frequency is.
    for name, given in (("poles", roots.poles), ("zeros", roots.zeros)):
        if unpaired := _unpaired(given):
            text = (
                f"the complex {name} of stage {stage.number} are not conjugate pairs ({_shown(unpaired)}), "
                "which no real instrument has. A minus sign was probably lost."
            )
            return (_finding(f"unpaired_{name}", Doubt.RESPONSE, text, stage=stage.number, **{name: _plain(given)}),)
    unstable = [pole for pole in roots.poles if (abs(pole) > 1.001 if roots.domain == "z" else pole.real > 0)]
    if unstable:
        where = "outside the unit circle" if roots.domain == "z" else "with a positive real part"
        text = f"stage {stage.number} has poles {where} ({_shown(unstable)}), so the instrument would be unstable."
        return (_finding("unstable_poles", Doubt.RESPONSE, text, stage=stage.number, poles=_plain(roots.poles)),)
    return ()


def _unpaired(roots: Sequence[complex]) -> list[complex]:
    left = [root for root in roots if abs(root.imag) > _SAME_ROOT / 2 * abs(root)]
    unpaired = []
    while left:
        root = left.pop(0)
        twins = [other for other in left if cmath.isclose(other, root.conjugate(), rel_tol=_SAME_ROOT)]
        if twins:
            left.remove(twins[0])
        else:
            unpaired.append(root)
    return unpaired


def _shown(roots: Sequence[complex]) -> str:
    return ", ".join(f"{root.real:.4g}{root.imag:+.4g}i" if root.imag else f"{root.real:.4g}" for root in roots[:4])


def _plain(roots: Sequence[complex]) -> list[list[float]]:
    return [[root.real, root.imag] for root in roots]


def _unit_findings(stages: Sequence[Stage], units: str) -> Iterator[Finding]:
    named = [stage for stage in stages if stage.input_units]
    first = named[0].input_units if named and named[0] is stages[0] else ""
    if _differ(units, first):
        text = f"the overall sensitivity is for {units}, but the first stage takes {first}."
        yield _finding("units_disagree", Doubt.RESPONSE, text, sensitivity_units=units, first_stage_units=first)
    # Volts and counts are often mislabelled between stages, to no effect. Ground motion there is a second sensor.
    for before, after in pairwise(named):
        is_next = after.number == before.number + 1
        is_sensor = ground_units(after.input_units) and after.poles_and_zeros and after.poles_and_zeros.poles
        if is_next and is_sensor and _differ(before.output_units, after.input_units):
            text = f"stage {before.number} gives {before.output_units}, but the next takes {after.input_units}."
            values = {"output_units": before.output_units, "input_units": after.input_units}
            yield _finding("units_disagree", Doubt.RESPONSE, text, stage=after.number, **values)


def _differ(units: str, other: str) -> bool:
    quantities = quantity_of(units), quantity_of(other)
    return None not in quantities and quantities[0] != quantities[1]


def _gain_findings(cascade: Cascade, notes: list[str]) -> Iterator[Finding]:
    stated = cascade.stated_sensitivity
    for stage in cascade.stages:
        if finding := _normalization_finding(cascade, stage):
            yield finding
            return
    if not stated or not cascade.has_every_gain:
        return
    gains = math.prod(stage.gain or 1 for stage in cascade.stages)
    ratio = abs(cascade.sensitivity / stated)
    values = {"sensitivity": stated, "from_stages": float(f"{cascade.sensitivity:.6g}")}
    if not math.isfinite(ratio) or not ratio:
        yield _finding("sensitivity", Doubt.RESPONSE, "the stages give no finite response.", sensitivity=stated)
        return
    said = f"the overall sensitivity is {stated:.5g}, but the stages give {cascade.sensitivity:.5g}"
    # Many programs state the plain product of the gains, at whatever frequencies those are given.
    is_product = _within(abs(gains / stated), _NOTED_RATIO) and _is_normalized(cascade)
    if not _within(ratio, _WRONG_RATIO) and not is_product:
        yield _finding("sensitivity", Doubt.GAIN, f"{said}.", ratio=float(f"{ratio:.4g}"), **values)
    elif not _within(ratio, _NOTED_RATIO):
        notes.append(f"{said}; the stages count")
    if stated * cascade.sensitivity > 0:
        return
    factors = [one.normalization_factor or 1 for stage in cascade.stages if (one := stage.poles_and_zeros)]
    if stated > 0 and (gains < 0 or math.prod(factors) < 0):
        notes.append(
            "the overall sensitivity is positive, but a stage is negative; the stage counts, as it does in evalresp"
        )
    else:
        text = f"{said}, so programs disagree on which way is positive."
        if stated > 0 and any(zero.real > 0 for one in cascade.stages for zero in getattr(one.filter, "zeros", ())):
            text += " A zero with a positive real part reverses the sign, unless the normalization factor is negative."
        yield _finding("sensitivity_sign", Doubt.POLARITY, text, **values)


def _is_normalized(cascade: Cascade) -> bool:
    """Whether every filter is 1 at the frequency of its own gain, once evalresp has scaled it."""
    return all(
        cascade.is_renormalized(stage) or _within(_normalized_size(stage), _WRONG_RATIO) for stage in cascade.stages
    )


def _normalized_size(stage: Stage) -> float:
    factor = stage.filter.normalization_factor if isinstance(stage.filter, PolesZeros) else 1.0
    return abs((factor or 1.0) * stage.transfer_at(stage.gain_hz or 0.0))


def _normalization_finding(cascade: Cascade, stage: Stage) -> Finding | None:
    """A normalization factor is a checksum of the poles and zeros: it shows one that is lost, or in the wrong unit."""
    roots = stage.poles_and_zeros
    if roots is None or not (factor := roots.normalization_factor):
        return None
    size = abs(stage.transfer_at(roots.normalization_hz)) if roots.normalization_hz is not None else 0.0
    stated = cascade.stated_sensitivity
    # Some writers put a gain into the factor, and take it out of the stage's own gain.
    is_compensated = bool(stated) and not cascade.is_renormalized(stage)
    is_compensated = is_compensated and _within(abs(cascade.sensitivity / (stated or 1)), _WRONG_RATIO)
    # A factor of 1 was left at its default, and says nothing of the poles.
    is_checked = 0 < size < math.inf and abs(factor) != 1 and not is_compensated
    if is_checked and not _within(abs(factor) * size, _WRONG_NORMALIZATION):
        text = (
            f"the normalization factor of stage {stage.number} is {factor:.5g}, but its poles and zeros call for "
            f"{1 / size:.5g}. One of them may be missing, or Hz and rad/s may be confused."
        )
        values = {"normalization_factor": factor, "from_poles_and_zeros": float(f"{1 / size:.6g}")}
        return _finding("normalization", Doubt.RESPONSE, text, stage=stage.number, **values)
    if factor < 0 and cascade.is_renormalized(stage):
        text = (
            f"the normalization factor of stage {stage.number} is negative, but is not given at the frequency of the "
            "sensitivity. evalresp then drops its sign, so programs disagree on which way is positive."
        )
        values = {"normalization_factor": factor, "sensitivity_hz": cascade.frequency_hz}
        return _finding("normalization_sign", Doubt.POLARITY, text, stage=stage.number, **values)
    return None


def _within(ratio: float, limit: float) -> bool:
    return 1 / limit <= ratio <= limit
