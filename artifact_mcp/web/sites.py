"""Which hosts this server answers as, and which web origins may call it."""

from __future__ import annotations

import ipaddress
import re
from enum import Enum, auto
from typing import NamedTuple

from artifact_mcp.errors import invalid, quoted
from artifact_mcp.settings import Settings, variable

_AUTHORITY = r"(?P<name>[a-z0-9_.-]{1,253}|\[[0-9a-f:.]{2,45}\])(?::(?P<port>[0-9]{1,5}))?"
_HOST = re.compile(_AUTHORITY)
_ORIGIN = re.compile(rf"(?P<scheme>[a-z][a-z0-9+.-]*)://{_AUTHORITY}")
_DEFAULT_PORTS = {"http": 80, "https": 443}


class Standing(Enum):
    """What a request's Origin is to this server."""

    ABSENT = auto()
    OWN = auto()
    LISTED = auto()
    LOOPBACK = auto()
    """Another program on this machine. Browsers send it our cookie too, since cookies ignore ports."""
    FOREIGN = auto()


class _Origin(NamedTuple):
    scheme: str
    name: str
    port: int | None


class Sites:
    def __init__(self, settings: Settings) -> None:
        self._public = _public_origin(settings)
        self._hosts = {_listed_host(host) for host in settings.allowed_hosts}
        if self._public:
            self._hosts.add(self._public.name)
        self._wildcard_suffixes = tuple(host.removeprefix("*") for host in self._hosts if host.startswith("*"))
        self._origins = {_listed_origin(origin) for origin in settings.allowed_origins}

    def serves(self, host: str, local_address: str | None) -> bool:
        """Say whether to answer a request that has this Host header, and came to the socket at `local_address`.

        A page can point its own name at this machine, but not an IP address, so the socket's own is safe.
        """
        match = _HOST.fullmatch(host.lower())
        if not match:
            return False
        name = match["name"]
        if is_loopback(name) or name.strip("[]") == local_address:
            return True
        return name in self._hosts or name.endswith(self._wildcard_suffixes)

    def standing(self, origin: str | None, host: str) -> Standing:
        if origin is None:
            return Standing.ABSENT
        parsed = _origin(origin)
        if parsed is None:
            return Standing.FOREIGN
        # The Host is tried with the origin's own scheme, because a proxy that ends TLS may not say so.
        is_this_host = parsed.scheme in _DEFAULT_PORTS and parsed == _origin(f"{parsed.scheme}://{host}")
        if is_this_host or parsed == self._public:
            return Standing.OWN
        if parsed in self._origins:
            return Standing.LISTED
        if is_loopback(parsed.name):
            return Standing.LOOPBACK
        return Standing.FOREIGN


def is_loopback(name: str) -> bool:
    try:
        return name == "localhost" or ipaddress.ip_address(name.strip("[]")).is_loopback
    except ValueError:
        return False


def _public_origin(settings: Settings) -> _Origin | None:
    if not settings.public_url:
        return None
    scheme, _, rest = settings.public_url.partition("://")
    authority = rest.partition("/")[0]
    return _origin(f"{scheme}://{authority}")


def _origin(text: str) -> _Origin | None:
    match = _ORIGIN.fullmatch(text.lower())
    if not match:
        return None
    port = int(match["port"]) if match["port"] else _DEFAULT_PORTS.get(match["scheme"])
    return _Origin(match["scheme"], match["name"], port)


def _listed_host(text: str) -> str:
    wildcard = "*" if text.startswith("*.") else ""
    match = _HOST.fullmatch(text.lower().removeprefix(wildcard))
    if match:
        return wildcard + match["name"]
    example = "files.example.com or *.example.com"
    raise invalid(f"{variable('allowed_hosts')} has {quoted(text)}, which is not a host name such as {example}.")


def _listed_origin(text: str) -> _Origin:
    origin = _origin(text.rstrip("/"))
    if origin:
        return origin
    example = "https://app.example.com"
    raise invalid(f"{variable('allowed_origins')} has {quoted(text)}, which is not an origin such as {example}.")
