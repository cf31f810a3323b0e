//! Why data cannot support a model, in terms that a statistician can act on.

mod columns;
pub mod links;
pub mod markers;
pub mod separation;
pub mod survival;
