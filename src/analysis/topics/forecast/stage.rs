//! The draws of each fit as pieces of work.

use super::futures::Futures;
use super::outlook::Outlook;
use super::sources::Source;
use super::summary::{Reader, Reading};
use crate::work::{Keyer, Phase, Piece, with_sample};
use jointfit_core::fit::Engine;
use jointfit_core::math::random::stream;

/// A piece holds every subject's fate in each of its draws at once, but no more fates than this.
const MOST_FATES: usize = 1_000_000;
const DRAWS_IN_A_PIECE: std::ops::RangeInclusive<usize> = 5..=125;

pub struct Draws<'a> {
    pub outlook: &'a Outlook<'a>,
    /// Each has a fit.
    pub sources: Vec<&'a Source<'a>>,
    pub draws: usize,
    pub seed: u64,
    pub alpha: f64,
}

impl Draws<'_> {
    fn in_a_piece(&self) -> usize {
        let subjects =
            self.outlook.subjects.len() + self.outlook.enrol.map_or(0, |enrol| enrol.subjects);
        (MOST_FATES / subjects).clamp(*DRAWS_IN_A_PIECE.start(), *DRAWS_IN_A_PIECE.end())
    }

    pub fn pieces_of_a_fit(&self) -> usize {
        self.draws.div_ceil(self.in_a_piece())
    }
}

impl Phase for Draws<'_> {
    type Done = Vec<Reading>;
    const TITLE: &'static str = "Forecasting";

    fn len(&self) -> usize {
        self.sources.len() * self.pieces_of_a_fit()
    }

    fn pieces(&self) -> Vec<Piece> {
        let settings =
            Keyer::new("forecast").with(&(self.outlook, self.draws, self.seed, self.alpha));
        let mut pieces = Vec::new();
        for (class, source) in self.sources.iter().enumerate() {
            let cohort = &source.sample.cohort;
            let fit = source.fitted.as_ref().ok();
            let keyer = with_sample(settings.clone(), &source.sample)
                .with(&fit.map(|fitted| (&fitted.model, &fitted.estimates.values)))
                .with(&(&cohort.ids, source.has_success));
            pieces.extend((0..self.pieces_of_a_fit()).map(|part| Piece {
                key: keyer.clone().with(&part).key(),
                owner: part,
                class,
            }));
        }
        pieces
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, _| {
            let Source {
                fitted: Ok(fitted),
                sample,
                has_success,
                ..
            } = self.sources[piece / self.pieces_of_a_fit()]
            else {
                return Vec::new();
            };
            let part = piece % self.pieces_of_a_fit();
            let draws = self.in_a_piece().min(self.draws - part * self.in_a_piece());
            let rng = &mut stream(self.seed, "forecast", part);
            let futures = Futures::new(self.outlook, fitted, sample, draws, rng).draw(rng);
            let reader = Reader {
                outlook: self.outlook,
                alpha: has_success.then_some(self.alpha),
            };
            futures.iter().map(|fates| reader.read(fates)).collect()
        }
    }
}
