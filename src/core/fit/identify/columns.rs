//! Columns of a design that add nothing to those before them.

use jointfit_base::finding::Finding;
use jointfit_base::formula::{Inputs, Recipe};
use jointfit_base::summary::{Scale, first_dependent, is_constant};
use jointfit_base::wording::{list, shortest};
use nalgebra::DMatrix;

/// An error, if there is a reason for one.
pub fn refuse(reason: Option<Finding>) -> Result<(), Finding> {
    reason.map_or(Ok(()), Err)
}

pub fn constant_column(names: &[String], columns: &[Vec<f64>], part: &str) -> Option<Finding> {
    let (name, _) = names
        .iter()
        .zip(columns)
        .find(|(_, column)| is_constant(column))?;
    Some(Finding::failure(
        format!(
            "The {part} term {name} has the same value for everyone, so it cannot be told from the \
             intercept."
        ),
        "Remove it.",
    ))
}

/// From the cross-products of centred columns.
pub fn collinear(names: &[String], cross_products: &DMatrix<f64>, part: &str) -> Option<Finding> {
    let (column, partners) = first_dependent(cross_products)?;
    if partners.is_empty() {
        let name = &names[column];
        return Some(Finding::failure(
            format!("The {part} term {name} is 0 throughout."),
            "Remove it.",
        ));
    }
    let partners = list(partners.iter().map(|&partner| &names[partner]), 6);
    Some(Finding::failure(
        format!(
            "The {part} term {} is collinear with {partners}.",
            names[column]
        ),
        "Remove one of them.",
    ))
}

pub fn scaled(columns: &[Vec<f64>], scale: fn(&[f64]) -> Scale) -> DMatrix<f64> {
    let scales: Vec<Scale> = columns.iter().map(|column| scale(column)).collect();
    DMatrix::from_fn(
        columns.first().map_or(0, Vec::len),
        columns.len(),
        |i, j| scales[j].apply(columns[j][i]),
    )
}

pub fn products(columns: &[Vec<f64>], scale: fn(&[f64]) -> Scale) -> DMatrix<f64> {
    let matrix = scaled(columns, scale);
    matrix.tr_mul(&matrix)
}

/// A hazard is needed at every time from 0 on.
pub fn undefined_in_time(recipe: &Recipe, inputs: &Inputs, horizon: f64) -> Option<Finding> {
    const STEPS: u32 = 97;
    for column in recipe
        .columns()
        .iter()
        .filter(|column| recipe.has_time(column))
    {
        let mut times = (0..=STEPS).map(|step| horizon * f64::from(step) / f64::from(STEPS));
        let value = |time: f64| recipe.at(&column.parts, time, inputs.row(0)).value;
        if let Some(time) = times.find(|&time| !value(time).is_finite()) {
            return Some(Finding::failure(
                format!(
                    "The survival model's term {} has no value at time {}.",
                    column.name,
                    shortest(time)
                ),
                "Use a function that is defined throughout, such as log(1 + time) in place of \
                 log(time).",
            ));
        }
    }
    None
}
