"""Running an operator on a channel, in real time."""

import time
from collections.abc import Callable

from flightstack._ground.channels import Channel
from flightstack._ground.operator import Operator
from flightstack._ground.station import Station

_TURN_S = 0.1  # the longest wait for a status; retries and greetings are slower than this
_STREAMING_TURN_S = 0.01  # for a script that sends at a steady rate
_CLOCKS_DIFFER_S = 5.0  # a status that seems older than this may be a replay


class NoAnswer(Exception):
    """The vehicle was not heard, or did not hear us, in time. The message says which, and why that may be."""


def converse(operator: Operator, channel: Channel, done: Callable[[], bool], patience: float) -> None:
    """Until `done`. Raises NoAnswer after `patience` seconds without a live status, or if an order goes unanswered."""
    station = operator.station
    turn_s = _STREAMING_TURN_S if operator.attacker.streams else _TURN_S
    heard_at = time.monotonic()
    while not done():
        status_before = station.status
        for data in channel.receive(turn_s):
            for answer in operator.receive(time.monotonic(), data):
                channel.send(answer)
        now = time.monotonic()
        if station.status is not status_before:
            heard_at = now
        elif now - heard_at > patience:
            raise NoAnswer(_why_no_status(station, channel, patience))
        if order := station.overdue(now):
            raise NoAnswer(
                f"the vehicle did not answer the order `{order.name}` in {patience:g} s, though its status arrives: "
                f"{channel.why_unheard()}"
            )
        for message in operator.outgoing(now):
            channel.send(message)


def _why_no_status(station: Station, channel: Channel, patience: float) -> str:
    if unproven := station.liveness.unproven:
        age = time.time() - unproven.began - (unproven.clock or 0.0)
        if unproven.outcome or (unproven.clock is not None and age > _CLOCKS_DIFFER_S + patience):
            return "the statuses that arrive are a replay: their flight is past, and answers nothing"
        return (
            f"statuses arrive, but their flight answered no order in {patience:g} s: "
            f"they are a replay, or {channel.why_unheard()}"
        )
    hint = channel.why_silent()
    if station.unverified:
        hint = f"{station.unverified} messages failed authentication: check the key and --vehicle"
    silence = f"no status from {station.vehicle} in {patience:g} s"
    return f"{silence} ({hint})" if hint else silence
