"""Each folder here was made by a release, and is never changed. Its backup holds simulated records."""

import json
from pathlib import Path

import pytest

from tests.released.interface import names

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/backup.zip"))


def by_name(lines):
    return {name: set(words.split()) for name, _, words in (line.partition(":") for line in lines)}


def holds(new, old):
    """Whether all that the old value said is still said. Fields may have been added."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_no_released_command_option_route_or_field_is_gone(release):
    now, then = by_name(names()), by_name((release / "interface.txt").read_text().splitlines())
    assert [name for name, words in then.items() if name not in now or words - now[name]] == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_what_a_release_stored_opens_whole(release, northmark):
    assert northmark("restore", release / "backup.zip").returncode == 0
    assert holds(json.loads(northmark("report", "--json").stdout), json.loads((release / "report.json").read_text()))
    assert northmark("export", "stationxml").stdout == (release / "export.xml").read_text()
    assert northmark("reprocess").returncode == 0
