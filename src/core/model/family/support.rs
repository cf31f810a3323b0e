//! The values that a family of measurements can take.

/// The values that a measurement can take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Support {
    /// Any number. It is m plus an error.
    Real,
    TwoLevels,
    /// Ordered levels, with a threshold between each two.
    Levels,
    /// Whole numbers from 0. The log of their mean is m plus an offset.
    Counts,
}
