"""HTTP to a devnet, and its JSON as typed replies."""

import dataclasses
import functools
import http.client
import json
import math
import re
import types
import typing
from collections.abc import Mapping
from typing import Any, TypeVar
from urllib.parse import urlencode, urlsplit

from .errors import HoldfastError, Refusal, is_holdfast_error

__tracebackhide__ = is_holdfast_error

T = TypeVar("T")

_hints = functools.cache(typing.get_type_hints)


def _decode(kind: Any, value: Any) -> Any:
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if value is None:
        return None
    if origin in (types.UnionType, typing.Union):
        return _decode(inner[0], value)
    if origin is list:
        return [_decode(inner[0], item) for item in value]
    if origin is tuple:
        return tuple(map(_decode, inner, value))
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return kind(**{name: _decode(hint, value.get(name.rstrip("_"))) for name, hint in _hints(kind).items()})
    return value


def decode(kind: type[T], value: Any) -> T:
    """A field that a later release adds is left out."""
    return typing.cast(T, _decode(kind, value))


def given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def text_of(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _check_finite(value: object, field: str = "") -> None:
    if isinstance(value, float) and not math.isfinite(value):
        raise HoldfastError(f"{field} is {value}; give a finite number")
    if isinstance(value, Mapping):
        for name, inner in value.items():
            _check_finite(inner, f"{field}.{name}" if field else name)
    elif isinstance(value, (list, tuple)):
        for index, inner in enumerate(value):
            _check_finite(inner, f"{field}[{index}]")


def with_query(path: str, query: Mapping[str, Any]) -> str:
    _check_finite(query)
    fields = urlencode({name: text_of(value) for name, value in given(query).items()})
    return f"{path}?{fields}" if fields else path


class Connection:
    """Each request has its own socket, so threads may share this."""

    def __init__(self, url: str, token: str | None) -> None:
        self.url = url.rstrip("/")
        self.token = token
        self._parts = urlsplit(self.url)
        if self._parts.scheme not in ("http", "https") or not self._parts.hostname:
            raise HoldfastError(f"{url!r} is not an address such as http://127.0.0.1:9091")

    def send(self, method: str, target: str, body: bytes | None = None) -> tuple[bytes, str | None]:
        """The reply, and the query of the next page if it is part of a list."""
        is_plain = self._parts.scheme == "http"
        socket = (http.client.HTTPConnection if is_plain else http.client.HTTPSConnection)(self._parts.netloc)
        headers = {"authorization": f"Bearer {self.token}"} if self.token else {}
        try:
            try:
                socket.request(method, self._parts.path + target, body, headers)
            except (BrokenPipeError, ConnectionResetError):
                pass  # A body that is too large is refused before it is read, and the reply says so.
            response = socket.getresponse()
            reply = response.read()
        except (OSError, http.client.HTTPException) as error:
            raise HoldfastError(f"the devnet at {self.url} does not answer: {error}") from error
        finally:
            socket.close()
        if response.status != 200:
            raise _refusal(response.status, reply)
        following = re.match(r"<(\?[^>]*)>", response.headers.get("link", ""))
        return reply, following[1] if following else None

    def get(self, path: str, query: Mapping[str, Any] | None = None) -> Any:
        return json.loads(self.send("GET", with_query(path, query or {}))[0])

    def steer(self, route: str, fields: Mapping[str, Any] | None = None, method: str = "POST") -> Any:
        _check_finite(fields)
        return json.loads(self.send(method, f"/dev/{route}", json.dumps(given(fields or {})).encode())[0])

    def all_pages(self, path: str, query: Mapping[str, Any]) -> Any:
        """With a `limit`, it reads only the page that was asked for."""
        reply, following = self.send("GET", with_query(path, query))
        whole = json.loads(reply)
        while following and "limit" not in query:
            reply, following = self.send("GET", path + following)
            whole = _joined(whole, json.loads(reply))
        return whole


def _joined(earlier: Any, later: Any) -> Any:
    if isinstance(earlier, list) and isinstance(later, list):
        earlier.extend(later)
        return earlier
    if isinstance(earlier, dict) and isinstance(later, dict):
        return {**earlier, **{name: _joined(earlier.get(name), value) for name, value in later.items()}}
    return later


def _refusal(status: int, reply: bytes) -> Refusal:
    try:
        body = json.loads(reply)
        return Refusal(body["code"], body["error"], status)
    except (ValueError, KeyError, TypeError):
        return Refusal("http_error", f"HTTP {status}", status)
