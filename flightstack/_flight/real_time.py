"""Flying against the wall clock: check the vehicle, hand its link to a hypervisor process, and keep the record."""

import asyncio
import base64
import contextlib
import json
import math
import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path

from flightstack._design.profile import Profile
from flightstack._errors import InputError
from flightstack._flight.options import Options
from flightstack._flight.progress import Progress
from flightstack._gateway.supervisor import Supervisor
from flightstack._ground.operator import Operator
from flightstack._ground.session import converse
from flightstack._preflight.checks import run_checks
from flightstack._preflight.session import NoVehicle, Session
from flightstack._record.recorder import Recorder
from flightstack._record.truth import PX4_GROUND_TRUTH
from hypervisor import image, journal, processes
from hypervisor.autopilot import SET_INTERVAL
from hypervisor.core import Config
from hypervisor.link import Link
from hypervisor.pool import wait_readable

_SILENT_S = 5.0  # a hypervisor with a link journals many times a second
_BATCH_S, _PIPE_BYTES = 0.1, 1 << 16  # the record costs less in batches, and the pipe holds several


def open_link(url: str) -> Link:
    try:
        return Link(url)
    except (OSError, ValueError) as error:
        raise InputError(url, f"cannot be opened: {getattr(error, 'strerror', None) or error}") from None


def check(
    config: Config,
    profile: Profile,
    link: Link,
    options: Options,
    recorder: Recorder,
    progress: Progress,
    interrupts: Callable[[], int],
) -> Config | None:
    """The configuration as it fits this vehicle, or None if it must not fly."""
    progress.say("Checking the vehicle, the link and this computer")
    verified = image.verify(config.image, config.image_key)
    try:
        session = Session(link, lambda: interrupts() > 0, say=progress.say)
        report = run_checks(session, profile, verified, options.set_params)
    except NoVehicle as trouble:
        recorder.note("refused", text=str(trouble))
        return None
    recorder.use_certificate(report.certificate)
    causes = [str(finding) for finding in report.findings if finding.verdict == "refuse"]
    for finding in report.findings:
        recorder.note("check", **asdict(finding))
        if finding.verdict == "warn":
            recorder.note("warning", text=str(finding))
    if report.simulated:
        session.autopilot.command(SET_INTERVAL, PX4_GROUND_TRUTH, 1e6 / 200)
        link.flush()
    elif verified.attackable or not config.rejuvenate:
        causes.insert(0, "a test image, or a flight without rejuvenation, is for simulated vehicles alone")
    elif not options.arm:
        causes.append("this vehicle is not simulated, so its motors will turn: pass --arm to allow that")
    if causes:
        recorder.note("refused", text="; ".join(causes))
        return None
    return replace(config, certificate=report.certificate, simulated=report.simulated)


def fly(
    config: Config,
    link: Link,
    gateway: Supervisor | None,
    operator: Operator,
    recorder: Recorder,
    interrupts: Callable[[], int],
) -> None:
    if Path(config.gateway_path).is_socket():
        os.unlink(config.gateway_path)  # left by a flight that was killed
    reader, writer = os.pipe()
    assert link.fd is not None
    hypervisor = processes.start(
        "hypervisor",
        *(link.url, link.fd, writer),
        pass_fds=(link.fd, writer),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    os.close(writer)
    link.close()
    over = threading.Event()
    assert hypervisor.stdin is not None and hypervisor.stdout is not None
    # Closing its standard input tells the hypervisor to land, so a failure of ours does that too.
    with ThreadPoolExecutor(1) as ground, contextlib.ExitStack() as stack:
        stack.callback(over.set)
        stack.callback(hypervisor.wait)
        stack.callback(os.close, reader)
        stack.enter_context(hypervisor.stdout)
        stack.enter_context(hypervisor.stdin)
        hypervisor.stdin.write(
            json.dumps(asdict(config), default=lambda data: base64.b64encode(data).decode()).encode() + b"\n"
        )
        hypervisor.stdin.flush()
        recorder.note("started", hypervisor=hypervisor.pid)
        talk = gateway and ground.submit(asyncio.run, converse(operator, gateway.rendezvous, over.is_set, math.inf))
        backlog, obeyed, heard_at = b"", 0, time.monotonic()
        while True:
            chunk = b""
            if wait_readable(reader, 0):
                if not (chunk := os.read(reader, _PIPE_BYTES)):
                    break
                backlog, heard_at = _feed(recorder, backlog + chunk), time.monotonic()
            elif time.monotonic() - heard_at > _SILENT_S and _stopped(hypervisor.pid):
                hypervisor.kill()
            recorder.flush()
            if gateway and recorder.result is None and gateway.tend():
                recorder.note("warning", text="The gateway died and was started again.")
            # Until it is ready, SIGINT would kill it.
            if recorder.features and obeyed < interrupts() + bool(talk and talk.done()):
                obeyed += 1
                hypervisor.send_signal(signal.SIGINT)
            if len(chunk) < _PIPE_BYTES // 2:
                time.sleep(_BATCH_S)
        if recorder.result is None and recorder.refusal is None:
            _follow_watchdog(hypervisor, recorder, lambda: interrupts() > 0)
    with contextlib.suppress(OSError):
        os.unlink(config.gateway_path)
    if talk and (error := talk.exception()):
        raise error


def _follow_watchdog(hypervisor: subprocess.Popen[bytes], recorder: Recorder, told_to_land: Callable[[], bool]) -> None:
    """The hypervisor is gone. Its watchdog has its standard input and output, and ends when the vehicle is safe."""
    assert hypervisor.stdin is not None and hypervisor.stdout is not None
    story, unread = ["the hypervisor died or stalled"], b""
    while True:
        if told_to_land():
            hypervisor.stdin.close()
        if not wait_readable(hypervisor.stdout.fileno(), _BATCH_S):
            continue
        if not (chunk := os.read(hypervisor.stdout.fileno(), _PIPE_BYTES)):
            break
        *lines, unread = (unread + chunk).split(b"\n")
        for step in map(json.loads, lines):
            story.append(step["text"])
            recorder.note("watchdog", text=step["text"])
            if step["failsafe"]:
                recorder.note("failsafe", name=step["failsafe"])
            recorder.flush()
    recorder.note("refused", text="; ".join(story))


def _feed(recorder: Recorder, data: bytes) -> bytes:
    """Record the whole entries in `data`, and return the rest."""
    at = 0
    while len(data) - at >= journal.HEADER.size:
        kind, time_ns, size = journal.HEADER.unpack_from(data, at)
        if (end := at + journal.HEADER.size + size) > len(data):
            break
        recorder(kind, data[end - size : end], time_ns)
        at = end
    return data[at:]


def _stopped(pid: int) -> bool:
    return os.waitid(os.P_PID, pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT) is not None
