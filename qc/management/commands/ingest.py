"""Extends the `ingest` command of `processing`, which knows nothing of flags. Django takes the first app's command."""

from typing import Any

from django.db.models import Exists, OuterRef

from processing.management.commands import ingest
from processing.models import Record, Solution
from qc.models import Flag
from qc.reports.terminal import wrapped
from stations.models import Sensor
from stations.outcomes import counted

_MOST_LISTED = 20


class Command(ingest.Command):
    def handle(self, *args: Any, **options: Any) -> None:
        standing = Flag.objects.exclude(state=Flag.State.CLEARED)
        self._before = {
            pk: (state, severity) for pk, state, severity in standing.values_list("pk", "state", "severity")
        }
        super().handle(*args, **options)

    def tell_results(self) -> dict[str, Any]:
        recorded = Sensor.objects.filter(Exists(Record.objects.filter(sensor=OuterRef("pk"))))
        if total := recorded.count():
            answered = recorded.filter(
                Exists(Solution.objects.filter(sensor=OuterRef("pk"), events_used__gt=0))
            ).count()
            rest = "has the angles" if answered == total else "has the angles, and says why any sensor has none"
            self.stderr.write(
                f"Sensors with an estimate: {answered} of {total} with records. `northmark report` {rest}."
            )
        changes = self._changes()
        for change, flags in changes.items():
            if flags:
                self.stderr.write(f"{change.capitalize()} {counted(len(flags), 'flag')}:")
            for flag in flags[:_MOST_LISTED]:
                summary = "" if change == "cleared" else f": {flag['summary']}"
                self.stderr.write(wrapped(f"{flag['id']} {flag['sensor']} {flag['kind']}{summary}"))
            if len(flags) > _MOST_LISTED:
                self.stderr.write(f"  … and {len(flags) - _MOST_LISTED} more, which --json lists.")
        if not any(changes.values()):
            still_open = Flag.objects.filter(state=Flag.State.OPEN).count()
            self.stderr.write(f"No flag was raised or cleared{f' ({still_open} still open)' if still_open else ''}.")
        return {"flags": changes}

    def _changes(self) -> dict[str, list[dict[str, Any]]]:
        """The flags that differ from before the import, the most severe first. One that came and went is left out."""
        changes: dict[str, list[dict[str, Any]]] = {"raised": [], "worsened": [], "cleared": []}
        flags = Flag.objects.filter(state__in=[Flag.State.OPEN, Flag.State.CLEARED]).order_by(
            "-severity", "sensor__code"
        )
        for pk, state, severity, sensor, kind, summary in flags.values_list(
            "pk", "state", "severity", "sensor__code", "kind", "summary"
        ):
            old_state, old_severity = self._before.get(pk, (Flag.State.CLEARED, severity))
            if state != old_state:
                change = "raised" if state == Flag.State.OPEN else "cleared"
            elif state == Flag.State.OPEN and severity > old_severity:
                change = "worsened"
            else:
                continue
            changes[change].append({"id": pk, "sensor": sensor, "kind": kind, "summary": summary})
        return changes
