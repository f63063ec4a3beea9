"""TCP addresses as users write them, and which of them stay on this machine."""

import ipaddress
import re
import socket
from typing import NamedTuple

from swarmrt.errors import InputError

# Each role takes the port after its own too: the world for control, the broker for its downlink.
WORLD_PORT, BROKER_PORT = 7400, 7402
CONTROL_PORT = WORLD_PORT + 1
_EVERYWHERE = "0.0.0.0 listens on all of IPv4, and [::] on IPv6 as well"
_ADDRESS = re.compile(
    r"(?:tcp://)?(?P<host>[a-z0-9][\w.-]*|\[[0-9a-f:.]+(?:%[\w.-]+)?\]|\*)(?::(?P<port>\d{1,5}))?",
    re.ASCII | re.IGNORECASE,
)


class Address(NamedTuple):
    host: str
    port: int

    def endpoint(self, offset: int = 0) -> str:
        return f"tcp://{self.host}:{self.port + offset}"


def parse_address(text: str, default_port: int, option: str, listens: bool = False) -> Address:
    """Read HOST or HOST:PORT. `option` is named in errors."""
    if not (match := _ADDRESS.fullmatch(text.strip())):
        raise InputError(f"{option}: {text!r} is not HOST or HOST:PORT (IPv6 goes in brackets)")
    host, port = match["host"], int(match["port"] or default_port)
    if "%" not in host:  # a link-local address names its interface, whose case matters
        host = host.lower()
    host = {"localhost": "127.0.0.1", "*": "0.0.0.0"}.get(host, host)
    if not 0 < port < 65535:
        raise InputError(f"{option}: the port should be from 1 to 65534, not {port}")
    number = _ip_address(host)
    if number is None and (listens or host.startswith("[")):
        raise InputError(f"{option}: {host!r} is not an IP address; {_EVERYWHERE}")
    if number is not None and number.is_unspecified and not listens:
        raise InputError(f"{option}: {host} is for listening; name the machine to connect to")
    return Address(host, port)


def parse_port(text: str, option: str) -> tuple[str, int]:
    """Read where a web page is served: PORT, which is on loopback, or IP:PORT."""
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 65536):
        raise InputError(f"{option} {text}: should be PORT or IP:PORT, with a port of 1 to 65535")
    return host.strip("[]") or "127.0.0.1", int(port)


def check_port(text: str, option: str) -> None:
    """Before a flight, so that a port in use costs no run folder."""
    host, port = parse_port(text, option)
    try:
        family = socket.getaddrinfo(host, port, flags=socket.AI_NUMERICHOST)[0][0]
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise InputError(f"{option} {text}: cannot listen there: {error.strerror}") from None


def is_local(endpoint: str) -> bool:
    """A name never counts, since what it resolves to can change."""
    transport, _, place = endpoint.partition("://")
    number = _ip_address(place.rpartition(":")[0]) if transport == "tcp" else None
    return transport in ("ipc", "inproc") or (number is not None and number.is_loopback)


def is_named(endpoint: str) -> bool:
    """Whether connecting to it takes a look-up."""
    transport, _, place = endpoint.partition("://")
    return transport == "tcp" and _ip_address(place.rpartition(":")[0]) is None


def _ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return None
