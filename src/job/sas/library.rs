//! From a SAS data set's name to a file in any format that can be read.

use crate::data::{EXTENSIONS, ReadOptions, Sheet};
use crate::error::{Messages, Result, input};
use crate::job::DataFile;
use crate::wording::{list, quoted};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

pub struct Libraries {
    /// Where WORK's data sets are, and where a libname's relative path starts.
    pub home: PathBuf,
    /// Where `_initial` is written.
    pub output: PathBuf,
    pub options: ReadOptions,
    pub assigned: HashMap<String, String>,
}

/// In lower case and without "work.".
pub fn canonical(name: &str) -> String {
    let name = name.to_lowercase();
    name.strip_prefix("work.").unwrap_or(&name).to_owned()
}

impl Libraries {
    /// `libref [engine] "path" …`, as it follows `libname`.
    pub fn assign(&mut self, statement: &str) {
        let libref = statement
            .split(|c: char| !(c.is_alphanumeric() || c == '_'))
            .next()
            .unwrap_or_default()
            .to_lowercase();
        let path = statement.find(['"', '\'']).and_then(|start| {
            statement[start + 1..]
                .split(&statement[start..=start])
                .next()
        });
        match path {
            Some(path) => self.assigned.insert(libref, path.to_owned()),
            None => self.assigned.remove(&libref),
        };
    }

    pub fn find(&self, set: &str, follows_call: bool, messages: &mut Messages) -> Result<DataFile> {
        let file_name = |path: &Path| {
            let name = path.file_name().unwrap_or_default();
            name.to_string_lossy().into_owned()
        };
        let file = |path: PathBuf, sheet: Option<&str>| {
            let mut options = self.options.clone();
            options.sheet = sheet.map(|name| Sheet::Name(name.into())).or(options.sheet);
            let name = file_name(&path);
            DataFile {
                name,
                options,
                path,
            }
        };
        let name = canonical(set);
        let (libref, member) = name
            .split_once('.')
            .map_or((None, &name[..]), |(libref, member)| (Some(libref), member));
        let assigned = libref.and_then(|libref| self.assigned.get(libref));
        if name == "_initial" && (follows_call || self.output.join("_initial.csv").is_file()) {
            return Ok(DataFile {
                options: ReadOptions::default(),
                ..file(self.output.join("_initial.csv"), None)
            });
        }
        if assigned.is_none() && self.home.join(set).is_file() {
            return Ok(file(self.home.join(set), None));
        }
        if !member.chars().all(|c| c.is_alphanumeric() || c == '_') {
            return Err(input!(
                "{} is neither a file nor a data set's name. Data set options and macro functions are not run; save the data set as it should be.",
                quoted(set)
            ));
        }
        let library = assigned.map(|path| self.home.join(path.replace('\\', "/")));
        let folder = match (libref, library) {
            (_, Some(path)) if path.is_file() => return Ok(file(path, Some(member))),
            (_, Some(path)) if path.is_dir() => path,
            (Some(libref), _) => {
                let fault = assigned.map_or("has no libname statement".into(), |path| {
                    format!("is at {}, which does not exist here", quoted(path))
                });
                messages.warn(format!("Library {libref} {fault}. Its data sets are looked for in the folder of --lib, or else of the program."));
                self.home.clone()
            }
            (None, _) => self.home.clone(),
        };
        let found = members(&folder, member);
        let shown = if folder.as_os_str().is_empty() {
            Path::new(".")
        } else {
            &folder
        }
        .display();
        let chosen = found.first().ok_or_else(|| {
            input!(
                "there is no data set {member} in {shown}. Save it there as {}, or give its folder with --lib.",
                EXTENSIONS.join(", ")
            )
        })?;
        if found.len() > 1 {
            let names = list(found.iter().map(|path| file_name(path)), 9);
            messages.warn(format!(
                "Data set {member} exists as {names}. The first was read."
            ));
        }
        Ok(file(chosen.clone(), None))
    }
}

/// The files with this name in any letter case, in the order of [`EXTENSIONS`].
fn members(folder: &Path, member: &str) -> Vec<PathBuf> {
    let lower =
        |part: Option<&std::ffi::OsStr>| part.unwrap_or_default().to_string_lossy().to_lowercase();
    let names = std::fs::read_dir(folder.join("."))
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| folder.join(entry.file_name()));
    let ranked = names
        .filter(|path| lower(path.file_stem()) == member)
        .filter_map(|path| {
            Some((
                EXTENSIONS
                    .iter()
                    .position(|known| *known == lower(path.extension()))?,
                path,
            ))
        });
    ranked
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .map(|(_, path)| path)
        .collect()
}
