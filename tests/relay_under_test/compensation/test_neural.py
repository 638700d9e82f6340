import hashlib
import json

import numpy as np
import pytest

from hil.power.case import Case
from hil.power.ct import load_ct, presets
from hil.power.fault import Fault
from hil.scoring.network_fit import Rows, fit_network
from hil.scoring.offline import aligned
from hil.scoring.training import score, train
from hil.scoring.weights_notes import weights_notes
from hil.tables import write_table
from relay_under_test.compensation.methods import build
from relay_under_test.compensation.neural_taps import Taps
from relay_under_test.compensation.neural_weights import SHIPPED, read_weights
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings
from tests.support import hil_command, run_quickly, written

NEURAL = RelaySettings(method="neural")
TOLLER = load_ct("toller")
SATURATING = Case(fault=Fault(current_a=20_000, tau_s=0.04, duration_s=0.12), ct=TOLLER)


@pytest.mark.parametrize("cycle", [16, 20.3, 128, 500])
def test_taps_are_a_sixteenth_of_a_cycle_apart_after_the_declared_wait(cycle):
    taps, n = Taps(cycle), np.arange(int(3 * cycle))
    rows = taps.process(np.sin(2 * np.pi * n / cycle))[1]
    expected = np.sin(2 * np.pi * ((n[-1] - taps.wait_samples) / cycle - np.arange(16) / 16))
    assert rows[-1] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("rate_hz", [1000, 7680, 30_000])
def test_it_corrects_at_any_rate_and_in_any_blocks(rate_hz):
    channels = SATURATING.signals(rate_hz).channels
    true_a, measured_a = channels["i1_a"], channels["i2_a"]
    whole, pieces = (build(NEURAL, TOLLER.nameplate(), rate_hz) for _ in range(2))
    estimate = aligned(whole, {"i2_a": measured_a})
    assert np.linalg.norm(estimate - true_a) < 0.4 * np.linalg.norm(measured_a - true_a)
    blocks = [pieces.process({"i2_a": block}) for block in np.split(measured_a, [0, 1, 8, 70, 71])]
    late = np.concatenate(blocks)[whole.wait_samples :]
    assert np.array_equal(late, estimate[: len(late)])


@pytest.mark.parametrize("name", presets())
def test_each_preset_has_weights_that_correct_it_and_leave_small_faults_alone(name):
    ct = load_ct(name)
    (note,) = weights_notes(NEURAL, ct.nameplate(), ct.describe())
    assert note.startswith(f"Weights: {name}.json")
    saturated, *_, small, ideal = score(read_weights(SHIPPED / f"{name}.json").weights, ct, NEURAL, faults=25)
    assert np.median(saturated.corrected_pct) < 0.5 * np.median(saturated.uncorrected_pct)
    for healthy in (small, ideal):
        assert np.array_equal(healthy.corrected_pct, healthy.uncorrected_pct)


def test_the_first_collapse_does_not_pass_for_a_second_inception():
    case = Case(fault=Fault(current_a=4.0, duration_s=0.04))
    channels = case.signals(7680).channels
    estimate_a = aligned(build(NEURAL, case.nameplate(), 7680), channels)
    before, after = (np.abs(each - channels["i1_a"]).max() for each in (channels["i2_a"], estimate_a))
    assert after < 0.5 * before


def switched(current_a, angle, first, amplitude_a):
    """A new fault current from sample `first` on, with the offset that keeps it continuous."""
    steady_a = amplitude_a * np.sin(angle[first:])
    offset_a = (current_a[first] - steady_a[0]) * np.exp(-np.arange(len(steady_a)) / 300)
    return np.r_[current_a[:first], steady_a + offset_a]


@pytest.mark.parametrize("step", [1, 8])
@pytest.mark.parametrize("name", presets())
def test_it_leaves_an_undistorted_current_alone_as_it_begins_evolves_clears_and_recloses(name, step):
    ct, random = load_ct(name), np.random.default_rng(0)
    for _ in range(10):
        angle = 2 * np.pi * random.uniform(58, 62) * np.arange(2000) / 7680 + random.uniform(0, 7)
        fault_a = ct.rated_secondary_a * random.uniform(8, 28)
        current_a = 2 * ct.rated_secondary_a * np.sin(angle + 1)
        current_a = switched(switched(current_a, angle, 300, fault_a / 2), angle, 650, fault_a)
        current_a[1101 + np.flatnonzero(np.diff(np.sign(current_a[1100:])))[0] :] = 0
        current_a = switched(current_a, angle, 1600, fault_a) + random.normal(0, 1e-3 * fault_a, 2000)
        estimate_a = aligned(build(NEURAL, ct.nameplate(), 7680 / step), {"i2_a": current_a[::step]})
        assert np.array_equal(estimate_a, current_a[::step])


def test_it_leaves_a_heavy_load_with_harmonics_alone():
    angle = 2 * np.pi * np.arange(1500) / 128
    current_a = 40 * (np.sin(angle) + 0.03 * np.sin(3 * angle) + 0.04 * np.sin(5 * angle))
    estimate_a = aligned(build(NEURAL, TOLLER.nameplate(), 7680), {"i2_a": current_a})
    assert np.array_equal(estimate_a, current_a)


def test_it_still_helps_with_an_inductive_burden():
    weights = read_weights(SHIPPED / "toller.json").weights
    saturated, *_ = score(weights, TOLLER.with_burden(2.0, 9.2e-3), NEURAL, faults=25)
    assert saturated.corrected_pct.mean() < 0.8 * saturated.uncorrected_pct.mean()


def test_the_fit_recovers_a_known_function():
    random = np.random.default_rng(1)
    x = random.normal(size=(300, 2))
    rows = Rows(x, 2 * np.tanh(x @ [1.0, -0.5] + 0.3) - 1, np.ones(300))
    hidden, output = fit_network(rows, rows, 1, 40, random)
    assert np.sign(output[0]) * np.r_[hidden[0], output[0]] == pytest.approx([1, -0.5, 0.3, 2], abs=1e-4)


def test_the_seed_decides_the_weights():
    first, again, other = (train(TOLLER, NEURAL, seed, faults=8, epochs=2) for seed in (1, 1, 2))
    assert first == again
    assert first.hidden != other.hidden


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a file from `hil train`"),
        ({"version": 2}, "version: is 2"),
        ({"output": [1.0]}, "output: .* at least 16"),
        ({"scale_a": float("nan")}, "scale_a"),
    ],
)
def test_bad_weights_are_refused(tmp_path, change, message):
    values = json.loads((SHIPPED / "toller.json").read_bytes()) | change
    with pytest.raises(ValueError, match=f"bad.json: .*{message}"):
        read_weights(written(tmp_path, "bad.json", json.dumps(values)))


def test_an_unknown_ct_and_another_frequency_warn():
    settings = RelaySettings(method="neural", frequency_hz=50)
    ct, frequency, _ = weights_notes(settings, Nameplate(rated_secondary_a=2), {})
    assert "not known, scaled by 2" in ct
    assert "set to 50 Hz" in frequency


def test_compensate_warns_of_another_ct(tmp_path, capsys):
    signals = SATURATING.signals(7680)
    write_table(tmp_path / "in.csv", {"t_s": signals.time_s, **signals.channels})
    options = ("--method", "neural", "--ct", "toller", "--out", tmp_path / "out.csv")
    weights = f"weights={SHIPPED / 'roselli.json'}"
    assert hil_command("compensate", tmp_path / "in.csv", *options, "--set", weights) == 0
    assert "Warning: weights roselli.json were trained for CT roselli" in capsys.readouterr().err


def test_a_run_notes_the_hash_and_another_burden(tmp_path):
    case = written(tmp_path, "case.toml", "[fault]\ncurrent_a = 4.0\n[ct]\nburden_ohm = 1.2\n")
    results = run_quickly("single-shot", tmp_path / "run", {"case": str(case), "method": "neural"})
    notes = " ".join(results.shots[-1].notes)
    assert "a burden of 2.4 ohm, and the burden here is 1.2 ohm" in notes
    assert hashlib.sha256((SHIPPED / "pereira.json").read_bytes()).hexdigest() in notes
