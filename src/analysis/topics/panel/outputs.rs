//! The ids of its outputs. They are part of the product: a plan relies on them.

crate::report::outputs::catalogue::catalogue! {
    Panel       "panel"        Text   Run;
    PanelPath   "panel-path"   Figure Run;
    PanelSteps  "panel-steps"  Table  Run;
    FirstValues "first-values" Table  Run;
}
