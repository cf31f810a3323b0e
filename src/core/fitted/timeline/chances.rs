//! Cumulative hazards, survival and cumulative incidences along a timeline.
//!
//! Survival is S = exp(−H), where H sums the hazards of all causes. Cause c has the cumulative
//! incidence F_c(t) = ∫₀ᵗ S dH_c. Over each short step, the fall in S is shared among the causes as
//! the rise in H is, so the incidences and S sum to 1.

use super::Timeline;
use crate::math::normal::probability;
use crate::math::{Lanes, Simd, Workspace};
use crate::model::Law;
use jointfit_base::limits;

impl Timeline<'_> {
    /// How many there are of each.
    pub fn marks_and_incidences(&self) -> (usize, usize) {
        (self.marks.len(), self.predictors.fitted.incidences())
    }

    /// The sum of the increments up to each mark.
    pub fn clocks(&self, effects: &[f64]) -> impl Iterator<Item = f64> {
        self.marks
            .iter()
            .scan((0, 0.0), move |(next, total), &mark| {
                *total += self.clock(std::mem::replace(next, mark)..mark, effects);
                Some(*total)
            })
    }

    /// The clock at which the cumulative hazard has this value.
    pub fn clock_for(&self, cumulative_hazard: f64) -> f64 {
        if self.law().has_time_ratios() {
            cumulative_hazard.powf(self.shape.recip())
        } else {
            cumulative_hazard
        }
    }

    /// −log of the chance of surviving to each mark.
    pub fn cumulative_hazards(&self, effects: &[f64]) -> impl Iterator<Item = f64> {
        self.clocks(effects).map(|clock| self.hazard_for(clock))
    }

    /// Likewise for eight values of b at once, each element of `effects` holding one element of b.
    #[inline(always)]
    pub fn cumulative_hazards_in_lanes(&self, effects: &[Lanes], hazards: &mut [Lanes]) {
        let (law, mut clock, mut next) = (self.law(), Lanes::ZERO, 0);
        for (hazard, &mark) in hazards.iter_mut().zip(&self.marks) {
            for node in next..mark {
                clock += self.increment_in_lanes(node, effects);
            }
            next = mark;
            *hazard = match law {
                Law::AcceleratedTime => (clock.ln() * self.shape).exp(),
                // A block of a Cox baseline's jumps has some negative weights.
                _ => clock.max(Lanes::ZERO),
            };
        }
        if self.before_conditional_entry() > 0 {
            // Such a timeline's first mark is its entry.
            let at_entry = hazards[0];
            for hazard in hazards {
                *hazard -= at_entry;
            }
        }
    }

    /// The chance of surviving to each mark, given survival to the first.
    pub fn survival(&self, effects: &[f64]) -> impl Iterator<Item = f64> {
        self.cumulative_hazards(effects)
            .scan(None, |first, hazard| {
                Some((*first.get_or_insert(hazard) - hazard).exp())
            })
    }

    /// In a probit model, the chance of an event in each interval.
    pub fn event_probabilities(&self, effects: &[f64]) -> impl Iterator<Item = f64> {
        (0..self.nodes.len()).map(move |node| -(-self.increment(node, effects)).exp_m1())
    }

    /// Each cause's hazard, summed from the entry to the last mark. It needs proportional hazards.
    pub fn hazards_by_cause(&self, effects: &[f64]) -> Vec<f64> {
        let mut hazards = vec![0.0; self.predictors.fitted.layout.hazards.len()];
        for node in self.at_entry..self.marks.last().copied().unwrap_or(0) {
            hazards[self.nodes[node].cause] += self.increment(node, effects);
        }
        hazards
    }

    /// −log of the chance of surviving from the entry to each mark.
    pub fn hazards_since_entry(&self, effects: &[f64]) -> impl Iterator<Item = f64> {
        let at_entry = self.hazard_for(self.clock(0..self.at_entry, effects));
        self.cumulative_hazards(effects)
            .map(move |hazard| hazard - at_entry)
    }

    /// The cumulative hazard at which the clock has this value.
    pub(super) fn hazard_for(&self, clock: f64) -> f64 {
        if self.law().has_time_ratios() {
            clock.powf(self.shape)
        } else {
            clock
        }
    }

    /// The sum of some nodes' increments.
    pub(super) fn clock(&self, nodes: std::ops::Range<usize>, effects: &[f64]) -> f64 {
        nodes.map(|node| self.increment(node, effects)).sum()
    }

    #[inline(always)]
    fn increment_in_lanes(&self, node: usize, effects: &[Lanes]) -> Lanes {
        let mut predictor = Lanes::splat(self.offsets[node]);
        for (&effect, &loading) in effects.iter().zip(self.loading(node)) {
            predictor += effect * loading;
        }
        if !self.predictors.curved.is_empty() {
            let of_lane = |lane: usize| Vec::from_iter(effects.iter().map(|effect| effect.0[lane]));
            predictor += Lanes::from_fn(|lane| self.of_curves(node, &of_lane(lane)));
        }
        match self.law() {
            Law::Probit => -probability(predictor).value.ln(),
            _ => predictor.exp() * self.nodes[node].weight,
        }
    }

    /// Adds each cause's incidence at each mark, cause by cause, for eight values of b. The first
    /// `survived` nodes are known to have passed without an event.
    #[inline(always)]
    pub fn add_incidences_in_lanes(
        &self,
        effects: &[Lanes],
        survived: usize,
        totals: &mut [Lanes],
    ) {
        let causes = self.predictors.fitted.incidences();
        let (mut survival, mut incidences) = (Lanes::ONE, [Lanes::ZERO; limits::CAUSES]);
        let (mut next, mut mark) = (survived, 0);
        for &end in self.steps.iter().filter(|_| causes > 0) {
            let (mut rises, mut whole_rise) = ([Lanes::ZERO; limits::CAUSES], Lanes::ZERO);
            for node in next..end {
                rises[self.nodes[node].cause] += self.increment_in_lanes(node, effects);
            }
            for rise in &mut rises[..causes] {
                *rise = rise.max(Lanes::ZERO).min(Lanes::splat(1e300));
                whole_rise += *rise;
            }
            let fall = survival - survival * (-whole_rise).exp();
            for cause in 0..causes {
                incidences[cause] += fall * (rises[cause] / whole_rise.max(Lanes::splat(1e-300)));
            }
            (survival, next) = (survival - fall, end);
            while self.marks.get(mark) == Some(&end) {
                for cause in 0..causes {
                    totals[cause * self.marks.len() + mark] += incidences[cause];
                }
                mark += 1;
            }
        }
    }

    /// The chance of no event of the first cause by the second mark, given survival to the first,
    /// for each batch of eight values of b.
    pub fn event_free(&self, effects: &[Vec<Lanes>]) -> Vec<Lanes> {
        let (marks, causes) = self.marks_and_incidences();
        let mut chances = Vec::with_capacity(effects.len());
        Workspace::with(Simd::detect(), |w| {
            let totals = w.vector(marks * causes.max(1), |_| Lanes::ZERO);
            w.run(
                #[inline(always)]
                || {
                    for effects in effects {
                        if causes == 0 {
                            self.cumulative_hazards_in_lanes(effects, totals);
                            chances.push((totals[0] - totals[1]).exp());
                        } else {
                            totals.fill(Lanes::ZERO);
                            self.add_incidences_in_lanes(effects, self.marks[0], totals);
                            chances.push(Lanes::ONE - totals[1]);
                        }
                    }
                },
            );
        });
        chances
    }

    /// For each cause, its incidence at each mark, given survival to the first. Nothing without
    /// competing risks.
    pub fn incidences(&self, effects: &[f64]) -> Vec<Vec<f64>> {
        let causes = self.predictors.fitted.incidences();
        if causes == 0 {
            return Vec::new();
        }
        let effects = Vec::from_iter(effects.iter().copied().map(Lanes::splat));
        let mut totals = vec![Lanes::ZERO; causes * self.marks.len()];
        self.add_incidences_in_lanes(&effects, self.marks[0], &mut totals);
        totals
            .chunks(self.marks.len())
            .map(|own| own.iter().map(|total| total.0[0]).collect())
            .collect()
    }

    /// Cause by cause, at each mark and b = 0, for a timeline with hazards. A Cox baseline is left
    /// out, and a probit model has none.
    pub fn log_hazards(&self) -> Vec<f64> {
        let first = self.marks.last().copied().unwrap_or(0);
        let mut logs =
            Vec::from_iter((first..self.nodes.len()).map(|node| self.predictor(node, &[])));
        if self.law().has_time_ratios() {
            // H = clock^ρ, so h = ρ·clock^(ρ − 1) times the clock's rate.
            for (log, clock) in logs.iter_mut().zip(self.clocks(&[])) {
                // Near the bound on the increments, the clock is no longer right.
                let clock = if clock < 1e120 { clock } else { f64::NAN };
                *log += self.shape.ln() + (self.shape - 1.0) * clock.ln();
            }
        }
        logs
    }
}
