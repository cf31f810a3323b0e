//! The ids of its outputs. They are part of the product: a plan relies on them.

crate::report::outputs::catalogue::catalogue! {
    Text   "tipping-points"     Text   Run;
    Values "sensitivity"        Table  Run;
    Curves "sensitivity-curves" Figure Run;
}
