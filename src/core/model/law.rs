//! How the linear predictor η(t) decides the time to the event.
//!
//! | law | survival to t | its likelihood, in `engine/integrate` |
//! |---|---|---|
//! | proportional hazards | exp(−∫₀ᵗ exp η(s) ds) | `proportional.rs` |
//! | accelerated time | exp(−(∫₀ᵗ exp(−η(s)) ds)^ρ) | `accelerated.rs` |
//! | probit | Πₖ Φ(ηₖ), over the intervals up to t | `probit.rs` |

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Law {
    ProportionalHazards,
    AcceleratedTime,
    Probit,
}

impl Law {
    /// Whether exp of a coefficient is a hazard ratio.
    pub fn has_hazard_ratios(self) -> bool {
        self == Self::ProportionalHazards
    }

    /// Whether exp of a coefficient is a ratio of survival times.
    pub fn has_time_ratios(self) -> bool {
        self == Self::AcceleratedTime
    }

    /// Whether it knows a time by its interval alone, and so has no hazard at an instant.
    pub fn is_discrete(self) -> bool {
        self == Self::Probit
    }

    /// The engine's predictor is this times the user's. A longer life is a slower clock.
    pub fn sign(self) -> f64 {
        if self == Self::AcceleratedTime {
            -1.0
        } else {
            1.0
        }
    }
}
