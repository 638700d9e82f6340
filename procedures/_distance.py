"""A distance relay on a line: its settings, and shots at places along that line."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from hil import (
    CT,
    BadInput,
    LineFault,
    Network,
    NetworkCase,
    Param,
    RelaySettings,
    Result,
    Run,
    Shot,
    load_case,
    load_ct,
)

Kind = Literal["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC"]
Line = Annotated[str, Param("Network preset, or a case file with a [network]")]
LineCT = Annotated[str | None, Param("CT preset, class or file; by default the case file's, or a 600/1")]
Burden = Annotated[float | None, Param("A resistive burden in place of the CT's own", ge=0, le=1e4)]
ReachPct = Annotated[
    float, Param("Zone 1, as a share of the line, unless its settings are given", ge=10, le=100)
]
Sir = Annotated[
    float | None, Param("Source impedance over the reach; by default the line's own", gt=0, le=100)
]
FaultKind = Annotated[Kind, Param("Fault type")]
Angle = Annotated[float, Param("Degrees", ge=-360, le=360)]
Remanence = Annotated[float, Param("Share of the saturation flux", ge=-1, le=1)]

DEFAULT_LINE = "radial"
DEFAULT_CT = "5P20 30VA 600/1"
# Leads and a numerical relay, far below the rated 30 Ω: that margin is what carries the DC offset.
DEFAULT_BURDEN_OHM = 2.0
# Long enough for the relay's filters and its voltage memory to fill.
PREFAULT_S = 0.06
WINDOW_S = 0.1
RATED_PHASE_V = 110 / math.sqrt(3)
# Nearer the edge, operate times grow without bound even through an ideal CT.
TIMED_UP_TO_PCT = 80.0
# By how much each loop's source voltage lags phase A's.
_LAG_DEG: dict[Kind, int] = {"AG": 0, "BG": 120, "CG": -120, "AB": -30, "BC": 90, "CA": -150}
# A relay may finish a trip this long after the current stops.
_OVERSHOOT_MS = 50.0


@dataclass(frozen=True)
class Protected:
    """A line, its CT and the settings of its relay. Positions are percentages of zone 1's reach."""

    network: Network
    ct: CT
    settings: RelaySettings
    single_loop: bool
    neutral_ohm: float = 0.0

    def secondary_ohm(self, primary_ohm: complex) -> complex:
        return primary_ohm * self.ct.ratio / self.network.vt_ratio

    def seen_ohm(self, kind: Kind = "AG") -> complex:
        """What the relay measures for a bolted fault at the far bus, fed from its own end."""
        line_ohm = self.secondary_ohm(self.network.line_z1_ohm)
        if kind not in ("AG", "BG", "CG"):
            return line_ohm
        return line_ohm * (1 + self.network.k0) / (1 + set_k0(self.settings))

    def reach(self, kind: Kind = "AG") -> float:
        """The share of the line that zone 1 covers, by its settings."""
        distance, seen_ohm = self.settings.distance, self.seen_ohm(kind)
        chord = math.cos(cmath.phase(seen_ohm) - math.radians(distance.angle_deg))
        return distance.zone1.reach_ohm * chord / abs(seen_ohm)

    @property
    def window_s(self) -> float:
        """How long a fault lasts."""
        return self.settings.distance.zone1.delay_s + WINDOW_S

    def with_ct(self, ct: CT) -> Protected:
        """Another CT of the same ratio."""
        return replace(self, ct=ct)

    def with_sir(self, sir: float) -> Protected:
        return replace(self, network=self.network.with_sir(sir, self.reach()))

    def case(
        self, position_pct: float, kind: Kind = "AG", remanence: float = 0.0, **fault: Any
    ) -> NetworkCase:
        """The remanence is in the CT of the first faulted phase. Other keywords go to `LineFault`."""
        if self.single_loop and kind != "AG":
            raise BadInput(f"a fault of type {kind} needs three phases; with one CT and one voltage, use AG")
        keys = {"prefault_s": PREFAULT_S, "duration_s": self.window_s, **fault}
        a, b, c = (remanence if phase == kind[0] else 0.0 for phase in "ABC")
        try:
            return NetworkCase(
                frequency_hz=self.settings.frequency_hz,
                network=self.network,
                fault=LineFault(kind=kind, location=position_pct / 100 * self.reach(kind), **keys),
                ct=self.ct.with_burden(remanence=a),
                remanence=None if kind[0] == "A" else (a, b, c),
                neutral_ohm=self.neutral_ohm,
                single_loop=self.single_loop,
            )
        except ValueError as error:
            raise BadInput(f"a fault at {position_pct:g} % of the reach: {_cause(error)}") from None

    def shot(
        self,
        position_pct: float,
        kind: Kind = "AG",
        inception_deg: float = 0.0,
        remanence: float = 0.0,
        *,
        ideal_ct: bool = False,
        **fault: Any,
    ) -> Shot:
        """The angle is that of the faulted loop's source voltage, so 0 is fully offset in every phase."""
        label = f"{kind} at {position_pct:.4g} % of reach, {inception_deg:.4g}°"
        label += f", remanence {remanence:g}" if remanence else ""
        phase_a_deg = math.fmod(inception_deg + _LAG_DEG["AG" if kind == "ABC" else _loop_of(kind)], 360)
        case = self.case(position_pct, kind, remanence, inception_deg=phase_a_deg, **fault)
        return Shot(label, case, self.settings, ideal_ct=ideal_ct)

    def without_offset(self, kind: Kind = "AG") -> tuple[Kind, float]:
        """A fault in one of this type's loops, and about the inception angle that gives it no DC offset."""
        loop = _loop_of(kind)
        line_ohm = self.network.line_z1_ohm * (1 + self.network.k0 if "G" in loop else 1)
        return loop, round(math.degrees(cmath.phase(line_ohm)))


def _loop_of(kind: Kind) -> Kind:
    return next(each for each in _LAG_DEG if kind.startswith(each))


def set_k0(settings: RelaySettings) -> complex:
    distance = settings.distance
    return 0j if distance.loops != "six" else cmath.rect(distance.k0, math.radians(distance.k0_angle_deg))


def protected_line(
    run: Run,
    line: str = DEFAULT_LINE,
    ct: str | None = None,
    burden_ohm: float | None = None,
    reach_pct: float = 80.0,
    sir: float | None = None,
) -> Protected:
    """From a procedure's parameters. `ct` is its own parameter of that name, which the run shares."""
    require_distance(run)
    network, own_ct, neutral_ohm = _read_line(run, line)
    chosen = run.ct if ct else own_ct or load_ct(DEFAULT_CT).with_burden(DEFAULT_BURDEN_OHM, 0.0)
    if burden_ohm is not None:
        chosen = chosen.with_burden(burden_ohm, 0.0)
    protected = protect(run, network, chosen, reach_pct / 100, neutral_ohm)
    if not 0.05 <= protected.reach() <= 1.2:
        raise BadInput(
            f"line: zone 1 is set to {protected.settings.distance.zone1.reach_ohm:.4g} Ω, which is "
            f"{100 * protected.reach():.0f} % of '{line}' through this CT; give the line and the CT that "
            "the relay is set for"
        )
    if not protected.network.radial and protected.reach() > 0.9 * (1 + network.next_line):
        raise BadInput(
            f"line: zone 1 covers {100 * protected.reach():.0f} % of '{line}', and the far source's infeed "
            "would hide an overreach; keep to 90 %, or give the network a next_line"
        )
    return protected.with_sir(sir) if sir else protected


def protect(
    run: Run,
    network: Network,
    ct: CT,
    reach: float = 0.8,
    neutral_ohm: float = 0.0,
    single_loop: bool | None = None,
) -> Protected:
    """Set the relay for a line, unless its zone 1 is stated. One loop leaves out the far source and load."""
    single = is_single_loop(run) if single_loop is None else single_loop
    if single and network.far_end_ohm is not None:
        far_end = [key for key in Network.model_fields if key.startswith(("far_", "load_"))]
        network = Network(**network.model_dump(exclude={"preset", *far_end}) | {"radial": True})
    loops = {"loops": "single"} if single else {}
    protected = Protected(network, ct, zone1_alone(run, **loops), single, neutral_ohm)
    if is_stated(run):
        return protected
    any_fault = NetworkCase(network=network, fault=LineFault(location=0.5), ct=ct)
    distance = any_fault.zone1_settings(reach, six_loops=protected.settings.distance.loops == "six")
    return replace(protected, settings=zone1_alone(run, **distance, **loops))


def require_distance(run: Run) -> None:
    if not run.has_element("distance"):
        raise BadInput("this relay has no distance element; if it has, state its settings in the bench file")
    zone1 = run.settings.distance.zone1
    if not zone1.reach_ohm or zone1.reverse:
        raise BadInput("distance.zone1: these tests need zone 1 on, and looking forward")


def is_single_loop(run: Run) -> bool:
    return "A.voltage_v" not in run.signals or run.settings.distance.loops == "single"


def is_stated(run: Run) -> bool:
    """Whether the bench file or the user has set the element, so that it is tested as it stands."""
    stated, default = run.settings.distance, RelaySettings().distance
    keys = ("enabled", "angle_deg", "k0", "k0_angle_deg")
    changed = any(getattr(stated, key) != getattr(default, key) for key in keys)
    return not run.can_set_relay or changed or stated.zone1.reach_ohm != default.zone1.reach_ohm


def zone1_alone(run: Run, **distance: Any) -> RelaySettings:
    """Settings with all else off, as a lab would have them. A relay that cannot be set keeps its own."""
    if not run.can_set_relay:
        return run.settings
    off = {"enabled": False}
    distance |= {"enabled": True, "zone2": {"reach_ohm": 0}, "zone3": {"reach_ohm": 0}}
    return run.settings_with(distance=distance, instantaneous=off, time_overcurrent=off, differential=off)


def other_trip(run: Run, shot: Shot) -> str | None:
    """What, besides zone 1, could close the trip contact during a shot."""
    settings = shot.settings or run.settings
    signals = shot.stimulus.signals(32 * shot.stimulus.frequency_hz)
    window_ms = 1e3 * (signals.duration_s - signals.inception_s) + _OVERSHOOT_MS
    for name, zone in (("zone 2", settings.distance.zone2), ("zone 3", settings.distance.zone3)):
        if zone.reach_ohm and not zone.reverse and run.accuracy.around(1e3 * zone.delay_s)[0] < window_ms:
            return name
    if settings.instantaneous.enabled or settings.time_overcurrent.enabled:
        channels = signals.channels.items()
        peak_a = max(abs(values[-32:]).max() for name, values in channels if name.endswith("i1_a"))
        earliest_ms = run.timing(peak_a / math.sqrt(2), settings, offset=True).low_ms
        if earliest_ms is not None and earliest_ms < window_ms:
            return "an overcurrent element"
    return None


def vet(run: Run, shots: list[Shot]) -> None:
    """Refuse now what the bench would refuse, and any shot whose trip might not be zone 1's."""
    run.vet(shots)
    for shot in [] if run.can_set_relay else shots:
        if other := other_trip(run, shot):
            raise BadInput(
                f"shot '{shot.label}': {other} could trip as well as zone 1; turn it off in the relay "
                "and in the bench file"
            )


def latest_ms(run: Run, settings: RelaySettings, cycles: float = 2.0) -> float:
    """The limit on zone 1's operate time, well inside its reach."""
    delay_ms = 1e3 * settings.distance.zone1.delay_s
    timer_ms = run.accuracy.around(delay_ms)[1] if delay_ms else run.accuracy.output_ms
    return 1e3 * cycles / settings.frequency_hz + timer_ms


def expect_zone1(run: Run, result: Result, cycles: float = 2.0, later_ms: float = 0.0) -> bool:
    settings = result.settings
    earliest_ms = run.accuracy.around(1e3 * settings.distance.zone1.delay_s)[0]
    return result.expect_trip(latest_ms(run, settings, cycles) + later_ms, after_ms=earliest_ms)


def expect_no_zone1(result: Result) -> bool:
    """No trip while the fault lasts: the end of an injection is a transient that no line would give."""
    result.check("operate_time_ms", result.operate_time_ms)
    return result.check("false_trips", int(result.operate_time_ms is not None), high=0, expected=0)


def describe(run: Run, protected: Protected) -> None:
    """Put the line, the CT and the settings in the report."""
    network, ct, distance = protected.network, protected.ct, protected.settings.distance
    origin = "as stated" if is_stated(run) else "set from the line"
    rows = [
        ("Line Z1, primary", f"{_polar(network.line_z1_ohm)} Ω"),
        ("Line k0", _polar(network.k0)),
        ("Voltage", f"{network.voltage_v / 1e3:.4g} kV, VT ratio {network.vt_ratio:.5g}"),
        ("CT", f"{ct.name}, ratio {ct.ratio:g}, burden {ct.burden_ohm:.4g} Ω + {1e3 * ct.burden_h:.3g} mH"),
        ("Zone 1, secondary", f"{distance.zone1.reach_ohm:.4g} Ω at {distance.angle_deg:.3g}°, {origin}"),
        ("Reach for A-G faults", f"{100 * protected.reach():.1f} % of the line"),
        (
            "Injection",
            "One CT and one voltage, radial and unloaded" if protected.single_loop else "Three phases",
        ),
    ]
    run.table("Line and settings", ("Item", "Value"), rows)


def _read_line(run: Run, line: str) -> tuple[Network, CT | None, float]:
    if not Path(line).suffix:
        try:
            return Network(preset=line), None, 0.0
        except ValueError as error:
            raise BadInput(f"line: {_cause(error)}") from None
    case = load_case(line)
    if not isinstance(case, NetworkCase):
        raise BadInput(f"line: {line} has no [network]")
    if abs(case.frequency_hz - run.settings.frequency_hz) > 5:
        raise BadInput(
            f"line: {line} is at {case.frequency_hz:g} Hz and the relay at {run.settings.frequency_hz:g} Hz; "
            "set the relay's frequency_hz"
        )
    return case.network, case.ct if "ct" in case.model_fields_set else None, case.neutral_ohm


def _cause(error: ValueError) -> str:
    problems = getattr(error, "errors", None)
    return str(problems()[0]["msg"]).removeprefix("Value error, ") if problems else str(error)


def _polar(value: complex) -> str:
    return f"{abs(value):.4g} ∠ {math.degrees(cmath.phase(value)):.1f}°"
