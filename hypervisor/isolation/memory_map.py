"""The template's memory, made safe to fork from: nothing in it is shared and writable, or writable and executable."""

import ctypes
import mmap
from typing import NamedTuple

from hypervisor.isolation.image import BadImage
from hypervisor.isolation.support import libc


class Region(NamedTuple):
    start: int
    end: int
    writable: bool
    executable: bool
    shared: bool
    is_stack: bool


def regions() -> set[Region]:
    found = set()
    with open("/proc/self/maps") as maps:
        for line in maps:
            addresses, permissions, *_, name = line.split()
            start, end = (int(address, 16) for address in addresses.split("-"))
            found.add(Region(start, end, "w" in permissions, "x" in permissions, "s" in permissions, name == "[stack]"))
    return found


def protect_code(images_own: set[Region]) -> None:
    """Take away write access to code. `images_own` are the regions as the image left them.

    libffi puts a callback into a page that is writable and executable. Where the system forbids such a page, as
    systemd's MemoryDenyWriteExecute does, it maps one shared page twice instead, and writes through the second view.
    """
    for region in regions():
        if region.writable and region.executable:
            _protect(region, mmap.PROT_READ | (mmap.PROT_WRITE if region.is_stack else mmap.PROT_EXEC))
        elif region.writable and region.shared and region not in images_own:
            _protect(region, mmap.PROT_READ)


def refuse_what_is_left() -> None:
    """Call last. Through shared memory one controller could leave something for the next."""
    for region in regions():
        if region.writable and region.shared:
            raise BadImage("the image mapped shared memory while it loaded")
        if region.writable and region.executable:
            raise BadImage("the image left memory that is both writable and executable")


def _protect(region: Region, protection: int) -> None:
    """If it fails, `refuse_what_is_left` will see."""
    libc.mprotect(ctypes.c_void_p(region.start), ctypes.c_size_t(region.end - region.start), protection)
