"""Requests to one FDSN web service, and the ways in which they fail.

ObsPy's client is not used: it follows redirects to any host, and keeps Retry-After to itself.
"""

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
# A passing fault is waited out on the spot. A longer one is left to the next poll.
PAUSES_S = (1.0, 3.0)
_LONGEST_PAUSE_S = 10
_UNSTATED_WAIT, _LONGEST_WAIT = timedelta(minutes=1), timedelta(days=1)
_MOST_REDIRECTS = 5


class Failure(Exception):
    """The service gave no usable answer."""


class Unavailable(Failure):
    """It may well answer later."""


class Silent(Unavailable):
    """It timed out."""


class Busy(Unavailable):
    """It asks to be left alone until a time."""

    def __init__(self, message: str, until: datetime) -> None:
        super().__init__(message)
        self.until = until


class Rejected(Failure):
    """It will not answer this request until a person changes something."""


class TooLarge(Rejected):
    """It would answer a smaller request."""


def fdsn_time(moment: datetime) -> str:
    return moment.astimezone(UTC).replace(tzinfo=None).isoformat()


class Service:
    def __init__(self, kind: str, address: str, timeout_s: float, username: str = "", password: str = "") -> None:
        base = re.sub(r"/query(auth)?$", "", address.rstrip("/"))
        if not base.endswith(f"/{kind}/1"):
            base = f"{base.removesuffix('/fdsnws')}/fdsnws/{kind}/1"
        self._name = f"The {kind} service"
        self._url = f"{base}/{'queryauth' if username else 'query'}"
        self._auth = HTTPDigestAuth(username, password) if username else None
        self._timeout_s = timeout_s

    def ask(self, parameters: Mapping[str, str] | None = None, body: str | None = None) -> bytes:
        """GET with parameters, or POST a body. The answer is empty where the service has no data."""
        for pause_s in PAUSES_S:
            try:
                return self._ask_once(parameters, body)
            except Silent:
                raise
            except Busy as busy:
                if (wait_s := (busy.until - timezone.now()).total_seconds()) > _LONGEST_PAUSE_S:
                    raise
                time.sleep(max(wait_s, pause_s))
            except Unavailable:
                time.sleep(pause_s)
        return self._ask_once(parameters, body)

    def _ask_once(self, parameters: Mapping[str, str] | None, body: str | None) -> bytes:
        url = self._url
        headers = {"User-Agent": "northmark"} | ({"Content-Type": "text/plain"} if body else {})
        try:
            for _ in range(_MOST_REDIRECTS + 1):
                with requests.request(
                    "POST" if body else "GET",
                    url,
                    params=None if urlsplit(url).query else parameters,
                    data=body,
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
        """Only the server that an administrator named is ever called, at most moving from http to https."""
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
        if status >= 500 or status == HTTPStatus.REQUEST_TIMEOUT:
            return Unavailable(message)
        return TooLarge(message) if status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE else Rejected(message)


def _retry_time(header: str) -> datetime | None:
    """Retry-After is a number of seconds or a date."""
    now = timezone.now()
    with suppress(ValueError, OverflowError):
        if header.strip().isdecimal():
            return now + min(timedelta(seconds=int(header)), _LONGEST_WAIT)
        date = parsedate_to_datetime(header)
        return min(date if date.tzinfo else date.replace(tzinfo=UTC), now + _LONGEST_WAIT)
    return None
