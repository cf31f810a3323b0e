//! The trials as pieces of work, setting by setting.

use super::Experiment;
use super::found::{Failure, Found};
use super::trial::seed_of;
use crate::work::{Keyer, Phase, Piece};
use jointfit_core::fit::Engine;

pub struct Trials<'a>(pub &'a Experiment<'a>);

impl Phase for Trials<'_> {
    type Done = Found;
    const TITLE: &'static str = "Simulating trials";

    fn len(&self) -> usize {
        self.0.settings.len() * self.0.trials
    }

    /// A key knows neither the other settings nor the number of trials, so more of either reuse the
    /// trials that are done.
    fn pieces(&self) -> Vec<Piece> {
        let Experiment { job, inputs, .. } = self.0;
        let named_files = Vec::from_iter(inputs[1..].iter().map(|input| &input.sha256));
        let keyer = Keyer::new("trial").with(&(&job.text, named_files));
        let mut pieces = Vec::new();
        for (class, setting) in self.0.settings.iter().enumerate() {
            let keyer = keyer.clone().with(&(&setting.text, setting.seed));
            pieces.extend((0..self.0.trials).map(|trial| Piece {
                key: keyer.clone().with(&trial).key(),
                owner: trial,
                class,
            }));
        }
        pieces
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Found + Sync {
        |piece, _| {
            let setting = &self.0.settings[piece / self.0.trials];
            let seed = seed_of(setting, piece % self.0.trials);
            let found = on_one_thread(|| self.0.run_trial(setting, seed));
            found.unwrap_or_else(|| {
                let reason = "jointfit met a fault of its own. Please report it with the seed.";
                Found::refused(seed, Failure::of_trial(reason))
            })
        }
    }
}

/// A thread that waits within a shared pool takes up other work, and so would hold many trials at
/// once. Nothing is returned after a panic.
fn on_one_thread<R: Send>(work: impl FnOnce() -> R + Send) -> Option<R> {
    let in_own_pool = || {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .ok()?;
        Some(pool.install(work))
    };
    std::thread::scope(|scope| scope.spawn(in_own_pool).join().ok()?)
}
