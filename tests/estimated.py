"""Simulated estimates written straight to the database, for tests of solutions and rules that need no waveform.

array = Estimated(sensors=6)
array.turn("S0", by_deg=12, after_event=10)
array.record(20)
assert array.open_flags() == {("S0", "step")}
"""

from datetime import UTC, datetime, timedelta

import numpy as np

from processing.models import Estimate, Record
from processing.solving import solve
from qc.models import Flag
from qc.reports import report
from stations import geometry
from stations.models import Array, Channel, Epoch, Event, Network, Orientation, Sensor, Station

INSTALLED = datetime(2015, 1, 1, tzinfo=UTC)
UPRIGHT = {"E": (90.0, 0.0), "N": (0.0, 0.0), "Z": (0.0, -90.0)}


def time_of(event):
    return INSTALLED + timedelta(days=30 * (event + 1), seconds=17)


class Estimated:
    """One borehole with sensors S0 (the shallowest), S1 and so on, which all stand as published until changed."""

    def __init__(self, sensors=3, *, published=UPRIGHT, station="SIM", seed=0):
        self.random = np.random.default_rng(seed)
        self.network, _ = Network.objects.get_or_create(code="SY", simulated=True)
        self.array = Array.objects.create(name=f"SY.{station}")
        site = Station.objects.create(network=self.network, code=station)
        self.sensors, self.events, self._changes = {}, 0, []
        for number in range(sensors):
            name = f"S{number}"
            self.sensors[name] = sensor = Sensor.objects.create(
                code=f"SY.{station}.{name}.?N",
                station=site,
                location=name,
                instrument="N",
                array=self.array,
                depth_m=10 * number,
            )
            for letter, (azimuth_deg, dip_deg) in published.items():
                channel = Channel.objects.create(sensor=sensor, code=f"HN{letter}")
                Epoch.objects.create(channel=channel, start=INSTALLED, azimuth_deg=azimuth_deg, dip_deg=dip_deg)

    def turn(self, name, by_deg, after_event=0):
        self._changes.append((name, lambda axes, n: axes @ geometry.turned_axes(by_deg * (n >= after_event))))

    def drift(self, name, deg_per_event):
        self._changes.append((name, lambda axes, n: axes @ geometry.turned_axes(deg_per_event * n)))

    def tilt(self, name, by_deg, towards_deg=130, after_event=0):
        lean = geometry.tilted_axes(0, by_deg, towards_deg)
        self._changes.append((name, lambda axes, n: axes @ lean if n >= after_event else axes))

    def wire(self, name, wiring, after_event=0):
        """What its E, N and Z channels carry, as in "E N -Z"."""
        matrix = np.array([np.eye(3)["ENZ".index(one[-1])] * (-1 if "-" in one else 1) for one in wiring.split()])
        self._changes.append((name, lambda axes, n: matrix @ axes if n >= after_event else axes))

    def truth(self, name, event):
        axes = np.eye(3)
        for changed, change in self._changes:
            axes = change(axes, event) if changed == name else axes
        return axes

    def survey(self, name, azimuth_deg, *, date=INSTALLED + timedelta(days=5), uncertainty_deg=1.0, **rest):
        return Orientation.objects.create(
            sensor=self.sensors[name],
            source="measured",
            start=date,
            azimuth_deg=azimuth_deg,
            uncertainty_deg=uncertainty_deg,
            **rest,
        )

    def record(self, count=1, *, absent=(), bad=None, p_waves=False, scatter_deg=0.5, source_deg=None, bias_deg=0):
        """Add events. `bad` names a sensor whose east channel is noise, and `bias_deg` bends their P waves."""
        names = [name for name in self.sensors if name not in absent]
        pairs = [(name, names[0]) for name in names[1:]] + list(zip(names[2:], names[1:], strict=False))
        for number in range(self.events, self.events + count):
            time = time_of(number)
            event, _ = Event.objects.get_or_create(code=f"e{number}", time=time, latitude=0, longitude=0)
            span = {"event": event, "time": time, "start": time, "end": time + timedelta(minutes=2)}
            records = {name: Record.objects.create(sensor=self.sensors[name], **span) for name in names}
            direction_deg = self.random.uniform(0, 360) if source_deg is None else source_deg
            seen = {name: self.truth(name, number) @ self._error(scatter_deg / np.sqrt(2)) for name in names}
            rows = [self._pair(records, seen, *pair, bad) for pair in pairs]
            bend_deg = bias_deg + self.random.normal(0, 5)
            rows += [self._p_wave(records[name], seen[name], direction_deg, bend_deg) for name in names if p_waves]
            for row in rows:
                row.sensor, row.event, row.time, row.back_azimuth_deg = row.record.sensor, event, time, direction_deg
                row.accepted, row.azimuth_deg, row.axes = True, geometry.azimuth_of(row.axes), row.axes.tolist()
            Estimate.objects.bulk_create(rows)
        self.events += count

    def solve(self):
        solve(self.array)

    def report(self):
        """Each sensor's entries in order of time, after solving."""
        self.solve()
        entries = report.entries(Sensor.objects.filter(array=self.array))
        return {name: [one for one in entries if one["id"] == sensor.code] for name, sensor in self.sensors.items()}

    def open_flags(self):
        self.solve()
        found = list(
            Flag.objects.filter(sensor__array=self.array, state="open").values_list("sensor__location", "kind")
        )
        assert len(found) == len(set(found)), found
        return set(found)

    def _error(self, sigma_deg):
        return geometry.axes_from_angles(*self.random.normal(0, sigma_deg, 3))

    def _pair(self, records, seen, name, reference, bad):
        axes = seen[name] @ seen[reference].T
        row = Estimate(record=records[name], reference=self.sensors[reference], method="correlation", ci95_deg=1.2)
        if bad in (name, reference):
            row.axes, row.details = geometry.turned_axes(geometry.azimuth_of(axes)), {"rows": [1, 2]}
            row.faults = [{"on": "sensor" if bad == name else "reference", "row": 0, "kind": "bad_channel"}]
        else:
            row.axes, row.tilt_ci95_deg = axes, 1.5
        return row

    def _p_wave(self, record, axes, back_azimuth_deg, bend_deg):
        east, north, up = axes @ geometry.direction(back_azimuth_deg + 180 + bend_deg, -60)
        heading_deg = np.degrees(np.arctan2(east * up, north * up))
        axes = geometry.turned_axes(back_azimuth_deg + 180 - heading_deg)
        return Estimate(record=record, method="p_wave", axes=axes, ci95_deg=11)
