"""Channel codes from before SEED's three letters, which SEISAN, GSE, CSS and old SAC files still carry."""

import re
from dataclasses import replace

from processing.intake.readers.trace import Trace
from stations import codes

# SEISAN gives the band, or A for an accelerometer, and the component, with a blank or 0 between them: `S Z`, `B0N`.
# Some of its networks write SB for a broadband sensor at a short-period rate.
_WITHOUT_INSTRUMENT = re.compile(r"([ABEHLMS])(?:[ 0]+|(?<=S)B)([ZNE])")


def with_seed_channel(trace: Trace, notes: list[str]) -> Trace:
    """`bhz` becomes BHZ, `S Z` becomes SHZ, and `A N` becomes HNN. Any other trace is unchanged."""
    given = trace.channel.strip()
    code = given.upper()
    if match := _WITHOUT_INSTRUMENT.fullmatch(code):
        code = f"HN{match[2]}" if match[1] == "A" else f"{match[1]}H{match[2]}"
    if codes.is_seismic(given) or not codes.is_seismic(code):
        return trace
    if (note := f"The channel code {given!r} is read as {code}") not in notes:
        notes.append(note)
    return replace(trace, channel=code)
