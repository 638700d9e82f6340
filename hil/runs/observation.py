"""What a capture shows, boiled down to values that the journal can hold."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from pydantic import Field, JsonValue

from hil.bench.programme import Programme
from hil.bench.readback_effect import BenchError, bench_error
from hil.bench.shot import Capture, RelayClock, Shot
from hil.results.model import Stored
from hil.scoring.sample_error import SampleError, sample_error
from hil.signals import COMPENSATED, PRIMARY, SECONDARY, prefixes_of
from relay_under_test.stream import Stream


class Observed(Stored):
    has_stream: bool
    error: SampleError | None = None
    """Of the relay's compensated current."""
    why_no_error: str = ""
    uncompensated: SampleError | None = None
    """Of the injected current."""
    bench_error: BenchError | None = None
    """What the bench's own error, as read back, does to the relay's estimate."""
    lost_samples: int = 0
    clipped_samples: dict[str, int] = Field(default_factory=dict)
    probes: dict[str, JsonValue] = Field(default_factory=dict)


def observe(programme: Programme, capture: Capture) -> Observed:
    shot, own_error = programme.shot, bench_error(programme, capture)
    probes = {name: _plain(probe(capture)) for name, probe in shot.probes.items()}
    uncompensated = _injected_error(shot, capture)
    stream = capture.stream
    if stream is None:
        why = (
            "The relay gives no ADC stream." if capture.thinning == 1 else "A shot this long keeps no stream."
        )
        return Observed(
            has_stream=False,
            why_no_error=why,
            uncompensated=uncompensated,
            bench_error=own_error,
            probes=probes,
        )
    error = _stream_error(shot, capture, stream, capture.clock)
    numbers = stream.numbers
    return Observed(
        has_stream=True,
        error=None if isinstance(error, str) else error,
        why_no_error=error if isinstance(error, str) else "",
        uncompensated=uncompensated,
        bench_error=own_error,
        lost_samples=int(numbers[-1] - numbers[0] + 1 - len(numbers)) if len(numbers) else 0,
        clipped_samples={name: n for name, at in stream.clipped.items() if (n := int(np.count_nonzero(at)))},
        probes=probes,
    )


def _plain(value: object) -> JsonValue:
    """A probe's answer as the journal would give it back."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    raise TypeError(f"a probe must give numbers, text, lists or dicts, not {type(value).__name__}")


def _injected_error(shot: Shot, capture: Capture) -> SampleError | None:
    if not capture.reference_peak_a:
        return None
    first, end = int(np.ceil(capture.inception_s * capture.rate_hz)), round(capture.end_s * capture.rate_hz)
    return _worst(
        sample_error(
            np.arange(first, end) / capture.rate_hz - capture.inception_s,
            capture.channels[ct + SECONDARY][first:end],
            capture.channels[ct + PRIMARY][first:end],
            capture.reference_peak_a,
            shot.stimulus.frequency_hz,
        )
        for ct in _cts(capture)
    )


def _cts(capture: Capture) -> list[str]:
    """The prefixes of the CTs whose true current is known."""
    return [prefix for prefix in prefixes_of(capture.channels) if prefix + PRIMARY in capture.channels]


def _worst(errors: Iterable[SampleError | None]) -> SampleError | None:
    """Each figure from the CT where it is worst. None if that of any CT is missing."""
    found = list(errors)
    known = [error for error in found if error]
    if not known or len(known) < len(found):
        return None
    later = [
        error.max_after_first_cycle_pct for error in known if error.max_after_first_cycle_pct is not None
    ]
    return SampleError(
        max_pct=max(error.max_pct for error in known),
        rms_pct=max(error.rms_pct for error in known),
        max_after_first_cycle_pct=max(later, default=None),
    )


def _stream_error(
    shot: Shot, capture: Capture, stream: Stream, clock: RelayClock | None
) -> SampleError | str:
    """The error over the whole fault, or the reason why it cannot be had."""
    if not _cts(capture) or not capture.reference_peak_a:
        return "The true current is not known."
    if clock is None:
        return "The relay's sync pin did not match its stream, so its samples have no times."
    numbers = stream.numbers - stream.wait_samples
    first = int(np.ceil((capture.inception_s - clock.origin_s) / clock.period_s))
    last = int(np.floor((capture.end_s - 1 / capture.rate_hz - clock.origin_s) / clock.period_s))
    during = (numbers >= first) & (numbers <= last)
    if missing := last - first + 1 - int(np.count_nonzero(during)):
        return f"The relay's stream lacks {missing} samples of the fault."
    time_s = clock.time_s(numbers[during])
    if absent := [ct + COMPENSATED for ct in _cts(capture) if ct + COMPENSATED not in stream.channels]:
        return f"The relay's stream has no {absent[0]}."
    error = _worst(
        sample_error(
            time_s - capture.inception_s,
            stream.channels[ct + COMPENSATED][during],
            np.interp(time_s, capture.time_s, capture.channels[ct + PRIMARY]),
            capture.reference_peak_a,
            shot.stimulus.frequency_hz,
        )
        for ct in _cts(capture)
    )
    return error or "The relay's compensated current is not a number."
