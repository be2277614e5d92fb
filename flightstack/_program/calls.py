"""The system calls that no program gets. Its namespaces are the sandbox; these are the ways around them."""

import errno
import os
import socket
from typing import BinaryIO

_CLONE_NEWUSER = 0x10000000
_FAMILIES = (socket.AF_UNIX, socket.AF_INET, socket.AF_INET6, socket.AF_NETLINK)  # not all others have namespaces

# C libraries and interpreters work around these, as on an old kernel.
_MISSING = (
    *("clone3", "io_uring_setup"),  # a filter cannot see what they are asked
    *("memfd_create", "memfd_secret", "shmget", "msgget"),  # memory that no process would be charged for
    *("add_key", "keyctl", "request_key"),  # a keyring outlives its processes
)
_FORBIDDEN = (
    *("unshare", "setns", "mount", "umount2", "pivot_root", "chroot", "fsopen", "open_tree", "open_by_handle_at"),
    *("ptrace", "process_vm_readv", "process_vm_writev", "pidfd_getfd"),
    *("bpf", "perf_event_open", "userfaultfd", "syslog"),
    "sched_setaffinity",  # it would undo the limit on cores
)


def compiled_filter() -> BinaryIO:
    """A file in memory, for bubblewrap."""
    import pyseccomp  # late, as in the hypervisor, which has said by now if it is missing

    compiler = pyseccomp.SyscallFilter(pyseccomp.ALLOW)
    compiler.set_attr(pyseccomp.Attr.ACT_BADARCH, pyseccomp.KILL_PROCESS)
    for number, names in ((errno.ENOSYS, _MISSING), (errno.EPERM, _FORBIDDEN)):
        for name in names:
            compiler.add_rule(pyseccomp.ERRNO(number), name)
    makes_namespace = pyseccomp.Arg(0, pyseccomp.MASKED_EQ, _CLONE_NEWUSER, _CLONE_NEWUSER)
    compiler.add_rule(pyseccomp.ERRNO(errno.EPERM), "clone", makes_namespace)
    unknown = pyseccomp.ERRNO(errno.EAFNOSUPPORT)
    compiler.add_rule(unknown, "socket", pyseccomp.Arg(0, pyseccomp.GT, max(_FAMILIES)))
    for family in set(range(max(_FAMILIES))) - set(_FAMILIES):
        compiler.add_rule(unknown, "socket", pyseccomp.Arg(0, pyseccomp.EQ, family))
    file = open(os.memfd_create("filter"), "w+b")  # noqa: SIM115 - the caller closes it
    compiler.export_bpf(file)
    file.seek(0)
    return file
