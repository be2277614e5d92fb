"""Where the ground station and the gateway meet: a UDP port, or a pair of topics on an MQTT broker."""

import os
import re
import socket
from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from flightstack._errors import InputError

if TYPE_CHECKING:
    import ssl

PASSWORD_VARIABLE = "FLIGHTSTACK_MQTT_PASSWORD"
DEFAULT_PORTS = {"udp": 14600, "mqtt": 1883, "mqtts": 8883}
# PX4 listens on these, by instance: for a companion, a payload, a gimbal and a ground station.
PX4_PORTS = frozenset(first + instance for first in (14580, 14280, 13030, 18570) for instance in range(10))

_LONGEST_CLIENT_ID = 128  # as the large hosted brokers allow
_PASSWORD_IN_URL = re.compile(r":[^:/@]*@")  # hidden in messages, even about a URL that cannot be parsed


@dataclass(frozen=True)
class Rendezvous:
    """An address with what is needed to use it. Printing it never shows the password."""

    scheme: str  # one of DEFAULT_PORTS
    host: str
    port: int
    vehicle: str  # its name, which keeps vehicles on one broker apart
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None  # the authorities that may vouch for the broker; None is the system's
    client_cert: str | None = None  # with which we show the broker who we are
    client_key: str | None = None  # if that file does not hold it too
    client_id: str | None = None  # None lets the broker choose

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}:{self.port}"

    def topic(self, direction: str) -> str:
        """The MQTT topic of this vehicle's "orders" or "status"."""
        return f"flightstack/{self.vehicle}/{direction}"

    def tls_context(self) -> "ssl.SSLContext | None":
        """Raises InputError."""
        if self.scheme != "mqtts":
            return None
        from flightstack._tls import tls_context  # only here, so that a flight without TLS does not load it

        return tls_context(self.ca_file, self.client_cert, self.client_key)

    def resolve(self) -> tuple[str, int]:
        """The IPv4 address and the port."""
        try:
            return socket.gethostbyname(self.host), self.port
        except (OSError, UnicodeError) as error:
            raise InputError(self, f"cannot find the host: {error}") from None


def checked_vehicle(name: str) -> str:
    """The name becomes one level of a topic, so it may hold no wildcard and no slash."""
    if not re.fullmatch(r"[A-Za-z0-9_.-]{1,64}", name):
        raise InputError("--vehicle", f"{name!r} must be 1 to 64 letters, digits, '_', '.' or '-'")
    return name


def parse_rendezvous(
    url: str,
    vehicle: str,
    ca_file: str | None = None,
    client_cert: str | None = None,
    client_key: str | None = None,
    client_id: str | None = None,
) -> Rendezvous:
    """From the command line's URL and the flags of these names. A user's password comes from the environment."""
    shown_url = _PASSWORD_IN_URL.sub(":***@", url)
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError as error:
        raise InputError(shown_url, str(error)) from None
    if parts.scheme not in DEFAULT_PORTS or not parts.hostname or parts.path.strip("/") or parts.query:
        raise InputError(shown_url, "expected udp://HOST:PORT, mqtt://[USER@]HOST:PORT or mqtts://[USER@]HOST:PORT")
    if parts.password is not None:
        raise InputError(shown_url, f"other users can see a command line; put the password in {PASSWORD_VARIABLE}")
    username = None if parts.username is None else unquote(parts.username)
    rendezvous = Rendezvous(
        scheme=parts.scheme,
        host=parts.hostname,
        port=DEFAULT_PORTS[parts.scheme] if port is None else port,
        vehicle=checked_vehicle(vehicle),
        username=username,
        password=os.environ.get(PASSWORD_VARIABLE) if username else None,
        ca_file=ca_file,
        client_cert=client_cert,
        client_key=client_key,
        client_id=client_id,
    )
    _check_broker_flags(rendezvous)
    return rendezvous


def _check_broker_flags(rendezvous: Rendezvous) -> None:
    files = {
        "--ca-file": rendezvous.ca_file,
        "--client-cert": rendezvous.client_cert,
        "--client-key": rendezvous.client_key,
    }
    given = [flag for flag, path in files.items() if path is not None]
    if given and rendezvous.scheme != "mqtts":
        raise InputError(given[0], "is for mqtts:// alone")
    if rendezvous.client_key is not None and rendezvous.client_cert is None:
        raise InputError("--client-key", "needs --client-cert")
    if given:
        rendezvous.tls_context()  # so that a bad file is refused now
    client_id = rendezvous.client_id
    if client_id is not None and rendezvous.scheme == "udp":
        raise InputError("--client-id", "is for a broker alone")
    if client_id is not None and not (client_id.isprintable() and 1 <= len(client_id) <= _LONGEST_CLIENT_ID):
        raise InputError("--client-id", f"must be 1 to {_LONGEST_CLIENT_ID} printable characters")
