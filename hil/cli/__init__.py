"""The command line. Commands import what they need when they run, so that `--help` is quick."""

from __future__ import annotations

import sys

from hil.cli.spelling import spell_out_symbols
from hil.errors import HilError


def main() -> None:
    from hil.cli.app import app

    spell_out_symbols()
    try:
        app(prog_name="hil")
    except HilError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except Exception:
        # Python's own exit code, 1, would read as a verdict on the relay.
        sys.excepthook(*sys.exc_info())
        print("error: hil failed unexpectedly; please report the lines above", file=sys.stderr)
        sys.exit(HilError.exit_code)
