//! `manifest.json`: what made a folder's files, from what, where and when.

use chrono::{DateTime, SecondsFormat, Utc};
use jointfit_analysis::job::Call;
use jointfit_base::error::{Result, input};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::{Component, Path};
use std::time::SystemTime;

pub const NAME: &str = "manifest.json";
pub const FORMAT: u32 = 1;
pub const SOURCE: &str = env!("JOINTFIT_SOURCE");

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Manifest {
    pub format: u32,
    pub program: Program,
    pub job: JobRecord,
    pub seed: u64,
    /// As the job names them.
    pub inputs: Vec<ManifestFile>,
    /// Every file of the run but this one.
    pub outputs: Vec<ManifestFile>,
    pub warnings: Vec<String>,
    /// UTC, in the form of RFC 3339.
    pub started: String,
    pub finished: String,
    pub host: String,
    /// Pieces of work that this process took from the cache, and those that it computed.
    pub reused: usize,
    pub computed: usize,
    /// Those that were merged.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shards: Vec<ShardRecord>,
    /// Each later `jointfit report`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub renewals: Vec<Renewal>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Program {
    pub version: String,
    /// Null if the source had no history. It ends in `-modified` if the source differed from it.
    pub commit: Option<String>,
    /// A digest of the source files and the versions of the dependencies.
    pub source_sha256: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct JobRecord {
    /// The full path. It is empty for a call of JMFit that no file holds.
    pub file: String,
    pub sha256: String,
    pub text: String,
    /// `--cutoff` and `--freeze`, where they changed it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub arguments: Vec<String>,
    /// The user's own templates, as the job names them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub templates: Vec<ManifestFile>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ManifestFile {
    pub file: String,
    pub sha256: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ShardRecord {
    pub shard: usize,
    pub of: usize,
    pub host: String,
    pub started: String,
    pub finished: String,
    pub computed: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Renewal {
    /// The job whose `[report]` took the place of the saved one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub job: Option<JobRecord>,
    pub program: Program,
    pub finished: String,
    pub host: String,
}

impl Program {
    pub fn this() -> Self {
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            commit: Some(env!("JOINTFIT_BUILT_FROM").to_owned())
                .filter(|commit| !commit.is_empty()),
            source_sha256: SOURCE.into(),
        }
    }
}

impl Manifest {
    /// Whether `fit` or `macro` wrote it, and not a job.
    pub fn is_of_calls(&self) -> bool {
        Call::is_in(&self.job.text)
    }
    pub fn read(folder: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            format: u32,
        }
        let path = folder.join(NAME);
        let name = path.display();
        let damaged = |cause: &dyn std::fmt::Display| {
            input!(
                "{name} is not a manifest of jointfit, or is damaged: {cause}. Restore it from a \
                 copy."
            )
        };
        let bytes = fs::read(&path).map_err(|cause| {
            input!("{name} cannot be read: {cause}. Give the output folder of a run.")
        })?;
        let Header { format } = serde_json::from_slice(&bytes).map_err(|cause| damaged(&cause))?;
        if format > FORMAT {
            return Err(input!(
                "{name} has format {format}, and this jointfit reads up to {FORMAT}. Use a later \
                 one."
            ));
        }
        let manifest: Self = serde_json::from_slice(&bytes).map_err(|cause| damaged(&cause))?;
        match manifest
            .outputs
            .iter()
            .find(|entry| !is_inside(&entry.file))
        {
            Some(entry) => Err(damaged(&format!(
                "its output {} is not inside the folder",
                entry.file
            ))),
            None => Ok(manifest),
        }
    }
}

impl ManifestFile {
    /// Whether the file, found from `folder`, is as it was.
    pub fn is_intact(&self, folder: &Path) -> io::Result<bool> {
        Ok(sha256_of(&folder.join(&self.file))? == self.sha256)
    }
}

pub fn is_inside(name: &str) -> bool {
    !name.is_empty()
        && Path::new(name)
            .components()
            .all(|part| matches!(part, Component::Normal(_)))
}

pub fn sha256_of(path: &Path) -> io::Result<String> {
    // A pipe or a device may never end.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a file"));
    }
    let mut reader = BufReader::with_capacity(1 << 16, File::open(path)?);
    let mut digest = Sha256::new();
    while let bytes @ [_, ..] = reader.fill_buf()? {
        digest.update(bytes);
        let length = bytes.len();
        reader.consume(length);
    }
    Ok(hex::encode(digest.finalize()))
}

pub fn now() -> String {
    DateTime::<Utc>::from(SystemTime::now()).to_rfc3339_opts(SecondsFormat::Millis, true)
}

pub fn host() -> String {
    gethostname::gethostname().to_string_lossy().into_owned()
}
