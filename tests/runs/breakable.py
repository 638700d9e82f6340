"""A procedure that uses all that the journal can hold, and the means to compare two runs of it."""

from pathlib import Path

import numpy as np

from hil import Run, Shot

FILE = Path(__file__)


def peak(capture):
    return float(np.abs(capture.channels["i2_a"]).max())


def breakable(run: Run, shots: int = 4, within_ms: float = 40.0):
    """Each batch depends on the one before, so a resumed run needs the journal's answers."""
    with run.section("One at a time"):
        first = run.fire(Shot("first", run.case(8, duration_s=0.04), probes={"peak": peak}))
        first.expect_trip(40)
        run.note(f"It peaked at {first.probes['peak']} A.")
    for records in (True, False):
        with run.section(f"Records: {records}"):
            angles = [first.operate_time_ms * n % 360 for n in range(shots)]
            cases = [run.case(8, inception_deg=angle, duration_s=0.04) for angle in angles]
            probes = {"last": lambda capture: float(capture.channels["i2_a"][-1])}
            results = run.fire_all([Shot("same", case, probes=probes) for case in cases], records=records)
            for result in results:
                result.expect_trip(within_ms)
                result.check("last_a", result.probes["last"])
            run.keep_record(results[1])
            run.table("Cases", ["File"], [[run.save_case("worst: case", cases[1])]])


def contents(results, folder):
    """All that must be alike in two runs: the results without their times, and each stored file."""
    stored = results.model_dump(include={"verdict", "reason", "sections", "shots"})
    files = [path for part in ("shots", "cases") for path in (folder / part).glob("*")]
    return stored, {path.relative_to(folder): path.read_bytes() for path in files}
