//! The structures of Ω.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Which random effects may be correlated. Each allows more than the one before it.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Covariance {
    Diagonal,
    /// Those of one marker.
    ByMarker,
    #[default]
    Unstructured,
}

impl Covariance {
    pub fn is_unstructured(&self) -> bool {
        *self == Self::Unstructured
    }

    /// The row and column of each free element of Ω's lower triangle. `owners` has each effect's
    /// marker.
    pub fn pairs(self, owners: &[usize]) -> Vec<(usize, usize)> {
        let is_free = |&(i, j): &(usize, usize)| match self {
            Self::Diagonal => i == j,
            Self::ByMarker => owners[i] == owners[j],
            Self::Unstructured => true,
        };
        crate::math::triangle_pairs(owners.len())
            .filter(is_free)
            .collect()
    }
}
