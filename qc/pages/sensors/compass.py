"""The compass of a sensor's published, measured, adopted and estimated azimuths."""

import math
from typing import Any

from qc.reports.sensor_status import Period

_RADIUS = 78
_STEEP_DEG = 45


def compass(period: Period) -> dict[str, Any]:
    """What `qc/_compass.html` draws, about the origin and with north up."""
    published: dict[str, float] = {}
    estimated: dict[str, float] = {}
    for channel in period.channels:
        for found, axis in ((published, channel.published), (estimated, channel.estimated)):
            if axis and axis.azimuth_deg is not None and abs(axis.dip_deg or 0) < _STEEP_DEG:
                found[channel.code[-1]] = axis.azimuth_deg
    solution, interval = period.solution, None
    if solution.azimuth_deg is not None and solution.ci95_deg:
        half_deg = min(solution.ci95_deg, 179)
        (x1, y1), (x2, y2) = (_point(solution.azimuth_deg + side * half_deg, _RADIUS) for side in (-1, 1))
        interval = f"M0 0L{x1} {y1}A{_RADIUS} {_RADIUS} 0 {int(half_deg > 90)} 1 {x2} {y2}Z"
    return {
        "ticks": range(0, 360, 10),
        "published": list(published.values()),
        "estimated": [(letter, angle, *_point(angle + 14, 56)) for letter, angle in estimated.items()],
        "interval": interval,
        "measured_deg": period.survey.azimuth_deg if period.survey else None,
        "adopted_deg": period.adopted_deg,
    }


def _point(azimuth_deg: float, radius: float) -> tuple[float, float]:
    angle = math.radians(azimuth_deg)
    return round(radius * math.sin(angle), 1), round(-radius * math.cos(angle), 1)
