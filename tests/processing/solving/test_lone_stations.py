"""A lone station's history, made of real records that are turned and rewired.

Each of the global stations saw the earthquake from its own direction. Replayed one after another at one sensor, they
are a series of distant events with real errors.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from processing.methods import registry
from processing.methods.motion import Undetermined
from processing.models import Estimate, Record, Solution
from qc.models import Flag
from qc.rules.proposals import propose
from stations.models import Event
from tests.estimated import UPRIGHT, Estimated, time_of
from tests.real_teleseisms import global_stations

pytestmark = [pytest.mark.django_db, pytest.mark.any_database]
# The first few back-azimuths are 150°, 233°, 115°, 180° and 223°. Those of the second list are 122 to 128°.
ORDER = "ANMO KOWA KDAK HRV BORG SNZO MAJO HOPE YAK CTAO BFO SBA DGAR XMAS KAPI AAK".split()  # noqa: SIM905
ONE_DIRECTION = ["SNZO", "SBA", "XMAS"]
FAULTS = [
    ("-E N Z", "reversed_polarity", ["HNE"]),
    ("E -N Z", "reversed_polarity", ["HNN"]),
    ("N E Z", "swapped_channels", ["HNE", "HNN"]),
]


class Replayed(Estimated):
    def __init__(self, data, **options):
        super().__init__(1, **options)
        self.records, self.ever = global_stations(data), set()

    def replay(self, stations, methods=("p_wave", "rayleigh", "love"), watched=True):
        """Add an event for each station. `ever` gathers the kinds of flag that were open after any of them."""
        sensor = self.sensors["S0"]
        for station in stations:
            (motion, source), time = self.records[station], time_of(self.events)
            motion = replace(motion, data=self.truth("S0", self.events) @ motion.data)
            event = Event.objects.create(code=f"e{self.events}", time=time, latitude=0, longitude=0)
            common = {"sensor": sensor, "event": event, "time": time}
            common["record"] = Record.objects.create(**common, start=time, end=time.replace(hour=3))
            for method in map(registry.entry, methods):
                if method.load(method.applies)(motion, source):
                    with suppress(Undetermined):
                        fit = method.load(method.function)(motion, source)
                        angles = {"axes": fit.axes.tolist(), "azimuth_deg": fit.azimuth_deg, "ci95_deg": fit.ci95_deg}
                        angles["back_azimuth_deg"] = source.back_azimuth_deg
                        Estimate.objects.create(method=method.name, accepted=True, **common, **angles)
            self.events += 1
            if watched:
                self.ever |= {kind for _, kind in self.open_flags()}


@pytest.mark.parametrize("off_deg", [0, 3])
def test_a_healthy_station_is_never_flagged(real_data, off_deg):
    station = Replayed(real_data)
    station.turn("S0", off_deg)
    station.replay(ORDER)
    assert station.ever == set()
    solution = Solution.objects.get()
    assert abs(solution.misorientation_deg - off_deg) < solution.ci95_deg < 5
    assert (solution.anchors, solution.details["wiring"]) == (["p_wave", "rayleigh", "love"], "normal")


@pytest.mark.parametrize("off_deg", [20, -100, 163])
def test_a_turned_station_is_flagged_by_its_third_event_but_not_by_its_first(real_data, off_deg):
    station = Replayed(real_data)
    station.turn("S0", off_deg)
    station.replay(ORDER[:1])
    assert station.ever == set()
    station.replay(ORDER[1:3])
    assert station.ever == {"misoriented"}
    solution = Solution.objects.get()
    assert abs(solution.misorientation_deg - off_deg) < solution.ci95_deg < 8


@pytest.mark.parametrize(("wiring", "kind", "channels"), FAULTS)
def test_a_rewiring_in_service_is_one_dated_flag_that_leaves_the_time_before_alone(real_data, wiring, kind, channels):
    station = Replayed(real_data)
    station.wire("S0", wiring, after_event=9)
    station.replay(ORDER[:9], watched=False)
    station.solve()
    before = Solution.objects.get().azimuth_deg
    station.replay(ORDER[9:])
    assert station.ever == {kind}
    flag = Flag.objects.get()
    assert flag.evidence["channels"] == channels
    assert flag.step_after <= time_of(8) < time_of(9) <= flag.step_before
    first, second = Solution.objects.all()
    assert (first.details["wiring"], second.details["wiring"]) == ("normal", "mirrored")
    assert abs((first.azimuth_deg - before + 180) % 360 - 180) < 1.5
    assert [correction.start for correction in propose(flag)] == [second.start]


def test_a_miswired_station_that_is_mended_has_a_flag_for_the_time_before_only(real_data):
    station = Replayed(real_data)
    station.wire("S0", "N E Z")
    station.wire("S0", "N E Z", after_event=8)
    station.replay(ORDER, watched=False)
    assert station.open_flags() == {("S0", "swapped_channels")}
    assert time_of(6) < Flag.objects.get().end < time_of(9)


@pytest.mark.parametrize(("wiring", "kind", "channels"), FAULTS[:2])
def test_miswiring_seen_from_one_direction_proposes_nothing_until_another_tells(real_data, wiring, kind, channels):
    station = Replayed(real_data)
    station.wire("S0", wiring)
    station.replay(ONE_DIRECTION)
    flag = Flag.objects.get()
    assert "too few directions" in flag.summary
    assert propose(flag) == []
    station.replay(["HRV", "MAJO"])
    assert station.ever == {kind}
    flag = Flag.objects.get()
    assert flag.evidence["channels"] == channels
    assert len(propose(flag)) == 1


def test_a_turn_seen_from_one_direction_says_that_it_may_be_wiring(real_data):
    station = Replayed(real_data)
    station.turn("S0", 25)
    station.replay(ONE_DIRECTION)
    flag = Flag.objects.get()
    assert (flag.kind, propose(flag)) == ("misoriented", [])
    assert "Swapped horizontals, or a reversed one" in flag.summary


@pytest.mark.parametrize("by_deg", [10, -10, 30])
def test_a_turn_in_service_is_never_called_misoriented(real_data, by_deg):
    station = Replayed(real_data)
    station.turn("S0", by_deg, after_event=5)
    station.replay(ORDER[:8], watched=False)
    station.replay(ORDER[8:] + ORDER[:4])
    assert station.ever <= {"step"}
    assert station.ever or abs(by_deg) == 10


def test_love_waves_alone_leave_the_half_turn_open_until_another_wave_settles_it(real_data):
    station = Replayed(real_data)
    station.turn("S0", 170)
    station.replay(ORDER[:3], methods=["love"])
    solution = Solution.objects.get()
    assert (solution.ci95_deg, station.ever) == (180, set())
    assert "a P or Rayleigh wave would" in solution.note
    station.replay(ORDER[3:6])
    assert station.ever == {"misoriented"}
    assert Solution.objects.get().azimuth_deg == pytest.approx(170, abs=5)


def test_one_reversed_rayleigh_wave_does_not_turn_love_waves_round(real_data):
    station = Replayed(real_data)
    station.replay(ORDER[:2], methods=["love"])
    station.wire("S0", "E N -Z", after_event=2)
    station.replay(["KDAK"])
    assert (station.ever, Solution.objects.get().ci95_deg) == (set(), 180)
    assert abs(Solution.objects.get().misorientation_deg) < 10


@pytest.mark.parametrize(("wiring", "is_sure"), [("E N Z", True), ("E N -Z", False)])
def test_an_unknown_vertical_is_believed_only_where_it_confirms_the_published_azimuth(real_data, wiring, is_sure):
    station = Replayed(real_data, published=UPRIGHT | {"Z": (None, None)})
    station.wire("S0", wiring)
    station.replay(ORDER[:4])
    solution = Solution.objects.get()
    assert "dip of its vertical is not published" in solution.note
    assert (solution.ci95_deg < 10, "misoriented" in station.ever) == (is_sure, False)
    assert np.cos(np.radians(solution.azimuth_deg)) > 0.99


@pytest.mark.parametrize("wild_deg", [30, 45, 60, 90])
def test_one_clear_wild_event_among_three_leaves_the_truth_inside_the_interval(real_data, wild_deg):
    station = Replayed(real_data)
    station.replay(["KOWA"], methods=["rayleigh"], watched=False)
    station.turn("S0", wild_deg, after_event=1)
    station.replay(["ANMO"], watched=False)
    station.turn("S0", -wild_deg, after_event=2)
    station.replay(["HRV"], methods=["rayleigh"])
    solution = Solution.objects.get()
    assert (abs(solution.misorientation_deg) < solution.ci95_deg, station.ever) == (True, set())
