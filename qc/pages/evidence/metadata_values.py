"""The contradicting values of a `metadata` flag, as a table with a row for each channel."""

from collections.abc import Mapping
from typing import Any

# A value with no entry here is headed by its own name, with spaces for underscores.
_HEADINGS = {
    "azimuth_deg": "Azimuth",
    "dip_deg": "Dip",
    "stage": "Response stage",
    "poles": "Poles (rad/s)",
    "zeros": "Zeros (rad/s)",
    "sensitivity": "Stated sensitivity",
    "from_stages": "Sensitivity from the stages",
    "from_poles_and_zeros": "Factor from the poles and zeros",
    "sensitivity_hz": "Frequency of the sensitivity (Hz)",
    "channel_latitude_longitude": "Channel's latitude, longitude",
    "station_latitude_longitude": "Station's latitude, longitude",
    "proposed_azimuth_deg": "Proposed azimuth",
    "proposed_dip_deg": "Proposed dip",
}


def table(evidence: Mapping[str, Any]) -> dict[str, Any]:
    """Headings, and for each channel: its code, whether the flag names it, and the lines of text in each cell."""
    rows = {code: dict(values) for code, values in evidence.get("values", {}).items()}
    for code, angles in evidence.get("proposed_angles", {}).items():
        proposed = {f"proposed_{name}_deg": angle for name, angle in angles.items() if angle is not None}
        rows.setdefault(code, {}).update(proposed)
    # PostgreSQL does not keep the order of JSON keys, so the columns take that of the headings.
    order = list(_HEADINGS)
    names = sorted({name for row in rows.values() for name in row})
    names.sort(key=lambda name: order.index(name) if name in order else order.index("stage"))
    return {
        "headings": [_HEADINGS.get(name, name.replace("_", " ").capitalize()) for name in names],
        "rows": [
            (code, code in evidence.get("channels", []), [_lines(name, row.get(name, "–")) for name in names])
            for code, row in sorted(rows.items())
        ],
    }


def _lines(name: str, value: Any) -> list[str]:
    if isinstance(value, list) and all(isinstance(one, list) and len(one) == 2 for one in value):
        return [f"{real:g} {'−' if imaginary < 0 else '+'} {abs(imaginary):g}i" for real, imaginary in value]
    values = value if isinstance(value, list) else [value]
    unit = "°" if name.endswith(("_deg", "_longitude")) else ""
    return [
        ", ".join(f"{one:.8g}{unit}" if isinstance(one, int | float) else str(one or "not given") for one in values)
    ]
