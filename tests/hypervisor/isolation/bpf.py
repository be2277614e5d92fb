"""Classic BPF as seccomp runs it, so that a filter can be judged for an architecture we are not on."""

import operator
import struct

ALLOW, ERRNO, TRAP, KILL_PROCESS = 0x7FFF0000, 0x00050000, 0x00030000, 0x80000000
_LOAD_WORD, _AND, _JUMP, _RETURN = 0x20, 0x54, 0x05, 0x06
_TESTS = {0x15: operator.eq, 0x25: operator.gt, 0x35: operator.ge, 0x45: operator.and_}


def verdict(program, architecture, number, arguments=(0,) * 6):
    """Knows only the instructions that libseccomp emits, and raises KeyError on any other."""
    data = struct.pack("<IIQ6Q", number, architecture, 0, *arguments)  # struct seccomp_data
    at = accumulator = 0
    while True:
        code, if_true, if_false, constant = struct.unpack_from("<HBBI", program, 8 * at)
        at += 1
        if code == _RETURN:
            return constant
        if code == _LOAD_WORD:
            (accumulator,) = struct.unpack_from("<I", data, constant)
        elif code == _AND:
            accumulator &= constant
        elif code == _JUMP:
            at += constant
        else:
            at += if_true if _TESTS[code](accumulator, constant) else if_false
