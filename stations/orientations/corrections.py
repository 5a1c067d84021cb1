"""The angles in force: the published ones, with each standing correction applied in turn.

A correction sets only some aspects of an orientation (azimuth, tilt, wiring), so that two decisions on the same time
do not undo each other. Take a sensor published as N 0°, E 90°. Adopting an azimuth of 20° gives 20°, 110°. Adopting
"N is reversed" as well gives 200°, 110°. Reverting the azimuth then leaves 180°, 90°.

Each aspect is stored as a result and not as a change: "N points to 20°", never "turn by 20°". Applying a correction
to metadata that already holds it therefore changes nothing, which makes it safe to import an export.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from itertools import permutations, product
from typing import TypeAlias

import numpy as np

from stations import geometry
from stations.geometry import UP, Axis, Matrix
from stations.models import Orientation

Angles: TypeAlias = dict[str, Axis]  # by component letter
StoredAngles: TypeAlias = dict[str, dict[str, float | None]]  # the same as JSON, as in `Orientation.axes`

Aspect = Orientation.Aspect

_DIGITS = 2
# Exported angles are rounded, so those that come back in a file may differ by this much.
_SAME_DEG = 0.03
# Channels steeper than this have no azimuth that could say which way the sensor points.
_STEEP_DEG = 60.0
# The 48 ways to connect three channels, with none first. Each takes the channels' directions to the rewired ones.
_WIRINGS = [
    np.diag(signs) @ np.eye(3)[list(order)] for order in permutations(range(3)) for signs in product((1, -1), repeat=3)
]


def combine(published: Mapping[str, Axis], corrections: Sequence[Orientation]) -> Angles:
    """The angles in force at one time, given the corrections that cover that time, oldest first."""
    angles = dict(published)
    # The metadata may already be the result of the oldest corrections, as when an export has been imported.
    for count in range(len(corrections), 1, -1):
        done, result = corrections[:count], from_json(corrections[count - 1].axes)
        if same(result, angles) and same(result, reduce(_corrected, done, from_json(done[0].previous_axes))):
            return reduce(_corrected, corrections[count:], angles)
    return reduce(_corrected, corrections, angles)


def from_json(stored: Mapping[str, Mapping[str, float | None]]) -> Angles:
    """Angles as they are stored in `Orientation.axes` and `Solution.axes`."""
    return {letter: Axis(axis.get("azimuth"), axis.get("dip")) for letter, axis in stored.items()}


def to_json(angles: Mapping[str, Axis]) -> StoredAngles:
    return {letter: {"azimuth": axis.azimuth_deg, "dip": axis.dip_deg} for letter, axis in sorted(angles.items())}


def same(first: Mapping[str, Axis], second: Mapping[str, Axis], within_deg: float = _SAME_DEG) -> bool:
    """Whether the same channels point the same way. The azimuth of a vertical channel does not count."""

    def alike(one: Axis, other: Axis) -> bool:
        vectors = directions({"one": one, "other": other})
        return one == other if vectors is None else geometry.angle_between(*vectors) <= within_deg

    return first.keys() == second.keys() and all(alike(axis, second[letter]) for letter, axis in first.items())


def directions(angles: Mapping[str, Axis]) -> Matrix | None:
    """A unit vector for each channel, in the order of their letters. None if any direction is unknown."""
    vectors = []
    for _, axis in sorted(angles.items()):
        if axis.dip_deg is None or (axis.azimuth_deg is None and abs(axis.dip_deg) != 90):
            return None
        vectors.append(geometry.direction(axis.azimuth_deg or 0.0, axis.dip_deg))
    return np.array(vectors)


def angles_of(vectors: Matrix, like: Mapping[str, Axis], digits: int = _DIGITS) -> Angles:
    """The inverse of `directions`, for the channels of `like`. A vertical channel keeps its azimuth from there."""
    angles = {}
    for letter, vector in zip(sorted(like), vectors, strict=True):
        azimuth_deg, dip_deg = geometry.azimuth_and_dip(vector)
        dip_deg = round(dip_deg, digits) + 0.0
        is_vertical = abs(dip_deg) == 90
        azimuth_deg = (like[letter].azimuth_deg or 0.0) if is_vertical else geometry.wrap_azimuth(azimuth_deg, digits)
        angles[letter] = Axis(azimuth_deg, dip_deg)
    return angles


def triad(angles: Mapping[str, Axis]) -> Matrix | None:
    """The `directions` of three channels that are roughly at right angles. None for any other set of channels."""
    vectors = directions(angles) if len(angles) == 3 else None
    return vectors if vectors is not None and abs(np.linalg.det(vectors)) > 0.5 else None


def _corrected(angles: Angles, row: Orientation) -> Angles:
    target, previous = from_json(row.axes), from_json(row.previous_axes)
    if not row.aspects or same(angles, previous):
        return _overridden(angles, target, {})
    return with_aspects(angles, target, row.aspects, previous)


def with_aspects(angles: Angles, target: Angles, aspects: Collection[str], previous: Angles) -> Angles:
    """Take some aspects of an orientation from `target`, and keep the others as they are in `angles`.

    `previous` are the angles that the target was made to replace. They tell a reversed N from a reversed E and a half
    turn. Where the channels are not three known directions, each angle in which the two differ is simply taken over.
    """
    if set(aspects) == set(Aspect):
        return _overridden(angles, target, {})
    now, after, before = triad(angles), triad(target), triad(previous)
    if now is None or after is None or angles.keys() != target.keys():
        return _overridden(angles, target, previous)
    if Aspect.WIRING in aspects and before is not None:
        fault = max(_WIRINGS, key=_fit(before, after))
        now = min(now, fault @ now, key=lambda vectors: _miswiring(vectors, after))
    if {Aspect.AZIMUTH, Aspect.TILT} & set(aspects):
        # The correction may have been made with other wiring in force, so the channels are wired that way meanwhile.
        wiring = _wiring_like(now, after, before)
        shape = after if Aspect.TILT in aspects else wiring @ now
        heading = after if Aspect.AZIMUTH in aspects else wiring @ now
        now = wiring.T @ shape @ geometry.turned_axes(_turn_deg(shape, heading, sorted(angles)))
    return angles_of(now, angles)


def _overridden(angles: Angles, target: Angles, previous: Angles) -> Angles:
    """`angles`, with each known angle of `target` that differs from the one in `previous`."""
    changed = dict(angles)
    for letter in angles.keys() & target.keys():
        old, new, was = angles[letter], target[letter], previous.get(letter, Axis(None, None))
        changed[letter] = Axis(
            old.azimuth_deg if new.azimuth_deg in (None, was.azimuth_deg) else new.azimuth_deg,
            old.dip_deg if new.dip_deg in (None, was.dip_deg) else new.dip_deg,
        )
    return changed


def _fit(vectors: Matrix, target: Matrix) -> Callable[[Matrix], float]:
    """How well a wiring takes the vectors to the target: 3 at best."""
    return lambda wiring: round(float(np.sum(wiring @ vectors * target)), 6)


def _miswiring(vectors: Matrix, target: Matrix) -> int:
    """Count the differences that no turn can mend: one for the vertical, and one for the order of the horizontals."""
    (up, order), (target_up, target_order) = map(_posture, (vectors, target))
    return (up != target_up) + (order != target_order)


def _posture(vectors: Matrix) -> tuple[tuple[int, bool], bool]:
    """Which channel is the vertical and whether it points up; and whether the other two are in clockwise order."""
    vertical = int(np.argmax(np.abs(vectors[:, UP]).round(3)))
    first, second = np.delete(vectors, vertical, axis=0)
    return (vertical, bool(vectors[vertical, UP] > 0)), bool(np.cross(first, second)[UP] < 0)


def _wiring_like(now: Matrix, after: Matrix, before: Matrix | None) -> Matrix:
    """The wiring that makes the channels as they are now most like those that the correction knew."""
    if not _miswiring(now, after):
        return np.eye(3)
    known = [after] if before is None else [after, before]
    alike = [one for one in _WIRINGS if np.linalg.det(one @ now @ after.T) > 0]
    return min(alike, key=lambda one: (_miswiring(one @ now, after), -max(_fit(now, each)(one) for each in known)))


def _turn_deg(vectors: Matrix, target: Matrix, letters: Sequence[str]) -> float:
    """The clockwise turn that gives the first horizontal channel the azimuth that it has in the target."""
    pairs = [tuple(map(geometry.azimuth_and_dip, pair)) for pair in zip(vectors, target, strict=True)]
    steep = [max(abs(dip_deg) for _, dip_deg in pair) > _STEEP_DEG for pair in pairs]
    first = min(range(3), key=lambda number: (steep[number], letters[number] != "N", number))
    (azimuth_deg, _), (target_deg, _) = pairs[first]
    return target_deg - azimuth_deg
