"""A fault fired twice, through an ideal CT and the real one, and judged against both references."""

from __future__ import annotations

from hil import Case, Result, Run, Shot

PAPER_RESISTIVE_PCT = 16.42
PAPER_INDUCTIVE_PCT = 12.66


def with_reference(label: str, case: Case) -> list[Shot]:
    shot = Shot(label, case)
    return [shot.through_ideal_ct(), shot]


def judge_fault(run: Run, case: Case, ideal: Result, real: Result, delay_ms: float, error_pct: float) -> None:
    timing = run.timing(case.fault.current_a / case.ct.ratio, real.settings, offset=True)
    # First, so that a shot which the bench itself has spoilt gets no verdict at all.
    real.expect_error(error_pct)
    ideal.expect_timing(timing)
    real.expect_timing(timing)
    if timing.high_ms is not None and timing.high_ms <= real.duration_ms:
        # On a slow element, the relay's own accuracy is the finer measure.
        real.expect_delay(ideal, max(delay_ms, run.accuracy.time_pct / 100 * (timing.expected_ms or 0)))
    else:
        real.check("ideal_time_ms", ideal.operate_time_ms)
        if ideal.operate_time_ms is not None:
            real.mark("ideal trip", ideal.operate_time_ms)
            if real.operate_time_ms is not None:
                real.check("delay_ms", real.operate_time_ms - ideal.operate_time_ms)
