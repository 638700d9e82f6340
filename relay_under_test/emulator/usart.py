"""USART2, and the line between it and the host."""

from __future__ import annotations

import math
from collections.abc import Iterator

from relay_under_test.emulator.dma import FROM_MEMORY, TO_MEMORY, Dma, Request
from relay_under_test.emulator.gpio import ALTERNATE, Gpio
from relay_under_test.emulator.peripheral import Peripheral, Wiring
from relay_under_test.emulator.rcc import Rcc
from relay_under_test.emulator.tracer import EVENTFUL, FLEETING

BAUD = 1_500_000
BAUD_TOLERANCE = 0.03
# DMA moves this many bytes at a time, when the last of them has crossed the line.
SEND_BATCH, RECEIVE_BATCH = 64, 16
_TX_PIN, _RX_PIN, _FUNCTION = 2, 3, 7
_ORE, _IDLE, _RXNE, _TC, _TXE = 8, 16, 32, 64, 128
_TE, _RE, _DMAR, _DMAT = 3, 2, 6, 7
_SEND = Request(streams=(6,), channel=4, address=0x4000_4404, direction=FROM_MEMORY, item_sizes=(1,))
_RECEIVE = Request(streams=(5,), channel=4, address=0x4000_4404, direction=TO_MEMORY, item_sizes=(1,))


class Usart(Peripheral):
    REGISTERS = {"SR": 0x00, "DR": 0x04, "BRR": 0x08, "CR1": 0x0C, "CR2": 0x10, "CR3": 0x14, "GTPR": 0x18}
    RESET = {"SR": _TC | _TXE}
    KINDS = {"SR": EVENTFUL, "DR": FLEETING}

    def __init__(self, wiring: Wiring, rcc: Rcc, dma: Dma, port: Gpio) -> None:
        super().__init__(wiring, "USART2", 0x4000_4400, ("APB1", 17))
        self._rcc, self._port, self._timeline = rcc, port, wiring.timeline
        self._due = wiring.timeline.due
        self._sent, self._received = (
            wiring.timeline.add(self._on_sent),
            wiring.timeline.add(self._on_received),
        )
        self._source, self.sink = dma.serving(_SEND), dma.serving(_RECEIVE)
        self._source.on_switch = self._on_source_switched
        self.host_baud: float = BAUD
        self.host_is_8n1 = True
        self.to_host = bytearray()
        self.wanted = math.inf
        """Time stops once this many bytes are waiting for the host."""
        self._from_host = bytearray()
        self._written = bytearray()
        """By the processor: the shift register, then the data register."""
        self._sending = self._receiving = 0
        self._byte_s = 0.0
        self._heard = self._asks_dma = self.listening = False

    def host_writes(self, data: bytes, now: float) -> None:
        self._from_host += data
        if not self._receiving:
            self._receive_from(now)

    def read_dr(self) -> int:
        self.values["SR"] &= ~(_RXNE | _ORE | _IDLE)
        return self.values["DR"]

    def write_dr(self, value: int) -> None:
        if len(self._written) == 2:
            self.wiring.note("USART2 lost a byte: DR was written before TXE")
            self._written.pop()
        self._written.append(value & 0xFF)
        self._send_from(self._timeline.now())

    def write_sr(self, value: int) -> None:
        self.values["SR"] &= value | ~(_TC | _RXNE)

    def refresh(self) -> None:
        stop_bits = (1, 0.5, 2, 1.5)[self.field("CR2", 12, 2)]
        self._byte_s = 0.0 if self._why_off(_TE) else (9 + stop_bits) / self._baud()
        self._heard = bool(self._byte_s) and not self._why_garbled(_TX_PIN)
        self._asks_dma = bool(self.field("CR3", _DMAT))
        self.listening = not (self._why_off(_RE) or self._why_garbled(_RX_PIN))
        self._send_from(self._timeline.now())

    def problems(self) -> Iterator[str]:
        if problem := self._why_off(_TE) or self._why_garbled(_TX_PIN):
            yield f"USART2 cannot send: {problem}"
        elif self._source.enabled and not self._asks_dma:
            yield "USART2 cannot send: DMAT is off"
        elif self._source.enabled and (problem := self._source.problem(_SEND)):
            yield f"USART2 cannot send: {problem}"
        dma_problem = self.sink.problem(_RECEIVE) if self.field("CR3", _DMAR) else None
        if problem := self._why_off(_RE) or self._why_garbled(_RX_PIN) or dma_problem:
            yield f"USART2 cannot receive: {problem}"
        elif self.sink.enabled and not self.field("CR3", _DMAR):
            yield "USART2 cannot receive: DMAR is off"

    def _baud(self) -> float:
        divider = self.field("BRR", 0, 16)
        if self.field("CR1", 15):
            divider = divider >> 4 << 3 | divider & 7
        return self._rcc.apb1_hz / divider

    def _why_off(self, enable: int) -> str | None:
        if not self.clocked:
            return "its clock is off"
        if not (self.field("CR1", 13) and self.field("CR1", enable)):
            return f"UE or {'TE' if enable == _TE else 'RE'} is off"
        if not self.field("BRR", 4, 12):
            return "BRR is too small"
        return None

    def _why_garbled(self, pin: int) -> str | None:
        if abs(self._baud() - self.host_baud) > BAUD_TOLERANCE * self.host_baud:
            return f"it runs at {self._baud():,.0f} baud, and the host at {self.host_baud:,.0f}"
        if self.field("CR1", 12) or self.field("CR1", 10) or not self.host_is_8n1:
            return "both ends must use 8 data bits and no parity"
        if self.values["CR3"] & 0x32A or self.values["CR2"] & 0x4800:
            return "it is set for flow control or a special mode, which the line does not have"
        return self._port.problem(pin, ALTERNATE, _FUNCTION, drives=pin == _TX_PIN)

    def _dma_feeds(self) -> bool:
        return self._asks_dma and self._source.enabled and not self._source.problem(_SEND)

    def _on_source_switched(self) -> None:
        if not self._written:
            self._sending, self._due[self._sent] = 0, math.inf
        self._send_from(self._timeline.now())

    def _send_from(self, now: float) -> None:
        if not self._sending and self._byte_s:
            if self._written:
                self._sending = 1
            elif self._dma_feeds():
                self._sending = min(self._source.remaining(), SEND_BATCH)
            if self._sending:
                self._due[self._sent] = now + self._sending * self._byte_s
        status = self.values["SR"] & ~(_TXE | _TC) if self._sending or self._written else self.values["SR"]
        self.values["SR"] = status | _TXE * (len(self._written) < (2 if self._sending else 1))

    def _on_sent(self) -> bool:
        now, self._due[self._sent] = self._due[self._sent], math.inf
        source, by_hand = self._source, bool(self._written)
        if by_hand:
            data = bytes([self._written.pop(0)])
        else:
            data = source.take(self._sending) if source.enabled else b""
        if self._heard:
            self.to_host += data
            if len(self.to_host) >= self.wanted:
                self._timeline.end = min(self._timeline.end, now)
        self._sending = 0
        self.values["SR"] |= _TC
        self._send_from(now)
        return by_hand or not source.enabled

    def _receive_from(self, now: float) -> None:
        self._receiving = min(len(self._from_host), RECEIVE_BATCH if self.field("CR3", _DMAR) else 1)
        self._due[self._received] = (
            now + self._receiving * 10 / self.host_baud if self._receiving else math.inf
        )

    def _on_received(self) -> bool:
        data = bytes(self._from_host[: self._receiving])
        del self._from_host[: self._receiving]
        self._receive_from(self._due[self._received])
        if not self.listening:
            return False
        if self.field("CR3", _DMAR) and not self.sink.problem(_RECEIVE):
            data = data[self.sink.put(data) :]
        for byte in data:
            if self.values["SR"] & _RXNE:
                self.values["SR"] |= _ORE
                self.wiring.note("USART2 overran: a byte came before the last was read")
            else:
                self.values["SR"] |= _RXNE
                self.values["DR"] = byte
        if not self._receiving:
            self.values["SR"] |= _IDLE
        return True
