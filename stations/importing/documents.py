"""Stores files of station metadata, and decides which file counts where several describe the same thing.

The newest file counts. The fragments of older files stay in the database, marked as superseded or as cut short, so the
result does not depend on the order in which the files came.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from math import isclose

from django.utils import timezone

from stations import spans
from stations.garbage import without_garbage_collection
from stations.importing.readers.stationxml import Document
from stations.importing.rebuilding import rebuild
from stations.models import Fragment, SourceDocument, bulk
from stations.outcomes import Outcome, Status, counted

_EMPTY_DATE = re.compile(r"<((?:[\w.-]+:)?Created)(?:/>|></\1>)")
# Text from a web service rounds its numbers.
_SAME_NUMBER = 1e-4
_SUMMARY = (
    "latitude",
    "longitude",
    "elevation_m",
    "depth_m",
    "azimuth_deg",
    "dip_deg",
    "sample_rate_hz",
    "sensitivity",
)


@without_garbage_collection()
def store_document(name: str, format_name: str, parsed: Document) -> Outcome:
    """Keep a file of metadata, and bring its stations up to date. The same file a second time changes nothing."""
    levels = Counter(row["level"] for row in parsed.fragments)
    stations = {(row["network"], row["station"]) for row in parsed.fragments if row["level"]}
    summary = f"{counted(len(stations), 'station')}, {counted(levels[Fragment.Level.CHANNEL], 'channel epoch')}"
    if responses := levels[Fragment.Level.RESPONSE]:
        summary = f"{counted(len(stations), 'station')}, {counted(responses, 'response')}"
    if SourceDocument.objects.filter(sha256=parsed.sha256).exists():
        return Outcome("unchanged", summary)
    created = parsed.created or timezone.now().replace(microsecond=0)
    document = SourceDocument.objects.create(
        sha256=parsed.sha256,
        name=name,
        format=format_name,
        packed=parsed.packed,
        xml=_EMPTY_DATE.sub(rf"<\1>{spans.iso(created)}</\1>", parsed.xml),
        created=created,
        excerpt=parsed.excerpt,
    )
    bulk.insert(Fragment, (Fragment(document_id=document.pk, **row) for row in parsed.fragments))
    networks = {row["network"] for row in parsed.fragments}
    is_news, is_new, notes = _settle(document, networks, {station for _, station in stations})
    rebuilt = rebuild(stations, f"Imported from {name}", networks=networks, revised=is_news)
    status: Status = "added" if is_new or responses else "updated" if is_news or rebuilt.station_ids else "unchanged"
    return Outcome(status, summary, notes + rebuilt.notes)


def _settle(document: SourceDocument, networks: set[str], stations: set[str]) -> tuple[bool, bool, list[str]]:
    """Mark the fragments that a new document supersedes, and those of its own that are superseded.

    Returns whether it says anything new, whether it names a network, station or channel for the first time, and notes.
    """
    rivals = defaultdict(list)
    fragments = Fragment.objects.filter(network__in=networks, station__in={"", *stations}).defer("packed", "xml")
    fragments = fragments.exclude(level=Fragment.Level.RESPONSE)
    documents = list(SourceDocument.objects.filter(pk__in=fragments.values("document")).only("created", "excerpt"))
    dates, excerpts = {one.pk: one.created for one in documents}, {one.pk for one in documents if one.excerpt}
    for fragment in fragments:
        rivals[fragment.level, str(fragment)].append(fragment)
    is_news = is_new = False
    outdated = set()
    changed = defaultdict(list)
    for (level, code), group in rivals.items():
        own = [one for one in group if one.document_id == document.pk]
        if not own:
            continue
        before = [_statement(one) for one in group if not one.superseded and one not in own]
        _put_newest_first(group, dates)
        for fragment, state in zip(group, _states(group, excerpts), strict=True):
            if state != (fragment.superseded, fragment.cut_at):
                fragment.superseded, fragment.cut_at = state
                changed[state].append(fragment.pk)
        is_new |= not before and bool(level or not stations)
        is_news |= any(not one.superseded and _statement(one) not in before for one in own)
        if level == Fragment.Level.CHANNEL and any(one.superseded and not _is_said(one, group) for one in own):
            outdated.add(code)
    for (superseded, cut_at), pks in changed.items():
        Fragment.objects.filter(pk__in=pks).update(superseded=superseded, cut_at=cut_at)
    return is_news, is_new, [f"{code}: a newer file gives other values, and those stay" for code in sorted(outdated)]


def _put_newest_first(group: list[Fragment], dates: Mapping[int, datetime]) -> None:
    """Sort by the date of the file, then by its number of corrections, then by when it came.

    Corrections count because an export keeps the date of its source, and must still replace it.
    """
    corrections = Counter[int]()
    for one in group:
        corrections[one.document_id] += one.facts.get("corrections", 0)
    group.sort(key=lambda one: (dates[one.document_id], corrections[one.document_id], one.document_id), reverse=True)


def _statement(fragment: Fragment) -> object:
    return fragment.start, fragment.end, fragment.facts, fragment.response


def _is_said(fragment: Fragment, group: Sequence[Fragment]) -> bool:
    """Whether a fragment that counts gives the same values as this one."""
    return any(not other.superseded and _agrees(fragment, other) for other in group)


def _states(newest_first: Sequence[Fragment], excerpts: set[int]) -> list[tuple[bool, datetime | None]]:
    """For each fragment of one code: whether it is superseded, and the time at which a newer one cuts it short."""
    states: list[tuple[bool, datetime | None]] = []
    counting: list[Fragment] = []
    for index, fragment in enumerate(newest_first):
        others = (one for one in newest_first[index + 1 :] if one.document_id != fragment.document_id)
        newer = [one for one in counting if one.document_id != fragment.document_id and _competes(one, fragment)]
        if not newer and any(_says_less(fragment, older) for older in others):
            states.append((True, None))
            continue
        cut_at = min(map(spans.first, newer), default=None)
        # The answer to a query for a limited time says nothing of what went before.
        outlives = cut_at and spans.first(fragment) < cut_at and all(one.document_id in excerpts for one in newer)
        if newer and not (outlives and fragment.start and fragment.level != Fragment.Level.NETWORK):
            states.append((True, None))
        else:
            states.append((False, cut_at))
            counting.append(fragment)
    return states


def _competes(one: Fragment, other: Fragment) -> bool:
    return one.start == other.start or spans.overlap(one, other)


def _says_less(fragment: Fragment, older: Fragment) -> bool:
    """Whether a fragment only repeats a part of an older one, as station text repeats StationXML with responses."""
    if fragment.level != Fragment.Level.CHANNEL:
        return fragment.start is None and older.start is not None and not fragment.facts["restricted"]
    return bool(older.facts.get("has_stages")) and not fragment.facts.get("has_stages") and _agrees(fragment, older)


def _agrees(one: Fragment, other: Fragment) -> bool:
    pairs = [(one.facts.get(name), other.facts.get(name), name) for name in _SUMMARY]
    return (
        (one.start, spans.open_if_far(one.end)) == (other.start, spans.open_if_far(other.end))
        and all(
            ours is None
            or (
                theirs is not None
                and isclose(ours, theirs, rel_tol=_SAME_NUMBER * (name == "sensitivity"), abs_tol=_SAME_NUMBER)
            )
            for ours, theirs, name in pairs
        )
        and one.facts["restricted"] in (None, bool(other.facts["restricted"]))
    )
