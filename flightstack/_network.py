"""Where the ground station and the gateway meet: a UDP port, or a pair of topics on an MQTT broker."""

import os
import re
import socket
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from flightstack._errors import InputError

PASSWORD_VARIABLE = "FLIGHTSTACK_MQTT_PASSWORD"
DEFAULT_PORTS = {"udp": 14600, "mqtt": 1883, "mqtts": 8883}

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

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}:{self.port}"

    def topic(self, direction: str) -> str:
        """The MQTT topic of this vehicle's "orders" or "status"."""
        return f"flightstack/{self.vehicle}/{direction}"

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


def parse_rendezvous(url: str, vehicle: str, ca_file: str | None = None) -> Rendezvous:
    """From the command line's URL, `--vehicle` and `--ca-file`. A user's password comes from the environment."""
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
    if ca_file is not None:
        _check_ca_file(ca_file, parts.scheme)
    username = None if parts.username is None else unquote(parts.username)
    return Rendezvous(
        scheme=parts.scheme,
        host=parts.hostname,
        port=DEFAULT_PORTS[parts.scheme] if port is None else port,
        vehicle=checked_vehicle(vehicle),
        username=username,
        password=os.environ.get(PASSWORD_VARIABLE) if username else None,
        ca_file=ca_file,
    )


def _check_ca_file(ca_file: str, scheme: str) -> None:
    if scheme != "mqtts":
        raise InputError("--ca-file", "is for mqtts:// alone")
    import ssl  # only here, so that a flight without TLS does not load it

    try:
        ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(ca_file, f"not a readable PEM certificate: {error.strerror}") from None
