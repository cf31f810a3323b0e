//! Expressions, and formulas that become design matrices.

mod bend;
mod compare;
mod curve;
mod design;
mod evaluate;
mod expression;
mod parser;
mod recipe;
mod scope;
mod spline;
mod terms;
mod tokens;

pub use bend::Bend;
pub use design::{Design, Factor, Piece, References, Variable, Variables, term_pieces};
pub use evaluate::are_compact_dates;
pub use expression::Expression;
pub use recipe::{Atom, Inputs, Part, Recipe};
pub use scope::{Field, NO_ROW, Rows, Scope};
pub use terms::{Formula, Intercept};
