"""Running the wave analyses that the registry lists, each at most once for an event."""

from typing import Any

from processing.methods import registry
from processing.methods.motion import Undetermined
from processing.methods.registry import WaveAnalysis
from processing.models.analyses import AnalysisResult
from processing.pipeline.array_records import ArrayRecords, Recording
from processing.pipeline.stages.pairs import Pairs


class Analyses:
    """The wave analyses of one array and event. Results are kept, since one analysis may need another's."""

    def __init__(self, array_records: ArrayRecords, pairs: Pairs) -> None:
        self._array_records, self._pairs = array_records, pairs
        self._results: dict[str, list[Any]] = {}

    def results(self, name: str) -> list[Any]:
        """The unsaved results of one analysis. Ambient noise has none."""
        if name not in self._results:
            # If the analysis raises, those that need it go on without its results.
            self._results[name] = []
            if self._array_records.event:
                (analysis,) = (one for one in registry.of_kind(WaveAnalysis) if one.name == name)
                self._results[name] = self._run(analysis)
        return self._results[name]

    def _run(self, analysis: WaveAnalysis) -> list[Any]:
        if not analysis.model:
            return [self._of_record(analysis, recording) for recording in self._array_records.recordings]
        needed = [
            getattr(self._pairs, name)() if name in registry.SHARED_RESULTS else self.results(name)
            for name in analysis.needs
        ]
        return analysis.load(analysis.function)(self._array_records, *needed)

    def _of_record(self, analysis: WaveAnalysis, recording: Recording) -> AnalysisResult:
        result = AnalysisResult(
            record=recording.record,
            sensor=recording.sensor,
            event=self._array_records.event,
            time=self._array_records.time,
            method=analysis.name,
            method_version=analysis.version,
        )
        try:
            result.values = analysis.load(analysis.function)(recording.motion)
        except Undetermined as refusal:
            result.reason = str(refusal)
        return result
