"""The options that commands share. Each is text here, and is checked by the model that it belongs to."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

import typer

Given: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Flag:
    name: str
    value: str
    """What the help calls its value: "" for a switch, and ending in "..." if it can be repeated."""
    help: str


PANELS = {
    "Detection": (
        Flag("preset", "NAME", "gesture, pulse, activity, running, price or level. By default the data chooses."),
        Flag("alpha", "RATE", "The false discovery rate: 0.05 unless given."),
        Flag("method", "NAME", "dstem, mstem, sara, srsara, or pattern for changes of loudness and rhythm."),
        Flag(
            "bandwidth",
            "LENGTH",
            "The smoothing: samples, a duration such as 80ms, or auto. For pattern, the shortest one.",
        ),
        Flag("kind", "jump|slope", "With mstem, report this kind of change alone."),
        Flag("emit", "TYPES", "Any of start, end and change, with commas between."),
        Flag("min_size", "SIZE", "The least movement or change, in the data's units. For pattern, in doublings."),
        Flag("shape", "NAME", "What a segment is: gesture, movement, pulse, burst, or departure from a resting level."),
        Flag("resting", "VALUE", "The resting level, such as a machine's standby power. By default it is learned."),
        Flag("hold", "LENGTH", "The pause that ends a segment."),
        Flag("min_duration", "LENGTH", "The shortest segment. A start waits that long."),
        Flag("max_duration", "LENGTH", "The longest segment."),
        Flag("min_changes", "N", "The changes that make a burst."),
        Flag("prices", "yes|no", "Work on log returns, divided by their moving volatility."),
        Flag("gap", "DURATION", "The shortest hole in the timestamps that is a gap."),
        Flag("on_change", "yes|no", "Whether a value holds until the next report. By default the times tell."),
        Flag("rate", "HZ", "The sampling rate, if the timestamps do not tell it."),
        Flag("samples", "MARGIN", "Put a segment's samples into its end event, with this margin, such as 200ms."),
        Flag("config", "FILE", "A TOML file of options. Flags win over it."),
    ),
    "Input": (
        Flag("columns", "NAMES", 'The channels: names, dotted paths or numbers from 1, as in x,y or "Temp, C",RH.'),
        Flag("time_column", "NAME", "The time, or none."),
        Flag("time_unit", "UNIT", "s, ms, us, ns, min, h or d."),
        Flag("sensor", "NAME", "magnetometer (the default), accelerometer, gyroscope, or another by its name."),
        Flag("stream", "NAME", "Put all samples into one stream of this name."),
        Flag("date_order", "dmy|mdy|ymd", "How to read 01/02/03."),
        Flag("timezone", "ZONE", "For times that name no zone: Europe/Berlin or +02:00. UTC unless given."),
    ),
    "Files": (
        Flag("decimal", "point|comma", "How to read 1,234."),
        Flag("encoding", "NAME", "The file's encoding, if names come out garbled."),
        Flag("sheet", "NAME", "The sheet of a workbook: its name, or its number from 1."),
    ),
    "Output": (Flag("to", "SINK...", "- (the default), a path, or mqtt://host/topic. Can be repeated."),),
    "Access": (
        Flag("username", "NAME", "For the broker; or set STEMSTREAM_USERNAME."),
        Flag("password", "TEXT", "For the broker; better, set STEMSTREAM_PASSWORD."),
        Flag("ca_file", "FILE", "The certificate of a private authority to trust."),
        Flag("cert_file", "FILE", "A client certificate, for a server that asks for one."),
        Flag("key_file", "FILE", "That certificate's private key, unless it is in the same file."),
        Flag("client_id", "NAME", "The client id, for a broker that wants a given one."),
    ),
    "Serving": (
        Flag("dashboard", "[HOST:]PORT", "Serve a live page, and the events over a WebSocket."),
        Flag("token", "TEXT", "The secret that HTTP clients must give; or set STEMSTREAM_TOKEN."),
        Flag("no_token", "", "Listen beyond loopback without a token."),
    ),
    "Receiving": (
        Flag("format", "NAME", "Insist on a message format. By default each message is recognised."),
        Flag("endpoint", "URL", "Another WebSocket address for an exchange."),
        Flag("silence", "DURATION", "Reconnect a WebSocket that has been silent this long."),
    ),
    "Streams": (
        Flag("reorder", "DURATION", "How long to wait for a missing batch: 500ms unless given."),
        Flag("stall", "DURATION", "The silence that closes an open segment: 3s, or longer for a slow device."),
        Flag("forget", "DURATION", "The silence after which a stream is forgotten: 1h, or longer for a slow device."),
        Flag("max_streams", "N", "The most streams at once: 10,000 unless given."),
    ),
    "Kafka": (Flag("kafka", "NAME=VALUE...", "A client setting, such as security.protocol=ssl. Can be repeated."),),
    "Running": (
        Flag("state", "FILE", "Keep every stream and undelivered event here, and resume from it."),
        Flag("record", "FILE", "Save what arrives, for replay."),
        Flag("metrics", "[HOST:]PORT", "Serve /healthz and /metrics."),
        Flag("home_assistant", "", "Give Home Assistant a binary sensor for each stream: motion, or running."),
    ),
}


def shared(*panels: str, also: tuple[str, ...] = ()) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the options of `panels`, and `also` some others. It takes them as `**flags`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = [each for each in inspect.signature(command).parameters.values() if each.kind != each.VAR_KEYWORD]
        added = [
            _parameter(flag, panel)
            for panel, flags in PANELS.items()
            for flag in flags
            if panel in panels or flag.name in also
        ]
        command.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
        return command

    return decorate


def _parameter(flag: Flag, panel: str) -> inspect.Parameter:
    kind: Any = bool if not flag.value else list[str] if flag.value.endswith("...") else str
    option = typer.Option(
        "--" + flag.name.replace("_", "-"),
        metavar=flag.value.removesuffix("...") or None,
        help=flag.help,
        rich_help_panel=panel,
        show_default=False,
    )
    return inspect.Parameter(
        flag.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )
