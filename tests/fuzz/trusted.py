"""Targets in the hypervisor. Where a checksum or signature would stop the fuzzer, the target also supplies it."""

import contextlib
import json
import math
from types import SimpleNamespace

from pymavlink.dialects.v20 import common as mavlink

from controllers.offboard import Offboard
from flightstack._design.profile import load_profile
from flightstack._design.store import certificate_for
from flightstack._images import default_image
from hypervisor.contracts import orders as order_types
from hypervisor.contracts.commands import FeedForward
from hypervisor.contracts.geometry import rotation
from hypervisor.contracts.orders import Refused
from hypervisor.cycle import limiter
from hypervisor.guidance.playback import Stepping
from hypervisor.guidance.reference import Reference
from hypervisor.inputs.malformed import Malformed
from hypervisor.isolation.image import BadImage, verify
from hypervisor.uplink import auth
from hypervisor.vehicle import codec, framing, messages
from hypervisor.vehicle.autopilot import Autopilot
from hypervisor.vehicle.endpoint import parse_url


def _certificate(name):
    return certificate_for(load_profile(name))


def _frame(message_id, payload):
    return framing.frame_of(message_id, payload, sequence=0)


def _finite(numbers):
    return all(map(math.isfinite, numbers))


def autopilot(_scratch):
    """The input is tried as a raw stream, then as records of kind, length and payload, each framed properly."""
    heard = (
        messages.Heartbeat,
        messages.Odometry,
        messages.Timesync,
        messages.StatusText,
        messages.GlobalPositionInt,
        messages.CommandAck,
        messages.Event,
        messages.SysStatus,
        messages.EstimatorStatus,
    )
    kinds = [messages.IDS[kind] for kind in heard]

    def odometry(time, resets):
        return messages.Odometry(time, 1, 2, 3, vx=1, child_frame_id=mavlink.MAV_FRAME_BODY_FRD, reset_counter=resets)

    heartbeat = codec.encode(messages.Heartbeat(autopilot=mavlink.MAV_AUTOPILOT_PX4, base_mode=128))
    seeds = (
        odometry(5_000_000, 0),
        messages.Timesync(5_010_000_000, 5_000_000_000),
        odometry(5_010_000, 1),
        messages.StatusText(2, b"Preflight Fail"),
    )
    frames = list(map(codec.encode, seeds))
    records = [bytes([kinds.index(int.from_bytes(f[7:10], "little")), f[1]]) + f[10:-2] for f in frames]

    def receive(chunks):
        waiting = [heartbeat]
        link = SimpleNamespace(read=lambda: waiting.pop() if waiting else b"", keep_sender=lambda: None, send=len)
        vehicle = Autopilot(link)
        vehicle.poll(0.0)
        for chunk in chunks:
            waiting.append(chunk)
            if vehicle.poll(0.0):
                assert _finite(vehicle.state.flat()) and abs(math.hypot(*vehicle.state.attitude) - 1) <= 0.01
                vehicle.ping()
        assert len(vehicle.complaints.texts) <= 8 and _finite((*vehicle.frame.jumped, vehicle.frame.turned))

    def check(data):
        receive([data[: len(data) // 2], data[len(data) // 2 :]])
        framed = []
        while len(data) > 2:
            framed.append(_frame(kinds[data[0] % len(kinds)], data[2 : 2 + data[1]]))
            data = data[2 + data[1] :]
        splitter, stream = framing.Splitter(kinds), b"".join(framed)
        chunks = [stream[at : at + 97] for at in range(0, len(stream), 97)]
        assert [frame.raw for chunk in chunks for frame in splitter.feed(chunk)] == framed
        receive(framed)

    return [b"".join(frames), b"".join(records)], check


def setpoint(_scratch):
    leaning = FeedForward(0.5, rotation(0.2, -0.1, 3.0))
    flights = [
        (mavlink.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET, _certificate("jmavsim")),
        (mavlink.MAVLINK_MSG_ID_SET_ACTUATOR_CONTROL_TARGET, _certificate("paper")),
    ]
    frames = [Offboard(kind).setpoint((0.1, 0.2, 0, 0), (0.5, *leaning.attitude)) for kind in ("attitude", "torque")]

    def check(data):
        for message_id, limits in flights:
            for frame in (data, _frame(message_id, data[:255])):
                with contextlib.suppress(Malformed):
                    if (offset := limiter.parse(frame, leaning, limits)) is not None:
                        assert len(offset) == 4 and _finite(offset)
                        limited = limiter.clamp(offset, limits.tracking)
                        assert all(low <= x <= high for x, low, high in zip(limited, *limits.tracking, strict=True))
                        thrust, message = limiter.setpoint(limited, leaning, limits, framing.Address(1, 1))
                        sent = limiter.parse(codec.encode(message), leaning, limits)
                        assert not limiter.differs(sent, (thrust - leaning.thrust, *limited[1:]))

    return frames + [frame[10:-2] for frame in frames], check


def message(_scratch):
    key, nonce = bytes(range(32)), b"n" * 16
    genuine = auth.sign(key, "drone", auth.ORDER, auth.Message(nonce, 1, b'{"op": "land"}'))

    def check(data):
        with contextlib.suppress(auth.Rejected):
            auth.verify(key, "drone", auth.ORDER, data)
            assert data == genuine
        sent = auth.Message(nonce, int.from_bytes(data[:8]), data[8:4096])
        assert auth.verify(key, "drone", auth.ORDER, auth.sign(key, "drone", auth.ORDER, sent)) == sent

    return [genuine], check


def orders(_scratch):
    """One order on each line, with a little flight after each. The first byte chooses gliding or stepping."""
    limits = _certificate("jmavsim")
    zones = [
        {"inside": True, "points": [[-90, -90], [90, -90], [90, 90], [-90, 90]], "radius": 0},
        {"inside": False, "points": [[50, 50]], "radius": 10},
    ]
    knots = [[0, 0, -9, 0, 2, 4, 1], [4, 1, -9, 0.2, 3, 4, 2], [4, 3, -10, 0.2, 2, 0, 3]]
    fence = {"op": "fence", "zones": zones, "floor": 1, "ceiling": 50}
    part = {"op": "part", "route": 1, "first": 0, "knots": knots}
    commit = {"op": "commit", "route": 1, "knots": 3, "extend": False, "land": True, "expires": 5.0}
    pause, resume, home = ({"op": name} for name in ("pause", "resume", "return"))
    scripts = [
        [fence, part, commit],
        [part, commit, part, commit | {"extend": True}],
        [part, commit, pause, resume, home],
    ]

    def check(data):
        reference = Reference(limits, stepping=data[:1] == b"s")
        for body in data[1:].split(b"\n")[:12]:
            before = (reference.playback, reference.fence, reference.paused)
            try:
                order, _ = order_types.decode(body)
                if isinstance(order, order_types.RouteOrder):
                    reference.obey(order)
            except Refused:
                assert before == (reference.playback, reference.fence, reference.paused)
            for dt in (0.01, 0.15, 3.0, 9.0) if reference.playback else ():
                with contextlib.suppress(Refused):
                    reference.advance(dt, 1.0, landing=False)
                if isinstance(reference.playback, Stepping):
                    reference.playback.step()
                sample = reference.playback.sample
                assert all(map(_finite, sample)) and isinstance(reference.playback.waypoint, int)
                assert math.hypot(*sample.velocity[:2]) <= limits.motion.speed * 1.002

    return [kind + "\n".join(map(json.dumps, script)).encode() for kind in (b"g", b"s") for script in scripts], check


def url(_scratch):
    """Only parsed: nothing is opened."""

    def check(data):
        try:
            kind, address, number = endpoint = parse_url(data.decode(errors="surrogateescape"))
        except ValueError:
            return
        assert address and (1200 <= number <= 12_000_000 if kind == "serial" else 0 < number < 65536)
        assert parse_url(f"{kind}://{address}:{number}") == endpoint

    return [
        b"udp://:14540",
        b"udpout:px4:14580",
        b"tcp://127.0.0.1:5760",
        b"serial:///dev/ttyS0:57600",
        b"/a,9600",
    ], check


def image(_scratch):
    genuine, public_key = default_image(attackable=False)

    def check(data):
        with contextlib.suppress(BadImage):
            verify(data, public_key)
            assert data == genuine

    return [genuine, genuine[:100]], check
