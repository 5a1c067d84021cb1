"""Service visits for channels whose epochs a person has entered or dated in the admin.

No file gives those epochs, so a visit cannot be laid over them. It cuts the stored rows, as that person would have.
"""

import copy
from collections import defaultdict

from stations import spans
from stations.errors import Refused
from stations.importing.rebuilding.visits import changes_of
from stations.models import Epoch, ServiceVisit
from stations.models.edits import is_edited

_FIELDS = (
    "azimuth_deg",
    "dip_deg",
    "sample_rate_hz",
    "sensitivity",
    "sensitivity_hz",
    "input_units",
    "response",
    "details",
)


def cut(visit: ServiceVisit, reason: str) -> None:
    """End each such channel's epoch at the visit, and add the next with the visit's changes."""
    by_code = defaultdict(list)
    for epoch in Epoch.objects.filter(channel__sensor=visit.sensor).select_related("channel"):
        by_code[epoch.channel.code].append(epoch)
    for code, epochs in by_code.items():
        if all(one.imported and not is_edited(one, "start") and not is_edited(one, "end") for one in epochs):
            continue
        for epoch in (one for one in epochs if one.start <= visit.time < spans.last(one)):
            if epoch.start == visit.time:
                raise Refused(f"{epoch.channel} has an epoch that was begun by hand at that time. Edit that instead.")
            following = copy.copy(epoch)
            following.pk, following.start, following.imported = None, visit.time, {}
            following.source = Epoch.Source.MANUAL
            facts = {name: value for change in changes_of(visit, code).values() for name, value in change.items()}
            for name in facts.keys() & _FIELDS:
                setattr(following, name, facts[name])
            following.fragment_id = facts.get("response_fragment", epoch.fragment_id)
            epoch.end = visit.time
            _save(epoch, reason)
            _save(following, reason)


def join(visit: ServiceVisit, reason: str) -> None:
    """Undo `cut`."""
    own = Epoch.objects.filter(channel__sensor=visit.sensor)
    for added in own.filter(start=visit.time, source=Epoch.Source.MANUAL):
        if before := own.filter(channel=added.channel_id, end=visit.time).first():
            before.end, added._change_reason = added.end, reason  # type: ignore[attr-defined]
            added.delete()
            _save(before, reason)


def _save(epoch: Epoch, reason: str) -> None:
    epoch._change_reason = reason  # type: ignore[attr-defined]
    epoch.save()
