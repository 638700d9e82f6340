"""The emulated board's serial port, as pyserial would open a real one."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import serial

from relay_under_test.emulator.usart import BAUD, Usart

LONGEST_WAIT_S = 10.0


class BoardPort(serial.SerialBase):  # type: ignore[misc]
    """Timeouts are in simulated time, and only a read that has to wait moves it."""

    def __init__(self, usart: Usart, idle: Callable[[float], None]) -> None:
        self._usart, self._idle = usart, idle
        super().__init__(baudrate=BAUD, timeout=1.0)
        self.name = "emulator"
        self.open()

    def open(self) -> None:
        self.is_open = True
        self._reconfigure_port()

    def close(self) -> None:
        self.is_open = False

    @property
    def in_waiting(self) -> int:
        return len(self._line().to_host)

    def read(self, size: int = 1) -> bytes:
        usart = self._line()
        if len(usart.to_host) < size and self.timeout != 0:
            usart.wanted = size
            try:
                self._idle(LONGEST_WAIT_S if self.timeout is None else self.timeout)
            finally:
                usart.wanted = math.inf
            if len(usart.to_host) < size and self.timeout is None:
                raise serial.SerialException(f"a read with no timeout was not met in {LONGEST_WAIT_S:g} s")
        data = bytes(usart.to_host[:size])
        del usart.to_host[:size]
        return data

    def write(self, data: Any) -> int:
        usart, payload = self._line(), serial.to_bytes(data)
        usart.host_writes(payload, usart.wiring.timeline.end)
        return len(payload)

    def reset_input_buffer(self) -> None:
        self._line().to_host.clear()

    def reset_output_buffer(self) -> None:
        """What was written is already on its way."""

    def flush(self) -> None:
        """What was written is already on its way."""

    def _line(self) -> Usart:
        if not self.is_open:
            raise serial.PortNotOpenError()
        return self._usart

    def _reconfigure_port(self) -> None:
        usart, is_8n1 = self._usart, self.bytesize == 8 and self.parity == serial.PARITY_NONE
        if (usart.host_baud, usart.host_is_8n1) != (self.baudrate, is_8n1):
            usart.host_baud, usart.host_is_8n1 = self.baudrate, is_8n1
            usart.refresh()

    def _update_rts_state(self) -> None:
        """The board has no modem lines."""

    _update_dtr_state = _update_break_state = _update_rts_state
