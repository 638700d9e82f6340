"""CTs from their class, as people type it. Each is the least CT that its class allows."""

from __future__ import annotations

import math
import re
from functools import lru_cache

from hil.inputs.numbers import ambiguity, could_be_thousands, tidy
from hil.power.cores import PowerCore, sine_rms
from hil.power.designs import Design

EXAMPLES = {
    "C": "C400 2000:5",
    "P": "5P20 15VA 600/1",
    "PX": "PX 600/1 Vk=400V Ie=30mA Rct=3",
    "TP": "TPY 2000/1 10VA Kssc=20 Ktd=15",
}
_SLOPE = 22.0
# Of the current at the accuracy limit: what the unsaturated core draws at that voltage.
_LINEAR_SHARE = 0.001
_GAPPED_REMANENCE = 0.1

_NUMBER = r"(\d+(?:[.,]\d+)?|\.\d+)"
_CLASS = re.compile(
    r"(?<![a-z\d.])(?:(?P<C>[ckt])[ -]?(?P<volts>\d+)|(?P<error>5|10) ?(?P<P>pr?)[ -]?(?P<limit>\d+)"
    r"|(?P<PX>pxr?|ps|x)|(?P<TP>tp[xy]))(?![a-z\d]|\.\d)"
)
_RATIO = re.compile(rf"{_NUMBER} ?(k?)a? ?[:/-] ?{_NUMBER}(?: ?a\b)?")
_OHM = r"(?:ohms?|ω)"
# A key's spellings and its unit.
_KEYS = {
    "Rct": ("rct|rs|rw|ri", _OHM),
    "Rb": ("rb|burden", _OHM),
    "Vk": ("vkp?|ek|uk|kpv|knee", "v"),
    "Ie": ("ie|i0|io|imag|im", "a"),
    "Kssc": ("kssc", ""),
    "Ktd": ("ktd", ""),
    "Ts": ("ts", "s"),
}
_BY_UNIT = {"VA": "va", "Hz": "hz", "Vk": "v", "Ie": "a", "Rct": _OHM}
_TAKES = {"C": (), "P": ("VA", "Rb"), "PX": ("VA", "Rb", "Vk", "Ie"), "TP": ("VA", "Rb", "Kssc", "Ktd", "Ts")}


def looks_like_class(text: str) -> bool:
    return len(text) <= 200 and _CLASS.search(_plain(text)) is not None


@lru_cache(maxsize=64)
def class_design(text: str) -> Design:
    """Raises ValueError with the cause."""
    rest = _plain(text)
    found = _CLASS.search(rest)
    if found is None:
        raise ValueError(f"'{text}' names no class; write it like {' or '.join(EXAMPLES.values())}")
    kind = next(kind for kind in EXAMPLES if found[kind])
    try:
        given = _values(rest.replace(found[0], " ; ", 1), kind)
        return _design(" ".join(text.split()), kind, found, given)
    except ValueError as error:
        raise ValueError(f"'{text}': {error}; write it like {EXAMPLES[kind]}") from None


def _plain(text: str) -> str:
    return " ".join(tidy(text).lower().split())


def _number(text: str, prefix: str = "") -> float:
    if could_be_thousands(text) and "," in text:
        raise ValueError(ambiguity(text))
    return float(text.replace(",", ".")) * {"": 1, "m": 1e-3, "k": 1e3}[prefix]


def _values(rest: str, kind: str) -> dict[str, float]:
    given: dict[str, float] = {}

    def take(key: str, pattern: str, text: str) -> str:
        for match in re.finditer(pattern, text):
            if key in given:
                raise ValueError(f"{key} is given twice")
            if key not in ("Rct", "Hz", *_TAKES[kind]):
                raise ValueError(f"this class takes no '{match[0].strip()}'")
            given[key] = _number(match[1], match[2] or "")
            if not (1e-6 <= given[key] <= 1e5 or (given[key] == 0 and key in ("Rct", "Rb"))):
                raise ValueError(f"{key} of {given[key]:g} is out of range")
        return re.sub(pattern, " ; ", text)

    for key, (names, unit) in _KEYS.items():
        rest = take(key, rf"\b(?:{names}) ?(?:[<>]?=|[:<>≤≥])? ?{_NUMBER}(?: ?([mk]?){unit}(?!\w))?", rest)
    rest = take("VA", rf"{_NUMBER} ?()va\b", rest)
    ratio = _RATIO.search(rest)
    if ratio is None:
        raise ValueError("the ratio is missing")
    given["primary"], given["secondary"] = _number(ratio[1], ratio[2]), _number(ratio[3])
    rest = rest.replace(ratio[0], " ; ", 1)
    for key, unit in _BY_UNIT.items():
        rest = take(key, rf"{_NUMBER} ?([mk]?){unit}(?!\w)", rest)
    if left := re.sub(r"\b(?:class|cl|ct|ratio|iec|ieee|ansi)\b\.?|[,;()@\s-]+", " ", rest).split():
        raise ValueError(f"'{' '.join(left)}' is not understood")
    if not (0.1 <= given["secondary"] <= 10 and given["secondary"] <= given["primary"] <= 1e6):
        raise ValueError("the ratio should be primary to secondary amperes, with a secondary of 0.1 to 10 A")
    if not 10 <= given.get("Hz", 50) <= 1000:
        raise ValueError("the frequency should be from 10 to 1000 Hz")
    if "VA" in given and "Rb" in given:
        raise ValueError("give the burden in VA or as Rb, not both")
    return given


def _design(name: str, kind: str, found: re.Match[str], given: dict[str, float]) -> Design:
    assumed = []

    def value(key: str, default: float | None = None, unit: str = "") -> float:
        if key in given:
            return given[key]
        if default is None:
            raise ValueError(f"{'the burden in VA' if key == 'Rb' else key} is missing")
        assumed.append(f"{key} {default:.3g} {unit}".removeprefix("Hz "))
        return default

    rated_a = given["secondary"]
    omega = math.tau * value("Hz", 60 if kind == "C" else 50, "Hz")
    winding_ohm = value("Rct", given["primary"] / rated_a * (0.0025 if rated_a > 2 else 0.005), "Ω")
    if "VA" in given:
        given["Rb"] = given["VA"] / rated_a**2
    per_volt = math.sqrt(2) / omega
    burden: complex
    if kind in ("C", "P"):
        if not 0 < float(found["volts"] or found["limit"]) <= 1e4:
            raise ValueError("the class's limit should be above 0 and at most 10,000")
        if kind == "C":
            volts, limit_a, error = float(found["volts"]), 20 * rated_a, 0.1
            ohm, power_factor = volts / limit_a, 0.5 if volts >= 100 else 0.9
        else:
            ohm, limit_a, error = value("Rb"), float(found["limit"]) * rated_a, float(found["error"]) / 100
            power_factor = 0.8 if given.get("VA", 0) >= 5 else 1.0
        burden = ohm * complex(power_factor, math.sqrt(1 - power_factor**2))
        flux_wb = per_volt * limit_a * abs(winding_ohm + burden)
        core = PowerCore.drawing(error * limit_a, flux_wb, _SLOPE, _LINEAR_SHARE * limit_a, rated_a)
    elif kind == "PX":
        burden = value("Rb", 1.0, "Ω")
        core = _with_knee(per_volt * value("Vk"), value("Ie", 0.03 * rated_a, "A"), rated_a)
    else:
        burden, limit_a, factor = value("Rb"), value("Kssc") * rated_a, value("Ktd")
        loop_ohm = winding_ohm + burden.real
        # The class bounds the peak error Ktd/(ω·Ts) at 10 %, and a TPY's phase error 1/(ω·Ts) at 1°.
        gapped_s = max(factor / 0.09, 1 / math.radians(1)) / omega
        loop_s = value("Ts", gapped_s if found["TP"] == "tpy" else max(10.0, gapped_s), "s")
        linear_share = factor / (omega * loop_s)
        peak_a = math.sqrt(2) * limit_a
        flux_wb, rest_a = per_volt * factor * limit_a * loop_ohm, max(0.1 - linear_share, 0.01) * peak_a
        core = PowerCore(flux_wb, rest_a, _SLOPE, linear_share * peak_a, rated_a)
    if not 1e-4 <= core.saturation_flux_wb <= 1e3 or max(abs(burden), winding_ohm) > 1e4:
        raise ValueError("these figures are out of range for a CT")
    gapped = (found["P"] or found["PX"] or found["TP"]) in ("pr", "pxr", "tpy")
    return Design.with_ranges(
        name=name,
        rated_primary_a=given["primary"],
        rated_secondary_a=rated_a,
        winding_ohm=winding_ohm,
        core=core,
        burden_ohm=burden.real,
        burden_h=burden.imag / omega,
        assumed=", ".join([*assumed, f"curve slope {_SLOPE:g}"]),
        **({"max_remanence": _GAPPED_REMANENCE} if gapped else {}),
    )


def _with_knee(knee_wb: float, knee_a: float, rated_a: float) -> PowerCore:
    """The core that draws knee_a rms at its knee, where 10 % more voltage draws 50 % more current."""

    def rms(share: float, flux: float) -> float:
        return sine_rms(lambda x: (1 - share) * x + share * x**_SLOPE, flux)

    low, high = 0.0, 1.0
    for _ in range(30):
        share = (low + high) / 2
        low, high = (share, high) if rms(share, 1.1) < 1.5 * rms(share, 1.0) else (low, share)
    peak_a = knee_a / rms(share, 1.0)
    # Saturation is put where the other classes have it, at about twice rated current.
    past = max(1.0, (6 * rated_a / (share * peak_a)) ** (1 / _SLOPE))
    return PowerCore(
        past * knee_wb, share * peak_a * past**_SLOPE, _SLOPE, (1 - share) * peak_a * past, rated_a
    )
