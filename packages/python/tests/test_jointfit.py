"""The installed wheel, against the command line."""

import csv
import datetime
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import jointfit
from jointfit import _job

JOB = """
survival = {file = "surv.csv", id = "id", time = "futime / 365.25", event = "status == 2", covariates = "trt + age"}
longitudinal = {file = "long.csv", time = "day / 365.25"}
marker = [{name = "bili", response = "log(bili)"}, {name = "albumin", response = "albumin"}]
grid = {model = "SPM1L", partition = "ESQP", npieces = [2, 3]}
treatment = {arm = "trt", times = [5]}
"""  # noqa: E501


def command(*arguments, cwd=None):
    ended = subprocess.run(arguments, cwd=cwd, check=True, capture_output=True, text=True)
    return ended.stdout


def numbers(table, column):
    return [float(row[column] or "nan") for row in csv.DictReader(table.splitlines())]


@pytest.fixture(scope="session")
def pbc(tmp_path_factory):
    """The example's folder, with the command line's run in `out`."""
    folder = tmp_path_factory.mktemp("pbc")
    command("jointfit", "init", "--example", "pbc", "--out", folder)
    (folder / "small.toml").write_text(JOB)
    command("jointfit", "run", "small.toml", "--out", "out", "--formats", "none", cwd=folder)
    return folder


@pytest.fixture(params=["pandas", "polars"])
def library(request):
    return request.param


def load(pbc, library):
    read = pd.read_csv if library == "pandas" else lambda path: pl.read_csv(path, null_values="NA")
    return read(pbc / "surv.csv"), read(pbc / "long.csv")


def keys(surv, long, **survival):
    usual = {"time": "futime / 365.25", "event": "status == 2", "covariates": "trt + age"}
    return {
        "survival": {"file": surv, "id": "id", **usual, **survival},
        "longitudinal": {"file": long, "time": "day / 365.25"},
        "marker": [
            {"name": "bili", "response": "log(bili)"},
            {"name": "albumin", "response": "albumin"},
        ],
        "grid": {"model": "SPM1L", "partition": "ESQP", "npieces": range(2, 4)},
    }


def test_frames_give_the_command_lines_numbers_and_it_repeats_the_run(pbc, library, tmp_path):
    surv, long = load(pbc, library)
    treatment = {"arm": "trt", "times": (5,)}
    run = jointfit.run(**keys(surv, long), treatment=treatment, out=tmp_path, formats="none")
    assert type(run.ranking) is type(surv)
    assert list(run.ranking["marker"]) == ["bili", "albumin"]
    for frame, name, column in [
        (run.ranking, "ranking", "delta_aic"),
        (run.fits, "fits", "loglik"),
        (run.estimates, "parameters", "se"),
        (run.treatment, "treatment", "estimate"),
    ]:
        expected = numbers((pbc / f"out/{name}.csv").read_text(), column)
        found = list(frame[column].to_numpy())
        assert found == pytest.approx(expected, rel=1e-9, nan_ok=True)
    before = (tmp_path / "results.json").read_bytes()
    command(*run.command)
    command("jointfit", "verify", tmp_path)
    assert (tmp_path / "results.json").read_bytes() == before


def test_a_job_file_runs_predicts_and_shows_its_report(pbc, tmp_path):
    run = jointfit.run(pbc / "small.toml", out=tmp_path, formats="html")
    assert "explains survival best" in run._repr_html_()
    surv, long = load(pbc, "pandas")
    found = run.predict(long, surv, [5, 8], landmark=2, draws=20)
    flags = ["--long=long.csv", "--surv=surv.csv", "--times=5,8", "--landmark=2", "--draws=20"]
    printed = command("jointfit", "predict", "out", "--fit", run.ranking.fit[0], *flags, cwd=pbc)
    assert list(found["mean"]) == pytest.approx(numbers(printed, "mean"), rel=1e-9)
    assert len(found.merge(surv, on="id")) == len(found)
    scores = run.predict(
        pbc / "long.csv", surv.set_index("id").assign(note="a\rb"), 5, landmark=2, accuracy=True
    )
    assert scores.auc[0] > scores.auc0[0]
    with pytest.raises(jointfit.InputError, match="no table subgroups"):
        run.table("subgroups")


def test_levels_dates_and_missing_values_survive(pbc, library, tmp_path):
    surv, long = load(pbc, "polars")
    start = datetime.date(1980, 2, 28)
    surv = surv.with_columns(
        # Numbers as categories, and levels that look missing or like a formula.
        stage=pl.col("stage").cast(pl.String).cast(pl.Enum(["4", "9", "2", "3", "1"])),
        sex=pl.col("sex").replace({"f": "NA", "m": "=m"}).cast(pl.Enum(["NA", "=m"])),
        start=start,
        end=start + pl.duration(days="futime"),
        died=pl.col("status") == 2,
        age=pl.when(pl.col("id") > 3).then("age").when(pl.col("id") == 1).then(float("nan")),
    )
    if library == "pandas":
        types = {
            name: pd.CategoricalDtype(surv[name].dtype.categories) for name in ("stage", "sex")
        }
        surv = pd.DataFrame(surv.to_dict(as_series=False)).astype(types)
        surv["end"] = pd.to_datetime(surv["end"])
    job = keys(surv, long, time="(end - start) / 365.25", event="died")
    job["survival"]["covariates"] = "stage + sex + age"
    run = jointfit.run(**job, treatment={"arm": "sex"}, out=tmp_path / "frames", formats="none")
    terms = [term for term in run.estimates["term"] if "[" in term]
    assert terms[:4] == ["stage[2]", "stage[3]", "stage[1]", "sex[=m]"]
    assert set(run.treatment["arm"]) == {"NA", "=m"}
    assert set(run.fits["subjects"]) == {309}

    job = keys(pbc / "surv.csv", pbc / "long.csv", where="id > 3")
    job["survival"]["covariates"] = "factor(stage) + sex + age"
    plain = jointfit.run(**job, out=tmp_path / "files", formats="none")
    assert list(run.ranking["delta_aic"]) == pytest.approx(list(plain.ranking["delta_aic"]))


def test_errors_and_warnings_are_pythons_own(pbc, library, tmp_path):
    surv, long = load(pbc, library)
    with pytest.raises(jointfit.InputError, match=r'"agee" in survival\.csv'):
        jointfit.run(**keys(surv, long, covariates="agee"), out=tmp_path)
    with pytest.raises(ValueError, match="either a job file or"):
        jointfit.run()
    with pytest.warns(jointfit.JointfitWarning, match="failed"):
        job = keys(surv, long, covariates="age + I(2 * age)")
        run = jointfit.run(**job, out=tmp_path, formats="none")
    assert set(run.fits["status"]) == {"failed"}
    lists = [[1, 2]] * len(surv)
    is_pandas = library == "pandas"
    surv = surv.assign(doses=lists) if is_pandas else surv.with_columns(doses=pl.Series(lists))
    with pytest.raises(jointfit.InputError, match=r"column doses .* holds lists"):
        jointfit.run(**keys(surv, long), out=tmp_path)


def test_a_run_and_its_folder_stay_together(pbc, tmp_path):
    surv, long = load(pbc, "pandas")
    first = jointfit.run(**keys(surv, long), out=tmp_path, formats="none")
    with pytest.raises(jointfit.InputError, match="absent"):
        jointfit.run(**keys(surv.head(99), long, covariates="absent"), out=tmp_path)
    command("jointfit", "verify", tmp_path)
    assert len(first.ranking) == 2
    jointfit.run(**keys(surv, long, covariates="age"), out=tmp_path, formats="none")
    with pytest.raises(jointfit.InputError, match="no longer holds this run"):
        first.table("fits")


def test_a_missing_program_and_another_version_are_named(pbc, tmp_path, monkeypatch):
    for program, words in [(tmp_path / "none", "was not found"), (sys.executable, "is Python 3")]:
        monkeypatch.setenv("JOINTFIT_PROGRAM", str(program))
        with pytest.raises(jointfit.ProgramError, match=words):
            jointfit.run(pbc / "small.toml", out=tmp_path)


@pytest.mark.skipif(os.name == "nt", reason="It sends a POSIX signal.")
def test_an_interrupt_stops_the_program(pbc, tmp_path):
    (pbc / "endless.toml").write_text(JOB + "ranking = {bootstrap = 100000}")
    # Tests started in the background inherit an ignored SIGINT, so the child sets its own handler.
    script = (
        "import jointfit, signal, sys\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "jointfit.run(sys.argv[1], out=sys.argv[2])"
    )
    python = subprocess.Popen([sys.executable, "-c", script, pbc / "endless.toml", tmp_path])
    while python.poll() is None and not list(tmp_path.rglob("*.journal")):
        time.sleep(0.05)
    python.send_signal(signal.SIGINT)
    assert python.wait() == -signal.SIGINT
    # The folder would still be locked if the program had lived on.
    assert len(jointfit.run(pbc / "small.toml", out=tmp_path, formats="none").ranking) == 2


def fit_of(surv, long, **keys):
    survival = dict(file=surv, id="id", time="futime / 365.25", event="status == 2", **keys)
    marker = dict(name="y", file=long, time="day / 365.25", response="log(bili)")
    grid = dict(model="SPM1L", partition="ESQP", npieces=2)
    run = jointfit.run(survival=survival, marker=[marker], grid=grid, formats="none")
    return run.results["fits"][0]


@pytest.fixture
def frames(pbc):
    return pd.read_csv(pbc / "surv.csv"), pd.read_csv(pbc / "long.csv")


def test_a_float32_compares_as_it_prints(frames, library):
    surv, long = frames
    surv["dose"] = ((surv.id % 3 + 1) / 10).astype("float32")
    frame = pl.from_pandas(surv) if library == "polars" else surv
    assert fit_of(frame, long, where="dose <= 0.2")["subjects"] == 208


def test_an_arrow_dictionary_keeps_the_order_of_its_levels(frames):
    surv, long = frames
    surv["arm"] = pd.Categorical.from_codes(surv.id % 3, ["Placebo", "Low", "High"])
    arrow = pa.Table.from_pandas(surv).to_pandas(types_mapper=pd.ArrowDtype)
    parameters = fit_of(arrow, long, covariates="arm")["parameters"]
    assert [own["term"] for own in parameters if own["part"] == "survival"] == [
        "arm[Low]",
        "arm[High]",
    ]


def test_a_named_level_of_an_index_is_a_column(frames):
    surv, long = frames
    assert fit_of(surv, long.set_index("id", append=True).swaplevel())["subjects"] == 312


def test_bytes_must_be_decoded(frames):
    surv, long = frames
    with pytest.raises(jointfit.InputError, match=r"column sex .* Decode"):
        fit_of(surv.assign(sex=surv.sex.map(str.encode)), long)


def test_numbers_stay_numbers_after_many_missing_rows(frames):
    surv, long = frames
    surv["age"] = surv.age.round().astype(object).where(surv.id > 120, None)
    parameters = fit_of(surv, long, covariates="age")["parameters"]
    assert [own["term"] for own in parameters if own["part"] == "survival"] == ["age"]


def test_a_duration_in_a_key_is_in_days():
    durations = pd.to_timedelta([100, 1.5], unit="D").as_unit("ns")
    for times in (durations, durations.to_numpy(), list(durations)):
        assert _job.plain({"times": times}) == {"times": [100, 1.5]}


def test_a_section_with_its_own_frame_inherits_the_factors(frames, tmp_path):
    survival = {"file": "surv.csv", "factors": {"trt": [1, 0]}}
    path = _job.write({"survival": survival, "analysis": [{"file": frames[0]}]}, tmp_path)
    assert path.read_text().count("trt = [") == 2


def test_a_users_own_files_in_input_are_kept(frames, tmp_path):
    (tmp_path / "input").mkdir()
    (tmp_path / "input/survival.csv").write_text("mine")
    with pytest.raises(jointfit.InputError, match="is not jointfit's"):
        jointfit.run(survival={"file": frames[0]}, out=tmp_path)
    assert (tmp_path / "input/survival.csv").read_text() == "mine"
