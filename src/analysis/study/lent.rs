//! Survival covariates that stand in a marker's file, as ADaM's BASE does.
//!
//! The survival table is asked first. A column that it lacks may come from the one marker of the
//! model whose file has it, if it is constant within each subject.

use jointfit_base::collections::distinct;
use jointfit_base::error::{Result, input};
use jointfit_base::formula::{Field, NO_ROW, Rows, Scope};
use jointfit_base::wording::{list, quoted};

/// A marker's rows.
pub struct CovariateSource<'a, 's> {
    pub name: &'s str,
    pub scope: &'s Scope<'a>,
    /// Those of each row of the survival table.
    pub visits: Vec<&'s [usize]>,
}

/// The survival table's scope, followed by one row for each subject from each marker that lends a
/// column.
pub fn with_lent<'a, 'n>(
    subjects: &Scope<'a>,
    columns: impl IntoIterator<Item = &'n str>,
    lenders: &[CovariateSource<'a, '_>],
) -> Result<Scope<'a>> {
    let mut lent = vec![Vec::new(); lenders.len()];
    for name in distinct(columns) {
        if name == "time" || subjects.find(name)?.is_some() {
            continue;
        }
        let mut holders = Vec::new();
        for (place, lender) in lenders.iter().enumerate() {
            if let Some(field) = lender.scope.find(name)? {
                lent[place].push(field);
                holders.push(lender.name);
            }
        }
        if holders.len() > 1 {
            return Err(input!(
                "{name} is not in the survival table, and could be that of {}. Put the one that \
                 you mean in the survival table, or in the file that it joins.",
                list(holders, 4)
            ));
        }
    }
    let mut scope = subjects.clone();
    for (lender, fields) in lenders
        .iter()
        .zip(lent)
        .filter(|(_, fields)| !fields.is_empty())
    {
        let of_subject = |rows: &&[usize]| standing_row(&fields, rows);
        let chosen: Vec<Option<usize>> = lender
            .visits
            .iter()
            .map(of_subject)
            .collect::<Result<_>>()?;
        for Rows { table, rows } in &lender.scope.tables {
            let rows = chosen
                .iter()
                .map(|row| row.map_or(NO_ROW, |row| rows[row]))
                .collect();
            scope.tables.push(Rows { table, rows });
        }
    }
    Ok(scope)
}

/// The first of a subject's rows that has every field. Rows that lack one say nothing of it.
fn standing_row(fields: &[Field<'_, '_>], rows: &[usize]) -> Result<Option<usize>> {
    for field in fields {
        let mut known = rows
            .iter()
            .copied()
            .filter(|&row| !field.text(row).is_empty());
        let Some(first) = known.next() else { continue };
        if let Some(other) = known.find(|&row| !field.agree(first, row)) {
            return Err(input!(
                "{}: {} differs from the same subject's {} in row {}. A survival covariate must be \
                 constant within each subject. Correct it, or pick one baseline with where.",
                field.place(other),
                quoted(&field.text(other)),
                quoted(&field.text(first)),
                field.row_number(first)
            ));
        }
    }
    let is_complete = |&row: &usize| fields.iter().all(|field| !field.text(row).is_empty());
    Ok(rows.iter().copied().find(is_complete))
}
