//! The name under which a piece of finished work is kept: a digest of all that decides its result.

use sha2::{Digest, Sha256};
use std::fmt::{self, Debug, Write};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(u128);

impl Key {
    /// Characters in its written form.
    pub const WIDTH: usize = 32;

    pub fn parse(text: &[u8]) -> Option<Self> {
        u128::from_str_radix(str::from_utf8(text).ok()?, 16)
            .ok()
            .map(Self)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0.to_be_bytes()))
    }
}

#[derive(Clone)]
pub struct Keyer(Sha256);

impl Keyer {
    pub fn new(kind: &str) -> Self {
        Self(Sha256::new()).with(&kind)
    }

    /// `Debug` writes every field, and each number exactly, so a new setting enters the key by
    /// itself.
    pub fn with(mut self, value: &impl Debug) -> Self {
        // Writing to a digest cannot fail.
        let _ = writeln!(self, "{value:?}");
        self
    }

    /// Many times faster for a long column.
    pub fn with_numbers(mut self, numbers: &[f64]) -> Self {
        self.0.update((numbers.len() as u64).to_le_bytes());
        for numbers in numbers.chunks(512) {
            let mut bytes = [[0; 8]; 512];
            for (bytes, number) in bytes.iter_mut().zip(numbers) {
                *bytes = number.to_le_bytes();
            }
            self.0.update(bytes[..numbers.len()].as_flattened());
        }
        self
    }

    pub fn key(self) -> Key {
        Key(self
            .0
            .finalize()
            .iter()
            .take(16)
            .fold(0, |key, &byte| key << 8 | u128::from(byte)))
    }
}

impl Write for Keyer {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.update(text);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_bit_of_a_number_changes_the_key() {
        let key = |value: f64| Keyer::new("fit").with(&[1.0, value]).key();
        assert_eq!(key(0.1), key(0.1));
        assert_ne!(key(0.1), key(0.1_f64.next_up()));
        let column = |value: f64| {
            Keyer::new("fit")
                .with_numbers(&[vec![0.0; 600], vec![value]].concat())
                .key()
        };
        assert!(column(0.1) == column(0.1) && column(0.1) != column(0.1_f64.next_up()));
        assert_ne!(
            Keyer::new("fit").with(&1).with(&23).key(),
            Keyer::new("fit").with(&12).with(&3).key()
        );
        assert_eq!(Key::parse(key(0.1).to_string().as_bytes()), Some(key(0.1)));
    }
}
