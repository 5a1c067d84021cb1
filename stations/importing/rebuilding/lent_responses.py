"""Gives the responses of RESP files to the epochs that have no response stages of their own."""

from collections.abc import Sequence
from dataclasses import replace

from stations import spans
from stations.importing.rebuilding import planned_epochs
from stations.importing.rebuilding.planned_epochs import PlannedEpoch
from stations.models import Fragment, Header


def with_responses(epochs: Sequence[PlannedEpoch], responses: Sequence[Fragment]) -> list[PlannedEpoch]:
    """A channel's epochs, cut wherever a RESP file changes their response. `responses` are in the order they came."""
    edges = {edge for one in responses for edge in (one.start, spans.open_if_far(one.end)) if edge}
    result = []
    for epoch in epochs:
        for piece in [epoch] if epoch.facts.get("has_stages") else planned_epochs.split(epoch, edges):
            covering = [one for one in responses if spans.overlap(one, piece) and not epoch.facts.get("has_stages")]
            result.append(_lent(piece, covering[-1]) if covering else piece)
    return result


def from_headers(headers: Sequence[Header], responses: Sequence[Fragment]) -> list[PlannedEpoch]:
    """The epochs of a channel that only records' headers and RESP files describe. The RESP files give its dates."""
    epochs = planned_epochs.from_headers(headers)
    if not responses:
        return epochs
    start = min(one.start or spans.EARLIEST for one in responses)
    first = replace(epochs[0], start=min(epochs[0].start, start)) if epochs else PlannedEpoch(start, None, {})
    return [
        epoch
        for epoch in with_responses([first, *epochs[1:]], responses)
        if "response_fragment" in epoch.facts or any(epoch.start <= one.start < spans.last(epoch) for one in headers)
    ]


def _lent(epoch: PlannedEpoch, response: Fragment) -> PlannedEpoch:
    facts = epoch.facts | response.facts | {"response": response.response}
    facts["sample_rate_hz"] = epoch.facts.get("sample_rate_hz") or response.facts.get("sample_rate_hz")
    facts["details"] = epoch.facts.get("details", {}) | response.facts.get("details", {})
    if epoch.fragment_id:  # Its Channel element is exported as it came, and only the computing uses these stages.
        facts["details"]["stages_fragment"] = response.pk
    else:
        facts["response_fragment"] = response.pk
    return replace(epoch, facts=facts)
