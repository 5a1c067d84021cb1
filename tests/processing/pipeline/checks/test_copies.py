from dataclasses import replace

import numpy as np
import pytest
from django.contrib.auth.models import Group, User
from django.core.management import CommandError, call_command

from processing.intake.readers.trace import Trace
from processing.models import CopyChoice, WaveformFile
from processing.pipeline.checks.copies import merged_channels
from tests.processing.pipeline.checks.real_pair import TRUE_DEG, kinds, outcome, pair, process

SAMPLES = np.random.default_rng(1).integers(-999, 999, 1000)
FIRST = Trace("XX", "A", "", "HNE", 0.0, 10.0, SAMPLES, version=2, file_id=1, file_name="a")


def second(data, **changes):
    return replace(FIRST, data=data, file_id=2, file_name="b", **changes)


def merged(*traces):
    channels, problems = merged_channels(traces)
    return channels.get("HNE", []), [problem["kind"] for problem in problems]


@pytest.mark.parametrize(
    "copy",
    [
        second(SAMPLES.astype(np.float32), start_s=0.01),
        second(SAMPLES[200:300] + 5000, start_s=20.0),
        second(np.where(np.arange(1000) // 100 == 4, 0, SAMPLES)),
    ],
    ids=["converted", "with another offset", "with a filled gap"],
)
def test_a_copy_that_holds_the_same_motion_is_no_conflict(copy):
    (segment,), problems = merged(copy, FIRST)
    assert (segment.data.tolist(), problems) == (SAMPLES.tolist(), [])


@pytest.mark.parametrize("version", [2, 0])
def test_only_the_time_on_which_unranked_copies_differ_is_left_out(version):
    segments, problems = merged(FIRST, second(-SAMPLES[400:600], start_s=40.0, version=version))
    assert np.ravel([(one.start_s, one.end_s) for one in segments]) == pytest.approx([0, 40, 60, 100], abs=0.15)
    assert problems == ["copies"]


def test_an_outranked_copy_is_dropped_even_where_nothing_replaces_it():
    (segment,), problems = merged(FIRST, second(-SAMPLES[:600], version=3))
    assert (segment.data.tolist(), problems) == ((-SAMPLES[:600]).tolist(), ["superseded"])


def with_a_reversed_copy(real_data, folder, quality="D"):
    records = pair(real_data)
    other = records.select(location="D1", channel="HN[NE]").copy()
    for trace in other:
        trace.data = -trace.data
    for stream, code in ((records, "D"), (other, quality)):
        for trace in stream:
            trace.stats.mseed.dataquality = code
    return process(real_data, folder, records=records, other=other)


@pytest.mark.django_db
@pytest.mark.parametrize(("quality", "expected_deg"), [("R", TRUE_DEG), ("Q", TRUE_DEG + 180)])
def test_the_quality_code_ranks_two_files(real_data, tmp_path, quality, expected_deg):
    estimate, _ = with_a_reversed_copy(real_data, tmp_path, quality)
    assert estimate.azimuth_deg == pytest.approx(expected_deg, abs=1.5)


@pytest.mark.django_db
def test_files_that_disagree_are_named_and_wait_for_a_choice_that_can_be_withdrawn(real_data, tmp_path, capsys):
    estimate, record = with_a_reversed_copy(real_data, tmp_path)
    assert (estimate.accepted, kinds(record)) == (False, {("HNE", "copies"), ("HNN", "copies")})
    call_command("copies")
    for text in (record.reason, capsys.readouterr().out):
        assert "other.mseed" in text
        assert "records.mseed" in text
    with pytest.raises(CommandError, match="does not name exactly one file"):
        call_command("copies", "pick", record.pk, "third.mseed", reason="Why not")
    call_command("copies", "pick", record.pk, "records.mseed", reason="It matches the metadata")
    estimate, record = outcome()
    assert (estimate.azimuth_deg, record.reason) == (pytest.approx(TRUE_DEG, abs=1.5), "")
    call_command("copies", "withdraw", CopyChoice.objects.get().pk, reason="A mistake")
    assert not outcome()[0].accepted


@pytest.mark.django_db
def test_only_a_reviewer_may_pick_on_the_page_or_through_the_api(real_data, tmp_path, client):
    _, record = with_a_reversed_copy(real_data, tmp_path)
    records, other = (WaveformFile.objects.get(name__endswith=name) for name in ("records.mseed", "other.mseed"))
    user = User.objects.create_user("ada")
    client.force_login(user)

    def pick_both():
        page = client.post(f"/records/{record.pk}/copies/{records.pk}/pick/", {"reason": "First"})
        api = client.post("/api/v1/copy-choices/", {"record": record.pk, "file": other.pk, "reason": "Second"},
                          content_type="application/json")  # fmt: skip
        return page.status_code, api.status_code

    user.groups.add(Group.objects.get(name="viewer"))
    assert pick_both() == (403, 403)
    assert "Use this file" not in client.get(f"/records/{record.pk}/copies/").text
    user.groups.add(Group.objects.get(name="reviewer"))
    assert pick_both() == (302, 201)
    assert outcome()[0].azimuth_deg == pytest.approx(TRUE_DEG + 180, abs=1.5)
    assert "ada picked" in client.get(f"/records/{record.pk}/copies/").text
