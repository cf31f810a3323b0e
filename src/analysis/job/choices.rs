//! Settings that take one of a few words.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Subjects {
    /// Every marker is fitted on the subjects that have them all, and markers are ranked.
    #[default]
    Common,
    /// Each marker keeps all its subjects, and markers are not ranked.
    Own,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum AfterEvent {
    /// Measurements after the survival time inform the mixed model, as in JMFit.
    Keep,
    /// They are left out and counted, since the event may have moved the marker.
    #[default]
    Drop,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum BeforeStart {
    /// A negative visit time is an error.
    #[default]
    Refuse,
    /// Such a visit informs the mixed model.
    Keep,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum IdMatching {
    /// 7, 7.0 and 007 are one subject.
    #[default]
    Number,
    /// Only ids that are spelled alike match.
    Exact,
}

/// Which of a model's markers a subject must have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ModelSubjects {
    #[default]
    All,
    Any,
}
