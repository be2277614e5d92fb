"""A flight of `flightstack run`: as any against the wall clock, but that a keeper tends its program."""

import contextlib
import math
import os
import socket
from dataclasses import replace

from flightstack._flight import real_time
from flightstack._flight.clearance import clear_for_flight
from flightstack._flight.launch import Launched
from flightstack._flight.plan import Plan
from flightstack._flight.progress import Progress
from flightstack._ground.station import Station
from flightstack._program.enclosure import Enclosure, NoEnclosure
from flightstack._program.keeper import Keeper, Terms
from flightstack._program.operator import EnvelopeOperator
from flightstack._program.preparing import prepared
from flightstack._record.recorder import Recorder
from hypervisor.contracts.events import Caution, FlightRefused


def fly(plan: Plan, launched: Launched, recorder: Recorder, progress: Progress) -> None:
    assert plan.program is not None
    secrets = [*plan.config.key_paths, *map(os.path.realpath, filter(None, [launched.gateway_path]))]
    try:
        with prepared(plan.program, secrets, warn=lambda text: recorder.note(Caution(text))) as enclosure:
            _fly_in(enclosure, plan, launched, recorder, progress)
    except NoEnclosure as trouble:
        recorder.note(FlightRefused(f"{trouble} (no sandbox, no flight)"))


def _fly_in(enclosure: Enclosure, plan: Plan, launched: Launched, recorder: Recorder, progress: Progress) -> None:
    assert plan.program is not None and plan.ground.mission is not None
    config = replace(plan.config, gateway_path=launched.gateway_path)
    cleared = clear_for_flight(config, plan.vehicle, launched, recorder, progress.say, plan.program)
    if cleared is None:
        return
    config = cleared.config
    station = Station(config.route_key, config.vehicle, patience_s=math.inf, local=True)
    operator = EnvelopeOperator(station, plan.ground.mission, plan.ground.script, plan.ground.seed, progress.on_status)
    terms = Terms(config, plan.program.window, plan.header.attackable, cleared.parameters)
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with ours, theirs, contextlib.closing(Keeper(enclosure, terms, operator, recorder, ours)) as keeper:
        try:
            real_time.fly(replace(config, proposals_fd=theirs.fileno()), launched, operator, recorder, keeper.tend)
        finally:
            recorder.use_mission(operator.envelope)
