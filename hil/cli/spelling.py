"""Output in a code page that lacks Ω or ≤, as on Windows when it goes to a file or a CI log."""

from __future__ import annotations

import codecs
import sys
import unicodedata

_HANDLER = "hil-spelling"
_SPELLINGS = {
    **{"≤": "<=", "≥": ">=", "±": "+/-", "×": "x", "·": "*", "−": "-", "–": "-", "—": "-", "√": "sqrt"},
    **{"Ω": "ohm", "°": "deg", "μ": "u", "τ": "tau", "λ": "lambda", "σ": "sigma", "Δ": "delta", "∠": "@"},
    **{"²": "^2", "‘": "'", "’": "'", "“": '"', "”": '"'},
}


def spell_out_symbols() -> None:
    """A limit must stay readable, and no name may end a run."""
    codecs.register_error(_HANDLER, _spelled)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_HANDLER)


def _spelled(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(symbol: str) -> str:
    decomposed = unicodedata.normalize("NFKD", symbol)
    spelling = _SPELLINGS.get(symbol) or _SPELLINGS.get(decomposed)
    return spelling or decomposed.encode("ascii", "ignore").decode("ascii") or "?"
