"""Small synthetic runs, whose waveforms have errors known in closed form."""

import re
from html import unescape

import numpy as np

from hil.records.files import write_record
from hil.records.record import AnalogChannel, Record
from hil.results.model import Contact, Measurement, RunResults, ShotResults, worst
from hil.signals import unit_of

RATE_HZ = 24_000.0
INCEPTION_S, END_S, PEAK_A = 0.05, 0.25, 10.0


def waveforms(prefix=""):
    """The secondary is clipped at 60 % of the peak, and the compensated current is 3 % high."""
    time = np.arange(7200) / RATE_HZ
    angle = 2 * np.pi * 60 * (time - INCEPTION_S)
    faulted = (time >= INCEPTION_S) & (time < END_S)
    primary = PEAK_A * np.sin(angle) * faulted
    channels = {
        "i1_a": primary,
        "i2_a": np.clip(primary, -6, 6),
        "compensated_a": np.where(time < 0.01, np.nan, 1.03 * primary),
        "flux_wb": 0.1 * (1 - np.cos(angle)) * faulted,
    }
    return {prefix + name: values for name, values in channels.items()}


def record_of(channels):
    count = len(next(iter(channels.values())))
    return Record(
        time_s=np.arange(count) / RATE_HZ,
        analog=tuple(AnalogChannel(name, unit_of(name), values) for name, values in channels.items()),
        frequency_hz=60.0,
        rates=((RATE_HZ, count),),
    )


def save_record(folder, shot, channels=None):
    (folder / shot.record).parent.mkdir(parents=True, exist_ok=True)
    write_record(record_of(channels or waveforms()), folder / shot.record)


def make_shot(number=1, verdict="pass", **changes):
    value = {"fail": 25.0, "not-measured": None}.get(verdict, 14.2)
    measurements = changes.pop("measurements", None) or (
        Measurement(name="operate_time_ms", value=value, unit="ms", high=20, verdict=verdict),
    )
    fields = {
        "number": number,
        "label": f"fault {number}",
        "section": "Timing",
        "verdict": worst(each.verdict for each in measurements),
        "record": f"shots/{number:04}.cfg",
        "measurements": measurements,
        "inception_s": INCEPTION_S,
        "end_s": END_S,
        "reference_peak_a": PEAK_A,
        "contacts": {"start": Contact(edges_s=(0.058, 0.27)), "trip": Contact(edges_s=(0.0642,))},
        "marks": {"ideal trip": 0.062},
    }
    return ShotResults(**fields | changes)


def make_run(*shots, verdict="pass", **changes):
    fields = {
        "procedure": "demo",
        "bench": "model",
        "simulated": True,
        "started": "2026-03-01T10:00:00+01:00",
        "version": "0.1.0",
    }
    return RunResults(verdict=verdict, shots=shots, **fields | changes)


def html_text(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html.partition("</style>")[2])).split())
