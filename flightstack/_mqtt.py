"""One connection to an MQTT broker. Messages go at QoS 0: orders carry their own retries and replay guard."""

import select
import socket
import ssl
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from flightstack._network import Rendezvous

# A cellular link pauses for seconds, and TCP rides that out. Only a silence of one to two of these is a loss.
_KEEPALIVE_S = 15
_BATCH = 256  # packets read at a time


class Lost(Exception):
    """The connection failed, or was refused. The message says why."""


class Connection:
    """Hears the topic `hear`, and publishes on `say`. Once it has raised Lost, it is of no more use."""

    def __init__(
        self, rendezvous: Rendezvous, tcp: socket.socket, tls: ssl.SSLContext | None, hear: str, say: str
    ) -> None:
        """`tcp` is connected already, so that a process that may open no connection can use this."""
        self.subscribed = False
        self._incoming_topic = rendezvous.topic(hear)
        self._outgoing_topic = rendezvous.topic(say)
        self._heard: list[bytes] = []
        self._refusal: str | None = None
        self._socket_error: str | None = None
        self._accepted = False
        self._client = _ClientOn(tcp, rendezvous.client_id)
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        self._client.on_log = self._on_log
        if rendezvous.username is not None:
            self._client.username_pw_set(rendezvous.username, rendezvous.password)
        if tls:
            self._client.tls_set_context(tls)
        try:
            self._client.connect(rendezvous.host, rendezvous.port, _KEEPALIVE_S)
        except OSError as error:
            tcp.close()
            raise Lost(f"the TLS handshake failed: {error}" if tls else str(error)) from None

    def fileno(self) -> int:
        connection = self._client.socket()
        return connection.fileno() if connection else -1

    def send(self, data: bytes) -> None:
        """Dropped while the link is backed up, so that memory is bounded and little that is stale follows a pause."""
        if self.subscribed and not self._client.want_write():
            self._client.publish(self._outgoing_topic, data)

    def exchange(self) -> list[bytes]:
        """Never waits. Call it when `fileno` is readable, and every second besides. Raises Lost."""
        outcome = self._client.loop_misc()
        if not outcome and self._client.want_write():
            outcome = self._client.loop_write()
        for _ in range(_BATCH):
            if outcome or not self.has_input():
                break
            outcome = self._client.loop_read()
        if self._refusal or outcome:
            raise Lost(self._refusal or self._explain(outcome))
        heard = self._heard
        self._heard = []
        return heard

    def has_input(self) -> bool:
        """TLS may have read more than it has passed on, and then the socket itself is not readable."""
        connection = self._client.socket()
        if connection is None:
            return False
        if isinstance(connection, ssl.SSLSocket) and connection.pending():
            return True
        poller = select.poll()
        poller.register(connection.fileno(), select.POLLIN)
        return bool(poller.poll(0))

    def close(self) -> None:
        self._client.disconnect()

    def _explain(self, outcome: MQTTErrorCode) -> str:
        if outcome == MQTTErrorCode.MQTT_ERR_KEEPALIVE:
            return f"the broker fell silent for more than {_KEEPALIVE_S} s"
        if self._accepted:
            return "the broker closed the connection; does another client have the same id?"
        detail = f" ({self._socket_error})" if self._socket_error else ""
        return f"the broker hung up without accepting us{detail}; does it want TLS, or a client certificate?"

    def _on_connect(self, _client: object, _data: object, _flags: object, reason: ReasonCode, _more: object) -> None:
        if reason.is_failure:
            self._refusal = f"the broker refused the connection: {reason}"
        else:
            self._accepted = True
            self._client.subscribe(self._incoming_topic)

    def _on_subscribe(self, _client: object, _data: object, _id: int, reasons: list[ReasonCode], _more: object) -> None:
        if any(reason.is_failure for reason in reasons):
            self._refusal = f"the broker does not let us read {self._incoming_topic}"
        else:
            self.subscribed = True

    def _on_message(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        if not message.retain:  # a retained message was sent before this connection, and is stale
            self._heard.append(bytes(message.payload))

    def _on_log(self, _client: object, _data: object, level: int, text: str) -> None:
        """paho tells of a TLS alert nowhere else."""
        if level == paho.MQTT_LOG_ERR:
            self._socket_error = text


class _ClientOn(paho.Client):
    """A client that takes a socket in place of opening one."""

    def __init__(self, tcp: socket.socket, client_id: str | None) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id or "")
        self._tcp = tcp

    def _create_socket_connection(self) -> Any:
        return self._tcp


def dial(rendezvous: Rendezvous, seconds: float) -> socket.socket:
    """A TCP connection to the broker, on which nothing has been said yet. Raises Lost."""
    tcp = socket.socket()
    tcp.settimeout(seconds)
    tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    try:
        tcp.connect((rendezvous.host, rendezvous.port))
    except (OSError, UnicodeError) as error:
        tcp.close()
        raise Lost(f"cannot be reached: {getattr(error, 'strerror', None) or error}") from None
    return tcp
