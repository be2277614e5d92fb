"""The whole simulated vehicle, without I/O or a wall clock: bytes in, a tick, bytes out."""

from collections.abc import Mapping
from math import ceil
from random import Random
from typing import Any

from sitl.builtin.autopilot.commander import INFO, Autopilot
from sitl.builtin.autopilot.estimator import Estimator
from sitl.builtin.autopilot.health import Health
from sitl.builtin.autopilot.modes import Mode
from sitl.builtin.autopilot.parameters import default_parameters
from sitl.builtin.faults import FaultKind
from sitl.builtin.mavlink.bystanders import Bystanders
from sitl.builtin.mavlink.framing import Decoder
from sitl.builtin.mavlink.receiver import Receiver
from sitl.builtin.mavlink.telemetry import HEARTBEAT, Telemetry
from sitl.builtin.physics.overrides import build_airframe
from sitl.builtin.physics.quadrotor import Quadrotor
from sitl.builtin.physics.wind import Wind
from sitl.config import SimConfig

_LONGEST_STEP_S = 0.005
_JUNK_SHARE = 0.2  # of frames that have junk ahead of them
_JUNK = [byte for byte in range(256) if byte not in (0xFD, 0xFE)]


class Vehicle:
    """A tick is 1 / rate_hz in lockstep, and one physics step in real time."""

    def __init__(self, config: SimConfig, stream: bool = False, bytes_per_s: float | None = None) -> None:
        steps = ceil(1 / (config.state_rate_hz * _LONGEST_STEP_S) - 1e-9)
        self._step_s = 1 / (config.state_rate_hz * steps)
        self._steps_per_tick = steps if config.lockstep else 1
        self.tick_s = self._step_s * self._steps_per_tick
        self.link_faults: list[tuple[FaultKind, float]] = []  # kind and seconds, until the link takes them
        self._config = config
        self._bytes_per_s = bytes_per_s
        self._airframe = airframe = build_airframe(config.airframe, config.overrides)
        self.body = Quadrotor(airframe, self._step_s, config.heading, config.mass_scale)
        # Separate generators, so that switching one effect on leaves the others as they were.
        self._wind = Wind(config.wind, config.gust, Random(f"wind {config.seed}"))
        self._junk_random = Random(f"junk {config.seed}")
        self._estimate = Estimator(self.body, airframe, Random(f"noise {config.seed}"), config)
        self._parameters = default_parameters(airframe, config.system_id, config.hardware)
        self._parameters.update(config.params)
        self._health = Health(config, self._estimate, self._parameters)
        self._bystanders = Bystanders(config.system_id) if config.bystanders else None
        self._decoder = Decoder(stream)
        self._faults = sorted(config.faults, key=lambda fault: fault["at"])
        self._ticks = 0
        self._spoken_to = False
        self._began: dict[str, int] = {}  # the ticks that faults count from
        self._boot()

    def receive(self, data: bytes) -> None:
        for frame in self._decoder.feed(data):
            if not self._spoken_to:
                self._spoken_to = True
                self._telemetry.report(HEARTBEAT)
            self._receiver.handle(frame)

    def tick(self) -> bytes:
        """Advance by `tick_s`, and return what the vehicle sends at the end of it."""
        if self._faults:
            self._start_due_faults()
        autopilot, estimate, body = self.autopilot, self._estimate, self.body
        autopilot.guide(self.tick_s)
        wind = self._wind.at(self._ticks * self.tick_s)
        for step in range(self._steps_per_tick, 0, -1):
            body.step(autopilot.rotor_forces(), wind)
            if step == 1:
                estimate.draw_errors(self.tick_s)
            estimate.observe()
        self._ticks += 1
        autopilot.time_us = round((self._ticks - self._boot_tick) * self.tick_s * 1e6)
        self._telemetry.send_due()
        return self._encode_outbox()

    def _boot(self) -> None:
        config = self._config
        self._boot_tick = self._ticks
        self._spoken_to = False
        self.autopilot = Autopilot(
            config, self._airframe, self.body, self._estimate, self._parameters, self._health, self._step_s
        )
        self._telemetry: Telemetry = Telemetry(config, self.autopilot, self.body, self._bytes_per_s)
        self._receiver: Receiver = Receiver(config, self.autopilot, self._telemetry, self._airframe.takes_torques)

    def _encode_outbox(self) -> bytes:
        telemetry = self._telemetry
        messages, telemetry.outbox = telemetry.outbox, []
        if self._config.silent_until_spoken and not self._spoken_to:
            return b""
        frames = []
        for message_id, payload in messages:
            if self._bystanders:
                frames += self._bystanders.frames_before(message_id, self.autopilot.time_us)
            if self._config.line_noise and self._junk_random.random() < _JUNK_SHARE:
                frames.append(bytes(self._junk_random.choices(_JUNK, k=self._junk_random.randint(1, 8))))
            frames.append(telemetry.encoder.frame(message_id, payload))
        return b"".join(frames)

    def _start_due_faults(self) -> None:
        if self.autopilot.armed:
            self._began.setdefault("arming", self._ticks)
        if self.autopilot.mode is Mode.OFFBOARD:
            self._began.setdefault("offboard", self._ticks)
        for fault in list(self._faults):
            began = self._began.get(fault.get("after", "offboard"))
            if began is not None and fault["at"] <= (self._ticks - began) * self.tick_s + 1e-9:
                self._faults.remove(fault)
                self.start_fault(fault)

    def start_fault(self, fault: Mapping[str, Any]) -> None:
        match fault["kind"]:
            case "estimator_reset":
                self._estimate.reset(fault["jump"], fault["yaw"])
                self._estimate.draw_errors(0.0)
                self._estimate.observe()
                self.autopilot.follow_estimator_reset(fault["jump"], fault["yaw"])
            case "reboot":
                bad_setpoints = self._telemetry.bad_setpoints
                self._boot()
                self._telemetry.bad_setpoints = bad_setpoints
            case "pilot":
                self.autopilot.set_mode(Mode.POSITION)
                self.autopilot.notices.append((INFO, "The pilot took over"))
            case "sticks":
                self.autopilot.move_sticks()
            case "rc_loss":
                self._health.transmitter_on = False
            case "data_link_loss":
                self._health.ground_station_on = False
            case "battery":
                self._health.battery = fault["remaining"]
            case "gps_loss":
                self._estimate.lose_gps()
            case "geofence":
                self._parameters["GF_MAX_VER_DIST"] = fault["ceiling"]
            case "wind":
                self._wind.steady = fault["wind"]
            case "mass":
                self.body.mass_scale = fault["scale"]
            case kind:
                self.link_faults.append((FaultKind(kind), fault["seconds"]))
