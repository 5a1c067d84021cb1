"""Whatever happens to an ingest, the report afterwards is that of an undisturbed run."""

import os
import signal

from tests.services import kill_group, wait_until


def test_an_ingest_killed_at_every_stage_loses_and_doubles_nothing(installation, records, undisturbed):
    stages = [
        lambda: installation.ask("SELECT count(*) > 3 FROM django_migrations"),
        lambda: any(path.is_file() for path in (installation.home / "files").rglob("*")),
        lambda: installation.ask("SELECT count(*) FROM processing_job WHERE state = 'running'"),
        lambda: installation.ask("SELECT count(*) FROM processing_estimate"),
    ]
    for reached in stages:
        with installation.start("northmark", "ingest", records) as ingest:
            wait_until(reached, "the next stage", every_s=0.002)
            kill_group(ingest)
        assert ingest.returncode == -signal.SIGKILL
    installation.run("ingest", records)
    assert installation.outcome() == undisturbed


def test_two_ingests_at_once_into_a_new_home_do_the_work_once(installation, records, undisturbed):
    with (
        installation.start("northmark", "ingest", records) as first,
        installation.start("northmark", "ingest", *sorted(records.iterdir(), reverse=True)) as second,
    ):
        assert (first.wait(300), second.wait(300)) == (0, 0)
    assert installation.outcome() == undisturbed


def test_a_file_store_that_refuses_writes_is_named_and_costs_nothing(ready, records, undisturbed):
    ready.home.mkdir()
    (ready.home / "files").write_text("A file where the folder should be refuses even root.")
    refused = ready.run("ingest", records, status=1)
    assert ".mseed" in refused.stdout + refused.stderr
    assert "Traceback" not in refused.stderr
    (ready.home / "files").unlink()
    ready.run("ingest", records)
    assert ready.outcome() == undisturbed


def test_a_job_over_its_time_limit_is_set_aside_and_can_be_run_again(ready, records, undisturbed, calm, tmp_path):
    calm.run("backup", tmp_path / "calm.zip")
    ready.run("restore", tmp_path / "calm.zip")
    stuck = ready.home / "files" / ready.ask("SELECT file FROM processing_waveformfile ORDER BY id")
    content = stuck.read_bytes()
    stuck.unlink()
    os.mkfifo(stuck)  # Reading it never returns, like a file on a hung mount.
    ready.run("reprocess", status=1, NORTHMARK_JOB_TIME_LIMIT_S="3")
    assert ready.ask("SELECT count(*) FROM processing_job WHERE state != 'done'") == 1
    assert "time limit" in ready.ask("SELECT error FROM processing_job WHERE state = 'failed'")
    stuck.unlink()
    stuck.write_bytes(content)
    ready.run("reprocess")
    assert ready.outcome() == undisturbed
