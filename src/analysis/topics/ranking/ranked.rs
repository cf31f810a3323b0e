//! From a plan's fits to each marker's chosen fit, its verdict and its rank.

use super::chance::{Candidate, Candidates};
use super::replicate_stage::Replicates;
use super::standing::{Contest, Standing, delta_aic, need_chance, rank};
use super::test_stages::{Chances, Courses, Tests};
use super::{bootstrap, calibration, nesting};
use crate::job::{Job, Subjects};
use crate::plan::{PackedCovariance, Plan, Record};
use crate::results::{Evidence, Origin, Ranking, SavedFit};
use crate::study::Study;
use crate::work::Work;
use indexmap::IndexMap;
use jointfit_base::collections::place_in;
use jointfit_base::error::Result;
use jointfit_base::finding::{Finding, Findings, Level};
use jointfit_base::wording::list;
use jointfit_core::model::partition::Partition;

/// The fits, and the choice among those of the grid.
pub struct Ranked<'a> {
    pub job: &'a Job,
    pub study: &'a Study,
    pub plan: &'a Plan<'a>,
    pub fits: Vec<SavedFit>,
    /// By task, until the fits are chosen.
    covariances: Vec<PackedCovariance>,
    pub courses: Courses,
    /// The partition and J, where the markers share them and so can be ranked.
    common_cuts: Option<(Partition, usize)>,
    /// For each marker of the grid. Once they are ranked, the best comes first.
    standings: Vec<Standing>,
    pub ranking: Option<Ranking>,
}

impl<'a> Ranked<'a> {
    /// With each marker's test and its candidates, but no choice yet.
    pub fn new(
        job: &'a Job,
        study: &'a Study,
        plan: &'a Plan<'a>,
        records: Vec<Record>,
        work: &mut Work<'_>,
    ) -> Result<Self> {
        let (fits, covariances): (_, Vec<_>) = records
            .into_iter()
            .map(|record| (record.fit, record.covariance))
            .unzip();
        let mut fits = plan.lay_out(fits);
        let tested = Tests::new(job, study, plan).analyse(work)?;
        for (fit, evidence) in fits[plan.cells..].iter_mut().zip(tested.of_models) {
            if let Origin::Named(named) = &mut fit.origin {
                named.evidence = evidence;
            }
        }
        let contest = Contest {
            fits: &fits[..plan.cells],
            forms: &job.grid.forms,
            fits_per_marker: job.grid.fits_per_marker(),
            takes_frailties: job.is_call,
        };
        let markers = if plan.cells > 0 {
            &study.markers[..]
        } else {
            &[]
        };
        let is_common = job.subjects == Subjects::Common;
        let common_cuts = is_common.then(|| contest.cuts(0..markers.len())).flatten();
        let mut tests = tested.of_grid.into_iter();
        let mut standings = Vec::new();
        for (number, marker) in markers.iter().enumerate() {
            let cuts = match is_common {
                true => common_cuts,
                false => contest.cuts(number..number + 1),
            };
            let evidence = tests.next().unwrap_or_else(|| Evidence {
                marker: marker.name.clone(),
                ..Evidence::default()
            });
            standings.push(contest.standing(number, cuts, evidence));
        }
        Ok(Self {
            job,
            study,
            plan,
            fits,
            covariances,
            courses: tested.courses,
            common_cuts,
            standings,
            ranking: None,
        })
    }

    /// The stage, with the place among the standings of each of its markers.
    fn chances(&self) -> (Chances<'_>, Vec<usize>) {
        let is_resampled = self.job.ranking.null_replicates + self.job.ranking.bootstrap > 0;
        let needs = need_chance(&self.standings, &self.fits, is_resampled);
        let of_marker = |number: usize| {
            let places = &self.standings[number].candidates;
            let course = self.courses.of_grid.get(number)?.as_ref()?;
            let candidate = |&place: &usize| Candidate {
                id: &self.fits[place].id,
                model: &self.plan.task(place).model,
                gain: delta_aic(&self.fits[place]),
            };
            let candidates = Candidates {
                course,
                sample: &self.study.markers[number].sample,
                fits: places.iter().map(candidate).collect(),
            };
            Some((candidates, number))
        };
        let (markers, numbers) = (0..needs.len())
            .filter(|&number| needs[number])
            .filter_map(of_marker)
            .unzip();
        let seed = self.job.seed;
        (Chances { markers, seed }, numbers)
    }

    /// Leaves one shard's part of the replicates behind the choice in the cache.
    pub fn share_chances(&self, work: &mut Work<'_>) -> Result<()> {
        work.share(&self.chances().0)
    }

    /// Measures chance, chooses each marker's fit, and ranks the markers.
    pub fn choose(&mut self, work: &mut Work<'_>) -> Result<()> {
        let (stage, numbers) = self.chances();
        for (chances, number) in work.all(&stage)?.into_iter().zip(numbers) {
            self.standings[number].evidence.chances = chances;
        }
        for standing in &mut self.standings {
            standing.choose(&self.fits);
        }
        self.rank();
        let covariances = std::mem::take(&mut self.covariances);
        for place in self.followed() {
            let (fit, packed) = (
                &mut self.fits[place],
                &covariances[self.plan.entries[place].task],
            );
            fit.covariance = Some(packed.unpack(fit.parameters.len()));
        }
        Ok(())
    }

    fn rank(&mut self) {
        self.ranking = self.common_cuts.map(|(partition, npieces)| {
            let markers = rank(&mut self.standings, &self.fits);
            let unranked = self
                .standings
                .iter()
                .filter(|standing| standing.chosen.is_none());
            Ranking {
                partition,
                npieces,
                markers,
                unranked: unranked.map(|own| own.evidence.marker.clone()).collect(),
            }
        });
    }

    /// The places of the chosen fits, best first.
    pub fn chosen(&self) -> Vec<usize> {
        self.standings
            .iter()
            .filter_map(|standing| standing.chosen)
            .collect()
    }

    /// The places of the fits that get further work: the chosen ones, and each model that was
    /// fitted.
    pub fn followed(&self) -> Vec<usize> {
        let models = (self.plan.cells..self.fits.len())
            .filter(|&place| self.fits[place].statistics.is_some());
        self.chosen().into_iter().chain(models).collect()
    }

    /// In the job's order.
    pub fn evidence(&self) -> Vec<Evidence> {
        let mut standings = Vec::from_iter(self.standings.iter().filter(|_| !self.job.is_call));
        standings.sort_by_key(|standing| standing.marker);
        standings
            .iter()
            .map(|standing| standing.evidence.clone())
            .collect()
    }

    pub fn replicates_of_markers(&self) -> Replicates<'_> {
        let ranked = self.ranking.as_ref().map_or(&[][..], |_| &self.standings);
        Replicates::of_markers(self.job, self.plan, &self.fits, ranked, &self.courses)
    }

    pub fn replicates_of_models(&self) -> Replicates<'_> {
        Replicates::of_models(self.job, self.plan, &self.fits, &self.courses)
    }

    /// Calibrates and bootstraps the models where the job asks for it, and tests them against each
    /// other.
    pub fn assess_models(&mut self, work: &mut Work<'_>, messages: &mut Findings) -> Result<()> {
        let stage = self.replicates_of_models();
        let (nulls, resamples) = stage.draw(work)?;
        let mut models = self.fits[self.plan.cells..].to_vec();
        let place_of = |id: &str| {
            let mut names = self.job.models.iter();
            names.position(|spec| spec.name == id).unwrap_or(0)
        };
        let calibrations = calibration::summarise(&nulls, "model", messages);
        for ((own, _), calibration) in nulls.iter().zip(calibrations) {
            if let Origin::Named(named) = &mut models[place_of(&own.fit.id)].origin {
                named.calibration = Some(calibration);
            }
        }
        for drawn in &resamples {
            let model = &mut models[place_of(&drawn.0.fit.id)];
            bootstrap::add_to_estimates(model, drawn, self.job.fitting.alpha, messages);
        }
        nesting::likelihood_ratios(self.job, self.study, &mut models, messages);
        self.fits.splice(self.plan.cells.., models);
        Ok(())
    }

    /// Calibrates and bootstraps the ranking where the job asks for it, and ranks the markers
    /// again.
    pub fn assess_markers(&mut self, work: &mut Work<'_>, messages: &mut Findings) -> Result<()> {
        let stage = self.replicates_of_markers();
        let (nulls, resamples) = stage.draw(work)?;
        let calibrations = calibration::summarise(&nulls, "marker", messages);
        let gains = bootstrap::summarise_gains(&resamples, self.job.fitting.alpha, messages);

        // The summaries are in the order of the standings. Only a marker with a course has a
        // calibration.
        let (calibrated, mut calibrations) = (calibrations.len(), calibrations.into_iter());
        let mut gains = gains.into_iter();
        for standing in self
            .standings
            .iter_mut()
            .filter(|standing| standing.chosen.is_some())
        {
            let has_course = matches!(self.courses.of_grid.get(standing.marker), Some(Some(_)));
            if let Some(calibration) = has_course.then(|| calibrations.next()).flatten() {
                standing.calibrate(calibration, calibrated);
            }
            standing.bootstrap = gains.next();
        }
        self.rank();
        Ok(())
    }

    /// Says which markers have no rank or no verdict. The report has its own words for both.
    pub fn review(&self, messages: &mut Findings) {
        let mut warn = |finding: Finding| {
            messages.add(Finding {
                concerns_fits: true,
                ..finding
            })
        };
        if let Some(ranking) = self
            .ranking
            .as_ref()
            .filter(|ranking| !ranking.unranked.is_empty())
        {
            warn(Finding::warning(format!(
                "The ranking leaves out {}, for which every candidate at the chosen partition \
                 failed or acts as a frailty.",
                list(&ranking.unranked, 10)
            )));
        }
        let chosen = self
            .standings
            .iter()
            .filter(|standing| standing.chosen.is_some());
        let models = self.fits[self.plan.cells..]
            .iter()
            .filter(|fit| fit.statistics.is_some());
        let of_models = models
            .filter_map(SavedFit::named)
            .flat_map(|named| &named.evidence);
        let mut untested = IndexMap::<_, Vec<_>>::new();
        for evidence in chosen.map(|own| &own.evidence).chain(of_models) {
            if let Some(reason) = &evidence.reason {
                place_in(untested.entry(reason).or_default(), &evidence.marker);
            }
        }
        for (reason, markers) in untested {
            warn(reason.after(
                Level::Warning,
                format!("No verdict on {}:", list(markers, 10)),
            ));
        }
    }
}
