import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def field_records():
    """The folder of public COMTRADE records, which is not part of the repository."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "comtrade"
    folder = Path(os.environ.get("HIL_FIELD_RECORDS", beside))
    if not (folder / "expected.json").is_file():
        pytest.skip("the public COMTRADE records are absent; set HIL_FIELD_RECORDS to their folder")
    return folder
