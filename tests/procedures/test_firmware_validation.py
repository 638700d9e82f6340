"""Faulty builds must fail in the right check, and harmless changes must pass."""

import hashlib
import shutil

import numpy as np
import pytest

from hil import BadInput, RelaySettings, Shot, State, States
from relay_under_test.firmware.build import SOURCE, build
from tests.support import bench_with, failures, fire, run_quickly

PYTHON = "difference_from_python_pct"
TRIPPED = "        pins_drive(driven_pins);"
WHEN_TRIPPED = TRIPPED + "if (output.pins & RELAY_TRIP) { %s }"

# File, text, what takes its place, and a section and measurement that must fail.
MUTANTS = {
    "sign of sigma": ("core/tertiary.c", ") + loss_a;", ") - loss_a;", "Compensator", PYTHON),
    "wrong entry of the magnetisation curve": (
        "core/tertiary.c",
        "float current_a = current[low] +",
        "float current_a = current[low == 12 ? 11 : low] +",
        "Magnetisation curve",
        PYTHON,
    ),
    "wrong entry of the time curves": (
        "core/overcurrent.c",
        "28.2f",
        "22.8f",
        "Operate times",
        "operate_time_ms",
    ),
    "rectangular integration": (
        "core/tertiary.c",
        "(u3_v + self->last_u3_v)",
        "(u3_v + u3_v)",
        "Compensator",
        PYTHON,
    ),
    "no integrator latch": (
        "core/tertiary.c",
        "flux_wb, integrator_wb)",
        "flux_wb, 0 * integrator_wb)",
        "Compensator",
        PYTHON,
    ),
    "overflow at high current": (
        "core/relay.c",
        "    float rms_a =",
        "    current_a = (float)(int16_t)(int32_t)(current_a * 1100.0f) / 1100.0f; float rms_a =",
        "Past the ADC's range",
        "clipped_error_pct",
    ),
    "swapped channels": (
        "port/sampling.c",
        "U3_CHANNEL = 1, INTEGRATOR_CHANNEL = 4",
        "U3_CHANNEL = 4, INTEGRATOR_CHANNEL = 1",
        "ADC",
        "u3_gain_error_pct",
    ),
    "wrong time multiplier": (
        "core/overcurrent.c",
        "stage->time_multiplier * rate_hz",
        "1.05f * stage->time_multiplier * rate_hz",
        "Operate times",
        "operate_time_ms",
    ),
    "trip pin stuck high": (
        "port/pins.c",
        ": BIT(GPIOB_BSRR_BR5)",
        ": BIT(GPIOB_BSRR_BS5)",
        "Load",
        "false_trips",
    ),
    "trip pin stuck low": (
        "port/pins.c",
        "? BIT(GPIOB_BSRR_BS5)",
        "? BIT(GPIOB_BSRR_BR5)",
        "Operate times",
        "operate_time_ms",
    ),
    "trip pin never released": (
        "port/pins.c",
        ": BIT(GPIOB_BSRR_BR5)",
        ": 0",
        "Second fault",
        "second_operate_time_ms",
    ),
    "dropped frames": (
        "link/device.c",
        "self->block = open_numbered(self, LINK_SAMPLES);",
        "self->block = (uint32_t)self->sync.number / 32 % 97 == 96 ? NULL "
        ": open_numbered(self, LINK_SAMPLES);",
        "Stream integrity",
        "lost_samples",
    ),
    "no watchdog": (
        "port/system.c",
        "IWDG_KR = WATCHDOG_RUN;",
        "",
        "Stream integrity",
        "shots_without_watchdog",
    ),
    "no re-arm": ("core/tertiary.c", "self->triggered = false;", "", "Second fault", "max_error_pct"),
    "missed deadline": (
        "port/main.c",
        TRIPPED,
        WHEN_TRIPPED % "for (volatile uint32_t n = 0; n < 4000; n++) {}",
        "Deadline",
        "worst_sample_load_pct",
    ),
    "deep stack": (
        "port/main.c",
        TRIPPED,
        WHEN_TRIPPED % "volatile uint8_t big[3300]; big[count % 2] = 1; (void)big[0];",
        "Memory",
        "stack_used_bytes",
    ),
    "stale build hash": (
        "port/main.c",
        ".build_hash = build_hash,",
        ".build_hash = (const uint8_t[LINK_BUILD_HASH_BYTES]){1},",
        "Identity",
        "build_hash_mismatch",
    ),
    "elements on the uncompensated current": (
        "core/relay.c",
        "(&self->current, current_a)",
        "(&self->current, inputs[RELAY_I2])",
        "Compensator",
        "operate_time_ms",
    ),
    "reset ratio ignored": (
        "core/overcurrent.c",
        "reset_ratio * stage->pickup_a",
        "(0 * reset_ratio + 0.96f) * stage->pickup_a",
        "Operate times",
        "dropout_time_ms",
    ),
    "start pin dead": (
        "port/pins.c",
        "? BIT(GPIOB_BSRR_BS4)",
        "? BIT(GPIOB_BSRR_BR4)",
        "Operate times",
        "start_time_ms",
    ),
    "load setting ignored": (
        "core/tertiary.c",
        "settings->max_load_a",
        "0.5f",
        "Magnetisation curve",
        PYTHON,
    ),
    "definite time for 60 Hz only": (
        "core/overcurrent.c",
        "stage->delay_s * rate_hz",
        "stage->delay_s * 7680.0f",
        "Operate times",
        "operate_time_ms",
    ),
    "curves never flat": (
        "core/overcurrent.c",
        "MULTIPLE 20.0f",
        "MULTIPLE 200.0f",
        "Operate times",
        "false_trips",  # It trips so early that the shot ends long before a trip is due.
    ),
    "wrong sample rate at 50 Hz": (
        "port/sampling.c",
        "period_cycles - 1;",
        "period_cycles == 26250 ? 26300 : period_cycles - 1;",
        "Stream integrity",
        "clock_error_ppm",
    ),
    "reach 5 % long": (
        "core/distance.c",
        ": set->reach_ohm;",
        ": 1.05f * set->reach_ohm;",
        "Distance",
        "false_trips",
    ),
    "no voltage memory": (
        "core/distance.c",
        "voltage : self->memory_v;",
        "voltage : voltage;",
        "Distance",
        "operate_time_ms",
    ),
}
BREAKDOWNS = {
    "hang": "for (;;) { (void)*(volatile uint32_t *)&driven_pins; }",
    "crash": "*(volatile uint32_t *)0x60000000u = 1;",
}


def patched(folder, file, old, new):
    source = shutil.copytree(SOURCE, folder / "source")
    text = (source / file).read_text(encoding="utf-8")
    assert text.count(old) == 1, f"{file} has changed; mend the patch"
    (source / file).write_text(text.replace(old, new), encoding="utf-8")
    return build(source)


def validate(folder, elf):
    return run_quickly("firmware-validation", folder / "run", bench="firmware", firmware=elf)


def test_every_faulty_build_can_still_be_made():
    for file, old, *_ in MUTANTS.values():
        assert (SOURCE / file).read_text(encoding="utf-8").count(old) == 1, old


@pytest.mark.parametrize(
    ("changes", "setting"),
    [
        ({"distance": {"enabled": True}}, "distance.loops"),
        ({"distance": {"enabled": True, "loops": "single", "adaptive": True}}, "distance.adaptive"),
        ({"differential": {"enabled": True}}, "differential.enabled"),
    ],
)
def test_what_the_firmware_lacks_is_refused(changes, setting):
    shot = Shot("tone", States(60, [State(1, 0.02)]), RelaySettings(method="none", **changes))
    with pytest.raises(BadInput, match=setting):
        fire(bench_with({}, base="firmware"), shot)


@pytest.mark.slow
def test_the_shipped_firmware_passes_and_the_report_names_the_file(tmp_path):
    results = validate(tmp_path, build())
    assert (results.verdict, failures(results)) == ("pass", set())
    assert results.equipment[0].details["ELF SHA-256"] == hashlib.sha256(build().read_bytes()).hexdigest()


@pytest.mark.slow
@pytest.mark.parametrize("name", MUTANTS)
def test_a_faulty_build_fails_in_the_right_check(tmp_path, name):
    *patch, section, measurement = MUTANTS[name]
    results = validate(tmp_path, patched(tmp_path, *patch))
    assert results.verdict == "fail"
    assert (section, measurement) in failures(results)
    assert not {"changed_settings", "relay_faults"} & {name for _, name in failures(results)}


@pytest.mark.parametrize("name", ["crash", pytest.param("hang", marks=pytest.mark.slow)])
def test_a_breakdown_is_a_fail_that_names_address_and_function(tmp_path, name):
    function = f"static void __attribute__((noinline)) the_culprit(void) {{ {BREAKDOWNS[name]} }}\n"
    source = shutil.copytree(SOURCE, tmp_path / "source")
    text = (
        (source / "port/main.c").read_text(encoding="utf-8").replace(TRIPPED, WHEN_TRIPPED % "the_culprit();")
    )
    head = "static void process_sample"
    (source / "port/main.c").write_text(text.replace(head, function + head), encoding="utf-8")
    results = validate(tmp_path, build(source))
    assert (results.verdict, failures(results)) == ("fail", {("Relay fault", "relay_faults")})
    assert "the_culprit" in results.reason
    assert "0x080" in results.reason


@pytest.mark.slow
@pytest.mark.parametrize(("compiler", "optimise"), [("zig", "-Os"), ("gcc", "-O2"), ("gcc", "-Os")])
def test_a_harmless_change_passes(tmp_path, compiler, optimise):
    if compiler == "gcc" and not shutil.which("arm-none-eabi-gcc"):
        pytest.skip("arm-none-eabi-gcc is not installed")
    results = validate(tmp_path, build(compiler=compiler, optimise=optimise))
    assert (results.verdict, failures(results)) == ("pass", set())


@pytest.mark.slow
@pytest.mark.parametrize(("method", "verdict"), [("tertiary", "pass"), ("none", "fail")])
def test_acceptance_on_the_firmware(tmp_path, method, verdict):
    assert run_quickly("acceptance", tmp_path, {"method": method}, bench="firmware").verdict == verdict


@pytest.mark.parametrize("ppm", [-100, 100])
def test_the_stream_is_aligned_to_a_tenth_of_a_sample(ppm):
    """Less the filter's known delay, the samples' own phase tells their true times."""
    twin = {"clock_ppm": ppm, "anti_alias_hz": 3000, "noise_steps": 0}
    capture = fire(
        bench_with({"relay.twin": twin}, base="firmware"), Shot("tone", States(60, [State(20, 1.0)]))
    )
    assert 1e6 * (1 / (7680 * capture.clock.period_s) - 1) == pytest.approx(ppm, abs=10)
    filter_delay_s = 2**0.5 / (2 * np.pi * 3000)
    time_s = capture.clock.time_s(capture.stream.numbers) - capture.inception_s - filter_delay_s
    for start_s in (0.05, 0.85):
        part = (time_s > start_s) & (time_s < start_s + 0.1)
        phase = 2 * np.pi * 60 * time_s[part]
        basis = np.column_stack([np.sin(phase), np.cos(phase)])
        sine, cosine = np.linalg.lstsq(basis, capture.stream.channels["i2_a"][part])[0]
        assert abs(np.arctan2(cosine, sine)) / (2 * np.pi) * 128 < 0.1
