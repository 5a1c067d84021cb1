"""Every Python example in the manual runs as it stands, beside a copy of the real records."""

import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from tests.conftest import CHECKOUT
from tests.services import running

EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    path for path in [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/**/*.md"))] if "```python" in path.read_text()
]
SITE = "http://127.0.0.1:8000"


@contextmanager
def serving(northmark, records):
    """Give the address of a northmark that serves these records on a free port."""
    assert northmark("ingest", records).returncode == 0
    command = [sys.executable, "-m", "northmark", "serve", "--port", 0]
    with running(command, env=northmark.environment, stderr=subprocess.PIPE, text=True) as server, server.stderr:
        yield re.search(r"http://[\d.:]+", server.stderr.readline())[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_the_examples_of_a_page_run_in_order(page, real_data, northmark, tmp_path):
    folder = shutil.copytree(real_data, tmp_path / "records", copy_function=shutil.copyfile)
    for inner in [folder, *folder.glob("*/")]:
        inner.chmod(0o700)
    environment = {name: value for name, value in northmark.environment.items() if name != "DJANGO_SETTINGS_MODULE"}
    program = "\n".join(EXAMPLE.findall(page.read_text()))
    with ExitStack() as servers:
        if SITE in program:
            program = program.replace(SITE, servers.enter_context(serving(northmark, folder / "delaney-park")))
        command = [sys.executable, "-c", program]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_readme_shows_what_report_really_prints(real_data, northmark):
    (shown,) = re.findall(r"^```text\n(.*?)^```", (CHECKOUT / "README.md").read_text(), re.MULTILINE | re.DOTALL)
    assert northmark("ingest", real_data / "delaney-park").returncode == 0
    assert northmark("report").stdout.split()[: len(shown.split())] == shown.split()
