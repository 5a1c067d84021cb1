"""All the metadata problems of one sensor, for a span of time in which its channels' epochs do not change."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import isclose
from typing import Any

from stations.checks import axes, positions, units
from stations.checks.overruling import as_overruled
from stations.checks.problems import Doubt, Problem, listed, subject
from stations.checks.responses import Finding
from stations.geometry import Axis
from stations.models import Epoch, Installation, Station
from stations.models.edits import is_edited
from stations.responses.stored import is_entered_by_hand
from stations.responses.units import ground_units

# Components whose gains are wrong by factors this near each other still give the right angle, to about a degree.
_SAME_FACTOR = 0.05
# The components of one sensor differ by less than this, unless they are recorded with different gains.
_UNEQUAL_GAINS = 1.3


def problems_of(epochs: Mapping[str, Epoch], installation: Installation | None = None) -> list[Problem]:
    """Check a sensor's channel epochs, given by channel code. There is one problem for each cause."""
    fastest_first = dict(sorted(epochs.items(), key=lambda item: (-(item[1].sample_rate_hz or 0), item[0])))
    angles = {code: Axis(epoch.azimuth_deg, epoch.dip_deg) for code, epoch in fastest_first.items()}
    by_cause: dict[str, dict[str, Finding]] = defaultdict(dict)
    for code, epoch in sorted(epochs.items()):
        for finding in (*_response_findings(code, epoch), *_position_findings(epoch, installation)):
            by_cause[finding["cause"]][code] = finding
    problems = [_merged(cause, findings, epochs) for cause, findings in by_cause.items()]
    problems = [as_overruled(one, epochs) for one in problems or _mixed_quantities(epochs) or _missing_gains(epochs)]
    return [*_angle_problems(angles, fastest_first), *problems]


def _angle_problems(angles: Mapping[str, Axis], epochs: Mapping[str, Epoch]) -> list[Problem]:
    problems = axes.channel_problems(angles)
    written = {
        code: {"dip_deg": epoch.details["impossible_dip"]}
        for code, epoch in epochs.items()
        if epoch.dip_deg is None and "impossible_dip" in epoch.details
    }
    if not written:
        return problems
    for number, problem in enumerate(problems):
        # Among inclinations, 180 is a vertical that points down.
        if problem.doubt == Doubt.DIP:
            values = {**problem.values, **written}
            problems[number] = replace(problem, channels=tuple(sorted({*problem.channels, *written})), values=values)
            return problems
    codes, first = sorted(written), written[min(written)]["dip_deg"]
    text = f"{subject(codes, 'has', 'have')} dip {first:g}, but a dip lies between -90 (up) and 90 (down)."
    return [Problem("impossible_dip", Doubt.DIP, tuple(codes), text, written), *problems]


def _response_findings(code: str, epoch: Epoch) -> Iterator[Finding]:
    """What was found at import, unless a person has since entered the value, and the check of the units."""
    findings: list[Finding] = epoch.details.get("findings", [])
    if findings and is_entered_by_hand(epoch):
        of_roots = [one for one in findings if "stage" in one["values"] and one["doubt"] == Doubt.RESPONSE]
        findings = [] if is_edited(epoch, "response") else of_roots
    yield from findings
    # A record's header names the quantity that its samples were converted to, whatever the instrument measured.
    is_checked = not findings and epoch.source != Epoch.Source.HEADER
    if is_checked and (text := units.against_code(code, epoch.input_units, epoch.details)):
        values = {"input_units": epoch.input_units}
        yield {"cause": "units_against_code", "doubt": Doubt.RESPONSE, "text": text, "values": values}


def _position_findings(epoch: Epoch, installation: Installation | None) -> Iterator[Finding]:
    """A channel far from its station. A later file or a person may have moved the station, or the sensor, since."""
    if not (given := epoch.details.get("position")):
        return

    def is_at_channel(place: Any) -> bool:
        position = [place.latitude, place.longitude]
        return None not in position and positions.distance_km(position, given["channel"]) <= positions.WRONG_KM

    if not any(map(is_at_channel, Station.objects.filter(sensors__channels=epoch.channel_id))):
        doubt = Doubt.POSITION if installation is None or is_at_channel(installation) else Doubt.NOTHING
        text = positions.described(given["channel"], given["station"])
        values = {f"{name}_latitude_longitude": position for name, position in given.items()}
        yield {"cause": "far_from_station", "doubt": doubt, "text": text, "values": values}


def _merged(cause: str, findings: Mapping[str, Finding], epochs: Mapping[str, Epoch]) -> Problem:
    """One problem for all the channels that share a cause. Its text quotes the values of the first."""
    first = next(iter(findings.values()))
    alike = [code for code, finding in findings.items() if finding["text"] == first["text"]]
    text = f"In {listed(alike)}, {first['text']}"
    if others := [code for code in findings if code not in alike]:
        text += f" {subject(others, 'has', 'have')} the same fault."
    doubts = {Doubt(finding["doubt"]) for finding in findings.values()}
    doubt = next(one for one in Doubt if one in doubts)
    if doubt == Doubt.GAIN:
        # A factor that differs between the components of a stream would turn the motion.
        ratios = {code: findings[code]["values"]["ratio"] if code in findings else 1.0 for code in epochs}
        pairs = ((code, other) for code in findings for other in epochs if other[:-1] == code[:-1])
        if not all(isclose(ratios[code], ratios[other], rel_tol=_SAME_FACTOR) for code, other in pairs):
            doubt = Doubt.RESPONSE
    return Problem(cause, doubt, tuple(findings), text, {code: finding["values"] for code, finding in findings.items()})


def _mixed_quantities(epochs: Mapping[str, Epoch]) -> list[Problem]:
    """Components of one stream that measure different things, where the channel code does not say which is right."""
    streams: dict[str, dict[str, int]] = defaultdict(dict)
    for code, epoch in sorted(epochs.items()):
        if epoch.source != Epoch.Source.HEADER and (motion := ground_units(epoch.input_units)):
            streams[code[:-1]][code] = epoch.details.get("flat_in", motion[0])
    mixed = [code for stream in streams.values() if len(set(stream.values())) > 1 for code in stream]
    if not mixed:
        return []
    given = {code: epochs[code].input_units for code in mixed}
    said = listed(f"{name} for {code}" for code, name in given.items())
    text = f"The input units are {said}, but the components of one sensor measure one quantity."
    values = {code: {"input_units": name} for code, name in given.items()}
    return [Problem("mixed_units", Doubt.RESPONSE, tuple(mixed), text, values)]


def _missing_gains(epochs: Mapping[str, Epoch]) -> list[Problem]:
    """A component with no sensitivity, in a stream whose other components show that counts cannot be compared.

    A stream with an unknown sensitivity is compared in counts, which takes its gains to be positive and equal.
    """
    gains = {
        code: epoch.sensitivity if is_entered_by_hand(epoch) else epoch.details.get("sensitivity", epoch.sensitivity)
        for code, epoch in sorted(epochs.items())
    }
    for code in (code for code, gain in gains.items() if not gain):
        known = {other: gain for other, gain in gains.items() if gain and other[:-1] == code[:-1]}
        if known and not 0 < max(known.values()) < _UNEQUAL_GAINS * min(known.values()):
            missing = tuple(other for other, gain in gains.items() if not gain and other[:-1] == code[:-1])
            said = listed(f"{gain:.5g} for {other}" for other, gain in known.items())
            text = f"{subject(missing, 'has', 'have')} no sensitivity, and it cannot be guessed from {said}."
            values = {other: {"sensitivity": gains[other]} for other in sorted({*missing, *known})}
            return [Problem("missing_sensitivity", Doubt.RESPONSE, missing, text, values)]
    return []
