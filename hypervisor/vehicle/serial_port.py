"""Opening a serial port so that no other program shares it. Two on one port would each get half of PX4's bytes."""

import contextlib
import errno
import fcntl
import os
import termios
from pathlib import Path

_CONTROL_CHARACTERS = 6  # their place in what `termios.tcgetattr` returns
_PTY_MASTER = "ptmx"


def open_exclusively(device: str, baud: int) -> int:
    """Raises OSError. Afterwards the kernel lets only root open the port."""
    import serial  # the hypervisor is handed an open port, and so never loads this

    if other := _other_user(device):
        raise OSError(errno.EBUSY, f"{other} has it open")
    with serial.Serial(device, baud, exclusive=True) as port:  # that lock binds only programs that ask for it too
        fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
        settings = termios.tcgetattr(port.fileno())
        settings[_CONTROL_CHARACTERS][termios.VMIN] = 1  # so that an empty read means a hang-up
        termios.tcsetattr(port.fileno(), termios.TCSANOW, settings)
        return os.dup(port.fileno())


def release(fd: int) -> None:
    """A real port forgets by itself at its last close. A pseudo-terminal does not."""
    with contextlib.suppress(OSError):
        fcntl.ioctl(fd, termios.TIOCNXCL)


def _other_user(device: str) -> str | None:
    """Among the processes that /proc lets us look into."""
    wanted = os.path.realpath(device)
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            files = {os.readlink(fd) for fd in (process / "fd").iterdir()}
            is_its_far_end = any(os.path.basename(file) == _PTY_MASTER for file in files)  # a simulator
            if wanted in files and not is_its_far_end:
                return f"process {process.name} ({(process / 'comm').read_text().strip()})"
    return None
