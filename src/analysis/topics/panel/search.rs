//! The forward search. Each step tries every remaining marker beside the panel so far.
//!
//! With A(·) for AIC_Surv|Long, a marker m has clear evidence beside the panel P if all of these
//! hold:
//!
//! 1. Holm's p of its prospective test beside P is at most 0.05.
//! 2. Its gain A(P) − A(P + m), less any positive chance, is at least 2.
//! 3. Its own link is needed: the whole AIC of P + m is at least 2 below that of the same model
//!    without m's link. A(·) would not do here, since the model without the link can mimic it by
//!    distorting Ω, at a cost that only the markers' half shows.
//!
//! A marker that only mirrors one in the panel can meet the second, since it helps to measure that
//! one. The clear marker with the largest net gain is added.

use super::contenders::Contenders;
use super::saved::{Addition, Step};
use super::stages::{Criteria, TestsBesideOthers};
use crate::results::{NEGLIGIBLE, ProspectiveTest, Strength};
use crate::topics::ranking::chance::{Candidate, Candidates};
use crate::topics::ranking::evidence::{Course, adjust};
use crate::topics::ranking::test_stages::{Chances, Tests};
use crate::work::Work;
use jointfit_base::error::Result;
use jointfit_base::finding::{Finding, Level};
use jointfit_core::model::{Form, Model};
use jointfit_core::sample::Sample;

/// In a screen, only so many markers are tried.
pub const SCREENED: usize = 20;

/// A fold needs only the markers that are added, and skips the fits that cannot change those.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Report,
    Fold,
}

pub struct Search<'a> {
    contenders: &'a Contenders<'a>,
    purpose: Purpose,

    /// For each marker: its own course, and its prospective test alone.
    alone: Vec<Result<(Course, ProspectiveTest), Finding>>,
}

pub struct Found {
    /// The places of the panel's markers.
    pub panel: Vec<usize>,
    pub steps: Vec<Step>,
    pub passed_over: usize,
}

/// One marker beside the panel so far, with what is known of it.
struct Attempt {
    place: usize,
    model: Model,
    sample: Sample,
    /// Once the model is fitted.
    aic: Option<f64>,
    found: Addition,
}

impl Attempt {
    fn is_first(&self) -> bool {
        self.sample.markers.len() == 1
    }

    /// The first failure is the one that is reported.
    fn keep<T>(&mut self, result: Result<T, Finding>) -> Option<T> {
        result
            .map_err(|reason| self.found.reason.get_or_insert(reason))
            .ok()
    }
}

impl<'a> Search<'a> {
    pub fn new(
        contenders: &'a Contenders<'a>,
        purpose: Purpose,
        work: &mut Work<'_>,
    ) -> Result<Self> {
        let linear = contenders.markers.iter().map(|contender| {
            let form = contender.marker.form(Form::LINEAR);
            (contenders.survival.with_marker(form), &*contender.sample)
        });
        let both = |(course, test): (Option<Course>, Result<ProspectiveTest, Finding>)| {
            let test = test?;
            Ok((course.ok_or("It has no course of its own.")?, test))
        };
        let alone = work.all_in_turn(&Tests::of_markers(linear))?;
        Ok(Self {
            contenders,
            purpose,

            alone: alone.into_iter().map(both).collect(),
        })
    }

    pub fn run(&self, work: &mut Work<'_>) -> Result<Found> {
        let (mut remaining, passed_over) = self.screened();
        let mut found = Found {
            panel: self.contenders.given.clone(),
            steps: Vec::new(),
            passed_over,
        };
        // The panel's own fit will say why the markers given cannot be fitted.
        let Some(mut delta_aic) = self.gain_of_given(work)? else {
            return Ok(found);
        };
        while found.panel.len() < self.contenders.most && !remaining.is_empty() {
            let mut attempts = Vec::from_iter(
                remaining
                    .iter()
                    .map(|&place| self.attempt(&found.panel, place)),
            );
            self.test(&found, &mut attempts, work)?;
            self.fit(delta_aic, &mut attempts, work)?;
            self.fit_without_link(&mut attempts, work)?;
            self.measure_chance(delta_aic, &mut attempts, work)?;
            let added = self.choose(&mut attempts);
            found.steps.push(Step {
                given: self.contenders.names(&found.panel),
                delta_aic,
                tried: attempts.into_iter().map(|attempt| attempt.found).collect(),
            });
            let Some((place, gain)) = added else { break };
            found.panel.push(place);
            remaining.retain(|&other| other != place);
            delta_aic += gain;
        }
        Ok(found)
    }

    /// The markers to try, which are those with the least p alone, and how many others have a test.
    fn screened(&self) -> (Vec<usize>, usize) {
        let p = |place: &usize| self.test_alone(*place).map_or(f64::INFINITY, |test| test.p);
        let mut places = Vec::from_iter(0..self.alone.len());
        places.retain(|place| !self.contenders.given.contains(place));
        places.sort_by(|a, b| p(a).total_cmp(&p(b)));
        let others = places.split_off(places.len().min(SCREENED));
        (
            places,
            others.iter().filter(|place| p(place).is_finite()).count(),
        )
    }

    fn gain_of_given(&self, work: &mut Work<'_>) -> Result<Option<f64>> {
        if self.contenders.given.is_empty() {
            return Ok(Some(0.0));
        }
        let (model, sample) = self.contenders.panel(&self.contenders.given);
        let models = vec![(&model, &sample)];
        let criteria = work.all_in_turn(&Criteria { models })?.remove(0);
        Ok(criteria.ok().map(|criteria| criteria.delta_aic))
    }

    fn attempt(&self, panel: &[usize], place: usize) -> Attempt {
        let (model, sample) = self.contenders.panel(&[panel, &[place]].concat());
        let found = Addition {
            marker: self.contenders.markers[place].marker.name.clone(),
            ..Addition::default()
        };
        Attempt {
            place,
            model,
            sample,
            aic: None,
            found,
        }
    }

    /// A marker's own course, or why it has no prospective test.
    fn course(&self, place: usize) -> Result<&Course, &Finding> {
        self.alone[place].as_ref().map(|(course, _)| course)
    }

    fn test_alone(&self, place: usize) -> Result<ProspectiveTest, Finding> {
        self.alone[place]
            .as_ref()
            .map(|(_, test)| *test)
            .map_err(Finding::clone)
    }

    /// The courses of a panel's markers.
    fn courses(&self, places: &[usize]) -> Result<Vec<&Course>, Finding> {
        let course = |&place: &usize| {
            let name = &self.contenders.markers[place].marker.name;
            self.course(place).map_err(|reason| {
                reason.after(
                    Level::Failure,
                    format!("The test needs {name}, which has none of its own."),
                )
            })
        };
        places.iter().map(course).collect()
    }

    /// The markers that a screen passed over count in Holm's adjustment. Those that were tried are
    /// the luckiest of them all.
    fn test(&self, so_far: &Found, attempts: &mut [Attempt], work: &mut Work<'_>) -> Result<()> {
        let (mut models, mut waiting) = (Vec::new(), Vec::new());
        let mut tests = Vec::from_iter(
            attempts
                .iter()
                .map(|attempt| self.test_alone(attempt.place)),
        );
        for (number, attempt) in attempts.iter().enumerate() {
            if so_far.panel.is_empty() || tests[number].is_err() {
                continue;
            }
            match self.courses(&[&so_far.panel[..], &[attempt.place]].concat()) {
                Ok(courses) => {
                    models.push((&attempt.model, &attempt.sample, courses));
                    waiting.push(number);
                }
                Err(reason) => tests[number] = Err(reason),
            }
        }
        for (number, test) in waiting
            .into_iter()
            .zip(work.all_in_turn(&TestsBesideOthers { models })?)
        {
            tests[number] = test;
        }
        adjust(tests.iter_mut().flatten(), so_far.passed_over);
        for (attempt, test) in attempts.iter_mut().zip(tests) {
            attempt.found.prospective = attempt.keep(test);
        }
        Ok(())
    }

    /// `delta_aic` is that of the panel so far, here and below.
    fn fit(&self, delta_aic: f64, attempts: &mut [Attempt], work: &mut Work<'_>) -> Result<()> {
        let wanted = wanted(attempts, |attempt| {
            self.purpose == Purpose::Report || attempt.found.passes_test()
        });
        let models = wanted
            .iter()
            .map(|attempt| (&attempt.model, &attempt.sample));
        let fits = work.all_in_turn(&Criteria {
            models: models.collect(),
        })?;
        for (attempt, fit) in wanted.into_iter().zip(fits) {
            let criteria = attempt.keep(fit);
            attempt.aic = criteria.map(|criteria| criteria.aic);
            attempt.found.conditional_delta_aic =
                criteria.map(|criteria| criteria.delta_aic - delta_aic);
        }
        Ok(())
    }

    fn fit_without_link(&self, attempts: &mut [Attempt], work: &mut Work<'_>) -> Result<()> {
        let (first, later): (Vec<_>, Vec<_>) = wanted(attempts, |attempt| {
            attempt.found.conditional_delta_aic >= Some(NEGLIGIBLE)
        })
        .into_iter()
        .partition(|attempt| attempt.is_first());
        // Without its link, a first marker leaves survival alone.
        for attempt in first {
            attempt.found.own_link_delta_aic = attempt.found.conditional_delta_aic;
        }
        let unlinked = Vec::from_iter(
            later
                .iter()
                .map(|attempt| without_last_link(&attempt.model)),
        );
        let samples = later.iter().map(|attempt| &attempt.sample);
        let models = unlinked.iter().zip(samples).collect();
        let fits = work.all_in_turn(&Criteria { models })?;
        for (attempt, fit) in later.into_iter().zip(fits) {
            let fit = fit.map_err(|reason| {
                reason.after(Level::Failure, "It cannot be fitted without its link.")
            });
            let both = attempt.keep(fit).zip(attempt.aic);
            attempt.found.own_link_delta_aic = both.map(|(unlinked, aic)| unlinked.aic - aic);
        }
        Ok(())
    }

    /// A first marker has the ranking's chance. A later one gets replicates beside the panel, if
    /// nothing else speaks against it and its chance alone is not known to be negligible.
    fn measure_chance(
        &self,
        delta_aic: f64,
        attempts: &mut [Attempt],
        work: &mut Work<'_>,
    ) -> Result<()> {
        let alone = |attempt: &Attempt| self.contenders.markers[attempt.place].chance;
        for attempt in wanted(attempts, Attempt::is_first) {
            attempt.found.chance_delta_aic = alone(attempt);
        }
        let wanted = wanted(attempts, |attempt| {
            let is_known =
                alone(attempt).is_some_and(|chance| attempt.is_first() || chance < NEGLIGIBLE);
            attempt.found.passes_test() && attempt.found.needs_own_link() && !is_known
        });
        let markers = wanted.iter().filter_map(|attempt| {
            Some(Candidates {
                course: self.course(attempt.place).ok()?,
                sample: &attempt.sample,
                fits: vec![Candidate {
                    id: &attempt.found.marker,
                    model: &attempt.model,
                    gain: attempt.found.conditional_delta_aic?,
                }],
            })
        });
        let chances = work.all_in_turn(&Chances {
            markers: markers.collect(),
            seed: self.contenders.seed,
        })?;
        for (attempt, chances) in wanted.into_iter().zip(chances) {
            let with_copy = chances[0].delta_aic.ok_or_else(|| {
                "None of its replicates could be fitted, so its chance is unknown.".into()
            });
            attempt.found.chance_delta_aic = attempt.keep(with_copy).map(|gain| gain - delta_aic);
        }
        Ok(())
    }

    /// Gives each its verdict and puts them in order. Returns the place and the gain of the marker
    /// that is added.
    fn choose(&self, attempts: &mut [Attempt]) -> Option<(usize, f64)> {
        // A marker that fails its test has its verdict, even if its fit fails too. That of an exact
        // mirror does, where both markers have a coefficient for each random effect.
        let is_judged =
            |attempt: &Attempt| attempt.found.reason.is_none() || !attempt.found.passes_test();
        for attempt in wanted(attempts, is_judged) {
            let is_allowed = !attempt.is_first() || self.contenders.markers[attempt.place].may_lead;
            let found = &mut attempt.found;
            let strength = |test: ProspectiveTest| match is_allowed && found.needs_own_link() {
                true => Strength::new(test.p_holm, found.net_delta_aic()),
                false => Strength::None,
            };
            found.evidence = found.prospective.map(strength);
        }
        let net = |attempt: &Attempt| attempt.found.net_delta_aic().unwrap_or(f64::NEG_INFINITY);
        attempts.sort_by(|a, b| {
            b.found
                .is_clear()
                .cmp(&a.found.is_clear())
                .then(net(b).total_cmp(&net(a)))
        });
        let best = attempts.first_mut().filter(|best| best.found.is_clear())?;
        best.found.added = true;
        Some((best.place, best.found.conditional_delta_aic?))
    }
}

fn wanted(attempts: &mut [Attempt], is_wanted: impl Fn(&Attempt) -> bool) -> Vec<&mut Attempt> {
    attempts
        .iter_mut()
        .filter(|attempt| is_wanted(attempt))
        .collect()
}

fn without_last_link(model: &Model) -> Model {
    let mut markers = model.definition.markers.clone();
    if let Some(last) = markers.last_mut() {
        last.links.clear();
    }
    model.with_markers(markers)
}
