import os
import shutil

import pytest

from processing.intake import read_ahead
from processing.intake.ingest import ingest
from processing.models import WaveformFile
from tests.processing.intake.conftest import items

pytestmark = pytest.mark.django_db


@pytest.fixture
def mixed(borehole, tmp_path):
    """Waveforms, metadata, an archive of waveforms, a cut file, a README and a path that leads nowhere."""
    folder = shutil.copytree(borehole, tmp_path / "mixed")
    (folder / "cut.mseed").write_bytes(next(borehole.glob("*.mseed")).read_bytes()[:700])
    (folder / "README").write_text("Our records.\n")
    (tmp_path / "packed").mkdir()
    shutil.copy(next(borehole.glob("*.mseed")), tmp_path / "packed")
    shutil.make_archive(folder / "packed", "gztar", tmp_path / "packed")
    return [folder, tmp_path / "nowhere"]


@pytest.fixture
def three_cores(settings, monkeypatch):
    def use():
        settings.NORTHMARK_WORKERS = 3
        monkeypatch.setattr(read_ahead, "FEWEST_FILES", 1)

    return use


def told(run):
    return [(item.name, item.status, item.summary, item.notes) for item in run.entries]


def test_an_import_reports_the_same_on_three_cores_as_on_one(mixed, three_cores):
    on_one = ingest(mixed, dry_run=True)
    three_cores()
    on_three = ingest(mixed)

    assert told(on_three) == told(on_one)
    assert set(items(on_three, "refused")) == {"cut.mseed", "nowhere"}
    assert all(file.file.size == file.size_bytes for file in WaveformFile.objects.all())


def test_readers_take_the_waveforms_and_leave_the_rest(borehole, three_cores, settings):
    three_cores()
    paths = sorted(borehole.iterdir())

    found = list(read_ahead.read_ahead(paths, keep=False))

    assert [one is not None for one in found] == [path.suffix == ".mseed" for path in paths]
    assert list(settings.MEDIA_ROOT.iterdir()) == []


def test_no_file_is_lost_when_a_reader_dies(mixed, three_cores, monkeypatch):
    on_one = ingest(mixed, dry_run=True)
    three_cores()
    monkeypatch.setattr(read_ahead, "_read", lambda path, keep: os._exit(1))

    assert told(ingest(mixed)) == told(on_one)
