//! The receipts by which a merge knows that all shards have ended.

use crate::store::manifest::{Manifest, ManifestFile, Program, ShardRecord};
use crate::store::{Folder, Home};
use jointfit_analysis::job::Job;
use jointfit_analysis::study::Input;
use jointfit_analysis::work::Shard;
use jointfit_base::error::{Error, Result, input};
use jointfit_base::wording::list;
use jointfit_read::formats::sha256;
use serde::{Deserialize, Serialize};
use std::fs;
use std::path::Path;

const FOLDER: &str = "shards";

/// What the shards of one run have in common.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    job: String,
    inputs: Vec<ManifestFile>,
    source: String,
}

#[derive(Serialize, Deserialize)]
struct Receipt {
    identity: Identity,
    record: ShardRecord,
}

/// Another cutoff makes another job.
fn job_digest(text: &str, arguments: &[String]) -> String {
    sha256([text, &arguments.concat()].concat().as_bytes())
}

impl Identity {
    pub fn new(job: &Job, inputs: &[Input]) -> Self {
        let inputs = inputs.iter().map(|input| ManifestFile {
            file: input.file.clone(),
            sha256: input.sha256.clone(),
        });
        Self {
            job: job_digest(&job.text, &job.arguments),
            inputs: inputs.collect(),
            source: Program::this().source_sha256,
        }
    }

    pub fn inputs(&self) -> &[ManifestFile] {
        &self.inputs
    }

    fn made(&self, manifest: &Manifest) -> bool {
        job_digest(&manifest.job.text, &manifest.job.arguments) == self.job
            && manifest.inputs == self.inputs
            && manifest.program.source_sha256 == self.source
    }

    fn difference(&self, other: &Self) -> String {
        let changed = self
            .inputs
            .iter()
            .filter(|input| !other.inputs.contains(input))
            .map(|input| &input.file);
        match (self.job == other.job, self.inputs == other.inputs) {
            (false, _) => "another job, or other flags such as --cutoff".into(),
            (_, false) => format!("other data ({} differs)", list(Vec::from_iter(changed), 3)),
            _ => "another version of jointfit".into(),
        }
    }

    /// Says that a shard has ended.
    pub fn sign(&self, home: &Home, record: ShardRecord) -> Result<()> {
        let name = shard_file(
            Shard {
                number: record.shard,
                of: record.of,
            },
            "json",
        );
        let receipt = Receipt {
            identity: self.clone(),
            record,
        };
        Folder(home.cache.clone())
            .write(&name, |out| Ok(serde_json::to_writer(out, &receipt)?))
            .map(drop)
    }

    /// The numbers of those of `of` shards that have not ended.
    pub fn missing(&self, out: &Path, of: usize) -> Vec<usize> {
        let own = receipts(out)
            .into_iter()
            .filter(|receipt| receipt.identity == *self && receipt.record.of == of);
        let ended =
            std::collections::HashSet::<usize>::from_iter(own.map(|receipt| receipt.record.shard));
        (1..=of).filter(|number| !ended.contains(number)).collect()
    }

    /// A complete set of this run's shards.
    pub fn complete_set(&self, out: &Path) -> Result<Vec<ShardRecord>> {
        let (receipts, folder) = (receipts(out), out.display());
        let sets = receipts.chunk_by(|a, b| a.record.of == b.record.of);
        let own = |set: &[Receipt]| {
            let own = set.iter().filter(|receipt| receipt.identity == *self);
            Vec::from_iter(own.map(|receipt| receipt.record.clone()))
        };
        let Some(set) = sets.max_by_key(|set| (own(set).len() == set[0].record.of, own(set).len()))
        else {
            // A merge clears the receipts, and may itself be repeated.
            let merged = Manifest::read(out)
                .ok()
                .filter(|manifest| self.made(manifest) && !manifest.shards.is_empty());
            return merged.map(|manifest| manifest.shards).ok_or_else(|| {
                input!(
                    "{folder} holds no finished shard of this job. Run each with --shard I/N and \
                     the same --out, then merge."
                )
            });
        };
        let of = set[0].record.of;
        if own(set).len() == of {
            return Ok(own(set));
        }
        let name = |numbers: Vec<usize>| {
            let shards = list(numbers.iter().map(|number| format!("{number}/{of}")), 100);
            match numbers.len() {
                1 => format!("shard {shards} is"),
                _ => format!("shards {shards} are"),
            }
        };
        let shard = |receipt: &Receipt| receipt.record.shard;
        let mut absent = Vec::from_iter(1..=of);
        absent.retain(|number| set.binary_search_by_key(number, shard).is_err());
        let mut faults =
            Vec::from_iter((!absent.is_empty()).then(|| format!("{} missing", name(absent))));
        let mut foreign = std::collections::BTreeMap::<String, Vec<usize>>::new();
        for receipt in set.iter().filter(|receipt| receipt.identity != *self) {
            let difference = self.difference(&receipt.identity);
            foreign.entry(difference).or_default().push(shard(receipt));
        }
        for (difference, numbers) in foreign {
            faults.push(format!("{} of {difference}", name(numbers)));
        }
        Err(input!(
            "{folder} cannot be merged: {}. Run each of these with --shard, then merge again.",
            faults.join("; ")
        ))
    }
}

/// In order. One that cannot be read counts as missing.
fn receipts(out: &Path) -> Vec<Receipt> {
    let entries = fs::read_dir(Home::cache_of(out).join(FOLDER))
        .into_iter()
        .flatten()
        .flatten();
    let read = |entry: fs::DirEntry| {
        let receipt: Receipt = serde_json::from_slice(&fs::read(entry.path()).ok()?).ok()?;
        let shard: Shard = format!("{}/{}", receipt.record.shard, receipt.record.of)
            .parse()
            .ok()?;
        entry
            .path()
            .ends_with(shard_file(shard, "json"))
            .then_some(receipt)
    };
    let mut receipts: Vec<Receipt> = entries.filter_map(read).collect();
    receipts.sort_by_key(|receipt| (receipt.record.of, receipt.record.shard));
    receipts
}

pub fn clear(home: &Home) -> Result<()> {
    let path = home.cache.join(FOLDER);
    if path.exists() {
        fs::remove_dir_all(&path).map_err(|cause| Error::writing(&path, cause))
    } else {
        Ok(())
    }
}

/// The name of a shard's file in the cache.
pub fn shard_file(shard: Shard, ending: &str) -> String {
    format!("{FOLDER}/{}-of-{}.{ending}", shard.number, shard.of)
}
