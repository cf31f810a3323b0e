//! The examples that the program carries.

use crate::store::Folder;
use jointfit_base::error::{Result, input};
use std::path::{Path, PathBuf};

pub struct Example {
    pub name: &'static str,
    /// What to type in its folder.
    pub commands: &'static [&'static str],
    files: &'static [(&'static str, &'static [u8])],
}

macro_rules! example {
    ($name:literal, [$($file:literal),*], $commands:expr) => {
        Example {
            name: $name,
            commands: &$commands,
            files: &[$((
                $file,
                include_bytes!(concat!("../../examples/", $name, "/", $file))
            )),*],
        }
    };
}

pub const PBC: Example = example!(
    "pbc",
    [
        "job.toml",
        "interim.toml",
        "models.toml",
        "prediction.toml",
        "signs.toml",
        "transplant.toml",
        "long.csv",
        "surv.csv",
        "SOURCE.md"
    ],
    [
        "run job.toml",
        "run interim.toml",
        "run models.toml",
        "run prediction.toml",
        "run signs.toml",
        "run transplant.toml"
    ]
);

pub const ONCOLOGY: Example = example!(
    "oncology",
    [
        "job.toml",
        "blood.toml",
        "scans.toml",
        "long.csv",
        "surv.csv",
        "SOURCE.md"
    ],
    ["run job.toml", "run blood.toml", "run scans.toml"]
);

pub const ALL: [Example; 8] = [
    PBC,
    example!(
        "adam",
        ["job.toml", "adlb.xpt", "adsl.xpt", "adtte.xpt"],
        ["run job.toml"]
    ),
    example!(
        "jmfit",
        ["analysis.sas", "tables.sas", "os.csv", "pain.csv"],
        ["macro analysis.sas", "macro tables.sas --out tables"]
    ),
    ONCOLOGY,
    example!(
        "planning",
        ["job.toml", "trial.toml"],
        ["study trial.toml job.toml --trials 200 --vary subjects=100,200,300,400"]
    ),
    example!(
        "probit",
        ["job.toml", "trial.toml", "long.csv", "surv.csv"],
        ["run job.toml"]
    ),
    example!(
        "simulation",
        ["job.toml", "trial.toml"],
        ["simulate trial.toml --out data", "run job.toml"]
    ),
    example!(
        "symptoms",
        ["job.toml", "adqs.csv", "adsl.csv", "adtte.csv", "SOURCE.md"],
        ["run job.toml"]
    ),
];

impl Example {
    /// Writes nothing if a file of the same name holds anything else.
    pub fn write(&self, out: &Path) -> Result<Vec<PathBuf>> {
        for (path, bytes) in self
            .files
            .iter()
            .map(|(name, bytes)| (out.join(name), bytes))
        {
            if path.symlink_metadata().is_ok()
                && !(path.is_file() && std::fs::read(&path).is_ok_and(|own| own == *bytes))
            {
                return Err(input!(
                    "{} exists and would be overwritten. Give another folder with --out.",
                    path.display()
                ));
            }
        }
        let folder = Folder::create(out)?;
        self.files
            .iter()
            .map(|(name, bytes)| folder.write(name, |out| out.write_all(bytes)))
            .collect()
    }
}
