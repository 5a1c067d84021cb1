"""Tests a source's three services with small requests. Nothing is stored, and the source need not be saved."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.utils import timezone

from processing.intake.polling.client import Failure, NoService, Rejected, Service, Unavailable, fdsn_time
from processing.intake.polling.inventory import ask_for_stations, station_codes
from processing.intake.polling.waveforms import Piece, pieces_in
from processing.models import FdsnSource
from stations.errors import Refused
from stations.importing.readers import markup
from stations.importing.readers.text import head_of
from stations.outcomes import counted

# A person is waiting for the page.
_TIMEOUT_S = 12.0
# Old enough to be in an archive that fills a week late.
_SAMPLE_AGE, _SAMPLE_LENGTH = timedelta(days=10), timedelta(seconds=10)


@dataclass(frozen=True)
class Finding:
    service: str  # what it provides, for a heading
    works: bool
    text: str


def try_services(source: FdsnSource) -> list[Finding]:
    """What each service made of a small request: station metadata, earthquakes and waveforms, in that order."""
    trial = _Trial(source)
    steps = {"Station metadata": trial.stations, "Earthquakes": trial.events, "Waveforms": trial.waveforms}
    return [_finding(service, step) for service, step in steps.items()]


def _finding(service: str, step: Callable[[], str]) -> Finding:
    try:
        return Finding(service, True, step())
    except (Failure, Refused) as failure:
        return Finding(service, False, str(failure))


class _Trial:
    def __init__(self, source: FdsnSource) -> None:
        self._source, self._timeout_s = source, min(source.timeout_s, _TIMEOUT_S)
        start = timezone.now().replace(microsecond=0) - _SAMPLE_AGE
        # The station service replaces this by a channel that exists.
        self._sample = Piece(f"{source.network}.TEST..HHZ", start, start + _SAMPLE_LENGTH)
        self._is_real = False

    def stations(self) -> str:
        source = self._source
        if not source.station_url:
            return "No station service is set, so the metadata that were ingested as files are used."
        service = Service("station", source.station_url, self._timeout_s)
        xml = ask_for_stations(service, source, source.stations, "station")
        if not (codes := station_codes(xml) if xml else []):
            raise Rejected(f"The service answers, but has no station of {source.network} with these codes.")
        if xml := ask_for_stations(service, source, codes[0], "channel"):
            self._choose_sample(codes[0], xml)
        more = f" and {len(codes) - 5} more" if len(codes) > 5 else ""
        return f"Found {counted(len(codes), 'station')}: {', '.join(codes[:5])}{more}."

    def events(self) -> str:
        now = timezone.now()
        week = {"starttime": fdsn_time(now - timedelta(days=7)), "endtime": fdsn_time(now), "minmagnitude": "5"}
        try:
            xml = Service("event", self._source.event_url, self._timeout_s).ask(week)
        except NoService:
            raise Rejected(
                "This centre has no event service. Take the earthquakes from another, such as USGS."
            ) from None
        if xml and markup.root_name(head_of(xml)) != "quakeml":
            raise Unavailable("The event service's answer is not QuakeML; check the address.")
        count = sum(1 for _ in markup.ends(xml, ["event"])) if xml else 0
        return f"The catalogue lists {counted(count, 'earthquake')} of M5 or more in the last week."

    def waveforms(self) -> str:
        source, sample = self._source, self._sample
        account = source.username, source.password, source.eida_token
        answer = Service("dataselect", source.dataselect_url, self._timeout_s, *account).ask(body=f"{sample}\n")
        what = f"{sample.channel_id} at {sample.start:%Y-%m-%d %H:%M} UTC"
        if answer and pieces_in(answer):
            return f"Received a sample of {what}."
        return f"The service answers{f', but has no sample of {what}' if self._is_real else ''}."

    def _choose_sample(self, station: str, xml: bytes) -> None:
        """Take a few seconds from the channel that ran most recently, and of those the one with the highest rate."""
        candidates: list[tuple[datetime, float, str]] = []
        for channel in markup.ends(xml, ["Channel"]):
            ended = markup.parse_time(text) - timedelta(days=1) if (text := channel.get("endDate")) else None
            channel_id = (
                f"{self._source.network}.{station}.{channel.get('locationCode', '').strip()}.{channel.get('code')}"
            )
            time = min(self._sample.start, ended or self._sample.start)
            candidates.append((time, markup.number_at(channel, "SampleRate") or 0, channel_id))
        if candidates:
            start, _, channel_id = max(candidates)
            self._sample, self._is_real = Piece(channel_id, start, start + _SAMPLE_LENGTH), True
