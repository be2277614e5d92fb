"""The gateway's sandbox: no files, no processes, and no socket but those that it already has.

Seccomp alone holds this, so it is the same on every kernel.
"""

import os
import termios

from hypervisor.face.confinement import policy, sandbox, seccomp

GATEWAY_UID = 64991  # next to the controllers', and not the same, so that neither can signal the other
_MEMORY_ALLOWANCE = 256 << 20  # bytes of address space; a broker may send a very large message

_allow = seccomp.allow
_WAITS_AND_RECEIVES = (*policy.BASICS, *map(_allow, ("recvfrom", "poll", "ppoll")))

# What reads the network can send only on a connected socket, and can connect none.
UDP: tuple[seccomp.Rule, ...] = (*_WAITS_AND_RECEIVES, policy.SEND_TO_PEER)
MQTT: tuple[seccomp.Rule, ...] = (
    *UDP,
    _allow("ioctl", seccomp.Argument(1, termios.FIONBIO)),
    *map(_allow, ("getsockopt", "getsockname", "getpeername")),  # as TLS wraps the socket
)
# What may send to any address never reads the network.
STATUS_SENDER: tuple[seccomp.Rule, ...] = (*_WAITS_AND_RECEIVES, _allow("sendto"))


def confine(rules: tuple[seccomp.Rule, ...], parent: int) -> None:
    compiled = seccomp.Filter(rules, soft=True)
    _give_up_privileges(parent)
    compiled.install()


def fork_receiver(parent: int) -> bool:
    """Become the two confined processes of the UDP relay. True in the child, which reads the network."""
    receiver_filter = seccomp.Filter(UDP, soft=True)
    sender_filter = seccomp.Filter(STATUS_SENDER, soft=True)
    # Before the fork: between two Landlock domains, the signal that ends a child with its parent does not pass.
    _give_up_privileges(parent)
    sender = os.getpid()
    if os.fork() != 0:
        sender_filter.install()
        return False
    sandbox.die_with(sender)
    receiver_filter.install()
    return True


def _give_up_privileges(parent: int) -> None:
    sandbox.limit_memory(_MEMORY_ALLOWANCE)
    sandbox.drop_privileges(GATEWAY_UID)
    sandbox.die_with(parent)
