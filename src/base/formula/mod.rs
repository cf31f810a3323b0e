//! Expressions, and formulas that become design matrices.

mod bend;
mod choice;
mod compare;
mod curve;
mod design;
mod evaluate;
mod expression;
mod inputs;
mod parser;
mod products;
mod recipe;
mod scope;
mod spline;
mod terms;
mod tokens;
mod variable;
mod variables;

pub use bend::Bend;
pub use design::{Design, Piece, term_pieces};
pub use evaluate::are_compact_dates;
pub use expression::{Expression, Operator};
pub use inputs::Inputs;
pub use recipe::{Atom, AtomColumn, Product, Recipe, Written};
pub use scope::{Field, NO_ROW, Rows, Scope};
pub use terms::{Formula, Intercept};
pub use variable::{Coding, Factor, Variable, atom_name, in_order_of};
pub use variables::Variables;
