"""The details of a correction and of a flag: exported bounds and comments, sizes, severities and wording."""

from datetime import timedelta

import pytest

from processing.models import Solution
from qc.models import Flag
from qc.review import decisions
from qc.review.previews import Edits, preview, preview_together
from qc.rules.proposals import propose
from stations.errors import Refused
from stations.orientations.in_force import flattened
from tests.estimated import INSTALLED, Estimated, time_of
from tests.qc.review.published import Export, Published, accept, flag_of, recorded, revert
from tests.stations.files import adopt

pytestmark = pytest.mark.django_db


def channel(location, code):
    return [one for one in Export().channels if (one.location_code, one.code) == (location, code)][-1]


def test_the_export_keeps_the_bounds_and_the_comment_of_each_of_two_decisions():
    recorded(6, ("turn", 20), ("tilt", 9))
    solution = Solution.objects.get(sensor__location="S1")
    accept(flag_of("misoriented"))
    assert "Relative to XX.SITE.S0" in channel("S1", "HNN").comments[-1].value
    accept(flag_of("tilted"))
    north = channel("S1", "HNN")
    assert north.azimuth.upper_uncertainty == pytest.approx(solution.ci95_deg, abs=0.3)
    assert north.dip.upper_uncertainty == pytest.approx(solution.tilt_ci95_deg, abs=0.01)
    assert [f"The {aspect} estimated" in north.comments[-1].value for aspect in ("azimuth", "tilt")] == [True, True]


def test_a_correction_of_release_one_combines_with_a_later_reversal():
    recorded(4, ("wire", "E -N Z"))
    (reversal,) = propose(flag_of("reversed_polarity"))
    (span,) = flattened([adopt("XX.SITE.S1.?N", 20, INSTALLED), reversal])
    assert [span.axes[letter]["azimuth"] for letter in "NE"] == [200, 110]


def test_a_drift_of_ten_degrees_becomes_five_or_six_epochs_and_says_so_plainly():
    recorded(21, ("turn", 20), ("drift", 0.5))
    assert "beyond the adopted" not in flag_of("drift").summary
    accept(flag_of("drift"))
    first, *others = Export().azimuths("S1")
    assert (first, len(others) in (4, 5), others[-1]) == (0, True, pytest.approx(29, abs=1))


def test_a_step_that_turned_anticlockwise_and_tipped_adopts_both():
    recorded(12, ("turn", -14, 6), ("tilt", 12, 346, 6))
    assert flag_of("step").summary.startswith("Turned 14.")
    accept(flag_of("step"))
    assert Export().at("S1", time_of(8)) == pytest.approx((346, 12), abs=0.6)


def test_a_step_of_a_tilted_sensor_is_no_change_of_tilt():
    recorded(12, ("tilt", 9), ("turn", -14, 6))
    assert (flag_of("step").size, flag_of("step").evidence["tilt_change_deg"]) == (pytest.approx(-14, abs=0.5), 0)


@pytest.mark.parametrize(("turn_deg", "severity"), [(-9, "Low"), (11, "Medium"), (-24, "Medium"), (26, "High")])
def test_severity_grows_with_the_angle(turn_deg, severity):
    recorded(3, ("turn", turn_deg))
    assert flag_of("misoriented").get_severity_display() == severity


def test_a_surveyed_tilt_is_flagged_with_no_event_and_says_which_way_it_leans():
    array = Estimated(1)
    array.survey("S0", 0, tilt_deg=8, tilt_azimuth_deg=130)
    assert array.open_flags() == {("S0", "tilted")}
    assert "towards azimuth 130°" in Flag.objects.get().summary


def test_adopting_an_unknown_azimuth_leaves_a_reversed_vertical_to_its_own_flag():
    array = Published(3, S1={"N": (None, 0), "E": (None, 0)})
    array.wire("S1", "E N -Z")
    array.record(3)
    array.solve()
    accept(flag_of("unoriented"))
    assert (Export().at("S1", INSTALLED, "Z"), array.open_flags()) == ((0, -90), {("S1", "reversed_polarity")})


def test_a_date_set_for_the_azimuth_is_not_that_of_a_reversal():
    recorded(4, ("turn", 20), ("wire", "E N -Z"))
    accept(flag_of("misoriented"), start=INSTALLED + timedelta(days=9))
    assert preview(flag_of("reversed_polarity")).start == INSTALLED


def test_a_survey_before_the_first_event_is_the_first_evidence():
    array = recorded(4, ("turn", 20))
    survey = array.survey("S1", 20)
    array.solve()
    assert preview(flag_of("misoriented")).first_evidence == survey.start


def test_a_step_shares_its_date_with_no_other_flag_and_no_azimuth_passes_a_full_turn(faulty):
    with pytest.raises(Refused, match="only one flag"):
        preview_together([faulty.step, faulty.twist], Edits(start=time_of(6)))
    with pytest.raises(Refused, match="at most 360"):
        preview(faulty.twist, Edits(azimuth_deg=-361))
    assert len(preview(faulty.step, Edits(azimuth_before_deg=1)).orientations) == 2


def test_a_flag_whose_solution_is_gone_proposes_nothing(faulty):
    Solution.objects.all().delete()
    assert (propose(faulty.step), "no solution for this time" in preview(faulty.twist).description) == ([], True)


@pytest.mark.parametrize(
    ("turns_deg", "together"), [((-20, -20, -20), 3), ((178, -178, 180), 3), ((20, 100, -150, 60), 1)]
)
def test_sensors_share_a_cause_only_if_most_are_off_alike(turns_deg, together):
    array = Estimated(len(turns_deg) + 1)
    for number, turn_deg in enumerate(turns_deg, 1):
        array.turn(f"S{number}", turn_deg)
    array.tilt("S1", 9)
    array.record(4)
    array.solve()
    flag = flag_of("misoriented")
    assert (len(decisions.with_same_cause(flag)), "shared_cause" in flag_of("tilted").evidence) == (
        together,
        False,
    )
    assert ("Most of the array" in flag.summary) == (together > 1)


def test_a_reverted_dismissal_does_not_keep_a_returning_flag_dismissed():
    array = recorded(4, ("turn", 9))
    decisions.dismiss({flag_of("misoriented").pk: None}, by="ada", reason="Known.")
    revert(flag_of("misoriented"))
    survey = array.survey("S1", 4.5)
    assert array.open_flags() == set()
    survey.delete()
    assert array.open_flags() == {("S1", "misoriented")}
