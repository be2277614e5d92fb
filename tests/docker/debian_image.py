"""Stand-ins for published images, made from the Debian packages that this machine's apt offers."""

import hashlib
import subprocess
import tempfile
from pathlib import Path

from tests.docker.commands import docker, output

_SHELL_TOOLS = ("base-files", "coreutils", "dash", "findutils", "grep", "libc-bin", "sed")
_PATH = "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin:/usr/lib/jvm/default-java/bin"


def debian_image(*packages):
    """The image's name. The engine keeps it for the next run.

    The packages are unpacked but not configured, which is enough for these and far quicker than debootstrap.
    """
    recipe = repr(packages).encode() + Path(__file__).read_bytes()
    name = f"flightstack-test-base:{hashlib.sha256(recipe).hexdigest()[:12]}"
    if docker("images", "--quiet", name):
        return name
    with tempfile.TemporaryDirectory() as scratch:
        archives, root = Path(scratch, "archives"), Path(scratch, "root")
        (archives / "partial").mkdir(parents=True)
        output(
            *("apt-get", "install", "--yes", "--download-only", "--no-install-recommends"),
            "-oDir::State::status=/dev/null",  # as if nothing were installed
            f"-oDir::Cache::archives={archives}",
            "-oDebug::NoLocking=true",
            *_SHELL_TOOLS,
            *packages,
        )
        for archive in archives.glob("*.deb"):
            output("dpkg-deb", "--extract", archive, root)
        output("/sbin/ldconfig", "-r", root)
        pack = ["tar", "--create", "--owner=0", "--group=0", "--exclude=./usr/share/doc", "-C", root, "."]
        with subprocess.Popen(pack, stdout=subprocess.PIPE) as tar:
            docker("import", "--change", f"ENV PATH={_PATH}", "-", name, stdin=tar.stdout)
    return name
