//! Shards, and which pieces each one does.

use super::key::Key;
use jointfit_base::limits;

/// With this many markers to a shard, each marker goes to one shard whole.
const OWNERS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// From 1.
    pub number: usize,
    pub of: usize,
}

impl std::str::FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let read = |(number, of): (&str, &str)| {
            Some(Self {
                number: number.trim().parse().ok()?,
                of: of.trim().parse().ok()?,
            })
        };
        let shard = text
            .split_once('/')
            .and_then(read)
            .filter(|shard| (1..=shard.of).contains(&shard.number) && shard.of <= limits::SHARDS);
        shard.ok_or_else(|| {
            format!(
                "write I/N, such as 3/8, with I from 1 to N and N at most {}",
                limits::SHARDS
            )
        })
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.number, self.of)
    }
}

impl Shard {
    /// Pieces are dealt like cards, class by class. Each round starts one shard further on, so that
    /// a cost that repeats with the period N does not fall on one shard.
    pub fn own(self, pieces: &[Piece]) -> Vec<usize> {
        let is_own = |place: usize| (place + place / self.of) % self.of + 1 == self.number;
        let mut order = Vec::from_iter(0..pieces.len());
        if pieces
            .iter()
            .any(|piece| piece.owner + 1 >= OWNERS * self.of)
        {
            order.retain(|&piece| is_own(pieces[piece].owner));
            return order;
        }
        order.sort_by_key(|&piece| pieces[piece].class);
        order
            .into_iter()
            .enumerate()
            .filter(|&(place, _)| is_own(place))
            .map(|(_, piece)| piece)
            .collect()
    }

    /// The shard so many places on, in a circle.
    pub fn turned(self, places: usize) -> Self {
        Self {
            number: (self.number - 1 + places) % self.of + 1,
            ..self
        }
    }
}

/// A piece of work, whose result depends on nothing but what its key was made from.
pub struct Piece {
    pub key: Key,
    /// The pieces of a marker, or of a model, share some preparation.
    pub owner: usize,
    /// Pieces of one class cost about the same.
    pub class: usize,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::work::key::Keyer;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(jointfit_base::testing::seeded!(256))]

        #[test]
        fn each_piece_goes_to_one_shard_and_the_shares_are_even(
            owners in 0..100_usize, each in 1..9_usize, of in 1..12_usize
        ) {
            let key = Keyer::new("").key();
            let piece = |place: usize| Piece { key, owner: place / each, class: place % each };
            let pieces = Vec::from_iter((0..owners * each).map(piece));
            let shares = Vec::from_iter((1..=of).map(|number| Shard { number, of }.own(&pieces)));
            let mut all = shares.concat();
            all.sort_unstable();
            prop_assert_eq!(all, Vec::from_iter(0..pieces.len()));
            let most = shares.iter().map(Vec::len).max().unwrap();
            prop_assert!(most <= pieces.len().div_ceil(of).max(pieces.len() * 9 / (8 * of)));
        }
    }
}
