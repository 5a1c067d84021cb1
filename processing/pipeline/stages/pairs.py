"""Each sensor's orientation against the array's reference, and against a neighbour where that is not enough."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from processing.methods import registry
from processing.methods.motion import Motion, Undetermined
from processing.methods.pairs import spectra
from processing.methods.pairs.channels import Side
from processing.methods.pairs.correlation import NOISE_BAND_HZ, Comparison, Correlator
from processing.methods.pairs.resonance import Soil
from processing.methods.registry import PairMethod, Use
from processing.methods.results import Fit
from processing.models import Estimate
from processing.pipeline.array_records import ArrayRecords, Recording
from processing.pipeline.stages.estimates import outcome
from stations.geometry import Matrix

VERSION = registry.entry("correlation").version
SETTINGS: dict[str, Mapping[str, object]] = {one.name: one.load(one.settings) for one in registry.of_kind(PairMethod)}
# An interval wider than this can be bettered by a neighbour at half the reference's distance or less.
_GOOD_ENOUGH_DEG = 2.0


@dataclass(frozen=True)
class _Edge:
    """One sensor compared with its reference or with a neighbour."""

    recording: Recording
    reference: Recording
    soil: Soil
    comparison: Comparison | str  # or why the two cannot be compared at all

    @property
    def fit(self) -> Fit | None:
        return None if isinstance(self.comparison, str) else self.comparison.fit

    def blames(self, side: Side) -> bool:
        return not isinstance(self.comparison, str) and any(fault.on == side for fault in self.comparison.faults)

    def compared(self) -> Comparison:
        if isinstance(self.comparison, str):
            raise Undetermined(self.comparison)
        return self.comparison


class Pairs:
    """The pairs of one array's records. The work done for `rough_axes` is kept for `estimates`."""

    def __init__(self, site: ArrayRecords) -> None:
        self._array_records = site
        self._spectra: dict[tuple[int, int, int], spectra.Spectrum] = {}
        self._correlators: dict[tuple[int, int, Side], Correlator] = {}

    def rough_axes(self) -> dict[int, Matrix]:
        """Axes in the reference's own frame, by sensor id, as far as they can be had with no measured travel time."""
        axes = {self._array_records.reference.sensor.pk: np.eye(3)}
        for edge in self._rough_edges:
            if edge.fit and edge.reference.sensor.pk in axes:
                axes.setdefault(edge.recording.sensor.pk, edge.fit.axes @ axes[edge.reference.sensor.pk])
        return axes

    def rough_lags_s(self) -> dict[int, float]:
        """How late each sensor's record is against the reference's, by sensor id, where the two agree."""
        direct = (edge for edge in self._rough_edges if edge.reference is self._array_records.reference)
        return {edge.recording.sensor.pk: edge.fit.lag_s or 0.0 for edge in direct if edge.fit}

    @cached_property
    def _rough_edges(self) -> list[_Edge]:
        return list(self._edges({}))

    def estimates(self, s_times_s: Mapping[int, float], methods: Collection[str] | None = None) -> list[Estimate]:
        """Run the pair methods, or only those named, and return their unsaved estimates.

        `s_times_s` holds, by sensor id, the measured S time that sets its resonance against the reference.
        """
        wanted = [one for one in registry.of_kind(PairMethod) if methods is None or one.name in methods]
        if not wanted:
            return []
        edges = self._edges(s_times_s)
        return [self._estimate(edge, method) for edge in edges for method in wanted if self._applies(method, edge)]

    def _applies(self, method: PairMethod, edge: _Edge) -> bool:
        if method.on_noise != (self._array_records.event is None):
            return False
        if method.use is Use.CROSS_CHECK:
            return edge.fit is not None and edge.reference is self._array_records.reference
        return method.use is not Use.PRESET or method.name == self._array_records.preset

    def _estimate(self, edge: _Edge, method: PairMethod) -> Estimate:
        estimate = outcome(
            self._array_records,
            edge.recording,
            method.name,
            lambda: method.load(method.function)(edge.compared()),
            reference=edge.reference,
            version=method.version,
            settings=method.load(method.settings),
        )
        if method.use is Use.RELATIVE and isinstance(edge.comparison, Comparison):
            estimate.faults = [asdict(fault) for fault in edge.comparison.faults]
            estimate.details.setdefault("bands", edge.comparison.bands)
            estimate.details["resonance_hz"] = round(edge.soil.resonance_hz, 3)
            estimate.details["resonance_known"] = edge.soil.known
        return estimate

    def _edges(self, s_times_s: Mapping[int, float]) -> Iterator[_Edge]:
        reference, *others = self._array_records.recordings
        direct = [self._edge(one, reference, s_times_s) for one in others]
        sound = [edge.recording for edge in direct if not edge.blames("sensor")]
        for index, edge in enumerate(direct):
            if edge.blames("either") and (suspect := _suspect(direct)):
                edge = self._edge(edge.recording, reference, s_times_s, suspect)
            yield edge
            # Only sensors ahead of this one may stand in, so that no pair is counted twice.
            ahead = [one for one in reversed(others[:index]) if any(one is other for other in sound)]
            neighbour = min(ahead, key=edge.recording.distance_m, default=None)
            if neighbour and _needs(edge, neighbour):
                yield self._edge(edge.recording, neighbour, s_times_s)

    def _edge(
        self, recording: Recording, reference: Recording, s_times_s: Mapping[int, float], suspect: Side = "either"
    ) -> _Edge:
        soil = recording.soil_against(reference, s_times_s)
        key = recording.sensor.pk, reference.sensor.pk, suspect
        if key not in self._correlators:
            band_hz = (0.0, math.inf) if self._array_records.event else NOISE_BAND_HZ
            try:
                pair = spectra.pair_of(reference.motion, recording.motion, band_hz, self._spectrum)
            except Undetermined as refusal:
                return _Edge(recording, reference, soil, str(refusal))
            self._correlators[key] = Correlator(pair, suspect)
        return _Edge(recording, reference, soil, self._correlators[key].compare(soil))

    def _spectrum(self, motion: Motion, start_s: int, end_s: int) -> spectra.Spectrum:
        key = id(motion), start_s, end_s
        if key not in self._spectra:
            self._spectra[key] = spectra.transform(motion, start_s, end_s)
        return self._spectra[key]


def _suspect(direct: list[_Edge]) -> Side | None:
    """Place a fault that one pair cannot by the other pairs. It is the reference's only if none finds it sound."""
    if any(edge.fit and edge.fit.tilt_ci95_deg is not None and not edge.compared().faults for edge in direct):
        return "sensor"
    return "reference" if sum(edge.blames("either") or edge.blames("reference") for edge in direct) > 1 else None


def _needs(edge: _Edge, neighbour: Recording) -> bool:
    """Whether a comparison with the neighbour would add to what the reference gave."""
    if edge.fit is None or edge.blames("reference") or edge.blames("either") or not all(edge.reference.motion.usable):
        return True
    is_nearer = 2 * edge.recording.distance_m(neighbour) < edge.recording.distance_m(edge.reference)
    return is_nearer and edge.fit.ci95_deg > _GOOD_ENOUGH_DEG
