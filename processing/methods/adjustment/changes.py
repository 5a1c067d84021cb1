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

from processing.methods.adjustment.regression import Regression, Series, circular_median, regress
from stations.geometry import Matrix, Vector, differences

# One wild event is an outlier, and two may be aftershocks with one error.
LEAST_EVENTS = 3
# Prices, to which the logarithm of the number of events is added, since each event is one more look. They are set by
# benchmarks/detection.py. A steady trend is the cheapest, so a step must be clearly better to be called one.
_STEP_PRICE, _DRIFT_PRICE = 5.5, 4.5
# A drift that is seen to start costs more, and one that is seen to stop is so like a step that it costs most.
_START_PRICE, _STOP_PRICE = 1.5, 4.0
# A change of few stated deviations may come from a change in where earthquakes happen, and costs more. So does one
# of few degrees, which a season can make.
_SMALL_STEP, _SMALL_DRIFT, _SMALL_DEG, _SMALL_PRICE = 2.0, 3.2, 3.0, 4.0
# A young drift often looks like a step. So a step that is small, or has little likelihood to spare, waits until it is
# more likely than a drift from the first event on, and than one from a later event, by these margins. A small step
# needs the larger margin over both.
_SMALL_STEP_DEG, _SPARE = 4.0, 9.0
_STEADY_MARGIN, _STARTED_MARGIN = 5.0, 2.0
# A drift over fewer events than this cannot be told from a step.
_DRIFT_EVENTS = 10
_KNOTS = 13
_POOR_FIT = 2.0
# Candidates are sought in clipped scores, and fitted only where those stand this many deviations from 0. In a short
# series a change inflates the very scale of the scores, which is allowed for.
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
            tried = [*bases, *(one for base in bases for one in self._extensions(base))]
            # One step of two may fit worse than a drift, or than nothing, so a poor fit is searched a step deeper.
            if self.fit(Model()).excess > _POOR_FIT and (
                stepped := [one for one in tried if one.cuts and not one.ramp]
            ):
                tried += self._extensions(min(stepped, key=self._price))
            better = min(tried, key=self._price)
            if better == model:
                break
            model = better
        return Model() if self._may_be_drift(model) else model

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
        if model == Model():
            return self.fit(model).cost
        if np.diff((0, *model.cuts, self.count)).min() < LEAST_EVENTS:
            return math.inf
        looks = math.log(self.count)
        price = self.fit(model).cost + len(model.cuts) * (_STEP_PRICE + looks)
        stated_deg = float(np.median(self.series.stated_deg))
        for number, (size_deg, before, after) in enumerate(self._changes(model)):
            if size_deg < self.least_deg or self._is_one_source(before, after) or self._is_one_source(after, before):
                return math.inf
            small = _SMALL_STEP if number < len(model.cuts) else _SMALL_DRIFT
            price += _SMALL_PRICE * (size_deg < max(small * stated_deg, _SMALL_DEG))
        if model.ramp:
            start, stop = model.ramp
            price += looks + _DRIFT_PRICE + _START_PRICE * (start > 0) + _STOP_PRICE * (stop < self.count - 1)
        return price

    def _may_be_drift(self, model: Model) -> bool:
        if model.ramp or not model.cuts:
            return False
        largest_deg = max(size_deg for size_deg, _, _ in self._changes(model))
        small = largest_deg < _SMALL_STEP_DEG
        if not small and self._price(Model()) - self._price(model) > _SPARE:
            return False
        return any(
            self.fit(one).cost
            < self.fit(model).cost + (_STARTED_MARGIN if one.ramp[0] and not small else _STEADY_MARGIN)
            for one in self._extensions(Model())
            if one.ramp and one.ramp[1] == self.count - 1
        )

    def _changes(self, model: Model) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
        """The size of each step and of the drift, and the rows before and after it."""
        sizes, terms = self.fit(model).coefficients, self.terms(model)
        for n in range(len(model.cuts)):
            yield abs(float(differences(sizes[n + 1], sizes[n]))), terms[:, n] > 0, terms[:, n + 1] > 0
        if model.ramp:
            yield abs(float(sizes[-1])), terms[:, -1] < 0.5, terms[:, -1] >= 0.5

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
        if abs(differences(sequence, before)) > np.median(series.worst_bends_deg[rows]):
            return False
        confirmed = abs(differences(rest, sequence)) < abs(differences(rest, before))
        return not (confirmed and (rows & ~near).sum() >= 2)

    def _extensions(self, base: Model) -> Iterator[Model]:
        scores = np.add.reduceat(np.clip(self.fit(base).scores, -_CLIP, _CLIP), self.series.firsts)
        edges = (0, *base.cuts, self.count)
        promising = False
        for low, high in pairwise(edges):
            for cuts in _likely_cuts(scores[low:high], _WORTH_FITTING / self.fit(base).excess):
                promising = True
                model = replace(base, cuts=tuple(sorted({*base.cuts, *(low + cut for cut in cuts)})))
                yield model
                yield self._settled(model)
        if promising and not base.ramp and self._ramps[0]:
            ramps, shapes = self._ramps
            centred = np.hstack([part - part.mean(axis=1, keepdims=True) for part in np.hsplit(shapes, base.cuts)])
            strengths = np.abs(centred @ scores) / (np.linalg.norm(centred, axis=1) + 1e-9)
            starts, stops = np.array(ramps).T
            ongoing = stops == self.count - 1
            for kind in (~ongoing, ongoing, ongoing & (starts == 0)):
                if kind.any():
                    yield replace(base, ramp=ramps[int(np.argmax(strengths * kind))])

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
        seen &= np.diff(shapes).max(axis=1) < 0.4
        return [(a, b) for a, b in spans[seen].tolist()], shapes[seen]


def _likely_cuts(scores: Vector, least_strength: float) -> Iterator[tuple[int, ...]]:
    """The best single step, and the best excursion that comes back, which no single step would show."""
    count = len(scores)
    if count < 2 * LEAST_EVENTS:
        return
    totals = np.concatenate([[0], np.cumsum(scores - scores.mean())])
    cuts = np.arange(LEAST_EVENTS, count - LEAST_EVENTS + 1)
    strengths = np.abs(totals[cuts]) / np.sqrt(cuts * (count - cuts) / count)
    if strengths.max() > least_strength:
        yield (int(cuts[np.argmax(strengths)]),)
    # Beyond a half turn the sign of a score means nothing, so a run of large scores counts whatever their signs.
    far = np.convolve(np.abs(scores) > 0.8 * _CLIP, np.ones(3), "same") >= 2
    runs = np.flatnonzero(np.diff(far, prepend=False, append=False)).reshape(-1, 2)
    if len(runs):
        first, last = runs[np.argmax(runs[:, 1] - runs[:, 0])].tolist()
        if last - first >= LEAST_EVENTS and (inside := tuple(cut for cut in (first, last) if 0 < cut < count)):
            yield inside
