//! The ids of its outputs. They are part of the product: a plan relies on them.

crate::report::outputs::catalogue::catalogue! {
    Subgroups      "subgroups"       Table  Run;
    SubgroupForest "subgroup-forest" Figure Followed;
}
