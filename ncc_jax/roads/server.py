"""An OSRM server, over HTTP. It gets the points' positions and nothing else."""

import base64
import http.client
import json
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Sequence
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.roads.engine import Refused, TooBig

WAITS = 0.5, 1, 2, 4, 8  # seconds, before each further try
_LONGEST_WAIT = 60  # that a server may ask for
_TIMEOUT = 120
_TOO_LONG = 400, 413, 414, 431  # For a long address, osrm-routed itself sends a bare 400.
_PROFILES = {"car": "driving", "bike": "cycling", "foot": "walking"}


def is_address(source: Any) -> bool:
    """Says whether a source is a server's address, and not a file's path."""
    return isinstance(source, str) and bool(re.match(r"[a-z][a-z\d+.-]+://", source, re.IGNORECASE))


class _StayingPut(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any) -> None:
        """The positions go only where the user has said."""


class Server:
    """An `Engine`. It begins with the limits that osrm-routed has by default."""

    def __init__(self, address: str, profile: str) -> None:
        self.name = f"The server at {self.shown(address)}"
        self.most_cells, self.most_spots = 10_000, 250
        try:
            parts = urllib.parse.urlsplit(address)
            is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_sound = False
        if not is_sound or re.search(r"[^!-~]", address):
            raise InputError(
                f"{arg('roads')} takes an address such as http://127.0.0.1:5000, but is "
                f"{self.shown(address)!r}."
            )
        self._address, self._query = self.shown(address), parts.query
        self._profile, self._has_answered = _PROFILES[profile], False
        is_local = re.fullmatch(r"localhost|127(\.\d+){3}|::1", parts.hostname or "")
        proxies = urllib.request.ProxyHandler({} if is_local else None)
        self._opener = urllib.request.build_opener(proxies, _StayingPut)
        self._opener.addheaders = [("User-Agent", "ncc-jax")]
        if parts.username is not None:
            login = urllib.parse.unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
            self._opener.addheaders += [
                ("Authorization", f"Basic {base64.b64encode(login).decode()}")
            ]

    @staticmethod
    def shown(address: Any) -> str:
        """Returns an address without a password or a key.

        >>> Server.shown("https://me:secret@127.0.0.1/osrm/?key=secret")
        'https://127.0.0.1/osrm'
        """
        return re.sub(r"(?<=://)[^/]*@|/*([?#].*)?$", "", address)

    def table(
        self, spots: np.ndarray, sources: range, destinations: range, annotations: Sequence[str]
    ) -> Any:
        down, across = (";".join(map(str, side)) for side in (sources, destinations))
        query = f"sources={down}&destinations={across}&annotations={','.join(annotations)}"
        return self._get("table", spots, query)

    def route(self, spots: np.ndarray) -> Any:
        return self._get("route", spots, "overview=full&geometries=geojson&continue_straight=false")

    def _get(self, service: str, spots: np.ndarray, query: str) -> Any:
        listed = ";".join(f"{east:.6f},{north:.6f}" for east, north in spots.tolist())
        query = "&".join(filter(None, [query, "generate_hints=false", self._query]))
        url = f"{self._address}/{service}/v1/{self._profile}/{listed}?{query}"
        for wait in (*WAITS, None):
            try:
                status, headers, body = self._fetch(url)
            except (ConnectionResetError, BrokenPipeError, http.client.HTTPException):
                raise TooBig("it closes the connection") from None
            except OSError as error:
                if wait is None or not self._has_answered or isinstance(error, TimeoutError):
                    raise InputError(f"{self.name} cannot be reached: {error}.") from None
                time.sleep(wait)  # It may be starting again.
                continue
            self._has_answered = True
            if wait is None or (status != 429 and status < 500):
                break
            asked = headers.get("Retry-After", "")
            time.sleep(min(int(asked), _LONGEST_WAIT) if re.fullmatch(r"\d{1,9}", asked) else wait)
        return self._answer(status, headers, body)

    def _fetch(self, url: str) -> tuple[int, Any, bytes]:
        try:
            response = self._opener.open(url, timeout=_TIMEOUT)
        except urllib.error.HTTPError as error:
            response = error
        except urllib.error.URLError as error:
            raise (error.reason if isinstance(error.reason, OSError) else error) from None
        with response:
            return response.status, response.headers, response.read()

    def _answer(self, status: int, headers: Any, body: bytes) -> Any:
        try:
            code = str((answer := json.loads(body))["code"])
        except (ValueError, LookupError, TypeError, RecursionError):
            code = ""
        if code == "Ok":
            return answer
        if code == "TooBig" or (not code and status in _TOO_LONG):
            raise TooBig(f"it takes the request for too large (HTTP {status})")
        if code:
            raise Refused(code[:50], str(answer.get("message", ""))[:200])
        if target := headers.get("Location"):
            target = re.sub(r"/(table|route)/v1/.*", "", self.shown(target))[:200]
            raise InputError(f"{self.name} has moved to {target!r}. If you trust that, name it.")
        raise InputError(f"{self.name} does not answer as OSRM does (HTTP {status}).")
