//! Finished work, kept as it ends. Each process appends to a file of its own, so shards need no
//! lock between them. A line holds a checksum, a key and JSON.

use super::Folder;
use jointfit_analysis::work::{Cache, Key};
use jointfit_base::error::{Error, Result};
use std::collections::{BTreeSet, HashMap};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

const ENDING: &str = ".journal";
const COMPACTED: &str = "finished.journal";
/// The checksum and its space.
const CHECKSUM: usize = 9;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    file: usize,
    offset: u64,
    length: usize,
}

pub struct Journal {
    folder: PathBuf,
    /// Each with the bytes of it that are indexed.
    files: Vec<(PathBuf, u64)>,
    places: HashMap<Key, Place>,
    own: Mutex<Option<File>>,
    /// Lines that failed their checksum. A last line that a kill cut short is not one.
    pub damaged: usize,
}

fn checksum(bytes: &[u8]) -> String {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    format!("{:08x} ", crc.sum())
}

/// The key of a line that is intact.
fn key_of(line: &[u8]) -> Option<Key> {
    let (sum, rest) = line.split_at_checked(CHECKSUM)?;
    Key::parse(
        rest.get(..Key::WIDTH)
            .filter(|_| sum == checksum(rest).as_bytes())?,
    )
}

impl Journal {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            files: Vec::new(),
            places: HashMap::new(),
            own: Mutex::new(None),
            damaged: 0,
        }
    }

    fn scan(&mut self, file: usize) -> io::Result<()> {
        let (path, offset) = &mut self.files[file];
        let mut reader = BufReader::with_capacity(1 << 16, File::open(path)?);
        let mut line = Vec::new();
        reader.seek_relative(*offset as i64)?;
        while reader.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
            match key_of(&line) {
                Some(key) => drop(self.places.insert(
                    key,
                    Place {
                        file,
                        offset: *offset,
                        length: line.len(),
                    },
                )),
                None => self.damaged += 1,
            }
            *offset += line.len() as u64;
            line.clear();
        }
        Ok(())
    }

    /// Reads in the order of the disk, and answers in that of the keys.
    fn lines(&self, keys: &[Key]) -> Vec<Option<Vec<u8>>> {
        let mut wanted: Vec<(Place, usize)> = keys
            .iter()
            .enumerate()
            .filter_map(|(index, key)| Some((*self.places.get(key)?, index)))
            .collect();
        wanted.sort_unstable();
        let mut lines = vec![None; keys.len()];
        for wanted in wanted.chunk_by(|a, b| a.0.file == b.0.file) {
            let mut read = || {
                let mut reader =
                    BufReader::with_capacity(1 << 14, File::open(&self.files[wanted[0].0.file].0)?);
                let mut at = 0;
                for &(place, index) in wanted {
                    let mut line = vec![0; place.length];
                    reader.seek_relative(place.offset as i64 - at)?;
                    io::Read::read_exact(&mut reader, &mut line)?;
                    at = place.offset as i64 + place.length as i64;
                    lines[index] = Some(line).filter(|line| key_of(line) == Some(keys[index]));
                }
                io::Result::Ok(())
            };
            // The lines that it did not reach stay missing, and are computed.
            let _ = read();
        }
        lines
    }

    fn create(&self) -> io::Result<File> {
        let mut builder = tempfile::Builder::new();
        let file = builder
            .prefix("")
            .rand_bytes(12)
            .suffix(ENDING)
            .make_in(&self.folder, |path| File::create_new(path))?;
        Ok(file.keep()?.0)
    }

    /// After this, other machines see every line.
    pub fn close(&mut self) -> Result<()> {
        let own = self
            .own
            .get_mut()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        own.map_or(Ok(()), |file| file.sync_all())
            .map_err(|cause| Error::writing(&self.folder, cause))
    }

    /// Leaves one file, with these keys in order. Only for the sole user of the folder.
    pub fn compact(mut self, used: &BTreeSet<Key>) -> Result<()> {
        self.own = Mutex::new(None);
        self.refresh();
        let keys = Vec::from_iter(used.iter().copied());
        let compacted = self.folder.join(COMPACTED);
        let is_tidy = self.damaged == 0 && self.files.iter().all(|(path, _)| *path == compacted);
        if is_tidy && self.places.keys().all(|key| used.contains(key)) {
            return Ok(());
        }
        Folder(self.folder.clone()).write(COMPACTED, |out| {
            keys.chunks(4096)
                .flat_map(|keys| self.lines(keys))
                .flatten()
                .try_for_each(|line| out.write_all(&line))
        })?;
        let mut others = self.files.iter().filter(|(path, _)| *path != compacted);
        others.try_for_each(|(path, _)| {
            fs::remove_file(path).map_err(|cause| Error::writing(path, cause))
        })
    }
}

impl Cache for Journal {
    /// Indexes what any process has added. What cannot be read is only work to do again.
    fn refresh(&mut self) {
        for path in fs::read_dir(&self.folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
        {
            if path.to_string_lossy().ends_with(ENDING)
                && self.files.iter().all(|(known, _)| *known != path)
            {
                self.files.push((path, 0));
            }
        }
        for file in 0..self.files.len() {
            self.damaged += usize::from(self.scan(file).is_err());
        }
    }

    fn has(&self, key: Key) -> bool {
        self.places.contains_key(&key)
    }

    /// The JSON under each key.
    fn read(&self, keys: &[Key]) -> Vec<Option<Vec<u8>>> {
        let mut lines = self.lines(keys);
        for line in lines.iter_mut().flatten() {
            drop(line.drain(..CHECKSUM + Key::WIDTH));
        }
        lines
    }

    fn append(&self, key: Key, json: &str) -> Result<()> {
        let rest = format!("{key} {json}\n");
        let line = checksum(rest.as_bytes()) + &rest;
        let mut own = self.own.lock().unwrap_or_else(PoisonError::into_inner);
        // A file is given up after a failed write, so that no line follows a torn one.
        let mut write = || {
            let mut file = own.take().map_or_else(|| self.create(), Ok)?;
            file.write_all(line.as_bytes())?;
            *own = Some(file);
            io::Result::Ok(())
        };
        write().map_err(|cause| Error::writing(&self.folder, cause))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use jointfit_analysis::work::Keyer;

    fn keys() -> [Key; 3] {
        [0, 1, 2].map(|number| Keyer::new("test").with(&number).key())
    }

    fn reopened(folder: &Path) -> (Vec<Option<String>>, usize) {
        let mut journal = Journal::new(folder);
        journal.refresh();
        let text = |json: Option<Vec<u8>>| {
            json.map(|json| String::from_utf8(json).unwrap().trim().to_owned())
        };
        (
            journal.read(&keys()).into_iter().map(text).collect(),
            journal.damaged,
        )
    }

    fn written(folder: &Path) -> PathBuf {
        let journal = Journal::new(folder);
        for (&key, json) in keys().iter().zip(["10", "11", "12"]) {
            journal.append(key, json).unwrap();
        }
        fs::read_dir(folder)
            .unwrap()
            .next()
            .unwrap()
            .unwrap()
            .path()
    }

    #[test]
    fn a_file_cut_anywhere_keeps_its_whole_lines() {
        let folder = tempfile::tempdir().unwrap();
        let path = written(folder.path());
        let bytes = fs::read(&path).unwrap();
        for length in 0..=bytes.len() {
            fs::write(&path, &bytes[..length]).unwrap();
            let (values, damaged) = reopened(folder.path());
            assert_eq!(
                (values.iter().flatten().count(), damaged),
                (3 * length / bytes.len(), 0)
            );
        }
    }

    #[test]
    fn a_changed_byte_never_gives_a_wrong_value() {
        let folder = tempfile::tempdir().unwrap();
        let path = written(folder.path());
        let bytes = fs::read(&path).unwrap();
        for place in 0..bytes.len() - 1 {
            let mut changed = bytes.clone();
            changed[place] ^= 1;
            fs::write(&path, changed).unwrap();
            let (values, damaged) = reopened(folder.path());
            assert!(damaged == 1 && values.contains(&None));
            assert!(
                values
                    .iter()
                    .zip(["10", "11", "12"])
                    .all(|(value, right)| value.as_ref().is_none_or(|value| value == right))
            );
        }
    }

    #[test]
    fn compacting_keeps_only_what_was_used() {
        let folder = tempfile::tempdir().unwrap();
        written(folder.path());
        Journal::new(folder.path())
            .compact(&BTreeSet::from([keys()[0], keys()[2]]))
            .unwrap();
        assert_eq!(
            reopened(folder.path()).0,
            [Some("10".into()), None, Some("12".into())]
        );
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
