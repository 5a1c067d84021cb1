"""A program that imports a released module, by its released path, still finds every name and can still call it."""

import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from tests.released.python_names import arguments, find

LISTS = sorted(Path(__file__).parent.glob("*/python.txt"))


def still_callable(then, now):
    """Whether every call that fitted the old arguments fits the new ones."""
    in_order = [one.rstrip("=") for one in then if one[0] not in "!*"]
    kept = [one.rstrip("=") for one in now[: len(in_order)]] == in_order
    then_by_name, now_by_name = ({one.strip("!="): one for one in words} for words in (then, now))
    required = [name for name, one in now_by_name.items() if one[0] != "*" and one[-1] != "="]
    was_required = all(name in then_by_name and then_by_name[name][-1] != "=" for name in required)
    return kept and was_required and set(then_by_name) <= set(now_by_name)


@pytest.mark.parametrize("listing", LISTS, ids=lambda path: path.parent.name)
def test_every_released_name_is_found_and_takes_its_released_arguments(listing):
    broken = []
    for path, *then in map(str.split, listing.read_text().splitlines()):
        try:
            now = arguments(find(path))
        except (ImportError, AttributeError) as error:
            broken.append(f"{path}: {error}")
        else:
            if not still_callable(then, now):
                broken.append(f"{path}: took {then}, takes {now}")
    assert broken == []


@pytest.mark.parametrize("now", [["b", "a="], ["a"], ["a", "b"], ["a", "b=", "c"], ["a", "!b="]])
def test_a_changed_signature_is_noticed(now):
    assert still_callable(["a", "b="], ["a", "b=", "c="])
    assert not still_callable(["a", "b="], now)


def test_an_old_path_gives_the_same_objects_as_the_new_one():
    assert find("processing.site:Site") is find("processing.pipeline.array_records:ArrayRecords")
    assert find("qc.review:accept") is find("qc.review.decisions:accept")
    assert find("processing.methods.network.adjustment:adjust") is find("processing.methods.adjustment.network:adjust")


@pytest.mark.parametrize(
    ("old", "new"),
    [("processing.broker", "processing.jobs.broker"), ("processing.jobs", "processing.jobs.requests")],
)
def test_patching_through_an_old_path_reaches_the_new_module_and_is_undone(old, new):
    before = find(f"{new}:Job")
    with mock.patch(f"{old}.Job", "patched"):
        assert find(f"{new}:Job") == "patched"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(find(old), "Job", "patched again")
        assert find(f"{new}:Job") == "patched again"
    assert find(f"{new}:Job") is before


def test_old_paths_of_methods_work_in_a_fresh_program_without_django():
    program = (
        "import sys, processing.methods.niom\n"
        "from processing.methods.network import sharing\n"
        "from processing.methods.polarization import *\n"
        "print(processing.methods.niom.niom.__name__, sharing.steps.__name__, major_axis.__name__)\n"
        "print('django' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["niom", "steps", "major_axis", "False"]


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(AttributeError):
        find("processing.site:nothing")
    with pytest.raises(ImportError):
        find("processing.readers.nothing")
