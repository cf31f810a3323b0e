//! The ids of its outputs. They are part of the product: a plan relies on them.

crate::report::outputs::catalogue::catalogue! {
    Accuracy            "accuracy"             Table  Run;
    VisitModel          "visit-model"          Table  Followed;
    ProportionalHazards "proportional-hazards" Table  Followed;
    EffectsOverTime     "effects-over-time"    Figure Followed;
    Residuals           "residuals"            Figure Followed;
    Quantiles           "quantiles"            Figure Followed;
    PredictiveCheck     "predictive-check"     Figure Followed;
    CoxSnell            "cox-snell"            Figure Followed;
    Martingale          "martingale"           Figure Followed;
    MarginalSurvival    "marginal-survival"    Figure Followed;
    RandomEffects       "random-effects"       Figure Followed;
}
