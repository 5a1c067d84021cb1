"""Keeps the rows of sensors, surveys and velocity log tables, whether or not their sensors are known yet."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

from django.db import transaction
from django.utils import timezone

from stations import codes
from stations.importing.readers.tables import Row
from stations.importing.rebuilding import rebuild
from stations.models import Orientation, Station, TableRow
from stations.models.locks import lock_metadata
from stations.orientations.surveys import withdraw_survey
from stations.outcomes import Outcome, Status, counted

_NOUNS = {"sensors": "sensor row", "surveys": "survey", "velocity log": "velocity log"}


def store_rows(name: str, rows: Sequence[Row]) -> Outcome:
    """Keep a table's rows, and rebuild their stations.

    A row replaces an earlier one about the same sensor, survey or borehole. In a sensors table it replaces only the
    cells that it fills.
    """
    networks = {row.network for row in rows}
    known = {_identity(row): row for row in TableRow.objects.filter(network__in=networks)}
    now = timezone.now()
    added, updated, notes = [], [], []
    for row in rows:
        place = f"{name}, {row.place}"
        if (kept := known.get(_identity(row))) is None:
            added.append(known.setdefault(_identity(row), TableRow(**asdict(row) | {"place": place}, updated_at=now)))
            continue
        facts = kept.facts | row.facts if row.kind == TableRow.Kind.SENSORS else row.facts
        if facts != kept.facts:
            if any(facts.get(key) != value for key, value in kept.facts.items()):
                notes.append(f"{row.place} replaces what {kept.place} said")
            kept.facts, kept.place, kept.updated_at = facts, place, now
            updated += [kept] if kept.pk else []
    TableRow.objects.bulk_create(added)
    TableRow.objects.bulk_update(updated, ["facts", "place", "updated_at"])
    TableRow.objects.filter(pk__in=[row.pk for row in added]).update(waiting="its station is not known yet")
    rebuilt = rebuild(_stations_of([*added, *updated]), f"Imported from {name}")
    # Notes on single channels were given when their metadata came. Those on sensors may be due to dates or positions.
    if any({"start", "end", "latitude", "longitude"} & row.facts.keys() for row in rows):
        notes += [note for note in rebuilt.notes if "?" in note.partition(":")[0]]
    reasons = dict(TableRow.objects.filter(network__in=networks).exclude(waiting="").values_list("pk", "waiting"))
    waiting = [(row, reasons[pk]) for row in rows if (pk := known[_identity(row)].pk) in reasons]
    notes += [f"{row.place} ({_label(row)}) waits: {reason}" for row, reason in waiting]
    summary = ", ".join(counted(count, _NOUNS[kind]) for kind, count in Counter(row.kind for row in rows).items())
    status: Status = "waiting" if waiting else "added" if added else "updated" if updated else "unchanged"
    return Outcome(status, summary + (f", {len(waiting)} waiting" if waiting else ""), notes)


@transaction.atomic
def remove_rows(rows: Sequence[TableRow], *, by: str) -> None:
    """Take back what rows said: their surveys are withdrawn, and their sensors return to the published values."""
    lock_metadata()
    reason = "Its table row was deleted"
    for survey in Orientation.objects.standing().filter(table_row__in=rows):
        withdraw_survey(survey, by=by, reason=reason)
    TableRow.objects.filter(pk__in=[row.pk for row in rows]).delete()
    rebuild(_stations_of(rows), reason)


def _stations_of(rows: Sequence[TableRow]) -> set[codes.StationCode]:
    named = {(row.network, codes.comparable(row.station)) for row in rows}
    stations = Station.objects.values_list("network__code", "code")
    return {(network, code) for network, code in stations if (network.upper(), codes.comparable(code)) in named}


def _identity(row: Row | TableRow) -> tuple[str, ...]:
    """What two rows about the same thing share. Leading zeros do not count, since spreadsheets drop them."""
    return row.kind, row.network, codes.comparable(row.station), codes.comparable(row.location), row.instrument, row.key


def _label(row: Row) -> str:
    return f"{row.network}.{row.station}" + ("" if row.kind == TableRow.Kind.VELOCITY_LOG else f".{row.location}")
