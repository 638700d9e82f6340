"""A case as a file that `load_case` reads back."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import tomli_w

from hil.errors import BadInput
from hil.power.case import Case
from hil.power.ct import CT, load_ct
from hil.power.network_case import NetworkCase
from hil.saving import save


def case_text(case: Case | NetworkCase, folder: Path | None = None) -> str:
    """It names a CT file only if that is found, unchanged, from `folder`. Else it holds the CT's data."""
    values: dict[str, Any] = case.model_dump(exclude_unset=True, exclude_none=True)
    plain = {key for key in ("hysteretic", "scale") if getattr(case.ct, key) == CT.model_fields[key].default}
    ct = case.ct.model_dump(exclude_none=True, exclude=plain)
    ct.pop("data" if folder and _is_found(case.ct, folder) else "file", None)
    return tomli_w.dumps({"frequency_hz": case.frequency_hz, **values, "ct": ct})


def save_case(case: Case | NetworkCase, path: Path) -> None:
    if case.ct.file and (path.parent / case.ct.file).resolve() == path.resolve():
        raise BadInput(f"{path}: this is the case's CT file, and would be overwritten; choose another name")
    save(path, [case_text(case, path.parent).encode()])


def _is_found(ct: CT, folder: Path) -> bool:
    try:
        return ct.file is not None and load_ct(folder / ct.file).data == ct.data
    except BadInput:
        return False
