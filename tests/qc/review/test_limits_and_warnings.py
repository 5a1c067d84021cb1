"""How far a correction reaches, what cannot be adopted, and what the preview warns of."""

from datetime import timedelta

import pytest
from django.utils import timezone

from processing.jobs import requests
from processing.models import Exclusion, Job, Solution
from qc.models import Flag
from qc.review import adoptions, flags
from qc.review.previews import Edits, preview
from stations.errors import Refused
from stations.models import Event
from tests.estimated import INSTALLED, UPRIGHT, Estimated, time_of
from tests.qc.review.published import WHO, Export, Published, accept, flag_of
from tests.stations import files

pytestmark = pytest.mark.django_db

UNKNOWN = {"N": (None, 0), "E": (None, 0)}
SERVICED = time_of(4) - timedelta(days=10, seconds=17)


def turned(events=4, **more):
    array = Published(3)
    array.turn("S1", 20)
    array.record(events, **more)
    array.solve()
    return array


def with_new_epochs(array, turn_deg=0):
    """Publish a second epoch of every sensor, in which only the gain and perhaps the azimuth of S1 differ."""
    start, cut = (f"{time:%Y-%m-%dT%H:%M:%S}" for time in (INSTALLED, SERVICED))
    sensors = [
        files.sensor(name, start=start, end=cut, depth=10 * number)
        + files.sensor(name, turn=turn_deg * (name == "S1"), start=cut, depth=10 * number, gain=2000)
        for number, name in enumerate(array.names)
    ]
    array.load(files.stationxml(*sensors))


def warnings_of(kind, **filters):
    return " ".join(preview(flag_of(kind, **filters)).warnings)


@pytest.mark.parametrize(("published_deg", "exported_deg"), [(0, 20), (45, 45)])
def test_a_correction_reaches_into_a_later_epoch_unless_that_has_other_angles(published_deg, exported_deg):
    with_new_epochs(turned(), published_deg)
    accept(flag_of("misoriented"), azimuth_deg=20)
    assert Export().epochs("S1") == [(INSTALLED, 20, 0), (SERVICED, exported_deg, 0)]


def test_a_correction_stops_at_a_later_epoch_whose_own_records_say_otherwise():
    array = turned()
    array.turn("S1", -20, after_event=4)
    array.record(4)
    with_new_epochs(array)
    accept(flag_of("misoriented"), azimuth_deg=20)
    assert Export().at("S1", time_of(3))[0] == 20
    assert Export().at("S1", time_of(5))[0] == 0


def test_a_sensor_on_its_side_gets_all_three_axes():
    array = Published(3)
    array.turn("S1", 40)
    array.tilt("S1", 90, towards_deg=40)
    array.record(4)
    array.solve()
    accept(flag_of("tilted"))
    export = Export()
    assert [*export.at("S1", INSTALLED, "E"), *export.at("S1", INSTALLED, "Z")] == pytest.approx([130, 0, 40, 0], abs=1)
    assert array.open_flags() == set()


def test_a_step_that_only_tipped_the_sensor_leaves_its_azimuth_alone():
    array = turned(6)
    array.tilt("S1", 12, towards_deg=20, after_event=6)
    array.record(6)
    array.solve()
    accept(flag_of("step"))
    assert Export().at("S1", time_of(8)) == (0, pytest.approx(12, abs=0.5))


@pytest.mark.parametrize("edited_deg", [None, 9])
def test_the_azimuth_at_the_start_of_an_accepted_drift_replaces_only_the_epochs_that_are_off(edited_deg):
    array = Published(3)
    array.turn("S1", 20)
    array.drift("S1", 0.5)
    array.record(21)
    array.solve()
    accept(flag_of("drift"), azimuth_deg=edited_deg)
    shown = preview(flag_of("misoriented"))
    assert (len(shown.orientations) > 1) == bool(edited_deg)
    accept(shown.flag)
    assert [Export().at("S1", time_of(event))[0] for event in (0, 20)] == pytest.approx([20, 30], abs=1.5)


def test_one_distant_earthquake_raises_no_unoriented_flag_and_is_adopted_only_with_a_warning():
    array = Estimated(1, published=UPRIGHT | UNKNOWN)
    array.turn("S0", 130)
    array.record(12, p_waves=True)
    assert array.open_flags() == {("S0", "unoriented")}
    assert "one distant earthquake" not in warnings_of("unoriented")
    solution = Solution.objects.get()
    Solution.objects.update(details=solution.details | {"distant_events": 1})
    flags.refresh(array.array)
    assert Flag.objects.get().state == "cleared"
    assert "one distant earthquake" in " ".join(adoptions.preview(solution.sensor).warnings)
    for changes, why in (
        ({"details": solution.details | {"wiring": "undecided"}}, "too few directions"),
        ({"details": solution.details, "ci95_deg": 180}, "only to within 180°"),
    ):
        Solution.objects.update(**changes)
        with pytest.raises(Refused, match=why):
            adoptions.preview(solution.sensor)


def test_the_preview_names_a_channel_whose_angle_was_not_measured():
    turned(bad="S1")
    assert "HNE is faulty" in warnings_of("misoriented")


def test_the_preview_says_when_the_reference_has_another_azimuth_adopted():
    array = turned()
    assert "Another azimuth" not in warnings_of("misoriented")
    survey = array.survey("S0", 3, date=INSTALLED)
    adoptions.adopt(array.sensors["S0"], survey=survey, **WHO)
    survey.delete()
    assert "Another azimuth has been adopted for XX.SITE.S0" in warnings_of("misoriented")


def test_the_preview_says_when_the_last_event_disagrees():
    array = turned(8)
    array.turn("S1", 30, after_event=8)
    array.record(1)
    array.solve()
    assert f"may not hold after {time_of(8):%Y-%m-%d}" in warnings_of("misoriented")


def test_an_excluded_event_is_not_the_first_evidence():
    array = turned()
    for code, more in (("e0", {}), ("e1", {"sensor": array.sensors["S1"]}), ("e2", {"sensor": array.sensors["S2"]})):
        Exclusion.objects.create(event=Event.objects.get(code=code), **more, **WHO)
    assert preview(flag_of("misoriented")).first_evidence == time_of(2)


def test_edits_that_contradict_each_other_or_have_nothing_to_edit_are_refused(faulty):
    assert preview(faulty.step, Edits(step_time=time_of(6), start=time_of(6))).start == time_of(6)
    with pytest.raises(Refused, match="either the start or the time of the step"):
        preview(faulty.step, Edits(step_time=time_of(6), start=time_of(7)))
    with pytest.raises(Refused, match="no azimuth before it"):
        preview(faulty.twist, Edits(azimuth_before_deg=3))


def test_a_reversed_vertical_gives_no_azimuth_to_edit_where_none_is_known():
    array = Published(3, S1=UNKNOWN)
    array.wire("S1", "E N -Z")
    array.record(3)
    array.solve()
    with pytest.raises(Refused, match="does not set the sensor's azimuth"):
        preview(flag_of("reversed_polarity"), Edits(azimuth_deg=3))


def test_a_solve_that_new_metadata_has_overtaken_raises_nothing():
    array = turned()
    requests.request_solving([array.array.pk])
    now = timezone.now()
    files.load(array._stationxml({"S2": {"N": (40, 0), "E": (130, 0)}}).replace("2020-01-01", "2029-01-01"))
    Job.objects.exclude(kind="solve").delete()
    Job.objects.update(state="running", started_at=now - timedelta(seconds=1), requested_at=now)
    assert array.open_flags() == {("S1", "misoriented")}
    Job.objects.update(started_at=now + timedelta(seconds=1))
    assert array.open_flags() == {("S1", "misoriented"), ("S2", "misoriented")}


def test_a_reversed_vertical_can_be_adopted_where_nothing_gives_north():
    array = Published(3, S0=UNKNOWN, S1=UNKNOWN, S2=UNKNOWN)
    array.wire("S1", "E N -Z")
    array.record(3)
    array.solve()
    accept(flag_of("reversed_polarity"))
    assert [Export().at("S1", INSTALLED, letter) for letter in "NZ"] == [(None, 0), (0, 90)]


def test_a_correction_stops_at_other_published_angles_although_the_next_records_come_later():
    array = turned()
    cuts = [f"{time:%Y-%m-%dT%H:%M:%S}" for time in (INSTALLED, SERVICED, time_of(7))]
    sensors = [
        files.sensor(name, turn=turn_deg * (name == "S1"), start=start, end=end, depth=10 * number)
        for number, name in enumerate(array.names)
        for start, end, turn_deg in zip(cuts, [*cuts[1:], None], (0, 45, 20), strict=True)
    ]
    array.load(files.stationxml(*sensors))
    array.events = 8
    array.record(3)
    array.solve()
    accept(flag_of("misoriented"), azimuth_deg=20)
    assert Export().azimuths("S1") == [20, 45, 20]
