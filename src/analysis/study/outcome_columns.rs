//! The columns that the outcome is made from, which no formula may use to explain it.

use crate::job::Survival;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Field, Formula, Scope};
use jointfit_base::trap::Trap;
use jointfit_base::wording::{fold_name, list};

/// Refuses a formula with the only column of `time` or of `event`. One of several can be right, as
/// `age` is beside `exit_age - age`, so a formula is a trap only if it has them all.
///
/// The last tables of `scope` are those of the survival section.
pub fn check(
    formula: &Formula,
    scope: &Scope<'_>,
    survival: &Survival,
    messages: &mut Findings,
) -> Result<()> {
    let first = scope.tables.len() - 1 - usize::from(survival.source.join.is_some());
    let keys = &survival.outcome;
    let causes = keys
        .competing
        .iter()
        .map(|(_, event)| ("competing event", event));
    let lower = keys.lower.iter().map(|lower| ("lower bound", lower));
    let own = [
        ("survival time", &survival.time),
        ("event", &survival.event),
    ];
    for (what, expression) in own.into_iter().chain(causes).chain(lower) {
        let columns =
            jointfit_base::collections::distinct(expression.columns().into_iter().map(fold_name));
        // In a formula, time is running time, whatever the files call their columns.
        let mut found =
            jointfit_base::collections::distinct(formula.columns().filter(|name| *name != "time"));
        found.retain(|name| columns.contains(&fold_name(name)));
        if found.is_empty() || found.len() < columns.len() {
            continue;
        }
        // A marker's file may have a copy of the column, or another column of that name.
        let of_survival = Scope {
            tables: scope.tables[first..].to_vec(),
            ..scope.clone()
        };
        let mut is_outcome = true;
        for name in &found {
            is_outcome &= are_equal(&scope.field(name)?, &of_survival.field(name)?);
        }
        if is_outcome && columns.len() == 1 {
            return Err(input!(
                "{} is the only column in the {what}, {expression}, and an outcome cannot explain \
                 itself. Remove it. For running time, write time.",
                found[0]
            ));
        }
        if is_outcome {
            let finding = format!(
                "A formula has {}, which together give the {what}, {expression}, and an outcome \
                 cannot explain itself.",
                list(found, 6)
            );
            messages.suspect(
                Trap::OutcomeAsCovariate,
                finding,
                "Keep only what was known at time 0.",
            );
        }
    }
    Ok(())
}

fn are_equal(a: &Field<'_, '_>, b: &Field<'_, '_>) -> bool {
    (0..a.len()).all(|row| {
        let (a, b) = (a.text(row), b.text(row));
        a == b || a.is_empty() || a.parse::<f64>().is_ok_and(|number| b.parse() == Ok(number))
    })
}
