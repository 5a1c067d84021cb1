import json
import os
import sys
from contextlib import contextmanager

import pytest

from processing.intake.watching import WatchedFolder
from tests.services import running, wait_until
from tests.simulated import borehole, earthquakes, write


@pytest.fixture
def watched(tmp_path):
    return WatchedFolder(tmp_path, settle_s=5)


def taken(watched, now_s):
    paths = watched.ready(now_s)
    watched.mark_taken(paths)
    return [path.name for path in paths]


def test_what_is_there_already_is_taken_once_with_its_subfolders(watched, tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / "a").write_text("1")
    assert [taken(watched, now_s) for now_s in (0, 4, 5, 100)] == [[], [], ["a"], []]


def test_a_growing_file_is_waited_for_and_holds_its_companions_for_a_while(watched, tmp_path):
    (tmp_path / "whole").write_text("1")
    seen = {}
    for now_s in range(0, 100, 5):
        if now_s <= 80:
            (tmp_path / "growing").write_text("1" * (1 + now_s))
        seen |= dict.fromkeys(taken(watched, now_s), now_s)
    assert seen == {"whole": 65, "growing": 85}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a file is open")
def test_a_file_whose_writer_stalls_is_waited_for_until_it_is_closed(watched, tmp_path):
    with (tmp_path / "surveys.csv").open("w") as file:
        print("XX,SITE,10,2020-01-01,12", end="", file=file, flush=True)
        assert taken(watched, 0) == taken(watched, 300) == []
    assert taken(watched, 301) == ["surveys.csv"]


def test_a_file_that_is_replaced_is_taken_again_even_with_its_old_size_and_date(watched, tmp_path):
    (path := tmp_path / "a").write_text("1")
    old = path.stat()
    assert taken(watched, 0) + taken(watched, 5) == ["a"]

    def replace():
        path.write_text("2")
        os.utime(path, ns=(old.st_atime_ns, old.st_mtime_ns))
        return path.stat().st_ctime_ns != old.st_ctime_ns

    wait_until(replace, "the file system's clock to tick")
    assert taken(watched, 10) + taken(watched, 15) == ["a"]


def test_unfinished_empty_and_own_files_are_passed_over(tmp_path, settings):
    settings.MEDIA_ROOT = tmp_path / "store"
    settings.MEDIA_ROOT.mkdir()
    for name in ("a.mseed.part", ".a.mseed.Xy12", "~$table.xlsx", "store/kept"):
        (tmp_path / name).write_text("1")
    (tmp_path / "empty").touch()
    (tmp_path / "dangling").symlink_to("nowhere")
    watched = WatchedFolder(tmp_path, settle_s=5)
    assert taken(watched, 0) + taken(watched, 5) == []
    (tmp_path / "a.mseed.part").rename(tmp_path / "a.mseed")
    assert taken(watched, 10) + taken(watched, 15) == ["a.mseed"]


def test_a_dropped_file_is_processed_and_flagged_once_even_across_a_restart(northmark, tmp_path):
    site = borehole(depths_m=(0, 10)).changed(1, azimuth_deg=25)
    folder, log = write(tmp_path / "drop", site, earthquakes(site, 1)), tmp_path / "log"
    (waveforms,) = folder.glob("*.mseed")
    content = waveforms.read_bytes()
    waveforms.write_bytes(content[:5000])

    @contextmanager
    def watching():
        command = [sys.executable, "-m", "northmark", "watch", folder, "--settle", "0.2"]
        with log.open("w") as errors, running(command, env=northmark.environment, stderr=errors) as process:
            yield process

    with watching():
        wait_until(lambda: "4 files: 3 added, 1 refused" in log.read_text(), "what was there to be taken")
        waveforms.write_bytes(content)
        wait_until(lambda: "1 file: 1 added" in log.read_text(), "the whole file to be taken")
    report = json.loads(northmark("report", "--json").stdout)
    _, turned = report["sensors"]
    assert (turned["events_used"], [flag["kind"] for flag in turned["flags"]]) == (1, ["misoriented"])

    with watching() as process:
        wait_until(lambda: "4 files: 4 unchanged" in log.read_text(), "the folder to be read again")
        process.terminate()
        assert process.wait(60) == 0
    assert json.loads(northmark("report", "--json").stdout) == report
