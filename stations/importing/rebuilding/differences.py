"""Tells from two descriptions of a sensor whether it was moved or replaced in between.

Where that is in doubt, the answer is yes. A correction that ends too early is found and proposed again, but one that
passes to another instrument publishes a wrong angle. A value that is unknown on either side shows no change.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

from stations import geometry

Facts = Mapping[str, Any]

# Coordinates that are rounded to four decimals differ by up to 8 m.
MOVE_M = 10.0
# Depths and local offsets are measured with a tape, and are not revised without a reason.
_TAPE_M = 0.05
# Heights are surveyed again from time to time, so they count only where no depth is given.
_HEIGHT_M = 2.0
_PLACEHOLDER = re.compile(r"0*|x+|na|none|null|unknown|unk|tbd|tba")
# Data centres often describe the sensor and its digitizer together: "Streckeisen STS-2/Quanterra 330 Linear Phase".
_DIGITIZER = re.compile(
    r"[/=+,;]\s*[^/=+,;]*?\b(quanterra|q\s?\d{3}|ref\s?tek|rt-?\s?(130|72)|centaur|taurus|trident|europa|orion|pegasus"
    r"|basalt|granite|obsidian|etna|k2|makalu|dm-?24|cd-?24|affinity|minimus|earth\s?data|edr|ps6|smart-?24"
    r"|digiti[sz]er|data\s?logger|recorder).*",
    re.IGNORECASE,
)


def move(before: Facts, after: Facts, tolerance_m: float = MOVE_M) -> str:
    """A phrase that says how the sensor was moved, such as "its depth went from 61 to 3 m". Empty if it was not."""
    if _known(before, after, "latitude", "longitude"):
        places = [facts[name] for facts in (before, after) for name in ("latitude", "longitude")]
        if places[:2] != places[2:]:
            distance_m = geometry.distance_and_azimuth(*places)[0] * geometry.KM_PER_DEG * 1000
            if distance_m > tolerance_m:
                return f"it moved {distance_m:.0f} m" if distance_m < 2000 else f"it moved {distance_m / 1000:.0f} km"
    if _known(before, after, "east_m", "north_m"):
        distance_m = math.hypot(after["east_m"] - before["east_m"], after["north_m"] - before["north_m"])
        if distance_m > _TAPE_M:
            return f"it moved {distance_m:.1f} m"
    if _known(before, after, "depth_m") and abs(after["depth_m"] - before["depth_m"]) > _TAPE_M:
        return f"its depth went from {before['depth_m']:g} to {after['depth_m']:g} m"
    if _known(before, after, "borehole") and before["borehole"] != after["borehole"]:
        return f"it went from borehole {before['borehole']} to {after['borehole']}"
    if _known(before, after, "elevation_m") and not (before.get("depth_m") and after.get("depth_m")):
        rise_m = after["elevation_m"] - before["elevation_m"]
        # A new survey of the site's height shifts the ground and the sensor alike.
        ground_rise_m = after["ground_m"] - before["ground_m"] if _known(before, after, "ground_m") else 0.0
        if min(abs(rise_m), abs(rise_m - ground_rise_m)) > _HEIGHT_M:
            return f"its elevation went from {before['elevation_m']:g} to {after['elevation_m']:g} m"
    return ""


def replacement(before: Facts, after: Facts) -> str:
    """A phrase that says how the instrument differs, such as a new serial number. Empty if it is the same one."""
    serials = [_squeezed(facts.get("serial_number")).lstrip("0") for facts in (before, after)]
    if all(serials) and serials[0] != serials[1]:
        return f"its serial number went from {before['serial_number']} to {after['serial_number']}"
    has_models = all(_squeezed(facts.get("model")) for facts in (before, after))
    # A description is free text that people reword, so the same serial number outweighs it.
    if all(serials) and not has_models:
        return ""
    old, new = (
        [facts["model"]]
        if has_models
        else [facts.get("model") or "", _DIGITIZER.sub("", facts.get("description") or "")]
        for facts in (before, after)
    )
    pairs = [(one, other) for one in old for other in new if _squeezed(one) and _squeezed(other)]
    if pairs and not any(_is_same_model(*pair) for pair in pairs):
        return "its model went from {} to {}".format(*pairs[0])
    return ""


def _is_same_model(one: str, other: str) -> bool:
    """Names may differ by the maker's name in front, or by a word such as "Seismometer". STS-2.5 is no STS-2."""
    shorter, longer = sorted(
        (re.sub(r"seismometer|accelerometer|sensor$", "", _squeezed(name)) for name in (one, other)), key=len
    )
    return longer.endswith(shorter)


def _squeezed(text: str | None) -> str:
    """Letters and digits only, in lower case. Empty for a placeholder such as "unknown" or "0000"."""
    squeezed = re.sub(r"[\W_]", "", text.lower()) if text else ""
    return "" if _PLACEHOLDER.fullmatch(squeezed) else squeezed


def _known(before: Facts, after: Facts, *names: str) -> bool:
    return all(before.get(name) is not None and after.get(name) is not None for name in names)
