//! The ids of its outputs. They are part of the product: a plan relies on them.

crate::report::outputs::catalogue::catalogue! {
    Treatment              "treatment"                Text   Run;
    TreatmentRatios        "treatment-ratios"         Table  Run;
    TreatmentInstantRatios "treatment-instant-ratios" Table  Run;
    TreatmentShares        "treatment-shares"         Table  Run;
    TreatmentByArm         "treatment-by-arm"         Table  Followed;
    TreatmentVisits        "treatment-visits"         Table  Followed;
    TreatmentMeans         "treatment-means"          Figure Followed;
    TreatmentDifferences   "treatment-differences"    Figure Followed;
    TreatmentSurvival      "treatment-survival"       Figure Followed;
    TreatmentOverTime      "treatment-over-time"      Figure Followed;
}
