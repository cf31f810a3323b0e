//! A marker's own time column in its formulas.
//!
//! The hazard needs the trajectory between visits, where a covariate is carried forward but `time`
//! runs on. With `time = "day / 7"`, a formula in `day` is therefore computed from `time * 7`.

use super::candidates::Candidates;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Atom, Expression, Recipe};
use jointfit_base::summary::{is_monotone, mean};
use jointfit_base::trap::Trap;
use jointfit_base::wording::fold_name;

/// The share of a column's variation within subjects that time must explain for it to be a clock.
const CLOCK: f64 = 0.98;

/// The recipe with `time` in place of the columns that the visit times are made from, where it can
/// be.
pub fn substitute(recipe: &Recipe, marker: &Candidates<'_>, time: &Expression) -> Result<Recipe> {
    let fold = |part: &Expression| match part {
        Expression::Column(name) => Some(Expression::Column(fold_name(name))),
        _ => None,
    };
    let folded_time = time.replacing(&fold);
    if !recipe
        .sources()
        .any(|name| folded_time.columns().contains(&fold_name(name).as_str()))
    {
        return Ok(recipe.clone());
    }
    let running = running_columns(marker, time)?;
    let solved = match running[..] {
        [column] => time
            .solved_for(column, Expression::column("time"))
            .map(|solved| (fold_name(column), solved)),
        _ => None,
    };
    // A column named time cannot be named in a formula, so nothing can be written in terms of it.
    let solved = solved.filter(|_| !time.names_time() || running == ["time"]);
    recipe.rewritten(
        |Atom {
             expression, levels, ..
         }| {
            // Levels of time have no value between them, and a comparison must not meet a rounding
            // error.
            if !levels.is_empty() && !expression.has_comparison() {
                return expression.clone();
            }
            let solved = solved.as_ref().filter(|_| !expression.has_comparison());
            expression.replacing(&|part| match (part, solved) {
                _ if part.names_time() => None,
                _ if part.replacing(&fold) == folded_time => Some(Expression::column("time")),
                (Expression::Column(name), Some((column, solved)))
                    if fold_name(name) == *column =>
                {
                    Some(solved.clone())
                }
                _ => None,
            })
        },
    )
}

/// For a recipe that a link or a mean by arm follows between visits: refuses a column of the visit
/// times that [`substitute`] had to leave, and suspects any other column that keeps pace with time.
pub fn check_carried_forward(
    recipe: &Recipe,
    marker: &Candidates<'_>,
    time: &Expression,
    messages: &mut Findings,
) -> Result<()> {
    for name in jointfit_base::collections::distinct(recipe.sources()) {
        let is_named = |column: &&str| fold_name(column) == fold_name(name);
        if time.columns().iter().any(is_named)
            && running_columns(marker, time)?.iter().any(is_named)
        {
            return Err(input!(
                "{name} is what the visit time, {time}, is made from. As a covariate it would \
                 stand still between visits, where the trajectory is needed. Write the term \
                 with time, which runs on."
            ));
        }
        let field = marker.scope.field(name)?;
        let values = match field.holds_words() {
            true => mean_times(&field.levels()?, marker),
            false => field.numbers(|_| false)?,
        };
        if keeps_pace_with_time(&values, marker) {
            messages.suspect(Trap::TimeInColumn, format!(
                "Column {name} keeps pace with the visit times of {}, but as a covariate it stands \
                 still between visits and after the last, and so does the trajectory.",
                marker.name
            ), "Write the term with time, as in ns(time, 2) or I(age + time).");
        }
    }
    Ok(())
}

/// For each row, the mean time of the rows at its level, so that words such as "Week 4" can be
/// judged as numbers are.
fn mean_times(
    (levels, codes): &(Vec<String>, Vec<Option<u32>>),
    marker: &Candidates<'_>,
) -> Vec<f64> {
    let mut times = vec![Vec::new(); levels.len()];
    for &row in &marker.order {
        if let Some(code) = codes[row] {
            times[code as usize].push(marker.time[row]);
        }
    }
    let means = Vec::from_iter(times.iter().map(|times| mean(times)));
    codes
        .iter()
        .map(|code| code.map_or(f64::NAN, |code| means[code as usize]))
        .collect()
}

/// The columns of the visit times that change within a subject, as `age` does not in `visit_age -
/// age`.
fn running_columns<'e>(marker: &Candidates<'_>, time: &'e Expression) -> Result<Vec<&'e str>> {
    let mut running = Vec::new();
    for name in jointfit_base::collections::distinct(time.columns()) {
        let field = marker.scope.field(name)?;
        if marker.visits().any(|rows| {
            rows.iter()
                .any(|&row| field.text(row) != field.text(rows[0]))
        }) {
            running.push(name);
        }
    }
    Ok(running)
}

/// Whether a column is one function of time, as log(1 + year) and a spline's basis are, or a
/// straight line in time for each subject, as age and year × dose are. Only subjects in whom it
/// changes count.
fn keeps_pace_with_time(values: &[f64], marker: &Candidates<'_>) -> bool {
    let (mut pairs, mut explained, mut total) = (Vec::new(), 0.0, 0.0);
    for rows in marker.visits() {
        let known = rows.iter().filter(|&&row| !values[row].is_nan());
        let (times, values): (Vec<f64>, Vec<f64>) =
            known.map(|&row| (marker.time[row], values[row])).unzip();
        if values.iter().all(|&value| value == values[0]) {
            continue;
        }
        pairs.extend(times.iter().copied().zip(values.iter().copied()));
        let value_squares = centred_products(&values, &values);
        let time_squares = centred_products(&times, &times);
        // Any two visits lie on a line.
        if times.len() > 2 && time_squares > 0.0 {
            explained += centred_products(&times, &values).powi(2) / time_squares;
            total += value_squares;
        }
    }
    explained > CLOCK * total || is_smooth(pairs.clone()) || is_monotone(pairs, 3)
}

/// Whether pairs of a time and a value lie on one curve with more than two steps. Around such a
/// curve half the squared differences of neighbours in time estimate what time leaves unexplained.
fn is_smooth(mut pairs: Vec<(f64, f64)>) -> bool {
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let is_function = pairs
        .windows(2)
        .all(|pair| pair[0].0 < pair[1].0 || pair[0].1 == pair[1].1);
    let values = Vec::from_iter(pairs.iter().map(|&(_, value)| value));
    let steps = values
        .windows(2)
        .map(|pair| 0.5 * (pair[1] - pair[0]).powi(2));
    is_function
        && steps.clone().filter(|&step| step > 0.0).count() > 2
        && steps.sum::<f64>() < (1.0 - CLOCK) * centred_products(&values, &values)
}

/// Σ (a − ā)(b − b̄).
fn centred_products(a: &[f64], b: &[f64]) -> f64 {
    let (mean_a, mean_b) = (mean(a), mean(b));
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - mean_a) * (b - mean_b))
        .sum()
}
