"""Where the ground station and the gateway meet: a UDP port, or a pair of topics on an MQTT broker."""

import os
import re
import socket
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from flightstack._errors import InputError

PASSWORD_VARIABLE = "FLIGHTSTACK_MQTT_PASSWORD"
DEFAULT_PORTS = {"udp": 14600, "mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Rendezvous:
    scheme: str
    host: str
    port: int
    vehicle: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}:{self.port}"

    def topic(self, direction: str) -> str:
        return f"flightstack/{self.vehicle}/{direction}"

    def resolve(self) -> tuple[str, int]:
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
    shown = re.sub(r":[^:/@]*@", ":***@", url)
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError as error:
        raise InputError(shown, str(error)) from None
    if parts.scheme not in DEFAULT_PORTS or not parts.hostname or parts.path.strip("/") or parts.query:
        raise InputError(shown, "expected udp://HOST:PORT, mqtt://[USER@]HOST:PORT or mqtts://[USER@]HOST:PORT")
    if parts.password is not None:
        raise InputError(shown, f"other users can see a command line; put the password in {PASSWORD_VARIABLE}")
    if ca_file is not None:
        if parts.scheme != "mqtts":
            raise InputError("--ca-file", "is for mqtts:// alone")
        import ssl

        try:
            ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            raise InputError(ca_file, f"not a readable PEM certificate: {error.strerror}") from None
    username = parts.username and unquote(parts.username)
    password = os.environ.get(PASSWORD_VARIABLE) if username else None
    port = DEFAULT_PORTS[parts.scheme] if port is None else port
    return Rendezvous(parts.scheme, parts.hostname, port, checked_vehicle(vehicle), username, password, ca_file)
