"""Choosing the steps and the drift that best explain a series of angles.

Every explanation is fitted afresh, outliers and all, so the events after a step are never first thrown away. Each
term has a price in likelihood, which is what holds the rate of false alarms over a sensor's life.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from processing.methods.regression import Regression, Series, circular_median, regress
from stations.geometry import Matrix, Vector, differences

# One wild event is an outlier, and two may be aftershocks with one error.
LEAST_EVENTS = 3
# Prices, to which the logarithm of the number of events is added, since each event is one more look. They are set by
# benchmarks/detection.py. A steady trend is the cheapest, so a step must be clearly better to be called one.
_STEP_PRICE, _STEADY_PRICE, _PASSING_PRICE = 6.5, 4.5, 6.0
# A drift over fewer events than this cannot be told from a step.
_DRIFT_EVENTS = 10
_KNOTS = 13
# Candidates are sought in clipped scores, and fitted only where those stand this many deviations from 0.
_CLIP, _WORTH_FITTING = 3.0, 3.3
# Sources within this angle of each other share a path.
_ONE_SOURCE_DEG = 15.0


@dataclass(frozen=True)
class Model:
    cuts: tuple[int, ...] = ()  # the first event after each step
    ramp: tuple[int, int] | None = None  # the events at which a drift starts and stops


class Search:
    """The models of one series. A fit's coefficients are a level for each period, and then the drift's total."""

    def __init__(self, series: Series, least_deg: float) -> None:
        self.series, self.least_deg = series, least_deg
        self.times_s = series.times_s[series.firsts]
        self.count = len(self.times_s)
        self._fits: dict[Model, Regression] = {}

    def best(self) -> Model:
        model = Model()
        while self.count >= 2 * LEAST_EVENTS:
            simpler = [replace(model, cuts=()), replace(model, ramp=None)]
            simpler += [replace(model, cuts=model.cuts[:n] + model.cuts[n + 1 :]) for n in range(len(model.cuts))]
            bases = list(dict.fromkeys([model, *simpler]))
            better = min([*bases, *(one for base in bases for one in self._extensions(base))], key=self._price)
            if better == model:
                break
            model = better
        return model

    def fit(self, model: Model) -> Regression:
        if model not in self._fits:
            series, start = self.series, np.empty(len(self.series.times_s))
            for rows in self.periods(model):
                start[rows] = circular_median(series.angles_deg[rows], 1 / series.noise_deg[rows])
            self._fits[model] = regress(series, self.terms(model), start)
        return self._fits[model]

    def periods(self, model: Model) -> list[slice]:
        edges = [0, *self.series.firsts[list(model.cuts)], len(self.series.times_s)]
        return [slice(*pair) for pair in pairwise(edges)]

    def terms(self, model: Model) -> Matrix:
        terms = np.zeros((len(self.series.times_s), len(model.cuts) + 1 + bool(model.ramp)))
        for column, rows in enumerate(self.periods(model)):
            terms[rows, column] = 1
        if model.ramp:
            terms[:, -1] = np.interp(self.series.times_s, self.times_s[list(model.ramp)], (0, 1))
        return terms

    def chances(self, model: Model, step: int) -> tuple[int, Vector]:
        """The earliest event that could be the first after a step, and the chance of each event from there on."""
        fit, edges = self.fit(model), (0, *model.cuts, self.count)
        low, cut, high = edges[step : step + 3]
        size_deg = fit.coefficients[step + 1] - fit.coefficients[step]
        now, later, earlier = (np.add.reduceat(fit.costs(x), self.series.firsts) for x in (0, size_deg, -size_deg))
        support = np.cumsum(np.concatenate([(later - now)[low:cut], (now - earlier)[cut : high - 1]]))
        chances = np.exp(support - support.max())
        return low + 1, chances / chances.sum()

    def _price(self, model: Model) -> float:
        if not self._is_sound(model):
            return math.inf
        looks = math.log(self.count)
        price = self.fit(model).cost + len(model.cuts) * (_STEP_PRICE + looks)
        if model.ramp:
            price += looks + (_STEADY_PRICE if model.ramp == (0, self.count - 1) else _PASSING_PRICE)
        return price

    def _is_sound(self, model: Model) -> bool:
        if model == Model():
            return True
        if np.diff((0, *model.cuts, self.count)).min() < LEAST_EVENTS:
            return False
        sizes, terms = self.fit(model).coefficients, self.terms(model)
        changes = [(sizes[n + 1] - sizes[n], terms[:, n] > 0, terms[:, n + 1] > 0) for n in range(len(model.cuts))]
        if model.ramp:
            changes.append((sizes[-1], terms[:, -1] < 0.5, terms[:, -1] >= 0.5))
        return all(
            abs(differences(size)) >= self.least_deg
            and not self._is_one_source(before, after)
            and not self._is_one_source(after, before)
            for size, before, after in changes
        )

    def _is_one_source(self, rows: np.ndarray, others: np.ndarray) -> bool:
        """Whether these rows differ from the others only through one source region, which the others never saw."""
        series = self.series
        sources = series.back_azimuths_deg
        if not np.isfinite(sources[rows | others]).all():
            return False
        near = np.abs(differences(sources, circular_median(sources[rows], np.ones(rows.sum())))) < _ONE_SOURCE_DEG
        if (near & rows).sum() * 2 <= rows.sum() or (near & others).sum() >= 2:
            return False
        sequence, rest, before = (
            circular_median(series.angles_deg[some], 1 / series.noise_deg[some]) if some.any() else math.nan
            for some in (rows & near, rows & ~near, others)
        )
        # No path bends a wave by many times the stated error.
        if abs(differences(sequence, before)) > 6 * np.median(series.stated_deg[rows]):
            return False
        confirmed = abs(differences(rest, sequence)) < abs(differences(rest, before))
        return not (confirmed and (rows & ~near).sum() >= 2)

    def _extensions(self, base: Model) -> Iterator[Model]:
        scores = np.add.reduceat(np.clip(self.fit(base).scores, -_CLIP, _CLIP), self.series.firsts)
        edges = (0, *base.cuts, self.count)
        promising = False
        for low, high in pairwise(edges):
            for cuts in _likely_cuts(scores[low:high]):
                promising = True
                model = replace(base, cuts=tuple(sorted({*base.cuts, *(low + cut for cut in cuts)})))
                yield model
                yield self._settled(model)
        if promising and not base.ramp and self._ramps[0]:
            ramps, shapes = self._ramps
            centred = np.hstack([part - part.mean(axis=1, keepdims=True) for part in np.hsplit(shapes, base.cuts)])
            strengths = np.abs(centred @ scores) / (np.linalg.norm(centred, axis=1) + 1e-9)
            yield replace(base, ramp=ramps[int(np.argmax(strengths))])
            if (steady := (0, self.count - 1)) in ramps:
                yield replace(base, ramp=steady)

    def _settled(self, model: Model) -> Model:
        """The model with each step moved to its most likely place."""
        places = (self.chances(model, step) for step in range(len(model.cuts)))
        return replace(model, cuts=tuple(sorted({first + int(np.argmax(chances)) for first, chances in places})))

    @cached_property
    def _ramps(self) -> tuple[list[tuple[int, int]], Matrix]:
        """The drifts worth trying, and their shapes. Events must have seen one under way, or it may be a step."""
        knots = np.unique(np.linspace(0, self.count - 1, _KNOTS).round().astype(int))
        spans = np.array([(a, b) for a in knots for b in knots if b - a + 1 >= min(_DRIFT_EVENTS, self.count)])
        starts, ends = self.times_s[spans.T][:, :, None]
        shapes = np.clip((self.times_s - starts) / (ends - starts), 0, 1)
        seen = (np.abs(shapes - 0.5) < 0.35).sum(axis=1) >= LEAST_EVENTS
        return [(a, b) for a, b in spans[seen].tolist()], shapes[seen]


def _likely_cuts(scores: Vector) -> Iterator[tuple[int, ...]]:
    """The best single step, and the best excursion that comes back, which no single step would show."""
    count = len(scores)
    if count < 2 * LEAST_EVENTS:
        return
    totals = np.concatenate([[0], np.cumsum(scores - scores.mean())])
    cuts = np.arange(LEAST_EVENTS, count - LEAST_EVENTS + 1)
    strengths = np.abs(totals[cuts]) / np.sqrt(cuts * (count - cuts) / count)
    if strengths.max() > _WORTH_FITTING:
        yield (int(cuts[np.argmax(strengths)]),)
    # Beyond a half turn the sign of a score means nothing, so a run of large scores counts whatever their signs.
    far = np.convolve(np.abs(scores) > 0.8 * _CLIP, np.ones(3), "same") >= 2
    runs = np.flatnonzero(np.diff(far, prepend=False, append=False)).reshape(-1, 2)
    if len(runs):
        first, last = runs[np.argmax(runs[:, 1] - runs[:, 0])].tolist()
        if last - first >= LEAST_EVENTS and (inside := tuple(cut for cut in (first, last) if 0 < cut < count)):
            yield inside
