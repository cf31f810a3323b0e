"""A run of the program, and what its folder holds."""

import hashlib
import html
import json
import os
import tempfile
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jointfit import _frames, _job
from jointfit._frames import Library
from jointfit._program import InputError, call

StrPath = str | os.PathLike[str]


def run(
    job: StrPath | None = None,
    /,
    *,
    out: StrPath | None = None,
    formats: str = "html,rtf",
    threads: int | None = None,
    frames: Library | None = None,
    **keys: Any,
) -> "Run":
    """Fits a job file, or the job that the keywords give.

    Args:
        job: A job file.
        out: The output folder. Default: a new temporary one. A job from keywords is kept in
            its subfolder `input`, with its frames as CSV files.
        formats: The reports to write: "html", "rtf", "html,rtf" or "none".
        threads: Default: one for each core.
        frames: The kind of frame to return. Default: that of the job's first frame.
        **keys: The job's keys and sections. Each `file` or `join` may be a frame.
    """
    if (job is None) == (not keys):
        raise InputError("Give either a job file or the job's keys, such as survival and marker.")
    if frames not in (None, "pandas", "polars"):
        raise InputError('frames must be "pandas" or "polars".')
    folder = Path(tempfile.mkdtemp(prefix="jointfit-") if out is None else out)
    folder = folder.expanduser().absolute()
    if job is None:
        frames = frames or next(map(_frames.library_of, _job.frames(keys)), None)
        name = "analysis" if out is None else folder.resolve().name
        keys = {"name": name, **keys}
        if (folder / "manifest.json").exists():
            # A job that is refused must not replace the inputs of a finished run.
            with tempfile.TemporaryDirectory(prefix="jointfit-") as scratch:
                call(["check", str(_job.write(keys, Path(scratch)))], is_silent=True)
        job = _job.write(keys, folder / "input")
    path = Path(job).expanduser().absolute()
    arguments = ["run", str(path), f"--out={folder}", f"--formats={formats}"]
    call(arguments + ([] if threads is None else ["--threads", str(threads)]))
    return Run(folder, frames=frames)


class Run:
    """The output folder of a run, which `run` or the command line has written."""

    def __init__(self, folder: StrPath, *, frames: Library | None = None) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self._library = frames or _frames.usual_library()
        if not (self.folder / "results.json").is_file():
            raise InputError(f"{self.folder} has no results.json. Give a run's output folder.")
        self._digest = hashlib.sha256((self.folder / "results.json").read_bytes()).digest()

    def _saved(self) -> bytes:
        """results.json, unless another run has taken the folder."""
        saved = (self.folder / "results.json").read_bytes()
        if hashlib.sha256(saved).digest() != self._digest:
            raise InputError(
                f"{self.folder} no longer holds this run. Run it again, with an out of its own."
            )
        return saved

    @property
    def ranking(self) -> Any:
        """A row for each ranked marker."""
        return self.table("ranking")

    @property
    def fits(self) -> Any:
        """A row for each fit."""
        return self.table("fits")

    @property
    def estimates(self) -> Any:
        """A row for each estimate of each fit."""
        return self.table("parameters")

    @property
    def treatment(self) -> Any:
        """A row for each treatment effect."""
        return self.table("treatment")

    @property
    def cross_validation(self) -> Any:
        """A row for each fit and window."""
        return self.table("cross_validation")

    @property
    def results(self) -> Any:
        """All of results.json."""
        return json.loads(self._saved())

    @property
    def command(self) -> list[str]:
        """What repeats the run on the command line."""
        root = self.folder.parents[1] if "analysis" in self.results else self.folder
        manifest = json.loads((root / "manifest.json").read_bytes())
        return ["jointfit", "run", manifest["job"]["file"], "--out", str(root)]

    def table(self, name: str) -> Any:
        """One of the folder's CSV files, such as "tests" or "subgroups"."""
        self._saved()
        path = self.folder / f"{name}.csv"
        if not path.is_file():
            known = ", ".join(sorted(table.stem for table in self.folder.glob("*.csv")))
            raise InputError(f"The run has no table {name}. It has {known}.")
        return _frames.read(path.read_bytes().decode(), self._library)

    def analysis(self, name: str) -> "Run":
        """The results of an `[[analysis]]`."""
        self._saved()
        return Run(self.folder / "analyses" / name, frames=self._library)

    def predict(
        self,
        long: Any,
        surv: Any,
        times: float | Iterable[float],
        *,
        fit: str | None = None,
        landmark: float | None = None,
        join: Any = None,
        draws: int | None = None,
        seed: int | None = None,
        accuracy: bool = False,
    ) -> Any:
        """A row for each new subject and time, or with `accuracy` the scores for each time.

        Args:
            long: The measurements: a frame or a file, or a list with one for each marker.
            surv: The covariates, and for `accuracy` the outcomes.
            times: Those to predict survival to.
            fit: Its id. Default: the best marker's chosen fit, or the run's only fit.
            landmark: The time to which each subject is known to be alive. Default: the last visit.
            join: In place of the table that the job joins.
            draws: For the limits. Default 1,000.
            seed: Default: the job's.
            accuracy: Whether to score the predictions against the outcomes.
        """
        results = self.results
        is_single = isinstance(times, str) or not isinstance(times, Iterable)
        listed: Any = [times] if is_single else times
        flags = {
            "fit": fit or _usual_fit(results),
            "times": ",".join(map(str, _job.plain(listed))),
            "landmark": _job.plain(landmark),
            "draws": draws,
            "seed": seed,
        }
        arguments = [f"--{flag}={value}" for flag, value in flags.items() if value is not None]
        tables = [("long", table) for table in (long if isinstance(long, list) else [long])]
        tables += [("surv", surv)] + ([] if join is None else [("join", join)])
        with tempfile.TemporaryDirectory(prefix="jointfit-") as scratch:
            for number, (flag, table) in enumerate(tables, start=1):
                path = table
                if _frames.is_frame(table):
                    path = Path(scratch, f"{flag}-{number}.csv")
                    _frames.write(table, path)
                arguments.append(f"--{flag}={os.fspath(path)}")
            printed = call(["predict", str(self.folder), *arguments] + ["--accuracy"] * accuracy)
        name = tomllib.loads(results["provenance"]["job"])["survival"]["id"]
        ids = _frames.values_by_cell(surv, name) if _frames.is_frame(surv) else {}
        return _frames.read(printed, self._library, ids)

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    def _repr_html_(self) -> str | None:
        """The report, for a notebook. A frame keeps its styles apart from the notebook's."""
        self._saved()
        report = self.folder / "report.html"
        if not report.is_file():
            return None
        page = html.escape(report.read_text(encoding="utf-8"))
        style = "width: 100%; height: 80vh; border: 0"
        return f'<iframe title="jointfit report" style="{style}" srcdoc="{page}"></iframe>'


def _usual_fit(results: Any) -> Any:
    if results.get("ranking", {}).get("markers"):
        return results["ranking"]["markers"][0]["fit"]
    if len(results["fits"]) > 1:
        raise InputError("The run has several fits and no ranking. Name one with fit.")
    return results["fits"][0]["id"]
