//! What SAS would do with the text that the macro processor generates.
//!
//! The statements that say where data sets and files are take effect, and each call of JMFit is
//! recorded. Of any other statement only what it may change is kept.

use super::arguments::{self, Invocation};
use super::data_set;
use super::library::{Libraries, two_levels};
use super::location::Location;
use super::steps::{self, Change, Names};
use super::text::{self, Causes, Unknown, is_unknown, leading_name, shown, words};
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::{Finding, Findings, Level};
use jointfit_base::limits;
use jointfit_base::trap::Trap;
use jointfit_base::wording::list;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

/// The skipped statements that a note lists.
const LISTED: usize = 200;

/// Macro variables that a skipped statement may set.
#[derive(Clone)]
pub struct Effect {
    pub place: Location,
    pub names: Names,
}

/// A data set that a skipped statement may write: its library, its name, and what changes.
type Written = (Option<String>, Names, Change);

/// A data set that a call reads.
#[derive(Clone)]
struct Reader {
    name: String,
    library: Option<String>,
    is_absent: bool,
}

pub struct Session {
    libraries: Libraries,
    /// The path of each fileref.
    pub files: HashMap<String, String>,
    /// The statement that is being generated, where it starts, and its open quote.
    statement: String,
    start: Option<Location>,
    quote: Option<char>,
    /// The words that started the step that is open, in lower case.
    step: Option<String>,
    /// Those of the open step. They happen when it ends.
    effects: Vec<Effect>,
    written: BTreeMap<Written, Location>,
    /// The first data set that each file stood for.
    readers: HashMap<PathBuf, Reader>,
    /// The system options that would make JMFit read fewer rows.
    row_limits: BTreeMap<&'static str, Location>,
    skipped: Vec<(String, Location)>,
    /// Those of the whole program.
    pub warnings: Findings,
    /// What `%put` wrote.
    pub log: Vec<String>,
    pub calls: Vec<Invocation>,
    pub has_ended: bool,
}

impl Session {
    pub fn new(libraries: Libraries) -> Self {
        Self {
            libraries,
            files: HashMap::new(),
            statement: String::new(),
            start: None,
            quote: None,
            step: None,
            effects: Vec::new(),
            written: BTreeMap::new(),
            readers: HashMap::new(),
            row_limits: BTreeMap::new(),
            skipped: Vec::new(),
            warnings: Findings::default(),
            log: Vec::new(),
            calls: Vec::new(),
            has_ended: false,
        }
    }

    pub fn warn(&mut self, text: String) {
        match self.warnings.0.len() {
            limits::MACRO_WARNINGS.. => self.warnings.warn("The program has further warnings."),
            _ => self.warnings.warn(text),
        }
    }

    pub fn skip(&mut self, what: &str, place: &Location) {
        let skipped = (shown(what).chars().take(40).collect(), place.clone());
        if self.skipped.len() <= LISTED && !self.skipped.contains(&skipped) {
            self.skipped.push(skipped);
        }
    }

    /// What was skipped, if anything.
    pub fn note(&self, program: &str) -> Option<Finding> {
        let items = self.skipped.iter().take(LISTED).map(|(what, place)| {
            if *place.file == *program {
                format!("{what} (line {})", place.line)
            } else {
                format!("{what} ({place})")
            }
        });
        let more = (self.skipped.len() > LISTED).then(|| "more".to_owned());
        let items = list(items.chain(more), LISTED + 1);
        let text = format!("{program}: data steps and procedures are not run. Skipped: {items}.");
        (!items.is_empty()).then(|| Finding::new(Level::Note, text))
    }

    /// Takes more text, which was generated at that place and perhaps in doubt.
    pub fn read(&mut self, text: &str, place: &Location, doubt: Option<Unknown>) -> Vec<Effect> {
        let mut effects = Vec::new();
        for c in text.chars() {
            if self.start.is_none() && (c.is_whitespace() || is_unknown(c)) {
                continue;
            }
            let start = self.start.get_or_insert_with(|| place.clone());
            match (self.quote, c) {
                (None, ';') => {
                    let (start, statement) = (start.clone(), std::mem::take(&mut self.statement));
                    self.start = None;
                    effects.extend(self.execute(&statement, &start, doubt));
                    continue;
                }
                (None, '\'' | '"') => self.quote = Some(c),
                (Some(open), _) if open == c => self.quote = None,
                _ => {}
            }
            self.statement.push(c);
        }
        effects
    }

    pub fn is_in_string(&self) -> bool {
        self.quote.is_some()
    }

    /// Returns the effects of the step that this ends.
    pub fn end_step(&mut self) -> Vec<Effect> {
        (self.step, self.start, self.quote) = (None, None, None);
        self.statement.clear();
        std::mem::take(&mut self.effects)
    }

    fn execute(
        &mut self,
        statement: &str,
        place: &Location,
        doubt: Option<Unknown>,
    ) -> Vec<Effect> {
        let keyword = leading_name(statement).to_ascii_lowercase();
        let rest = statement[keyword.len()..].trim_start();
        let is_assignment = rest.starts_with('=');
        match keyword.as_str() {
            _ if statement.is_empty() || statement.starts_with('*') => {}
            _ if is_assignment => return self.pass_over(statement, place),
            "comment" => {}
            "libname" => self.libraries.assign(&words(rest), doubt),
            "filename" => self.assign_file(&words(rest), doubt),
            "options" | "option" => self.set_options(&words(rest), place, doubt),
            "endsas" if doubt.is_none() => self.has_ended = true,
            "run" | "quit" => return self.end_step(),
            "data" | "proc" => {
                let mut effects = self.end_step();
                let name = rest
                    .split([' ', '(', '\n', '\t'])
                    .next()
                    .unwrap_or_default();
                self.skip(&format!("{keyword} {name}"), place);
                self.step = Some(statement.to_lowercase());
                effects.extend(self.pass_over(statement, place));
                return effects;
            }
            _ => return self.pass_over(statement, place),
        }
        Vec::new()
    }

    /// Keeps what a statement that is not run may change.
    fn pass_over(&mut self, statement: &str, place: &Location) -> Vec<Effect> {
        if self.step.is_none() {
            self.skip(
                statement.split_whitespace().next().unwrap_or_default(),
                place,
            );
        }
        let statement = statement.to_lowercase();
        let step = self.step.as_deref().unwrap_or_default();
        for (libref, names, change) in steps::data_sets(&statement, step) {
            let library = self.libraries.identity(libref.as_deref());
            self.written.insert((library, names, change), place.clone());
        }
        if self.written.len() > limits::MACRO_VARIABLES {
            self.written = [((None, Names::any(), Change::Rows), place.clone())].into();
        }
        if steps::generates_code(&statement) {
            self.warn(format!(
                "{place}: this statement generates code, which was not run. Whatever that would \
                 set or fit is missing."
            ));
        }
        let effect = |names: Names| Effect {
            place: place.clone(),
            names,
        };
        let effects = Vec::from_iter(steps::macro_variables(&statement).into_iter().map(effect));
        // SQL sets its variables at once, and a data step only when it ends.
        if self
            .step
            .as_ref()
            .is_some_and(|step| step.starts_with("data"))
        {
            self.effects.extend(effects.iter().cloned());
        }
        effects
    }

    /// For the argument of `%sysfunc`, whose function may do more than give a value.
    pub fn note_function(&mut self, call: &str, place: &Location) -> Vec<Effect> {
        let call = call.trim();
        let name = leading_name(call).to_ascii_lowercase();
        let inside = text::bracketed(call[name.len()..].trim_start()).unwrap_or_default();
        let arguments = text::split_arguments(inside);
        match (name.as_str(), &arguments[..]) {
            ("libname", [libref]) => self.libraries.assign(&[libref], None),
            ("libname", [libref, path, ..]) => {
                let path = text::unquoted(path).unwrap_or((*path).to_owned());
                let path = format!("'{}'", path.replace('\'', "''"));
                self.libraries.assign(&[libref, &path], None);
            }
            ("dosubl", _) => return self.pass_over(call, place),
            _ => {}
        }
        Vec::new()
    }

    /// `fileref 'path' …`, as it follows `filename`.
    fn assign_file(&mut self, words: &[&str], doubt: Option<Unknown>) {
        let Some((fileref, rest)) = words.split_first() else {
            return;
        };
        let fileref = fileref.to_ascii_lowercase();
        let path = rest.iter().find_map(|word| text::unquoted(word));
        match (path, doubt) {
            _ if rest.iter().any(|word| word.eq_ignore_ascii_case("list")) => {}
            (Some(path), None) => drop(self.files.insert(fileref, path)),
            _ => drop(self.files.remove(&fileref)),
        }
    }

    fn set_options(&mut self, words: &[&str], place: &Location, doubt: Option<Unknown>) {
        for setting in words.windows(3).filter(|words| words[1] == "=") {
            let (name, value) = (setting[0].to_ascii_lowercase(), setting[2]);
            let (name, usual) = match name.as_str() {
                "user" => {
                    self.libraries.set_user(value, doubt);
                    continue;
                }
                "obs" => ("OBS", ["max", "max"]),
                "firstobs" => ("FIRSTOBS", ["1", "min"]),
                _ => continue,
            };
            if !usual.contains(&value.to_ascii_lowercase().as_str()) {
                // In doubt it is nearly always the answer to an error, such as OBS=0.
                if doubt.is_none() {
                    self.row_limits.insert(name, place.clone());
                }
            } else if doubt.is_none() {
                self.row_limits.remove(name);
            }
        }
    }

    /// Records a call of JMFit.
    pub fn call(&mut self, arguments: &[String], place: &Location, causes: &Causes) -> Result<()> {
        if let Some((name, start)) = self.row_limits.first_key_value() {
            return Err(input!(
                "the system option {name}= ({start}) would cut short every data set that JMFit \
                 reads or makes. Reset it, and write {name}= as a data set option, as in \
                 LONG=pain({name}=100)."
            ));
        }
        let (mut messages, follows_call) = (Findings::default(), !self.calls.is_empty());
        let arguments = arguments::split(arguments)?;
        let mut data_set = |written: &str| {
            let (name, options) = data_set::split(written, &self.libraries)?;
            let mut found = self
                .libraries
                .find(name, follows_call, causes, &mut messages);
            for step in self.writers(name, options.counts_rows()) {
                let skipped = format!("{step}: the step that writes {name} was skipped");
                let finding =
                    format!("{skipped}, so its file may not be the data set that SAS would fit.");
                messages.suspect(
                    Trap::StaleDataSet,
                    finding,
                    "Run that step in SAS, save its data set, and remove the step.",
                );
                found = found.within(skipped);
            }
            let file = found?;
            if let Some(other) = self.other_reader(name, &file.path) {
                let finding = format!(
                    "{other} and {name} are in different libraries, not all of which exist here, \
                     and {} would stand for both.",
                    file.name
                );
                messages.suspect(
                    Trap::StaleDataSet,
                    finding,
                    "Give each libname a folder that exists.",
                );
            }
            Result::<_>::Ok(options.of(file, name))
        };
        let mut find = |name: &str| data_set(arguments.required(name)?).within(name);
        let call = Invocation {
            long: find("LONG")?,
            surv: find("SURV")?,
            initial: arguments
                .get("INITIAL")
                .map(|_| find("INITIAL"))
                .transpose()?,
            arguments,
            place: place.to_string(),
            messages,
        };
        self.calls.push(call);
        Ok(())
    }

    /// An earlier data set of another library that was read from the same file, only because one of
    /// the two is absent.
    fn other_reader(&mut self, name: &str, path: &Path) -> Option<String> {
        if self.libraries.is_file(name) {
            return None;
        }
        let lower = name.to_lowercase();
        let (libref, _) = two_levels(&lower);
        let reader = Reader {
            name: name.to_owned(),
            library: self.libraries.identity(libref),
            is_absent: self.libraries.is_absent(libref),
        };
        let first = self
            .readers
            .entry(path.to_owned())
            .or_insert(reader.clone());
        (first.library != reader.library && (first.is_absent || reader.is_absent))
            .then(|| first.name.clone())
    }

    /// The skipped statements that may have written a data set.
    fn writers(&self, name: &str, order_matters: bool) -> Vec<&Location> {
        let name = name.to_lowercase();
        let (libref, member) = two_levels(&name);
        let own = self.libraries.identity(libref);
        let writes = |(library, names, change): &Written| {
            let is_same_library = library.is_none() || own.is_none() || *library == own;
            is_same_library && names.has(member) && (order_matters || *change == Change::Rows)
        };
        let writers = self.written.iter().filter(|(written, _)| writes(written));
        writers.map(|(_, place)| place).take(3).collect()
    }
}
