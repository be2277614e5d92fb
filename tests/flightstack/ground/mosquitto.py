"""A real Mosquitto on loopback, with TLS, a password, client certificates or an ACL if asked."""

import contextlib
import datetime
import getpass
import shutil
import signal
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from paho.mqtt import client as paho

from tests.support import eventually, free_port

PROGRAM = shutil.which("mosquitto") or shutil.which("/usr/sbin/mosquitto")
needs_mosquitto = pytest.mark.skipif(PROGRAM is None, reason="mosquitto is not installed")


class Mosquitto:
    def __init__(self, folder, password=None, client_certificates=False, acl=None):
        self.port, self.certificate = free_port(socket.SOCK_STREAM), folder / "broker.crt"
        lines = [
            f"user {getpass.getuser()}",
            f"listener {self.port} 127.0.0.1",
            "set_tcp_nodelay true",
            f"allow_anonymous {str(not password).lower()}",
        ]
        if password or client_certificates:
            self_signed(self.certificate, folder / "broker.pem")
            lines += [f"certfile {self.certificate}", f"keyfile {folder / 'broker.pem'}"]
        if password:
            subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "passwords", "pilot", password], check=True)
            lines += [f"password_file {folder / 'passwords'}"]
        if client_certificates:
            self_signed(folder / "client.crt", folder / "client.pem", "client")
            lines += [f"cafile {folder / 'client.crt'}", "require_certificate true"]
        if acl:
            (folder / "acl").write_text(acl)
            lines += [f"acl_file {folder / 'acl'}"]
        self.log = folder / "mosquitto.log"
        lines += [f"log_dest file {self.log}"]
        self._configuration = folder / "mosquitto.conf"
        self._configuration.write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self._process = subprocess.Popen([PROGRAM, "-c", self._configuration], stderr=subprocess.DEVNULL)
        eventually(self._listens, 30)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    @contextlib.contextmanager
    def paused(self):
        """As a cellular link does: every connection stands still, and none is lost."""
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    @contextlib.contextmanager
    def client(self, topic, on_message):
        """Calls `on_message` with the client, the topic and the payload."""
        client, subscribed = paho.Client(paho.CallbackAPIVersion.VERSION2), threading.Event()
        client.on_connect = lambda *_: client.subscribe(topic)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message: on_message(client, message.topic, message.payload)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            assert subscribed.wait(60)
            yield client
        finally:
            client.disconnect()
            client.loop_stop()

    @contextlib.contextmanager
    def flooded(self, topic, payloads, rate):
        """Packets made by hand, since a Python client publishes only a few thousand a second."""
        burst = b"".join(_packet(0x30, _text(topic) + payload) for payload in payloads)
        over = threading.Event()

        def publish():
            due = time.monotonic()
            with socket.create_connection(("127.0.0.1", self.port)) as client:
                client.sendall(_packet(0x10, _text("MQTT") + b"\4\2\0\0" + _text("flood")))
                while not over.wait((due := due + len(payloads) / rate) - time.monotonic()):
                    client.sendall(burst)

        with ThreadPoolExecutor(1) as thread:
            publishing = thread.submit(publish)
            try:
                yield
            finally:
                over.set()
        publishing.result()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


def _packet(kind, body):
    assert len(body) < 128  # its length then takes one byte
    return bytes([kind, len(body)]) + body


def _text(text):
    return len(text).to_bytes(2) + text.encode()


def self_signed(certificate_path, key_path, common_name="localhost"):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string(f"CN={common_name}"), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
    certificate_path.write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM))
    key_path.write_bytes(
        key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
