import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from elftools.elf.elffile import ELFFile

from relay_under_test.firmware import build as builder
from relay_under_test.firmware.build import SOURCE, BuildError, build

needs_gcc = pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="no arm-none-eabi-gcc")
COMPILERS = ["zig", pytest.param("gcc", marks=needs_gcc)]


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(SOURCE, tmp_path / "my rélay")


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    return lambda: monkeypatch.setattr(builder, "cache_folder", lambda: tmp_path / "a cache")


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


def build_id(path):
    with path.open("rb") as file:
        section = ELFFile(file).get_section_by_name(".build_id")
        assert 0x08000000 <= section["sh_addr"] < 0x08080000
        return section.data()


@pytest.mark.parametrize("compiler", COMPILERS)
@pytest.mark.slow
def test_the_bytes_depend_neither_on_folders_nor_on_line_ends(compiler, copy, empty_cache):
    shipped = build(compiler=compiler)
    for path in copy.rglob("*.[ch]"):
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    empty_cache()
    with ThreadPoolExecutor() as pool:
        (again,) = set(pool.map(lambda _: build(copy, compiler=compiler), range(3)))
    assert again != shipped
    assert again.read_bytes() == shipped.read_bytes()
    assert b"site-packages" not in again.read_bytes()


@pytest.mark.parametrize("compiler", COMPILERS)
def test_the_image_names_its_functions_and_has_no_heap_or_doubles(compiler):
    with build(compiler=compiler).open("rb") as file:
        names = {symbol.name for symbol in ELFFile(file).get_section_by_name(".symtab").iter_symbols()}
    assert {"main", "relay_tertiary_step", "relay_overcurrent_step", "fault_handler"} <= names
    assert not [name for name in names if name.startswith(("malloc", "__aeabi_d"))]


@pytest.mark.slow
def test_an_edit_changes_the_build_hash(copy, empty_cache):
    shipped = build_id(build())
    edit(copy / "core" / "tertiary.c", b"TRIGGER_SAMPLES 3u", b"TRIGGER_SAMPLES 4u")
    empty_cache()
    assert len(shipped) == 32
    assert build_id(build(copy)) != shipped


def test_a_warning_is_an_error_with_the_compilers_words(copy):
    edit(copy / "core" / "tertiary.c", b"    bool above", b"    int forgotten;\n    bool above")
    with pytest.raises(BuildError, match=r"core.tertiary\.c:\d+.*forgotten"):
        build(copy)


def test_bad_arguments_are_named(tmp_path):
    with pytest.raises(BuildError, match="no copy of the firmware"):
        build(tmp_path)
    with pytest.raises(BuildError, match="optimise"):
        build(optimise="-Ofast")


def test_a_warm_build_runs_no_compiler_and_imports_no_numba():
    build()
    code = (
        "import subprocess, sys; subprocess.run = None\n"
        "import relay_under_test.link.client\n"
        "from relay_under_test.firmware.build import build\n"
        "assert build().is_file() and 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
