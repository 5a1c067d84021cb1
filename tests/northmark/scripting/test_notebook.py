import re

import nbformat
import pytest
from nbclient import NotebookClient

from tests.conftest import CHECKOUT


def test_the_example_notebook_finds_the_turn_and_leaves_nothing_behind(northmark, tmp_path):
    (work := tmp_path / "work").mkdir()
    (temporary := tmp_path / "temporary").mkdir()
    # Neither can be used: the address has no scheme, and the file hides a package of northmark from the worker.
    broken = {"DATABASE_URL": "no database", "CELERY_BROKER_URL": "no broker", "TMPDIR": str(temporary)}
    (work / "qc.py").write_text("raise SystemExit('the wrong qc')")
    notebook = nbformat.read(CHECKOUT / "examples" / "orient.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell("from django.conf import settings; print(settings.configured)"))
    environment = northmark.environment | broken | {"IPYTHONDIR": str(tmp_path / "ipython")}
    NotebookClient(notebook, timeout=300).execute(cwd=work, env=environment)

    table, sentence, figure, angles, has_django = (cell.outputs[-1] for cell in notebook.cells if cell.get("outputs"))
    assert re.search(r"<td>SY\.SIM\.10\.\?N</td>.*?<td>misoriented</td>", table.data["text/html"])
    assert float(re.search(r"is ([\d.]+) ±", sentence.text)[1]) == pytest.approx(20, abs=2)
    assert len(figure.data["image/png"]) > 50_000
    published, corrected = map(float, re.findall(r"'azimuth': ([\d.]+)", angles.text))
    assert (published, corrected) == (0, pytest.approx(20, abs=2))
    assert (has_django.text, northmark.home.exists(), list(temporary.iterdir())) == ("False\n", False, [])
