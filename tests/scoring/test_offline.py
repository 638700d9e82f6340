import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.cli.compensate import compensate
from hil.errors import BadInput
from hil.scoring.offline import aligned, sample_rate_hz
from tests.relay_under_test.rig import INDUCTIVE, RESISTIVE, error_pct, fault


def run(folder, signals, *assignments, method="tertiary", out="out.csv"):
    names = [name for name in signals if name != "i1_a"]
    table = np.column_stack([signals[name] for name in names])
    formats = ["%.6f"] + ["%.8g"] * (len(names) - 1)
    np.savetxt(folder / "in.csv", table, formats, ",", header=",".join(names), comments="")
    compensate(folder / "in.csv", method, "pereira", folder / out, list(assignments))
    return np.genfromtxt(folder / out, delimiter=",", names=True)


@pytest.mark.parametrize("burden", [RESISTIVE, INDUCTIVE])
@pytest.mark.parametrize("frequency_hz", [50, 60])
@pytest.mark.parametrize("current_a", [3, 4, 6])
def test_tertiary_is_within_5_pct_on_the_papers_rig(tmp_path, burden, frequency_hz, current_a):
    signals = fault(current_a, burden, 0, frequency_hz, 128 * frequency_hz)
    assert error_pct(signals["i2_a"], signals["i1_a"], current_a) > 5
    for assignments in ([], ["max_load_a=0.055"], ["max_load_a=1", f"frequency_hz={frequency_hz}"]):
        assert error_pct(run(tmp_path, signals, *assignments)["i1_a"], signals["i1_a"], current_a) < 5


def rate_of(time_s):
    return sample_rate_hz(time_s, np.arange(len(time_s)) + 2, "in.csv")


def test_none_needs_only_the_current_and_keeps_the_rows(tmp_path):
    signals = {"t_s": np.arange(-20, 20) / 1000, "i2_a": np.arange(40.0)}
    result = run(tmp_path, signals, method="none")
    assert result.dtype.names == ("t_s", "i1_a")
    assert result.tolist() == list(zip(*signals.values(), strict=True))


def test_a_low_rate_is_warned_of(tmp_path, capsys):
    run(tmp_path, {name: values[::4] for name, values in fault(4, RESISTIVE).items()})
    assert "32 samples a cycle" in capsys.readouterr().err


def test_a_waiting_method_is_aligned():
    class Late:
        wait_samples = 2

        def process(self, samples):
            return np.concatenate(([0, 0], samples["i2_a"][:-2]))

    assert aligned(Late(), {"i2_a": np.array([1.0, 2, 3])}).tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("assignment", "options", "message"),
    [
        ("max_laod_a=1", {}, "did you mean 'max_load_a'"),
        ("max_load_a=-1", {}, "max_load_a: should be greater"),
        ("method=none", {}, "--method"),
        ("max_load_a=1", {"method": "tertiery"}, "did you mean 'tertiary'"),
        ("max_load_a=1", {"out": "in.csv"}, "is the input file"),
        ("max_load_a=1", {"out": "out.cfg"}, "must name a .csv"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, assignment, options, message):
    with pytest.raises(BadInput, match=message):
        run(tmp_path, fault(4, RESISTIVE), assignment, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]
    assert (tmp_path / "in.csv").read_text().startswith("t_s,i2_a")


def test_bad_columns_are_refused(tmp_path):
    signals = fault(4, RESISTIVE)
    with pytest.raises(BadInput, match="in seconds"):
        run(tmp_path, {**signals, "t_s": 1000 * signals["t_s"]})
    with pytest.raises(BadInput, match="u3_v"):
        run(tmp_path, {"t_s": signals["t_s"], "i2_a": signals["i2_a"]})
    with pytest.raises(BadInput, match="line 101"):
        run(tmp_path, {**signals, "u3_v": np.where(np.arange(2304) == 99, np.nan, 0)})


@given(
    rate_hz=st.sampled_from([960, 1000, 4800, 6400, 7680]),
    stamp=st.sampled_from(["%.4f", "%.5f", "%.6f", "%g", "%r"]),
    start_s=st.floats(-1, 20),
    missing=st.integers(1, 1998),
)
def test_rounded_stamps_give_the_rate_and_hide_no_missing_row(rate_hz, stamp, start_s, missing):
    time_s = np.array([float(stamp % (start_s + n / rate_hz)) for n in range(2000)])
    assert rate_of(time_s) == pytest.approx(rate_hz, rel=2e-5)
    with pytest.raises(BadInput, match="evenly spaced"):
        rate_of(np.delete(time_s, missing))


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([1] * 3, "line 4; at least 8"),
        ([1] * 50 + [2] + [1] * 50, "line 52: .* evenly"),
        ([1] * 50 + [0] + [1] * 50, "line 52: .* no later"),
        ([1] * 50 + [1.3, 0.7] + [1] * 50, "line 52: .* evenly"),
        ([1] * 50 + [4] * 20, "line 52: .* evenly"),
        ([1] * 50 + [1.02] * 50, "line .* off"),
    ],
)
def test_uneven_time_names_the_row(steps, message):
    with pytest.raises(BadInput, match=message):
        rate_of(np.cumsum(steps) / 7680)


def test_primary_amperes_are_warned_of(tmp_path, capsys):
    signals = fault(4, RESISTIVE)
    run(tmp_path, signals, method="none")
    assert not capsys.readouterr().err
    run(tmp_path, signals | {"i2_a": 400 * signals["i2_a"]}, method="none")
    assert "is it in secondary amperes?" in capsys.readouterr().err
