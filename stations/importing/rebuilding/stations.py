"""Writes the planned networks, stations, arrays, boreholes, sensors and installations."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from django.db.models import Q

from stations import codes, spans
from stations.codes import StationCode
from stations.importing.rebuilding import installations
from stations.importing.rebuilding.planned_installations import PlannedInstallation
from stations.importing.rebuilding.plans import SensorPlan, StationPlan
from stations.models import (
    Array,
    Borehole,
    Epoch,
    Fragment,
    Installation,
    Network,
    Orientation,
    Sensor,
    ServiceVisit,
    Station,
    VelocityLayer,
)
from stations.models.edits import Changes
from stations.models.sensors import POSITION_FIELDS

# The FDSN keeps this network code for synthetic seismograms.
_SYNTHETIC = "SY"
_NOWHERE = PlannedInstallation(spans.EARLIEST, None)


class StationWriter:
    """Call `write`, then write the epochs and surveys of `sensors`, and last call `remove_unclaimed`."""

    def __init__(self, plans: Sequence[StationPlan], networks: Collection[str], changes: Changes) -> None:
        self._plans, self._changes = plans, changes
        self._network_codes = {*networks, *(plan.code[0] for plan in plans)}
        self._stations: dict[StationCode, Station] = {}
        self._unplanned: list[Sensor] = []
        self._old_boreholes: list[Borehole] = []
        self._array_ids: set[int] = set()
        self.sensors: list[tuple[Sensor, SensorPlan]] = []  # one that no source describes has an empty plan
        self.changed_ids: set[int] = set()  # of stations
        self.reinstalled: list[Sensor] = []  # those whose own row or installations changed

    @property
    def station_ids(self) -> list[int]:
        return [station.pk for station in self._stations.values()]

    def write(self) -> None:
        self._write_stations(self._write_networks())
        self._write_sensors(self._write_arrays(), self._write_boreholes())
        self._write_references()

    def remove_unclaimed(self) -> None:
        """Remove the sensors, boreholes and arrays that no source describes, unless a person's work depends on them."""
        ids = [sensor.pk for sensor in self._unplanned]
        personal = Q(source=Orientation.Source.ADOPTED) | Q(source=Orientation.Source.MEASURED, withdrawn_at=None)
        kept = set(Orientation.objects.filter(personal, sensor__in=ids).values_list("sensor", flat=True))
        kept |= set(ServiceVisit.objects.filter(sensor__in=ids).values_list("sensor", flat=True))
        kept |= set(Epoch.objects.filter(channel__sensor__in=ids).values_list("channel__sensor", flat=True))
        gone = [sensor for sensor in self._unplanned if sensor.pk not in kept]
        Orientation.objects.filter(sensor__in=gone).delete()
        self.changed_ids |= {sensor.station_id for sensor in gone}
        self._changes.delete(gone)
        in_use = Q(sensors__isnull=False) | Q(installations__isnull=False)
        self._changes.delete(Borehole.objects.filter(pk__in=[one.pk for one in self._old_boreholes]).exclude(in_use))
        self._changes.delete(Array.objects.filter(pk__in=self._array_ids, sensors=None).exclude(imported={}))

    def _planned(self) -> Iterator[tuple[Station, StationPlan, SensorPlan]]:
        return ((self._stations[plan.code], plan, sensor) for plan in self._plans for sensor in plan.sensors.values())

    def _write_networks(self) -> dict[str, Network]:
        networks = Network.objects.in_bulk(self._network_codes, field_name="code")
        fragments = Fragment.objects.filter(
            level=Fragment.Level.NETWORK, network__in=self._network_codes, superseded=False
        )
        latest = {one.network: one.facts["description"] for one in sorted(fragments.defer("xml"), key=spans.first)}
        for code in sorted(self._network_codes):
            network = networks.setdefault(code, Network(code=code, simulated=code == _SYNTHETIC))
            self._changes.put(network, {"description": latest.get(code, "")})
        self._changes.save(Network)
        return networks

    def _write_stations(self, networks: dict[str, Network]) -> None:
        rows = Station.objects.filter(code__in={plan.code[1] for plan in self._plans}).select_related("network")
        known = {(station.network.code, station.code): station for station in rows}
        changed = []
        for plan in self._plans:
            station = known.get(plan.code) or Station(network=networks[plan.code[0]], code=plan.code[1])
            self._stations[plan.code] = station
            changed += [station] if self._changes.put(station, plan.values) else []
        self._changes.save(Station)
        self.changed_ids |= {station.pk for station in changed}

    def _write_arrays(self) -> dict[str, Array]:
        names = {_array_name(plan, sensor) for _, plan, sensor in self._planned()}
        arrays = Array.objects.in_bulk(names, field_name="name")
        for name in sorted(names - set(arrays)):
            self._changes.put(arrays.setdefault(name, Array(name=name)), {"reference": None})
        self._changes.save(Array)
        return arrays

    def _write_boreholes(self) -> dict[tuple[int, str], Borehole]:
        known = {(one.station_id, one.name): one for one in Borehole.objects.filter(station__in=self.station_ids)}
        boreholes, logs = {}, []
        for plan in self._plans:
            station = self._stations[plan.code]
            for name, layers in sorted(plan.logs.items()):
                inside = [
                    one for sensor in plan.sensors.values() for one in sensor.installations if one.borehole == name
                ]
                deepest = max(inside, key=lambda one: one.get("depth_m") or 0, default=_NOWHERE)
                values = {key: deepest.get(key) for key in ("latitude", "longitude")}
                values["depth_m"] = max(deepest.get("depth_m") or 0, 0) or None
                borehole = known.pop((station.pk, name), None) or Borehole(station=station, name=name)
                if layers != borehole.imported.get("layers", []):
                    logs.append((borehole, layers))
                    self.changed_ids.add(station.pk)
                self._changes.put(borehole, values, layers=layers)
                boreholes[station.pk, name] = borehole
        self._changes.save(Borehole)
        self._old_boreholes = [borehole for borehole in known.values() if borehole.imported]
        self._changes.delete(VelocityLayer.objects.filter(borehole__in=[borehole for borehole, _ in logs]))
        for borehole, layers in logs:
            for layer in layers:
                values = dict(zip(("top_m", "vs_m_s", "vp_m_s"), layer, strict=True))
                self._changes.put(VelocityLayer(borehole=borehole), values)
        self._changes.save(VelocityLayer)
        return boreholes

    def _write_sensors(self, arrays: dict[str, Array], boreholes: dict[tuple[int, str], Borehole]) -> None:
        known = {one.code: one for one in Sensor.objects.filter(station__in=self.station_ids).select_related("station")}
        self._array_ids = {sensor.array_id for sensor in known.values()} | {array.pk for array in arrays.values()}
        stored = defaultdict(list)
        for installation in Installation.objects.filter(sensor__station__in=self.station_ids):
            stored[installation.sensor_id].append(installation)
        borehole_ids: dict[int, dict[str | None, int]] = defaultdict(dict)
        for (station_id, name), borehole in boreholes.items():
            borehole_ids[station_id][name] = borehole.pk
        left = set()
        for station, plan, planned in self._planned():
            code = codes.sensor_code(*plan.code, planned.location, planned.instrument)
            sensor = known.pop(code, None) or Sensor(
                code=code, station=station, location=planned.location, instrument=planned.instrument, by_hand=False
            )
            own, has_changed = installations.update(
                sensor, planned, stored[sensor.pk], borehole_ids[station.pk].get, self._changes
            )
            values = {"analogue": bool(planned.get("analogue")), "array": arrays[_array_name(plan, planned)]}
            if not planned.channels:  # It was made by hand, so only tables describe it.
                values = {name: value for name, value in values.items() if name in planned.table}
            values |= {name: getattr(own[-1], name) for name in POSITION_FIELDS}
            array_id = sensor.array_id
            has_changed |= self._changes.put(sensor, values, force=POSITION_FIELDS, reference=planned.get("reference"))
            if has_changed:
                self.changed_ids.add(station.pk)
                self.reinstalled.append(sensor)
            left |= {array_id} - {sensor.array_id, None}
            self.sensors.append((sensor, planned))
        self._changes.save(Sensor)
        self._unplanned = list(known.values())
        installations.keep_one_for([one for one in self._unplanned if not stored[one.pk]], self._changes)
        self._changes.save(Installation)
        self.sensors += [(sensor, SensorPlan(sensor.location, sensor.instrument)) for sensor in self._unplanned]
        self.changed_ids |= set(Sensor.objects.filter(array__in=left).values_list("station", flat=True))

    def _write_references(self) -> None:
        """The reference is the sensor that the latest table names. Of two instruments at that location, the first."""
        sensors_of = defaultdict(list)
        for sensor in Sensor.objects.filter(array__in=self._array_ids).only("array", "station", "imported"):
            sensors_of[sensor.array_id].append(sensor)
        for array in Array.objects.filter(pk__in=self._array_ids):
            named = [sensor for sensor in sensors_of[array.pk] if sensor.imported.get("reference")]
            reference = max(named, key=lambda sensor: sensor.imported["reference"], default=None)
            has_left = array.reference_id not in {None, *(sensor.pk for sensor in sensors_of[array.pk])}
            if reference is None and not has_left and not array.imported:
                continue
            if self._changes.put(array, {"reference": reference}, force=["reference"] if has_left else []):
                self.changed_ids |= {sensor.station_id for sensor in sensors_of[array.pk]}
        self._changes.save(Array)


def _array_name(station: StationPlan, sensor: SensorPlan) -> str:
    return sensor.table.get("array") or ".".join(station.code)
