"""The format of the California Strong Motion Instrumentation Program (CSMIP, also called CGS or DMG format).

Volume 1 (`.V1`, `.RAW`) is uncorrected: evenly spaced values from a digital recorder, or pairs of time and value from
digitised film. Volume 2 (`.V2`) is corrected, and follows each acceleration with velocity and displacement. The numeric
headers have changed over the years, so nearly everything is read from the text header.
"""

import re

from processing.intake.readers.accelerogram import Accelerogram
from processing.intake.readers.strong_motion import fields
from processing.intake.readers.strong_motion.channels import Channel, Stage, as_accelerograms
from processing.intake.readers.strong_motion.fields import Lines, find, find_number
from processing.intake.readers.units import ground_unit
from stations.errors import Refused
from stations.importing.readers.source import Source

# Volume 2 repeats volume 1's first line as its second.
_FIRST_LINES = {
    Stage.UNCORRECTED: re.compile(r"^ *Uncorrected Accelerogram Data", re.IGNORECASE | re.MULTILINE),
    Stage.CORRECTED: re.compile(r"^ *Corrected Accelerogram\b.*Chan", re.IGNORECASE | re.MULTILINE),
}
_SPECTRA = re.compile(r"\s*Response and Fourier Amplitude Spectra", re.IGNORECASE)
# Lines of text, and the number of reals, which follow 100 integers.
_HEADER_SIZES = {Stage.UNCORRECTED: (13, 50), Stage.CORRECTED: (25, 100)}
_LATITUDE, _LONGITUDE = 28, 29  # among the reals of newer files, from 0
_CHANNEL = re.compile(r"^ *Chan\s*(\d+)\s*:\s*([NS] ?\d+ ?[EW]\b|[\w.]+(?: *Deg)?)?(.*)", re.IGNORECASE | re.MULTILINE)
# A record's id, such as 38457487.CI.CLC.--.HN. It is cut at 21 characters, so a longer station code loses its end.
_SEED_CODES = re.compile(
    r"^\s*\w+\.([A-Z0-9]{1,2})\.(\w+)(?:\.([\w-]{0,2})\.(?:([A-Z]{2})\w?|[A-Z])?|\.[\w-]{0,2})?\s", re.MULTILINE
)
# By the agency that is named after the station's name. Any other station is taken to be CSMIP's own.
_NETWORKS = {"USGS": "NP", "NSMP": "NP", "SCSN": "CI", "BDSN": "BK", "NCSN": "NC"}


def is_csmip(source: Source) -> bool:
    head = source.head.lstrip()
    return bool(_SPECTRA.match(head)) or any(line.match(head) for line in _FIRST_LINES.values())


def read_csmip(source: Source) -> list[Accelerogram]:
    stage = next((stage for stage, line in _FIRST_LINES.items() if line.match(source.text.lstrip())), None)
    if stage is None:
        raise Refused("this CSMIP file holds response spectra (volume 3); give volume 1 or 2 of the record")
    channels = [_channel(lines, stage, source.notes) for lines in fields.sections(source.text, _FIRST_LINES[stage])]
    return as_accelerograms(source.name, [channel for channel in channels if channel])


def _channel(lines: Lines, stage: Stage, file_notes: list[str]) -> Channel | None:
    text_lines, real_count = _HEADER_SIZES[stage]
    text = "\n".join(lines.take(text_lines, "a text header"))
    station_lines = re.search(r"^ *Station (?:No|Id)\.?\s*(\w+)(.*)\n(.*)", text, re.IGNORECASE | re.MULTILINE)
    if station_lines is None or (named := _CHANNEL.search(text)) is None:
        raise lines.refusal("this CSMIP header lacks the line `Station No.` or the line `Chan`")
    lines.take(7, "the integer header")
    reals = lines.numbers(real_count, 8, 10, "the real header")
    # A station with several recorders numbers its channels anew on each, and adds the station's own number.
    number = int(find_number(r"Sta\.? Cha?n:?#", named[3]) or named[1])
    notes: list[str] = []
    channel = Channel(
        next((_NETWORKS[word] for word in re.findall(r"\w+", station_lines[3][40:]) if word in _NETWORKS), "CE"),
        station_lines[1],
        *fields.direction(named[2] or ""),
        values=reals[:0],
        unit=None,
        stage=stage,
        start=fields.find_time(r"(?:Start|Trigger) time:", text),
        number=number,
        channels_at_station=int(find_number(r"Chns of#at", text) or 0) or None,
        station_name=station_lines[3],
        place=re.sub(r"\(\s*Sta[^)]*\)|Location:", "", named[3], flags=re.IGNORECASE).strip(),
        notes=notes,
    )
    _add_samples(channel, lines, text)
    if channel.unit is None or channel.unit.derivatives or find(r"Data: *((?!Acc)\w+)", station_lines[3]):
        file_notes.append(f"Channel {number} is left out, since it does not record acceleration.")
        return None
    if codes := _SEED_CODES.search(text):
        channel.network = codes[1]
    if codes and codes[3] is not None:
        channel.station = codes[2]
        # A station's several sensors may share one record id, so its location code names a sensor only if it is alone.
        channel.location = codes[3] if (channel.channels_at_station or 3) <= 3 or codes[3].strip("-") else None
        channel.code = f"{codes[4]}{channel.letter}" if channel.letter and codes[4] not in (None, "HN") else ""
    if position := fields.find_position(station_lines[2]):
        finer = float(reals[_LATITUDE]), float(reals[_LONGITUDE])
        agrees = all(abs(fine - rough) < 0.002 for fine, rough in zip(finer, position, strict=True))
        channel.latitude, channel.longitude = finer if agrees else position
    hypocentre = find(r"(Hypocenter.*)", text) or ""
    channel.origin = fields.header_origin(
        fields.find_time(r"Origin(?:\([^)]*\))?:", text),
        fields.find_position(hypocentre),
        find_number(r"\bH\s*=#km", hypocentre),
        fields.best_magnitude(hypocentre),
        notes,
    )
    return channel


def _add_samples(channel: Channel, lines: Lines, text: str) -> None:
    """Read the acceleration, which a line of words announces unless it was digitised from film."""
    following = lines.lines[lines.position] if lines.position < len(lines.lines) else ""
    if count := find(r"^\s*(\d+) [A-Za-z ]*(?:points|pts)", following):
        lines.take(1, "the samples")
        interval_s = find_number(r"spaced at#sec", following)
        channel.rate_hz = round(1 / interval_s, 6) if interval_s else find_number(r"at#pts/sec", following)
        channel.unit = ground_unit(find(r"(?:units of|units:|sec, in) *([\w/]+)", following) or "")
        if channel.unit:
            channel.values = lines.numbers(int(count), *(fields.fortran_format(following) or (8, 10)), "the samples")
        return
    count = find(r"No\. of Points\s*=\s*(\d+)", text)
    if count is None or channel.stage != Stage.UNCORRECTED:
        raise lines.refusal("the line that gives the number of samples should follow this one")
    pairs = lines.numbers(2 * int(count), 10, 7, "the pairs of time and acceleration")
    channel.times_s, channel.values = pairs[::2], pairs[1::2]
    channel.unit = ground_unit(find(r"are sec and *([\w/]+)", text) or "")
    # Early digital recorders were published as pairs too. Film has its sensitivity in cm/g, and they in V/g.
    channel.analogue = find(r"Sensitivity.*(cm/g)", text) is not None
    period_s, damping = find_number(r"Instr Period\s*=#", text), find_number(r"Damping\s*=#", text)
    channel.film_pendulum = (period_s, damping) if channel.analogue and period_s and damping else None
