"""Junk between frames, which a client's parser must skip."""

from random import Random

from sitl.builtin.mavlink.framing import START_MARKERS

_NOISY_SHARE = 0.2  # of frames that have junk ahead of them
_MOST_BYTES = 8  # of junk ahead of one frame
_JUNK_BYTES = [byte for byte in range(256) if byte not in START_MARKERS]  # so that junk never hides a frame


def junk_before_frame(random: Random) -> bytes:
    """Usually none."""
    if random.random() >= _NOISY_SHARE:
        return b""
    count = random.randint(1, _MOST_BYTES)
    return bytes(random.choices(_JUNK_BYTES, k=count))
