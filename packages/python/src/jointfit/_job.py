"""A job's keys and frames, written as the files that the command line would take."""

import datetime
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from jointfit import _frames
from jointfit._program import InputError

_FILE_KEYS = ("file", "join")
# Each section that reads data, and the one whose keys it inherits.
_SECTIONS = {
    "survival": None,
    "longitudinal": None,
    "analysis": "survival",
    "marker": "longitudinal",
}
_FIRST_LINE = "# Written by a jointfit package, which replaces it and its data at every run.\n"
_OWN_NAMES = re.compile(rf"job\.toml|({'|'.join(_SECTIONS)})(-join)?(-\d+)?\.csv", re.IGNORECASE)


def frames(keys: Mapping[str, Any]) -> Iterator[Any]:
    for name in _SECTIONS:
        for section in _each(keys.get(name)):
            yield from (section[key] for key in _FILE_KEYS if _frames.is_frame(section.get(key)))


def write(keys: Mapping[str, Any], folder: Path) -> Path:
    """Returns the path of the job file. Each frame is written once."""
    folder.mkdir(parents=True, exist_ok=True)
    _refuse_users_files(folder)
    path = folder / "job.toml"
    path.write_text(_FIRST_LINE, encoding="utf-8", newline="\n")
    job, files = plain(keys), dict[int, str]()
    for name, parent in _SECTIONS.items():
        inherited: Mapping[str, Any] = next(_each(keys.get(parent or "")), {})
        for section in _each(job.get(name)):
            _add_reading_keys(section, inherited)
            for key in (key for key in _FILE_KEYS if key in section):
                value = section[key]
                if not _frames.is_frame(value):
                    section[key] = _absolute(value, f"{key} of {name}")
                    continue
                if id(value) not in files:
                    stem = name if key == "file" else f"{name}-join"
                    is_taken = f"{stem}.csv" in files.values()
                    files[id(value)] = f"{stem}-{len(files)}.csv" if is_taken else f"{stem}.csv"
                    _frames.write(value, folder / files[id(value)])
                section[key] = files[id(value)]
    for report in _each(job.get("report")):
        if "templates" in report:
            report["templates"] = _absolute(report["templates"], "templates of report")
    try:
        text = tomli_w.dumps(job)
    except TypeError as cause:
        raise InputError(f"A key has a value that a job cannot hold: {cause}.") from None
    path.write_text(_FIRST_LINE + text, encoding="utf-8", newline="\n")
    return path


def _refuse_users_files(folder: Path) -> None:
    """Files with our names may be replaced only if a package wrote them, or a run read that job."""
    taken = [path for path in sorted(folder.iterdir()) if _OWN_NAMES.fullmatch(path.name)]
    job, manifest = folder / "job.toml", folder.parent / "manifest.json"
    text = job.read_text(encoding="utf-8", errors="replace") if job.exists() else ""
    was_run = json.loads(manifest.read_bytes()).get("job", {}) if manifest.exists() else {}
    if taken and not text.startswith(_FIRST_LINE) and text != was_run.get("text"):
        raise InputError(
            f"{taken[0]} is not jointfit's, and might be written over. Give another out."
        )


def _each(sections: Any) -> Iterator[Any]:
    """Anything but a section is left for the program to refuse."""
    listed = sections if isinstance(sections, list | tuple) else [sections]
    return (section for section in listed if isinstance(section, Mapping))


def plain(value: Any) -> Any:
    """A copy in TOML's own types, but for frames and paths. A key that is None is left out."""
    if isinstance(value, str) or _frames.is_frame(value):
        return value
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(days=1)
    # numpy lists nanoseconds as whole numbers.
    if str(getattr(value, "dtype", "")) == "timedelta64[ns]":
        value = value.astype("timedelta64[us]")
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return [plain(item) for item in value] if isinstance(value, Iterable) else value


def _add_reading_keys(section: dict[str, Any], inherited: Mapping[str, Any]) -> None:
    """A frame leaves no doubt about its values, so the program is told not to guess."""
    if not any(_frames.is_frame(section.get(key)) for key in _FILE_KEYS):
        return
    factors = {}
    for key in reversed(_FILE_KEYS):
        source = section.get(key, inherited.get(key))
        if _frames.is_frame(source):
            factors.update(_frames.factors(source))
    section["factors"] = factors | section.get("factors", plain(inherited.get("factors") or {}))
    for key, value in (("missing", [""]), ("decimal", "."), ("letter_case", "exact")):
        section.setdefault(key, inherited.get(key, value))


def _absolute(path: object, place: str) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The key {place} is a {type(path).__name__}. Give a frame or a path.")
    return str(Path(path).expanduser().absolute()) if path else ""
