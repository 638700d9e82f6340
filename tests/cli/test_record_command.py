import json

import pytest
from typer.testing import CliRunner

from hil.cli.record import app
from hil.errors import BadInput


def run(*words):
    return CliRunner().invoke(app, list(words), catch_exceptions=False).stdout


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text("t_s,[/red]Ia [A],gone\n0,-1,\n0.5,3,\n")


def test_info_shows_names_as_text():
    assert "[/red]Ia" in run("info", "in.csv")


def test_convert_then_info_as_json():
    run("convert", "in.csv", "out.cfg", "--format", "float32")
    found = json.loads(run("info", "out.dat", "--json"))
    assert (found["revision"], found["samples"], found["duration_s"]) == (2013, 2, 0.5)
    assert [(each["unit"], each["min"], each["max"]) for each in found["analog"]] == [
        ("A", -1, 3),
        ("", None, None),
    ]


def test_convert_overwrites_only_when_told_and_never_the_input(tmp_path):
    (tmp_path / "out.dat").write_text("mine")
    with pytest.raises(BadInput, match="--force"):
        run("convert", "in.csv", "out.cfg")
    assert (tmp_path / "out.dat").read_text() == "mine"
    assert "Wrote" in run("convert", "in.csv", "out.cfg", "--force")
    with pytest.raises(BadInput, match="is the input"):
        run("convert", "out.dat", "out.cfg", "--force")
