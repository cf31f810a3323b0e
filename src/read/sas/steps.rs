//! What a statement of a data step or a procedure may change. All text here is in lower case.

use super::library::two_levels;
use super::text::{
    bracketed, is_name_part, is_unknown, leading_word, outside, split_arguments, string_length,
    unquoted, words,
};

/// One name, or all that start alike.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Names {
    Exact(String),
    From(String),
    /// A stem and then any number, as in `x1-x9`.
    Numbered(String),
}

impl Names {
    pub fn any() -> Self {
        Self::From(String::new())
    }

    /// A name whose end may not be known.
    fn written(text: &str) -> Self {
        let known = leading_word(text);
        if text[known.len()..].starts_with(|c| is_unknown(c) || c == '&' || c == ':') {
            Self::From(known.to_owned())
        } else {
            Self::Exact(known.to_owned())
        }
    }

    fn numbered(first: &str) -> Self {
        Self::Numbered(
            first
                .trim_end_matches(|c: char| c.is_ascii_digit())
                .to_owned(),
        )
    }

    pub fn has(&self, name: &str) -> bool {
        match self {
            Self::Exact(own) => name == own,
            Self::From(start) => name.starts_with(start),
            Self::Numbered(stem) => name
                .strip_prefix(stem)
                .is_some_and(|number| number.parse::<u64>().is_ok()),
        }
    }

    pub fn exact(&self) -> Option<&str> {
        match self {
            Self::Exact(name) if !name.is_empty() => Some(name),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    Rows,
    /// Only the order of the rows.
    Order,
}

/// The macro variables that a statement may set.
pub fn macro_variables(statement: &str) -> Vec<Names> {
    let mut names = Vec::new();
    for routine in ["symput", "symputx", "symputn", "symdel"] {
        names.extend(calls_of(statement, routine).map(first_argument));
    }
    if generates_code(statement) {
        let assignments = statement.split("%let").skip(1);
        names.extend(assignments.map(|rest| {
            match Names::written(rest.trim_start()) {
                // The string ends within the name.
                Names::Exact(name)
                    if !rest.trim_start()[name.len()..]
                        .trim_start()
                        .starts_with('=') =>
                {
                    Names::From(name)
                }
                names => names,
            }
        }));
    }
    names.extend(after_word(statement, "into").take(1).flat_map(into_clause));
    names
}

/// Whether a statement hands SAS code that may set a macro variable or call a macro.
pub fn generates_code(statement: &str) -> bool {
    let has_routine = |routine: &str| calls_of(statement, routine).next().is_some();
    statement.contains('%')
        && ["execute", "dosubl", "resolve"]
            .into_iter()
            .any(has_routine)
}

/// The text after each use of a word.
fn after_word<'a>(statement: &'a str, word: &'a str) -> impl Iterator<Item = &'a str> {
    statement.match_indices(word).filter_map(move |(place, _)| {
        let rest = &statement[place + word.len()..];
        let is_whole =
            !statement[..place].ends_with(is_name_part) && !rest.starts_with(is_name_part);
        is_whole.then(|| rest.trim_start())
    })
}

/// The text after the opening bracket of each call.
fn calls_of<'a>(statement: &'a str, routine: &'a str) -> impl Iterator<Item = &'a str> {
    after_word(statement, routine).filter_map(|rest| rest.strip_prefix('('))
}

/// The data set that a hash object writes with `output(dataset: 'name')`.
fn hash_output(arguments: &str) -> Option<&str> {
    let (_, name) = arguments.strip_prefix("dataset")?.split_once(':')?;
    Some(name.trim_start())
}

/// The names that the first argument of `call symput` can be.
fn first_argument(arguments: &str) -> Names {
    let mut rest = arguments.trim_start();
    // These keep the start of their first argument.
    let keepers = ["cat", "cats", "catt", "compress", "strip", "trim", "left"];
    let mut is_wrapped = false;
    while let Some(inner) = rest[leading_word(rest).len()..].strip_prefix('(')
        && keepers.contains(&leading_word(rest))
    {
        (rest, is_wrapped) = (inner.trim_start(), true);
    }
    let Some(length) = string_length(rest) else {
        return Names::any();
    };
    let name = unquoted(&rest[..length]).unwrap_or_default();
    let is_whole = !is_wrapped && rest[length..].trim_start().starts_with([',', ')']);
    match Names::written(name.trim()) {
        Names::Exact(start) if !is_whole => Names::From(start),
        names => names,
    }
}

/// Those of `:a, :b separated by ' ', :c1 - :c9`.
fn into_clause(clause: &str) -> Vec<Names> {
    let end = after_word(clause, "from").last().map_or(0, str::len);
    let targets = split_arguments(&clause[..clause.len() - end]).into_iter();
    let targets = targets.map_while(|target| Some(target.strip_prefix(':')?.trim_start()));
    let names = |target: &str| {
        let rest = target[leading_word(target).len()..].trim_start();
        if rest.starts_with('-') || matches!(leading_word(rest), "through" | "thru") {
            Names::numbered(leading_word(target))
        } else {
            Names::written(target)
        }
    };
    targets.map(names).collect()
}

/// The data sets that a statement may create or change, each with its libref.
/// `step` is the statement that started its step.
pub fn data_sets(statement: &str, step: &str) -> Vec<(Option<String>, Names, Change)> {
    let start = |text: &str| Vec::from_iter(text.split_whitespace().take(2)).join(" ");
    let (procedure, all) = (
        start(&step[..step.floor_char_boundary(80)]),
        words(statement),
    );
    let own = Vec::from_iter(all.iter().copied().filter(|word| bracketed(word).is_none()));
    let whole = |libref: &str| (Some(libref.to_owned()), Names::any(), Change::Rows);
    let written = match (procedure.as_str(), &own[..]) {
        (_, ["data", names @ ..]) if names.first() != Some(&"=") => names
            .split(|word| *word == "/")
            .next()
            .unwrap_or_default()
            .to_vec(),
        (_, ["ods", "output", settings @ ..]) => values(settings, |_| true),
        (_, ["proc", "copy", settings @ ..]) | ("proc datasets", ["copy", settings @ ..]) => {
            return values(settings, |name| name == "out")
                .into_iter()
                .map(whole)
                .collect();
        }
        (
            "proc datasets",
            [
                "change" | "exchange" | "age" | "modify" | "delete",
                names @ ..,
            ],
        ) => {
            let libref = values(&words(&step[..step.floor_char_boundary(400)]), |name| {
                matches!(name, "lib" | "library")
            });
            let libref = libref.first().map(|libref| (*libref).to_owned());
            let member = |name: &&str| (libref.clone(), Names::written(name), Change::Rows);
            return names.iter().map(member).collect();
        }
        (_, ["proc", "cimport", settings @ ..]) => {
            let libraries = values(settings, |name| matches!(name, "lib" | "library"));
            let sets = values(settings, |name| name == "data");
            let sets = sets.into_iter().map(|name| data_set(name, Change::Rows));
            return libraries.into_iter().map(whole).chain(sets).collect();
        }
        ("proc iml", ["create" | "edit", name, ..])
        | ("proc sql" | "proc fedsql", ["delete", "*", "from", name, ..]) => vec![*name],
        ("proc sql" | "proc fedsql", [verb, _, name, ..]) if *verb != "update" => {
            let writes = matches!(*verb, "create" | "alter" | "insert" | "delete" | "drop");
            Vec::from_iter(writes.then_some(*name))
        }
        ("proc sql" | "proc fedsql", ["update", name, ..]) => vec![*name],
        ("proc sort", _) => return sorted(statement, step),
        _ if step.starts_with("data") => calls_of(statement, "output")
            .filter_map(hash_output)
            .collect(),
        _ => values(&own, |name| name.starts_with("out") || name == "base"),
    };
    written
        .into_iter()
        .map(|name| data_set(name, Change::Rows))
        .collect()
}

/// The value of each `name = value` whose name passes the test.
fn values<'a>(words: &[&'a str], is_wanted: impl Fn(&str) -> bool) -> Vec<&'a str> {
    let settings = words
        .windows(3)
        .filter(|own| own[1] == "=" && is_wanted(own[0]));
    settings.map(|own| own[2]).collect()
}

/// Without OUT= a sort writes its input again, less the rows and columns that it leaves out.
fn sorted(statement: &str, step: &str) -> Vec<(Option<String>, Names, Change)> {
    let is_where = leading_word(statement) == "where";
    if statement != step && !is_where {
        return Vec::new();
    }
    let step = &step[..step.floor_char_boundary(400)];
    let has_options = outside(step).any(|(_, c)| c == '(');
    let drops = is_where || has_options || step.contains("nodup") || step.contains("nouni");
    let (words, change) = (
        words(step),
        if drops { Change::Rows } else { Change::Order },
    );
    let input = values(&words, |name| name == "data");
    let output = values(&words, |name| name == "out");
    let (sorted, change) = match output.is_empty() || output == input {
        true => (input, change),
        false => (output, Change::Rows),
    };
    let aside = values(&words, |name| matches!(name, "dupout" | "uniqueout"));
    let aside = aside.into_iter().map(|name| data_set(name, Change::Rows));
    sorted
        .into_iter()
        .map(|name| data_set(name, change))
        .chain(aside)
        .collect()
}

fn data_set(name: &str, change: Change) -> (Option<String>, Names, Change) {
    // A name may be quoted, as in 'pain'n.
    let (libref, member) = two_levels(name.trim_start_matches(['\'', '"']));
    let member = member.trim_start_matches(['\'', '"']);
    (libref.map(str::to_owned), Names::written(member), change)
}
