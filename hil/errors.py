"""The errors a user can meet. Each message names its cause, and each kind has its exit code."""


class HilError(Exception):
    """Root of the errors that are shown as a message, without a traceback."""

    exit_code = 3


class BadInput(HilError, ValueError):
    """A file, parameter or waveform was refused before it was injected."""

    exit_code = 2


class BenchFault(HilError):
    """The bench did not do as it was told. This is never a verdict on the relay."""


class Unsafe(BenchFault):
    """The bench could not prove that its outputs are off."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        causes = "; ".join(self.problems)
        return (
            f"SAFE STATE NOT CONFIRMED: current may still flow. Switch the amplifier off by hand. ({causes})"
        )


class RelayFault(HilError):
    """The relay crashed, hung or would not take valid settings. It fails the run, and ends it."""

    exit_code = 1


class Stopped(HilError):
    """The operator, or a signal, stopped the run."""
