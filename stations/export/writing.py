"""Writes networks, stations and channels as StationXML. An element that has not changed is copied as text."""

import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from django.utils import timezone
from lxml import etree

from stations.export import editing, visits
from stations.export.inventory import CHANNEL, NETWORK, Node, walk
from stations.importing.readers import elements, markup, repairs
from stations.importing.readers.channel_values import position_of
from stations.importing.readers.markup import Element, child, children
from stations.importing.readers.stationxml import LEVELS
from stations.models import Fragment, SourceDocument, Station

_SLOT = "northmark-children"
_COUNTERS = ("SelectedNumberStations", "SelectedNumberChannels")
_INDENT = "  "
_POSITION = ("latitude", "longitude", "elevation_m", "depth_m")


def as_it_came(networks: Sequence[Node]) -> Iterator[bytes]:
    """Write StationXML that is as close to its source files as it can be.

    What came from one file keeps that file's heading, and also its schema version unless something was changed. Several
    files are merged into one document of version 1.2.
    """
    nodes = list(walk(networks))
    ids = {node.origin and node.origin[0] for node in nodes}
    documents = list(SourceDocument.objects.filter(pk__in=[pk for pk in ids if pk]).defer("packed"))
    if len(ids) == len(documents) == 1:
        root = etree.fromstring(documents[0].xml)
        is_raised = any(node.is_changed or node.facts.get("repaired") for node in nodes)
        if is_raised:
            editing.raise_version(root)
        return Writer(raise_version=is_raised).write(root, networks)
    # The date is that of the newest source and not today's, so that the same state always gives the same file.
    stations = Station.objects.filter(pk__in=[node.station_id for node in nodes if node.station_id])
    dates = [document.created for document in documents] or stations.values_list("updated_at", flat=True)
    return Writer().write(elements.root(max(dates, default=timezone.now())), networks)


@dataclass
class Writer:
    """Writes a tree of nodes under a root element."""

    deepest: int = CHANNEL  # the last level that is written
    stages: bool = True  # include response stages
    raise_version: bool = True  # convert what only StationXML 1.0 allowed, and complete positions
    recount: bool = False  # count the selected stations and channels even where none is left out

    def write(self, root: Element, networks: Sequence[Node]) -> Iterator[bytes]:
        """The document as UTF-8, piece by piece."""
        self._without_azimuth = editing.verticals_without_azimuth(networks)
        self._packed: dict[int | None, Any] = {}
        if self.stages:
            ids = {node.fragment_id for node in walk(networks) if node.fragment_id and node.facts.get("has_stages")}
            self._packed = dict(Fragment.objects.filter(pk__in=ids).values_list("pk", "packed"))
        yield b'<?xml version="1.0" encoding="UTF-8"?>\n'
        if not root.text and not children(root, LEVELS[NETWORK]):
            etree.indent(root, _INDENT)
        yield from (part.encode() for part in self._filled(root, NETWORK, networks, {}))
        yield b"\n"

    def _filled(self, element: Element, level: int, nodes: Sequence[Node], scope: Mapping[str, str]) -> Iterator[str]:
        """The text of an element, with these nodes written where its networks, stations or channels were."""
        slots = children(element, LEVELS[level])
        # The pieces of a split epoch share a place.
        groups = [list(group) for _, group in groupby(nodes, lambda node: node.origin or id(node))]
        if (len(slots) != len(groups) or self.recount) and level:
            counter = child(element, _COUNTERS[level - 1])
            if counter is not None:
                counter.text = str(len(nodes))
        if level > self.deepest:
            groups = []
        if len(slots) != len(groups):
            slots = _one_slot(element, slots, level, wanted=bool(groups))
            groups = [[node for group in groups for node in group]] if groups else []
        for slot in slots:
            marker = etree.PI(_SLOT)
            marker.tail = slot.tail
            element.replace(slot, marker)
        whole = etree.tostring(element.getroottree() if level == NETWORK else element, encoding="unicode")
        texts = _in_scope(whole, scope).split(f"<?{_SLOT} ?>" if f"<?{_SLOT} ?>" in whole else f"<?{_SLOT}?>")
        scope = {**scope, **{f"xmlns:{prefix}" if prefix else "xmlns": uri for prefix, uri in element.nsmap.items()}}
        indent = element.text if element.text and element.text.isspace() else ""
        for text, group in zip(texts, groups, strict=False):
            yield text
            for index, node in enumerate(group):
                if index:
                    yield indent
                yield from self._node(node, element, scope)
        yield texts[-1]

    def _node(self, node: Node, parent: Element, scope: Mapping[str, str]) -> Iterator[str]:
        xml = zlib.decompress(packed).decode() if (packed := self._packed.get(node.fragment_id)) else node.xml
        is_outdated = self.raise_version and editing.may_be_outdated(xml)
        # ObsPy drops a channel that lacks a part of its position, and its correction with it.
        lacks_position = self.raise_version and node.level == CHANNEL and None in map(node.facts.get, _POSITION)
        lacks_azimuth = node in self._without_azimuth
        if node.level == CHANNEL and xml and not (is_outdated or node.is_changed or lacks_position or lacks_azimuth):
            yield _in_scope(xml, scope)
            return
        element = etree.fromstring(xml) if xml else _made(node)
        if node.visits or "response_fragment" in node.facts:
            visits.write(element, node, with_stages=self.stages)
            is_outdated = self.raise_version
        if is_outdated:
            editing.convert_outdated(element)
        editing.set_dates(element, node)
        if node.correction:
            editing.correct(element, node, node.correction)
        if lacks_position:
            for text in repairs.fill_position(element, position_of(parent, "", [])):
                repairs.add_comment(element, text, repairs.REPAIR_SUBJECT)
        if lacks_azimuth:
            editing.give_vertical_an_azimuth(element)
        if node.level == CHANNEL:
            yield _in_scope(etree.tostring(element, encoding="unicode"), scope)
        else:
            yield from self._filled(element, node.level + 1, node.children, scope)


def _made(node: Node) -> Element:
    make: Callable[..., Element] = (elements.network, elements.station, elements.channel)[node.level]
    element = make(*node.codes[node.level :], *node.dates_as_published, node.facts)
    etree.indent(element, _INDENT, level=node.level + 1)
    return element


def _one_slot(element: Element, slots: list[Element], level: int, wanted: bool) -> list[Element]:
    """Reduce the places for an element's children to one that will hold them all, or to none if none is `wanted`."""
    if wanted and not slots:
        element.text = element.text or "\n" + _INDENT * (level + 1)
        slots = [elements.add(element, LEVELS[level])]
        before = slots[0].getprevious()
        slots[0].tail = "\n" + _INDENT * level if before is None else before.tail
        if before is not None:
            before.tail = element.text
    for slot in slots[wanted:]:
        markup.remove(slot)
    return slots[:wanted]


def _in_scope(xml: str, scope: Mapping[str, str]) -> str:
    """The text of an element, without the namespace declarations that its parents make already."""
    tag, rest = xml.split(">", 1)
    for name, uri in scope.items():
        tag = tag.replace(f' {name}="{uri}"', "")
    return f"{tag}>{rest}"
