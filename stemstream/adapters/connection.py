"""Options for reaching the outside world, and the pause between tries."""

import asyncio
import logging
import os
import random
import re
import ssl
from pathlib import Path
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, SecretStr, model_validator

from ..stream.errors import SetupError
from ..stream.settings import Duration
from .address import Address

FormatName: TypeAlias = Literal[
    "plain", "sensor-logger", "phyphox", "sensorserver", "sensorspot", "sensagram", "hyperimu",
    "binance", "coinbase", "kraken",
]  # fmt: skip

silent = logging.Logger("stemstream.libraries", logging.CRITICAL + 1)
"""For the network libraries, whose faults are reported in this program's own words."""

STEADY = 5.0
"""Seconds that a connection must last for the back-off to begin again from its shortest pause."""


def _from_environment(name: str) -> Any:
    return Field(default_factory=lambda: os.environ.get(f"STEMSTREAM_{name}") or None, validate_default=True)


class Connection(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    format: FormatName | None = None
    username: str | None = _from_environment("USERNAME")
    password: SecretStr | None = _from_environment("PASSWORD")
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    client_id: str | None = Field(None, min_length=1, max_length=1000)
    token: SecretStr | None = _from_environment("TOKEN")
    no_token: bool = False
    endpoint: str | None = None
    silence: Duration | None = Field(None, gt=0)
    identity: str | None = Field(None, exclude=True)
    """No option, but set if there is a state file: the name under which a broker keeps this program's messages."""

    @model_validator(mode="after")
    def _key_has_its_certificate(self) -> "Connection":
        if self.key_file and not self.cert_file:
            raise ValueError("--key-file is the key of a client certificate; give that with --cert-file")
        return self

    def credentials(self, address: Address) -> tuple[str | None, str | None]:
        """Those in the address come first."""
        password = self.password.get_secret_value() if self.password else None
        return address.user or self.username, address.password or password

    def tls(self) -> ssl.SSLContext:
        """Certificates and host names are always verified."""
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise SetupError(f"cannot use {self.ca_file} as --ca-file: {error.strerror or error}") from None
        if self.ca_file:
            # Python 3.13 wants extensions that an authority made by Mosquitto's manual lacks. The user vouches for it.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.cert_file:
            self._add_certificate(context, self.cert_file)
        return context

    def _add_certificate(self, context: ssl.SSLContext, certificate: Path) -> None:
        def refuse_to_prompt() -> bytes:
            raise SetupError(f"the key in {self.key_file or certificate} has a passphrase; give a copy without one")

        for option, path in (("--cert-file", certificate), ("--key-file", self.key_file)):
            if path and not os.access(path, os.R_OK):
                raise SetupError(f"cannot use {path} as {option}: it is missing, or may not be read")
        try:
            context.load_cert_chain(certificate, self.key_file, refuse_to_prompt)
        except OSError as error:
            mismatch = "MISMATCH" in str(error)
            cause = "the key is not its own" if mismatch else "it and its key (--key-file) should be PEM files"
            raise SetupError(f"cannot use {certificate} as --cert-file: {cause}") from None


_TLS_TROUBLES = {
    "alert certificate required": "it wants a client certificate; give --cert-file and --key-file",
    r"alert (unknown ca|bad certificate|certificate \w+|decrypt error)": "it refuses the client certificate ({});"
    " check --cert-file",
    "alert handshake failure": "it refuses the TLS handshake; if it wants a client certificate, give --cert-file",
    "wrong version number": "it does not speak TLS there; check the scheme and the port",
    r"verify failed: ([^(]*mismatch[^(]*?)\.? \(": "its certificate could not be verified ({}); use a name in it",
    r"verify failed: ([^(]*(?:expired|not yet valid)) ": "its certificate could not be verified ({}); check the date",
    r"verify failed:? ?([^(]*?) ?(?:\(|$)": "its certificate could not be verified ({});"
    " --ca-file should hold the authority that signed it",
}


def trouble(error: BaseException) -> str:
    """Why a connection failed, with the cure where there is a usual one."""
    text = str(error) or "no answer"
    for pattern, words in _TLS_TROUBLES.items():
        if found := re.search(pattern, text, re.IGNORECASE):
            return words.format(*found.groups()).replace(" ()", "")
    return "connection refused" if "refused" in text.lower() or "Connect call failed" in text else text


class BackOff:
    """Doubles up to a cap, with jitter so that many clients do not return all at once."""

    def __init__(self, first: float = 0.25, cap: float = 10.0) -> None:
        self._first, self._cap, self._next = first, cap, first

    def reset(self) -> None:
        self._next = self._first

    def delay(self) -> float:
        delay, self._next = self._next, min(2 * self._next, self._cap)
        return delay * random.uniform(0.5, 1.0)

    async def wait(self) -> None:
        await asyncio.sleep(self.delay())
