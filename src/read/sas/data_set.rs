//! A data set with its options, as in `trial.pain(where=(month le 12) drop=site)`.
//!
//! SAS applies them in this order, however they are written: KEEP and DROP, RENAME, WHERE, and
//! then FIRSTOBS and OBS, which count the rows that WHERE leaves.

use super::library::Libraries;
use super::text::{bracketed, words};
use super::where_clause::Condition;
use crate::formats::DataFile;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::table::{Column, Table};
use jointfit_base::wording::{count, fold_name, list, quoted};

const NAMES: [&str; 6] = ["where", "keep", "drop", "rename", "firstobs", "obs"];
/// These change nothing in what is read.
const IDLE: [&str; 7] = [
    "label", "compress", "bufno", "bufsize", "sortedby", "pw", "read",
];

#[derive(Clone, Debug, PartialEq)]
pub struct DataSet {
    pub file: DataFile,
    /// As the call names it.
    name: String,
    options: Options,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    /// With the brackets, or empty.
    written: String,
    keep: Vec<String>,
    drop: Vec<String>,
    /// Each old name with its new one.
    rename: Vec<(String, String)>,
    condition: Option<Condition>,
    /// Counted from 1.
    first: Option<usize>,
    last: Option<usize>,
}

/// The name and the options.
pub fn split<'a>(written: &'a str, libraries: &Libraries) -> Result<(&'a str, Options)> {
    match written.find('(').filter(|_| !libraries.is_file(written)) {
        Some(place) => {
            let (name, options) = written.split_at(place);
            Ok((name.trim(), Options::parse(options)?))
        }
        None => Ok((written, Options::default())),
    }
}

impl Options {
    fn parse(written: &str) -> Result<Self> {
        let malformed = || {
            input!(
                "{} are not data set options. Write them as in (keep=id month pain where=(month le \
                 12)).",
                quoted(written)
            )
        };
        let words = words(bracketed(written).ok_or_else(malformed)?);
        let mut options = Self {
            written: written.to_owned(),
            ..Self::default()
        };
        let mut rest = &words[..];
        while let [name, "=", after @ ..] = rest {
            let next = after.iter().position(|word| *word == "=");
            let value;
            (value, rest) = after.split_at(next.map_or(after.len(), |next| next.saturating_sub(1)));
            let name = name.to_ascii_lowercase();
            options
                .set(&name, value)
                .within(name.to_uppercase() + "=")?;
        }
        rest.is_empty().then_some(options).ok_or_else(malformed)
    }

    fn set(&mut self, name: &str, value: &[&str]) -> Result<()> {
        let inside = || match value {
            [word] => bracketed(word),
            _ => None,
        };
        let inside = || inside().ok_or_else(|| input!("its value needs brackets. Add them."));
        match name {
            "keep" | "drop" if value.is_empty() => return Err(input!("it names no column.")),
            "keep" => self.keep.extend(column_lists(value)),
            "drop" => self.drop.extend(column_lists(value)),
            "rename" => self.rename.extend(renamings(inside()?)?),
            "where" if self.condition.is_some() => {
                return Err(input!("it is given twice. Join the conditions with and."));
            }
            "where" => self.condition = Some(Condition::parse(inside()?)?),
            "firstobs" => self.first = Some(row_number(value)?.max(1)),
            "obs" => self.last = Some(row_number(value)?),
            _ if IDLE.contains(&name) => {}
            _ => {
                return Err(input!(
                    "jointfit lacks this data set option. It has {}.",
                    list(NAMES, 6)
                ));
            }
        }
        Ok(())
    }

    /// Whether the order of the rows matters.
    pub fn counts_rows(&self) -> bool {
        self.first.is_some() || self.last.is_some()
    }

    pub fn of(self, file: DataFile, name: &str) -> DataSet {
        DataSet {
            file,
            name: name.to_owned(),
            options: self,
        }
    }
}

/// Each of `age`, `x1-x3`, `age--stage` and `x:`, however it is spaced.
fn column_lists(words: &[&str]) -> Vec<String> {
    let joined = words.join(" ").replace(" -", "-").replace("- ", "-");
    let joined = joined.replace(" :", ":").replace(':', ": ");
    joined.split_whitespace().map(str::to_owned).collect()
}

fn renamings(inside: &str) -> Result<Vec<(String, String)>> {
    let mut pairs = Vec::new();
    for pair in column_lists(&words(inside)).chunks(3) {
        let (old, new) = match pair {
            [old, equals, new] if equals == "=" => (numbered(old)?, numbered(new)?),
            _ => (Vec::new(), Vec::new()),
        };
        if old.is_empty() || old.len() != new.len() {
            return Err(input!(
                "{} is not a list of old = new. Correct it.",
                quoted(inside)
            ));
        }
        pairs.extend(old.into_iter().zip(new));
    }
    Ok(pairs)
}

/// The names of `x1-x3`, or the one name.
fn numbered(range: &str) -> Result<Vec<String>> {
    let Some((first, last)) = range.split_once('-') else {
        return Ok(vec![range.to_owned()]);
    };
    let parts = |name: &str| {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        Some((stem.to_lowercase(), name[stem.len()..].parse::<u16>().ok()?))
    };
    match (parts(first), parts(last)) {
        (Some((stem, from)), Some((other, to))) if stem == other && from <= to => {
            let (stem, digits) = first.split_at(first.trim_end_matches(char::is_numeric).len());
            let name = |number: u16| format!("{stem}{number:0width$}", width = digits.len());
            Ok((from..=to).map(name).collect())
        }
        _ => Err(input!(
            "{} is not a range such as x1-x3. Correct it.",
            quoted(range)
        )),
    }
}

fn row_number(value: &[&str]) -> Result<usize> {
    match value.join(" ").to_ascii_lowercase().as_str() {
        "max" => Ok(usize::MAX),
        "min" => Ok(0),
        text => text.parse().map_err(|_| {
            input!(
                "{} is not a row's number. Use a whole number or MAX.",
                quoted(text)
            )
        }),
    }
}

impl From<DataFile> for DataSet {
    fn from(file: DataFile) -> Self {
        let name = file.name.clone();
        Options::default().of(file, &name)
    }
}

impl DataSet {
    /// As a file of its own, which is named with its options.
    pub fn as_file(&self) -> DataFile {
        DataFile {
            name: format!("{}{}", self.file.name, self.options.written),
            ..self.file.clone()
        }
    }

    pub fn has_options(&self) -> bool {
        !self.options.written.is_empty()
    }

    /// What the options leave of the file's table. Its rows keep their numbers.
    pub fn table(&self, whole: &Table) -> Result<Table> {
        let options = &self.options;
        let every_row = Vec::from_iter(0..whole.rows);
        let mut table = whole.part(&options.columns(whole)?, &every_row);
        options.rename(&mut table).within("RENAME=")?;
        let mut rows = match &options.condition {
            Some(condition) => condition.rows(&table).within("WHERE=")?,
            None => every_row,
        };
        rows.truncate(options.last.unwrap_or(usize::MAX));
        rows.drain(..rows.len().min(options.first.unwrap_or(1) - 1));
        if rows.len() < whole.rows {
            if rows.is_empty() {
                return Err(input!("{self} has no rows. Correct its options."));
            }
            table = table.part(&Vec::from_iter(&table.columns), &rows);
            let (left, of) = (whole.rows - rows.len(), count(whole.rows, "row"));
            table
                .messages
                .note(format!("{self}: its options leave out {left} of {of}."));
        }
        Ok(table)
    }
}

impl Options {
    /// In the file's order, whatever that of KEEP is.
    fn columns<'a>(&self, table: &'a Table) -> Result<Vec<&'a Column>> {
        let places = |lists: &[String]| -> Result<Vec<usize>> {
            let each = lists.iter().map(|list| places(list, table));
            Ok(each.collect::<Result<Vec<_>>>()?.concat())
        };
        let kept = places(&self.keep).within("KEEP=")?;
        let dropped = places(&self.drop).within("DROP=")?;
        let stays = |place: &usize| {
            (self.keep.is_empty() || kept.contains(place)) && !dropped.contains(place)
        };
        let places = (0..table.columns.len()).filter(stays);
        Ok(places.map(|place| &table.columns[place]).collect())
    }

    /// All at once, so that two columns can swap their names.
    fn rename(&self, table: &mut Table) -> Result<()> {
        let places = self.rename.iter().map(|(old, _)| place(old, table));
        let places = places.collect::<Result<Vec<_>>>()?;
        for (&place, (_, new)) in places.iter().zip(&self.rename) {
            table.columns[place].name = new.clone();
        }
        for (_, new) in &self.rename {
            let has_name = |column: &&Column| fold_name(&column.name) == fold_name(new);
            if table.columns.iter().filter(has_name).count() > 1 {
                return Err(input!(
                    "two columns would be named {new}. Drop or rename the other."
                ));
            }
        }
        Ok(())
    }
}

fn place(name: &str, table: &Table) -> Result<usize> {
    let column = table.find(name)?;
    let place = column.and_then(|found| table.columns.element_offset(found));
    place.ok_or_else(|| Table::no_column(&[table], name))
}

/// Those of the columns in one list.
fn places(list: &str, table: &Table) -> Result<Vec<usize>> {
    let those = |is_meant: &dyn Fn(&Column) -> bool| {
        let all = 0..table.columns.len();
        Ok(all
            .filter(|&place| is_meant(&table.columns[place]))
            .collect())
    };
    let is_text = |column: &Column| table.holds_words(column, 0..table.rows);
    if let Some(start) = list.strip_suffix(':') {
        return those(&|column| fold_name(&column.name).starts_with(&fold_name(start)));
    }
    match (list.to_ascii_lowercase().as_str(), list.split_once("--")) {
        ("_all_", _) => those(&|_| true),
        ("_numeric_", _) => those(&|column| !is_text(column)),
        ("_character_" | "_char_", _) => those(&is_text),
        (_, Some((first, last))) => match (place(first, table)?, place(last, table)?) {
            (from, to) if from <= to => Ok((from..=to).collect()),
            _ => Err(input!(
                "{first} stands after {last} in {}. Swap them.",
                table.name
            )),
        },
        _ => numbered(list)?
            .iter()
            .map(|name| place(name, table))
            .collect(),
    }
}

impl std::fmt::Display for DataSet {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}", self.name, self.options.written)
    }
}
