"""From a bench file to an armed bench, and back to a safe one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from hil.bench.amplifiers import open_amplifier
from hil.bench.bench import Bench
from hil.bench.calibration import load_calibration
from hil.bench.file import BenchFile
from hil.bench.operator import Operator
from hil.bench.ownership import SWITCHED_OFF, owned, write_time
from hil.bench.panel import Panel
from hil.bench.relay import Relay
from hil.bench.rig import Rig
from hil.bench.safety import Guard
from hil.bench.stop import StopSwitch
from hil.bench.twins import amplifier_twins
from hil.errors import BadInput, BenchFault, Unsafe
from instruments.amplifier import Amplifier
from instruments.base import InstrumentError
from instruments.daq import Daq
from instruments.twins.daq import SimulatedDaq


@contextmanager
def opened(
    file: BenchFile, operator: Operator, stop: StopSwitch, *, with_relay: bool = True, calibrated: bool = True
) -> Iterator[Bench]:
    """The outputs are zeroed first of all, since a run that was killed leaves them standing."""
    with ExitStack() as stack:
        if file.real_time:
            if file.physical:
                stack.enter_context(owned(file))
            file = _addressed(file, stack)
            daq, amplifiers = _connected_and_safe(file, stack)
            relay = _wired_relay(file, with_relay)
        else:
            twins = amplifier_twins(file)
            rig = Rig(file, twins)
            daq, amplifiers = SimulatedDaq(Panel(file, rig), file.daq.twin_outputs), dict(twins)
            relay = _simulated_relay(file, rig, with_relay)
        stack.callback(_quietly, relay.close)
        try:
            bench = Bench(file, daq, amplifiers, relay, operator)
        except InstrumentError as error:
            raise BenchFault(str(error)) from error
        if calibrated:
            bench.calibration = load_calibration(file, bench.equipment)
        if file.physical:
            with stop.interruptible():
                operator.arm(_warning(bench))
        try:
            yield bench
        except Unsafe:
            # One more try. The alarm stands whatever comes of it.
            with suppress(BenchFault):
                bench.guard.make_safe()
            raise
        except BaseException:
            bench.guard.make_safe(measure=file.real_time)
            raise
        bench.guard.make_safe(measure=file.real_time)
        bench.require_no_alarms()
    bench.guard.require_sound()


def switch_off(file: BenchFile) -> list[str]:
    """Make a bench safe and say how. It asks for neither arming nor ownership."""
    if not file.physical:
        return [f"Bench '{file.name}' is simulated, and has no output between runs."]
    write_time(file, SWITCHED_OFF)
    # An impatient Ctrl-C must not leave the job half done.
    with StopSwitch().on_signals(), ExitStack() as stack:
        _connected_and_safe(file, stack, in_doubt=True)
    done = ["The outputs are at zero, and read back so."]
    done += ["The enable line is inactive."] * (file.safety.enable_line is not None)
    for name, entry in file.amplifiers.items():
        done.append(
            f"Amplifier '{name}' " + ("is off." if entry.driver == "scpi" else "has no remote control.")
        )
    return done


def _addressed(file: BenchFile, stack: ExitStack) -> BenchFile:
    if file.loopback is None:
        return file
    from hil.bench.loopback import stood_in

    return stack.enter_context(stood_in(file))


def _connected_and_safe(
    file: BenchFile, stack: ExitStack, in_doubt: bool = False
) -> tuple[Daq, dict[str, Amplifier]]:
    """Whatever can be reached is made safe, whatever cannot. `in_doubt`: current is thought to be flowing."""
    from instruments.ni.daq import NiDaq

    problems: list[str] = []
    daq: Daq | None = None
    amplifiers: dict[str, Amplifier] = {}
    refused: BadInput | None = None
    try:
        daq = NiDaq(file.daq.device, file.daq.server, file.daq.counter, file.daq.input_mode)
        stack.callback(_quietly, daq.close)
        # Now, since an amplifier that is out of reach takes seconds to say so.
        with suppress(BenchFault):
            Guard(file, daq, {}).make_safe()
    except InstrumentError as error:
        problems.append(str(error))
    for name, entry in file.amplifiers.items():
        try:
            amplifiers[name] = open_amplifier(entry)
            stack.callback(_quietly, amplifiers[name].close)
        except (InstrumentError, BadInput) as error:
            problems.append(f"amplifier '{name}': {error}")
            refused = error if isinstance(error, BadInput) else refused
    try:
        Guard(file, daq, amplifiers).make_safe(measure=True)
    except Unsafe as unsafe:
        raise Unsafe([*problems, *unsafe.problems]) from None
    if refused and not in_doubt:
        raise refused
    if problems or daq is None:
        raise Unsafe(problems) if in_doubt else BenchFault("; ".join(problems))
    return daq, amplifiers


def _wired_relay(file: BenchFile, with_relay: bool) -> Relay:
    from hil.bench.wired_relays import BlackBox, SerialRelay

    if with_relay and file.relay.driver == "serial":
        return SerialRelay(file.relay, stand_in=not file.physical)
    return BlackBox(file.relay)


def _simulated_relay(file: BenchFile, rig: Rig, with_relay: bool) -> Relay:
    if with_relay and file.relay.driver == "emulator":
        from hil.bench.emulated_relay import EmulatedRelay

        return EmulatedRelay(file.relay, rig)
    from hil.bench.model_relay import ModelRelay

    return ModelRelay(file.relay, rig)


def _warning(bench: Bench) -> str:
    parts = ", ".join(" ".join(filter(None, (part.model, part.serial))) for part in bench.equipment)
    file = bench.file
    return f"Bench '{file.name}' is physical ({parts}), and will inject up to {file.limits.peak_a:g} A peak."


def _quietly(close: Callable[[], None]) -> None:
    """By now the bench is safe or has said that it is not, and a failure to close must not hide that."""
    with suppress(Exception):
        close()
