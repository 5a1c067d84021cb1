"""SeisComP data structure (SDS) archives: YEAR/NET/STA/CHA.D/NET.STA.LOC.CHA.D.YEAR.DAY.

An archive holds years of continuous data, so it is not copied. Only the windows of earthquakes are.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import timedelta
from pathlib import Path

from processing.intake import windows
from processing.intake.readers.archives import Member
from processing.intake.readers.through_obspy import cut_miniseed
from stations import codes
from stations.errors import Refused
from stations.models import Event, Station

# A day's last record runs a little past midnight, in the file of the day on which it began.
_OVERHANG = timedelta(hours=1)


def is_year_folder(folder: Path) -> bool:
    return bool(re.fullmatch(r"\d{4}", folder.name)) and any(folder.glob(f"*/*/*.D/*.D.{folder.name}.*"))


def cut(root: Path, events: Iterable[Event]) -> Iterator[Member]:
    """Cut each earthquake's window out of the archive's day files, and give each piece as a miniSEED file."""
    places = {
        (net, code): place
        for net, code, *place in Station.objects.values_list("network__code", "code", "latitude", "longitude")
    }
    for event in events:
        first, last = event.time - _OVERHANG, event.time + windows.LONGEST
        for day in sorted({first.date(), last.date()}):
            for path in sorted(root.glob(f"{day:%Y}/*/*/*.D/*.D.{day:%Y.%j}")):
                network, station, channel = path.parts[-4], path.parts[-3], path.parent.stem
                passage = windows.passage(event, *places.get((network, station), (None, None)))
                if codes.is_seismic(channel) and passage.is_worth_cutting:
                    try:
                        if content := cut_miniseed(path, passage.start.timestamp(), passage.end.timestamp()):
                            yield f"{path} for {event.code}", content
                    except Refused as refusal:
                        yield str(path), refusal
