"""Files that the released hil wrote or shipped open whole. Never make those in released/ anew."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from hil import load_case, load_ct
from hil.bench.calibration import load_calibration
from hil.bench.file import load_bench
from hil.records.files import read_record
from hil.results.folder import JOURNAL, read_run
from hil.results.model import Equipment
from hil.results.traces import ERROR, load_traces
from relay_under_test.compensation.neural_weights import read_weights
from tests.support import hil_command, results_json

RELEASED = Path(__file__).parent / "released"
RUN = RELEASED / "run"


def lost(stored, today, where=""):
    """Where a stored value is no longer there, or is another. Today may have more keys."""
    if isinstance(stored, dict) and isinstance(today, dict):
        return [at for key in stored for at in lost(stored[key], today.get(key, ...), f"{where}.{key}")]
    if isinstance(stored, list) and isinstance(today, list) and len(stored) == len(today):
        return [at for pair in zip(stored, today, strict=True) for at in lost(*pair, f"{where}[]")]
    return [] if stored == today else [where]


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(RUN, tmp_path / "run")


def test_the_journal_gives_all_that_the_released_results_held():
    assert lost(results_json(RUN), read_run(RUN).model_dump(mode="json")) == []


def test_the_records_still_show_what_was_measured():
    fault, load = read_run(RUN).shots
    traces = load_traces(fault, RUN)
    assert np.nanmax(np.abs(traces.groups[""][ERROR])) == pytest.approx(4.664, abs=0.1)
    assert traces.contacts["trip"][0][0] == pytest.approx(5.294, abs=1e-3)
    assert load_traces(load, RUN).contacts["trip"] == ()
    assert "compensated_a" in [channel.name for channel in read_record(RUN / fault.stream_record).analog]


def test_its_reports_are_rebuilt(copy):
    assert hil_command("report", copy) == 0
    assert lost(results_json(RUN), results_json(copy)) == []
    assert (copy / JOURNAL).read_bytes() == (RUN / JOURNAL).read_bytes()
    page = (copy / "report.html").read_text(encoding="utf-8")
    for text in ("Saturation, 2.4 Ω", "5.294 ms", "A note on a shot.", "A note on a section.", "Flux (Wb)"):
        assert text in page


def test_it_is_compared_and_listed(copy, capsys):
    assert hil_command("compare", RUN, copy) == 0
    assert "2 shots, 6 measurements" in capsys.readouterr().out
    assert hil_command("runs", RELEASED, "--firmware", "698a29d1", "--json") == 0
    (listed,) = json.loads(capsys.readouterr().out)
    assert (listed["procedure"], listed["verdict"], listed["shots"]) == ("stored", "pass", 2)


def test_the_window_opens_it(qtbot, copy, tmp_path):
    from hil.gui.engine import Engine
    from hil.gui.procedure.view import ProcedureView

    engine = Engine(runs_dir=tmp_path / "runs")
    engine.bench = "model"
    qtbot.addWidget(view := ProcedureView(engine))
    with qtbot.waitSignal(view.run_opened, timeout=90_000):
        view.open_run(copy)
    qtbot.waitUntil(lambda: not view.busy, timeout=90_000)
    assert view.banner.verdict.text() == "PASS"
    assert view.review.caption.text() == "Shot 2: Load, ideal CT"


@pytest.mark.parametrize(
    "first_line",
    [
        None,
        '{"kind": "run", "header": {"format": 2, "procedure": {"name": "stored"}, "bench": ["a", "b"]}}',
        '{"kind": "opening", "format": 2, "header": null}',
    ],
)
def test_a_newer_format_gets_a_clear_message(copy, capsys, first_line):
    own, *rest = (copy / JOURNAL).read_text(encoding="utf-8").splitlines()
    lines = [first_line or own.replace('"format":1', '"format":2'), '{"kind": "unheard-of"}', *rest, ""]
    (copy / JOURNAL).write_text("\n".join(lines), encoding="utf-8")
    for command in (("report", copy), ("compare", RUN, copy), ("gui", copy)):
        assert hil_command(*command) == 2
        assert "has format 2, which needs a newer hil" in capsys.readouterr().err
    assert hil_command("runs", copy) == 0
    assert "has format 2, which needs a newer hil" in capsys.readouterr().out
    assert results_json(copy) == results_json(RUN)


@pytest.mark.parametrize("kind", ["board", "relay", "low-level", "simulated"])
def test_bench_files(kind):
    """They are only read: no instrument is opened."""
    path = RELEASED / f"bench-{kind}.toml"
    stated = tomllib.loads(path.read_text(encoding="utf-8"))
    assert lost(stated, load_bench(path).model_dump(mode="json")) == []


def test_a_calibration_file():
    stored = json.loads((RELEASED / "bench-simulated.calibration.json").read_text(encoding="utf-8"))
    parts = [
        Equipment(role=role, model=model, simulated=True) for role, model in stored["instruments"].items()
    ]
    calibration = load_calibration(load_bench(RELEASED / "bench-simulated.toml"), parts)
    assert lost(stored, calibration.model_dump(mode="json")) == []


def test_a_weights_file():
    stored = json.loads((RELEASED / "weights.json").read_text(encoding="utf-8"))
    assert lost(stored, read_weights(RELEASED / "weights.json").weights.model_dump(mode="json")) == []


@pytest.mark.parametrize(
    ("name", "burden_ohm", "saturation_v"),
    [("datasheet", 2.0, 400), ("feeder", 2.4, 293.23), ("psrc", 4.0, 400)],
)
def test_ct_files(name, burden_ohm, saturation_v):
    ct = load_ct(RELEASED / f"{name}-ct.toml")
    assert (ct.burden_ohm, ct.saturation_v(60)) == pytest.approx((burden_ohm, saturation_v), rel=1e-4)


def test_case_files():
    feeder, line = (load_case(RELEASED / f"{name}-fault.toml") for name in ("feeder", "line"))
    assert (feeder.fault.current_a, feeder.fault.x_over_r, feeder.fault.load_angle_deg) == (6000, 12, 25)
    assert (feeder.ct.name, feeder.ct.burden_ohm, feeder.ct.remanence) == ("Feeder 600/1", 6, 0.5)
    assert (line.fault.kind, line.fault.reclose_after_s, line.network.line_x0_ohm) == ("AG", 0.3, 50)
