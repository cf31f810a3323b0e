//! Errors that stop a run.

use crate::code::Code;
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
    /// The subjects cannot support an analysis whose keys may be right. It then fails alone, and a
    /// job as a whole reports it as [`Error::Input`].
    #[doc(hidden)]
    #[error("{1}")]
    TooFew(Code, String),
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
            Self::TooFew(code, text) => Self::TooFew(code, format!("{place}: {text}")),
        }
    }

    /// The same message, as one that more subjects or a later data cut may mend.
    #[doc(hidden)]
    pub fn too_few(self) -> Self {
        Self::TooFew(Code::Other, self.to_string())
    }

    /// As a whole job reports it.
    #[doc(hidden)]
    pub fn of_job(self) -> Self {
        match self {
            Self::TooFew(_, text) => Self::Input(text),
            other => other,
        }
    }

    #[doc(hidden)]
    pub fn writing(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Runtime(format!(
            "{} cannot be written: {cause}. Check the folder's permissions and free space.",
            path.display()
        ))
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
