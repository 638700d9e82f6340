"""Tables 13 to 16 of the adaptive mho's thesis, in milliseconds from inception. None is no trip."""

from __future__ import annotations

from typing import NamedTuple

REMANENCES_PCT = (0, 25, 50, 80)


class Published(NamedTuple):
    kind: str
    line_pct: int
    ideal_ms: float | None
    real_ms: tuple[float | None, ...]
    """With the fixed angle, at each remanence."""
    adapted_ms: tuple[float | None, ...]


TABLE = (
    Published("AG", 5, 7.8, (7.8, 7.8, 8.1, 14.9), (7.8, 7.8, 6.9, 6.2)),
    Published("AG", 10, 8.3, (8.3, 8.3, 8.3, 14.9), (8.3, 8.3, 7.2, 6.7)),
    Published("AG", 25, 10.0, (10.0, 10.0, 10.2, 16.6), (10.0, 10.0, 8.5, 11.2)),
    Published("AG", 50, 17.3, (17.5, 17.5, 17.5, None), (17.5, 17.5, 17.5, 17.0)),
    Published("AG", 80, None, (None, None, None, None), (None, None, None, None)),
    Published("AB", 5, 9.0, (91.8, 91.8, 91.8, 91.8), (6.9, 5.3, 5.5, 6.4)),
    Published("AB", 10, 9.1, (18.5, 59.6, 59.6, 59.6), (7.1, 7.1, 5.7, 6.5)),
    Published("AB", 25, 10.0, (10.0, 10.0, 57.0, 57.0), (10.0, 10.0, 8.3, 12.3)),
    Published("AB", 50, 14.9, (15.1, 15.2, 18.4, 76.7), (15.1, 15.2, 9.7, 14.0)),
    Published("AB", 80, None, (None, None, None, None), (None, None, None, None)),
    Published("ABG", 5, 7.4, (7.4, 7.8, 8.6, 15.4), (7.4, 6.4, 5.1, 5.7)),
    Published("ABG", 10, 7.8, (7.8, 7.8, 9.0, 15.4), (7.8, 6.5, 5.5, 6.0)),
    Published("ABG", 25, 8.5, (8.5, 8.6, 13.1, 16.6), (8.5, 7.2, 7.2, 7.1)),
    Published("ABG", 50, 10.5, (10.5, 10.5, 13.3, 42.0), (10.5, 10.5, 8.8, 12.8)),
    Published("ABG", 80, 17.7, (17.7, 17.7, 17.8, None), (17.7, 17.7, 15.8, None)),
    Published("ABC", 5, 7.2, (7.2, 7.2, 7.6, 8.8), (7.2, 6.4, 5.3, 5.7)),
    Published("ABC", 10, 7.4, (7.4, 7.6, 7.9, 14.2), (7.4, 7.6, 5.7, 5.8)),
    Published("ABC", 25, 8.3, (8.3, 8.3, 8.6, 14.9), (8.3, 8.3, 7.2, 6.9)),
    Published("ABC", 50, 9.8, (9.8, 9.8, 10.0, 17.3), (9.8, 9.8, 8.6, 12.6)),
    Published("ABC", 80, 16.8, (17.0, 17.0, 17.0, None), (17.0, 17.0, 17.0, None)),
)
