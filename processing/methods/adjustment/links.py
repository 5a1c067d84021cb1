"""Each event's graph of pairs, reduced to one orientation for each sensor in one frame.

The edges of one event share their records, so they are not independent. Together they improve the angle, but its
variance stays that of the best single path to the hub.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processing.methods.adjustment import rotations
from processing.methods.adjustment.evidence import Edges, Indices
from stations.geometry import Matrix, Vector

# An edge that knows no tilt knows little of the wiring either, so it is avoided as if its deviation were 7°.
_BLIND_COST = 7.0**2
# A loop that fails to close by this many standard deviations holds a wrong edge.
_MISCLOSURE = 3.0
_STAND_IN_EVENTS = 7


@dataclass(frozen=True)
class Links:
    """Each installation's axes in each event, indexed in that order. The variance is infinite where it has none."""

    times_s: Vector
    back_azimuths_deg: Vector
    axes: Matrix
    variances: Matrix
    tilt_variances: Matrix  # NaN where the path has an edge that found only an azimuth
    lost_rows: Indices

    def events_of(self, member: int) -> Indices:
        """Find the events in which one installation is linked to the hub.

        Args:
            member: The installation's index.

        Returns:
            Indices into `times_s`.
        """
        return np.flatnonzero(np.isfinite(self.variances[member]))


def link(edges: Edges, count: int, hub: Mapping[int, Matrix]) -> Links:
    """Chain each event's pair estimates, so that every sensor is measured against the hub.

    Args:
        edges: The pair estimates of a connected group.
        count: The number of installations in the group.
        hub: The axes that each of the hub's installations is taken to have, by its index.

    Returns:
        Each installation's axes in each event, with their variances in square degrees.
    """
    times_s, firsts, events = np.unique(edges.times_s, return_index=True, return_inverse=True)
    shape = (count, len(times_s))
    links = Links(
        times_s,
        edges.back_azimuths_deg[firsts],
        np.zeros((*shape, 3, 3)),
        np.full(shape, np.inf),
        np.zeros(shape),
        np.full(shape, -1),
    )
    present = np.zeros(shape, dtype=bool)
    present[edges.members, events] = present[edges.references, events] = True
    for member, axes in hub.items():
        links.axes[member], links.variances[member, present[member]] = axes, 0
    roots = np.isfinite(links.variances)
    _spread(links, edges, events)
    while (unlinked := present & np.isinf(links.variances)).any():
        roots |= _stand_in(links, edges, events, unlinked)
    _close_loops(links, edges, events, roots)
    return links


def _spread(links: Links, edges: Edges, events: Indices) -> None:
    """Bellman and Ford's shortest paths, for all events at once."""
    both = np.tile(np.arange(len(events)), 2)
    sources = np.concatenate([edges.references, edges.members]), events[both]
    targets = np.concatenate([edges.members, edges.references]), events[both]
    axes = np.concatenate([edges.axes, edges.axes.mT])
    variances, tilt_variances = edges.sigmas_deg[both] ** 2, edges.tilt_sigmas_deg[both] ** 2
    lengths = variances + _BLIND_COST * np.isnan(tilt_variances)
    costs = np.where(np.isfinite(links.variances), 0, np.inf)
    while (better := np.flatnonzero((offers := costs[sources] + lengths) < costs[targets])).size:
        better = better[np.argsort(offers[better], kind="stable")]
        better = better[np.unique(targets[0][better] * costs.shape[1] + targets[1][better], return_index=True)[1]]
        source, target = (sources[0][better], sources[1][better]), (targets[0][better], targets[1][better])
        costs[target] = offers[better]
        links.axes[target] = axes[better] @ links.axes[source]
        links.variances[target] = links.variances[source] + variances[better]
        links.tilt_variances[target] = links.tilt_variances[source] + tilt_variances[better]
        links.lost_rows[target] = edges.lost_rows[both[better]]


def _stand_in(links: Links, edges: Edges, events: Indices, unlinked: np.ndarray) -> np.ndarray:
    """Where an event missed the hub, the sensors that recorded it stand in, as they were in the nearest events."""
    known = np.isfinite(links.variances)
    able = unlinked & known.any(axis=1, keepdims=True)
    roots = able & (np.cumsum(able, axis=0) == 1)
    expected = np.zeros_like(links.axes)
    for member in np.flatnonzero(able.any(axis=1)).tolist():
        seen, wanted = np.flatnonzero(known[member]), np.flatnonzero(able[member])
        size = min(_STAND_IN_EVENTS, len(seen))
        window = seen[np.clip(np.searchsorted(seen, wanted) - size, 0, None)[:, None] + np.arange(size)]
        expected[member, wanted] = rotations.typical(links.axes[member, window])
        rooted = roots[member, wanted]
        for variances in (links.variances, links.tilt_variances):
            variances[member, wanted[rooted]] = np.median(variances[member, window[rooted]], axis=1)
    links.axes[roots] = expected[roots]
    _spread(links, edges, events)
    joined = unlinked & np.isfinite(links.variances)
    # Among three or more, the one that has turned since is outvoted.
    for event in np.flatnonzero((joined & able).sum(axis=0) >= 3):
        voters = joined[:, event] & able[:, event]
        frame = rotations.typical(links.axes[voters, event].mT @ expected[voters, event])
        links.axes[joined[:, event], event] @= frame
    return roots


def _close_loops(links: Links, edges: Edges, events: Indices, roots: np.ndarray) -> None:
    """Share out the misclosure of loops by robust least squares. A loop that stays open widens its sensors' errors."""
    ends = (edges.members, events), (edges.references, events)
    implied = edges.axes @ links.axes[ends[1]]
    heeded = rotations.same_posture(implied, links.axes[ends[0]])
    misfits = np.where(heeded, rotations.twist_deg(implied, links.axes[ends[0]]), 0)
    if np.abs(misfits).max(initial=0) < 1e-3:
        return
    first, second = (np.ravel_multi_index(end, roots.shape) for end in ends)
    allowed = _MISCLOSURE**2 * (edges.sigmas_deg**2 + links.variances[ends[0]] + links.variances[ends[1]])
    shifts = np.zeros(roots.size)
    for _ in range(40):
        residuals = misfits - shifts[first] + shifts[second]
        weights = heeded * np.maximum(1 - residuals**2 / allowed, 0) ** 2 / edges.sigmas_deg**2
        pulls = np.bincount(first, weights * residuals, roots.size) - np.bincount(
            second, weights * residuals, roots.size
        )
        totals = np.bincount(first, weights, roots.size) + np.bincount(second, weights, roots.size)
        shifts += 0.7 * pulls / np.maximum(totals, 1e-12) * ~roots.ravel()
    links.axes[:] = links.axes @ rotations.turns(shifts.reshape(roots.shape))
    broken, variances = residuals**2 > allowed, links.variances.ravel()
    # An edge that was passed over for its lack of a tilt may still be the best path for the azimuth.
    sound = heeded & ~broken & ~roots.ravel()[first]
    np.minimum.at(variances, first[sound], (variances[second] + edges.sigmas_deg**2)[sound])
    # A sensor with two edges that agree is not in doubt for a third that does not.
    agreeing = np.bincount(first, heeded & ~broken, roots.size)
    doubted = broken & (agreeing[first] < 2) & ~roots.ravel()[first]
    np.maximum.at(variances, first[doubted], (residuals[doubted] / 2) ** 2)
