"""Helpers for XML from outside. Parsing never expands an entity, and never fetches anything."""

import io
import math
import re
from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, datetime, timedelta

from lxml import etree
from lxml.etree import _Element as Element

from stations.errors import Refused
from stations.importing.readers.text import decoded, head_of

_ROOT = re.compile(
    r"\s*(?>\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\])?\s*>)*<(?:[\w.-]+:)?([\w.-]+)", re.DOTALL
)
_TIME = re.compile(
    r"(\d{4})-(\d\d?)-(\d\d?)(?:[T ](\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?\s*(?:Z|([+-])(\d\d):?(\d\d)?)?", re.ASCII
)
# XML cannot hold most control characters, even escaped.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def root_name(head: str) -> str | None:
    """The name of the root element, given the start of a file. None if the file is not XML."""
    return match[1] if (match := _ROOT.match(head)) else None


def ends(content: bytes, names: Sequence[str]) -> Iterator[Element]:
    """Parse a file, and yield each element with one of these names as soon as its end tag is read.

    The caller should empty each element, so that a large file takes little memory. Raises `Refused` for damaged XML.
    """
    if "<!ENTITY" in head_of(content):
        raise Refused("it declares XML entities, which northmark does not expand")
    tags = [f"{{*}}{name}" for name in names]
    source = io.BytesIO(_as_declared(content))
    try:
        for _, element in etree.iterparse(source, tag=tags, resolve_entities=False, no_network=True):
            yield element
    except etree.XMLSyntaxError as error:
        cause = re.sub(r", line \d+, column \d+.*", "", error.msg or "", flags=re.DOTALL)
        raise Refused(f"line {max(error.lineno or 1, 1)}: the XML is cut short or damaged ({cause})") from error


def _as_declared(content: bytes) -> bytes:
    """Undo what text editors do: they change the encoding but not its declaration, or put a blank line before it."""
    head = head_of(content)
    declared = re.match(r"""<\?xml[^>]*encoding=["']([\w-]+)""", head)
    if content[:1] == b"<" and content[1:2] != b"\0":
        name = declared[1].lower() if declared else "utf-8"
        if not name.startswith("utf") or (name == "utf-8" and _is_utf8(content)):
            return content
    return re.sub(r"^\s*(<\?xml[^>]*\?>)?", "", decoded(content), count=1).encode()


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def name_of(element: Element) -> str:
    """An element's name without its namespace. A comment has none."""
    return element.tag.rpartition("}")[2] if isinstance(element.tag, str) else ""


def child(element: Element | None, *names: str) -> Element | None:
    """The first element down a path of names, each in the namespace of the one above."""
    for name in names:
        if element is None:
            return None
        tag = element.tag
        element = next(element.iterchildren(tag[: tag.find("}") + 1] + name), None)
    return element


def children(element: Element | None, name: str) -> list[Element]:
    """The children that have this name in the element's own namespace."""
    return [] if element is None else list(element.iterchildren(tag_beside(element, name)))


def tag_beside(element: Element, name: str) -> str:
    """The full tag of a name in the namespace of an element."""
    return element.tag[: element.tag.find("}") + 1] + name


def text_at(element: Element | None, *names: str) -> str:
    """The text of the first element down a path of names, or an empty text if there is none."""
    found = child(element, *names) if names else element
    if found is None:
        return ""
    return ("".join(found.xpath("text()")) if len(found) else found.text or "").strip()


def number_at(element: Element | None, *names: str) -> float | None:
    """The number that `text_at` finds. None where the text is missing, or is not a finite number."""
    try:
        number = float(text_at(element, *names))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def writable(text: str) -> str:
    """The text, with a space in place of each character that XML cannot hold."""
    return _UNWRITABLE.sub(" ", text)


def insert(parent: Element, new: Element, after: Collection[str]) -> None:
    """Put an element after the last child with one of these names, or else first. It is indented as the others are."""
    new.tail = parent.text if parent.text and parent.text.isspace() else None
    namespace = tag_beside(parent, "")
    last = next(parent.iterchildren(*[namespace + name for name in after], reversed=True), None)
    if last is None:
        parent.insert(0, new)
    else:
        new.tail, last.tail = last.tail, new.tail
        last.addnext(new)


def remove(element: Element) -> None:
    """Take an element out of its parent, and keep the indentation of what follows it."""
    if (before := element.getprevious()) is not None:
        before.tail = element.tail
    element.getparent().remove(element)


def parse_time(text: str) -> datetime:
    """An ISO 8601 date or time, in UTC unless it names an offset. A leap second and 24:00 are allowed."""
    try:
        if (match := _TIME.fullmatch(text.strip())) is None:
            raise ValueError
        year, month, day, hour, minute, second, sign, zone_h, zone_min = match.groups("0")
        if int(hour) > 24 or int(minute) > 59 or float(second) >= 61 or int(zone_h) > 14:
            raise ValueError
        offset = timedelta(hours=int(zone_h), minutes=int(zone_min)) * (-1 if sign == "-" else 1)
        clock = timedelta(hours=int(hour), minutes=int(minute), seconds=float(second))
        return datetime(int(year), int(month), int(day), tzinfo=UTC) + (clock - offset)
    except (ValueError, OverflowError):
        raise Refused(f"{text[:60]!r} is not a date and time such as 2019-03-04T05:06:07") from None
