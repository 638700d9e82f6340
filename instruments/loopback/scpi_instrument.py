"""The remote interface of a Kepco BOP 1 kW, after its manual, in front of a simulated amplifier."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from instruments.amplifier import Rating
from instruments.loopback.scpi_parser import ScpiError, choice, forms_of, level, scientific, units_of
from instruments.scpi.profile import STAND_IN_SERIAL
from instruments.twins.amplifier import SimulatedAmplifier

_MAX_MESSAGE = 253
_QUEUE_LENGTH = 15
_VOLTAGE_MODE, _CURRENT_MODE, _VOLTAGE_ERROR, _CURRENT_ERROR = 1, 2, 1 << 12, 1 << 13


@dataclass
class _Settings:
    current_limit_a: float
    voltage_protection_v: float
    output: bool = False
    load: str = "ACTIVE"
    function: str = "VOLTAGE"
    reference: str = "FIXED"
    protection_source: str = "FIXED"


class ScpiInstrument:
    """Current flows only in current mode, on the external reference, with the output on."""

    def __init__(self, twin: SimulatedAmplifier, model: str, rated: Rating) -> None:
        self._twin, self._rated, self._twin_rating = twin, rated, twin.rating
        self._errors: list[str] = []
        self._events = self._event_mask = 0
        self._reset()
        self._drive_twin()
        idn = f"HIL,{model.replace(',', ' ').replace(';', ' ')},{STAND_IN_SERIAL},1.0"
        limit, protection = "[SOURce:]CURRent[:LEVel]:LIMit[:BOTH]", "[SOURce:]VOLTage[:LEVel]:PROTect"
        bare: dict[str, Callable[[], object]] = {
            "*IDN?": lambda: idn,
            "*OPC?": lambda: 1,
            "*RST": self._reset,
            "*CLS": self._clear,
            "OUTPut[:STATe]?": lambda: int(self._set.output),
            "OUTPut:MODE?": lambda: self._set.load,
            "[SOURce:]FUNCtion:MODE?": lambda: int(self._set.function == "CURRENT"),
            "[SOURce:]CURRent:MODE?": lambda: self._set.reference,
            f"{limit}?": lambda: _bipolar(self._set.current_limit_a),
            f"{protection}[:BOTH]?": lambda: _bipolar(self._set.voltage_protection_v),
            f"{protection}:MODE?": lambda: self._set.protection_source,
            "STATus:QUEStionable[:EVENt]?": self._take_events,
            "STATus:QUEStionable:CONDition?": self._condition,
            "STATus:QUEStionable:ENABle?": lambda: self._event_mask,
            "SYSTem:ERRor[:NEXT]?": lambda: self._errors.pop(0) if self._errors else '0,"No error"',
        }
        settings: dict[str, tuple[str, Callable[[str], object]]] = {
            "OUTPut[:STATe]": ("output", lambda text: choice(text, "ON", "1", "OFF", "0") in ("ON", "1")),
            "OUTPut:MODE": ("load", lambda text: choice(text, "ACTIVE", "RESISTIVE", "BATTERY")),
            "[SOURce:]FUNCtion:MODE": ("function", lambda text: choice(text, "VOLTage", "CURRent")),
            "[SOURce:]CURRent:MODE": ("reference", lambda text: choice(text, "FIXed", "EXTernal")),
            limit: ("current_limit_a", lambda text: level(text, 0, rated.peak_a)),
            f"{protection}[:BOTH]": (
                "voltage_protection_v",
                lambda text: level(text, 0.002 * rated.compliance_v, 1.01 * rated.compliance_v),
            ),
            f"{protection}:MODE": (
                "protection_source",
                lambda text: choice(text, "FIXed", "EXTernal", "LESSer"),
            ),
        }
        self._bare = [(forms_of(notation), act) for notation, act in bare.items()]
        self._settings = [(forms_of(notation), *how) for notation, how in settings.items()]
        self._mask_command = forms_of("STATus:QUEStionable:ENABle")

    def respond(self, message: str, faulty: bool = False) -> str | None:
        """While `faulty`, it queues a hardware error and answers queries, but carries out no command."""
        if len(message) > _MAX_MESSAGE:
            self._queue(ScpiError(-363))
            return None
        if faulty:
            self._queue(ScpiError(1))
        self._latch_events()
        replies = []
        for header, argument in units_of(message):
            try:
                if header.endswith("?"):
                    replies.append(str(self._execute(header, argument)))
                elif not faulty:
                    self._execute(header, argument)
                    self._drive_twin()
            except ScpiError as error:
                self._queue(error)
                if error.ends_message:
                    break
        return ";".join(replies)[:_MAX_MESSAGE] if replies else None

    def _execute(self, header: str, argument: str) -> object:
        for forms, act in self._bare:
            if forms.fullmatch(header):
                if argument:
                    raise ScpiError(-108)
                return act()
        for forms, name, parse in self._settings:
            if forms.fullmatch(header):
                setattr(self._set, name, parse(_required(argument)))
                return None
        if not self._mask_command.fullmatch(header):
            raise ScpiError(-113)
        if not _required(argument).isdecimal() or int(argument) > 0x7FFF:
            raise ScpiError(-222)
        self._event_mask = int(argument)
        return None

    def _drive_twin(self) -> None:
        now, twin = self._set, self._twin_rating
        self._twin.rating = replace(
            twin,
            peak_a=min(twin.peak_a, now.current_limit_a),
            compliance_v=min(twin.compliance_v, now.voltage_protection_v),
        )
        if now.output and now.function == "CURRENT" and now.reference == "EXTERNAL":
            self._twin.enable()
        else:
            self._twin.disable()

    def _reset(self) -> None:
        self._set = _Settings(self._rated.peak_a, 0.002 * self._rated.compliance_v)

    def _clear(self) -> None:
        self._errors.clear()
        self._events = 0

    def _queue(self, error: ScpiError) -> None:
        if len(self._errors) < _QUEUE_LENGTH:
            self._errors.append(str(error))
        else:
            self._errors[-1] = str(ScpiError(-350))

    def _latch_events(self) -> None:
        for alarm in self._twin.alarms():
            self._events |= self._event_mask & (_VOLTAGE_ERROR if "compliance" in alarm else _CURRENT_ERROR)

    def _take_events(self) -> int:
        events, self._events = self._events, 0
        return events

    def _condition(self) -> int:
        """The twin does not say whether a limit acts at this moment, so only the mode shows."""
        return _CURRENT_MODE if self._set.function == "CURRENT" else _VOLTAGE_MODE


def _required(argument: str) -> str:
    if not argument:
        raise ScpiError(-109)
    return argument


def _bipolar(limit: float) -> str:
    return f"{scientific(limit)},{scientific(-limit)}"
