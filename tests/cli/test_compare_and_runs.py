"""`hil compare` and `hil runs`, on run folders."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from hil.reports.compare_page import MAX_PLOTS, MAX_ROWS
from hil.results.folder import JOURNAL, MANIFEST
from hil.results.journal import RunEnded, RunStarted, ShotFinished
from hil.results.manifest import alterations, manifest_of
from hil.results.model import Equipment, Measurement, Particulars, RunHeader
from tests.reports.runs import make_run, make_shot, save_record
from tests.support import hil_command

WORKFLOW = Path(__file__).parents[2] / "examples" / "firmware-ci.yml"
MARKUP = "[red]<script>x</script>[/oops]\x1b[2J\u202e:smile:"


def stored(folder, time_ms=14.2, shots=1, verdict="pass", records=0, label="fault", **header):
    """A run folder with its manifest. A verdict of None is a run that was killed."""
    folder.mkdir(parents=True)
    taken = (Measurement(name="operate_time_ms", value=time_ms, unit="ms", high=20, verdict="pass"),)
    entries = [RunStarted(header=RunHeader(**make_run(**header).model_dump()))]
    for number in range(1, shots + 1):
        shot = make_shot(number, label=f"{label} {number}", measurements=taken)
        if number <= records:
            save_record(folder, shot)
        else:
            shot = shot.model_copy(update={"record": None})
        entries.append(ShotFinished(shot=shot, observed={}))
    if verdict:
        entries.append(RunEnded(verdict=verdict, reason="", finished="2026-03-01T10:01:00+01:00"))
    (folder / JOURNAL).write_bytes("".join(f"{each.model_dump_json()}\n" for each in entries).encode())
    if verdict:
        (folder / MANIFEST).write_bytes(manifest_of(folder))
    return folder


def page_in(folder):
    (path,) = folder.glob("*.html")
    return path.read_text(encoding="utf-8")


def test_a_slower_run_exits_1_with_a_table_and_a_page_beside_the_runs(tmp_path, capsys):
    a, b = (
        stored(tmp_path / "a", records=1, label=MARKUP),
        stored(tmp_path / "b", 17, records=1, label=MARKUP),
    )
    assert hil_command("compare", a, b) == 1
    out, page = capsys.readouterr().out, page_in(tmp_path)
    assert re.search(r"Operate time +14.2 ms +17 ms +\+2.8 ms +Worse: slower", out)
    assert "[red]<script>x</script>[/oops]" in out and ":smile:" in out and not set(out) & {"\x1b", "\u202e"}
    assert "A: Compensated" in page and "B: Compensated" in page and "SIMULATED" in page
    assert "<script" not in page and not re.search(r'(src|href)="(?!#|data:)', page)
    assert alterations(a) == alterations(b) == []


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--tolerance-ms 3", 0, "NO REGRESSION"),
        ("--tolerance-ms 9 --tolerance operate_time_ms=2.7", 1, "slower"),
        ("--tolerance operate_time_ms=2.8", 0, "NO REGRESSION"),
        ("--json", 1, '"result": "regression"'),
        ("--tolerance-ms nan", 2, "must be a finite number"),
        ("--tolerance-pct -1", 2, "must be a finite number"),
        ("--tolerance operate_time=5", 2, "neither run measures 'operate_time'"),
        ("--tolerance 5", 2, "expected NAME=NUMBER"),
        ("--out b/report.html", 2, "inside a run folder"),
        ("--out notes.txt", 2, "must name an .html file"),
    ],
)
def test_options(tmp_path, monkeypatch, capsys, options, code, message):
    monkeypatch.chdir(tmp_path)
    assert hil_command("compare", stored(Path("a")), stored(Path("b"), 17), *options.split()) == code
    assert message in "".join(capsys.readouterr())


def test_a_killed_or_absent_run_never_exits_0(tmp_path):
    whole, killed = stored(tmp_path / "a"), stored(tmp_path / "b", verdict=None)
    pairs = ((whole, killed), (killed, whole), (whole, tmp_path / "absent"), (whole, whole))
    assert [hil_command("compare", *pair) for pair in pairs] == [1, 2, 2, 0]


def test_altered_figures_never_exit_0_and_lost_records_are_flagged(tmp_path, capsys):
    a, b = stored(tmp_path / "a", records=1), stored(tmp_path / "b", 17, records=1)
    shutil.rmtree(a / "shots")
    assert hil_command("compare", a, b, "--tolerance-ms", 5) == 0
    assert "ALTERED: In run A, shots/0001.cfg is missing." in capsys.readouterr().out
    assert "No waveforms of run A" in page_in(tmp_path) and "B: Compensated" in page_in(tmp_path)
    (b / JOURNAL).write_bytes((b / JOURNAL).read_bytes().replace(b'"value":17.0', b'"value":14.2'))
    assert hil_command("compare", a, b) == 2
    assert "NO REGRESSION" not in capsys.readouterr().out + page_in(tmp_path)


@pytest.mark.slow
def test_the_page_of_10000_regressions_is_bounded(tmp_path):
    a, b = (stored(tmp_path / name, ms, 10_000, records=30) for name, ms in (("a", 14), ("b", 17)))
    assert hil_command("compare", a, b) == 1
    page = page_in(tmp_path)
    assert (page.count("<svg"), page.count("<td>slower</td>")) == (MAX_PLOTS, MAX_ROWS)
    assert "10000 worse" in page and len(page) < 2_000_000


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    top = tmp_path_factory.mktemp("archive")
    relay = Equipment(
        role="relay", model="R1", serial="S-77", simulated=False, details={"build hash": "abc123"}
    )
    lab = {"bench": "lab", "simulated": False, "equipment": (relay,)}
    lab["particulars"] = Particulars(operator=MARKUP, site="North yard")
    stored(top / "2025" / "old", shots=3, procedure="ct-sizing", started="2025-12-31T23:30:00-05:00", **lab)
    stored(top / "failed", verdict="fail")
    stored(top / "killed", verdict=None)
    for name, old, new in (
        ("damaged", b'"label"', b"\0"),
        ("altered", b'"verdict":"fail"', b'"verdict":"pass"'),
    ):
        journal = stored(top / name, verdict="fail") / JOURNAL
        journal.write_bytes(journal.read_bytes().replace(old, new))
    (stored(top / "junk") / JOURNAL).write_bytes(b"\xff\xfe\n")
    return top


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ("", "junk old altered damaged failed killed"),
        ("--verdict PASS", "old"),
        ("--verdict aborted", "killed"),
        ("--verdict damaged", "junk damaged"),
        ("--verdict altered", "altered"),
        ("--procedure CT_sizing", "old"),
        ("--bench model --verdict fail", "failed"),
        ("--until 2025-12-31", "old"),
        ("--since 2026-03-01 --simulated", "altered damaged failed killed"),
        ("--physical", "old"),
        ("--firmware ABC --operator script --site north --device s-77", "old"),
        ("--firmware 123", ""),
        ("--operator nobody", ""),
        ("--site south", ""),
        ("--device s-78", ""),
    ],
)
def test_runs_are_filtered(archive, capsys, options, names):
    assert hil_command("runs", archive, "--json", *options.split()) == 0
    assert [Path(run["folder"]).name for run in json.loads(capsys.readouterr().out)] == names.split()


def test_the_table_of_runs(archive, capsys, monkeypatch):
    monkeypatch.chdir(archive)
    assert hil_command("runs", ".") == 0
    out = capsys.readouterr().out
    assert re.search(r"2025-12-31 23:30 +ct-sizing +pass +3 +lab +abc123 +\[red\]<script>", out)
    assert "damaged: journal.jsonl: line 2 is damaged" in out and not set(out) & {"\x1b", "\u202e"}
    assert (hil_command("runs"), capsys.readouterr().out) == (0, "No runs in runs.\n")
    for bad in ("absent", "--since 31.12.2025", "--since 2026-01-02 --until 2026-01-01"):
        assert hil_command("runs", *bad.split()) == 2


@pytest.mark.slow
def test_the_example_workflow_stops_a_slower_firmware_that_still_passes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for checkout in ("base", "change"):
        assert hil_command("firmware", "source", f"{checkout}/firmware") == 0
    source = Path("change/firmware/core/overcurrent.c")
    slower = source.read_text(encoding="utf-8").replace("stage->delay_s *", "(stage->delay_s + 0.003f) *")
    source.write_text(slower, encoding="utf-8")
    commands = re.findall(r"^ +(?:run: )?hil ([^|\n]+)", WORKFLOW.read_text(encoding="utf-8"), re.MULTILINE)
    fewer = " --set repeats=1 --set currents_a=6 --set inceptions_deg=0 --set multiples=10"
    commands = [command + fewer * command.startswith("run ") for command in commands]
    assert [hil_command(*shlex.split(command)) for command in commands] == [0, 0, 0, 0, 1]
    assert "Worse: slower" in capsys.readouterr().out
    assert "relay.build hash" in page_in(tmp_path / "results")
    assert hil_command("compare", "results/change", "results/base") == 0
