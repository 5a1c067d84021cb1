"""The source behind `northmark fetch`.

A fetch works through an FDSN source of its own, which is not polled. That source holds the fetch's place, so it stays
while the fetch is unfinished. Afterwards it is removed, or turned into an ordinary source that is polled.
"""

import hashlib
from dataclasses import asdict
from datetime import datetime
from itertools import count

from django.core.exceptions import ValidationError
from django.utils import timezone
from django.utils.text import slugify

from processing.intake.polling.centres import Centre
from processing.models import FdsnSource
from processing.models.event_limits import EventLimits
from stations.errors import Refused

_CODE_FIELDS = ("network", "stations", "locations", "channels")
_LONGEST_NAME = 80


def code_fields(codes: str) -> dict[str, str]:
    """A source's fields for codes such as NP, NP.8040 or NP.8040.D?.HN?. Raises `Refused`."""
    parts = codes.strip().upper().split(".")
    fields = dict(zip(_CODE_FIELDS, [*parts, "*", "*", "*"], strict=False))
    fields["locations"] = fields["locations"] or "--"
    try:
        for name, value in fields.items():
            FdsnSource._meta.get_field(name).clean(value, None)  # type: ignore[union-attr]
    except ValidationError:
        parts = []
    if not 1 <= len(parts) <= len(_CODE_FIELDS):
        raise Refused(
            f"{codes!r} is not NET, NET.STA or NET.STA.LOC.CHA. Give one network; the other codes may be"
            " comma lists, with * and ? as wildcards."
        )
    return fields


def source_for(
    codes: dict[str, str], centre: Centre, event_url: str, limits: EventLimits | None, credentials: dict[str, str]
) -> FdsnSource:
    """The source of an unfinished fetch of these codes from this centre, or else a new one."""
    identity = codes | {"station_url": centre.station_url, "dataselect_url": centre.dataselect_url}
    name = f"fetch-{_label(codes)}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:6]}"
    wanted = {"event_url": event_url, "automatic_limits": limits is None, **(asdict(limits) if limits else {})}
    wanted |= credentials
    source, _ = FdsnSource.objects.get_or_create(name=name, defaults={**identity, **wanted, "active": False})
    if changed := [field for field, value in wanted.items() if getattr(source, field) != value]:
        for field in changed:
            setattr(source, field, wanted[field])
        source.save_edit(changed)
    return source


def follow(source: FdsnSource, centre: Centre, start: datetime) -> FdsnSource:
    """Have a fetch's stations polled from now on. Returns their source, which is an older one if they had one.

    `start` is where the fetch began. Polling reads the catalogue from today, even if the fetch ended long ago.
    """
    same = {field: getattr(source, field) for field in (*_CODE_FIELDS, "dataselect_url")}
    if older := FdsnSource.objects.filter(**same).exclude(pk=source.pk).first():
        source.delete()
        if not older.active:
            older.active = True
            older.save_edit(["active"])
        return older
    source.name, source.active = free_name(same, centre), True
    source.start, source.listed_until = start, timezone.now()
    source.backfill_start = source.backfill_listed_until = None
    source.save()
    return source


def free_name(codes: dict[str, str], centre: Centre) -> str:
    """A name for a new source that no other has, such as np-8040-earthscope."""
    place = centre.name.partition("://")[2] or centre.name
    name = slugify(f"{_label(codes)} {place.replace('.', ' ').replace(':', ' ')}")[:_LONGEST_NAME]
    taken = set(FdsnSource.objects.values_list("name", flat=True))
    return next(one for n in count(1) if (one := name if n == 1 else f"{name}-{n}") not in taken)


def _label(codes: dict[str, str]) -> str:
    return slugify(f"{codes['network']} {codes['stations'].replace(',', ' ')}")[: _LONGEST_NAME // 2]
