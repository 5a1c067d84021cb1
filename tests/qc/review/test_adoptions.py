"""`unoriented`, and adopting a solution or a survey that no flag asks for."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from django.core.management import CommandError, call_command
from django.urls import reverse

from qc.models import Adoption, Flag
from qc.review import adoptions
from qc.review.previews import Edits, preview
from stations.errors import Conflict, Refused
from stations.models import Orientation
from stations.orientations.surveys import withdraw_survey
from tests.estimated import INSTALLED, time_of
from tests.qc.review.published import WHO, Export, Published, accept, api_client, dismiss, flag_of, revert

pytestmark = pytest.mark.django_db

UNKNOWN = {"N": (None, 0), "E": (None, 0)}
SURVEYED = datetime(2015, 3, 10, tzinfo=UTC)


def solved(array, events=4, **more):
    array.record(events, **more)
    array.solve()
    return array


@pytest.fixture
def unknown():
    """Nothing is published of where S1 points, which is 130°."""
    array = Published(3, S1=UNKNOWN)
    array.turn("S1", 130)
    return solved(array)


@pytest.fixture
def unflagged():
    """S1 is 3° off, which is under the threshold."""
    array = Published(3)
    array.turn("S1", 3)
    return solved(array)


def test_accepting_unoriented_exports_the_azimuths_and_importing_them_clears_it(unknown):
    flag = flag_of("unoriented")
    assert unknown.open_flags() == {("S1", "unoriented")}
    assert "if the published azimuth of XX.SITE.S0.?N is right" in flag.summary
    assert "whose published azimuth is assumed to be right" in preview(flag).warnings[0]
    accept(flag)
    export = Export()
    assert [export.azimuths("S1", letter)[0] for letter in "NE"] == pytest.approx([130, 220], abs=0.5)
    assert (b"Relative to XX.SITE.S0.?N" in export.content, unknown.open_flags()) == (True, set())
    unknown.load(export.content)
    assert (list(Flag.objects.values_list("state", flat=True)), Export().epochs("S1")) == (
        ["cleared"],
        export.epochs("S1"),
    )


def test_reverting_unoriented_makes_the_azimuth_unknown_again(unknown):
    accept(flag := flag_of("unoriented"))
    revert(flag)
    assert (Export().azimuths("S1"), unknown.open_flags()) == ([None], {("S1", "unoriented")})


def test_a_dismissed_unknown_azimuth_returns_when_it_moves_by_a_few_degrees(unknown):
    dismiss(flag_of("unoriented"))
    unknown.survey("S0", 4)
    assert unknown.open_flags() == {("S1", "unoriented")}


def test_an_unknown_azimuth_and_a_reversed_vertical_are_decided_each_by_itself():
    array = Published(3, S1=UNKNOWN)
    array.turn("S1", 130)
    array.wire("S1", "E N -Z")
    solved(array)
    accept(reversal := flag_of("reversed_polarity"))
    assert [Export().at("S1", INSTALLED, letter) for letter in "NZ"] == [(None, 0), (0, 90)]
    assert array.open_flags() == {("S1", "unoriented")}
    accept(flag_of("unoriented"), azimuth_deg=130)
    revert(reversal)
    assert [Export().at("S1", INSTALLED, letter) for letter in "ENZ"] == [(220, 0), (130, 0), (0, -90)]


def test_an_azimuth_with_no_north_is_neither_flagged_nor_adopted_until_a_survey_gives_north():
    array = Published(3, S0=UNKNOWN, S1=UNKNOWN, S2=UNKNOWN)
    array.turn("S1", 130)
    assert solved(array).open_flags() == set()
    with pytest.raises(Refused, match=r"known only relative to XX.SITE.S0.\?N, and not against north"):
        adoptions.adopt(array.sensors["S1"], **WHO)
    array.survey("S0", 40)
    assert array.open_flags() == {(name, "unoriented") for name in array.names}
    assert not [one for one in preview(flag_of("unoriented", 1)).warnings if "assumed" in one]
    accept(*Flag.objects.all())
    assert [Export().azimuths(name)[0] for name in array.names] == pytest.approx([40, 170, 40], abs=0.5)


def test_the_assumed_azimuth_of_a_reference_cannot_be_adopted(unflagged):
    with pytest.raises(Refused, match="assumed and not measured"):
        adoptions.adopt(unflagged.sensors["S0"], **WHO)


def test_a_solution_is_adopted_with_no_flag_and_reverted(unflagged):
    sensor, original = unflagged.sensors["S1"], Export().content
    assert "assumed to be right" in adoptions.preview(sensor).warnings[0]
    adoption = adoptions.adopt(sensor, **WHO)
    assert (Export().azimuths("S1"), Flag.objects.count()) == ([pytest.approx(3, abs=0.4)], 0)
    adoptions.revert(adoption, by="bo", reason="Too small to matter.")
    assert (Export().content, Adoption.objects.get().reverted_by) == (original, "bo")
    with pytest.raises(Conflict, match="reverted already"):
        adoptions.revert(adoption, **WHO)


def test_adopting_a_solution_takes_its_tilt_and_wiring_and_clears_their_flags_until_it_is_reverted():
    array = Published(3)
    array.turn("S1", 20)
    array.tilt("S1", 9)
    array.wire("S1", "E N -Z")
    flags = solved(array).open_flags()
    adoption = adoptions.adopt(array.sensors["S1"], **WHO)
    assert adoption.summary.startswith("The azimuth (")
    assert (Export().at("S1", INSTALLED, "Z")[1], array.open_flags()) == (pytest.approx(81, abs=0.5), set())
    adoptions.revert(adoption, **WHO)
    assert (len(flags), array.open_flags()) == (3, flags)


def test_each_period_is_adopted_by_itself():
    array = Published(3)
    array.turn("S1", 3)
    array.turn("S1", 14, 6)
    sensor = solved(array, 12).sensors["S1"]
    adoptions.adopt(sensor, at=time_of(0), **WHO)
    assert Export().azimuths("S1") == pytest.approx([3, 0], abs=0.4)
    adoptions.adopt(sensor, **WHO)
    assert (Export().azimuths("S1"), array.open_flags()) == (pytest.approx([3, 17], abs=0.4), set())
    with pytest.raises(Refused, match="no solution for 2014-12-31"):
        adoptions.preview(sensor, at=INSTALLED - timedelta(days=1))


def test_a_survey_is_adopted_exactly_and_from_its_own_date_unless_another_is_set(unflagged):
    sensor, survey = unflagged.sensors["S1"], unflagged.survey("S1", 2.25, date=SURVEYED, method="gyro")
    adoptions.adopt(sensor, survey=survey, **WHO)
    assert Export().epochs("S1", "E") == [(INSTALLED, 90, 0), (SURVEYED, 92.25, 0)]
    assert b'measurementMethod="gyro"' in Export().content
    adoptions.adopt(sensor, survey=survey, edits=Edits(start=INSTALLED), **WHO)
    assert Export().epochs("S1", "E") == [(INSTALLED, 92.25, 0)]


def test_an_adopted_survey_stops_at_the_next_step_and_keeps_an_accepted_reversal():
    array = Published(3)
    array.turn("S1", 14, 6)
    array.wire("S1", "E -N Z")
    solved(array, 12)
    accept(*Flag.objects.filter(kind="reversed_polarity"))
    adoptions.adopt(array.sensors["S1"], survey=array.survey("S1", 2, date=INSTALLED - timedelta(days=3)), **WHO)
    assert [Export().azimuths("S1", letter) for letter in "NE"] == [[182, 180], [92, 90]]


def test_a_surveyed_tilt_is_adopted_with_the_azimuth(unflagged):
    survey = unflagged.survey("S1", 0, date=INSTALLED, tilt_deg=4, tilt_azimuth_deg=0)
    adoptions.adopt(unflagged.sensors["S1"], survey=survey, **WHO)
    assert [Export().at("S1", INSTALLED, letter) for letter in "ENZ"] == [(90, 0), (0, 4), (0, -86)]


def test_a_survey_that_the_other_evidence_contradicts_comes_with_a_warning(unflagged):
    unflagged.survey("S0", 0)
    unflagged.survey("S2", 0)
    survey = unflagged.survey("S1", 40)
    unflagged.solve()
    assert "does not agree with the survey" in adoptions.preview(unflagged.sensors["S1"], survey=survey).warnings[-1]


def test_a_withdrawn_survey_and_that_of_another_sensor_are_refused(unflagged):
    survey = unflagged.survey("S1", 2)
    with pytest.raises(Refused, match="not a survey of"):
        adoptions.adopt(unflagged.sensors["S2"], survey=survey, **WHO)
    withdraw_survey(survey, **WHO)
    with pytest.raises(Refused, match="withdrawn"):
        adoptions.adopt(unflagged.sensors["S1"], survey=Orientation.objects.get(pk=survey.pk), **WHO)


def test_the_page_adopts_only_what_it_showed_and_keeps_the_reason_as_text(unflagged, reviewer):
    sensor = unflagged.sensors["S1"]
    address, sent = reverse("adopt", args=[sensor.pk]), {"confirm": "yes", "reason": "<script>x", "azimuth_deg": "4"}

    def digest(reply):
        return {"digest": re.search(r'name="digest" value="(\w+)"', reply.text)[1]}

    second = reviewer.post(address, sent | digest(reviewer.get(address)))
    assert ("Not accepted yet" in second.text, Adoption.objects.count()) == (True, 0)
    assert "Give a reason" in reviewer.post(address, sent | digest(second) | {"reason": ""}).text
    page = reviewer.post(address, sent | digest(second), follow=True).text
    assert ("&lt;script&gt;x" in page, "<script>x" in page, Export().azimuths("S1")) == (True, False, [4])
    reviewer.post(reverse("revert_adoption", args=[Adoption.objects.get().pk]), {"reason": "No."})
    assert Export().azimuths("S1") == [0]
    assert "assumed and not measured" in reviewer.get(reverse("adopt", args=[unflagged.sensors["S0"].pk])).text
    assert "no longer there" in reviewer.get(address, {"source": "survey-999"}).text


def test_the_api_previews_adopts_and_reverts(unflagged, account):
    client, choice = (
        api_client(account("reviewer")),
        {"sensor": unflagged.sensors["S1"].pk, "start": "2015-01-20T00:00:00Z"},
    )
    shown = client.get("/api/v1/adoptions/preview/", choice).json()
    assert (shown["start"], shown["first_evidence"]) == ("2015-01-20T00:00:00Z", "2015-01-31T00:00:17Z")
    assert client.post("/api/v1/adoptions/", choice | {"reason": "x", "digest": "old"}).status_code == 409
    made = client.post("/api/v1/adoptions/", choice | {"reason": "x", "digest": shown["digest"]}).json()
    assert (made["by"], Export().azimuths("S1")) == ("reviewer", pytest.approx([0, 3], abs=0.4))
    assert client.post(f"/api/v1/adoptions/{made['id']}/revert/", {"reason": "y"}).json()["reverted_by"] == "reviewer"
    assert Export().azimuths("S1") == [0]


def test_a_viewer_can_neither_adopt_nor_revert_nor_try_a_survey(unflagged, account, client):
    sensor = unflagged.sensors["S1"]
    adoption, viewer = adoptions.adopt(sensor, **WHO), account("viewer")
    client.force_login(viewer)
    api = api_client(viewer)
    sent = {"sensor": sensor.pk, "reason": "x", "confirm": "yes", "date": "2015-03-01", "azimuth_deg": 1}
    routes = [("adopt", sensor.pk), ("revert_adoption", adoption.pk), ("add_survey", sensor.pk)]
    replies = [client.post(reverse(name, args=[pk]), sent) for name, pk in routes]
    replies += [api.post(f"/api/v1/{path}/", sent) for path in ("adoptions", f"adoptions/{adoption.pk}/revert")]
    replies.append(api.post("/api/v1/surveys/preview/", sent))
    assert [reply.status_code for reply in replies] == [403] * 6
    assert "Preview and adopt" not in client.get(reverse("sensor", args=[sensor.pk])).text


def test_the_command_adopts_a_solution_or_a_survey_and_reverts(unflagged, capsys):
    unflagged.survey("S1", 2, date=SURVEYED)
    call_command("review", "adopt", "XX.SITE.S1.HNE", "--dry-run")
    said = capsys.readouterr()
    assert ("XX.SITE.S1.HNN" in said.out, "assumed to be right" in said.err, Adoption.objects.count()) == (
        True,
        True,
        0,
    )
    call_command("review", "adopt", "XX.SITE.S1.?N", "--survey", "--date", "2015-02-01", "--reason", "Gyro.")
    assert Export().epochs("S1")[1] == (datetime(2015, 2, 1, tzinfo=UTC), 2, 0)
    call_command("review", "revert-adoption", "XX.SITE.S1.?N", "--reason", "Wrong hole.")
    assert Export().azimuths("S1") == [0]
    for arguments, status, why in (
        (["adopt", "XX.NONE.00.?N"], 1, "There is no sensor"),
        (["adopt", "XX.SITE.S1.?N", "--survey", "2001-01-01"], 1, "no survey on 2001-01-01"),
        (["revert-adoption", "XX.SITE.S1.?N"], 1, "no adoption to revert"),
        (["accept", "XX.SITE.S1.?N"], 2, "id is a number"),
        (["dismiss", "1", "--survey"], 2, "go with adopt"),
    ):
        with pytest.raises(CommandError, match=why) as raised:
            call_command("review", *arguments, "--reason", "x")
        assert raised.value.returncode == status
