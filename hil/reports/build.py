"""Write all that derives from a run's journal, and the manifest that vouches for it."""

from __future__ import annotations

import codecs
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path

from hil.errors import BenchFault
from hil.reports.identity import Notice, notices
from hil.results.folder import CSV, JUNIT, MANIFEST, PDF, REPORT, REPORTS, RESULTS
from hil.results.manifest import lasting_differences, manifest_of, sentences
from hil.results.model import RunResults
from hil.saving import replace_file

DERIVED = (MANIFEST, *REPORTS)


def publish(results: RunResults, folder: Path, *, seal: bool = True) -> list[str]:
    """Write the results, the reports and the manifest. Gives what was found altered, as sentences.

    Only the run itself can vouch for its files, so a later rebuild does not `seal` one that has no manifest.
    """
    try:
        found = lasting_differences(folder)
        altered = sentences(found)
        if found.keys() - set(REPORTS):
            # The reports that are left may be the only true record. results.json could not carry the warning.
            lost = [name for name in REPORTS if name != RESULTS and not (folder / name).exists()]
            write_reports(results, folder, notices(results, altered), lost)
            return altered
        for name in found:
            _set_aside(folder / name)
        sealed = seal or (folder / MANIFEST).exists()
        _replace(folder / RESULTS, _as_json(results))
        try:
            write_reports(results, folder, notices(results, sealed=sealed))
        finally:
            if sealed and not altered:
                _replace(folder / MANIFEST, [manifest_of(folder)])
    except OSError as error:
        raise BenchFault(f"{folder}: cannot write the reports: {error.strerror}") from None
    return altered


def write_reports(
    results: RunResults, folder: Path, warnings: Sequence[Notice], names: Collection[str] = REPORTS
) -> None:
    """Each one whole or not at all. One that fails does not keep the others from being written."""
    from hil.reports import content, junit, page, pdf, spreadsheet

    gathered = cache(lambda: content.gather(results, folder, warnings))
    renderers: dict[str, Callable[[], Iterable[bytes]]] = {
        JUNIT: lambda: [junit.render_junit(results, warnings).encode("utf-8")],
        # Without the byte order mark, Excel reads UTF-8 in the local code page.
        CSV: lambda: codecs.iterencode(spreadsheet.render_csv(results, warnings), "utf-8-sig"),
        REPORT: lambda: [page.render_page(gathered()).encode("utf-8")],
        PDF: lambda: [pdf.render_pdf(gathered())],
    }
    problems = []
    for name, render in renderers.items():
        try:
            if name in names:
                _replace(folder / name, render())
        except OSError as error:
            problems.append(f"{name}: {error.strerror}")
        except Exception as error:
            problems.append(f"{name}: {error!r}")
    if problems:
        raise BenchFault(
            f"{folder}: cannot write the reports: {'; '.join(problems)}. "
            "The results are safe, and `hil report` tries again"
        )


def _as_json(results: RunResults) -> Iterator[bytes]:
    """Shot by shot: in one piece, a campaign's would take as much memory again as the run."""
    header = results.model_dump_json(indent=1, exclude={"shots"}).removesuffix("\n}")
    yield f'{header},\n "shots": ['.encode()
    for index, shot in enumerate(results.shots):
        yield f"{',' if index else ''}\n{shot.model_dump_json(indent=1)}".encode()
    yield b"]\n}\n"


def _set_aside(path: Path) -> None:
    """The change may be someone's work, such as a PDF that was signed in place."""
    names = (f"{path.stem}.altered{f'-{n}' if n > 1 else ''}{path.suffix}" for n in count(1))
    path.rename(next(free for name in names if not (free := path.with_name(name)).exists()))


def _replace(path: Path, chunks: Iterable[bytes]) -> None:
    """A failure stays an OSError: after a run, it is no bad input."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        replace_file(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()
