//! From the words of `%include` to files.

use super::text::{bracketed, unquoted, words};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// The folders in which a relative path is looked for, in order.
pub struct Includes(pub Vec<PathBuf>);

/// One file that an `%include` names.
pub struct Source {
    pub written: String,
    /// Those that it may have. A fileref that was never assigned stands for a file of its name.
    paths: Vec<String>,
}

impl Source {
    /// For each `'path'`, `fileref` or member of `fileref(a, b)` before the statement's options.
    pub fn each_in(statement: &str, files: &HashMap<String, String>) -> Vec<Self> {
        let words = words(statement).into_iter().take_while(|word| *word != "/");
        let (mut words, mut sources) = (words.peekable(), Vec::new());
        while let Some(word) = words.next() {
            if let Some(path) = unquoted(word) {
                sources.push(Self::new(&path, &path));
                continue;
            }
            let path = files
                .get(&word.to_ascii_lowercase())
                .map_or(word, String::as_str);
            let members = words
                .next_if(|next| next.starts_with('('))
                .and_then(bracketed);
            let Some(members) = members else {
                sources.push(Self::new(word, path));
                continue;
            };
            for member in self::words(members) {
                let member = unquoted(member).unwrap_or(member.to_owned());
                sources.push(Self::new(
                    &format!("{word}({member})"),
                    &format!("{path}/{member}"),
                ));
            }
        }
        sources
    }

    fn new(written: &str, path: &str) -> Self {
        let path = path.trim().replace('\\', "/");
        Self {
            written: written.to_owned(),
            paths: vec![path.clone(), path + ".sas"],
        }
    }

    /// Whether it is the source of JMFit itself, as JMFit.sas or JMFit_v2.sas would be.
    pub fn is_jmfit(&self) -> bool {
        let file = self.paths[0].rsplit('/').next().unwrap_or_default();
        let file = file.to_ascii_lowercase();
        let stem = file.split('.').next().unwrap_or_default();
        let is_version = |c: char| c.is_ascii_digit() || "v_- ".contains(c);
        let rest = stem
            .strip_prefix("jmfit")
            .map(|rest| rest.replace("macro", ""));
        rest.is_some_and(|rest| rest.chars().all(is_version))
    }
}

impl Includes {
    pub fn find(&self, source: &Source) -> Option<PathBuf> {
        let in_folder = |folder: &PathBuf| {
            let mut paths = source.paths.iter().map(|path| folder.join(path));
            paths.find(|path| path.is_file())
        };
        self.0.iter().find_map(in_folder)
    }

    /// What messages call a file. It holds no folder that the program does not name.
    pub fn name(&self, path: &Path) -> String {
        let relative = self
            .0
            .iter()
            .find_map(|folder| path.strip_prefix(folder).ok());
        relative.unwrap_or(path).display().to_string()
    }
}
