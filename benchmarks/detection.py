"""How soon steps and drifts are found, and how often a healthy sensor is accused: `python -m benchmarks.detection`.

Estimates are simulated, and examined again after every event, as in service. Their errors have heavy tails (Student's
t with four degrees of freedom, and one event in 200 wild), a bias that follows the direction of the source, and
aftershock sequences that repeat one path. Their stated intervals are themselves off by about a fifth.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processing.methods.adjustment.error_model import P_WAVE, PAIR, RAYLEIGH, Errors, series_of
from processing.methods.adjustment.series import History, history_of
from stations.geometry import Vector, differences

DAY_S = 86_400.0
CALM_EVENTS = 20
# The defaults of qc.models.Thresholds.
DRIFT_DEG, SCATTER_FACTOR = 3.0, 2.0


@dataclass(frozen=True)
class Kind:
    name: str
    scatter_deg: float  # the deviation of single events, all causes together
    bias_deg: float  # the part that follows the direction of the source
    errors: Errors


PAIRED = Kind("paired, scatter 1°", 1.0, 0.35, PAIR)
LONE = Kind("P waves, scatter 5°", 5.0, 2.5, P_WAVE)
LONE_RAYLEIGH = Kind("Rayleigh waves, scatter 12°", 12.0, 6.5, RAYLEIGH)


class Life:
    """One sensor's estimates. Sources lie in a few zones, and now and then a large one has aftershocks."""

    def __init__(self, kind: Kind, events: int, random: np.random.Generator, aftershocks: bool = False) -> None:
        self.kind = kind
        zones_deg = random.uniform(0, 360, 6)
        self.sources_deg = (random.choice(zones_deg, events) + random.normal(0, 15, events)) % 360
        gaps_s = random.exponential(20 * DAY_S, events)
        paths = random.normal(0, 1, events)
        for first in np.flatnonzero(random.random(events) < 0.02 * aftershocks):
            sequence = slice(first + 1, first + random.integers(4, 16))
            self.sources_deg[sequence], paths[sequence] = self.sources_deg[first], paths[first]
            gaps_s[sequence] /= 50
        self.times_s = np.cumsum(gaps_s)
        phases = random.uniform(0, 2 * np.pi, (2, 1))
        bias = np.cos(np.radians(self.sources_deg) * [[1], [2]] + phases).sum(axis=0)
        path_deg = 0.3 * kind.scatter_deg
        noise_deg = np.sqrt(kind.scatter_deg**2 - kind.bias_deg**2 - path_deg**2)
        noise = random.standard_t(4, events) / np.sqrt(2)
        self.origin_deg = random.uniform(0, 360)
        self.angles_deg = self.origin_deg + kind.bias_deg * bias + path_deg * paths + noise_deg * noise
        wild_deg = np.where(random.random(events) < 0.5, 180, random.uniform(0, 360, events))
        self.angles_deg += wild_deg * (random.random(events) < 0.005)
        self.sigmas_deg = kind.scatter_deg * random.lognormal(0, 0.15) * random.lognormal(0, 0.15, events)

    def history(self, events: int) -> History:
        seen = (one[:events] for one in (self.times_s, self.angles_deg % 360, self.sigmas_deg, self.sources_deg))
        return history_of(series_of(*seen, errors=(self.kind.errors,)))

    def looks(self, first: int = 1) -> Iterator[tuple[int, History]]:
        return ((events, self.history(events)) for events in range(first, len(self.times_s) + 1))

    def jumps_plainly(self) -> bool:
        """The baseline: at some look, the last three events' mean is three deviations from that of the rest."""
        angles = differences(self.angles_deg, self.angles_deg[0])
        return any(
            abs(angles[n - 3 : n].mean() - angles[: n - 3].mean()) > 3 * angles[: n - 3].std(ddof=1) / np.sqrt(3)
            for n in range(13, len(angles) + 1)
        )


def flags(history: History) -> set[str]:
    found = {
        "step": len(history.levels) > 1,
        "drift": history.drift and abs(history.drift.total_deg) > DRIFT_DEG,
        "scatter": (history.scatter or 0) > SCATTER_FACTOR,
    }
    return {kind for kind, raised in found.items() if raised}


def false_alarms(kind: Kind, sensors: int, random: np.random.Generator) -> Iterator[tuple[str, bool]]:
    lives = [Life(kind, 100, random, aftershocks=True) for _ in range(sensors)]
    raised = [set().union(*(flags(history) for _, history in life.looks(6))) for life in lives]
    share, plain = np.mean(list(map(bool, raised))), np.mean([life.jumps_plainly() for life in lives])
    yield (
        f"healthy, {kind.name}: {share:.1%} of {sensors} ever flagged in 100 events (target 1%); "
        f"a three-sigma rule flags {plain:.0%}",
        share <= 0.01,
    )


def steps(
    kind: Kind, size_deg: float, within: int, sensors: int, random: np.random.Generator
) -> Iterator[tuple[str, bool]]:
    delays, held, widths = [], [], []
    for _ in range(sensors):
        life = Life(kind, CALM_EVENTS + within, random)
        life.angles_deg[CALM_EVENTS:] += size_deg * random.choice([-1, 1])
        date_s = random.uniform(*life.times_s[CALM_EVENTS - 1 : CALM_EVENTS + 1])
        for events, history in life.looks(CALM_EVENTS + 1):
            if step := history.levels[-1].step:
                delays.append(events - CALM_EVENTS)
                held.append(step.after_s <= date_s <= step.before_s)
                widths.append(np.ptp(np.searchsorted(life.times_s, [step.after_s, step.before_s])))
                break
    found = len(delays) / sensors
    yield (
        f"{size_deg:g}° step, {kind.name}: {found:.1%} of {sensors} found within {within} events (target 95%), "
        f"median {np.median(delays):g}",
        found >= 0.95,
    )
    yield (
        f"  `between` holds the date in {np.mean(held):.1%} (target 90%), and spans {np.mean(widths):.2f} gaps",
        np.mean(held) >= 0.9,
    )


def drifts(
    kind: Kind, total_deg: float, calm: int, sensors: int, random: np.random.Generator
) -> Iterator[tuple[str, bool]]:
    right = ever_step = 0
    for _ in range(sensors):
        life = Life(kind, calm + 40, random)
        life.angles_deg += np.interp(life.times_s, life.times_s[[calm, -1]], [0, total_deg])
        raised = [flags(history) for _, history in life.looks(6)]
        right += raised[-1] == {"drift"}
        ever_step += any("step" in one for one in raised)
    yield (
        f"{total_deg:g}° drift over 40 events after {calm} calm ones, {kind.name}: {right / sensors:.1%} of {sensors} "
        f"end as a drift alone (target 95%); {ever_step / sensors:.1%} were called a step on the way",
        right >= 0.95 * sensors,
    )


def two_periods(sensors: int, random: np.random.Generator) -> Iterator[tuple[str, bool]]:
    levels: list[Vector] = []
    for _ in range(sensors):
        life = Life(LONE, 50, random)
        life.angles_deg += np.repeat([10, 40], [35, 15]) - life.origin_deg
        if len(found := life.history(50).levels) == 2:
            levels.append(np.array([level.angle_deg for level in found]))
    first, second = np.median(levels, axis=0)
    yield (
        f"35 events at 10° and 15 at 40°: two periods in {len(levels) / sensors:.1%} of {sensors}, "
        f"with medians {first:.1f}° and {second:.1f}°",
        len(levels) >= 0.95 * sensors and abs(first - 10) < 1 and abs(second - 40) < 1,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    count, randoms = options.sensors, iter(np.random.default_rng(options.seed).spawn(9))
    runs = [
        steps(PAIRED, 5, 3, count, next(randoms)),
        steps(LONE, 15, 10, count, next(randoms)),
        drifts(PAIRED, 8, 0, count // 5, next(randoms)),
        drifts(PAIRED, 8, 20, count // 5, next(randoms)),
        drifts(LONE, 30, 0, count // 5, next(randoms)),
        two_periods(count // 5, next(randoms)),
        *(false_alarms(kind, count, next(randoms)) for kind in (PAIRED, LONE, LONE_RAYLEIGH)),
    ]
    missed = False
    for line, met in (result for run in runs for result in run):
        print(line if met else f"{line}  MISSED", flush=True)
        missed |= not met
    print(f"Simulated estimates; {time.process_time():.0f} s of CPU")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
