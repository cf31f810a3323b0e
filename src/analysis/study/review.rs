//! The messages that need the final subjects.

use super::{Marker, ModelData, Study, exclusions, suspects};
use crate::job::Job;
use jointfit_base::code::Code;
use jointfit_base::finding::{Finding, Level};
use jointfit_base::wording::{brief, count, list, shortest};
use jointfit_core::model::{BaselineKind, JmfitModel, curve_start};
use jointfit_core::sample::Account;

impl Study {
    /// Says where a survival curve leaves out events that came while almost no one was at risk.
    pub(super) fn review_first_entrants(&mut self, job: &Job) {
        for cohort in Vec::from_iter(self.fitted_cohorts(job).cloned()) {
            for (level, members) in cohort.arms() {
                let outcomes =
                    Vec::from_iter(members.iter().map(|&subject| cohort.outcomes[subject]));
                let start = curve_start(&outcomes);
                let earlier = outcomes
                    .iter()
                    .filter(|outcome| outcome.is_event && outcome.exit <= start);
                if let events @ 1.. = earlier.filter(|_| start > 0.0).count() {
                    self.messages.add(Finding::new(
                        Level::Caution,
                        format!(
                            "The Kaplan-Meier curve of “{level}” starts at {}, when enough \
                             subjects are at risk. It leaves out {} before then, which the models \
                             keep.",
                            brief(start),
                            count(events, "event")
                        ),
                    ));
                }
            }
        }
    }

    pub(super) fn review_trends(&mut self, job: &Job) {
        let grid = &job.grid;
        for (definition, cohort) in self.cohorts.iter().filter(|_| !grid.forms.is_empty()) {
            let most = grid.pieces.iter().copied().max().unwrap_or(1);
            let finest =
                Vec::from_iter(grid.partitions.iter().map(|&rule| cohort.cuts(rule, most)));
            let baselines = (BaselineKind::Piecewise, &finest[..]);
            suspects::trend::review(definition, baselines, &cohort.outcomes, &mut self.messages);
        }
        for ModelData { model, sample, .. } in &self.models {
            let causes = 0..model.definition.outcome.cause_count();
            let cuts = [causes
                .map(|cause| model.baseline.of_cause(cause).knots.clone())
                .collect()];
            let (baselines, outcomes) = ((model.baseline.kind, &cuts[..]), &sample.cohort.outcomes);
            suspects::trend::review(&model.definition, baselines, outcomes, &mut self.messages);
        }
    }

    pub(super) fn review_treatment(&mut self, job: &Job) {
        for marker in self.markers.iter().filter(|_| !job.grid.forms.is_empty()) {
            let Some(arm) = &marker.sample.cohort.treatment else {
                continue;
            };
            let mut spans = vec![(f64::MAX, f64::MIN); arm.levels.len()];
            let times = &marker.sample.markers[0].series.time;
            for (code, &time) in marker.sample.arms_by_visit(0, arm).into_iter().zip(times) {
                spans[code] = (spans[code].0.min(time), spans[code].1.max(time));
            }
            if let Some(code) = spans.iter().position(|(first, last)| first == last) {
                self.messages.warn(format!(
                    "In the arm {}, {} is measured at one time only. Its course there is unknown, \
                     so the treatment effects through it cannot be estimated.",
                    arm.levels[code], marker.name
                ));
            }
        }
        let end = self.follow_up(job, 1.0);
        let times = job
            .topics
            .treatment
            .iter()
            .flat_map(|treatment| &treatment.times);
        let late = Vec::from_iter(
            times
                .filter(|&&time| time > end)
                .map(|&time| shortest(time)),
        );
        let unit = self.titles.time_unit.map_or(String::new(), |unit| {
            format!(" {}", unit.name().to_lowercase())
        });
        if !late.is_empty() {
            self.messages.advise(
                format!(
                    "The treatment effects at {}{unit} are beyond the follow-up, which ends at \
                     {}{unit}. They are extrapolated, or else not estimable.",
                    list(late, 5),
                    brief(end)
                ),
                "Check that the times are in the job's unit of time.",
            );
        }
    }

    pub(super) fn review(&mut self, job: &Job) {
        let Self {
            cohorts,
            markers,
            models,
            labels,
            titles,
            messages,
            ..
        } = self;
        let label = |name: &String| {
            let known = [&job.report.labels, &titles.markers, labels]
                .into_iter()
                .find_map(|labels| labels.get(name));
            known.unwrap_or(name).clone()
        };
        let of_grid = markers
            .iter()
            .filter(|_| !job.grid.forms.is_empty())
            .map(|marker| {
                let user = match cohorts.len() {
                    1 => "the analysis".into(),
                    _ => format!("the fits of {}", label(&marker.name)),
                };
                (user, &*marker.sample.cohort)
            });
        let of_models = job
            .models
            .iter()
            .zip(&*models)
            .map(|(spec, data)| (format!("model {}", spec.name), &*data.sample.cohort));
        exclusions::review(of_grid.chain(of_models), messages);
        let has_losses = |account: &Account| account.left_out.iter().any(|rows| !rows.by_design);
        for (index, (_, cohort)) in cohorts.iter().enumerate() {
            if has_losses(&cohort.account) {
                let users = markers
                    .iter()
                    .filter(|marker| marker.cohort == index)
                    .map(|marker| &marker.name);
                let users = if cohorts.len() == 1 {
                    String::new()
                } else {
                    format!(" for {}", list(users, 3))
                };
                messages.add(cohort.account.note(&users));
            }
        }
        let has_trajectory = job
            .grid
            .forms
            .iter()
            .any(|form| form.model.degree().is_some());
        let arm = |marker: &Marker| Some(marker.sample.cohort.arm.as_ref()?.name.clone());
        let is_adjusted =
            |marker: &&Marker| arm(marker).is_some_and(|arm| marker.covariates.reads(&arm));
        let adjusted = Vec::from_iter(markers.iter().filter(is_adjusted));
        if has_trajectory && let Some(arm) = adjusted.first().and_then(|first| arm(first)) {
            let (names, arm) = (
                list(adjusted.iter().map(|marker| label(&marker.name)), 4),
                label(&arm),
            );
            let text = format!(
                "The models of {names} are adjusted for {arm}. SPM1 and SPM2 keep a marker's \
                 covariates out of the hazard, so the part of a marker that {arm} moves is hidden, \
                 which can lower its ΔAIC."
            );
            messages.add(Finding::new(Level::Caution, text).minor());
        }
        let (mut late, mut dropped) = (Vec::new(), Vec::new());
        for Marker {
            name,
            account,
            after_event,
            sample,
            ..
        } in markers
        {
            if has_losses(account) {
                messages.add(account.note(&format!(" for {name}")));
            }
            if *after_event > 0 {
                late.push(format!("{after_event} for {}", label(name)));
            }
            if account.rows_after_event() > 0 {
                dropped.push(format!(
                    "{} for {}",
                    account.rows_after_event(),
                    label(name)
                ));
            }
            if job
                .grid
                .forms
                .iter()
                .any(|form| form.model == JmfitModel::Tvc)
            {
                let (series, outcomes) = (&sample.markers[0].series, &sample.cohort.outcomes);
                suspects::values_before_visits((&label(name), series), outcomes, "TVC", messages);
            }
        }
        if !dropped.is_empty() {
            messages.note(format!(
                "Measurements after the survival time are left out ({}).",
                list(dropped, 5)
            ));
        }
        if !late.is_empty() {
            let kept = Finding::warning(format!(
                "Longitudinal measures are observed after the survival time. They are kept ({}).",
                list(late, 5)
            ));
            let advice = "A job file leaves them out, unless it sets after_event = \"keep\".";
            messages.add(kept.with_advice(advice).with_code(Code::KeptAfterEvent));
        }
    }
}
