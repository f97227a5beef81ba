"""The commands that read a log, wired up."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import BaseModel

from ..adapters.options import Options
from ..detectors.whole.single_change import Test
from ..replay import pacing, simulation
from ..replay.logs import inspection
from ..replay.logs.log import Log
from ..replay.plots import plotting
from ..replay.plots.traces import Tape
from ..stream.counts import Tally, log
from ..stream.errors import SetupError, validated
from ..stream.hub import Hub
from ..stream.settings import Duration
from . import console
from .config import Wiring, gather
from .flags import Given
from .session import Session, run_loop


class _Tolerance(BaseModel):
    tolerance: Duration | None


@contextmanager
def opened(path: Path, flags: Given) -> Iterator[tuple[Log, Options, Wiring, Tally]]:
    (options, wiring), tally = gather(flags), Tally()
    if path.exists() and any(Path(sink).is_file() and Path(sink).samefile(path) for sink in wiring.to):
        raise SetupError(f"--to would write into {path}, which is being read; give it another name")
    with Log(path, options.reading, tally) as samples:
        if samples.settings:
            options, wiring = gather(flags, samples.settings)
        # One file can hold a whole deployment's options, and these are for `run` alone.
        yield samples, options, wiring.model_copy(update={"metrics": None, "home_assistant": False}), tally


def _check(speed: float | None) -> None:
    if speed is not None and not speed > 0:
        raise SetupError(f"--speed should be above 0, got {speed:g}")


def replay(path: Path, speed: float | None, whole: bool, picture: Path | None, flags: Given) -> None:
    _check(speed)
    if whole and speed:
        raise SetupError("--offline judges the log all at once, so it has no --speed")
    if flags.get("dashboard") and (picture or not speed):
        raise SetupError("--dashboard shows a replay as it goes, so it needs --speed and takes no --plot")
    if picture:
        plotting.check(picture)
    with opened(path, flags) as (samples, options, wiring, tally):
        hub, file, tape = Hub(options.settings, tally), samples.file, Tape()
        if picture or not speed:
            wiring = wiring.model_copy(update={"dashboard": None})
        if picture:
            hub.watcher = tape.watcher
        with console.progress(0 if speed or whole else file.size, lambda: file.position) as advance:
            if whole:
                from ..replay import offline

                source = offline.source(streams := offline.whole_streams(samples), options.settings, tally)
            else:
                batches = tape.noting(samples) if picture else samples
                source = pacing.source(pacing.paced(batches, speed, options.settings.rate), advance)
            Session(source, hub, options, wiring, also_to=[tape] if picture else []).run()
    if picture:
        plotting.render(tape.whole(streams) if whole else tape.takes(), tape, options.settings, samples.zone, picture)


def score(path: Path, labelled: Path, tolerance: str | None, save_to: Path | None, flags: Given) -> None:
    """With `save_to`, the settings are tuned."""
    from ..replay import offline
    from ..replay.scoring import labels, matching, tuning

    within = validated(_Tolerance, {"tolerance": tolerance}, flags=True).tolerance
    if save_to:
        tuning.check(save_to)
    with opened(path, flags) as (samples, options, _, tally):
        settings, choosable = options.settings, not (samples.is_recording or options.reading.sensor)
        batch = matching.only_stream(offline.whole_streams(samples), settings, choosable=choosable)
    # Labels are taken to be on the same wall clock as the log.
    reading = options.reading.model_copy(update={"timezone": samples.zone})
    trial = matching.Trial.of(batch, labels.read(labelled, batch, reading), settings, within)
    if save_to is None:
        facts = trial.score(trial.events(settings, tally))
    else:
        tuned, facts = tuning.tune(trial, settings, tally)
        chosen = {"preset": settings.resolved(batch.quantity).preset} | tuned.given()
        tuning.save(save_to, chosen | options.reading.model_dump())
        facts |= {"settings": chosen, "config": str(save_to)}
    console.show_table(facts)
    if not facts["matched"] and batch.times is not None:
        log.warning(
            f"no event matches a label; look at replay --plot, where the log's clock starts at {batch.times[0]:.10g} s"
        )
    log.info(str(tally))


def single_change(path: Path, method: Test, bandwidth: int | None, seed: int, flags: Given) -> None:
    from ..replay import offline

    with opened(path, flags) as (samples, *_):
        for batch in offline.whole_streams(samples):
            console.show_facts(offline.one_change(batch, method, bandwidth, seed))


def demo(speed: float | None, gestures: int | None, flags: Given) -> None:
    _check(speed)
    options, wiring = gather(flags)
    gestures = gestures or (1000 if wiring.dashboard else 6)
    if speed is None and (wiring.dashboard or wiring.to or sys.stdout.isatty()):
        speed = 1.0
    phone, hub = simulation.phone(gestures), Hub(options.settings, Tally())
    session = Session(pacing.source(pacing.paced([phone.batch()], speed)), hub, options, wiring)
    hub.prepare("magnetometer")
    log.info(f"a simulated phone makes {gestures} gestures in {phone.times[-1]:.0f} s")
    session.run()


def inspect(path: Path, flags: Given) -> None:
    with opened(path, flags) as (samples, options, _, tally):
        console.show_facts(inspection.inspect(samples, options.settings, tally))


def publish(path: Path, to: str, speed: float, flags: Given) -> None:
    from ..adapters.samples import publish

    _check(speed)
    with opened(path, flags) as (samples, options, _, tally):
        run_loop(publish(pacing.paced(samples, speed, options.settings.rate), to, options.connection, tally))
    log.info(f"{tally.samples:,} samples published, {tally.skipped:,} skipped")
