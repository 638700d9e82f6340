"""A plant of plain wires for the DAQ's tests."""

import threading
import time

import numpy as np


class Wires:
    """Output n goes to input n, and PFI n to line n of port 0."""

    def __init__(self):
        self.levels = {}
        self.samples = 0
        self.threads = set()

    def advance(self, outputs_v, samples, rate_hz):
        self.samples += samples
        self.threads.add(threading.get_ident())
        word = sum(high << line for line, high in self.levels.items())
        return dict(outputs_v), np.full(samples, word, np.uint32)

    def set_lines(self, levels):
        self.levels.update(levels)


def steady(volts, rows=1):
    return lambda start, stop: np.full((rows, stop - start), volts)


def staircase(start, stop):
    """Neighbouring samples lie at least 0.4 V apart, and the pattern repeats only after 997."""
    return (np.arange(start, stop)[None, :] * 389 % 997) / 498.5 - 1


def wait_until(condition, limit_s=10):
    end = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < end, "it never came about"
        time.sleep(0.005)
