//! From a SAS data set's name to a file in any format that can be read.

use super::text::{Causes, Unknown, bracketed, shown, unquoted, words};
use crate::formats::{DataFile, EXTENSIONS};
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::limits;
use jointfit_base::table::{ReadOptions, Sheet};
use jointfit_base::trap::Trap;
use jointfit_base::wording::{list, quoted};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// What holds a `USER=` that is a path. No `libname` can have this name.
const USER_PATH: &str = "user=";

/// The folders or files of a library, in the order in which a data set is looked for.
#[derive(Clone, Default)]
struct Library {
    /// As they are written. That of WORK is empty.
    paths: Vec<String>,
    /// Why it is not known which of several statements assigned it. All their paths are listed.
    doubt: Option<Unknown>,
}

pub struct Libraries {
    /// Where WORK's data sets are, and where a libname's relative path starts.
    pub home: PathBuf,
    /// Where `_initial` is written.
    output: PathBuf,
    options: ReadOptions,
    assigned: HashMap<String, Library>,
    /// The libref of the system option `USER=`, and why it may not hold.
    user: Option<String>,
    user_doubt: Option<Unknown>,
}

impl Libraries {
    pub fn new(home: &Path, output: &Path, options: ReadOptions) -> Self {
        let work = Library {
            paths: vec![String::new()],
            doubt: None,
        };
        Self {
            home: home.to_owned(),
            output: output.to_owned(),
            options,
            assigned: [("work".to_owned(), work)].into(),
            user: None,
            user_doubt: None,
        }
    }

    /// From the words that follow `libname`: `a [engine] 'path' …`, `a (b 'path' …)`, `a list` or
    /// `a clear`.
    pub fn assign(&mut self, statement: &[&str], doubt: Option<Unknown>) {
        let Some((libref, rest)) = statement.split_first() else {
            return;
        };
        let libref = libref.to_lowercase();
        if libref == "work"
            || rest
                .first()
                .is_some_and(|word| word.eq_ignore_ascii_case("list"))
        {
            return;
        }
        if libref == "_all_" {
            self.assigned
                .retain(|libref, _| libref == "work" || doubt.is_some());
            return;
        }
        let location = rest.iter().find(|word| word.starts_with(['(', '\'', '"']));
        let parts = location.map(|word| bracketed(word).map_or(vec![*word], words));
        let mut library = Library {
            paths: Vec::new(),
            doubt,
        };
        for part in parts.unwrap_or_default() {
            match (unquoted(part), self.assigned.get(&part.to_lowercase())) {
                (None, Some(other)) => {
                    library.paths.extend(other.paths.iter().cloned());
                    library.doubt = library.doubt.or(other.doubt);
                }
                (path, _) => library
                    .paths
                    .push(path.unwrap_or_else(|| format!("libref {part}"))),
            }
        }
        let earlier = self.assigned.remove(&libref).filter(|_| doubt.is_some());
        library.paths.extend(earlier.unwrap_or_default().paths);
        library.paths.truncate(limits::NESTING);
        if !library.paths.is_empty() {
            self.assigned.insert(libref, library);
        }
    }

    /// `USER=`, with a libref or a quoted path.
    pub fn set_user(&mut self, value: &str, doubt: Option<Unknown>) {
        self.user_doubt = doubt.or(Unknown::first_in(value).filter(|_| unquoted(value).is_none()));
        self.user = match unquoted(value) {
            Some(path) if path.trim().is_empty() => None,
            Some(name) if self.assigned.contains_key(&name.to_lowercase()) => {
                Some(name.to_lowercase())
            }
            Some(_) => {
                self.assign(&[USER_PATH, value], None);
                Some(USER_PATH.to_owned())
            }
            None => Some(value.to_lowercase()),
        };
    }

    /// The libref of a one-level name.
    fn default_libref(&self) -> &str {
        let has_user = self.assigned.contains_key("user");
        self.user
            .as_deref()
            .unwrap_or(if has_user { "user" } else { "work" })
    }

    /// What two librefs share if they may be one library. There is nothing where that is not known,
    /// or where a library has several parts.
    pub fn identity(&self, libref: Option<&str>) -> Option<String> {
        let libref = libref.unwrap_or(self.default_libref());
        let identity = match self.assigned.get(libref).map(|library| &library.paths[..]) {
            Some([path]) => match self.place(path).canonicalize() {
                // WORK is no other library, wherever its data sets are looked for.
                Ok(place) if !path.is_empty() => place.display().to_string(),
                _ => path.trim_end_matches(['/', '\\']).to_owned(),
            },
            Some(_) => return None,
            None => format!("libref {libref}"),
        };
        Unknown::first_in(libref).is_none().then_some(identity)
    }

    /// Whether no part of a library exists here, so that its data sets are looked for at home.
    pub fn is_absent(&self, libref: Option<&str>) -> bool {
        let library = self.assigned.get(libref.unwrap_or(self.default_libref()));
        !library
            .iter()
            .flat_map(|library| &library.paths)
            .any(|path| self.exists(path))
    }

    fn place(&self, path: &str) -> PathBuf {
        self.home.join(path.replace('\\', "/"))
    }

    fn exists(&self, path: &str) -> bool {
        path.is_empty() || self.place(path).exists()
    }

    /// Whether a text names a file, and not a data set.
    pub fn is_file(&self, text: &str) -> bool {
        self.home.join(text).is_file()
    }

    fn file(&self, path: PathBuf, sheet: Option<&str>) -> DataFile {
        let mut options = self.options.clone();
        options.sheet = sheet.map(|name| Sheet::Name(name.into())).or(options.sheet);
        DataFile {
            name: file_name(&path),
            options,
            path,
        }
    }

    /// `follows_call` says whether an earlier call will have written `_initial`.
    pub fn find(
        &self,
        set: &str,
        follows_call: bool,
        causes: &Causes,
        messages: &mut Findings,
    ) -> Result<DataFile> {
        let name = set.to_lowercase();
        let (written, member) = two_levels(&name);
        let libref = written.unwrap_or(self.default_libref());
        let initial = self.output.join("_initial.csv");
        let is_own_initial =
            member == "_initial" && [self.default_libref(), "work"].contains(&libref);
        if is_own_initial && (follows_call || initial.is_file()) {
            return Ok(DataFile {
                options: ReadOptions::default(),
                ..self.file(initial, None)
            });
        }
        let has_library =
            written.is_some_and(|libref| libref != "work" && self.assigned.contains_key(libref));
        if !has_library && self.is_file(set) {
            return Ok(self.file(self.home.join(set), None));
        }
        if !member.chars().all(|c| c.is_alphanumeric() || c == '_') {
            return Err(input!(
                "{} is neither a file nor a data set's name. Correct it.",
                quoted(set)
            ));
        }
        let library = self.assigned.get(libref).cloned().unwrap_or_default();
        let places = self.places(libref, &library, messages);
        let doubt = library.doubt.filter(|_| !places.is_empty());
        if let Some(doubt) = doubt.or(self.user_doubt.filter(|_| written.is_none())) {
            return Err(input!(
                "it is not known which library holds {set}, since that depends on an unknown \
                 value: {}. Assign the library without a condition.",
                causes.of(doubt)
            ));
        }
        if places.is_empty() {
            return self.search(member, std::slice::from_ref(&self.home), messages);
        }
        self.search(member, &places, messages)
    }

    /// Those of a library's folders and files that exist.
    fn places(&self, libref: &str, library: &Library, messages: &mut Findings) -> Vec<PathBuf> {
        let (found, missing): (Vec<_>, Vec<_>) =
            library.paths.iter().partition(|path| self.exists(path));
        let missing = list(missing.iter().map(|path| quoted(&shown(path))), 5);
        let libref = shown(libref.trim_end_matches('='));
        let fallback =
            "Its data sets are looked for in the folder of --lib, or else of the program.";
        match (found.is_empty(), missing.is_empty()) {
            (true, true) => messages.warn(format!(
                "Library {libref} has no libname statement. {fallback}"
            )),
            (true, false) => messages.warn(format!(
                "Library {libref} is at {missing}, which does not exist here. {fallback}"
            )),
            (false, false) => messages.suspect(
                Trap::StaleDataSet,
                format!(
                    "Library {libref} includes {missing}, which does not exist here. Only its \
                     other parts were searched."
                ),
                "Correct the libname statement.",
            ),
            (false, true) => {}
        }
        found.into_iter().map(|path| self.place(path)).collect()
    }

    /// In the first place that has it. A file is a library of its own, such as a transport file.
    fn search(
        &self,
        member: &str,
        places: &[PathBuf],
        messages: &mut Findings,
    ) -> Result<DataFile> {
        for place in places {
            if place.is_file() {
                return Ok(self.file(place.clone(), Some(member)));
            }
            let found = members(place, member);
            if found.len() > 1 {
                let names = list(found.iter().map(|path| file_name(path)), 9);
                let finding = format!("Data set {member} exists as {names}. The first was read.");
                // SAS itself would read its own format.
                match found[0]
                    .extension()
                    .is_some_and(|ending| ending.eq_ignore_ascii_case("sas7bdat"))
                {
                    true => messages.warn(finding),
                    false => messages.suspect(
                        Trap::StaleDataSet,
                        finding,
                        "Keep only the one that is up to date.",
                    ),
                }
            }
            if let Some(path) = found.into_iter().next() {
                return Ok(self.file(path, None));
            }
        }
        let folder = |place: &PathBuf| match place.components().as_path().display().to_string() {
            name if name.is_empty() => ".".to_owned(),
            name => name,
        };
        Err(input!(
            "there is no data set {member} in {}. Save it there as {}, or give its folder with \
             --lib.",
            list(places.iter().map(folder), 5),
            EXTENSIONS.join(", ")
        ))
    }
}

/// The libref, if there is one, and the member.
pub fn two_levels(name: &str) -> (Option<&str>, &str) {
    match name.split_once('.') {
        Some((libref, member)) => (Some(libref), member),
        None => (None, name),
    }
}

fn file_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default();
    name.to_string_lossy().into_owned()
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
