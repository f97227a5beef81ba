"""The commands and their help. What they need is imported as they run, so that help comes at once."""

import logging
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer.core import TyperCommand, TyperGroup

from ..adapters.address import redacted
from ..stream.errors import SetupError
from .console import show_messages
from .flags import shared


def _as_switches(parameters: list[Any]) -> list[Any]:
    """Typer's help would say <bool> after each, as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _as_switches(super().get_params(ctx))


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _as_switches(super().get_params(ctx))


app = typer.Typer(cls=_Group, add_completion=False, pretty_exceptions_enable=False)

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A CSV, TSV or JSON log, plain or packed.", show_default=False)
]
Speed = Annotated[float | None, typer.Option(metavar="X", help="Keep the recorded pace, X times as fast.")]


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context, show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Starts, ends and changes in sensor and price feeds, as they happen. Try: stemstream demo"""
    if show_version or context.invoked_subcommand is None:
        print(f"stemstream {version('stemstream')}" if show_version else context.get_help())
        raise typer.Exit


@app.command(cls=_Command)
@shared("Detection", "Output", "Access", "Serving")
def demo(
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Times real time. By default 1, or at once into a pipe.")
    ] = None,
    gestures: Annotated[
        int | None, typer.Option(min=1, max=10_000, metavar="N", help="6, or 1,000 with a dashboard.")
    ] = None,
    **flags: Any,
) -> None:
    """Run a simulated phone through the real pipeline."""
    from . import recorded

    recorded.demo(speed, gestures, flags)


@app.command(cls=_Command)
@shared("Detection", "Input", "Output", "Access", "Serving", "Receiving", "Streams", "Running", "Kafka")
def run(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="-, mqtt://host/topic, http://host:port/path, udp://host:port, ws://…, phyphox://host:port,"
            " binance:btcusdt, coinbase:ETH-USD, kraken:ETH/USD or kafka://host:port/topic.",
        ),
    ],
    **flags: Any,
) -> None:
    """Follow a live source."""
    from . import live

    live.run(source, flags)


@app.command(cls=_Command)
@shared(
    "Input",
    "Access",
    "Receiving",
    "Kafka",
    also=("config", "token", "no_token", "stall", "forget", "max_streams", "metrics"),
)
def bridge(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="Any live source, as for run.")],
    to: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="The topic, as in kafka://host:9092/samples.")
    ] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keeps the name under which an MQTT broker holds messages.")
    ] = None,
    **flags: Any,
) -> None:
    """Write a live source's samples to Kafka, keyed by stream, for workers to share."""
    from . import live

    live.bridge(source, flags | {"to": to, "state": state})


@app.command(cls=_Command)
@shared("Detection", "Input", "Files", "Output", "Access", "Serving")
def replay(
    file: File,
    speed: Speed = None,
    offline: Annotated[bool, typer.Option("--offline", help="Judge the log whole, with hindsight.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it all into a PNG or SVG.")] = None,
    **flags: Any,
) -> None:
    """Find the events in a recorded log."""
    from . import recorded

    recorded.replay(file, speed, offline, plot, flags)


@app.command(cls=_Command)
@shared("Detection", "Input", "Files")
def score(
    file: File,
    labels: Annotated[Path, typer.Option(metavar="FILE", help="A CSV of start,end or of time.", show_default=False)],
    tolerance: Annotated[
        str | None, typer.Option(metavar="DURATION", help="How far from its label an event may begin.")
    ] = None,
    tune: Annotated[bool, typer.Option("--tune", help="Search for better settings, and save them.")] = False,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where --tune saves: tuned.toml unless given.")
    ] = None,
    **flags: Any,
) -> None:
    """Compare a log's events with labels: precision, recall, timing error and delay."""
    from . import recorded

    if save and not tune:
        raise SetupError("--save is for the settings that --tune finds; add --tune")
    recorded.score(file, labels, tolerance, save or Path("tuned.toml") if tune else None, flags)


@app.command(cls=_Command)
@shared("Input", "Files")
def single_change(
    file: File,
    method: Annotated[Literal["srsara", "pettitt"], typer.Option(help="The test.")] = "srsara",
    bandwidth: Annotated[
        int | None, typer.Option(metavar="SAMPLES", help="SRSaRa's half window: 15 unless given.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="For SRSaRa's permutations.")] = 0,
    **flags: Any,
) -> None:
    """Test a log for one change, and say where it most likely is."""
    from . import recorded

    recorded.single_change(file, method, bandwidth, seed, flags)


@app.command(cls=_Command)
@shared("Detection", "Input", "Files")
def inspect(file: File, **flags: Any) -> None:
    """Show how a log is read, as one JSON object."""
    from . import recorded

    recorded.inspect(file, flags)


@app.command(cls=_Command)
@shared("Input", "Files", "Access")
def publish(
    file: File,
    to: Annotated[str, typer.Option(metavar="ADDRESS", help="The topic, as in mqtt://host/phones/test.")],
    speed: Annotated[float, typer.Option(metavar="X", help="Times the recorded pace.")] = 1.0,
    rate: Annotated[str | None, typer.Option(metavar="HZ", help="The pace of a log without times.")] = None,
    **flags: Any,
) -> None:
    """Send a log's samples to MQTT at their recorded pace, to try a deployment without a phone."""
    from . import recorded

    recorded.publish(file, to, speed, flags | {"rate": rate})


def execute(arguments: list[str]) -> int:
    show_messages()
    log = logging.getLogger("stemstream")
    try:
        status = app(arguments, prog_name="stemstream", standalone_mode=False)
    except SetupError as error:
        log.error(str(error))
        return 2
    except typer.TyperException as error:
        message = getattr(error, "format_message", error.__str__)()
        command = [word for word in arguments[:1] if word in typer.main.get_group(app).commands]
        log.error(f"{redacted(message).rstrip('.')}; see {' '.join(['stemstream', *command])} --help")
        return 2
    except typer.Abort:
        return 0
    return 0 if status in (None, 130) else int(status)
