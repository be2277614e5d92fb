"""The whole simulated vehicle, without I/O or a wall clock: bytes in, a tick, bytes out."""

from math import ceil
from random import Random

from pymavlink.dialects.v20 import common

from sitl.builtin.autopilot.commander import Autopilot
from sitl.builtin.autopilot.estimator import Estimator
from sitl.builtin.autopilot.events import Notice, Severity
from sitl.builtin.autopilot.health import Health
from sitl.builtin.autopilot.modes import Mode
from sitl.builtin.autopilot.parameters import default_parameters
from sitl.builtin.faults import Fault, FaultKind, FaultSchedule, Milestone
from sitl.builtin.mavlink.bystanders import Bystanders
from sitl.builtin.mavlink.equipment import Equipment
from sitl.builtin.mavlink.framing import Decoder
from sitl.builtin.mavlink.line_noise import junk_before_frame
from sitl.builtin.mavlink.receiver import Receiver
from sitl.builtin.mavlink.telemetry import Telemetry
from sitl.builtin.physics.overrides import build_airframe
from sitl.builtin.physics.quadrotor import Quadrotor
from sitl.builtin.physics.vectors import ZERO
from sitl.builtin.physics.wind import Wind
from sitl.config import SimConfig

_LONGEST_STEP_S = 0.005  # of the physics and the inner loops, to keep them stable
_ROUNDING = 1e-9  # so that a period of exactly n steps does not become n + 1


class Vehicle:
    """A tick is 1 / rate_hz in lockstep, and one physics step in real time.

    `stream` is whether a frame may be split between calls to `receive`. `bytes_per_s` is what the line carries in a
    simulated second, or None for no limit.
    """

    def __init__(self, config: SimConfig, stream: bool = False, bytes_per_s: float | None = None) -> None:
        self._config = config
        steps_per_period = ceil(1 / (config.state_rate_hz * _LONGEST_STEP_S) - _ROUNDING)
        self._step_s = 1 / (config.state_rate_hz * steps_per_period)
        self._steps_per_tick = steps_per_period if config.lockstep else 1
        self.tick_s = self._step_s * self._steps_per_tick
        self._ticks = 0

        # Each effect has its own generator, so that switching one on leaves the others as they were.
        self._airframe = build_airframe(config.airframe, config.overrides)
        self.body = Quadrotor(self._airframe, self._step_s, config.heading, config.mass_scale)
        self._wind = Wind(config.wind, config.gust, Random(f"wind {config.seed}"))
        self._estimate = Estimator(self.body, self._airframe, Random(f"noise {config.seed}"), config)
        self._junk_random = Random(f"junk {config.seed}")

        self._parameters = default_parameters(self._airframe, config.system_id, config.hardware, config.gps)
        self._parameters.update(config.params)
        self._health = Health(config, self._estimate, self._parameters)

        self._bytes_per_s = bytes_per_s
        self._decoder = Decoder(stream)
        self._bystanders = Bystanders(config.system_id) if config.bystanders else None

        self._faults = FaultSchedule(config.faults, self.tick_s)
        self.link_faults: list[tuple[FaultKind, float]] = []  # each with its seconds, until the link takes them
        self._boot()
        if config.pilot_hovers_at is not None:
            self.autopilot.start_hovering(config.pilot_hovers_at)

    def _boot(self) -> None:
        """Make anew all that a reboot loses."""
        config = self._config
        self._boot_tick = self._ticks
        self._spoken_to = False
        self.autopilot = Autopilot(
            config, self._airframe, self.body, self._estimate, self._parameters, self._health, self._step_s
        )
        self._telemetry = Telemetry(config, self.autopilot, self.body, self._bytes_per_s)
        self.equipment = Equipment(self.autopilot, self._telemetry)
        self._receiver = Receiver(config, self.autopilot, self._telemetry, self.equipment, self._airframe.takes_torques)

    def receive(self, data: bytes) -> None:
        """Act on the client's bytes. Any replies leave with the next tick."""
        for frame in self._decoder.feed(data):
            if not self._spoken_to:
                self._spoken_to = True
                self._telemetry.report(common.MAVLINK_MSG_ID_HEARTBEAT)  # spares a new client the wait for one
            self._receiver.handle(frame)

    def tick(self) -> bytes:
        """Advance by `tick_s`, and return what the vehicle sends at the end of it."""
        if self._faults.waiting:
            self._start_due_faults()
        autopilot = self.autopilot
        estimate = self._estimate
        autopilot.guide(self.tick_s)
        wind = self._wind.at(self._ticks * self.tick_s)
        last_step = self._steps_per_tick - 1
        for step in range(self._steps_per_tick):
            self.body.step(autopilot.rotor_forces(), wind)
            if step == last_step:  # fresh errors for the state that is sent
                estimate.draw_errors(self.tick_s)
            estimate.observe()
        self._ticks += 1
        autopilot.time_us = round((self._ticks - self._boot_tick) * self.tick_s * 1e6)
        self._drain_battery()
        self.equipment.tick()
        self._telemetry.send_due()
        return self._encode_outbox()

    def start_fault(self, fault: Fault) -> None:
        """Start it now, whatever its "at" says. It must have every key of its kind."""
        kind = FaultKind(fault["kind"])
        match kind:
            case FaultKind.ESTIMATOR_RESET:
                self._estimate.reset(fault["jump"], fault["yaw"], fault.get("velocity", ZERO), fault.get("tilt", 0.0))
                self._estimate.draw_errors(elapsed_s=0.0)
                self._estimate.observe()
                self.autopilot.follow_estimator_reset(fault["jump"], fault["yaw"])
            case FaultKind.REBOOT:
                bad_setpoints = self._telemetry.bad_setpoints  # a count for the whole run
                self._boot()
                self._telemetry.bad_setpoints = bad_setpoints
            case FaultKind.PILOT:
                self.autopilot.set_mode(Mode.POSITION)
                self.autopilot.notices.append(Notice(Severity.INFO, "The pilot took over"))
            case FaultKind.STICKS:
                self.autopilot.move_sticks()
            case FaultKind.RC_LOSS:
                self._health.transmitter_on = False
            case FaultKind.DATA_LINK_LOSS:
                self._health.ground_station_on = False
            case FaultKind.BATTERY:
                self._health.battery = fault["remaining"]
            case FaultKind.GPS_LOSS:
                self._estimate.lose_gps()
            case FaultKind.GEOFENCE:
                self._parameters["GF_MAX_VER_DIST"] = fault["ceiling"]
            case FaultKind.WIND:
                self._wind.steady = fault["wind"]
            case FaultKind.MASS:
                self.body.mass_scale = fault["scale"]
            case FaultKind.PAUSE | FaultKind.BACKLOG | FaultKind.SILENCE | FaultKind.UNPLUG | FaultKind.BLOCK_WRITES:
                self.link_faults.append((kind, fault["seconds"]))

    def _drain_battery(self) -> None:
        """Evenly while armed. The rotors weaken with it, since PX4 does not make up for the voltage by default."""
        health = self._health
        if self._config.endurance_s is None or health.battery is None:
            return
        if self.autopilot.armed:
            health.battery = max(0.0, health.battery - self.tick_s / self._config.endurance_s)
        self.body.rotor_strength = 1 - self._config.sag * (1 - health.battery)

    def _start_due_faults(self) -> None:
        if self.autopilot.armed:
            self._faults.reach(Milestone.ARMING, self._ticks)
        if self.autopilot.mode is Mode.OFFBOARD:
            self._faults.reach(Milestone.OFFBOARD, self._ticks)
        for fault in self._faults.take_due(self._ticks):
            self.start_fault(fault)

    def _encode_outbox(self) -> bytes:
        telemetry = self._telemetry
        messages = telemetry.outbox
        telemetry.outbox = []
        if self._config.silent_until_spoken and not self._spoken_to:
            return b""
        pieces = []
        for message_id, payload in messages:
            if self._bystanders:
                pieces += self._bystanders.frames_before(message_id, self.autopilot.time_us)
            if self._config.line_noise:
                pieces.append(junk_before_frame(self._junk_random))
            pieces.append(telemetry.encoder.frame(message_id, payload))
        return b"".join(pieces)
