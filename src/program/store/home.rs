//! An output folder that this process has locked. The system frees a lock when its holder dies.

use super::Folder;
use super::switch::{self, CACHE};
use jointfit_base::error::{Error, Result};
use jointfit_base::finding::Finding;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// To replace the folder's files.
    Alone,
    /// Likewise, for a moment, after any other process that holds it.
    InTurn,
    /// To add finished work, beside other shards.
    Shared,
}

pub struct Home {
    pub path: PathBuf,
    pub cache: PathBuf,
    /// Where the file system has no locks.
    pub warning: Option<Finding>,
    locks: Vec<File>,
}

impl Home {
    pub fn cache_of(path: &Path) -> PathBuf {
        path.join(CACHE)
    }

    /// Also ends a switch of files that a kill interrupted.
    pub fn open(path: &Path, access: Access) -> Result<Self> {
        let Folder(path) = Folder::create(path)?;
        let mut home = Self {
            cache: Self::cache_of(&path),
            path,
            warning: None,
            locks: Vec::new(),
        };
        home.lock("lock", access, "another jointfit")?;
        if access != Access::Shared {
            switch::finish(&home.path)?;
            let drafts = fs::read_dir(&home.cache).into_iter().flatten().flatten();
            for draft in drafts.filter(|entry| {
                entry
                    .file_name()
                    .to_string_lossy()
                    .starts_with(".jointfit-")
            }) {
                fs::remove_file(draft.path())
                    .map_err(|cause| Error::writing(&draft.path(), cause))?;
            }
        }
        Ok(home)
    }

    /// Holds a file of the cache until the end. `rival` says who else would hold it.
    pub fn lock(&mut self, name: &str, access: Access, rival: &str) -> Result<()> {
        let path = self.cache.join(name);
        let file = fs::create_dir_all(path.parent().unwrap_or(&self.cache))
            .and_then(|()| {
                File::options()
                    .read(true)
                    .write(true)
                    .create(true)
                    .truncate(false)
                    .open(&path)
            })
            .map_err(|cause| Error::writing(&path, cause))?;
        let folder = self.path.display();
        let locked = match access {
            Access::Alone => file.try_lock(),
            Access::InTurn => file.lock().map_err(TryLockError::Error),
            Access::Shared => file.try_lock_shared(),
        };
        match locked {
            Ok(()) => self.locks.push(file),
            Err(TryLockError::WouldBlock) => {
                return Err(Error::Runtime(format!(
                    "{folder} is in use by {rival} that is still running. Wait for it to end, or \
                     give another folder."
                )));
            }
            Err(TryLockError::Error(cause)) => {
                let text = format!(
                    "{folder} cannot be locked ({cause}), so a second run on it would not be \
                     refused."
                );
                self.warning = Some(Finding::warning(text));
            }
        }
        Ok(())
    }
}
