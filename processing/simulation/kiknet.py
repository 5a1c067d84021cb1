"""Simulated records in the ASCII format of NIED's K-NET and KiK-net."""

import io
import tarfile
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from processing.methods.motion import Motion
from processing.simulation.sites import Earthquake, Site
from stations.geometry import EAST, NORTH, UP

_JAPAN = timezone(timedelta(hours=9))
_TRIGGER_DELAY_S = 15
_FULL_SCALE_GAL, _FULL_SCALE_COUNTS = 2942, 8224139
_GAL_PER_COUNT = _FULL_SCALE_GAL / _FULL_SCALE_COUNTS
_COMPONENTS = (("NS", "N-S", NORTH), ("EW", "E-W", EAST), ("UD", "U-D", UP))
_WIDTH, _PER_LINE = 8, 8


def kiknet_files(site: Site, earthquake: Earthquake, motions: Sequence[Motion]) -> dict[str, bytes]:
    """Contents by file name: six for a borehole sensor under a surface one (KiK-net), three for one sensor (K-NET)."""
    deepest_first = sorted(zip(site.sensors, motions, strict=True), key=lambda pair: -pair[0].depth_m)
    if len(deepest_first) > 2:
        raise ValueError(f"{site.name} has {len(deepest_first)} sensors, and the format holds two at most")
    paired = len(deepest_first) == 2
    origin = earthquake.time.astimezone(_JAPAN)
    files = {}
    for level, (sensor, motion) in enumerate(deepest_first):
        triggered = datetime.fromtimestamp(motion.start_s + _TRIGGER_DELAY_S, _JAPAN)
        offsets = site.random("offset", level).integers(-40_000, 40_000, 3)
        for index, (suffix, direction, row) in enumerate(_COMPONENTS):
            counts = np.rint(motion.data[row] * (100 / _GAL_PER_COUNT)) + offsets[row]
            counts = counts.clip(-_FULL_SCALE_COUNTS, _FULL_SCALE_COUNTS).astype(np.int32)
            header = {
                "Origin Time": f"{origin:%Y/%m/%d %H:%M}:00",
                "Lat.": f"{earthquake.latitude:.3f}",
                "Long.": f"{earthquake.longitude:.3f}",
                "Depth. (km)": f"{earthquake.depth_km:.0f}",
                "Mag.": f"{earthquake.magnitude:.1f}",
                "Station Code": sensor.station,
                "Station Lat.": f"{site.latitude:.4f}",
                "Station Long.": f"{site.longitude:.4f}",
                "Station Height(m)": f"{site.elevation_m - sensor.depth_m:g}",
                "Record Time": f"{triggered:%Y/%m/%d %H:%M:%S}",
                "Sampling Freq(Hz)": f"{motion.rate_hz:g}Hz",
                "Duration Time(s)": f"{motion.duration_s:g}",
                "Dir.": 3 * level + index + 1 if paired else direction,
                "Scale Factor": f"{_FULL_SCALE_GAL}(gal)/{_FULL_SCALE_COUNTS}",
                "Max. Acc. (gal)": f"{np.abs(counts - counts.mean()).max() * _GAL_PER_COUNT:.3f}",
                "Last Correction": f"{triggered:%Y/%m/%d %H}:00:00",
                "Memo.": "Simulated",
            }
            name = f"{sensor.station}{origin:%y%m%d%H%M}.{suffix}{level + 1 if paired else ''}"
            files[name] = "".join(f"{label:<18}{value}\n" for label, value in header.items()).encode() + _lines(counts)
    return files


def write_kiknet(folder: Path, site: Site, earthquake: Earthquake, motions: Sequence[Motion]) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    files = kiknet_files(site, earthquake, motions)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return [folder / name for name in files]


def station_archive(site: Site, earthquake: Earthquake, motions: Sequence[Motion]) -> tuple[str, bytes]:
    """The name and content of one station's .tar.gz, with a plot beside the records as NIED packs one."""
    files = kiknet_files(site, earthquake, motions)
    stem = next(iter(files)).partition(".")[0]
    return f"{stem}.tar.gz", tar({**files, f"{stem}.wave.ps": b"%!PS-Adobe-3.0\nshowpage\n"}, compressed=True)


def tar(files: Mapping[str, bytes], *, compressed: bool = False) -> bytes:
    packed = io.BytesIO()
    with (
        tarfile.open(fileobj=packed, mode="w:gz", compresslevel=1) if compressed else tarfile.open(None, "w", packed)
    ) as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def _lines(counts: np.ndarray) -> bytes:
    """Each count as "%8d ", eight to a line. Built digit by digit, since a network's event has 50 million of them."""
    cells = np.full((_WIDTH + 1, counts.size), ord(" "), dtype=np.uint8)
    rest, unsigned = np.abs(counts), counts < 0
    for column in range(_WIDTH - 1, -1, -1):
        shown = (rest > 0) | (column == _WIDTH - 1)
        higher = rest // 10
        cells[column] = np.where(shown, ord("0") + rest - 10 * higher, np.where(unsigned, ord("-"), ord(" ")))
        rest, unsigned = higher, unsigned & shown
    text, width = cells.T.tobytes(), (_WIDTH + 1) * _PER_LINE
    return b"\n".join([text[start : start + width] for start in range(0, len(text), width)]) + b"\n"
