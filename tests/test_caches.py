import os
import sys
import tempfile
from pathlib import Path

import pytest

from hil.caches import place_caches
from relay_under_test import cache


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    home, temporary = tmp_path / "home", tmp_path / "temporary"
    home.mkdir()
    temporary.mkdir()
    monkeypatch.setattr(os, "environ", {"HOME": str(home), "USERPROFILE": str(home)})
    monkeypatch.setattr(cache, "user_cache_path", lambda *_, **__: home / "cache" / "hil")
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    monkeypatch.delitem(sys.modules, "numba", raising=False)
    return home


def spoil(home):
    """Not even root can make a folder inside a file."""
    home.rmdir()
    home.touch()


def kernels_of(site, record):
    (site / "hil-0.1.0.dist-info").mkdir(parents=True, exist_ok=True)
    (site / "hil-0.1.0.dist-info" / "RECORD").write_bytes(record)
    place_caches(site)
    return Path(os.environ.pop("NUMBA_CACHE_DIR"))


def test_each_installed_build_has_its_own_kernels_in_the_users_cache(tmp_path, home):
    first, second, again = (kernels_of(tmp_path / "site", record) for record in (b"a", b"b", b"a"))
    assert first == again != second
    assert first.parent == home / "cache" / "hil"
    assert "MPLCONFIGDIR" not in os.environ


def test_a_checkout_and_the_users_own_choice_are_left_alone(tmp_path):
    place_caches(tmp_path)
    assert "NUMBA_CACHE_DIR" not in os.environ
    os.environ["NUMBA_CACHE_DIR"] = "mine"
    assert kernels_of(tmp_path / "site", b"a") == Path("mine")


def test_without_a_writable_home_all_is_cached_among_the_temporary_files(tmp_path, home):
    spoil(home)
    folder = cache.cache_folder()
    assert folder.parent == tmp_path / "temporary"
    assert kernels_of(tmp_path / "site", b"a").parent == Path(os.environ["MPLCONFIGDIR"]).parent == folder


@pytest.mark.skipif(sys.platform == "win32", reason="each user has a temporary folder of their own")
@pytest.mark.parametrize(("mode", "reused"), [(0o700, True), (0o777, False)])
def test_a_folder_that_others_can_write_is_not_trusted(tmp_path, home, mode, reused):
    spoil(home)
    earlier = tmp_path / "temporary" / f"hil-cache-{os.getuid()}"
    earlier.mkdir()
    earlier.chmod(mode)
    assert (cache.cache_folder() == earlier) == reused
