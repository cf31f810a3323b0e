//! The ids of its outputs. They are part of the product: a plan relies on them.

crate::report::outputs::catalogue::catalogue! {
    CrossValidation     "cross-validation"      Text   Run;
    OutOfSampleScores   "out-of-sample-scores"  Table  Run;
    OutOfSampleGains    "out-of-sample-gains"   Table  Run;
    Folds               "folds"                 Table  Run;
    ScoresOverLandmarks "scores-over-landmarks" Figure Run;
    Roc                 "roc"                   Figure Run;
    LaterRoc            "roc-later-windows"     Figure Run;
    Thresholds          "thresholds"            Table  Run;
    RiskCalibration     "risk-calibration"      Figure Followed;
}
