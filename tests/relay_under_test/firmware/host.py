"""The firmware's core and link, compiled for the host and put behind a serial port."""

import ctypes
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from relay_under_test.firmware.build import SOURCE

HERE = Path(__file__).parent
RATE_HZ = 7680


def compile_for_host(main, output, *flags):
    if not shutil.which("gcc"):
        pytest.skip("gcc is not installed")
    units = [*SOURCE.glob("core/*.c"), *SOURCE.glob("link/*.c"), HERE / main]
    strict = ["-std=c11", "-Wall", "-Wextra", "-Werror", "-ffp-contract=off", "-O1"]
    subprocess.run(["gcc", *strict, *flags, "-I", SOURCE, *units, "-o", output, "-lm"], check=True)


@cache
def library():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        compile_for_host("host.c", f"{folder}/host.so", "-shared", "-fPIC")
        loaded = ctypes.CDLL(f"{folder}/host.so")
    loaded.relay_power_less_one.restype = ctypes.c_float
    loaded.relay_power_less_one.argtypes = [ctypes.c_float, ctypes.c_float]
    loaded.host_boot()
    return loaded


class HostPort:
    """One at a time. Time passes in `run` and in blocking reads, as on the emulator."""

    def __init__(self):
        self.timeout = 0
        self.line_bytes = 19
        self.arrived = bytearray()
        self.spoil_sent = self.spoil_written = lambda data: data
        self.restart()

    def restart(self):
        library().host_boot()

    def run(self, codes):
        """The pins at each row of ADC codes."""
        codes = np.ascontiguousarray(codes, dtype=np.uint16)
        sent, pins = np.empty(self.line_bytes * len(codes), np.uint8), np.empty(len(codes), np.uint8)
        count = library().host_run(codes.ctypes, len(codes), self.line_bytes, sent.ctypes, pins.ctypes)
        self.arrived += self.spoil_sent(sent[:count].tobytes())
        return pins

    def idle(self, samples):
        return self.run(np.full((samples, 4), 2048))

    def write(self, data):
        data = self.spoil_written(data)
        library().host_receive(data, len(data))

    def read(self, size):
        if self.timeout and len(self.arrived) < size:
            self.idle(round(self.timeout * RATE_HZ))
        data = bytes(self.arrived[:size])
        del self.arrived[:size]
        return data
