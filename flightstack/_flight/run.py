"""One flight: read and check every input, start the processes, and sum up."""

import contextlib
import math
from dataclasses import replace
from pathlib import Path

from flightstack._errors import InputError
from flightstack._flight import lockstep, real_time, with_program
from flightstack._flight.clearance import clear_for_flight
from flightstack._flight.launch import Launched, launch
from flightstack._flight.options import Options
from flightstack._flight.plan import Plan, read_plan
from flightstack._flight.progress import Progress
from flightstack._ground.operator import Operator
from flightstack._ground.station import Station
from flightstack._record.folder import Folder
from flightstack._record.recorder import Recorder
from flightstack._record.summary import Summary, summarise
from flightstack._telemetry.sender import sending
from hypervisor.contracts.events import Caution


def run_flight(options: Options, progress: Progress | None = None) -> Summary:
    """Raises InputError."""
    progress = progress or Progress(None)
    plan = read_plan(options, progress.say)
    with launch(plan.vehicle, plan.ground) as launched:
        summary = _fly_and_sum_up(plan, launched, progress)
    if plan.record_path:
        _write_report(plan.record_path, plan.record_key, progress)
    return summary


def _fly_and_sum_up(plan: Plan, launched: Launched, progress: Progress) -> Summary:
    folder = Folder(plan.record_path, plan.record_key) if plan.record_path else None
    summary = None
    watching = contextlib.ExitStack()
    try:
        if folder and plan.watcher:
            watching.enter_context(sending(folder.path, plan.watcher))
        recorder = Recorder(folder, plan.header, plan.ground.mission, plan.config.certificate, progress.on_event)
        for warning in plan.warnings:
            recorder.note(Caution(warning))
        with recorder.controller_log() as log_fd:
            fly = with_program.fly if plan.program else _fly
            fly(replace(plan, config=replace(plan.config, log_fd=log_fd)), launched, recorder, progress)
        if folder:
            folder.flush()  # now, so that the summary can say if the disk was full
        summary = summarise(plan.header, recorder.tally, recorder.certificate, folder)
        return summary
    finally:
        if folder:
            folder.close(summary and summary.to_json())
        watching.close()  # after the record, whose last moments it still sends


def _fly(plan: Plan, launched: Launched, recorder: Recorder, progress: Progress) -> None:
    config = replace(plan.config, gateway_path=launched.gateway_path)
    if not plan.vehicle.lockstep:
        cleared = clear_for_flight(config, plan.vehicle, launched, recorder, progress.say)
        if cleared is None:
            return
        config = cleared.config
    mission = plan.ground.mission
    if mission and config.simulated and not plan.ground.remote:
        mission = replace(mission, finish="land")  # no one is there to end a hover
    station = Station(config.route_key, config.vehicle, patience_s=math.inf, local=True)
    operator = Operator(station, mission, plan.ground.script, seed=plan.ground.seed, on_status=progress.on_status)
    fly = lockstep.fly if plan.vehicle.lockstep else real_time.fly
    try:
        fly(config, launched, operator, recorder)
    finally:
        if operator.routing:
            recorder.use_mission(operator.routing.mission)


def _write_report(record_path: Path, key: bytes | None, progress: Progress) -> None:
    from flightstack._report.page import write_report  # not before it is needed, to keep the flight's memory low

    try:
        write_report(record_path, key)
    except (InputError, OSError) as error:
        progress.say(f"The report could not be written: {error}")
