//! The ids of its outputs. They are part of the product: a plan relies on them.

crate::report::outputs::catalogue::catalogue! {
    Estimand "estimand"        Table  Run;
    Results  "primary"         Table  Run;
    Forest   "primary-forest"  Figure Run;
    Support  "primary-model"   Text   Run;
    ByArm    "primary-by-arm"  Table  Run;
    Visits   "primary-visits"  Table  Run;
    Means    "primary-means"   Figure Run;
}
