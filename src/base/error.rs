//! Errors that stop a run, and the messages that do not.

use crate::trap::Trap;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// Why a run stopped. The text names the place and the fix.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The call, the job or the data is wrong, and nothing was fitted.
    #[error("{0}")]
    Input(String),
    /// Writing, or something else outside the job, failed.
    #[error("{0}")]
    Runtime(String),
    /// The subjects cannot support an analysis whose keys may be right. It then fails alone, and a job
    /// as a whole reports it as [`Error::Input`].
    #[doc(hidden)]
    #[error("{0}")]
    TooFew(String),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An [`Error::Input`] with a formatted message.
#[macro_export]
macro_rules! input {
    ($($text:tt)*) => { $crate::error::Error::Input(format!($($text)*)) };
}
pub use input;

impl Error {
    /// Puts a place, such as a key of the job, in front of the message.
    #[doc(hidden)]
    pub fn within(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(text) => Self::Input(format!("{place}: {text}")),
            Self::Runtime(text) => Self::Runtime(format!("{place}: {text}")),
            Self::TooFew(text) => Self::TooFew(format!("{place}: {text}")),
        }
    }

    /// The same message, as one that more subjects or a later data cut may mend.
    #[doc(hidden)]
    pub fn too_few(self) -> Self {
        Self::TooFew(self.to_string())
    }

    #[doc(hidden)]
    pub fn writing(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Runtime(format!(
            "{} cannot be written: {cause}. Check the folder's permissions and free space.",
            path.display()
        ))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Warning,
    Note,
}

/// Its text never depends on the order of the input rows, since it is saved with the results.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Message {
    pub level: Level,
    pub text: String,
    /// The end of the text that is for whoever runs the job. The reports leave it out.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub advice: String,
    /// Whether it only sums up what the fits themselves record.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub concerns_fits: bool,
    /// Whether it bears on one part of the results only. Among a report's cautions it then comes last.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_minor: bool,
    /// Until it is judged, and becomes a refusal or a plain warning.
    #[serde(skip)]
    pub trap: Option<Trap>,
}

impl Message {
    pub fn new(level: Level, text: impl Into<String>) -> Self {
        Self {
            level,
            text: text.into(),
            advice: String::new(),
            concerns_fits: false,
            is_minor: false,
            trap: None,
        }
    }

    pub fn minor(self) -> Self {
        Self {
            is_minor: true,
            ..self
        }
    }

    pub fn with_advice(self, advice: impl Into<String>) -> Self {
        let advice = advice.into();
        Self {
            text: format!("{} {advice}", self.text),
            advice,
            ..self
        }
    }

    /// The text without the advice.
    pub fn finding(&self) -> &str {
        self.text
            .strip_suffix(&self.advice)
            .unwrap_or(&self.text)
            .trim_end()
    }

    /// With what it concerns in front.
    pub fn within(&self, place: impl std::fmt::Display) -> Self {
        Self {
            text: format!("{place}: {}", self.text),
            ..self.clone()
        }
    }
}

impl std::fmt::Display for Message {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.level {
            Level::Warning => write!(f, "WARNING: {}", self.text),
            Level::Note => write!(f, "NOTE: {}", self.text),
        }
    }
}

/// Messages in the order in which they arose, each once.
#[derive(Clone, Debug, Default)]
pub struct Messages(pub Vec<Message>);

impl Messages {
    pub fn warn(&mut self, text: impl Into<String>) {
        self.add(Message::new(Level::Warning, text));
    }

    /// A warning, with what to do about it.
    pub fn advise(&mut self, finding: impl Into<String>, advice: impl Into<String>) {
        self.add(Message::new(Level::Warning, finding).with_advice(advice));
    }

    pub fn note(&mut self, text: impl Into<String>) {
        self.add(Message::new(Level::Note, text));
    }

    pub fn add(&mut self, message: Message) {
        if !self.0.contains(&message) {
            self.0.push(message);
        }
    }

    pub fn extend(&mut self, others: &Self) {
        for message in others.0.iter() {
            self.add(message.clone());
        }
    }
}

pub trait Within {
    /// Puts a place in front of the message, if this is an error.
    fn within(self, place: impl std::fmt::Display) -> Self;
}

impl<T> Within for Result<T> {
    fn within(self, place: impl std::fmt::Display) -> Self {
        self.map_err(|error| error.within(place))
    }
}
