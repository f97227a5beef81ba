"""A pipeline's health, and its counts for Prometheus."""

from collections.abc import Iterator

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from ..stream.pipeline import Pipeline


def faults(pipeline: Pipeline) -> list[str]:
    """What keeps events from flowing. It is shown without a token, so it names nothing."""
    conditions = {
        "a connection is down": bool(pipeline.hub.tally.disconnected),
        "a broker refuses events or the subscription": bool(pipeline.hub.tally.denied),
        "a sink is blocked": any(lane.blocked or lane.full for lane in pipeline.lanes),
        "the state cannot be saved": pipeline.saving_fails,
    }
    return [fault for fault, present in conditions.items() if present]


class _Counts(Collector):
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline

    def collect(self) -> Iterator[Metric]:
        tally = self._pipeline.hub.tally
        yield CounterMetricFamily("stemstream_samples", "Samples analysed.", tally.samples)
        yield CounterMetricFamily("stemstream_missing", "Samples with a missing value.", tally.missing)
        yield CounterMetricFamily("stemstream_events", "Events found.", tally.events)
        yield CounterMetricFamily("stemstream_skipped", "Messages and rows that could not be used.", tally.skipped)
        yield CounterMetricFamily("stemstream_ignored", "Messages that held nothing wanted.", tally.ignored)
        dropped = CounterMetricFamily("stemstream_dropped", "Good messages or events left out.", labels=["cause"])
        for cause, count in ({"overload": 0} | dict(tally.dropped)).items():
            dropped.add_metric([cause], count)
        yield dropped
        yield GaugeMetricFamily("stemstream_streams", "Streams being followed.", len(self._pipeline.hub))
        waiting = GaugeMetricFamily("stemstream_waiting_events", "Events that a sink has yet to take.", labels=["sink"])
        for lane in self._pipeline.lanes:
            waiting.add_metric([lane.sink.name], len(lane))
        yield waiting
        yield GaugeMetricFamily("stemstream_healthy", "1 if /healthz says ok.", not faults(self._pipeline))


def exposition(pipeline: Pipeline) -> tuple[bytes, str]:
    registry = CollectorRegistry()
    registry.register(_Counts(pipeline))
    ProcessCollector(registry=registry)
    return generate_latest(registry), CONTENT_TYPE_LATEST
