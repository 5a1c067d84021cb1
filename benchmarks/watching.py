"""One sensor's solutions and findings after each of its events, from the product's own solver and rules.

Nothing is stored, so a look costs a few milliseconds and thousands of histories can be tried.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from tempfile import TemporaryDirectory

import numpy as np

import northmark

# The rules ask the database what reviewers have decided, so they get an empty one.
_HOME = TemporaryDirectory()
os.environ["DATABASE_URL"] = ""
northmark.open_home(_HOME.name)

from processing.methods.adjustment.evidence import Bearings, Edges  # noqa: E402
from processing.methods.adjustment.network import adjust  # noqa: E402
from processing.models import Solution  # noqa: E402
from processing.solving.installations import InstallationPart  # noqa: E402
from processing.solving.solutions import period_solutions  # noqa: E402
from qc.models import Thresholds  # noqa: E402
from qc.rules import channels, orientation  # noqa: E402
from qc.rules.findings import Finding, Subject  # noqa: E402
from stations.models import Epoch, Sensor  # noqa: E402
from stations.orientations.sensor_epochs import SensorEpoch  # noqa: E402

_START = datetime(2010, 1, 1, tzinfo=UTC)
_ANGLES = {"BHE": (90.0, 0.0), "BHN": (0.0, 0.0), "BHZ": (0.0, -90.0)}
_EPOCHS = {code: Epoch(start=_START, azimuth_deg=azimuth, dip_deg=dip) for code, (azimuth, dip) in _ANGLES.items()}


class _Upright(SensorEpoch):
    """With no correction adopted, the axes in force are always these. Working them out is a fifth of a look."""

    def own_axes(self, components: object) -> np.ndarray:
        return np.eye(3)


_PARTS = [
    InstallationPart(Sensor(pk=pk, code=f"SY.SIM.0{pk}.?H"), pk, _Upright(pk, _START, None, _EPOCHS), _START, None)
    for pk in (0, 1)
]
_NONE, _NOBODY = np.zeros(0), np.zeros(0, dtype=np.intp)
_NO_EDGES = Edges(_NONE, _NOBODY, _NOBODY, np.zeros((0, 3, 3)), _NONE, _NONE, _NONE, _NOBODY)
_NO_BEARINGS = Bearings(_NONE, _NOBODY, _NOBODY, _NONE, _NONE, _NONE)


class _Unstored(Subject):
    def __init__(self, part: InstallationPart, solutions: list[Solution]) -> None:
        self.sensors, pk = [part.sensor], part.sensor.pk
        self.installations, self.solutions, self.adopted = {pk: [part.installation]}, {pk: solutions}, {pk: []}

    def thresholds(self, sensor: Sensor) -> Thresholds:
        return Thresholds()


@dataclass(frozen=True)
class Look:
    """What an operator would see after some number of events."""

    events: int
    solutions: list[Solution]
    findings: list[Finding]

    @property
    def kinds(self) -> list[str]:
        return sorted(finding.kind for finding in self.findings)


def look(estimates: Bearings | Edges, events: int) -> Look:
    """Solve the first events of a lone sensor, or of a sensor against its reference, and run the rules."""
    seen = estimates[estimates.times_s <= np.unique(estimates.times_s)[events - 1]]
    parts = _PARTS if isinstance(seen, Edges) else _PARTS[:1]
    evidence = (seen, _NO_BEARINGS) if isinstance(seen, Edges) else (_NO_EDGES, seen)
    outcome = adjust([part.member for part in parts], *evidence, [])[len(parts) - 1]
    solutions = list(period_solutions(parts, len(parts) - 1, outcome.periods, ""))
    subject = _Unstored(parts[-1], solutions)
    return Look(events, solutions, [*orientation.rule(subject), *channels.wiring(subject)])


def looks(estimates: Bearings | Edges, first: int = 1) -> Iterator[Look]:
    """A look after every event, from the `first` on."""
    return (look(estimates, events) for events in range(first, len(np.unique(estimates.times_s)) + 1))
