"""What the pipeline leaves out while a sensor's metadata are in doubt. The checks are in `stations.checks`."""

from collections.abc import Sequence

from processing.intake.readers.trace import Trace
from stations.checks.problems import Doubt, Problem
from stations.orientations.sensor_epochs import SensorEpoch


def trusted_traces(traces: Sequence[Trace], sensor_epoch: SensorEpoch) -> tuple[Sequence[Trace], str]:
    """Leave out the streams in which a channel's response is doubtful. If that leaves nothing, also say why.

    Samples that are ground motion already need no response, and stay.
    """
    problems = sensor_epoch.doubts(Doubt.RESPONSE)
    streams = {code[:-1] for problem in problems for code in problem.channels}
    kept = [trace for trace in traces if trace.derivatives is not None or trace.channel[:-1] not in streams]
    return kept, _reason(problems) if traces and not kept else ""


def why_no_north(sensor_epoch: SensorEpoch) -> str:
    """Why distant earthquakes cannot give this sensor's azimuth, or an empty text if they can.

    They need the sensor's position for the back-azimuth, and the sign of its vertical to tell towards from away.
    """
    return _reason(sensor_epoch.doubts(Doubt.POSITION, Doubt.DIP))


def _reason(problems: Sequence[Problem]) -> str:
    return f"The metadata must be corrected first. {problems[0].text}" if problems else ""
