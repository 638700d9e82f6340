import pytest

from hil import BadInput
from hil.bench.file import load_bench
from tests.support import run_quickly, written


def test_a_file_changes_only_what_it_names(tmp_path):
    bench = load_bench(
        written(tmp_path, "lab.toml", 'base = "model"\nlimits.peak_a = 20\ncontacts.trip.line = 7')
    )
    assert (bench.name, bench.limits.peak_a, bench.lines) == ("lab", 20, (0, 7, 2))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("limits.peak = 20", "limits.peak: unknown key; did you mean 'peak_a'"),
        ("amplifiers.main.bandwith_hz = 1e3", "did you mean 'bandwidth_hz'"),
        ("relay.settings.instantaneous.pickup_a = -1", "relay.settings.instantaneous.pickup_a: should be"),
        ("limits.i2t_a2s = nan", "limits.i2t_a2s: should be a finite"),
        ("daq.sample_rate_hz = 7680", "daq.sample_rate_hz"),
        ("channels.u3_v.output = 0", "output 0 is used 2 times"),
        ("channels.u3_v.output = 40", "channels.u3_v.output: the DAQ has 0 to"),
        ("contacts.trip.line = 2", "line 2 is used 2 times"),
        ('channels.i2_a.amplifier = "man"', "did you mean 'main'"),
        ("channels.i2 = { output = 4, readback = 4 }", "did you mean 'i2_a'"),
    ],
)
def test_mistakes_are_named(tmp_path, line, message):
    with pytest.raises(BadInput, match=f"lab.*{message}"):
        run_quickly("single-shot", tmp_path, bench=written(tmp_path, "lab.toml", f'base = "model"\n{line}'))


def test_a_misspelt_bench_name_gets_a_suggestion():
    with pytest.raises(BadInput, match="did you mean 'model'"):
        load_bench("modle")
