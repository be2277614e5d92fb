"""The first code in a program's sandbox. It hands sockets of the private loopback out, and then becomes the program.

It runs as a lone file, on the standard library: `porter.py CHANNEL_FD INTRUDER.py COMMAND...`.
"""

import ctypes
import fcntl
import json
import os
import resource
import signal
import socket
import struct
import subprocess
import sys
from collections.abc import Sequence
from typing import NamedTuple

STAND_IN = ("127.0.0.1", 14580)  # where PX4 listens
CANNOT_RUN = 127  # as a shell's status
MESSAGE_BYTES = 1 << 16
_SET_ADDRESS = 0x8916  # SIOCSIFADDR
_SET_NETMASK = 0x891C  # SIOCSIFNETMASK
_INTERFACE_REQUEST = struct.Struct("16sH2x4s16x")
_CAPABILITY_HEADER = struct.pack("Ii", 0x20080522, 0)  # version 3, of this process
_NO_CAPABILITIES = bytes(24)


class Instructions(NamedTuple):
    """The launcher's one message. The descriptor of the program's output comes with it."""

    addresses: Sequence[tuple[str, str, int]] = ()  # to listen on for the relay: scheme, IPv4 address and port
    limits: Sequence[tuple[int, int]] = ()  # resources, and their limits
    uid: int | None = None  # to become, if it starts as root
    groups: Sequence[int] = ()
    with_intruder: bool = False
    is_trial: bool = False  # then it ends in place of the program


def main(channel: socket.socket, intruder: str, command: list[str]) -> None:
    message, (output,), _, _ = socket.recv_fds(channel, MESSAGE_BYTES, 1)
    told = Instructions(*json.loads(message))
    handed_out = [_listen("udp", *STAND_IN)]
    for index, (scheme, host, port) in enumerate(told.addresses):
        _give_to_loopback(host, index)
        handed_out.append(_listen(scheme, host, port))
    _give_up_rights(told)
    if told.with_intruder:
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        subprocess.Popen([sys.executable, "-I", "-S", intruder], stdin=theirs.fileno(), stdout=output, stderr=output)
        handed_out.append(ours)
    socket.send_fds(channel, [b"ready"], [port.fileno() for port in handed_out])
    channel.close()
    if not told.is_trial:
        _become(command, output)


def _listen(scheme: str, host: str, port: int) -> socket.socket:
    listener = socket.socket(type=socket.SOCK_STREAM if scheme == "tcp" else socket.SOCK_DGRAM)
    listener.bind((host, port))
    if scheme == "tcp":
        listener.listen()
    return listener


def _give_to_loopback(host: str, index: int) -> None:
    """So that the program finds that address where it would without the sandbox."""
    if host.startswith("127."):
        return
    with socket.socket() as handle:
        for request, value in ((_SET_ADDRESS, host), (_SET_NETMASK, "255.255.255.255")):
            fcntl.ioctl(
                handle, request, _INTERFACE_REQUEST.pack(b"lo:%d" % index, socket.AF_INET, socket.inet_aton(value))
            )


def _give_up_rights(told: Instructions) -> None:
    if told.uid is not None:
        os.setgroups(told.groups)
        os.setresgid(told.uid, told.uid, told.uid)
        os.setresuid(told.uid, told.uid, told.uid)
    if ctypes.CDLL(None, use_errno=True).capset(_CAPABILITY_HEADER, _NO_CAPABILITIES):
        raise OSError(ctypes.get_errno(), "capset")
    for kind, limit in told.limits:
        _, hard = resource.getrlimit(kind)
        lowest = limit if hard == resource.RLIM_INFINITY else min(limit, hard)
        resource.setrlimit(kind, (lowest, lowest))


def _become(command: list[str], output: int) -> None:
    os.dup2(output, sys.stdout.fileno())
    os.dup2(output, sys.stderr.fileno())
    os.closerange(3, os.sysconf("SC_OPEN_MAX"))
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    try:
        os.execvp(command[0], command)
    except OSError as error:
        print(f"{command[0]}: {error.strerror}", file=sys.stderr, flush=True)
        os._exit(CANNOT_RUN)


if __name__ == "__main__":
    _, channel_fd, intruder_path, *words = sys.argv
    main(socket.socket(fileno=int(channel_fd)), intruder_path, words)
