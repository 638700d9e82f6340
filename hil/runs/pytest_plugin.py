"""The `bench` fixture: shots as pytest tests. It loads with every pytest run, so it imports little."""

from __future__ import annotations

import re
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from hil.errors import BadInput, HilError, Unsafe

if TYPE_CHECKING:
    from hil.runs.run import Run
    from hil.runs.session import Session

_SESSION: pytest.StashKey[Session] = pytest.StashKey()
_OUTCOME: pytest.StashKey[BaseException | None] = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("hil", "hardware-in-the-loop bench")
    group.addoption("--hil-bench", metavar="NAME|FILE", help="a built-in bench or a bench file")
    group.addoption("--hil-firmware", metavar="ELF", help="the firmware to test")
    group.addoption(
        "--hil-set", metavar="KEY=VALUE", action="append", default=[], help="a relay setting, seed or ct"
    )
    group.addoption("--hil-yes", action="store_true", help="arm a physical bench")
    group.addoption("--hil-out", metavar="DIR", help="keep a run folder with a report for each test")


@pytest.fixture
def bench(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Run]:
    """A `hil.Run`. The test fails if a measurement fails or cannot be taken, asserted or not."""
    from hil.bench.file import DEFAULT_BENCH, load_bench
    from hil.bench.operator import Unattended
    from hil.bench.stop import StopSwitch
    from hil.inputs.assignments import parse_assignments
    from hil.inputs.validation import Value
    from hil.reports.build import publish
    from hil.runs.parameters import sort_arguments
    from hil.runs.session import Session

    option, node = request.config.getoption, request.node
    kept = option("--hil-out")
    folder = Path(kept) / _folder_name(node.nodeid) if kept else tmp_path_factory.mktemp("hil")
    about = {"procedure": node.name, "description": request.function.__doc__ or ""}
    stop = StopSwitch()
    try:
        arguments = sort_arguments(Value, parse_assignments(option("--hil-set")), "--hil-set")
        file = load_bench(option("--hil-bench") or DEFAULT_BENCH, option("--hil-firmware"))
        session = node.stash[_SESSION] = Session(about, arguments, file, folder, lambda event: None, stop)
    except HilError as error:
        pytest.exit(f"hil: {error}", returncode=pytest.ExitCode.USAGE_ERROR)

    broken: HilError | None = None
    try:
        with stop.on_signals(), session.running(Unattended(armed=option("--hil-yes"))) as run:
            yield run
    except HilError as error:
        broken = error
    if session.recorder.is_open:
        finished = session.end(broken or node.stash.get(_OUTCOME, KeyboardInterrupt()), node.path)
        if kept:
            publish(finished.results, folder)
    if isinstance(session.fault, Unsafe):
        broken = session.fault
    if broken or stop.pressed:
        code = pytest.ExitCode.USAGE_ERROR if isinstance(broken, BadInput) else pytest.ExitCode.INTERRUPTED
        pytest.exit(f"hil: {broken or 'stopped'}", returncode=code)


def _folder_name(node_id: str) -> str:
    """Short enough for Windows, whose paths end at 260 characters."""
    name = re.sub(r"[^\w.=-]+", "_", node_id)
    return name if len(name) <= 150 else f"{name[:140]}-{zlib.crc32(node_id.encode()):08x}"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    session = item.stash.get(_SESSION, None)
    if session is None:
        return (yield)
    try:
        yield
    except BaseException as error:
        item.stash[_OUTCOME] = error
        raise
    item.stash[_OUTCOME] = None

    from hil.results.wording import describe

    problems = [
        f"{shot.label}: {describe(measurement)}"
        for shot in session.recorder.ledger.shots
        for measurement in shot.measurements
        if measurement.verdict in ("fail", "not-measured")
    ]
    if session.fault:
        problems.append(str(session.fault))
    if problems:
        pytest.fail("\n".join(problems), pytrace=False)
    verdicts = {each.verdict for shot in session.recorder.ledger.shots for each in shot.measurements}
    if verdicts - {"info"} == {"not-applicable"}:
        pytest.skip("none of its measurements applies to this bench")
