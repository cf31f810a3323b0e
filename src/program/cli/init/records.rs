//! The conditions that take each observation of an ADaM parameter once.

use super::columns::equals;
use jointfit_analysis::study::{bound_in, limit_columns, series_column};
use jointfit_base::collections::distinct;
use jointfit_base::formula::{Field, Scope};
use jointfit_core::model::Bound;
use std::collections::{BTreeMap, HashSet};

/// The rows of one parameter.
pub struct Records<'a, 's> {
    pub scope: &'s Scope<'a>,
    pub ids: Field<'a, 's>,
    pub days: Vec<f64>,
}

impl<'a, 's> Records<'a, 's> {
    /// The column that says of most of the picked rows that they are past a limit, if any does.
    pub fn limit_column(&self) -> Option<Field<'a, 's>> {
        let mut rows = Vec::from_iter(0..self.scope.len());
        self.pick(&mut rows);
        let marked = |field: &Field<'_, '_>| {
            let is_bound = |row: &&usize| bound_in(&field.text(**row)) != Bound::Exact;
            rows.iter().filter(is_bound).count()
        };
        let fields = limit_columns(self.scope).filter(|field| marked(field) > 0);
        fields.rev().max_by_key(marked)
    }

    /// Keeps the rows that the conditions pick.
    pub fn pick(&self, rows: &mut Vec<usize>) -> Vec<String> {
        let of_series = self.one_series(rows);
        let of_flags = self.analysis_records(rows);
        let of_derivation = self.observed_records(rows);
        of_derivation
            .into_iter()
            .chain(of_series)
            .chain(of_flags)
            .collect()
    }

    /// Empty where the table lacks the column.
    fn texts(&self, column: &str) -> impl Fn(usize) -> String {
        let field = self.scope.field(column).ok();
        move |row| field.map_or(String::new(), |field| field.text(row).into_owned())
    }

    fn visit(&self, row: usize) -> (String, u64) {
        (self.ids.text(row).into_owned(), self.days[row].to_bits())
    }

    /// The rows of each subject and day.
    fn visits(&self, rows: &[usize]) -> Vec<Vec<usize>> {
        let mut visits = BTreeMap::<_, Vec<usize>>::new();
        for &row in rows {
            visits.entry(self.visit(row)).or_default().push(row);
        }
        visits.into_values().collect()
    }

    /// The column that tells apart the records of a visit, if one does.
    fn splitter(&self, rows: &[usize]) -> Option<String> {
        let visits = self.visits(rows);
        let field = series_column(
            self.scope,
            &Vec::from_iter(visits.iter().map(Vec::as_slice)),
        )?;
        Some(field.column.name.clone())
    }

    /// Each reader, and each definition of baseline, repeats the records. An independent review
    /// comes first, unless it is of a sample, and else the series with the most records.
    fn one_series(&self, rows: &mut Vec<usize>) -> Vec<String> {
        let mut conditions = Vec::new();
        while let Some(column) = self.splitter(rows) {
            if let Some(condition) = self.periods(&column, rows) {
                conditions.push(condition);
                continue;
            }
            let series = self.texts(&column);
            let mut sizes = BTreeMap::<String, usize>::new();
            for &row in rows.iter() {
                *sizes.entry(series(row)).or_default() += 1;
            }
            let largest = sizes.values().copied().max().unwrap_or(0);
            let merit = |(name, size): &(String, usize)| {
                let words = ["independent", "central", "bicr", "irc"];
                let is_independent = words.iter().any(|word| name.to_lowercase().contains(word));
                (is_independent && 4 * size >= 3 * largest, *size)
            };
            let (chosen, _) = sizes
                .into_iter()
                .rev()
                .max_by_key(merit)
                .unwrap_or_default();
            rows.retain(|&row| series(row) == chosen);
            conditions.push(equals(&column, &chosen));
        }
        conditions
    }

    /// Where each period has its own BASETYPE, only a later period's baseline repeats a record.
    fn periods(&self, column: &str, rows: &mut Vec<usize>) -> Option<String> {
        let (period, baseline) = (self.texts(column), self.texts("ABLFL"));
        let first = period(
            *rows
                .iter()
                .min_by(|&&a, &&b| self.days[a].total_cmp(&self.days[b]))?,
        );
        let mut kept = rows.clone();
        kept.retain(|&row| period(row) == first || baseline(row) != "Y");
        let loses_no_visit = self.visits(&kept).len() == self.visits(rows).len();
        (loses_no_visit && self.splitter(&kept).as_deref() != Some(column)).then(|| {
            *rows = kept;
            format!("({} or ABLFL != 'Y')", equals(column, &first))
        })
    }

    /// ANL01FL picks one record for each visit, and may pass over the baseline. Where it keeps few
    /// of those that were observed, it marks something else, such as the worst value.
    fn analysis_records(&self, rows: &mut Vec<usize>) -> Option<String> {
        let (analysis, baseline, derivation) = (
            self.texts("ANL01FL"),
            self.texts("ABLFL"),
            self.texts("DTYPE"),
        );
        let is_kept = |&row: &usize| analysis(row) == "Y" || baseline(row) == "Y";
        let is_flagged = |&row: &usize| analysis(row) == "Y" && derivation(row).is_empty();
        let visits = |passes: &dyn Fn(&usize) -> bool| {
            let observed = rows
                .iter()
                .copied()
                .filter(|&row| derivation(row).is_empty());
            self.visits(&Vec::from_iter(observed.filter(passes))).len()
        };
        if !rows.iter().any(is_flagged) || 2 * visits(&is_kept) < visits(&|_| true) {
            return None;
        }
        rows.retain(is_kept);
        Some(match self.scope.field("ABLFL") {
            Ok(_) => "(ANL01FL == 'Y' or ABLFL == 'Y')".into(),
            Err(_) => "ANL01FL == 'Y'".into(),
        })
    }

    /// A row with a DTYPE is no observation, unless it is an average or a result at a limit that
    /// stands in for sources which are not kept.
    fn observed_records(&self, rows: &mut Vec<usize>) -> Option<String> {
        self.scope.field("DTYPE").ok()?;
        let derivation = self.texts("DTYPE");
        let with = |kind: &str| {
            Vec::from_iter(rows.iter().copied().filter(|&row| derivation(row) == kind))
        };
        let observed = HashSet::<_>::from_iter(with("").into_iter().map(|row| self.visit(row)));
        let stands_in = |kind: &str| {
            let derived = with(kind);
            let has_source = |row: &&usize| observed.contains(&self.visit(**row));
            2 * derived.iter().filter(has_source).count() < derived.len()
        };
        let mut kinds = distinct(rows.iter().map(|&row| derivation(row)));
        kinds.retain(|kind| {
            (kind == "AVERAGE" || bound_in(kind) != Bound::Exact) && stands_in(kind)
        });
        rows.retain(|&row| derivation(row).is_empty() || kinds.contains(&derivation(row)));
        let others = String::from_iter(
            kinds
                .iter()
                .map(|kind| format!(" or {}", equals("DTYPE", kind))),
        );
        Some(match kinds.is_empty() {
            true => "missing(DTYPE)".into(),
            false => format!("(missing(DTYPE){others})"),
        })
    }
}
