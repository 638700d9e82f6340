"""NI-DAQmx's error codes, as advice. This module imports no nidaqmx."""

from __future__ import annotations

from instruments.base import InstrumentError

NO_WATCHDOG = -200662
WATCHDOG_EXPIRED = (-200644, -200678, -200681, -200712, -201433, -201434)
UNDERFLOW = (-200290, -200621, -200018, -200016)

_ADVICE = {
    (-50103, -200587, -89137): (
        "another program has reserved it. Close that program or its NI MAX test panel, "
        "or reset the device in NI MAX"
    ),
    UNDERFLOW: (
        "the output ran out of samples. Close other programs, lower sample_rate_hz, "
        "or give the device a USB port of its own"
    ),
    (-200279, -200361, -200010): (
        "input samples were lost before they were read. Close other programs or lower sample_rate_hz"
    ),
    (-200284, -200292, -200560): (
        "its sample clock did not run. Check that nothing else uses the counter, "
        "and run the self-test in NI MAX"
    ),
    (-200561,): "an output value is outside its range. Check the channel's scale",
    (-200077, -200081, -200332, -200019): (
        "it cannot take a setting. Check sample_rate_hz and input_mode against its specifications"
    ),
    (-200045, -201003, -88705, -88709, -88710, -50405): (
        "it was unplugged, reset or switched off. Check its cable and power, then run `hil bench off`"
    ),
    (-200220,): "there is no device of that name. Use the name that NI MAX or `nilsdev` shows",
    (-200170,): "it has no such channel. Check the bench file's outputs, read-backs, lines and counter",
    (-89120, -89136): "it cannot route the counter to its sample clocks. Use an X Series (63xx) device",
    (-200452, -201062): "it lacks a function that is needed. Use an X Series (63xx) device",
    (-200088, -200479): "another program has changed its tasks. Let one program use it at a time",
    WATCHDOG_EXPIRED: (
        "its watchdog has expired, since this computer stalled. Close other programs or raise watchdog_s"
    ),
    (NO_WATCHDOG,): "it has no watchdog, so it cannot guard an enable line. Use a model that has one",
}


class DriverMissing(InstrumentError):
    """Software that the device needs is not installed."""


class NiError(InstrumentError):
    """NI-DAQmx refused a call."""

    def __init__(self, device: str, code: int, text: str) -> None:
        advice = next((advice for codes, advice in _ADVICE.items() if code in codes), None)
        said = " ".join(text.split("Status Code:")[0].split())
        super().__init__(f"DAQ {device}: {advice or 'a call failed'} (NI-DAQmx {code}: {said})")
        self.code = code
