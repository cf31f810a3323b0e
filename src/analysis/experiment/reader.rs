//! What is read off the results of one trial, each quantity beside its truth.

use super::found::{Failure, Found};
use super::row::{CHOSEN, CLEAR, DELTA_AIC, FIRST, Label, Origin, Reading, SHAPE_IN_DOUBT};
use super::truth::Truth;
use crate::job::Job;
use crate::results::{Evidence, Results, SavedFit, SavedModel};
use crate::simulate::Trial;
use crate::study::Study;
use crate::topics::cross_validation::saved::Score;
use crate::topics::inference::Inference;
use crate::topics::mmrm::saved::{LeastSquaresMean, MmrmQuantity};
use crate::topics::primary::saved::{Conclusion, Estimand, PrimaryResults};
use crate::topics::primary::settings::Better;
use crate::topics::treatment::saved::{Effect, Quantity};
use jointfit_base::error::Result;
use jointfit_base::finding::Finding;
use jointfit_base::wording::shortest;
use jointfit_core::fit::Hypothesis;
use jointfit_core::model::{Part, event_count};

pub struct Reader<'a> {
    results: &'a Results,
    job: &'a Job,
    study: &'a Study,
    truth: Truth<'a>,
    alpha: f64,
    found: &'a mut Found,
}

fn label_of_effect(fit: &str, origin: Origin, effect: &Effect) -> Label {
    Label {
        marker: effect.marker.clone().unwrap_or_default(),
        cause: effect.cause.clone().unwrap_or_default(),
        arm: effect.arm.clone(),
        ..Label::new(fit, origin, effect.quantity.name()).at(shortest(effect.time))
    }
}

impl<'a> Reader<'a> {
    pub fn new(
        trial: &'a Trial,
        job: &'a Job,
        study: &'a Study,
        results: &'a Results,
        found: &'a mut Found,
    ) -> Self {
        Self {
            results,
            job,
            study,
            truth: Truth::new(trial, job, study),
            alpha: results.alpha,
            found,
        }
    }

    pub fn read(mut self) -> Result<()> {
        let outcomes = self
            .study
            .cohorts
            .first()
            .map(|(_, cohort)| &cohort.outcomes);
        let events = outcomes.map(|outcomes| event_count(outcomes) as f64);
        self.add(Label::events(), Reading::of_number(events));
        let subjects = outcomes.map(|outcomes| outcomes.len() as f64);
        self.add(Label::subjects(), Reading::of_number(subjects));
        self.primary()?;
        self.ranking();
        for fit in &self.results.fits {
            self.fit(fit)?;
        }
        self.treatment();
        self.mmrms();
        self.panel();
        self.diagnostics();
        self.cross_validation();
        self.forecast();
        Ok(())
    }

    fn add(&mut self, label: Label, reading: Reading) {
        let analysis = self.results.analysis.clone().unwrap_or_default();
        self.found
            .readings
            .push((Label { analysis, ..label }, reading));
    }

    fn fail(&mut self, place: &str, reason: Option<&Finding>) {
        let analysis = self.results.analysis.iter().map(|name| format!("{name}: "));
        let place = String::from_iter(analysis) + place;
        self.found.failures.extend(reason.map(|reason| Failure {
            place,
            reason: reason.statement.clone(),
        }));
    }

    /// What follows a marker's chosen fit stands under one name, since trials choose differently.
    fn followed(&self, id: &str) -> String {
        let chosen = self.results.chosen.iter().find(|chosen| chosen.fit == id);
        match chosen.filter(|_| self.has_choice()) {
            Some(chosen) => format!("{}-{CHOSEN}", chosen.marker),
            None => id.into(),
        }
    }

    fn has_choice(&self) -> bool {
        self.results.grid().count() > self.results.evidence.len()
    }

    fn true_parameters(&self, fit: &SavedFit) -> Result<Vec<Option<f64>>> {
        let model = SavedModel::new(fit, &self.results.data)?.model;
        Ok(self.truth.parameters(&model).unwrap_or_default())
    }

    fn fit(&mut self, fit: &SavedFit) -> Result<()> {
        self.fail(&fit.id, fit.reason.as_ref());
        // A panel's markers, and so its parameters, differ from trial to trial.
        if fit.is_panel() {
            return Ok(());
        }
        let marker = if let [marker] = &fit.markers[..] {
            marker.as_str()
        } else {
            ""
        };
        let label = |term: &str| Label::new(&fit.id, Origin::Fit, term).of_marker(marker);
        let (statistics, is_fitted) = (fit.statistics.as_ref(), fit.reason.is_none());
        self.add(
            label(DELTA_AIC),
            Reading::of_number(statistics.map(|own| own.delta_aic)),
        );
        self.add(
            label("delta_bic"),
            Reading::of_number(statistics.map(|own| own.delta_bic)),
        );
        self.add(
            label("warned"),
            Reading::of_event(is_fitted.then_some(!fit.warnings.is_empty())),
        );
        if fit.in_grid().is_some() && self.has_choice() {
            let is_chosen = self
                .results
                .chosen
                .iter()
                .any(|chosen| chosen.fit == fit.id);
            self.add(label(CHOSEN), Reading::of_event(Some(is_chosen)));
        }
        if let Some(named) = fit.named() {
            if let Some(calibration) = &named.calibration {
                self.add(
                    label("null_p"),
                    Reading::of_test(calibration.null_p, self.alpha),
                );
            }
            for evidence in &named.evidence {
                self.prospective_test(Label::new(&fit.id, Origin::Fit, "prospective_p"), evidence);
            }
        }
        // An added model follows the chosen fit, so its parameters differ from trial to trial too.
        if !is_fitted || (fit.is_added() && self.has_choice()) {
            return Ok(());
        }
        let truths = self.true_parameters(fit)?;
        for (place, parameter) in fit.parameters.iter().enumerate() {
            let found = Inference {
                estimate: parameter.estimate,
                se: parameter.se,
                lower: parameter.lower,
                upper: parameter.upper,
                // Nobody tests a variance or a baseline rate against 0.
                p: parameter.p.filter(|_| {
                    !matches!(parameter.name.part(), Part::Covariance | Part::Baseline)
                }),
            };
            let reading =
                Reading::of_estimate(found, truths.get(place).copied().flatten(), self.alpha);
            self.add(Label::of_parameter(&fit.id, &parameter.name), reading);
        }
        Ok(())
    }

    fn prospective_test(&mut self, label: Label, evidence: &Evidence) {
        let p = evidence.prospective.map(|test| test.p);
        self.add(
            label.of_marker(&evidence.marker),
            Reading::of_test(p, self.alpha),
        );
    }

    /// A marker that could not be ranked is not first.
    fn ranking(&mut self) {
        let ranking = self.results.ranking.as_ref();
        for evidence in &self.results.evidence {
            let label =
                |term: &str| Label::new("", Origin::Ranking, term).of_marker(&evidence.marker);
            let mut markers = ranking.iter().flat_map(|ranking| &ranking.markers);
            let ranked = markers.find(|ranked| ranked.marker == evidence.marker);
            let is_first = ranking.map(|_| ranked.is_some_and(|ranked| ranked.rank == 1));
            self.add(label(FIRST), Reading::of_event(is_first));
            let clear = Reading {
                is_null: self.truth.linked_markers().is_empty(),
                ..Reading::of_event(evidence.evidence.map(|_| evidence.is_clear()))
            };
            self.add(label(CLEAR), clear);
            self.add(
                label("ranks_first_in_jmfit"),
                Reading::of_event(evidence.jmfit_rank.map(|rank| rank == 1)),
            );
            self.add(
                label(DELTA_AIC),
                Reading::of_number(ranked.map(|ranked| ranked.delta_aic)),
            );
            self.prospective_test(label("prospective_p"), evidence);
            if let Some(calibration) = ranked.and_then(|ranked| ranked.calibration.as_ref()) {
                self.add(
                    label("null_p"),
                    Reading::of_test(calibration.null_p, self.alpha),
                );
            }
        }
    }

    fn treatment(&mut self) {
        let Some(treatment) = &self.results.topics.treatment else {
            return;
        };
        let (mut labels, mut effects) = (Vec::new(), Vec::new());
        for own in &treatment.fits {
            for (origin, rows) in [
                (Origin::Treatment, &own.effects),
                (Origin::Mixed, &own.mixed),
            ] {
                let fit = self.followed(&own.fit);
                labels.extend(
                    rows.iter()
                        .map(|effect| label_of_effect(&fit, origin, effect)),
                );
                effects.extend_from_slice(rows);
            }
        }
        let truths = self.true_effects(&effects);
        for ((label, effect), truth) in labels.into_iter().zip(effects).zip(truths) {
            let no_effect = f64::from(effect.quantity == Quantity::MarkerRatio);
            let reading = Reading {
                is_null: truth == Some(no_effect),
                ..Reading::of_estimate(effect.inference, truth, self.alpha)
            };
            self.add(label, reading);
        }
    }

    /// Of the arm of `[treatment]`.
    fn true_effects(&self, effects: &[Effect]) -> Vec<Option<f64>> {
        let cohort = self.study.cohorts.first();
        match cohort.and_then(|(_, cohort)| cohort.treatment.as_ref()) {
            Some(arm) => self.truth.effects((&arm.name, &arm.levels), effects),
            None => vec![None; effects.len()],
        }
    }

    fn primary(&mut self) -> Result<()> {
        let Some(primary) = &self.results.topics.primary else {
            return Ok(());
        };
        self.fail("[primary]", primary.reason.as_ref());
        let (label, truth) = match &primary.estimand {
            Estimand::Parameter(name) => {
                let fit = self.results.find(&primary.model)?.fit;
                let place = fit
                    .parameters
                    .iter()
                    .position(|parameter| parameter.name == *name);
                let truths = self.true_parameters(fit)?;
                let label = Label {
                    origin: Origin::Primary,
                    ..Label::of_parameter(&fit.id, name)
                };
                (label, place.and_then(|place| *truths.get(place)?))
            }
            Estimand::Effect(own) => {
                let effect = Effect {
                    quantity: own.quantity,
                    marker: own.marker.clone(),
                    cause: own.cause.clone(),
                    arm: own.arm.clone(),
                    time: own.time,
                    inference: primary.joint,
                };
                let label = label_of_effect(&primary.model, Origin::Primary, &effect);
                (label, self.true_effects(&[effect])[0])
            }
        };
        let reading = Reading {
            succeeds: is_success(primary),
            is_null: truth.is_some_and(|truth| is_null(primary, truth)),
            ..Reading::of_estimate(primary.joint, truth, primary.alpha)
        };
        self.add(label, reading);
        if primary
            .estimand
            .quantity()
            .is_some_and(Quantity::is_of_marker)
        {
            let is_doubtful = primary.shape.map(|shape| shape.is_doubtful);
            let label = Label::new(&primary.model, Origin::Diagnostics, SHAPE_IN_DOUBT);
            self.add(label, Reading::of_event(is_doubtful));
        }
        Ok(())
    }

    /// A difference has the truth of `marker_difference` at its visit's time, unless the MMRM takes
    /// only some rows, or adjusts for the first value.
    fn mmrms(&mut self) {
        let specs = self.job.topics.mmrm.iter().flat_map(|mmrms| &mmrms.0);
        for (mmrm, spec) in self.results.mmrms().iter().zip(specs) {
            self.fail(&mmrm.name, mmrm.reason.as_ref());
            let rows = mmrm
                .means
                .iter()
                .filter(|row| row.quantity == MmrmQuantity::Difference);
            let as_effect = |row: &'a LeastSquaresMean| {
                let visit = mmrm.visits.iter().find(|visit| visit.name == row.visit)?;
                let effect = Effect {
                    quantity: Quantity::MarkerDifference,
                    marker: Some(mmrm.marker.clone()),
                    cause: None,
                    arm: row.arm.clone(),
                    time: visit.time,
                    inference: row.found.inference,
                };
                Some((effect, &row.visit))
            };
            let (effects, visits): (Vec<Effect>, Vec<&String>) = rows.filter_map(as_effect).unzip();
            let arm = mmrm.arm.as_deref().unwrap_or_default();
            let truths = self.truth.effects((arm, &mmrm.arms), &effects);
            for ((effect, visit), truth) in effects.iter().zip(visits).zip(truths) {
                let label = label_of_effect(&mmrm.name, Origin::Mmrm, effect).at(visit);
                let truth = truth.filter(|_| !mmrm.has_baseline && spec.filter.is_none());
                self.add(
                    label,
                    Reading::of_estimate(effect.inference, truth, self.alpha),
                );
            }
        }
    }

    fn panel(&mut self) {
        let Some(panel) = &self.results.topics.panel else {
            return;
        };
        let label = |term: &str| Label::new("", Origin::Panel, term);
        let members = panel.markers.iter().map(|name| self.truth.marker(name));
        if let Some(members) = members.collect::<Option<Vec<usize>>>() {
            let linked = self.truth.linked_markers();
            let has_all = linked.iter().all(|marker| members.contains(marker));
            let has_other = members.iter().any(|marker| !linked.contains(marker));
            self.add(
                label("exactly_the_linked"),
                Reading::of_event(Some(has_all && !has_other)),
            );
            self.add(label("misses_a_linked"), Reading::of_event(Some(!has_all)));
            self.add(
                label("adds_to_the_linked"),
                Reading::of_event(Some(has_all && has_other)),
            );
        }
        for first in &panel.first_values {
            let (marker, p) = (&first.marker, first.course.map(|test| test.p));
            let is_member = panel.markers.contains(marker);
            self.add(
                label("in_panel").of_marker(marker),
                Reading::of_event(Some(is_member)),
            );
            self.add(
                label("course_p").of_marker(marker),
                Reading::of_test(p, self.alpha),
            );
        }
    }

    fn diagnostics(&mut self) {
        for checks in self.results.checks() {
            for test in &checks.proportional_hazards {
                if let Hypothesis::ProportionalHazards(name) = &test.hypothesis {
                    let label = Label {
                        origin: Origin::Diagnostics,
                        term: format!("proportional_hazards_p:{}", name.term),
                        ..Label::of_parameter(&self.followed(&checks.fit), name)
                    };
                    self.add(label, Reading::of_test(Some(test.p), self.alpha));
                }
            }
        }
    }

    /// A gain over survival alone succeeds if its lower limit is above 0.
    fn cross_validation(&mut self) {
        for validated in self.results.validated() {
            for window in &validated.windows {
                let fit = self.followed(&validated.fit);
                let time = format!(
                    "{} to {}",
                    shortest(window.landmark),
                    shortest(window.horizon)
                );
                let label = |term: &str| Label::new(&fit, Origin::CrossValidation, term).at(&time);
                let reading = |score: Option<Score>| Reading {
                    se: score.map(|score| score.se),
                    ..Reading::of_number(score.map(|score| score.estimate))
                };
                for (term, score) in ["log_score", "auc", "brier"]
                    .into_iter()
                    .zip(window.joint.each())
                {
                    self.add(label(term), reading(score));
                }
                for (term, gain) in [
                    ("gain", window.gain()),
                    ("auc_gain", window.against_survival_alone.auc),
                ] {
                    let succeeds = gain.map(|gain| gain.lower > Some(0.0));
                    self.add(
                        label(term),
                        Reading {
                            succeeds,
                            ..reading(gain)
                        },
                    );
                }
            }
        }
    }

    /// A limit that the draws do not reach is infinite.
    fn forecast(&mut self) {
        let Some(forecast) = &self.results.topics.forecast else {
            return;
        };
        let (events, alpha) = (self.truth.events(forecast.from), self.alpha);
        let reading = |estimate, [lower, upper]: [Option<f64>; 2], truth| {
            let found = Inference {
                estimate,
                lower: lower.or(Some(f64::INFINITY)),
                upper: upper.or(Some(f64::INFINITY)),
                ..Inference::default()
            };
            Reading::of_estimate(found, truth, alpha)
        };
        for own in &forecast.fits {
            let fit = self.followed(&own.fit);
            self.fail(&format!("[forecast] {fit}"), own.reason.as_ref());
            for total in &own.totals {
                let truth = events
                    .as_ref()
                    .map(|all| all.partition_point(|&event| event <= total.at) as f64);
                let label = Label::new(&fit, Origin::Forecast, "events").at(shortest(total.at));
                self.add(
                    label,
                    reading(
                        Some(total.mean),
                        [total.lower, total.upper].map(Some),
                        truth,
                    ),
                );
            }
            if let Some((target, number)) = own.target.zip(forecast.target) {
                let truth = events.as_ref().and_then(|all| all.get(number - 1).copied());
                let label = Label::new(&fit, Origin::Forecast, "time_to_target");
                self.add(
                    label,
                    reading(target.median, [target.lower, target.upper], truth),
                );
            }
        }
    }
}

/// The margin is met, or without one the limits exclude no difference, on the better side if the
/// job names one.
fn is_success(primary: &PrimaryResults) -> Option<bool> {
    Some(match primary.conclusion(primary.joint)? {
        Conclusion::MarginMet => true,
        Conclusion::MarginNotMet | Conclusion::NoClearDifference => false,
        Conclusion::Lower => primary.better != Some(Better::Higher),
        Conclusion::Higher => primary.better != Some(Better::Lower),
    })
}

/// Whether the truth is no effect, or the margin, or lies on the worse side of either.
fn is_null(primary: &PrimaryResults, truth: f64) -> bool {
    let bound = primary.margin.unwrap_or(primary.estimand.null());
    match primary.better {
        Some(Better::Lower) => truth >= bound,
        Some(Better::Higher) => truth <= bound,
        None => truth == bound,
    }
}
