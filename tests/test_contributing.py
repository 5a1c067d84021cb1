"""The worked example in CONTRIBUTING.md, followed to the letter in a copy of the code."""

import csv
import io
import re
import shutil
import subprocess
import sys

from tests.conftest import CHECKOUT
from tests.test_manual_examples import EXAMPLE


def test_one_module_and_one_entry_add_a_method(real_data, northmark, tmp_path):
    for package in ("northmark", "qc", "processing", "stations"):
        shutil.copytree(CHECKOUT / package, tmp_path / package)
    module, entry, test = EXAMPLE.findall((CHECKOUT / "CONTRIBUTING.md").read_text())
    (tmp_path / "processing/methods/distant/first_motion.py").write_text(module)
    registry = tmp_path / "processing/methods/registry.py"
    registry.write_text(re.sub(r"(?m)^METHODS.* = \[", lambda line: f"{line[0]}{entry},", registry.read_text()))

    def python(*arguments):
        options = {"cwd": tmp_path, "env": northmark.environment | {"PYTHONPATH": str(tmp_path)}, "text": True}
        return subprocess.run([sys.executable, *arguments], stdout=subprocess.PIPE, check=True, **options).stdout

    python("-c", f"{test}\n{re.search(r'test_[a-z0-9_]+', test)[0]}()")
    python("-m", "northmark", "ingest", real_data / "teleseisms-pb01")
    estimates = csv.DictReader(io.StringIO(python("-m", "northmark", "export", "estimates")))
    assert [row for row in estimates if row["method"] == "first_motion" and row["azimuth_deg"]]
