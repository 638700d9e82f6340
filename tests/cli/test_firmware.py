import socket
import sys
import threading

import pytest

from relay_under_test.emulator.board import Board
from relay_under_test.emulator.image import load_image
from relay_under_test.firmware.build import build
from tests.support import hil_command, written

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in tools are shell scripts")


def test_a_copy_of_the_source_builds_the_same_bytes(tmp_path):
    assert hil_command("firmware", "source", tmp_path / "c") == 0
    assert hil_command("firmware", "build", "--source", tmp_path / "c", "--out", tmp_path / "fw.elf") == 0
    assert (tmp_path / "fw.elf").read_bytes() == build().read_bytes()
    assert hil_command("firmware", "source", tmp_path / "c") == 2


@pytest.mark.slow
def test_a_compiler_error_is_bad_input_that_names_the_file(tmp_path, capsys):
    hil_command("firmware", "source", tmp_path)
    broken = next(tmp_path.rglob("*.c"))
    broken.write_text("int unfinished(")
    assert hil_command("firmware", "build", "--source", tmp_path, "--out", tmp_path / "fw.elf") == 2
    assert broken.name in capsys.readouterr().err
    assert not (tmp_path / "fw.elf").exists()


@pytest.mark.parametrize("command", [("run", "firmware-validation", "--firmware"), ("firmware", "flash")])
def test_a_file_that_is_no_cortex_m_image_is_exit_2(tmp_path, command):
    for path in (sys.executable, written(tmp_path, "text.elf", "hello"), tmp_path / "absent.elf"):
        assert hil_command(*command, path) == 2


def test_firmware_is_refused_where_no_relay_would_run_it(tmp_path):
    assert (
        hil_command("run", "single-shot", "--bench", "model", "--firmware", build(), "--out", tmp_path) == 2
    )
    assert hil_command("run", "firmware-validation", "--bench", "model", "--out", tmp_path) == 2


@pytest.fixture
def tool(tmp_path, monkeypatch):
    """Puts a stand-in for a flashing tool on an otherwise empty PATH."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))

    def install(name, script):
        written(tmp_path, name, f"#!/bin/sh\n{script}\n").chmod(0o755)

    return install


@pytest.fixture
def board_port(tmp_path):
    """A serial port on 127.0.0.1 with an emulated board behind it, running whatever flash.elf holds."""
    server = socket.create_server(("127.0.0.1", 0))
    server.settimeout(20)

    def serve():
        with server, server.accept()[0] as peer:
            board = Board(load_image(tmp_path / "flash.elf"))
            board.port.timeout = 0.02
            while request := peer.recv(4096):
                board.port.write(request)
                peer.sendall(board.port.read(4096))

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    yield f"socket://127.0.0.1:{server.getsockname()[1]}"
    thread.join()


@pytest.fixture(scope="module")
def elf():
    return build()


@posix_only
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("pyocd", "flash --no-wait --target stm32f446retx fw.elf"),
        ("openocd", "-f board/st_nucleo_f4.cfg -c program fw.elf verify reset exit"),
    ],
)
def test_flash_writes_that_very_file_and_checks_the_hash(
    elf, tool, board_port, tmp_path, capsys, name, arguments
):
    tool(name, f'[ "$*" = "{arguments}" ] && /bin/cp fw.elf {tmp_path}/flash.elf')
    assert hil_command("firmware", "flash", elf, "--port", board_port) == 0
    assert load_image(elf).build_hash in capsys.readouterr().out
    assert (tmp_path / "flash.elf").read_bytes() == elf.read_bytes()


@pytest.fixture(scope="module")
def other_elf():
    return build(optimise="-Os")


@posix_only
@pytest.mark.slow
def test_a_board_that_still_runs_the_old_build_is_caught(elf, other_elf, tool, board_port, tmp_path, capsys):
    (tmp_path / "flash.elf").write_bytes(other_elf.read_bytes())
    tool("pyocd", "true")
    assert hil_command("firmware", "flash", elf, "--port", board_port) == 3
    assert f"not {load_image(elf).build_hash}" in capsys.readouterr().err


@posix_only
@pytest.mark.parametrize(
    ("name", "script", "message"),
    [
        ("pyocd", "echo No connected debug probes", "no debug probe was found"),
        ("openocd", "echo Error: open failed >&2; exit 1", "no debug probe was found"),
        ("pyocd", "echo Target type stm32f446retx not recognized; exit 1", "pyocd pack install"),
        ("pyocd", "echo flash erase failure; exit 1", "flash erase failure"),
        ("pyocd", "true", "was not checked"),
        ("neither", "true", "Install pyocd"),
    ],
)
def test_flash_says_what_to_do(elf, tool, capsys, name, script, message):
    tool(name, script)
    assert hil_command("firmware", "flash", elf) == 3
    assert message in capsys.readouterr().err
