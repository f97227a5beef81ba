"""Options for reaching the outside world, and the pause between tries."""

import asyncio
import logging
import os
import random
import ssl
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, SecretStr

from ..stream.errors import SetupError
from ..stream.settings import Duration
from .address import Address
from .formats import FormatName

silent = logging.Logger("stemstream.libraries", logging.CRITICAL + 1)
"""For the network libraries, whose faults are reported in this program's own words."""


def _from_environment(name: str) -> Any:
    return Field(default_factory=lambda: os.environ.get(f"STEMSTREAM_{name}") or None, validate_default=True)


class Connection(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    format: FormatName | None = None
    username: str | None = _from_environment("USERNAME")
    password: SecretStr | None = _from_environment("PASSWORD")
    ca_file: Path | None = None
    token: SecretStr | None = _from_environment("TOKEN")
    no_token: bool = False
    endpoint: str | None = None
    silence: Duration | None = Field(None, gt=0)

    def credentials(self, address: Address) -> tuple[str | None, str | None]:
        """Those in the address come first."""
        password = self.password.get_secret_value() if self.password else None
        return address.user or self.username, address.password or password

    def tls(self) -> ssl.SSLContext:
        """Certificates and host names are always verified."""
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise SetupError(f"cannot use {self.ca_file} as --ca-file: {error.strerror or error}") from None


def trouble(error: BaseException) -> str:
    """Why a connection failed, with the cure where there is a usual one."""
    text = str(error) or "no answer"
    if "certificate verify failed" in text.lower():
        return "its certificate could not be verified; for a private authority, give --ca-file"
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
