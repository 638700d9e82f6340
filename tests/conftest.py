import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _benches_are_closed(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("HIL_LOCK_DIR", str(tmp_path_factory.mktemp("locks")))
    yield
    if support := sys.modules.get("tests.support"):
        support.OPEN_BENCHES.close()


@pytest.fixture(scope="session", autouse=True)
def _no_user_data(tmp_path_factory):
    """A developer's own calibration of a built-in bench must not reach the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HIL_DATA_DIR", str(tmp_path_factory.mktemp("data")))
        yield


@pytest.fixture(scope="session", autouse=True)
def _stand_in_pdf():
    """Typesetting would add seconds to the suite. A test that reads a PDF asks for `real_pdf`."""
    from hil.reports import pdf

    real = pdf.render_pdf
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pdf, "render_pdf", lambda content: b"%PDF- stand-in; see the fixture real_pdf")
        yield real


@pytest.fixture
def real_pdf(_stand_in_pdf, monkeypatch):
    monkeypatch.setattr("hil.reports.pdf.render_pdf", _stand_in_pdf)


@pytest.fixture(scope="session")
def field_records():
    """The folder of public COMTRADE records, which is not part of the repository."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "comtrade"
    folder = Path(os.environ.get("HIL_FIELD_RECORDS", beside))
    if not (folder / "expected.json").is_file():
        pytest.skip("the public COMTRADE records are absent; set HIL_FIELD_RECORDS to their folder")
    return folder
