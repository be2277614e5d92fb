"""A broker connection that reconnects. Messages go at QoS 0: orders carry their own retries and replay guard."""

import asyncio
import contextlib
import logging
import socket
import ssl
import time
from collections.abc import Callable

import aiomqtt

from flightstack._network import Rendezvous

_RECONNECT_S = 0.3  # between attempts: soon back, without spinning
_KEEPALIVE_S = 3  # so that a broker that falls silent is noticed within seconds
_TIMEOUT_S = 5  # for the broker's answer to a connection or a subscription
_BACKLOG = 1000  # messages that may wait to be published; more are dropped, so memory is bounded


class Broker:
    """Passes messages on the topic `hear` to `on_message`, and publishes on `say`, for as long as `run` runs."""

    def __init__(self, rendezvous: Rendezvous, hear: str, say: str, on_message: Callable[[bytes], None]) -> None:
        self._rendezvous = rendezvous
        self._on_message = on_message
        self._incoming_topic = rendezvous.topic(hear)
        self._outgoing_topic = rendezvous.topic(say)
        self._tls = ssl.create_default_context(cafile=rendezvous.ca_file) if rendezvous.scheme == "mqtts" else None
        self._outbox: asyncio.Queue[bytes] | None = None  # None while the broker is away
        self.trouble: str | None = None  # why the last connection failed; None while connected
        self.lost_at: float | None = time.monotonic()  # since when the broker has been away; None while connected

    def send(self, data: bytes) -> None:
        """Dropped while the broker is away, so that nothing stale is sent when it returns."""
        if self._outbox is not None:
            with contextlib.suppress(asyncio.QueueFull):
                self._outbox.put_nowait(data)

    async def run(self) -> None:
        """Connect, and connect again after each loss, until cancelled."""
        queue_type = _queue_that_calls(self._on_message)
        quiet_logger = logging.Logger("mqtt", logging.CRITICAL)
        while True:
            client = self._new_client(queue_type, quiet_logger)
            try:
                await self._stay_connected(client)
            except* aiomqtt.MqttError as errors:
                self._outbox = None
                self.trouble = str(errors.exceptions[0])
                if self.lost_at is None:
                    self.lost_at = time.monotonic()
            await asyncio.sleep(_RECONNECT_S)

    def _new_client(self, queue_type: type[asyncio.Queue[aiomqtt.Message]], logger: logging.Logger) -> aiomqtt.Client:
        return aiomqtt.Client(
            self._rendezvous.host,
            self._rendezvous.port,
            username=self._rendezvous.username,
            password=self._rendezvous.password,
            tls_context=self._tls,
            keepalive=_KEEPALIVE_S,
            timeout=_TIMEOUT_S,
            logger=logger,
            queue_type=queue_type,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def _stay_connected(self, client: aiomqtt.Client) -> None:
        """Raises MqttError when the broker cannot be reached or is lost."""
        async with client, asyncio.TaskGroup() as tasks:
            await client.subscribe(self._incoming_topic)
            self._outbox = asyncio.Queue(_BACKLOG)
            self.trouble = None
            self.lost_at = None
            tasks.create_task(self._publish(client, self._outbox))
            await anext(client.messages)  # none comes this way: it raises when the broker is lost

    async def _publish(self, client: aiomqtt.Client, outbox: asyncio.Queue[bytes]) -> None:
        while True:
            waiting = [await outbox.get()]
            while not outbox.empty():
                waiting.append(outbox.get_nowait())
            # Together, since each waits for several turns of the loop.
            await asyncio.gather(*(client.publish(self._outgoing_topic, data) for data in waiting))


def _queue_that_calls(on_message: Callable[[bytes], None]) -> type[asyncio.Queue[aiomqtt.Message]]:
    """A queue for aiomqtt that hands each message on at once. Awaiting each costs a task, and a flood outruns that."""

    class CallingQueue(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            if not item.retain:  # a retained message was sent before this connection, and is stale
                on_message(item.payload)

    return CallingQueue
