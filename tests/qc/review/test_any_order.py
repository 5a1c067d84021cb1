"""Whatever is done in whatever order, the export is a plain function of the published epochs and standing decisions.

Each test is a seeded random walk through decisions, new events and imports. After every move, the export as ObsPy reads
it is compared with a model that knows only what each preview showed. Set NORTHMARK_TEST_WALKS for more walks.
"""

import os
import random
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import pytest

from qc.models import Flag
from qc.review import adoptions, decisions
from qc.review.previews import Edits, preview
from stations.errors import Refused
from stations.geometry import wrap_difference
from tests.estimated import INSTALLED, time_of
from tests.qc.review.published import WHO, Export, Published

pytestmark = pytest.mark.django_db

MOVES = 16
SENSORS = ("S0", "S1", "S2")
TIMES = [INSTALLED + timedelta(days=days) for days in range(0, 800, 4)]


@dataclass
class Ruling:
    """What one decision said of [start, end): where HNE points, that a channel is reversed, or both."""

    sensor: str
    start: datetime
    end: datetime | None
    east_deg: float | None
    reverses: str | None
    decided_by: list = field(default_factory=list)
    row: object = None

    def covers(self, sensor, time):
        return sensor == self.sensor and self.start <= time and (self.end is None or time < self.end)


class Walk:
    """S1 points to 20°, and steps by 14° and then by −30°. S2 points to 30°, and its N or Z is or becomes reversed."""

    def __init__(self, seed):
        self.random, self.rulings, self.standing = random.Random(seed), [], []
        self.array = Published(3, seed=seed)
        for turn_deg, event in ((20, 0), (14, 5), (-30, 10)):
            self.array.turn("S1", turn_deg, event)
        self.reversed = self.random.choice("NZ")
        self.array.turn("S2", 30)
        self.array.wire("S2", {"N": "E -N Z", "Z": "E N -Z"}[self.reversed], self.random.choice([0, 0, 4]))
        self.array.record(self.random.choice([4, 9, 14]))
        self.array.solve()
        self.published, self.export = angles(Export("published")), Export()

    def move(self):
        moves = [self.accept] * 3 + [self.edit] * 3 + [self.revert] * 2
        move = self.random.choice([*moves, self.adopt, self.dismiss, self.event, self.metadata, self.import_export])
        before = angles(self.export)
        allowed = move()
        self.export = Export()
        after = angles(self.export)
        assert after == self.modelled(), move.__name__
        if allowed is not None:
            assert after == with_changes(before, allowed), f"{move.__name__} did not change exactly what it showed"

    def accept(self, edits_for=lambda shown: Edits()):
        if flag := self.pick("open"):
            edits = edits_for(preview(flag))
            try:
                shown = preview(flag, edits)
            except Refused:
                return []
            (decision,) = decisions.accept({flag.pk: flag.version}, edits=edits, digests={flag.pk: shown.digest}, **WHO)
            return self.note(decision, flag.sensor.location, shown)
        return []

    def edit(self):
        def edits_for(shown):
            if not shown.orientations:
                return Edits()
            azimuth_deg = round(shown.orientations[-1].azimuth_deg) + self.random.choice([-3, 2])
            start = shown.start + timedelta(days=self.random.randint(-14, 14))
            return Edits(self.random.choice([azimuth_deg % 360, None]), start=self.random.choice([start, None]))

        return self.accept(edits_for)

    def adopt(self):
        name = self.random.choice(SENSORS[1:])
        choice = {"sensor": self.array.sensors[name], "at": time_of(self.random.randrange(self.array.events))}
        try:
            shown = adoptions.preview(**choice)
        except Refused:
            return []
        return self.note(adoptions.adopt(**choice, digest=shown.digest, **WHO), name, shown)

    def dismiss(self):
        if flag := self.pick("open"):
            self.standing += decisions.dismiss({flag.pk: flag.version}, **WHO)
        return []

    def revert(self):
        if not self.standing:
            return []
        decision = self.standing.pop(self.random.randrange(len(self.standing)))
        if not hasattr(decision, "flag"):
            adoptions.revert(decision, **WHO)
        elif decision.action == "accept" or Flag.objects.get(pk=decision.flag_id).state == "dismissed":
            decisions.revert({decision.flag_id: None}, **WHO)
            self.standing = [one for one in self.standing if getattr(one, "flag_id", None) != decision.flag_id]
        self.rulings = [one for one in self.rulings if decision not in one.decided_by]
        return None

    def event(self):
        self.array.record(min(3, 24 - self.array.events))
        self.array.solve()
        return []

    def metadata(self):
        turns_deg = {name: self.random.choice([0, 8, 22]) for name in SENSORS[1:]}
        self.array.publish(**{name: {"N": (turn, 0), "E": (turn + 90, 0)} for name, turn in turns_deg.items()})
        self.note_published()

    def import_export(self):
        self.array.load(self.export.content)
        self.note_published()
        assert self.published == angles(self.export)
        return []

    def note_published(self):
        """A correction stops at a newly published epoch that has other angles, and nowhere else."""
        export = Export("published")
        self.published = angles(export)
        for ruling in self.rulings:
            ruling.row.refresh_from_db()
            ruling.start, ruling.end = ruling.row.since, ruling.row.until
            starts = {epoch[0] for epoch in export.epochs(ruling.sensor)}
            assert {ruling.start, ruling.end} <= {ruling.row.start, ruling.row.end, *starts}

    def pick(self, state):
        flags = list(Flag.objects.filter(state=state).order_by("pk"))
        return self.random.choice(flags) if flags else None

    def note(self, decision, sensor, shown):
        self.standing.append(decision)
        for earlier, row in shown.continuations:
            (ruling,) = [one for one in self.rulings if one.row == earlier]
            self.rulings.append(Ruling(sensor, row.start, row.end, ruling.east_deg, ruling.reverses))
            self.rulings[-1].decided_by = [*ruling.decided_by, decision]
        stored = list(decision.orientations.order_by("pk"))
        for row in shown.orientations:
            east_deg = row.axes["E"]["azimuth"] if "azimuth" in row.aspects else None
            reverses = self.reversed if "wiring" in row.aspects else None
            self.rulings.append(Ruling(sensor, row.start, row.end, east_deg, reverses, [decision]))
        for ruling, row in zip(self.rulings[len(self.rulings) - len(stored) :], stored, strict=True):
            ruling.row = row
        return shown.changes

    def modelled(self):
        """The published angles, turned by the last ruling on the azimuth, and reversed by any ruling on wiring."""
        expected = {}
        for sensor in SENSORS:
            for time in TIMES:
                (east_deg, _), (north_deg, _), (_, dip_deg) = (self.published[sensor, time, one] for one in "ENZ")
                north_is_reversed = abs(wrap_difference(east_deg - north_deg + 90)) < 1
                for ruling in (one for one in self.rulings if one.covers(sensor, time)):
                    east_deg = east_deg if ruling.east_deg is None else ruling.east_deg
                    north_is_reversed |= ruling.reverses == "N"
                    dip_deg = 90 if ruling.reverses == "Z" else dip_deg
                north_deg = east_deg + (90 if north_is_reversed else -90)
                for letter, axis in {"E": (east_deg, 0), "N": (north_deg, 0), "Z": (0, dip_deg)}.items():
                    expected[sensor, time, letter] = rounded(*axis)
        return expected


def rounded(azimuth_deg, dip_deg):
    return round(azimuth_deg % 360, 2) % 360, round(dip_deg, 2)


def angles(export):
    found = {}
    for sensor in SENSORS:
        for letter in "ENZ":
            for start, *axis in export.epochs(sensor, letter):
                found |= {(sensor, time, letter): rounded(*axis) for time in TIMES if time >= start}
    return found


def with_changes(before, changes):
    after = dict(before)
    for change in changes:
        _, _, sensor, code = change.channel_id.split(".")
        for time in TIMES:
            if change.start <= time and (change.end is None or time < change.end):
                assert before[sensor, time, code[-1]] == rounded(change.before.azimuth_deg, change.before.dip_deg)
                after[sensor, time, code[-1]] = rounded(change.after.azimuth_deg, change.after.dip_deg)
    return after


@pytest.mark.parametrize("seed", range(int(os.environ.get("NORTHMARK_TEST_WALKS", 3))))
def test_the_export_follows_from_the_published_epochs_and_the_standing_decisions(seed):
    walk = Walk(seed)
    for _ in range(MOVES):
        walk.move()
    while walk.standing:
        walk.revert()
    assert angles(Export()) == walk.published
