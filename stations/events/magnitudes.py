"""Choosing one magnitude where a catalogue gives several."""

import re
from collections.abc import Iterable

# Scales by how late they saturate. A magnitude of no stated scale is the catalogue's own choice, and comes second.
_ORDER = (r"mw(?!p).*", r"|m", r"ms.*|mwp.*", r"mj.*", r"mb.*|ml.*")


def best_magnitude(magnitudes: Iterable[tuple[str, float | None]]) -> float | None:
    """Of (scale, value) pairs, the best: Mw, then Ms, then mb or ML, then any other. Of equals, the first.

    Many catalogues write 0 for a magnitude that they did not measure, so 0 counts only if there is nothing else.
    """
    known = [(value == 0, _rank(scale), value) for scale, value in magnitudes if value is not None]
    return min(known, key=lambda one: one[:2])[2] if known else None


def _rank(scale: str) -> int:
    name = scale.strip().lower()
    return next((rank for rank, pattern in enumerate(_ORDER) if re.fullmatch(pattern, name)), len(_ORDER))
