"""How soon faults are found, whether they are named rightly, and how often a healthy sensor is accused.

Run with `python -m benchmarks.detection`. Estimates are simulated with the traits of real series (see
`processing.simulation.estimates`). The solver and the rules run again after every event, as they do in service, and
every look counts.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, islice

import numpy as np

from benchmarks import lone_detection
from benchmarks.watching import Look, look, looks
from processing.methods.adjustment.evidence import Edges
from processing.methods.adjustment.rotations import turns
from processing.simulation.estimates import QUIET_PAIR, ROUGH_PAIR, USUAL_PAIR, Pair, pair_estimates, random_catalogue
from stations.geometry import Vector, differences

Results = Iterator[tuple[str, bool]]
NAMES = {QUIET_PAIR: "a quiet pair", USUAL_PAIR: "a pair that scatters 1°", ROUGH_PAIR: "a rough pair"}


def history(random: np.random.Generator, pair: Pair, turns_deg: Vector, aftershocks: bool = False) -> Edges:
    catalogue = random_catalogue(random, len(turns_deg), aftershocks=aftershocks)
    return pair_estimates(random, catalogue, turns(turns_deg), pair)


def stepped(random: np.random.Generator, pair: Pair, size_deg: float, calm: int, after: int) -> Edges:
    return history(random, pair, np.repeat([0, size_deg * random.choice([-1, 1])], [calm, after]))


def holds_date(found: Look, times_s: Vector, calm: int) -> bool:
    after, before = found.findings[0].between
    return after.timestamp() <= times_s[calm - 1] and times_s[calm] <= before.timestamp()


def false_alarms(sensors: int, random: np.random.Generator) -> Results:
    lives = [history(random, pair, np.zeros(50), aftershocks=True) for pair in islice(cycle(NAMES), sensors)]
    # A first event that is wild cannot be told from a misoriented sensor, so pairs are counted from the second.
    flagged = np.mean([any(one.findings for one in looks(life, 2)) for life in lives])
    plain = np.mean([jumps_plainly(life) for life in lives])
    yield (
        f"healthy pairs of the three kinds: {flagged:.1%} of {sensors} ever flagged in 50 events (target 1%); "
        f"a three-sigma rule flags {plain:.0%}",
        flagged <= 0.01,
    )


def jumps_plainly(life: Edges) -> bool:
    """The baseline: at some look, the last three events' mean is three standard deviations from that of the rest."""
    angles = differences(np.degrees(np.arctan2(life.axes[:, 1, 0], life.axes[:, 1, 1])))
    return any(
        abs(angles[n - 3 : n].mean() - angles[: n - 3].mean()) > 3 * angles[: n - 3].std(ddof=1) / np.sqrt(3)
        for n in range(13, len(angles) + 1)
    )


def steps(
    pair: Pair, size_deg: float, calm: int, within: int, target: float, sensors: int, random: np.random.Generator
) -> Results:
    delays, held = [], []
    for _ in range(sensors):
        life = stepped(random, pair, size_deg, calm, within)
        if found := next((one for one in looks(life, calm + 1) if one.kinds == ["step"]), None):
            delays.append(found.events - calm)
            held.append(holds_date(found, life.times_s, calm))
    yield (
        f"{size_deg:g}° step of {NAMES[pair]} after {calm} events: {len(delays) / sensors:.1%} of {sensors} found "
        f"within {within} (target {target:.0%}), median {np.median(delays):g}; "
        f"dated rightly in {np.mean(held):.1%} (target 90%)",
        len(delays) >= target * sensors and np.mean(held) >= 0.9,
    )


def large_steps(pair: Pair, size_deg: float, sensors: int, random: np.random.Generator) -> Results:
    noted = exact = 0
    for _ in range(sensors):
        calm = int(random.integers(3, 20))
        life = stepped(random, pair, size_deg, calm, 2)
        first, second = look(life, calm + 1), look(life, calm + 2)
        noted += not first.findings and first.solutions[-1].unconfirmed_change is not None
        between = second.kinds == ["step"] and [one.timestamp() for one in second.findings[0].between]
        exact += between == life.times_s[calm - 1 : calm + 1].tolist()
    yield (
        f"{size_deg:g}° step of {NAMES[pair]}: unconfirmed after one event in {noted / sensors:.1%} of {sensors}; "
        f"flagged at the second, between the right two, in {exact / sensors:.1%} (targets 95%)",
        min(noted, exact) >= 0.95 * sensors,
    )


def learned_intervals(pair: Pair, sensors: int, random: np.random.Generator) -> Results:
    factors, covered, widths = [], [], []
    for _ in range(sensors):
        solution = look(history(random, pair, np.zeros(12)), 12).solutions[-1]
        factors.append(solution.details["interval_factor"])
        covered.append(abs(solution.misorientation_deg) <= solution.ci95_deg)
        widths.append(solution.ci95_deg)
    true, learned = pair.scatter_deg / pair.stated_deg, float(np.median(factors))
    yield (
        f"12 events of {NAMES[pair]}, whose intervals need a factor of {true:.2f}: learned {learned:.2f} (target "
        f"within a third); solution ±{np.median(widths):.2f}°, covered {np.mean(covered):.1%} (target 92%)",
        0.75 <= learned / true <= 4 / 3 and np.mean(covered) >= 0.92,
    )


def drifts(total_deg: float, calm: int, sensors: int, random: np.random.Generator) -> Results:
    right = ever_step = 0
    for _ in range(sensors):
        catalogue = random_catalogue(random, calm + 40, aftershocks=False)
        turns_deg = np.interp(catalogue.times_s, catalogue.times_s[[calm, -1]], [0, total_deg])
        raised = [one.kinds for one in looks(pair_estimates(random, catalogue, turns(turns_deg), USUAL_PAIR), calm + 6)]
        right += raised[-1] == ["drift"]
        ever_step += any("step" in one for one in raised)
    yield (
        f"{total_deg:g}° drift of a pair over 40 events after {calm} calm ones: {right / sensors:.1%} of {sensors} "
        f"end as a drift alone (target 95%); {ever_step / sensors:.1%} were called a step on the way",
        right >= 0.95 * sensors,
    )


# By name: what is run, and on what share of `--sensors`.
RUNS: dict[str, list[tuple[Callable[[int, np.random.Generator], Results], float]]] = {
    "large": [
        (partial(large_steps, QUIET_PAIR, 13), 0.5),
        (partial(large_steps, ROUGH_PAIR, 13), 0.5),
        (partial(large_steps, USUAL_PAIR, 45), 0.5),
        (partial(large_steps, USUAL_PAIR, 180), 0.5),
    ],
    "steps": [
        (partial(steps, QUIET_PAIR, 2, 8, 4, 0.9), 1),
        (partial(steps, QUIET_PAIR, 3, 8, 3, 0.95), 0.5),
        (partial(steps, QUIET_PAIR, 5, 8, 3, 0.95), 0.5),
        (partial(steps, USUAL_PAIR, 5, 20, 3, 0.95), 1),
    ],
    "scatter": [(partial(learned_intervals, pair), 0.5) for pair in NAMES],
    "drifts": [(partial(drifts, 8, 0), 0.1), (partial(drifts, 8, 20), 0.1)],
    "healthy": [(false_alarms, 0.5)],
    **lone_detection.RUNS,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=600, help="a smaller run may miss a target by chance")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=RUNS, default=list(RUNS))
    options = parser.parse_args()
    missed = False
    for group, name in enumerate(RUNS):
        for number, (run, share) in enumerate(RUNS[name] if name in options.only else ()):
            random = np.random.default_rng([options.seed, group, number])
            for line, met in run(max(1, round(share * options.sensors)), random):
                print(line if met else f"{line}  MISSED", flush=True)
                missed |= not met
    print(f"Simulated estimates; {time.process_time():.0f} s of CPU")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
