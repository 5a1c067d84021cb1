"""Requests to one FDSN web service, and the ways in which they fail.

ObsPy's client is not used: it follows redirects to any host, and keeps Retry-After to itself.
"""

import ipaddress
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from urllib.parse import urljoin, urlsplit

import requests
from django.utils import timezone
from requests.auth import HTTPDigestAuth

# A larger answer is dropped, and asked for again in halves.
LARGEST_ANSWER_BYTES = 256 * 2**20
# The time-out counts only silence, so a service that trickles needs a limit of its own.
_LONGEST_ANSWER_S = 900
# A failed request is repeated after each of these pauses. A fault that lasts longer is left to the next poll.
PAUSES_S = (1.0, 3.0)
_LONGEST_PAUSE_S = 10
_UNSTATED_WAIT, _LONGEST_WAIT = timedelta(minutes=1), timedelta(days=1)
_MOST_REDIRECTS = 5


class Failure(Exception):
    """The service gave no usable answer."""


class Unavailable(Failure):
    """The service is down or unreachable, and may well answer later."""


class Silent(Unavailable):
    """The service did not answer in time."""


class Busy(Unavailable):
    """The service asks for no more requests until a time."""

    def __init__(self, message: str, until: datetime) -> None:
        super().__init__(message)
        self.until = until


class Rejected(Failure):
    """The service will not answer this request until a person changes something."""

    def __init__(self, *args: object, status: int | None = None) -> None:
        super().__init__(*args)
        self.status = status  # the HTTP status, if the service gave one


class NoService(Rejected):
    """The data centre has no such service, or has retired it."""


class NotAdmitted(Rejected):
    """The data centre does not accept the EIDA token, so no request for waveforms can succeed."""


class TooLarge(Rejected):
    """The service would answer a smaller request."""


def fdsn_time(moment: datetime) -> str:
    return moment.astimezone(UTC).replace(tzinfo=None).isoformat()


def centre_address(address: str) -> str:
    """The data centre's own address, given that or the address of one of its services."""
    return re.sub(r"(/fdsnws)?(/(event|station|dataselect)/1(/query(auth)?)?)?/*$", "", address)


class Service:
    """One service of a data centre. `kind` is event, station or dataselect."""

    def __init__(
        self, kind: str, address: str, timeout_s: float, username: str = "", password: str = "", eida_token: str = ""
    ) -> None:
        base = re.sub(r"/query(auth)?$", "", address.rstrip("/"))
        if not base.endswith(f"/{kind}/1"):
            base = f"{base.removesuffix('/fdsnws')}/fdsnws/{kind}/1"
        self._name, self._base = f"The {kind} service", base
        self._url = f"{base}/{'queryauth' if username or eida_token else 'query'}"
        self._auth = HTTPDigestAuth(username, password) if username and not eida_token else None
        self._eida_token, self._timeout_s = eida_token, timeout_s

    def ask(self, parameters: Mapping[str, str] | None = None, body: str | None = None) -> bytes:
        """GET with parameters, or POST a body. The answer is empty where the service has no data."""
        if self._eida_token and self._auth:
            try:
                return self._ask_patiently(self._url, parameters, body)
            except Rejected as refusal:
                # The account that a token buys expires, usually after a day.
                if refusal.status != HTTPStatus.UNAUTHORIZED:
                    raise
        if self._eida_token:
            self._sign_in()
        return self._ask_patiently(self._url, parameters, body)

    def _sign_in(self) -> None:
        """Exchange the EIDA token for a temporary account, which the service sends as `name:password`."""
        self._auth = None
        try:
            answer = self._ask_patiently(_encrypted(f"{self._base}/auth"), None, self._eida_token)
        except NoService:
            raise NotAdmitted(f"{self._name} takes no EIDA token. Remove the token, or use an account.") from None
        except Rejected as refusal:
            raise NotAdmitted(f"The EIDA token is not accepted, and may have expired. {refusal}") from None
        if not (account := re.fullmatch(r"([^\s:<]+):(\S+)", answer.decode(errors="replace").strip())):
            raise NotAdmitted(f"{self._name} gives no account for the EIDA token; check the address.")
        self._auth = HTTPDigestAuth(*account.groups())

    def _ask_patiently(self, url: str, parameters: Mapping[str, str] | None, body: str | None) -> bytes:
        for pause_s in PAUSES_S:
            try:
                return self._ask_once(url, parameters, body)
            except Silent:
                raise
            except Busy as busy:
                if (wait_s := (busy.until - timezone.now()).total_seconds()) > _LONGEST_PAUSE_S:
                    raise
                time.sleep(max(wait_s, pause_s))
            except Unavailable:
                time.sleep(pause_s)
        return self._ask_once(url, parameters, body)

    def _ask_once(self, url: str, parameters: Mapping[str, str] | None, body: str | None) -> bytes:
        headers = {"User-Agent": "northmark"} | ({"Content-Type": "text/plain"} if body else {})
        try:
            for _ in range(_MOST_REDIRECTS + 1):
                with requests.request(
                    "POST" if body else "GET",
                    url,
                    params=None if urlsplit(url).query else parameters,
                    data=body.encode() if body else None,
                    headers=headers,
                    auth=self._auth,
                    timeout=self._timeout_s,
                    allow_redirects=False,
                    stream=True,
                ) as response:
                    if not response.is_redirect:
                        return self._content(response)
                    url = self._redirected(url, response.headers["Location"])
        except requests.Timeout:
            raise Silent(f"{self._name} did not answer within {self._timeout_s:g} s.") from None
        except requests.exceptions.SSLError:
            raise Unavailable(f"{self._name} has a certificate that cannot be verified, or no TLS.") from None
        except requests.RequestException:
            raise Unavailable(f"{self._name} cannot be reached, or broke off its answer.") from None
        except ValueError:
            raise Rejected(f"{self._name} has, or redirects to, an address that cannot be read.") from None
        raise Rejected(f"{self._name} redirects in a circle.")

    def _redirected(self, url: str, location: str) -> str:
        """The address to follow. A redirect may change the path, or http to https, but never the server."""
        old, new = urlsplit(url), urlsplit(urljoin(url, location))
        secured = (old.scheme, new.scheme) == ("http", "https") and old.port is None
        if new.netloc.lower() != old.netloc.lower() or not (new.scheme == old.scheme or secured):
            raise Rejected(
                f"{self._name} redirects to {new.scheme}://{new.netloc[:100]}, which is not followed."
                " If that server is right, enter its address."
            )
        return new.geturl()

    def _content(self, response: requests.Response) -> bytes:
        if response.status_code not in (HTTPStatus.OK, HTTPStatus.NO_CONTENT):
            raise self._failure(response)
        content, deadline = bytearray(), time.monotonic() + _LONGEST_ANSWER_S
        for chunk in response.iter_content(2**14):
            content += chunk
            if len(content) > LARGEST_ANSWER_BYTES:
                raise TooLarge(f"{self._name} sends more than {LARGEST_ANSWER_BYTES // 2**20} MiB at once.")
            if time.monotonic() > deadline:
                raise Silent(f"{self._name} had not finished its answer after {_LONGEST_ANSWER_S} s.")
        return bytes(content)

    def _failure(self, response: requests.Response) -> Failure:
        status = response.status_code
        text = next(response.iter_content(1000), b"").decode(errors="replace").partition("Usage details")[0]
        detail = "" if "<" in text else re.sub(r"^Error \d+: ", "", " ".join(text.replace("\0", "").split()))
        message = f"{self._name} answers {status}: {(detail or response.reason or 'no reason')[:200].rstrip('.')}."
        until = _retry_time(response.headers.get("Retry-After", ""))
        if status == HTTPStatus.TOO_MANY_REQUESTS or (status >= 500 and until):
            return Busy(message, until or timezone.now() + _UNSTATED_WAIT)
        if (status >= 500 and status != HTTPStatus.NOT_IMPLEMENTED) or status == HTTPStatus.REQUEST_TIMEOUT:
            return Unavailable(message)
        if status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE, HTTPStatus.NOT_IMPLEMENTED):
            return NoService(message, status=status)
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN) and self._url.endswith("/dataselect/1/query"):
            message += " Restricted waveforms need an account or an EIDA token."
        return (TooLarge if status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE else Rejected)(message, status=status)


def _encrypted(url: str) -> str:
    """The https form of an address, since a token is as good as a password. This machine's own are left as they are."""
    parts = urlsplit(url)
    try:
        is_local = ipaddress.ip_address(parts.hostname or "").is_loopback
    except ValueError:
        is_local = parts.hostname == "localhost"
    return url if is_local else parts._replace(scheme="https").geturl()


def _retry_time(header: str) -> datetime | None:
    """The time that a Retry-After header names, in seconds from now or as a date. None if it cannot be read."""
    now = timezone.now()
    with suppress(ValueError, OverflowError):
        if header.strip().isdecimal():
            return now + min(timedelta(seconds=int(header)), _LONGEST_WAIT)
        date = parsedate_to_datetime(header)
        return min(date if date.tzinfo else date.replace(tzinfo=UTC), now + _LONGEST_WAIT)
    return None
