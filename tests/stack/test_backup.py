import json
import re
import zipfile

import pytest

from tests.stack.installation import Installation


def stationxml(installation, path):
    installation.run("export", "stationxml", "-o", path)
    return re.sub(r"<Created>.*?</Created>", "", path.read_text())


@pytest.fixture(scope="session")
def backup(calm, undisturbed, tmp_path_factory):
    path = tmp_path_factory.mktemp("backup") / "calm.zip"
    calm.run("backup", path)
    return path


def test_a_reviewed_installation_moves_between_databases_whole(installation, backup, undisturbed, tmp_path):
    installation.run("restore", backup)
    assert installation.outcome() == undisturbed
    installation.run(
        "review", "accept", installation.ask("SELECT id FROM qc_flag WHERE state = 'open'"), "--reason", "ok"
    )
    installation.run("backup", "-o", tmp_path / "reviewed.zip")
    copy = Installation(tmp_path / "copy")
    copy.run("migrate")
    copy.run("restore", tmp_path / "reviewed.zip")
    exported = stationxml(copy, tmp_path / "copy.xml")
    assert "measurementMethod" in exported
    assert exported == stationxml(installation, tmp_path / "original.xml")
    copy.run("reprocess")  # This reads every restored file.
    assert copy.outcome() == installation.outcome()


def test_a_restore_never_overwrites_data(calm, backup):
    assert "already holds data" in calm.run("restore", backup, status=1).stderr


def test_a_cut_backup_is_refused_by_name(backup, tmp_path):
    (tmp_path / "cut.zip").write_bytes(backup.read_bytes()[:-500])
    assert (
        "cut.zip: not a whole" in Installation(tmp_path / "home").run("restore", tmp_path / "cut.zip", status=1).stderr
    )


def test_a_backup_from_a_later_release_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "later.zip", "w") as archive:
        manifest = {"format": 1, "northmark": "9.0", "migrations": [["stations", "9000_later"]]}
        archive.writestr("manifest.json", json.dumps(manifest))
    assert "9.0. Upgrade" in Installation(tmp_path / "home").run("restore", tmp_path / "later.zip", status=1).stderr
