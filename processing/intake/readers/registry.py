"""The formats of waveform files.

To add one, write a module in this folder, add one entry here, and write its test. A reader returns traces, or
accelerograms if its format can hold unevenly spaced points. The first entry that recognises a file reads it. A file
that none recognises is offered to ObsPy (`through_obspy`).

An entry's name is stored with each file, to read it again later, so a name must never change. Importing this module
must stay quick: a reader imports SciPy and ObsPy inside its functions.
"""

from collections.abc import Sequence
from typing import TypeAlias

from processing.intake.readers import miniseed, miniseed_blocks, nied, sac, smc
from processing.intake.readers.accelerogram import Accelerogram
from processing.intake.readers.strong_motion import cosmos, csmip, esm, geonet
from processing.intake.readers.trace import Trace
from stations.importing.readers.formats import Reader, registry
from stations.importing.readers.source import Source

Channels: TypeAlias = Sequence[Trace | Accelerogram]

READERS: dict[str, Reader[Source, Channels]] = registry(
    Reader("KNET", lambda file: nied.is_nied(file.content), lambda file: [nied.read_nied(file.content)]),
    Reader("SMC", lambda file: smc.is_smc(file.content), lambda file: [smc.read_smc(file.name, file.content)]),
    Reader("MSEED", lambda file: miniseed_blocks.has_data_records(file.content), miniseed.read_miniseed),
    Reader("SAC", sac.is_sac, sac.read_sac),
    Reader("COSMOS", cosmos.is_cosmos, cosmos.read_cosmos),
    Reader("GeoNet", geonet.is_geonet, geonet.read_geonet),
    Reader("CSMIP", csmip.is_csmip, csmip.read_csmip),
    Reader("ESM", esm.is_esm, esm.read_esm),
)
