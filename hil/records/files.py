"""Records to and from files, by extension."""

from __future__ import annotations

from pathlib import Path

from hil.errors import BadInput
from hil.inputs.validation import suggest
from hil.records.comtrade.cff import join_cff
from hil.records.comtrade.layout import DATA_FORMATS
from hil.records.comtrade.read import read_cff, read_pair
from hil.records.comtrade.write import encode
from hil.records.csv_record import read_csv, write_csv
from hil.records.record import AnalogChannel, Record
from hil.saving import save
from hil.signals import Signals, unit_of


def read_record(path: str | Path, encoding: str | None = None) -> Record:
    """Read a .cfg with its .dat (name either), a .cff, or a .csv with a time column."""
    files = files_read(path)
    if len(files) == 2:
        return read_pair(files[0], files[1], encoding)
    return (read_cff if files[0].suffix.lower() == ".cff" else read_csv)(files[0], encoding)


def write_record(record: Record, path: str | Path, data_format: str = "BINARY") -> None:
    """Write a .cfg with its .dat, a .cff or a .csv, replacing what is there."""
    path, *beside = files_written(path)
    if data_format.upper() not in DATA_FORMATS:
        raise BadInput(f"unknown data format '{data_format}'; {suggest(data_format, DATA_FORMATS)}")
    data_format = data_format.upper()
    lengths = {len(each.values) for each in record.analog} | {len(each.values) for each in record.status}
    if not record.samples or lengths != {record.samples}:
        raise BadInput(f"{path}: a record needs samples, and channels as long as its time axis")
    if path.suffix.lower() == ".csv":
        write_csv(record, path)
        return
    cfg, dat = encode(record, data_format)
    if beside:
        save(beside[0], [dat])  # first, so that a new CFG never stands without its data
    save(path, [cfg] if beside else join_cff(cfg, dat, data_format))


def signals_record(signals: Signals, frequency_hz: float) -> Record:
    """The signals as secondary values, triggered at inception."""
    return Record(
        time_s=signals.time_s,
        analog=tuple(
            AnalogChannel(name, unit_of(name), values, is_primary=False)
            for name, values in signals.channels.items()
        ),
        frequency_hz=frequency_hz,
        rates=((signals.rate_hz, signals.samples),),
        device="hil",
        trigger_s=signals.inception_s,
    )


def files_read(path: str | Path) -> tuple[Path, ...]:
    """The files that hold the record at `path`, a CFG before its DAT."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in (".cfg", ".dat", ".cff", ".csv"):
        raise BadInput(f"{path}: is not a record: expected a .cfg, .dat, .cff or .csv file")
    named = _in_any_case(path)
    if named is None:
        raise BadInput(f"{path}: no such file")
    if suffix in (".cff", ".csv"):
        return (named,)
    other = _partner(named)
    partner = _in_any_case(other)
    if partner is None:
        raise BadInput(f"{named}: the other half of the record, {other.name}, is not beside it")
    return (named, partner) if suffix == ".cfg" else (partner, named)


def files_written(path: str | Path) -> tuple[Path, ...]:
    """The files that `write_record` would make."""
    path = Path(path)
    if path.suffix.lower() not in (".cfg", ".cff", ".csv"):
        raise BadInput(f"{path}: the name should end in .cfg, .cff or .csv")
    return (path, _partner(path)) if path.suffix.lower() == ".cfg" else (path,)


def _partner(path: Path) -> Path:
    suffix = ".dat" if path.suffix.lower() == ".cfg" else ".cfg"
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _in_any_case(path: Path) -> Path | None:
    """Records made on Windows keep no letter case."""
    try:
        if path.exists():
            return path
        matches = sorted(each for each in path.parent.iterdir() if each.name.lower() == path.name.lower())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}") from None
    matches = [each for each in matches if each.stem == path.stem] or matches
    if len(matches) > 1:
        raise BadInput(f"{path}: could be {' or '.join(each.name for each in matches)}; rename one")
    return matches[0] if matches else None
