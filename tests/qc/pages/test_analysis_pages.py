import io
import re
import zipfile
from dataclasses import replace

import numpy as np
import obspy
import pytest
from django.urls import reverse

from processing.intake.ingest import ingest
from processing.jobs import workers
from processing.models import Correction, Estimate, Polarization, Record
from processing.simulation import chiba, files, local, sites
from qc.pages.analyses import results
from stations.models import Array, Borehole, Event, Network, Orientation
from tests import simulated
from tests.estimated import Estimated

pytestmark = pytest.mark.django_db


def process(folder, site):
    """One event, in which the second sensor's north channel gains a step of 2 gal at 45 s."""
    (earthquake,) = simulated.earthquakes(site, 1)
    simulated.write(folder, site, [])
    files.write_quakeml(folder / "event.xml", [earthquake])
    files.write_velocity_log(folder / "log.csv", site)
    motions = local.record_earthquake(site, earthquake, rate_hz=50, duration_s=60, lead_s=10)
    clean = motions[1]
    motions[1] = replace(clean, data=clean.data + np.outer([0, 0.02, 0], clean.times_s >= 45))
    files.write_miniseed(folder, site, motions)
    ingest([folder])
    assert workers.run_waiting() == 0
    Network.objects.update(simulated=True)
    return clean


@pytest.fixture
def borehole(tmp_path):
    return process(tmp_path, simulated.borehole())


def page_and_plots(reviewer, name, *arguments, **query):
    page = reviewer.get(reverse(name, args=arguments), query).content.decode()
    addresses = re.findall(r'src="(/analyses/[^"]+)"', page)
    return page, "".join(reviewer.get(address.replace("&amp;", "&")).content.decode() for address in addresses)


def test_travel_times_stand_beside_the_log_and_one_borehole_has_no_direction(reviewer, borehole):
    site = Array.objects.get().pk, Event.objects.get().pk
    page, plots = page_and_plots(reviewer, "analyses:travel_times", *site)
    assert f"{chiba.SOIL.s_time_s(20):.3f}" in page
    assert "Simulated" in page
    assert "First horizontal" in plots
    assert "S, log" in plots
    assert "a single borehole cannot give a direction" in page_and_plots(reviewer, "analyses:direction", *site)[0]
    assert "Interval velocity" in page_and_plots(reviewer, "borehole", Borehole.objects.get().pk)[1]
    assert reverse("analyses:travel_times", args=site) in page_and_plots(reviewer, "event", site[1])[0]


def test_an_arrays_direction_stands_beside_theory(reviewer, tmp_path):
    places = {"A": (0, 0), "B": (120, 0), "C": (0, 120), "D": (-90, -80)}
    sensors = [sites.Sensor(name, f"{depth:02d}", depth, *at) for name, at in places.items() for depth in (0, 20)]
    site = replace(simulated.borehole(), sensors=tuple(sensors))
    process(tmp_path, site)
    response = reviewer.get(reverse("analyses:direction", args=[Array.objects.get().pk, Event.objects.get().pk]))
    true_deg = local.ray(site, simulated.earthquakes(site, 1)[0]).travel_azimuth_deg
    assert response.context["theory"].azimuth_deg == pytest.approx(true_deg, abs=0.5)
    assert abs(response.context["off_deg"]) < response.context["row"].ci95_deg
    assert "Snell" in page_and_plots(reviewer, "analyses:direction", Array.objects.get().pk, Event.objects.get().pk)[1]


def test_a_shifted_record_downloads_corrected_with_what_was_done(reviewer, borehole):
    record = Correction.objects.get().record
    page, plots = page_and_plots(reviewer, "analyses:correction", record.pk)
    assert "Subtracted a step of 2 gal" in page
    assert "BNN velocity" in plots
    archive = zipfile.ZipFile(
        io.BytesIO(reviewer.get(reverse("analyses:corrected_record", args=[record.pk])).getvalue())
    )
    (north,) = obspy.read(io.BytesIO(archive.read(archive.namelist()[0]))).select(id="SY.SIM.10.BNN")
    assert np.ptp(north.data - borehole.data[1]) < 0.002
    assert "Subtracted a step of 2 gal" in archive.read("what-was-done.txt").decode()
    assert "A/ω, with A" in reviewer.get(reverse("analyses:correction", args=[record.pk]), {"method": "spectral"}).text


def test_polarization_turns_with_the_adopted_orientation_and_takes_a_bearing(reviewer, borehole):
    row = Polarization.objects.get(sensor__location="00")
    page, plots = page_and_plots(reviewer, "analyses:polarization", row.record_id, bearing="N52°30'E")
    assert "Radial, 52.5°" in plots
    assert "Off the structure" in page
    address = reverse("analyses:polarization", args=[row.record_id])
    assert "is not a number" in reviewer.get(address, {"bearing": "uphill"}).text

    before = results.major_axis(row, results.adopted_axes([row.record])[row.record_id])
    axes = {"N": {"azimuth": 30, "dip": 0}, "E": {"azimuth": 120, "dip": 0}}
    Orientation.objects.create(sensor=row.sensor, source="adopted", start=simulated.borehole().installed, axes=axes)
    after = reviewer.get(address).context["axis"]
    assert (after["azimuth_deg"] - before["azimuth_deg"]) % 180 == pytest.approx(30)


def test_a_plot_is_drawn_once(reviewer, borehole):
    record = Record.objects.first()
    address = reverse("analyses:polarization_plot", args=[record.pk, "ellipsoids"])
    first = reviewer.get(address).content
    for segment in record.segments.all():
        segment.file.file.storage.delete(segment.file.file.name)
    assert reviewer.get(address).content == first


@pytest.mark.parametrize("bad", ["S0", "S2"])
def test_the_peak_of_a_sensor_with_a_bad_channel_is_marked_unreliable(reviewer, bad):
    array = Estimated(4)
    array.record(bad=bad)
    page = reviewer.get(reverse("event", args=[Event.objects.get().pk])).content.decode()
    assert re.findall(r"SY.SIM.(S\d).\?N<span[^>]*>One of its channels is dead or noisy", page) == [bad]
    assert page.count(">unreliable<") == 1


def test_a_fault_that_a_pair_cannot_place_is_not_laid_on_a_sensor_that_agrees_with_a_third():
    array = Estimated(3)
    array.record()
    Estimate.objects.filter(sensor=array.sensors["S2"]).update(faults=[{"on": "either", "row": 0, "kind": "gain"}])
    warnings = results.channel_warnings(list(Record.objects.all()))
    record = Record.objects.get(sensor=array.sensors["S2"])
    assert warnings == {record.pk: "A channel of this sensor or of its partner has a wrong gain"}
