"""Addresses as users type them. A URL parser would take a topic's `#` for a fragment."""

import errno
import ipaddress
import re
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote

from ..stream.errors import SetupError

_FORM = re.compile(
    r"(?P<scheme>[A-Za-z][\w+]*)://(?:(?P<user>[^/:]*)(?::(?P<password>[^/]*))?@)?"
    r"(?P<host>\[[\w:.%]+\]|[\w.-]*)(?::(?P<port>\d{1,5}))?(?:/(?P<path>.*)|(?P<query>\?.*))?",
    re.DOTALL,
)
_PORTS = {
    "mqtt": 1883, "mqtts": 8883, "mqtt+ws": 80, "mqtt+wss": 443, "ws": 80, "wss": 443,
    "http": 8000, "udp": 8080, "phyphox": 8080, "kafka": 9092,
}  # fmt: skip


def redacted(text: str) -> str:
    """An address without its password or the values in its query, however malformed it is."""
    text = re.sub(r"(://[^/:@]*):.*@", r"\1:***@", text, flags=re.DOTALL)
    return re.sub(r"([?&](?!types?=|streams=)[^=&]*=)[^&]*", r"\1***", text)


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int
    path: str
    """All that follows the first slash, as typed."""
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, text: str) -> "Address":
        match = _FORM.fullmatch(text)
        if not match or int(match["port"] or 0) > 65535:
            raise SetupError(
                f"{redacted(text)} is not of the form scheme://host:port/path; write a / in a password as %2F"
            )
        scheme = match["scheme"].lower()
        user, password = (None if part is None else unquote(part) for part in (match["user"], match["password"]))
        port = int(match["port"] or _PORTS.get(scheme, 0))
        return cls(
            scheme,
            match["host"].strip("[]") or "127.0.0.1",
            port,
            match["path"] or match["query"] or "",
            user,
            password,
        )

    @classmethod
    def of_server(cls, option: str, text: str) -> "Address":
        """From `[HOST:]PORT`."""
        if not re.fullmatch(r"(?:(?:\[[\w:.%]+\]|[\w.-]*):)?\d{1,5}", text):
            raise SetupError(f"{option} should be PORT or HOST:PORT, got {redacted(text)!r}")
        return cls.parse("http://" + (text if ":" in text else f":{text}"))

    @property
    def netloc(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def query(self) -> dict[str, str]:
        return dict(parse_qsl(self.path.partition("?")[2]))

    def __str__(self) -> str:
        return redacted(f"{self.scheme}://{self.netloc}/{self.path}").removesuffix("/")


def cannot_listen(address: Address, error: OSError) -> SetupError:
    taken = error.errno == errno.EADDRINUSE
    cause = "the port is in use; choose another" if taken else "give an address of this computer, and a port above 1023"
    return SetupError(f"cannot listen on {address.netloc}: {cause}")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def scheme_of(text: str) -> str:
    """ "" for a path, also one that begins with a Windows drive."""
    match = re.match(r"([A-Za-z][\w+]+):", text)
    return match[1].lower() if match else ""
