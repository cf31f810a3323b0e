"""Frames to the program's CSV files, and back."""

import csv
import datetime
import io
import re
from array import array
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import narwhals.stable.v2 as nw
from narwhals.stable.v2.dependencies import is_into_dataframe

from jointfit._program import InputError

Library = Literal["pandas", "polars"]

# The columns of the program's tables that hold text, whatever it looks like.
_TEXT = (
    "against", "arm", "best", "by", "cause", "cuts", "evidence", "fit", "id", "level", "marker",
    "model", "part", "partition", "quantity", "reason", "status", "table", "term", "test",
    "two_stage", "warnings",
)  # fmt: skip
_COUNTS = (
    "at_risk", "cases", "controls", "events", "failed_folds", "iterations", "measurements",
    "npieces", "rank", "subjects", "tmaxi", "unscored",
)  # fmt: skip
# The program puts an apostrophe before text that a spreadsheet would take for a formula.
_GUARD = re.compile(r"^'(?=[\t\r]|\s*[=+\-@])")
_PLAIN = (str, int, float, datetime.date)


def is_frame(value: object) -> bool:
    return is_into_dataframe(value)


def _table(frame: Any) -> nw.DataFrame[Any]:
    """A named level of a pandas index counts as a column."""
    names = getattr(getattr(frame, "index", None), "names", [])
    levels = [name for name in names if name is not None and name not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)
    try:
        return nw.from_native(frame, eager_only=True)
    except nw.exceptions.DuplicateError as cause:
        raise InputError(f"Give each column of a frame its own name. {cause}") from None


def library_of(frame: Any) -> Library:
    return "polars" if _table(frame).implementation.is_polars() else "pandas"


def usual_library() -> Library:
    return "polars" if find_spec("polars") and not find_spec("pandas") else "pandas"


def factors(frame: Any) -> dict[str, list[str]]:
    """Each column of categories with the levels that it uses, in order. Plain text has no order."""
    found = {}
    for column in _table(frame).iter_columns():
        dtype, is_polars = column.dtype, column.implementation.is_polars()
        if dtype == nw.Enum or (dtype == nw.Categorical and not is_polars):
            used = set(column.drop_nulls().unique().to_list())
            found[str(column.name)] = [str(level) for level in _levels(column) if level in used]
        elif dtype == nw.Categorical or (dtype == nw.String and _has_text(column)):
            found[str(column.name)] = []
    return found


def _has_text(column: Any) -> bool:
    """A pandas column of objects passes for text if its first rows are missing."""
    return any(isinstance(value, str) for value in column.drop_nulls().to_list())


def _levels(column: Any) -> list[object]:
    """pandas keeps those of an Arrow dictionary out of sight, until Arrow converts it."""
    if hasattr(getattr(column.to_native(), "dtype", None), "pyarrow_dtype"):
        return list(column.to_arrow().to_pandas().cat.categories)
    return list(column.cat.get_categories().to_list())


def write(frame: Any, path: Path) -> None:
    """Missing values are empty cells, and numbers keep every digit."""
    table = _table(frame)
    columns = [_cells(column, path.name) for column in table.iter_columns()]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(table.columns)
        writer.writerows(zip(*columns, strict=True))


def _cells(column: Any, file: str) -> list[object]:
    is_category = column.dtype in (nw.Enum, nw.Categorical)
    is_single = column.dtype == nw.Float32
    cells: list[object] = []
    for value, is_null in zip(column.to_list(), column.is_null().to_list(), strict=True):
        if is_null or (isinstance(value, float) and value != value):
            cells.append("")
        elif is_category:
            cells.append(str(value))
        elif isinstance(value, bytes):
            raise InputError(
                f"The column {column.name} of the frame for {file} holds bytes. "
                "Decode it, or give the reader an encoding."
            )
        elif is_single:
            cells.append(_as_printed(value))
        elif isinstance(value, bool):
            cells.append(int(value))
        elif isinstance(value, datetime.timedelta):
            cells.append(value / datetime.timedelta(days=1))
        elif isinstance(value, _PLAIN) or not hasattr(value, "__len__"):
            cells.append(value)
        else:
            raise InputError(
                f"The column {column.name} of the frame for {file} holds lists or other "
                "collections. Give it one value in each row, or drop it."
            )
    return cells


def _as_printed(single: float) -> float:
    """The shortest decimal that gives the same float32, such as 0.2 for 0.20000000298."""
    decimals = (float(f"{single:.{digits}g}") for digits in range(1, 10))
    return next(own for own in decimals if array("f", [own])[0] == single)


def values_by_cell(frame: Any, name: str) -> dict[str, Any]:
    """A column's values under the text that they are written as. Empty if it is absent."""
    table = _table(frame)
    if name not in table.columns:
        return {}
    column = table.get_column(name)
    return dict(zip(map(str, _cells(column, "")), column.to_list(), strict=True))


def read(text: str, library: Library, ids: dict[str, Any] | None = None) -> Any:
    """One of the program's tables. `ids` gives back the subjects' ids in their own type."""
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    columns: dict[str, list[Any]] = {}
    for place, name in enumerate(header):
        parse = _text if name in _TEXT else int if name in _COUNTS else float
        columns[name] = [parse(row[place]) if row[place] else None for row in rows]
    if ids and all(cell in ids for cell in columns.get("id", [None])):
        columns["id"] = [ids[cell] for cell in columns["id"]]
    frame = nw.from_dict(columns, backend=library)
    numbers = [name for name in header if name not in _TEXT and name not in _COUNTS]
    return frame.with_columns(frame[name].cast(nw.Float64) for name in numbers).to_native()


def _text(cell: str) -> str:
    return _GUARD.sub("", cell)
