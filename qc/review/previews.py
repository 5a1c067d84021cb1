"""What a decision would change, shown before it is made. Nothing here is stored."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from qc.models import Flag
from qc.review import edits as editing
from qc.review import freshness
from qc.review.cautions import cautions
from qc.review.changes import Change, changes
from qc.review.edits import NO_EDITS, Edits
from qc.rules import correction_spans, estimated_angles, proposals
from qc.rules.findings import Subject
from qc.rules.proposals import Proposal
from qc.rules.registry import kind_of
from stations.errors import Refused
from stations.models import Orientation

__all__ = [
    "NO_EDITS",
    "Change",
    "Edits",
    "Effect",
    "Preview",
    "effect_of",
    "preview",
    "preview_together",
    "share_a_start",
]


@dataclass(frozen=True)
class Effect:
    """What storing some corrections would do.

    Attributes:
        orientations: The unsaved corrections, in order of time.
        changes: Every part of a channel epoch that would be exported differently.
        warnings: What the reviewer should weigh first.
        first_evidence: The time of the first event or survey that the corrections rest on.
        continuations: Earlier corrections, each with an unsaved row that carries it on to the new date of a step.
    """

    orientations: list[Orientation]
    changes: list[Change]
    warnings: list[str]
    first_evidence: datetime | None = field(default=None, kw_only=True)
    continuations: list[tuple[Orientation, Orientation]] = field(default_factory=list, kw_only=True)

    @property
    def digest(self) -> str:
        """A short hash of the changes. Sent back with the decision, it holds what is stored to what was shown."""
        return hashlib.sha256(repr(self.changes).encode()).hexdigest()[:16]

    @property
    def start(self) -> datetime | None:
        """From when the corrections apply. None if there are none."""
        return self.orientations[0].start if self.orientations else None

    @property
    def end(self) -> datetime | None:
        """Until when they apply. None for as long as the sensor stays installed."""
        return self.orientations[-1].end if self.orientations else None


@dataclass(frozen=True)
class _OfFlag:
    flag: Flag


@dataclass(frozen=True)
class Preview(Effect, _OfFlag):
    """What accepting a flag would do. `description` says so in words, also where no angle changes."""

    description: str = field(default="", kw_only=True)


def preview(flag: Flag, edits: Edits = NO_EDITS) -> Preview:
    """What accepting one flag would do.

    Raises:
        Refused: An edit does not fit the flag.
        Conflict: The flag's angles would come from records that wait to be processed again.
    """
    return preview_together([flag], edits)[0]


def preview_together(flags: Sequence[Flag], edits: Edits = NO_EDITS) -> list[Preview]:
    """What accepting several flags would do, in the order that they are adopted, each on top of those before it."""
    if len(flags) > 1 and edits != NO_EDITS and (edits != Edits(start=edits.start) or not share_a_start(flags)):
        raise Refused("An azimuth, or the time of a step, can be edited for only one flag at a time.")
    subjects: dict[int, Subject] = {}
    previews = []
    # A drift comes last, because its epochs refine whatever else is adopted for its period.
    for flag in sorted(flags, key=lambda flag: (flag.kind == Flag.Kind.DRIFT, flag.start, flag.pk)):
        kind, array = kind_of(flag.kind), flag.sensor.array
        if not (kind.adopts or flag.evidence.get("proposed")):
            previews.append(_preview(flag, Proposal(flag.sensor), edits, None))
            continue
        if array.pk not in subjects:
            subjects[array.pk] = Subject.of_array(array)
            freshness.require_current(array, subjects[array.pk])
        subject = subjects[array.pk]
        previews.append(_preview(flag, proposals.for_flag(flag, subject), edits, subject))
        subject.adopted[flag.sensor_id] += [*(row for _, row in previews[-1].continuations), *previews[-1].orientations]
    return previews


def share_a_start(flags: Sequence[Flag]) -> bool:
    """Whether one start date can be set for all these flags: each adopts angles, and none is of a step."""
    return all(kind_of(flag.kind).adopts and not flag.step_after for flag in flags)


def effect_of(proposal: Proposal, edits: Edits, subject: Subject, first_evidence: datetime | None = None) -> Effect:
    """Work the edits into a proposal that has rows, and find what it changes. Raises `Refused`."""
    sensor = proposal.sensor
    warnings = editing.apply(proposal, edits)
    continuations = editing.continuations(proposal)
    new = [*(row for _, row in continuations), *proposal.rows]
    changed = changes(sensor, subject.installations[sensor.pk], subject.adopted[sensor.pk], new)
    if proposal.comparison:
        first_evidence = correction_spans.first_evidence(proposal.comparison)
    warnings += cautions(proposal, changed, first_evidence, subject)
    return Effect(proposal.rows, changed, warnings, first_evidence=first_evidence, continuations=continuations)


def _preview(flag: Flag, proposal: Proposal, edits: Edits, subject: Subject | None) -> Preview:
    kind = kind_of(flag.kind)
    if not proposal.rows or subject is None:
        if edits != NO_EDITS:
            raise Refused(f"Accepting flag {flag.pk} changes no angle, so there is no azimuth or date to edit.")
        description = kind.accepting
        if kind.adopts:
            description = f"Accepting only records that the finding is real. No angle changes. {proposal.why_none}"
        return Preview(flag, [], [], [], description=description.strip())
    if edits.step_time and not flag.step_after:
        raise Refused(f"Flag {flag.pk} is not a step, so it has no time of a step. Set the start of its correction.")
    if edits.azimuth_before_deg is not None and not (flag.kind == Flag.Kind.STEP and proposal.comparison):
        raise Refused(f"Flag {flag.pk} is not a step, so it has no azimuth before it.")
    description = kind.accepting
    if others := set(proposal.rows[0].aspects) - set(kind.adopts):
        description += f" It also adopts the estimated {estimated_angles.listed(others)}."
    return Preview(flag, **vars(effect_of(proposal, edits, subject)), description=description)
