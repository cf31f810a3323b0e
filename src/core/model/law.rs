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
    /// The engine's predictor is this times the user's. A longer life is a slower clock.
    pub fn sign(self) -> f64 {
        if self == Self::AcceleratedTime {
            -1.0
        } else {
            1.0
        }
    }
}
