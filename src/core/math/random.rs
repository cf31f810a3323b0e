//! Random streams.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use sha2::Digest;

/// A stream that depends on the seed, its purpose and its number, and on nothing else: not on the
/// threads, the order of work or the job's other markers.
pub fn stream(seed: u64, purpose: &str, replicate: usize) -> ChaCha8Rng {
    ChaCha8Rng::from_seed(sha2::Sha256::digest(format!("{seed} {replicate} {purpose}")).into())
}
