"""What a table means beyond its titles: columns known by their cells, and units or a north given in a remark.

Each reading is told in a note, since the operator did not ask for it by name.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from stations.errors import Refused
from stations.importing.readers import cells
from stations.importing.readers.columns import Heading, squeezed, words_of
from stations.importing.readers.table_columns import COLUMNS, EVENTS, SURVEYS

Headings = Mapping[str, Heading]

_MAGNITUDE_WORDS = {"mw": "mw", "ml": "ml", "mb": "mb", "mj": "mj", "mjma": "mj", "mag": "", "magnitude": ""}
# A title with one of these is about a magnitude or a depth, and does not give the earthquake's own.
_ABOUT_A_VALUE = re.compile(
    r"err|unc|sig|std|\bsd\b|dev|resid|diff|delta|type|fix|flag|qual|count|num|\bn\b|nst|sta\b|station|\bid\b|min|max"
    r"|lower|upper|complet|water|moho|slab|sensor|top|bottom|phase"
)
_CHANNEL_CODE = re.compile(r"([\w-]*\.){0,3}[BCDEHLMS][HLNPG][ZNE123]")
_COMPONENT = re.compile(r"[ZNEXY123]|H[12]|N-?S|E-?W|U-?D|NORTH|EAST|UP|VERTICAL")
_TITLE_OF_COMPONENTS = re.compile(r"\bch\b|chan|comp(?!ass)|axis|orientation|horizontal|^dir(ection)?$")
_DEPTH_UNIT = re.compile(
    r"\bdepths?(?: +(?:is|are|all|given|measured|values|below|ground|surface))* *(?:\bin |[:=(\[] ?(?:in )?)"
    r"(km|kilomet|m\b|met(?:er|re)|ft\b|feet|cm\b)(?!/)",
    re.IGNORECASE,
)
_UNIT_WORDS = {"kilomet": "km", "meter": "m", "metre": "m"}
_MAGNETIC = re.compile(r"magnetic\s+(north|azimuth|bearing)|(azimuth|bearing)s?\W+(are\s+)?magnetic", re.IGNORECASE)
_MAY_BE_TRUE = re.compile(r"\btrue\b|geographic|corrected|converted|declination|\bnot\b", re.IGNORECASE)


def by_cells(
    kind: str, titles: Sequence[str], headings: Headings, rows: Sequence[Sequence[str | float]], notes: list[str]
) -> dict[str, Heading]:
    """The headings, and a magnitude, depth or channel that the table has only under a title such as `Mw_GCMT`."""
    used = {one.index for one in headings.values()}
    columns = {column.name: column for column in COLUMNS[kind]}
    found: dict[str, list[Heading]] = {}
    for index, title in enumerate(titles):
        if index not in used:
            texts = (cells.cleaned(str(row[index])).upper() for row in rows[:500])
            values = {text for text in texts if not cells.is_empty(text)}
            for name, unit in _meanings(kind, words_of(title), values) if values else ():
                found.setdefault(name, []).append(Heading(columns[name], index, title.strip(), unit))
    added = {}
    if (azimuth := headings.get("azimuth_deg")) and azimuth.component:
        notes.append(f"the column {azimuth.title!r} is read as the azimuth of channel {azimuth.component.upper()}")
    for name, candidates in found.items():
        # Each row takes the best of several magnitudes, but nothing tells which of two depths is meant.
        if name not in headings and (name != "depth_km" or len(candidates) == 1):
            for number, one in enumerate(candidates if name == "magnitude" else candidates[:1], 1):
                added[name if number == 1 else f"{name} {number}"] = one
                notes.append(f"the column {one.title or one.index + 1!r} is read as {name}")
    return {**headings, **added}


def _meanings(kind: str, title: str, values: set[str]) -> Iterator[tuple[str, str]]:
    """The column that these cells under this title are, with its unit."""
    if kind == SURVEYS:
        is_named = _TITLE_OF_COMPONENTS.search(title) or {"N", "E"} <= values
        if all(_CHANNEL_CODE.fullmatch(one) or (is_named and _COMPONENT.fullmatch(one)) for one in values):
            yield "channel", ""
    elif kind == EVENTS and not _ABOUT_A_VALUE.search(title):
        words = re.findall(r"[a-z]+", title)
        unit = next((word for word in words if word in ("km", "m")), "")
        if not all(re.fullmatch(r"[-+]?\d*[.,]?\d+", one) for one in values):
            return
        if scales := [scale for word, scale in _MAGNITUDE_WORDS.items() if word in words]:
            if all(abs(float(one.replace(",", "."))) <= 10 for one in values):
                yield "magnitude", scales[0]
        elif "depth" in words or words in (["z", "km"], ["h", "km"]):
            yield "depth_km", unit


def by_remarks(kind: str, headings: Headings, remarks: str, has_north: bool, notes: list[str]) -> dict[str, Heading]:
    """The headings, with what lines such as `# Depths in feet` or `# Azimuths from magnetic north` say of them."""
    changed = dict(headings)
    name = next((name for name in ("depth_km", "depth_m", "top_m") if name in headings), "")
    if name and (said := _DEPTH_UNIT.search(remarks)):
        depth, unit = headings[name], _UNIT_WORDS.get(said[1].lower(), said[1].lower())
        if not depth.unit and squeezed(depth.title) != squeezed(name) and depth.column.units[unit] != 1:
            changed[name] = replace(depth, unit=unit)
            notes.append(f"the column {depth.title!r} is read in {unit}, as a remark in the file says")
    if kind == SURVEYS and _MAGNETIC.search(remarks) and not (has_north or "magnetic" in headings):
        azimuth = headings["azimuth_deg"]
        if azimuth.unit not in ("", "deg", "degree", "degrees") and azimuth.unit in azimuth.column.units:
            return changed  # Its title says which north.
        if _MAY_BE_TRUE.search(remarks) or azimuth.component:
            raise Refused(
                "a remark in the file speaks of magnetic north; add a column magnetic, with yes or no, to say"
                " whether the azimuths are read from it"
            )
        changed["azimuth_deg"] = replace(azimuth, unit="magnetic")
        notes.append("azimuths are read from magnetic north, as a remark in the file says")
    return changed
