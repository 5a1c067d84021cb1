"""The reading of whole responses, against ObsPy's evaluation with evalresp."""

import io
import warnings

import numpy as np
import obspy
import pytest
from obspy.core.inventory import response as stages

from processing.methods.preparation import to_acceleration
from processing.pipeline.responses import ground_units, whole_response
from stations.responses.stored import unpack_cascade
from tests.stations import files
from tests.stations.files import OBSPY

REAL = [
    "core/tests/data/DK.BSD..BHZ.xml",  # digital poles and zeros, with no sample rate
    "core/tests/data/IM_IL31__BHZ.xml",  # a response list for displacement
    "core/tests/data/IU_ANMO_BH.xml",
    "core/tests/data/SL_BOJS_LHZ.xml",  # nm/s, and a sensitivity above the Nyquist frequency
    "core/tests/data/AU.MEEK.xml",  # recursive digital filters
    "io/arclink/tests/data/gols_station.xml",  # a zero in the right half plane, and causal FIR filters
    "io/xseed/tests/data/AI.ESPZ._.BHE.dataless",  # FIR filters whose delay is not corrected
    "io/xseed/tests/data/dataless.seed.II_COCO",  # poles in Hz
]


def ours_and_obspys(content):
    """For each distinct response of ground motion in a file: our reading, and ObsPy's channel."""
    fragments = [one for one in files.read(content).content[0].fragments if one["level"] == 2]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        channels = [one for network in obspy.read_inventory(io.BytesIO(content)) for site in network for one in site]
    pairs = {}
    for fragment, channel in zip(fragments, channels, strict=True):
        if details := fragment["facts"].get("details"):
            cascade = unpack_cascade(fragment["packed"])
            pairs[cascade.digest] = whole_response(cascade, channel.sample_rate, details.get("flat_in")), channel
    return list(pairs.values())


def assert_reads_as_evalresp(content):
    pairs = ours_and_obspys(content)
    assert pairs
    for ours, channel in pairs:
        frequencies_hz = np.geomspace(max(0.005, 2 * ours.known_hz[0]), 0.3 * channel.sample_rate, 25)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            theirs = channel.response.get_evalresp_response_for_frequencies(
                frequencies_hz, ("ACC", "VEL", "DISP")[ours.derivatives], hide_sensitivity_mismatch_warning=True
            )
        # A response list is interpolated in another way than ObsPy's.
        np.testing.assert_allclose(
            ours.shape(frequencies_hz) * ours.sensitivity, theirs, rtol=0.05 if ours.known_hz[0] else 1e-6
        )
        low = frequencies_hz < 2
        np.testing.assert_allclose(ours.shape_to_remove(frequencies_hz[low]) * ours.sensitivity, theirs[low], rtol=0.05)


@pytest.mark.parametrize("name", REAL)
def test_a_real_response_is_read_as_evalresp_reads_it(name):
    assert_reads_as_evalresp((OBSPY / name).read_bytes())


def changed(change):
    inventory = obspy.read_inventory().select(station="RJOB", channel="EHZ", time=obspy.UTCDateTime(2010, 1, 1))
    change(inventory[0][0][0].response.response_stages)
    inventory.write(written := io.BytesIO(), format="STATIONXML")
    return written.getvalue()


def negated(number, name):
    return lambda found: setattr(found[number], name, -getattr(found[number], name))


def in_hertz(found):
    sensor = found[0]
    sensor.normalization_factor *= (2 * np.pi) ** (len(sensor.zeros) - len(sensor.poles))
    sensor.zeros, sensor.poles = ([complex(root) / (2 * np.pi) for root in one] for one in (sensor.zeros, sensor.poles))
    sensor.pz_transfer_function_type = "LAPLACE (HERTZ)"


def with_recursive_filter(sign):
    def change(found):
        timing = {f"decimation_{name}": 0 for name in ("offset", "delay", "correction")}
        high_pass = {"numerator": [sign * 0.9999, -sign * 0.9999], "denominator": [1, -0.9998], "decimation_factor": 1}
        described = len(found) + 1, 1.0, 0.02, "COUNTS", "COUNTS", "DIGITAL"
        found.append(
            stages.CoefficientsTypeResponseStage(*described, decimation_input_sample_rate=200, **high_pass, **timing)
        )

    return change


def as_list(sign):
    def change(found):
        frequencies_hz = np.geomspace(0.001, 90, 300)
        alone = stages.Response(response_stages=found[:1])
        values = alone.get_evalresp_response_for_frequencies(frequencies_hz) / found[0].stage_gain
        phases_deg = np.degrees(np.unwrap(np.angle(values))) + 90 * (1 - sign)
        listed = list(map(stages.ResponseListElement, frequencies_hz, np.abs(values), phases_deg))
        found[0] = stages.ResponseListResponseStage(
            1, found[0].stage_gain, 0.02, "M/S", "V", response_list_elements=listed
        )

    return change


@pytest.mark.parametrize(
    ("change", "sign"),
    [
        (negated(0, "stage_gain"), -1),
        (negated(1, "stage_gain"), -1),
        (negated(3, "stage_gain"), -1),
        (lambda found: [negated(number, "stage_gain")(found) for number in (0, 1)], 1),
        (
            lambda found: [
                setattr(found[0], "normalization_frequency", 0.02),
                negated(0, "normalization_factor")(found),
            ],
            -1,
        ),
        (in_hertz, 1),
        (with_recursive_filter(1), 1),
        (with_recursive_filter(-1), -1),
        (as_list(1), 1),
        (as_list(-1), -1),
    ],
    ids=["sensor", "digitizer", "FIR", "twice", "factor", "Hz", "IIR", "negative IIR", "list", "negative list"],
)
def test_the_sign_comes_from_every_stage(change, sign):
    assert_reads_as_evalresp(content := changed(change))
    [(ours, _)] = ours_and_obspys(content)
    assert ours.sensitivity == pytest.approx(sign * 2.5168e9, rel=0.2)


def test_removing_a_response_gives_the_acceleration_that_obspy_gives():
    [(ours, channel)] = ours_and_obspys(changed(negated(1, "stage_gain")))
    trace = obspy.read()[0].detrend().taper(0.1)
    trace.stats.response = channel.response
    found = trace.copy()
    found.data = to_acceleration(trace.data, trace.stats.sampling_rate, ours)[0]
    trace.remove_response(output="ACC", water_level=None, pre_filt=(0.1, 0.2, 30, 40), taper=False)
    found, expected = (one.filter("bandpass", freqmin=0.5, freqmax=15, zerophase=True).data for one in (found, trace))
    assert np.std((found - expected)[300:-300]) < 0.03 * np.std(expected)


@pytest.mark.parametrize(
    ("name", "meaning"),
    [
        ("M/S - Velocity in Meters Per Second", (1, 1.0)),
        ("µm/s", (1, 1e-6)),
        ("metres per second", (1, 1.0)),
        ("m/m", None),
    ],
)
def test_units_are_read_however_they_are_spelt(name, meaning):
    assert ground_units(name) == meaning
