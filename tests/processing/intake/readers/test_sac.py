import io
import struct

import numpy as np
import obspy
import pytest

from processing.intake.readers import sac
from processing.intake.readers.waveforms import read_waveforms
from processing.intake.reading import recognise
from stations.errors import Refused
from tests.processing.intake.conftest import processed, turn_deg

START = obspy.UTCDateTime(2020, 3, 1)
WAVE = np.sin(np.arange(500) / 7)
IDISP, IVEL, IACC = 6, 7, 8


def written(data=WAVE, station="SITE", channel="HNE", network="XX", byteorder="<", **header):
    codes = {"network": network, "station": station, "channel": channel}
    trace = obspy.Trace(data.astype(np.float32), codes | {"starttime": START, "sampling_rate": 100, "sac": header})
    trace.write(content := io.BytesIO(), "SAC", byteorder=byteorder)
    return content.getvalue()


def read(content, notes=None):
    (trace,) = read_waveforms("file", content, recognise("file", content).format, [] if notes is None else notes)
    return trace


@pytest.mark.parametrize("order", "<>")
def test_version_7_takes_its_begin_time_from_the_footer(order):
    begin_s = 86000.123456  # Single precision holds this only to 4 ms.
    content = bytearray(written(byteorder=order))
    struct.pack_into(f"{order}f", content, 20, begin_s)
    struct.pack_into(f"{order}i", content, 304, 7)
    trace = read(bytes(content) + struct.pack(f"{order}22d", 0.01, begin_s, *[-12345.0] * 20))
    assert (trace.start_s, trace.rate_hz) == (pytest.approx(START.timestamp + begin_s, abs=1e-5), 100)
    assert trace.data == pytest.approx(WAVE, abs=1e-6)


@pytest.mark.parametrize(("idep", "derivatives"), [(IACC, 0), (IVEL, 1), (IDISP, 2)])
def test_idep_gives_the_quantity_in_nanometres(idep, derivatives):
    trace = read(written(5e4 * WAVE, idep=idep))
    assert (trace.derivatives, trace.in_si, trace.data.max()) == (derivatives, True, pytest.approx(5e-5, rel=1e-3))


def test_samples_that_are_too_small_to_be_nanometres_keep_their_quantity_and_lose_their_scale():
    trace = read(written(idep=IACC), notes := [])
    assert (trace.derivatives, trace.in_si) == (0, False)
    assert "too small" in notes[0]


@pytest.mark.parametrize("offset", [0, 0.37])
def test_counts_stay_counts_where_idep_only_repeats_what_the_instrument_senses(offset):
    assert read(written(np.round(5e4 * WAVE) + offset, idep=IACC)).derivatives is None


def test_what_we_write_in_si_units_does_not_claim_nanometres_and_reads_back_unchanged():
    content = written(channel="HHZ", **sac.si_header(1))
    trace = read(content)
    assert obspy.read(io.BytesIO(content))[0].stats.sac.idep not in (IACC, IVEL, IDISP)
    assert (trace.derivatives, trace.in_si, trace.data.max()) == (1, True, pytest.approx(1, rel=1e-3))


@pytest.mark.django_db
def test_a_sensor_in_velocity_is_compared_rightly_with_one_in_acceleration(stream, borehole, tmp_path):
    for trace in stream:
        trace.detrend().taper(0.02).filter("highpass", freq=0.05, zerophase=True)
        if is_deep := trace.stats.location == "20":
            trace.integrate()
        trace.stats.sac = {"idep": IVEL if is_deep else IACC}
        trace.write(str(tmp_path / trace.id), "SAC")
    processed(tmp_path, *borehole.glob("sim*.xml"))
    assert turn_deg() == pytest.approx(30, abs=2)


@pytest.mark.parametrize(
    ("station", "channel", "expected"),
    [
        ("N.ABCH", "U", "N.ABCH..Z"),
        ("N.ABCH", "E", "N.ABCH..E"),
        ("E.KKR", "N", "E.KKR..N"),
        ("N.ABUF", "UB", "N.ABUF..HHZ"),
    ],
)
def test_hinet_names_become_codes_and_the_report_warns_of_japans_time(station, channel, expected):
    assert read(written(station=station, channel=channel, network=""), notes := []).id == expected
    assert "Japan's time" in notes[0]


def test_hinet_components_of_unknown_handedness_are_refused_by_name():
    with pytest.raises(Refused, match="channel code X is not understood"):
        read(written(station="N.ABCH", channel="X", network=""))


def test_header_values_that_were_never_filled_in_are_not_believed():
    trace = read(written(stla=0, stlo=0, evla=0, evlo=0, o=0, cmpinc=0, cmpaz=90), notes := [])
    assert (trace.header, trace.origin, len(notes)) == ({"azimuth_deg": 90}, None, 3)


def test_a_cut_file_and_a_spectrum_are_refused():
    with pytest.raises(Refused, match="holds 400 of its 500 samples"):
        read(written()[:-400])
    struct.pack_into("<i", spectrum := bytearray(written()), 340, 3)
    with pytest.raises(Refused, match="spectrum"):
        read(bytes(spectrum))


def test_a_channel_code_in_lower_case_is_read_in_upper_case():
    assert read(written(channel="bhz")).channel == "BHZ"
