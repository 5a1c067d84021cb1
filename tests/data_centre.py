"""A small FDSN data centre on a loopback port, which can be told to fail in the ways that real ones do."""

import hashlib
import io
import re
import threading
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from fnmatch import fnmatch
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import obspy
from django.utils import timezone
from obspy import UTCDateTime
from obspy.core.event import CreationInfo

from processing.simulation import files
from processing.simulation.local import record_earthquake

RATE_HZ = 40
SILENCE, CUT_OFF, PORTAL = "silence", "cut off", "portal"


class DataCentre:
    def __init__(self, folder):
        self.folder = folder
        self.inventory = obspy.Inventory()
        self.events = {}  # by id: the earthquake, and when it was last revised
        self.waveforms = obspy.Stream()
        self.requests = defaultdict(list)  # by service: parameters, or the lines of a POST
        # By service, for its next requests: a status, (status, headers), one of the names above, a function to call
        # first, or None to answer.
        self.faults = defaultdict(list)
        self.broken_stations = {}  # by code: the status that every request for its waveforms gets
        self.most_events = self.most_stations = self.most_seconds = float("inf")  # past these it says 413
        self.search_limit = float("inf")  # past this many events it says 400, as the USGS does past 20,000
        self.knows_updatedafter = True
        self.services = {"event", "station", "dataselect"}  # the others answer 404
        self.archive_delay = timedelta(0)  # waveforms come only once they are this old, as GeoNet's do after 7 days
        self.eida_token = None  # if set, POST of this to /auth gives the account, as at an EIDA node
        self.edit_quakeml = lambda catalogue: None  # may change the ObsPy catalogue that is about to be sent
        self.account = None  # (name, password), if waveforms are restricted
        self.delivered = []  # the traces of every whole answer
        self.closing = threading.Event()

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.centre = self
        self._server.handle_error = lambda *_: None  # A client that timed out has hung up.
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def install(self, site):
        self.inventory += obspy.read_inventory(files.write_stationxml(self.folder / "site.xml", site, [RATE_HZ]))

    def announce(self, earthquake, **revision):
        """List an earthquake, or revise it. A new `code` replaces the old, as when the USGS prefers another id."""
        listed = SimpleNamespace(**vars(earthquake) | {"code": earthquake.code} | revision)
        self.events.pop(earthquake.code, None)
        self.events[listed.code] = listed, UTCDateTime(timezone.now())

    def recording(self, site, earthquake):
        """Ten minutes around an earthquake, to be added to `waveforms`."""
        # The simulator's seed follows the origin time, and a test must get the same samples on any day.
        seeded = replace(earthquake, time=datetime(2020, 1, 1, tzinfo=UTC))
        later_s = (earthquake.time - seeded.time).total_seconds()
        motions = record_earthquake(site, seeded, rate_hz=RATE_HZ, duration_s=600, lead_s=150)
        motions = [replace(motion, start_s=motion.start_s + later_s) for motion in motions]
        return obspy.read(files.write_miniseed(self.folder, site, motions)[0])

    def event(self, asked):
        if "updatedafter" in asked and not self.knows_updatedafter:
            return 400, b""
        chosen = [
            one
            for one, revised in self.events.values()
            if UTCDateTime(asked["starttime"]) <= UTCDateTime(one.time) <= UTCDateTime(asked["endtime"])
            and revised > UTCDateTime(asked.get("updatedafter", 0))
            and all(
                float(asked.get(f"min{name}", -999)) <= getattr(one, name) <= float(asked.get(f"max{name}", 999))
                for name in ("magnitude", "latitude", "longitude")
            )
        ]
        if len(chosen) > self.most_events:
            return 413, b""
        if len(chosen) > self.search_limit:
            limit = f"{len(chosen)} matching events exceeds search limit of {self.search_limit}."
            return 400, f"Error 400: Bad Request\n\n{limit} Modify the search to match fewer events.".encode()
        if not chosen:
            return 200, b""
        catalogue = obspy.read_events(files.write_quakeml(self.folder / "events.xml", chosen), "QUAKEML")
        for event, one in zip(catalogue, chosen, strict=True):
            event.creation_info = CreationInfo(creation_time=self.events[one.code][1])
        self.edit_quakeml(catalogue)
        catalogue.write(xml := io.BytesIO(), format="QUAKEML")
        return 200, xml.getvalue()

    def station(self, asked):
        chosen = self.inventory.select(network=asked["network"], channel=asked["channel"]).copy()
        for network in chosen:
            network.stations = [
                one for one in network if any(fnmatch(one.code, code) for code in asked["station"].split(","))
            ]
        chosen.networks = [network for network in chosen if network.stations]
        if asked["level"] == "response" and sum(map(len, chosen)) > self.most_stations:
            return 413, b""
        chosen.created = UTCDateTime()
        chosen.write(xml := io.BytesIO(), format="STATIONXML", level=asked["level"])
        return 200, xml.getvalue() if chosen.networks else b""

    def dataselect(self, lines):
        chosen, seconds = obspy.Stream(), 0
        for network, station, location, channel, start, end in map(str.split, lines):
            if station in self.broken_stations:
                return self.broken_stations[station], b""
            seconds += UTCDateTime(end) - UTCDateTime(start)
            # Real services send whole records, and so a little more than was asked for.
            stream = self.waveforms.select(network, station, location.strip("-"), channel)
            if not self.archive_delay or UTCDateTime(end) < UTCDateTime(timezone.now() - self.archive_delay):
                chosen += stream.slice(UTCDateTime(start) - 3, UTCDateTime(end) + 3)
        if seconds > self.most_seconds:
            return 413, b""
        if not chosen:
            return 200, b""
        chosen.copy().write(miniseed := io.BytesIO(), format="MSEED", reclen=512)
        self.delivered += chosen
        return 200, miniseed.getvalue()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._answer(dict(parse_qsl(urlsplit(self.path).query)))

    def do_POST(self):
        self._answer(self.rfile.read(int(self.headers["Content-Length"])).decode().splitlines())

    def log_message(self, *_):
        pass

    def _answer(self, asked):
        centre = self.server.centre
        route = re.fullmatch(r"(?:/moved)?/fdsnws/(event|station|dataselect)/1/query(auth)?", urlsplit(self.path).path)
        if self.path == "/fdsnws/dataselect/1/auth" and centre.eida_token:
            centre.requests["auth"].append(asked)
            is_valid = asked == centre.eida_token.splitlines()
            return self._send(200, ":".join(centre.account).encode()) if is_valid else self._send(400)
        if not route or route[1] not in centre.services:
            return self._send(404)
        service = route[1]
        centre.requests[service].append(asked)
        if service == "dataselect" and centre.account and not (route[2] and self._is_signed_by(*centre.account)):
            return self._send(401, headers={"WWW-Authenticate": 'Digest realm="FDSN", nonce="once", qop="auth"'})
        fault = centre.faults[service].pop(0) if centre.faults[service] else None
        fault = fault() if callable(fault) else fault
        if fault == SILENCE:
            return centre.closing.wait(30)
        if fault == PORTAL:
            return self._send(200, b"<html><body>Down for maintenance</body></html>")
        if fault == CUT_OFF:
            return self._send(200, b"000001D " + bytes(300), {"Content-Length": "4096"})
        if fault:
            status, headers = fault if isinstance(fault, tuple) else (fault, {})
            return self._send(status, headers=headers)
        status, body = getattr(centre, service)(asked)
        return self._send(204 if status == 200 and not body else status, body)

    def _send(self, status, body=b"", headers=()):
        if status >= 400 and not body:
            body = f"Error {status}: As planned\n\nUsage details are available\n\n{datetime.now(UTC)}".encode()
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | dict(headers)).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def _is_signed_by(self, name, password):
        """HTTP digest authentication, as in RFC 2617."""

        def md5(*parts):
            return hashlib.md5(":".join(parts).encode()).hexdigest()

        said = defaultdict(str, re.findall(r'(\w+)="?([^",]+)', self.headers.get("Authorization", "")))
        secret, request = md5(name, "FDSN", password), md5(self.command, self.path)
        return said["response"] == md5(secret, "once", said["nc"], said["cnonce"], "auth", request)
