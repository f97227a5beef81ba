"""A real Mosquitto on loopback, and a plain client for it."""

import json
import select
import shutil
import signal
import socket
import socketserver
import subprocess
import threading
from contextlib import suppress

import paho.mqtt.client as paho

from .running import PATIENCE, wait_for

PROGRAM = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def hash_passwords(path):
    subprocess.run(["mosquitto_passwd", "-U", path], check=True)


class Broker:
    """With its default settings, but for the lines in `extra`."""

    def __init__(self, folder, extra=""):
        self.port, self._config = free_port(), folder / "mosquitto.conf"
        self.url, self._clients = f"mqtt://127.0.0.1:{self.port}", []
        self._config.write_text(
            f"user root\nper_listener_settings true\nlistener {self.port} 127.0.0.1\nallow_anonymous true\n{extra}\n"
        )
        self.start()

    def start(self):
        self._process = subprocess.Popen([PROGRAM, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_for(lambda: is_open(self.port), "Mosquitto")

    def reload(self):
        """Read the access rules again."""
        self._process.send_signal(signal.SIGHUP)

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def client(self, topic=None, **options):
        self._clients.append(Client(self.port, topic, **options))
        return self._clients[-1]

    def close(self):
        for client in self._clients:
            client.paho.disconnect()
        self.stop()


class Client:
    def __init__(self, port, topic, login=None, **options):
        self.messages, ready = [], threading.Event()
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2, **options)
        if login:
            self.paho.username_pw_set(*login)
        self.paho.reconnect_delay_set(0.1, 0.2)
        self.paho.on_connect = lambda *_: self.paho.subscribe(topic, 1) if topic else ready.set()
        self.paho.on_subscribe = lambda *_: ready.set()
        self.paho.on_message = lambda _client, _data, message: self.messages.append(
            (message.topic, message.payload.decode())
        )
        self.paho.connect("127.0.0.1", port)
        self.paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.paho.loop_start()
        assert ready.wait(PATIENCE)

    def publish(self, topic, payload, qos=1, retain=False):
        self.paho.publish(topic, payload, qos, retain).wait_for_publish(PATIENCE)

    def told(self, topic):
        return [payload for each, payload in list(self.messages) if each == topic]

    @property
    def events(self):
        """Less repeats of one id."""
        found = (
            json.loads(payload)
            for topic, payload in list(self.messages)
            if topic.endswith(("/start", "/end", "/change"))
        )
        return list({event["id"]: event for event in found}.values())

    def await_events(self, count):
        wait_for(lambda: len(self.events) >= count, lambda: f"{count} events, with {len(self.events)}")


class OldBroker(socketserver.ThreadingTCPServer):
    """Mosquitto, behind a relay that turns MQTT 5 away with `refusal`, as a broker of version 3.1.1 does."""

    daemon_threads = True

    def __init__(self, broker, refusal=b"\x20\x02\x00\x01"):
        super().__init__(("127.0.0.1", 0), None)
        self._port, self._refusal, self.url = broker.port, refusal, f"mqtt://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def finish_request(self, client, _):
        if b"MQTT\x05" in (greeting := client.recv(4096)):
            client.sendall(self._refusal)
            return
        with socket.create_connection(("127.0.0.1", self._port)) as broker, suppress(OSError):
            broker.sendall(greeting)
            while data := (sender := select.select([broker, client], [], [])[0][0]).recv(1 << 16):
                (client if sender is broker else broker).sendall(data)
