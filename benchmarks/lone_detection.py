"""The runs of `benchmarks.detection` on lone stations, which have only P, Rayleigh and Love waves."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.watching import Look, look, looks
from processing.methods.adjustment.evidence import Bearings
from processing.methods.adjustment.rotations import turns
from processing.simulation.estimates import distant_estimates, random_catalogue
from stations.geometry import Matrix

Results = Iterator[tuple[str, bool]]
# What each fault does to the east and north channels, and the flag that names it.
FAULTS = [
    (np.diag([-1.0, 1, 1]), ("reversed_polarity", ["BHE"])),
    (np.diag([1.0, -1, 1]), ("reversed_polarity", ["BHN"])),
    (np.eye(3)[[1, 0, 2]], ("swapped_channels", ["BHE", "BHN"])),
]


def history(random: np.random.Generator, axes: Matrix, aftershocks: bool = True) -> Bearings:
    return distant_estimates(random, random_catalogue(random, len(axes), aftershocks=aftershocks), axes)


def proposes(found: Look) -> bool:
    return found.solutions[-1].details.get("wiring") != "undecided"


def false_alarms(off_deg: float, target: float, sensors: int, random: np.random.Generator) -> Results:
    lives = (history(random, turns(np.full(40, off_deg))) for _ in range(sensors))
    flagged = np.mean([any(one.findings for one in looks(life)) for life in lives])
    yield (
        f"lone, {off_deg:g}° off: {flagged:.1%} of {sensors} ever flagged in 40 events (target under {target:.0%})",
        flagged < target,
    )


def misoriented(off_deg: float, target: int, sensors: int, random: np.random.Generator) -> Results:
    lives = (history(random, turns(np.full(40, off_deg))) for _ in range(sensors))
    delays = [next((one.events for one in looks(life) if one.kinds == ["misoriented"]), np.inf) for life in lives]
    yield (
        f"lone, {off_deg:g}° off: flagged at event {np.median(delays):g} in the median of {sensors} (target {target}), "
        f"and never before event {min(delays):g} (target 2)",
        np.median(delays) <= target and min(delays) >= 2,
    )


def turns_in_service(size_deg: float, within: int, target: float, sensors: int, random: np.random.Generator) -> Results:
    delays, held, misnamed, drifted = [], [], 0, 0
    for _ in range(sensors):
        calm = 20 if target else int(random.integers(5, 30))
        life = history(random, turns(np.repeat([0, size_deg * random.choice([-1, 1])], [calm, within])), not target)
        if found := next((one for one in looks(life, calm + 1) if one.findings), None):
            misnamed += "misoriented" in found.kinds
            drifted += "drift" in found.kinds
            if found.kinds == ["step"]:
                after, before = (one.timestamp() for one in found.findings[0].between)
                delays.append(found.events - calm)
                held.append(after < np.unique(life.times_s)[calm - 1 : calm + 1].mean() < before)
    yield (
        f"lone, {size_deg:g}° turn in service: a step within {within} events in {len(delays) / sensors:.1%} of "
        f"{sensors}{f' (target {target:.0%})' if target else ''}, median {np.median(delays):g}; dated rightly in "
        f"{np.mean(held):.1%} (target 90%); first called misoriented in {misnamed / sensors:.1%} (target under 5%), "
        f"and a drift in {drifted / sensors:.1%}",
        len(delays) >= target * sensors and np.mean(held) >= 0.9 and misnamed < 0.05 * sensors,
    )


def rewirings(sensors: int, random: np.random.Generator) -> Results:
    right = stepped = 0
    delays = []
    for number in range(sensors):
        (fault, name), calm = FAULTS[number % 3], int(random.integers(5, 30))
        axes = turns(np.full(calm + 15, random.uniform(-3, 3)))
        axes[calm:] = fault @ axes[calm:]
        life = history(random, axes)
        seen = list(looks(life, calm + 1))
        delays.append(next((one.events - calm for one in seen if one.findings), np.inf))
        stepped += any({"step", "misoriented", "drift"} & set(one.kinds) for one in seen)
        findings, date_s = seen[-1].findings, np.unique(life.times_s)[calm - 1 : calm + 1].mean()
        if [(one.kind, one.evidence.get("channels")) for one in findings] == [name] and findings[0].between:
            right += findings[0].between[0].timestamp() < date_s < findings[0].between[1].timestamp()
    yield (
        f"lone, rewired in service: one flag with the right channels and dates after 15 events in "
        f"{right / sensors:.1%} of {sensors} (target 90%), first raised after {np.median(delays):g} in the median; "
        f"ever called a turn in {stepped / sensors:.1%} (target under 5%)",
        right >= 0.9 * sensors and stepped < 0.05 * sensors,
    )


def miswirings(sensors: int, random: np.random.Generator) -> Results:
    named = called_turn = wrongly_proposed = 0
    for number in range(sensors):
        fault, name = FAULTS[number % 3]
        seen = list(looks(history(random, fault @ turns(np.full(5, random.uniform(-3, 3))))))
        named += [(one.kind, one.evidence.get("channels")) for one in seen[-1].findings] == [name]
        called_turn += any("misoriented" in one.kinds for one in seen)
        wrongly_proposed += any("misoriented" in one.kinds and proposes(one) for one in seen)
    yield (
        f"lone, miswired from the start, 5 events: named rightly in {named / sensors:.1%} of {sensors}; ever called "
        f"misoriented in {called_turn / sensors:.1%} (target under 5%), with a proposal in "
        f"{wrongly_proposed / sensors:.1%} (target under 1%)",
        called_turn < 0.05 * sensors and wrongly_proposed < 0.01 * sensors,
    )


def drifts(sensors: int, random: np.random.Generator) -> Results:
    right = 0
    for _ in range(sensors):
        catalogue = random_catalogue(random, 40, aftershocks=False)
        turns_deg = np.interp(catalogue.times_s, catalogue.times_s[[0, -1]], [0, 30])
        kinds = look(distant_estimates(random, catalogue, turns(turns_deg)), 40).kinds
        right += "drift" in kinds and "step" not in kinds
    yield (
        f"lone, 30° drift over 40 events: a drift and no step in {right / sensors:.1%} of {sensors} (target 95%)",
        (right >= 0.95 * sensors),
    )


def two_periods(sensors: int, random: np.random.Generator) -> Results:
    found = (look(history(random, turns(np.repeat([10, 40], [35, 15])), False), 50).solutions for _ in range(sensors))
    levels = [[one.misorientation_deg for one in solutions] for solutions in found if len(solutions) == 2]
    first, second = np.median(levels, axis=0)
    yield (
        f"lone, 35 events at 10° and 15 at 40°: two periods in {len(levels) / sensors:.1%} of {sensors}, "
        f"with medians {first:.1f}° and {second:.1f}°",
        len(levels) >= 0.95 * sensors and abs(first - 10) < 1 and abs(second - 40) < 1,
    )


RUNS: dict[str, list[tuple[Callable[[int, np.random.Generator], Results], float]]] = {
    "lone-healthy": [(partial(false_alarms, 0, 0.01), 1), (partial(false_alarms, 3, 0.1), 0.2)],
    "lone-misoriented": [(partial(misoriented, 20, 3), 0.2), (partial(misoriented, 10, 20), 0.1)],
    "lone-steps": [(partial(turns_in_service, 15, 10, 0.95), 0.4), (partial(turns_in_service, 10, 40, 0), 0.2)],
    "lone-wiring": [(rewirings, 0.3), (miswirings, 0.6)],
    "lone-drifts": [(drifts, 0.2), (two_periods, 0.2)],
}
