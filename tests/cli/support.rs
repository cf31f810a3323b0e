//! A scratch folder with the PBC trial in it, and ways to run the program there.

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;

pub const DATA: &str = "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'futime / 365.25'\nevent = 'status == 2'\ncovariates = 'trt + age'\n\
    [longitudinal]\nfile = 'long.csv'\ntime = 'day / 365.25'\n";
pub const BILIRUBIN: &str = "[[marker]]\nname = 'bilirubin'\nresponse = 'log(bili)'\n";
pub const ALBUMIN: &str = "[[marker]]\nname = 'albumin'\nresponse = 'albumin'\n";
pub const ONE_FIT: &str = "[grid]\nmodel = 'SPM1L'\npartition = 'LBSQP'\nnpieces = 3\n";

pub fn project(path: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join(path)
        .display()
        .to_string()
}

pub fn one_fit() -> String {
    [DATA, BILIRUBIN, ONE_FIT].concat()
}

/// A `[[model]]` with these keys, and a marker for each further set of keys.
pub fn model(name: &str, keys: &str, markers: &[&str]) -> String {
    let markers = markers
        .iter()
        .zip(["bilirubin", "albumin"])
        .map(|(keys, name)| format!("[[model.marker]]\nname = '{name}'\n{keys}\n"));
    format!(
        "[[model]]\nname = '{name}'\n{keys}\n{}",
        markers.collect::<String>()
    )
}

/// A job with every kind of work: a grid, a model, their replicates, treatment effects, diagnostics and folds.
pub fn every_stage() -> String {
    let grid = "[grid]\nmodel = ['SPM1L', 'SPM2L', 'TVC']\npartition = [1, 2]\nnpieces = [2, 3]\n";
    let replicates = "[ranking]\nnull_replicates = 25\nbootstrap = 12\n";
    let diagnostics = "[diagnostics]\nimputations = 2\nvisits = [0, 3, 6, 9]\naccuracy = [{ landmark = 2, horizon = 5 }]\n";
    [
        DATA,
        BILIRUBIN,
        ALBUMIN,
        grid,
        replicates,
        &model("m", "baseline = 'weibull'\nbootstrap = 8", &[""]),
        "[treatment]\narm = 'trt'\ntimes = [5]\n",
        "[panel]\n[cross_validation]\nfolds = 3\n",
        "[calendar]\nstart = 'id / 100'\n[forecast]\ntimes = 20\ndraws = 200\n",
"[primary]\nmodel = 'm'\nquantity = 'rmst_difference'\ntime = 5\n[sensitivity]\nlink = [0.5]\n",
"[[mmrm]]\nname = 'r'\nmarker = 'albumin'\nvisit = 'day'\nfixed = 'trt'\nwhere = 'day == 0'\n",
        diagnostics,
    ]
    .concat()
}

pub type Row = std::collections::HashMap<String, String>;

pub fn rows(csv: &str) -> Vec<Row> {
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    reader.deserialize().map(Result::unwrap).collect()
}

pub fn cell(row: &Row, name: &str) -> f64 {
    row[name].parse().unwrap()
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[derive(Debug)]
pub struct Ended {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Ended {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.status, 0, "{}", self.err);
        self
    }

    #[track_caller]
    pub fn says(self, status: i32, parts: &[&str]) -> Self {
        assert!(
            self.status == status && parts.iter().all(|part| self.err.contains(part)),
            "expected {status} and {parts:?}, got {}: {}",
            self.status,
            self.err
        );
        self
    }
}

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    /// With the files of one of the examples.
    pub fn with(example: &str) -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        for entry in std::fs::read_dir(project(&format!("examples/{example}")))
            .unwrap()
            .flatten()
            .filter(|entry| entry.path().is_file())
        {
            std::fs::copy(entry.path(), scratch.0.path().join(entry.file_name())).unwrap();
        }
        scratch
    }

    pub fn pbc() -> Self {
        Self::with("pbc")
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// Every file below a folder, but those that may hold a time.
    pub fn files(&self, folder: &str) -> std::collections::BTreeMap<PathBuf, Vec<u8>> {
        let (root, mut files) = (self.path(folder), std::collections::BTreeMap::new());
        let mut paths = vec![root.clone()];
        while let Some(path) = paths.pop() {
            if ["run.log", "manifest.json", ".jointfit-cache"]
                .iter()
                .any(|name| path.ends_with(name))
            {
                continue;
            } else if path.is_dir() {
                paths.extend(
                    std::fs::read_dir(path)
                        .unwrap()
                        .map(|entry| entry.unwrap().path()),
                );
            } else if path.exists() {
                files.insert(
                    path.strip_prefix(&root).unwrap().to_owned(),
                    std::fs::read(path).unwrap(),
                );
            }
        }
        files
    }

    /// `job.toml` into a folder, without reports.
    pub fn run_into(&self, out: &str, more: &[&str]) -> Ended {
        self.call(
            &[
                &["run", "job.toml", "--out", out, "--formats", "none"],
                more,
            ]
            .concat(),
        )
    }

    /// Rewrites a plain CSV file. `change` gets its rows, the header first.
    pub fn edit(&self, name: &str, change: impl FnOnce(&mut Vec<Vec<String>>)) {
        let mut rows = self
            .read(name)
            .lines()
            .map(|line| line.split(',').map(str::to_owned).collect())
            .collect();
        change(&mut rows);
        self.write(
            name,
            rows.iter()
                .map(|row| row.join(",") + "\n")
                .collect::<String>(),
        );
    }

    /// Sets the cell in a row, counted from 1 with the header.
    pub fn set(&self, name: &str, row: usize, column: &str, value: &str) {
        self.edit(name, |rows| {
            let place = rows[0].iter().position(|known| known == column).unwrap();
            rows[row - 1][place] = value.into();
        });
    }

    /// Adds a column, whose cell `value` makes from the row's other cells by name.
    pub fn add_column(&self, name: &str, column: &str, value: impl Fn(&Row) -> String) {
        let cells = Vec::from_iter(
            std::iter::once(column.to_owned()).chain(rows(&self.read(name)).iter().map(value)),
        );
        self.edit(name, |rows| {
            rows.iter_mut()
                .zip(cells)
                .for_each(|(row, cell)| row.push(cell))
        });
    }

    /// Replaces `long.csv` and `surv.csv` by a simulated trial.
    pub fn simulate(&self, spec: &str, seed: usize) {
        self.write("trial.toml", spec);
        self.call(&[
            "simulate",
            "trial.toml",
            "--out",
            ".",
            "--seed",
            &seed.to_string(),
        ])
        .ok();
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_jointfit"));
        command.current_dir(self.0.path());
        command
    }

    /// Every run also checks that each message has its prefix and that nothing went wrong inside.
    pub fn call(&self, arguments: &[&str]) -> Ended {
        let output = self.command().args(arguments).output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(
            err.lines().all(|line| ["ERROR: ", "WARNING: ", "NOTE: "]
                .iter()
                .any(|prefix| line.starts_with(prefix))),
            "{err}"
        );
        assert!(!err.contains("fault of its own"), "{err}");
        Ended {
            status: output.status.code().unwrap(),
            out,
            err,
        }
    }

    /// Into `out`, without reports.
    pub fn run(&self, job: &str) -> Ended {
        self.write("job.toml", job);
        self.call(&["run", "job.toml", "--out", "out", "--formats", "none"])
    }

    /// Into `out`, with reports.
    pub fn report(&self, job: &str) -> Ended {
        self.write("job.toml", job);
        self.call(&["run", "job.toml", "--out", "out"])
    }

    #[track_caller]
    pub fn results(&self, job: &str) -> Value {
        self.run(job).ok();
        self.json("out/results.json")
    }
}

/// An HTML report without its tags.
pub fn text_of(html: &str) -> String {
    let text: String = html
        .split('<')
        .filter_map(|part| Some(part.split_once('>')?.1))
        .collect();
    text.replace("&#x27;", "'")
        .replace("&#x2f;", "/")
        .replace("&lt;", "<")
        .replace("&gt;", ">")
}

pub fn fits(results: &Value) -> &[Value] {
    results["fits"].as_array().unwrap()
}

/// The rows of `tests.csv`, but for the markers' prospective tests.
pub fn tests_of_fits(scratch: &Scratch) -> Vec<Row> {
    let mut tests = rows(&scratch.read("out/tests.csv"));
    tests.retain(|row| row["test"] != "prospective");
    tests
}

pub fn ranked_names(results: &Value) -> Vec<&str> {
    results["ranking"]["markers"]
        .as_array()
        .unwrap()
        .iter()
        .map(|marker| marker["marker"].as_str().unwrap())
        .collect()
}

pub fn statistic(fit: &Value, name: &str) -> f64 {
    fit["statistics"][name].as_f64().unwrap()
}

pub fn parameter<'a>(fit: &'a Value, part: &str, term: &str) -> &'a Value {
    fit["parameters"]
        .as_array()
        .unwrap()
        .iter()
        .find(|p| p["part"] == part && p["term"] == term)
        .unwrap()
}

#[track_caller]
pub fn assert_near(got: f64, want: f64, tolerance: f64) {
    assert!(
        (got - want).abs() <= tolerance,
        "{got} is not within {tolerance} of {want}"
    );
}

/// That of b₀ + b₁t at the fit's median event time, √(Ω₀₀ + 2tΩ₁₀ + t²Ω₁₁).
pub fn sd_of_line(fit: &Value) -> f64 {
    let omega = |term: &str| number(&parameter(fit, "covariance", term)["estimate"]);
    let time = number(&fit["link_spread"]["time"]);
    (omega("omega_0_0") + 2.0 * time * omega("omega_1_0") + time * time * omega("omega_1_1")).sqrt()
}

pub fn first_screen(scratch: &Scratch) -> String {
    let html = scratch.read("out/report.html");
    let after = html.split_once("<section id=\"answer\"").unwrap().1;
    after.split_once("</section>").unwrap().0.to_owned()
}

/// `examples/symptoms` up to its treatment effects, without its intercurrent event.
pub const SYMPTOMS: &str = "[survival]\nfile = 'adtte.csv'\nid = 'USUBJID'\njoin = 'adsl.csv'\n\
    time = 'AVAL / 30.4375'\nevent = 'CNSR == 0'\ncovariates = 'TRT01P'\n\
    reference = { TRT01P = 'Placebo' }\n\
    [longitudinal]\nfile = 'adqs.csv'\ntime = '(ADY - 1) / 30.4375'\n\
    [[marker]]\nname = 'fatigue'\nwhere = \"PARAMCD == 'FATIGUE'\"\nresponse = 'AVAL'\n\
    [[model]]\nname = 'main'\nbaseline = 'piecewise'\nknots = []\n\
    [[model.marker]]\nname = 'fatigue'\nfixed = 'time + time:TRT01P'\n\
    [treatment]\narm = 'TRT01P'\ntimes = [6]\n";

/// The one row that has these cells.
#[track_caller]
pub fn row_with<'a>(rows: &'a [Row], cells: &[(&str, &str)]) -> &'a Row {
    let has_all = |row: &&Row| cells.iter().all(|(column, text)| row[*column] == *text);
    let found = Vec::from_iter(rows.iter().filter(has_all));
    assert_eq!(found.len(), 1, "{cells:?}");
    found[0]
}
