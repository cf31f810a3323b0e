//! Replaces a set of files in one step.
//!
//! The new files wait in the cache. Once the plan is saved, the switch will be made, by this
//! process or the next. Each file that changes first becomes a link that leads, through the link
//! `current`, to its old content. One rename turns `current` to the new files, and then each link
//! gives way to its file. Where there are no links, the files are renamed one by one, with the
//! manifest last.

use super::Folder;
use super::manifest::is_inside;
use jointfit_base::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{fs, io};

pub const NEW: &str = "new";
const OLD: &str = "old";
const CURRENT: &str = "current";
const PLAN: &str = "switch.json";
const DRAFT: &str = ".jointfit-link";

#[derive(Default, Serialize, Deserialize)]
pub struct Moves {
    pub replace: Vec<String>,
    pub remove: Vec<String>,
}

/// No switch is under way while this is held.
pub fn hold_switch() -> MutexGuard<'static, ()> {
    static SWITCH: Mutex<()> = Mutex::new(());
    SWITCH.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn is_pending(folder: &Path) -> bool {
    folder.join(CACHE).join(PLAN).exists()
}

pub fn begin(folder: &Path, plan: &Moves) -> Result<()> {
    for path in plan.replace.iter().map(|name| folder.join(name)) {
        fs::create_dir_all(path.parent().unwrap_or(folder))
            .map_err(|cause| Error::writing(&path, cause))?;
        if path.is_dir() {
            return Err(Error::Runtime(format!(
                "{} cannot be written: it is a folder. Move it away.",
                path.display()
            )));
        }
    }
    Folder(folder.join(CACHE))
        .write(PLAN, |out| Ok(serde_json::to_writer(out, plan)?))
        .map(drop)
}

/// Carries out the saved plan, from wherever it had got to, and clears what is left.
pub fn finish(folder: &Path) -> Result<()> {
    let (_held, cache) = (hold_switch(), folder.join(CACHE));
    let saved = fs::read(cache.join(PLAN))
        .ok()
        .and_then(|bytes| serde_json::from_slice::<Moves>(&bytes).ok());
    if let Some(plan) = saved.filter(|plan| {
        plan.replace
            .iter()
            .chain(&plan.remove)
            .all(|name| is_inside(name))
    }) {
        // Without links the files still arrive whole, though not at once.
        let _ = turn(folder, &plan);
        for name in &plan.replace {
            settle(folder, name)?;
        }
        for path in plan.remove.iter().map(|name| folder.join(name)) {
            absent(fs::remove_file(&path)).map_err(|cause| Error::writing(&path, cause))?;
            // This fails, as it should, at the first folder that still holds anything.
            let _ = path
                .ancestors()
                .skip(1)
                .take_while(|&parent| parent != folder)
                .try_for_each(fs::remove_dir);
        }
    }
    let files = [PLAN, CURRENT]
        .into_iter()
        .map(|name| fs::remove_file(cache.join(name)));
    let folders = [OLD, NEW]
        .into_iter()
        .map(|name| fs::remove_dir_all(cache.join(name)));
    files
        .chain(folders)
        .try_for_each(absent)
        .map_err(|cause| Error::writing(&cache, cause))
}

fn absent(removal: io::Result<()>) -> io::Result<()> {
    removal.or_else(|cause| {
        if cause.kind() == io::ErrorKind::NotFound {
            Ok(())
        } else {
            Err(cause)
        }
    })
}

/// Puts what `make` creates in the place of `path`, in one step.
fn put(cache: &Path, path: &Path, make: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
    let draft = cache.join(DRAFT);
    absent(fs::remove_file(&draft))?;
    make(&draft)?;
    fs::rename(&draft, path)
}

#[cfg(unix)]
fn link(cache: &Path, path: &Path, target: &Path) -> io::Result<()> {
    put(cache, path, |draft| {
        std::os::unix::fs::symlink(target, draft)
    })
}

#[cfg(not(unix))]
fn link(_cache: &Path, _path: &Path, _target: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

fn turn(folder: &Path, plan: &Moves) -> io::Result<()> {
    let cache = folder.join(CACHE);
    if fs::read_link(cache.join(CURRENT)).is_ok_and(|target| target == Path::new(NEW)) {
        return Ok(());
    }
    link(&cache, &cache.join(CURRENT), Path::new(OLD))?;
    for name in plan.replace.iter().chain(&plan.remove) {
        let (path, kept) = (folder.join(name), cache.join(OLD).join(name));
        if path.is_file() && !kept.exists() {
            fs::create_dir_all(kept.parent().unwrap_or(&cache))?;
            fs::hard_link(&path, &kept)?;
        }
        let target: PathBuf = name
            .matches('/')
            .map(|_| "..")
            .chain([CACHE, CURRENT, name])
            .collect();
        link(&cache, &path, &target)?;
    }
    link(&cache, &cache.join(CURRENT), Path::new(NEW))
}

fn settle(folder: &Path, name: &str) -> Result<()> {
    let cache = folder.join(CACHE);
    let (new, path) = (cache.join(NEW).join(name), folder.join(name));
    if !new.exists()
        || put(&cache, &path, |draft| fs::hard_link(&new, draft))
            .or_else(|_| fs::rename(&new, &path))
            .is_ok()
    {
        return Ok(());
    }
    // A subfolder may be on another disk.
    Folder(folder.to_owned())
        .write(name, |out| {
            io::copy(&mut fs::File::open(&new)?, out).map(drop)
        })
        .map(drop)
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    const NAMES: [&str; 4] = ["a", "sub/b", "sub/added", "gone/c"];

    fn seen(folder: &Path) -> [Option<String>; 4] {
        NAMES.map(|name| fs::read_to_string(folder.join(name)).ok())
    }

    #[test]
    fn a_reader_sees_the_old_set_or_the_new_wherever_a_switch_stops() {
        let (old, new) = (Some("old".to_owned()), Some("new".to_owned()));
        for settled in [None, Some(0), Some(1), Some(2), Some(3)] {
            let scratch = tempfile::tempdir().unwrap();
            let folder = scratch.path();
            let write = |name: &str, text: &str| {
                Folder(scratch.path().to_owned())
                    .write(name, |out| out.write_all(text.as_bytes()))
                    .unwrap();
            };
            for name in ["a", "sub/b", "gone/c", "sub/mine"].iter() {
                write(name, "old");
            }
            for name in NAMES[..3].iter() {
                write(&format!("{CACHE}/{NEW}/{name}"), "new");
            }
            let plan = Moves {
                replace: NAMES[..3].iter().map(|&name| name.into()).collect(),
                remove: vec!["gone/c".into()],
            };
            begin(folder, &plan).unwrap();
            turn(folder, &plan).unwrap();
            if let Some(settled) = settled {
                for name in NAMES[..settled].iter() {
                    settle(folder, name).unwrap();
                }
                assert_eq!(seen(folder), [new.clone(), new.clone(), new.clone(), None]);
            } else {
                let cache = folder.join(CACHE);
                link(&cache, &cache.join(CURRENT), Path::new(OLD)).unwrap();
                assert_eq!(seen(folder), [old.clone(), old.clone(), None, old.clone()]);
            }
            finish(folder).unwrap();
            assert_eq!(seen(folder), [new.clone(), new.clone(), new.clone(), None]);
            assert!(NAMES.iter().all(|name| !folder.join(name).is_symlink()));
            assert!(folder.join("sub/mine").exists() && !folder.join("gone").exists());
        }
    }
}

/// All that jointfit keeps for itself is in this subfolder.
pub const CACHE: &str = ".jointfit-cache";
