import pytest

from hil.bench.file import load_bench
from tests.support import hil_command, written

SWAPPED = "channels.i2_a.twin.output = 1\nchannels.u3_v.twin.output = 0"


@pytest.mark.parametrize(
    ("wiring", "faults"),
    [
        ("", {}),
        ("amplifiers.main.twin = { gain_error_pct = 2, delay_us = 150, offset_a = 0.2 }", {}),
        (SWAPPED, {"i2_a": "swapped with u3_v", "u3_v": "swapped with i2_a"}),
        ("channels.voltage_v.twin.output = 1", {"voltage_v": "it shows ao1"}),
        ("channels.u3_v.twin.inverted = true", {"u3_v": "inverted"}),
        ("channels.i2_a.twin.open = true", {"i2_a": "open"}),
        ("amplifiers.main.twin.gain_error_pct = -44", {"i2_a": "gain is 0.56"}),
        ("channels.u3_v.twin.offset_v = 0.5", {"u3_v": "offset of +0.500 V"}),
    ],
)
def test_check_finds_what_is_miswired_and_nothing_else(tmp_path, capsys, wiring, faults):
    file = written(tmp_path, "lab.toml", f'base = "model"\n{wiring}\n')
    assert hil_command("bench", "check", "--bench", file) == (3 if faults else 0)
    out = capsys.readouterr().out
    found = {line.split()[1]: line for line in out.splitlines() if line.startswith("FAULT")}
    assert found.keys() == faults.keys()
    assert all(text in found[name] for name, text in faults.items())
    assert "line 1, active high: idle" in out


@pytest.mark.parametrize("kind", ["board", "relay", "low-level"])
def test_init_writes_a_file_that_loads_and_never_overwrites(tmp_path, kind):
    path = tmp_path / "new" / "lab.toml"
    assert hil_command("bench", "init", "--kind", kind, "--out", path) == 0
    assert load_bench(path).physical
    path.write_text("mine", encoding="utf-8")
    assert hil_command("bench", "init", path) == 2
    assert path.read_text(encoding="utf-8") == "mine"


def test_off_says_when_the_bench_is_only_simulated(capsys):
    assert hil_command("bench", "off", "--bench", "model") == 0
    assert "simulated" in capsys.readouterr().out
