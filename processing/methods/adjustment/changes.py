"""Choosing the steps and the drift that best explain a series of angles.

Every explanation is fitted afresh, outliers and all, so the events after a step are never first thrown away. Each term
has a price in log-likelihood, which keeps false alarms rare over a sensor's whole life.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from processing.methods.adjustment import candidates
from processing.methods.adjustment.corroboration import LEAST_EVENTS, is_borne_out, may_be_path
from processing.methods.adjustment.error_model import STATED_SCALE, Series
from processing.methods.adjustment.regression import Regression, regress, typical_deg
from stations.geometry import Matrix, Vector, differences

# Prices, to which the logarithm of the number of events is added, since each event is one more look. They are set by
# benchmarks/detection.py. A steady trend is the cheapest, so a step must be clearly better to be called one.
_STEP_PRICE, _DRIFT_PRICE = 5.5, 4.5
# A drift that is seen to start costs more, and one that is seen to stop is so like a step that it costs most.
_START_PRICE, _STOP_PRICE = 1.5, 4.0
# A change of few standard deviations may come from a change in where earthquakes happen, so it costs more. So does a
# drift of few degrees, which a season can make.
_SMALL_STEP, _SMALL_DRIFT, _SMALL_DRIFT_DEG, _SMALL_PRICE = 2.0, 3.2, 3.0, 4.0
# Most sensors are installed as published. So "it was right, and then turned" is this much cheaper than its step alone
# would make it, against "it was always wrong".
_UNEXPECTED_PRICE = 3.5
# A young drift often looks like a step. So a step that has little likelihood to spare waits until it is more likely
# than a drift from the first event on, and than one from a later event, by these margins. A step that is small, both in
# degrees and in standard deviations, needs a larger margin over both. A drift waits for the first margin likewise.
_SLIGHT_DEG, _SLIGHT_SIGMAS, _SPARE = 4.0, 3.5, 9.0
_STEADY_MARGIN, _STARTED_MARGIN, _SLIGHT_MARGIN = 3.0, 1.0, 5.0
_POOR_FIT = 2.0
# Candidates are sought in clipped scores, and fitted only where those stand this many standard deviations from 0,
# which grows with the logarithm of the number of events as the prices do. In a short series a change inflates the very
# scale of the scores, which is allowed for. Runs of events with far or gross scores are candidates too.
_CLIP, _WORTH_FITTING, _WORTH_PER_LOOK = 3.0, 1.8, 0.3
_FAR_SCORE, _GROSS_SCORE = 2.4, 6.0


@dataclass(frozen=True)
class Model:
    """One explanation of a series. Events are counted from 0."""

    cuts: tuple[int, ...] = ()  # the first event after each step
    ramp: tuple[int, int] | None = None  # the events at which a drift starts and stops


class Search:
    """A search for the best model of one series.

    Args:
        series: The estimates.
        least_deg: The smallest step or drift to consider.
        known_cuts_s: POSIX times at which the series must be cut, because the sensor was rewired then.
        expected_deg: The angle that the published metadata predict, if they predict one.
    """

    def __init__(
        self, series: Series, least_deg: float, known_cuts_s: Sequence[float] = (), expected_deg: float | None = None
    ) -> None:
        self.series, self.least_deg, self.expected_deg = series, least_deg, expected_deg
        self.times_s = series.times_s[series.firsts]
        self.count = len(self.times_s)
        self._known = {*np.searchsorted(self.times_s, known_cuts_s).tolist()} - {0, self.count}
        self._plain = Model(tuple(sorted(self._known)))
        self._fits: dict[Model, Regression] = {}
        self._prices: dict[Model, float] = {}

    def best(self) -> Model:
        """Add, move and remove terms for as long as that lowers the price.

        Returns:
            The cheapest model found.
        """
        model = self._plain
        while self.count >= 2 * self.series.errors.least_events and math.isfinite(self.least_deg):
            simpler = [replace(model, cuts=self._plain.cuts), replace(model, ramp=None)]
            for cut in sorted(set(model.cuts) - self._known):
                simpler.append(replace(model, cuts=tuple(one for one in model.cuts if one != cut)))
            bases = list(dict.fromkeys([model, *simpler]))
            tried = [*bases, *(one for base in bases for one in self._extensions(base))]
            # One step of two may fit worse than a drift, or than nothing, so a poor fit is searched a step deeper.
            stepped = [one for one in tried if one != self._plain and not one.ramp]
            if stepped and self.fit(self._plain).excess > _POOR_FIT:
                tried += self._extensions(min(stepped, key=self._price))
            better = min(tried, key=self._price)
            if better == model:
                break
            model = better
        return self._plain if self._may_be_drift(model) or self._may_be_step(model) else model

    def fit(self, model: Model) -> Regression:
        """Fit a model to the series.

        Args:
            model: Its steps and drift.

        Returns:
            The fit, whose coefficients are a level for each period and then the drift's total, all in degrees.
        """
        if model not in self._fits:
            start_deg = np.empty(len(self.series.times_s))
            for period in self.periods(model):
                start_deg[period] = typical_deg(self.series, period)
            self._fits[model] = regress(self.series, self.terms(model), start_deg)
        return self._fits[model]

    def periods(self, model: Model) -> list[slice]:
        """Divide the series at a model's steps.

        Args:
            model: Its steps and drift.

        Returns:
            For each period, the slice that selects its estimates.
        """
        edges = [0, *self.series.firsts[list(model.cuts)], len(self.series.times_s)]
        return [slice(*pair) for pair in pairwise(edges)]

    def terms(self, model: Model) -> Matrix:
        """Build a model's design matrix.

        Args:
            model: Its steps and drift.

        Returns:
            A row for each estimate. There is a column for each period, and a last one for the drift if there is one.
        """
        terms = np.zeros((len(self.series.times_s), len(model.cuts) + 1 + bool(model.ramp)))
        for column, period in enumerate(self.periods(model)):
            terms[period, column] = 1
        if model.ramp:
            terms[:, -1] = np.interp(self.series.times_s, self.times_s[list(model.ramp)], (0, 1))
        return terms

    def chances(self, model: Model, step: int) -> tuple[int, Vector]:
        """Find how likely each event is to be the first after a step.

        Args:
            model: A model with steps.
            step: Which of its steps, counted from 0.

        Returns:
            The index of the earliest event that could be, and the probability of each event from that one on.
        """
        fit, edges = self.fit(model), (0, *model.cuts, self.count)
        low, cut, high = edges[step : step + 3]
        size_deg = fit.coefficients[step + 1] - fit.coefficients[step]
        now, later, earlier = (self.series.by_event(fit.costs(shift)) for shift in (0, size_deg, -size_deg))
        support = np.cumsum(np.concatenate([(later - now)[low:cut], (now - earlier)[cut : high - 1]]))
        chances = np.exp(self.series.errors.dating_weight * (support - support.max()))
        return low + 1, chances / chances.sum()

    def single_steps(self) -> Iterator[tuple[int, Regression]]:
        """List the models with one step and no drift that the search has fitted, whether or not it chose them.

        Yields:
            The index of the first event after the step, and the fit.
        """
        return ((model.cuts[0], fit) for model, fit in self._fits.items() if len(model.cuts) == 1 and not model.ramp)

    def _price(self, model: Model) -> float:
        if model not in self._prices:
            self._prices[model] = self._price_of_terms(model) + self.fit(model).cost + self._surprise(model)
        return self._prices[model]

    def _price_of_terms(self, model: Model) -> float:
        fit, terms, looks, price = self.fit(model), self.terms(model), math.log(self.count), 0.0
        stated_deg = self._stated_deg
        for step, size_deg in self._step_sizes(model).items():
            before, after = terms[:, step] > 0, terms[:, step + 1] > 0
            if not (is_borne_out(fit, before, size_deg) and is_borne_out(fit, after, -size_deg)):
                return math.inf
            if abs(size_deg) < self.least_deg or may_be_path(fit, before, after):
                return math.inf
            price += looks + _STEP_PRICE + _SMALL_PRICE * (abs(size_deg) < _SMALL_STEP * stated_deg)
        if model.ramp:
            (start, stop), size_deg, after = model.ramp, abs(fit.coefficients[-1]), terms[:, -1] >= 0.5
            if size_deg < self.least_deg or may_be_path(fit, ~after, after):
                return math.inf
            price += looks + _DRIFT_PRICE + _START_PRICE * (start > 0) + _STOP_PRICE * (stop < self.count - 1)
            price += self.series.errors.drift_surcharge
            price += _SMALL_PRICE * (size_deg < max(_SMALL_DRIFT * stated_deg, _SMALL_DRIFT_DEG))
        return price

    def _surprise(self, model: Model) -> float:
        """The price of a first period that is not as published."""
        if self.expected_deg is None:
            return 0.0
        fit = self.fit(model)
        sigma_deg = fit.sigma_deg(np.eye(len(fit.coefficients))[0])
        return min(float(differences(fit.coefficients[0], self.expected_deg) / sigma_deg) ** 2 / 2, _UNEXPECTED_PRICE)

    def _step_sizes(self, model: Model) -> dict[int, float]:
        """The turn at each step that was not known beforehand, by its number."""
        turns_deg = differences(np.diff(self.fit(model).coefficients))
        return {step: float(turns_deg[step]) for step, cut in enumerate(model.cuts) if cut not in self._known}

    def _may_be_drift(self, model: Model) -> bool:
        if model.ramp or model == self._plain:
            return False
        fit, largest_deg = self.fit(model), max(map(abs, self._step_sizes(model).values()))
        slight = largest_deg < min(_SLIGHT_DEG, _SLIGHT_SIGMAS * fit.scale / STATED_SCALE * self._stated_deg)
        if not slight and self._price(self._plain) - self._price(model) > _SPARE:
            return False
        return any(
            self.fit(one).cost
            < fit.cost + (_SLIGHT_MARGIN if slight else _STARTED_MARGIN if one.ramp[0] else _STEADY_MARGIN)
            for one in self._extensions(self._plain)
            if one.ramp and one.ramp[1] == self.count - 1
        )

    def _may_be_step(self, model: Model) -> bool:
        if not model.ramp or model.cuts != self._plain.cuts or self._price(self._plain) - self._price(model) > _SPARE:
            return False
        steps = (one for one in self._extensions(self._plain) if len(one.cuts) == len(model.cuts) + 1)
        return any(self.fit(one).cost < self.fit(model).cost + _STEADY_MARGIN for one in steps)

    def _extensions(self, base: Model) -> Iterator[Model]:
        """The models that add a likely step, a likely excursion or a likely drift to this one."""
        series, fit, least = self.series, self.fit(base), self.series.errors.least_events
        clipped, counts = np.clip(fit.scores, -_CLIP, _CLIP), series.by_event(np.ones(len(series.times_s)))
        scores, sizes = series.by_event(clipped) / np.sqrt(counts), series.by_event(np.abs(clipped)) / counts
        gains = series.by_event(fit.costs(0) - fit.costs(180))
        is_gross = series.by_event(np.abs(fit.scores) > _GROSS_SCORE) == counts
        least_strength, promising = _WORTH_FITTING + _WORTH_PER_LOOK * math.log(self.count), False
        for low, high in pairwise((0, *base.cuts, self.count)):
            for cuts in chain(
                candidates.likeliest_step(scores[low:high], LEAST_EVENTS, least_strength / fit.excess),
                candidates.far_runs(sizes[low:high] > _FAR_SCORE, LEAST_EVENTS),
                candidates.far_runs(is_gross[low:high], least),
                candidates.half_turn(gains[low:high]),
                # In a very short series a large step inflates the scale until no event seems far from the fit.
                [(least,), (high - low - least,)] if fit.excess > _POOR_FIT and high - low >= 2 * least else [],
            ):
                promising = True
                model = replace(base, cuts=tuple(sorted({*base.cuts, *(low + cut for cut in cuts)})))
                yield model
                yield self._settled(model)
        if promising and not base.ramp and self.count >= series.errors.least_drift_events and self._ramps[0]:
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
        places = (self.chances(model, step) for step in self._step_sizes(model))
        cuts = {first + int(np.argmax(chances)) for first, chances in places}
        return replace(model, cuts=tuple(sorted(cuts | self._known)))

    @cached_property
    def _ramps(self) -> tuple[list[tuple[int, int]], Matrix]:
        return candidates.ramps(self.times_s)

    @cached_property
    def _stated_deg(self) -> float:
        return float(np.median(self.series.stated_deg))
