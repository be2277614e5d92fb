"""Flying against the wall clock: hand the link to a hypervisor process, and keep the record of what it does."""

import contextlib
import math
import os
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from flightstack._flight.launch import Launched
from flightstack._ground.channels import SocketChannel
from flightstack._ground.operator import Operator
from flightstack._ground.session import converse
from flightstack._record.recorder import Recorder
from hypervisor.contracts import events, journal
from hypervisor.contracts.config import Config
from hypervisor.face.confinement import processes
from hypervisor.face.mavlink import Link

_SILENT_S = 5.0  # a hypervisor with a link journals many times a second
_BATCH_S = 0.1  # the record costs less in batches
_PIPE_BYTES = 1 << 16  # and the pipe holds several

Process = subprocess.Popen[bytes]


def fly(
    config: Config, launched: Launched, operator: Operator, recorder: Recorder, tend: Callable[[], None] = lambda: None
) -> None:
    """`tend` is called after each batch of the journal, until the flight is over."""
    if config.gateway_path and Path(config.gateway_path).is_socket():
        os.unlink(config.gateway_path)  # left by a flight that was killed
    # Our own mission and statuses take this way, so that this process, which holds the key, needs no network.
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with (
        _ground_station(operator, ours) as station_has_failed,
        _hypervisor(config, launched.link, theirs) as (hypervisor, journal_fd),
    ):
        recorder.note(events.Started(hypervisor.pid))
        signals_sent = 0
        for _ in _follow_journal(hypervisor, journal_fd, recorder):
            if recorder.tally.result is None:
                tend()
            if launched.gateway and recorder.tally.result is None:
                for news in launched.gateway.tend():
                    recorder.note(events.Caution(news))
            landing_requests = launched.interrupts() + int(station_has_failed())
            is_ready = bool(recorder.tally.features)  # until then, SIGINT would kill it
            if is_ready and signals_sent < landing_requests:
                signals_sent += 1
                hypervisor.send_signal(signal.SIGINT)
        if recorder.tally.result is None and recorder.tally.refusal is None:
            _follow_watchdog(hypervisor, recorder, told_to_land=lambda: launched.interrupts() > 0)


@contextlib.contextmanager
def _ground_station(operator: Operator, connection: socket.socket) -> Iterator[Callable[[], bool]]:
    """Runs ours in a thread. Gives a way to ask whether it has failed, and raises that failure last."""
    over = threading.Event()
    with connection, ThreadPoolExecutor(1) as thread:
        talk = thread.submit(converse, operator, SocketChannel(connection), over.is_set, patience=math.inf)
        try:
            yield talk.done
        finally:
            over.set()
    talk.result()


@contextlib.contextmanager
def _hypervisor(config: Config, link: Link, orders: socket.socket) -> Iterator[tuple[Process, int]]:
    """Gives the process and its journal. Closing its standard input tells it to land, so a failure of ours does."""
    assert link.fd is not None
    reader, writer = os.pipe()
    process = processes.start(
        "hypervisor",
        *(link.url, link.fd, writer, orders.fileno()),
        pass_fds=(link.fd, writer, orders.fileno(), *filter(None, [config.log_fd, config.proposals_fd])),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    os.close(writer)
    orders.close()
    link.close(others_have_it=True)
    assert process.stdin is not None and process.stdout is not None
    try:
        with process.stdout, process.stdin:
            process.stdin.write(config.encode())
            process.stdin.flush()
            yield process, reader
    finally:
        os.close(reader)
        process.wait()
        if config.gateway_path:
            with contextlib.suppress(OSError):
                os.unlink(config.gateway_path)


def _follow_journal(hypervisor: Process, journal_fd: int, recorder: Recorder) -> Iterator[None]:
    """Record it until it ends. Yields after each batch, and also while there is none."""
    unread = b""
    heard_at = time.monotonic()
    while True:
        chunk = b""
        if processes.wait_readable(journal_fd, 0):
            chunk = os.read(journal_fd, _PIPE_BYTES)
            if not chunk:
                return
            heard_at = time.monotonic()
            entries, unread = journal.split_entries(unread + chunk)
            for entry in entries:
                recorder.record(entry.kind, entry.payload, entry.time_ns)
        elif time.monotonic() - heard_at > _SILENT_S and _is_stopped(hypervisor):
            hypervisor.kill()  # its watchdog has the vehicle by now
        recorder.flush()
        yield
        if len(chunk) < _PIPE_BYTES // 2:
            time.sleep(_BATCH_S)


def _follow_watchdog(hypervisor: Process, recorder: Recorder, told_to_land: Callable[[], bool]) -> None:
    """The hypervisor is gone. Its watchdog has its standard input and output, and ends when the vehicle is safe."""
    assert hypervisor.stdin is not None and hypervisor.stdout is not None
    story = ["the hypervisor died or stalled"]
    unread = b""
    while True:
        if told_to_land():
            hypervisor.stdin.close()
        if not processes.wait_readable(hypervisor.stdout.fileno(), _BATCH_S):
            continue
        chunk = os.read(hypervisor.stdout.fileno(), _PIPE_BYTES)
        if not chunk:
            break
        *lines, unread = (unread + chunk).split(b"\n")
        for _, event in map(events.decode, lines):
            recorder.note(event)
            if isinstance(event, events.WatchdogActed):
                story.append(event.text)
        recorder.flush()
    recorder.note(events.FlightRefused("; ".join(story)))


def _is_stopped(process: Process) -> bool:
    return os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT) is not None
