//! Designs from the names of their columns, such as `age` and `time:arm[B]`.

use jointfit_base::collections::place_in;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::formula::{
    Atom, Expression, Operator, Piece, Product, Recipe, Scope, Written, term_pieces,
};
use jointfit_base::wording::quoted;

/// The data's columns that these terms may read.
pub fn columns_of<'t>(terms: impl IntoIterator<Item = &'t String>) -> Vec<String> {
    let mut columns = Vec::new();
    for piece in terms.into_iter().flat_map(|term| term_pieces(term)) {
        columns.push(piece.name.to_owned());
        if let Ok(expression) = Expression::parse(piece.name) {
            columns.extend(expression.columns().into_iter().map(str::to_owned));
        }
    }
    columns
}

/// `scope` has a row for each subject.
pub fn recipe<'t>(
    terms: impl IntoIterator<Item = &'t String>,
    scope: &Scope<'_>,
) -> Result<Recipe> {
    let mut written = Written::default();
    for term in terms {
        let mut parts = Vec::new();
        for piece in term_pieces(term) {
            let expression = expression(piece, scope).within(format!("term {}", quoted(term)))?;
            parts.push((place_in(&mut written.atoms, Atom::new(&expression)), 0));
        }
        written.columns.push(Product {
            name: term.clone(),
            parts,
        });
    }
    Recipe::try_from(written).map_err(|fault| input!("{fault}."))
}

/// A level becomes a comparison with it.
fn expression(piece: Piece<'_>, scope: &Scope<'_>) -> Result<Expression> {
    let Piece { name, level } = piece;
    if name.starts_with("ns(") {
        return Err(input!(
            "a spline's knots are not given, so it cannot be simulated. Use [model], or leave it \
             out."
        ));
    }
    let variable = if scope.find(name)?.is_some() {
        Expression::column(name)
    } else {
        Expression::parse(name)?
    };
    let text = if variable.names_time() {
        None
    } else {
        scope.bare_field(&variable)?.filter(|field| field.is_text())
    };
    let Some(level) = level else {
        return match text {
            Some(field) => Err(input!(
                "{name} has levels, and each needs its own coefficient, as in \"{name}[{}]\".",
                field.text(0)
            )),
            None => Ok(variable),
        };
    };
    let value = match level.parse() {
        Ok(number) if text.is_none() => Expression::Number(number),
        _ => Expression::Text(level.to_owned()),
    };
    let indicator = Expression::Binary(Operator::Equal, Box::new(variable), Box::new(value));
    if !indicator.names_time()
        && !scope
            .numbers(&indicator)
            .is_ok_and(|values| values.contains(&1.0))
    {
        return Err(input!(
            "no subject has the level {} of {name}. Check its spelling, or draw more subjects.",
            quoted(level)
        ));
    }
    Ok(indicator)
}
