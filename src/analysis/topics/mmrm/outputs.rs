//! The ids of its outputs. They are part of the product: a plan relies on them.

crate::report::outputs::catalogue::catalogue! {
    Means      "mmrm"            Table Run;
    Estimates  "mmrm-estimates"  Table Run;
    Covariance "mmrm-covariance" Table Run;
}
