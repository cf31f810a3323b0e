//! The next set of an output folder's files. It is written apart, and then published at once.

use super::manifest::{self, Manifest, ManifestFile, sha256_of};
use super::{Home, switch};
use jointfit_base::error::{Error, Result};
use rayon::prelude::*;
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

struct Member {
    sha256: String,
    /// Whether the folder lacks it, or has it with other content.
    is_new: bool,
}

pub struct Edition<'a> {
    home: &'a Home,
    members: Mutex<BTreeMap<String, Member>>,
}

struct Hashing(File, Sha256);

impl Write for Hashing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.0.write(bytes)?;
        self.1.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl<'a> Edition<'a> {
    pub fn new(home: &'a Home) -> Self {
        Self {
            home,
            members: Mutex::default(),
        }
    }

    fn members(&self) -> MutexGuard<'_, BTreeMap<String, Member>> {
        self.members.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn draft(&self, name: &str) -> PathBuf {
        self.home.cache.join(switch::NEW).join(name)
    }

    /// `name` may start with a subfolder. Returns the path that the file will have.
    pub fn write(
        &self,
        name: &str,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<PathBuf> {
        let (draft, path) = (self.draft(name), self.home.path.join(name));
        let write = || {
            fs::create_dir_all(draft.parent().unwrap_or(&self.home.cache))?;
            let mut out =
                BufWriter::with_capacity(1 << 16, Hashing(File::create(&draft)?, Sha256::new()));
            content(&mut out)?;
            let Hashing(file, digest) = out.into_inner()?;
            let (sha256, length) = (hex::encode(digest.finalize()), file.metadata()?.len());
            let is_like = fs::metadata(&path).is_ok_and(|old| old.is_file() && old.len() == length);
            io::Result::Ok(Member {
                is_new: !is_like || sha256_of(&path).ok().as_ref() != Some(&sha256),
                sha256,
            })
        };
        let member = write().map_err(|cause| Error::writing(&path, cause))?;
        self.members().insert(name.to_owned(), member);
        Ok(path)
    }

    pub fn names(&self) -> Vec<String> {
        self.members().keys().cloned().collect()
    }

    pub fn has(&self, name: &str) -> bool {
        self.members().contains_key(name)
    }

    pub fn holds(&self, entry: &ManifestFile) -> bool {
        self.members()
            .get(&entry.file)
            .is_some_and(|member| member.sha256 == entry.sha256)
    }

    /// Counts in a file of the folder as it stands.
    pub fn keep(&self, entry: &ManifestFile) {
        self.members().entry(entry.file.clone()).or_insert(Member {
            sha256: entry.sha256.clone(),
            is_new: false,
        });
    }

    /// Lists the files in the manifest, and puts them all in place as those in `remove` go.
    pub fn publish(self, manifest: Manifest, remove: Vec<String>) -> Result<()> {
        let entry = |(file, member): (&String, &Member)| ManifestFile {
            file: file.clone(),
            sha256: member.sha256.clone(),
        };
        let manifest = Manifest {
            outputs: self.members().iter().map(entry).collect(),
            ..manifest
        };
        self.write(manifest::NAME, |out| {
            serde_json::to_writer_pretty(&mut *out, &manifest)?;
            writeln!(out)
        })?;
        self.switch(remove)
    }

    /// Puts the files in place, with any manifest last, as those in `remove` go.
    pub fn switch(self, remove: Vec<String>) -> Result<()> {
        let mut replace: Vec<String> = self
            .members()
            .iter()
            .filter(|(_, member)| member.is_new)
            .map(|(name, _)| name.clone())
            .collect();
        replace.sort_by_key(|name| name == manifest::NAME);
        // A file must be on the disk before it takes the place of a good one.
        replace
            .par_iter()
            .filter(|name| self.home.path.join(name).exists())
            .try_for_each(|name| {
                let synced = File::options()
                    .write(true)
                    .open(self.draft(name))
                    .and_then(|file| file.sync_data());
                synced.map_err(|cause| Error::writing(&self.home.path.join(name), cause))
            })?;
        switch::begin(&self.home.path, &switch::Moves { replace, remove })?;
        switch::finish(&self.home.path)
    }
}

impl Drop for Edition<'_> {
    fn drop(&mut self) {
        if !switch::is_pending(&self.home.path) {
            // If this fails, the next run clears them.
            let _ = fs::remove_dir_all(self.draft(""));
        }
    }
}
