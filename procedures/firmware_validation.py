from __future__ import annotations

from dataclasses import replace
from typing import Annotated

from hil import BadInput, Case, Param, Result, Run, Shot
from procedures._elements import PREFAULT_S, pulse
from procedures._firmware_adaptive import adaptive_faults, check_adaptive
from procedures._firmware_checks import Checks
from procedures._firmware_distance import WithVoltage, check_distance

CYCLES_PER_INSTRUCTION = 1.5
KB = 1024
_UNUSUAL_DISTANCE = {
    "enabled": True,
    "loops": "single",
    "angle_deg": 67,
    "polarisation": "self",
    "filter": "cosine",
    "min_current_a": 0.31,
    "zone1": {"reach_ohm": 5.3, "delay_s": 0.011},
    "zone2": {"reach_ohm": 9.7, "delay_s": 0.23},
    "zone3": {"reach_ohm": 2.9, "delay_s": 0.71, "reverse": True},
}


def firmware_validation(
    run: Run,
    max_gain_error_pct: Annotated[float, Param("Of each ADC input", gt=0)] = 0.2,
    max_offset_steps: Annotated[float, Param("Of each ADC input", gt=0)] = 1.0,
    max_noise_steps: Annotated[float, Param("Rms, of each ADC input", gt=0)] = 1.5,
    max_input_delay_us: Annotated[float, Param("From the terminals to the numbered sample", gt=0)] = 130.0,
    max_clock_error_ppm: Annotated[float, Param("Of the sample rate, against the DAQ", gt=0)] = 200.0,
    max_load_pct: Annotated[float, Param("Share of the period for the worst sample", gt=0, le=100)] = 70.0,
    max_stack_pct: Annotated[float, Param("Share of the stack that may be used", gt=0, le=100)] = 75.0,
    max_flash_kb: Annotated[float, Param("Flash budget", gt=0)] = 128.0,
    max_ram_kb: Annotated[float, Param("Static RAM budget", gt=0)] = 64.0,
) -> None:
    """Validate a firmware build: link, ADC, compensator, elements, deadline and memory."""
    if run.firmware is None:
        raise BadInput(
            "firmware-validation needs a relay that speaks the link protocol; use bench 'firmware'"
        )
    checks = Checks(run)
    run.vet([*(shot for shot, _ in checks.faults()), *adaptive_faults(run)])

    with run.section("Identity", "What the running firmware says of itself, against the ELF file."):
        _identity(run, _at_rest(checks, "Identity"))
    with run.section("Settings", "Valid ones come back unchanged; invalid ones are refused."):
        _settings(run, _at_rest(checks, "Settings"))
    with run.section("ADC", "The streamed samples against the bench's read-back."):
        checks.adc(max_gain_error_pct, max_offset_steps, max_noise_steps, max_input_delay_us)
    with run.section("Past the ADC's range", "Samples clip, nothing wraps round, and the trip holds."):
        checks.clipping()
    with run.section(
        "Magnetisation curve", "The C compensator against the Python one, over the whole table."
    ):
        checks.curve_sweeps()
    with run.section("Compensator", "Saturating faults: against Python on the same samples, and the truth."):
        checks.saturation()
        checks.elements_in_saturation()
    with run.section(
        "Remanence", "Method tertiary-adaptive: against Python on the same samples, and the truth."
    ):
        check_adaptive(checks)
    with run.section("Operate times", "Every curve and reset, against its closed form."):
        checks.operate_times()
        checks.start_and_dropout()
    with run.section("Distance", "Reach, direction and zone timers of the mho, and its reach in saturation."):
        check_distance(checks)
    with run.section("Load", "The largest load causes neither a start nor a trip."):
        checks.load()
    with run.section("Second fault", "The compensator and the trip must be ready again."):
        checks.second_fault()
    with run.section("Deadline", "The costliest sample of a heavy fault, with the stream running."):
        _deadline(checks, "Heavy fault", checks.faults()[2][0], max_load_pct)
        for shot in adaptive_faults(run)[:1]:
            _deadline(checks, "Heavy fault, tertiary-adaptive", shot, max_load_pct)
    with run.section("Stream integrity", "Over all the shots of this run."):
        _integrity(checks, _at_rest(checks, "Totals"), max_clock_error_ppm)
    with run.section(
        "Memory", "Flash and static RAM from the ELF; the stack from its painted high-water mark."
    ):
        _memory(checks, _at_rest(checks, "Memory"), max_flash_kb, max_ram_kb, max_stack_pct)


def _at_rest(checks: Checks, label: str) -> Result:
    """A shot of no current, to carry measurements that need none."""
    return checks.fire(Shot(label, pulse(checks.run, 0.0, PREFAULT_S)))


def _identity(run: Run, result: Result) -> None:
    assert run.firmware
    identity, image = run.firmware.identity, run.firmware.image
    rows = [("Name", identity.name), ("Board", identity.board), ("Build hash", identity.build_hash)]
    rows += [("Methods", ", ".join(identity.methods)), ("ELF SHA-256", image.sha256 if image else "no file")]
    rows += [("Elements", ", ".join(identity.elements) or "not reported")]
    run.table("Firmware", ("", ""), rows)
    result.check("samples_per_cycle", identity.samples_per_cycle, low=128, high=128)
    if image is None:
        result.not_applicable("build_hash_mismatch", "No ELF file was given to compare with.")
    else:
        differs = identity.build_hash != image.build_hash
        note = (
            f"The relay reports {identity.build_hash}; the file holds {image.build_hash}." if differs else ""
        )
        result.check("build_hash_mismatch", int(differs), high=0, note=note)


def _settings(run: Run, result: Result) -> None:
    assert run.firmware
    # Every field is unlike both its neighbours and its default, so that a mix-up shows.
    unusual = run.settings_with(
        frequency_hz=50,
        max_load_a=0.7,
        max_fault_a=17,
        reset_ratio=0.91,
        instantaneous={"enabled": False, "pickup_a": 7.3, "delay_s": 0.13},
        time_overcurrent={"pickup_a": 1.9, "curve": "ieee-very", "time_multiplier": 0.37, "delay_s": 0.59}
        | {"reset": "inverse", "reset_s": 4.1},
        distance=_UNUSUAL_DISTANCE if "distance" in run.firmware.identity.elements else {},
    )
    changed = [
        name for each in (run.settings, unusual) for name in run.firmware.changed_in_round_trip(each, run.ct)
    ]
    result.check("changed_settings", len(changed), high=0, note=", ".join(changed))
    rejections = run.firmware.rejections(run.settings, run.ct)
    accepted = [name for name, refused in rejections.items() if not refused]
    note = "Took: " + ", ".join(accepted) if accepted else f"Of {len(rejections)} kinds."
    result.check("invalid_settings_taken", len(accepted), high=0, note=note)


def _deadline(checks: Checks, label: str, shot: Shot, max_load_pct: float) -> None:
    assert checks.run.firmware
    if "distance" in checks.run.firmware.identity.elements:
        # A voltage arms the zones, so that they do all their work.
        assert isinstance(shot.stimulus, Case)
        loaded = WithVoltage(shot.stimulus, 1 / checks.run.ct.rated_secondary_a)
        method = (shot.settings or checks.run.settings).method
        settings = checks.run.settings_with(method=method, distance=_UNUSUAL_DISTANCE)
        shot = replace(shot, stimulus=loaded, settings=settings)
    result = checks.fire(replace(shot, label=label, count_instructions=True))
    health, note = result.probes["health"], "By the board's cycle counter."
    cycles = health.get("worst_cycles")
    if (instructions := health.get("worst_instructions")) is not None:
        result.check("worst_sample_instructions", instructions)
        cycles = CYCLES_PER_INSTRUCTION * instructions
        note = f"An estimate, at {CYCLES_PER_INSTRUCTION} cycles an instruction."
    period = checks.run.firmware.identity.cpu_hz / (128 * result.settings.frequency_hz)
    if cycles is None:
        result.not_applicable("worst_sample_load_pct", "This bench counts no cycles; bench 'firmware' does.")
    else:
        load_pct = 100 * cycles / period if cycles else None
        result.check("worst_sample_load_pct", load_pct, high=max_load_pct, note=note)
    result.check("overruns", _total(checks, "overruns"), high=0, note="Over all shots so far.")


def _integrity(checks: Checks, result: Result, max_clock_error_ppm: float) -> None:
    unaligned = sum("clock_error_ppm" not in health for health in checks.health)
    result.check("shots_without_sync", unaligned, high=0)
    for name in ("lost_samples", "lost_frames", "dropped_frames", "damaged_frames", "unmatched_events"):
        result.check(name, _total(checks, name), high=0)
    result.check("watchdog_resets", _total(checks, "watchdog_reset"), high=0)
    if (stopped := _total(checks, "watchdog_stopped")) is None:
        result.not_applicable("shots_without_watchdog", "Only the emulator can see whether it runs.")
    else:
        result.check("shots_without_watchdog", stopped, high=0)
    # Each frequency has a timer period of its own. A short shot's fit is coarse, so take the longest.
    aligned = sorted((each for each in checks.health if "length_s" in each), key=lambda h: h["length_s"] or 0)
    errors = {health["frequency_hz"]: health["clock_error_ppm"] or 0.0 for health in aligned}
    worst = max(errors.values(), key=abs) if errors else None
    note = "The worse of 50 and 60 Hz."
    result.check("clock_error_ppm", worst, low=-max_clock_error_ppm, high=max_clock_error_ppm, note=note)


def _memory(checks: Checks, result: Result, flash_kb: float, ram_kb: float, stack_pct: float) -> None:
    assert checks.run.firmware
    image = checks.run.firmware.image
    if image is None:
        result.not_applicable("flash_bytes", "No ELF file was given.")
        result.not_applicable("ram_bytes", "No ELF file was given.")
    else:
        result.check("flash_bytes", image.flash_bytes, high=flash_kb * KB)
        result.check("ram_bytes", image.ram_bytes, high=ram_kb * KB)
    used = max(health.get("stack_used_bytes") or 0 for health in checks.health)
    size = result.probes["health"].get("stack_size_bytes") or 0
    result.check("stack_used_bytes", used or None, high=size * stack_pct / 100)


def _total(checks: Checks, name: str) -> float | None:
    counts = [count for health in checks.health if (count := health.get(name)) is not None]
    return sum(counts) if counts else None
