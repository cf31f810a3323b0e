//! Which rows of two tables belong to the same subject.

use crate::job::IdMatching;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Field, NO_ROW};
use jointfit_base::wording::quoted;
use jointfit_core::sample::id_order;
use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

/// A whole number without its leading zeros and its ".0". Any other id is its own key, since
/// 1.1 and 1.10 may be subjects 1 and 10 of one site.
pub fn key(id: &str, matching: IdMatching) -> &str {
    let whole = match id.split_once(['.', ',']) {
        // 1.000 may be a thousand.
        Some((whole, zeros)) if zeros.len() != 3 && zeros.bytes().all(|byte| byte == b'0') => whole,
        _ => id,
    };
    if matching == IdMatching::Exact
        || whole.is_empty()
        || !whole.bytes().all(|byte| byte.is_ascii_digit())
    {
        return id;
    }
    &whole[whole
        .bytes()
        .take_while(|&byte| byte == b'0')
        .count()
        .min(whole.len() - 1)..]
}

/// The ids of a table that has one row per subject.
pub struct Index<'a> {
    file: &'a str,
    pub ids: Vec<Cow<'a, str>>,
    rows: HashMap<Cow<'a, str>, u32>,
    matching: IdMatching,
}

/// For each row of another table, its subject's row in the index, or [`NO_ROW`].
pub struct Matches {
    pub rows: Vec<u32>,
    /// The ids that were not found, in order.
    pub strangers: Vec<String>,
}

impl<'a> Index<'a> {
    pub fn new(field: &Field<'a, '_>, matching: IdMatching) -> Result<Self> {
        let ids: Vec<Cow<'a, str>> = (0..field.len()).map(|row| field.text(row)).collect();
        let mut rows = HashMap::with_capacity(ids.len());
        for (row, id) in ids.iter().enumerate().filter(|(_, id)| !id.is_empty()) {
            let key: Cow<'a, str> = match id {
                Cow::Borrowed(id) => key(id, matching).into(),
                Cow::Owned(id) => key(id, matching).to_owned().into(),
            };
            if let Some(first) = rows.insert(key, row as u32).map(|first| first as usize) {
                let (place, first_row) = (field.place(row), field.row_number(first));
                return Err(if ids[first] == *id {
                    input!(
                        "{place}: subject {} is also in row {first_row}. This table needs one row \
                         per subject; remove the repeat, or pick one with where.",
                        quoted(id)
                    )
                } else {
                    input!(
                        "{place}: {} may be the same subject as {} in row {first_row}. Remove the \
                         repeat, or set ids = \"exact\" if they are two subjects.",
                        quoted(id),
                        quoted(&ids[first])
                    )
                });
            }
        }
        Ok(Self {
            file: &field.table.name,
            ids,
            rows,
            matching,
        })
    }

    pub fn key(&self, row: usize) -> &str {
        key(&self.ids[row], self.matching)
    }

    pub fn find(
        &self,
        field: &Field<'_, '_>,
        matching: IdMatching,
        messages: &mut Findings,
    ) -> Matches {
        let (mut rows, mut strangers) = (Vec::with_capacity(field.len()), HashSet::new());
        let mut respelled: Option<(String, &str)> = None;
        let mut last = (Cow::Borrowed(""), NO_ROW);
        for row in 0..field.len() {
            let id = field.text(row);
            if id != last.0 {
                let found = self
                    .rows
                    .get(key(&id, self.matching))
                    .map(|&found| (found, &*self.ids[found as usize]));
                let found =
                    found.filter(|(_, known)| matching == IdMatching::Number || *known == id);
                match found {
                    Some((_, known))
                        if known != id
                            && respelled
                                .as_ref()
                                .is_none_or(|(least, _)| id_order(&id, least).is_lt()) =>
                    {
                        respelled = Some((id.to_string(), known))
                    }
                    None if !id.is_empty() => drop(strangers.insert(id.to_string())),
                    _ => {}
                }
                last = (id, found.map_or(NO_ROW, |(found, _)| found));
            }
            rows.push(last.1);
        }
        if let Some((id, known)) = respelled {
            let (file, own) = (&field.table.name, self.file);
            messages.note(format!(
                "Subject ids were matched as numbers: {} in {file} is {} in {own}. To prevent \
                 this, set ids = \"exact\".",
                quoted(&id),
                quoted(known)
            ));
        }
        let mut strangers: Vec<String> = strangers.into_iter().collect();
        strangers.sort_by(|a, b| id_order(a, b));
        Matches { rows, strangers }
    }

    /// The error for two tables that share no subject.
    pub fn no_match(&self, other_file: &str, strangers: &[String]) -> jointfit_base::error::Error {
        let mut own: Vec<&str> = self
            .ids
            .iter()
            .map(|id| &**id)
            .filter(|id| !id.is_empty())
            .collect();
        own.sort_by(|a, b| id_order(a, b));
        let theirs = jointfit_base::wording::list(strangers.iter().map(|id| quoted(id)), 3);
        let ours = jointfit_base::wording::list(own.iter().map(|id| quoted(id)), 3);
        input!(
            "no subject of {other_file} is in {}. The first has ids such as {theirs}; the second \
             has {ours}. Check the key id for both.",
            self.file
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_numbers_are_respelled() {
        let keys = [
            "7", "7.0", "007", "7,00", "000", "1.10", "1.000", "01-701", "A07",
        ]
        .map(|id| key(id, IdMatching::Number));
        assert_eq!(
            keys,
            ["7", "7", "7", "7", "0", "1.10", "1.000", "01-701", "A07"]
        );
        assert_eq!(key("007", IdMatching::Exact), "007");
    }
}
