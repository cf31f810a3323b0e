//! Settings that a job gives by a name or by its number.

use serde::Deserialize;
use std::str::FromStr;

/// A word, or a whole number that stands for one.
#[derive(Deserialize)]
#[serde(untagged, expecting = "a name in quotes or a whole number")]
pub enum Word {
    Text(String),
    Number(i64),
}

impl Word {
    pub fn parse<T: FromStr<Err = String>, E: serde::de::Error>(self) -> Result<T, E> {
        match self {
            Self::Text(text) => text.parse(),
            Self::Number(number) => number.to_string().parse(),
        }
        .map_err(E::custom)
    }
}

/// Writes and reads a type by its `name` and its `FromStr`.
#[macro_export]
macro_rules! written_by_name {
    ($($choice:ty),*) => {$(
        impl std::fmt::Display for $choice {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.name())
            }
        }
        impl serde::Serialize for $choice {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.name())
            }
        }
        impl<'de> serde::Deserialize<'de> for $choice {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $crate::word::Word::deserialize(deserializer)?.parse()
            }
        }
    )*};
}

pub use written_by_name;
