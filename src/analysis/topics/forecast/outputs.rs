//! The ids of its outputs. They are part of the product: a plan relies on them.

crate::report::outputs::catalogue::catalogue! {
    Forecast    "forecast"        Text   Run;
    Fan         "forecast-fan"    Figure Run;
    Totals      "forecast-events" Table  Run;
    FinalDate   "forecast-target" Table  Run;
}
