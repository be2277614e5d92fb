"""A broker connection that mends itself. Messages go at QoS 0: orders carry their own retries and replay guard."""

import asyncio
import contextlib
import logging
import socket
import ssl
import time
from collections.abc import Callable

import aiomqtt

from flightstack._network import Rendezvous

_RECONNECT_S, _KEEPALIVE_S, _BACKLOG = 0.3, 3, 1000


class Broker:
    def __init__(self, rendezvous: Rendezvous, hear: str, say: str, on_message: Callable[[bytes], None]) -> None:
        self._rendezvous, self._on_message = rendezvous, on_message
        self._hear, self._say = rendezvous.topic(hear), rendezvous.topic(say)
        self._tls = ssl.create_default_context(cafile=rendezvous.ca_file) if rendezvous.scheme == "mqtts" else None
        self._outbox: asyncio.Queue[bytes] | None = None
        self.trouble: str | None = None
        self.lost_at: float | None = time.monotonic()

    def send(self, data: bytes) -> None:
        """Dropped while the broker is away, so that nothing stale is sent when it returns."""
        if self._outbox is not None:
            with contextlib.suppress(asyncio.QueueFull):
                self._outbox.put_nowait(data)

    async def run(self) -> None:
        where, quiet = self._rendezvous, logging.Logger("mqtt", logging.CRITICAL)
        on_message = self._on_message

        class Straight(asyncio.Queue[aiomqtt.Message]):
            """Hands each message on at once. Awaiting each costs a task, and a flood would outrun us."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                if not item.retain:
                    on_message(item.payload)

        while True:
            client = aiomqtt.Client(
                where.host,
                where.port,
                username=where.username,
                password=where.password,
                tls_context=self._tls,
                keepalive=_KEEPALIVE_S,
                timeout=5,
                logger=quiet,
                queue_type=Straight,
                socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            )
            try:
                async with client, asyncio.TaskGroup() as tasks:
                    await client.subscribe(self._hear)
                    self._outbox, self.trouble, self.lost_at = asyncio.Queue(_BACKLOG), None, None
                    tasks.create_task(self._publish(client, self._outbox))
                    await anext(client.messages)  # none comes this way: it raises when the broker is lost
            except* aiomqtt.MqttError as errors:
                self._outbox, self.trouble = None, str(errors.exceptions[0])
                self.lost_at = self.lost_at or time.monotonic()
            await asyncio.sleep(_RECONNECT_S)

    async def _publish(self, client: aiomqtt.Client, outbox: asyncio.Queue[bytes]) -> None:
        while True:
            # Together, since each waits for several turns of the loop.
            waiting = [await outbox.get(), *(outbox.get_nowait() for _ in range(outbox.qsize()))]
            await asyncio.gather(*(client.publish(self._say, data) for data in waiting))
