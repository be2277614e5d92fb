"""The TLS settings for an mqtts:// broker, with every file read now: the gateway can open none later."""

import contextlib
import re
import ssl
from pathlib import Path

from flightstack._errors import InputError

_AUTHORITY_FILE = re.compile(r"[0-9a-f]{8}\.\d+")  # OpenSSL looks one up by a hash of its name


def tls_context(ca_file: str | None, client_cert: str | None, client_key: str | None) -> ssl.SSLContext:
    """Raises InputError. Without `ca_file`, the system's authorities vouch for the broker."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(ca_file, f"not a readable PEM certificate: {error.strerror}") from None
    if ca_file is None:
        _load_authorities_folder(context)
    if client_cert is not None:
        _load_identity(context, client_cert, client_key)
    return context


def _load_authorities_folder(context: ssl.SSLContext) -> None:
    """OpenSSL would read it only during the handshake. Some systems, such as Ubuntu 22.04, have no file beside it."""
    folder = ssl.get_default_verify_paths().capath
    for path in Path(folder).iterdir() if folder else ():
        if _AUTHORITY_FILE.fullmatch(path.name):
            with contextlib.suppress(OSError):  # OpenSSL too passes over one that is broken
                context.load_verify_locations(path)


def _load_identity(context: ssl.SSLContext, certificate: str, key: str | None) -> None:
    def refuse_passphrase() -> str:
        raise InputError(key or certificate, "the key has a passphrase, and no one is there to type it")

    try:
        context.load_cert_chain(certificate, key, password=refuse_passphrase)
    except OSError as error:
        cause = f"not a readable PEM certificate with its key (--client-key names a separate one): {error.strerror}"
        raise InputError(certificate, cause) from None
