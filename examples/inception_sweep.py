from typing import Annotated

from hil import Param, Run, Shot


def inception_sweep(run: Run, current_a: Annotated[float, Param("Fault current", gt=0)] = 6.0) -> None:
    """Element 50 must trip in time, wherever on the wave the fault begins."""
    for angle in range(0, 180, 30):
        shot = Shot(f"{angle}°", run.case(current_a, inception_deg=angle))
        ideal, real = run.fire_all([shot.through_ideal_ct(), shot])
        real.expect_trip(within_ms=30)
        real.expect_delay(ideal, within_ms=2)
        real.expect_error(within_pct=10)
