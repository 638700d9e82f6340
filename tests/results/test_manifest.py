import hashlib
import shutil
from xml.etree.ElementTree import parse

import pytest

from hil.errors import BenchFault
from hil.reports import page
from hil.reports.build import DERIVED, publish
from hil.results.folder import MANIFEST, read_run
from hil.results.manifest import alterations
from hil.runs.runner import run_procedure
from tests.support import hil_command, results_json


@pytest.fixture(autouse=True)
def _no_plots(monkeypatch):
    monkeypatch.setattr("hil.reports.content.MAX_PLOTS", 0)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hil.reports.content.MAX_PLOTS", 0)
        return run_procedure("single-shot", bench="model", out=tmp_path_factory.mktemp("run")).folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.*")}


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


def test_it_lists_every_file_and_a_change_to_any_of_them_shows(folder, capsys):
    files = contents(folder)
    listed = dict(line.split("  ")[::-1] for line in files.pop(MANIFEST).decode().splitlines())
    assert listed == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    assert set(DERIVED) - {MANIFEST} < set(listed)
    for name, content in files.items():
        (folder / name).write_bytes(content + b" ")
        assert alterations(folder) == [f"{name} was changed."]
        (folder / name).unlink()
        assert alterations(folder) == [f"{name} is missing."]
        (folder / name).write_bytes(content)
    (folder / "signed scan.pdf").touch()
    (folder / "shots" / "Thumbs.db").touch()
    assert hil_command("verify", folder) == 0
    assert listed["journal.jsonl"] in capsys.readouterr().out
    assert listed["journal.jsonl"].encode() in files["report.html"]
    (folder / "cases").mkdir()
    (folder / "cases" / "new.toml").touch()
    assert hil_command("verify", folder) == 1
    assert "cases/new.toml was added." in capsys.readouterr().out


@pytest.mark.parametrize("content", [b"", b"\xff\xfe", b"not a manifest\n"])
def test_a_damaged_manifest_is_an_alteration_that_no_rebuild_mends(folder, content):
    (folder / MANIFEST).write_bytes(content)
    assert [hil_command(command, folder) for command in ("verify", "report", "verify")] == [1, 1, 1]


def test_a_rebuild_never_launders_an_altered_journal(folder, capsys):
    edit(folder / "journal.jsonl", b'"simulated":true', b'"simulated":false')
    before = contents(folder)
    assert hil_command("report", folder) == 1
    assert "journal.jsonl was changed." in capsys.readouterr().out
    assert contents(folder) == before

    for name in set(DERIVED) - {MANIFEST}:
        (folder / name).unlink()
    assert hil_command("report", folder) == hil_command("verify", folder) == 1
    after = contents(folder)
    assert after[MANIFEST] == before[MANIFEST]
    assert "results.json" not in after
    assert all(b"ALTERED" in after[name] for name in ("report.html", "results.csv"))
    assert parse(folder / "junit.xml").find(".//error").get("type") == "altered"


def test_a_changed_report_is_kept_aside_and_rebuilt(folder):
    before = contents(folder)
    edit(folder / "report.html", b"SIMULATED", b"REAL")
    changed = (folder / "report.html").read_bytes()
    assert hil_command("report", folder) == 1
    assert contents(folder) == before | {"report.altered.html": changed}


def test_a_run_with_no_manifest_is_rebuilt_but_never_vouched_for(folder):
    for name in DERIVED:
        (folder / name).unlink()
    assert alterations(folder) == []
    assert hil_command("report", folder) == 0
    assert "NO MANIFEST" in (folder / "report.html").read_text("utf-8")
    assert hil_command("verify", folder) == 2


def test_a_report_that_fails_costs_no_other_file(folder, monkeypatch):
    for name in DERIVED:
        (folder / name).unlink()
    with monkeypatch.context() as patch:
        patch.setattr(page, "render_page", lambda content: 1 / 0)
        with pytest.raises(BenchFault, match=r"report\.html"):
            publish(read_run(folder), folder)
    assert [name for name in DERIVED if not (folder / name).exists()] == ["report.html"]
    assert results_json(folder) == read_run(folder).model_dump(mode="json")
    assert hil_command("report", folder) == hil_command("verify", folder) == 0
