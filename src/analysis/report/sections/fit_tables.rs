//! The tables of one fit. The first five have the titles, columns and order of JMFit's.
//! Source: Zhang et al. (2016), Figures 2 to 6.

use super::data::base_name;
use super::fit_notes::{
    COX_AIC, STAGE_TWO, effect_notes, effects, has_part_of_interaction, references,
};
use super::view::{LEAK, View, finding};
use super::{arm_notes, link_ratios, words};
use crate::report::outputs::Kind;
use crate::results::SavedModel;
use Align::{Centre, Decimal, Left};
use jointfit_base::code::Code;
use jointfit_base::collections::those;
use jointfit_base::wording::{capital, list};
use jointfit_core::fit::{Hypothesis, Parameter, Statistics, Test};
use jointfit_core::model::{BaselineTerm, Law, Name, Part, Term};
use jointfit_render::document::{Align, Cell, Table, Text, centre, decimal, left};
use jointfit_render::numbers::{estimate, fixed, interval, p_value, ratio, significant, statistic};

pub fn jmfit_tables(view: &View<'_>, saved: &SavedModel<'_>) -> Vec<(Kind, Table)> {
    let mut tables = vec![(Kind::Subjects, subjects(saved))];
    tables.extend(
        saved
            .fit
            .statistics
            .map(|statistics| (Kind::FitStatistics, fit_statistics(saved, &statistics))),
    );
    if !saved.fit.survival_alone.is_empty() {
        let group = (String::new(), saved.fit.survival_alone.iter().collect());
        let mut table = estimates(
            view,
            saved,
            "Survival Parameter Estimates (Survival Alone)",
            &[group],
        );
        table.footnotes(arm_notes::in_survival_alone(view, saved));
        tables.push((Kind::SurvivalAlone, table));
    }
    if saved.fit.statistics.is_some() {
        tables.extend(
            parameter_tables(view, saved)
                .into_iter()
                .map(|table| (Kind::Estimates, table)),
        );
        let effects = match saved.model.baseline.law() {
            Law::Probit => event_probabilities(view, saved),
            _ => ratios(view, saved),
        };
        tables.extend(effects.unless_empty().map(|table| (Kind::Ratios, table)));
    }
    tables
}

fn subjects(saved: &SavedModel<'_>) -> Table {
    let mut table = Table::new("Number of Subjects", &[("", Left), ("", Decimal)]);
    let mut rows = Vec::new();
    for account in saved.accounts.iter().chain([&saved.cohort.account]) {
        let file = base_name(&account.file);
        let stem = file.rsplit_once('.').map_or(file, |(stem, _)| stem);
        rows.push([
            format!("Subjects_in_{stem}"),
            account.subjects_read.to_string(),
        ]);
    }
    if saved.accounts.len() > 1 {
        rows.dedup();
    }
    for row in rows {
        table.text_row(row);
    }
    table.text_row(["Subjects_Used".into(), saved.fit.subjects.to_string()]);
    table
}

fn fit_statistics(saved: &SavedModel<'_>, s: &Statistics) -> Table {
    let mut table = Table::new(
        "Fit Statistics",
        &[("", Left), ("", Decimal), ("", Left), ("", Decimal)],
    );
    table.row([
        "Log Likelihood".into(),
        statistic(Some(s.loglik)).into(),
        Cell::default().spanning(2),
    ]);
    let rows = [
        ("?IC", Some((s.aic, s.bic))),
        ("?IC_{Long}", s.aic_long.zip(s.bic_long)),
        ("?IC_{Surv|Long}", Some((s.aic_surv_long, s.bic_surv_long))),
        ("?IC_{Surv,0}", Some((s.aic_surv0, s.bic_surv0))),
        ("Δ?IC", Some((s.delta_aic, s.delta_bic))),
    ];
    for (name, (aic, bic)) in rows
        .into_iter()
        .filter_map(|(name, values)| Some((name, values?)))
    {
        table.row(
            [("A", aic), ("B", bic)]
                .into_iter()
                .flat_map(|(letter, value)| {
                    [
                        Text::marked(&name.replace('?', letter)).into(),
                        statistic(Some(value)).into(),
                    ]
                }),
        );
    }
    if s.aic_long.is_none() {
        table.footnote("A model of the observed values, such as TVC, has no longitudinal part.");
    }
    table.footnotes(saved.fit.warnings.iter().map(finding));
    if saved.model.baseline.is_profiled() {
        table.footnote(COX_AIC);
    }
    table
}

fn parameter_tables(view: &View<'_>, saved: &SavedModel<'_>) -> Vec<Table> {
    let (fit, definition) = (saved.fit, &saved.model.definition);
    let mut covariance = Vec::from_iter(fit.part(Part::Covariance));
    covariance
        .sort_by_key(|parameter| matches!(parameter.name.term, Term::Sigma | Term::Dispersion));
    let mut groups = vec![("Covariance Parameter Estimates".to_owned(), covariance)];
    for marker in &fit.markers {
        let mut heading = "Longitudinal Parameter Estimates".to_owned();
        if fit.markers.len() > 1 {
            heading += &format!(": {}", view.labels.marker(marker));
        }
        let own = fit
            .part(Part::Longitudinal)
            .filter(|p| p.name.marker.as_ref() == Some(marker));
        groups.push((heading, own.collect()));
    }
    groups.retain(|(_, members)| !members.is_empty());
    let parts = [Part::Survival, Part::Baseline, Part::Association];
    let mut survival = Vec::from_iter(parts.into_iter().flat_map(|part| fit.part(part)));
    survival.sort_by_key(|p| {
        definition
            .outcome
            .causes
            .iter()
            .position(|cause| Some(cause) == p.name.cause.as_ref())
    });
    let mut tables = if saved.model.is_two_stage {
        let mut second = estimates(
            view,
            saved,
            "Survival Parameter Estimates (Stage II)",
            &[(String::new(), survival)],
        );
        second.footnote(STAGE_TWO);
        vec![
            estimates(
                view,
                saved,
                "Longitudinal Parameter Estimates (Stage I)",
                &groups,
            ),
            second,
        ]
    } else {
        let heading = if groups.is_empty() {
            ""
        } else {
            "Survival Parameter Estimates"
        };
        groups.push((heading.to_owned(), survival));
        vec![estimates(view, saved, "Parameter Estimates", &groups)]
    };

    let mut effects = Vec::new();
    for form in &definition.markers {
        for effect in 0..form.random.width() {
            let effect = words::random_effect(view, form, effect);
            let marker = view.labels.marker(&form.name);
            effects.push(format!("{} is the {effect} of {marker}", effects.len()));
        }
    }
    tables[0].footnotes(those([
        (!effects.is_empty(), format!("In Ω, {}.", list(effects, 64))),
        (
            definition.markers.iter().any(|form| form.process),
            "The process's ρ is its correlation over one unit of time.".into(),
        ),
        (
            saved.model.baseline.is_profiled(),
            "Standard errors allow for the estimation of the baseline's jumps.".into(),
        ),
    ]));
    let recipes = definition
        .recipes()
        .filter(|&recipe| Some(recipe) != definition.strata.as_ref());
    tables[0].footnotes(references(view, saved.cohort, recipes));
    if let Some(survival) = tables.last_mut() {
        survival.footnotes(arm_notes::in_joint_model(view, saved));
    }
    for table in &mut tables {
        table.footnotes(
            fit.warnings
                .iter()
                .filter(|warning| {
                    matches!(warning.code, Code::SingularOmega | Code::SingularEffects)
                })
                .map(finding),
        );
    }
    tables
}

fn estimates(
    view: &View<'_>,
    saved: &SavedModel<'_>,
    title: &str,
    groups: &[(String, Vec<&Parameter>)],
) -> Table {
    let mut table = Table::of_records(title);
    for (heading, parameters) in groups {
        if !heading.is_empty() {
            table.heading(heading.as_str());
        }
        for p in parameters {
            let df = fixed(p.df, if p.df.fract() == 0.0 { 0 } else { 1 });
            table.record([
                left("Param/Var", words::parameter(view, saved, &p.name)),
                decimal("Estimate", estimate(p.estimate)),
                decimal("SE", estimate(p.se)),
                decimal("DF", df),
                decimal("T-Value", statistic(p.statistic)),
                decimal("P-Value", p_value(p.p)),
                centre(
                    &view.limits(),
                    interval(estimate(p.lower), estimate(p.upper)),
                ),
                decimal("Gradient", estimate(p.gradient)),
            ]);
        }
    }
    table
}

/// The exponentials of the effects. JMFit's models have its layout, with each λ and without
/// p-values.
fn ratios(view: &View<'_>, saved: &SavedModel<'_>) -> Table {
    let SavedModel { fit, model, .. } = saved;
    let (name, limits) = (words::ratio_name(model.baseline.law()), view.limits());
    let values = |p: &Parameter| {
        [
            ratio(p.estimate),
            interval(ratio(p.lower), ratio(p.upper)),
            p_value(p.p),
        ]
    };
    let mut table;
    if model.definition.jmfit_link().is_some() {
        table = Table::new(
            "Hazard Ratios & λ Estimates",
            &[
                ("Parameter", Left),
                ("Estimate", Decimal),
                (&limits, Centre),
            ],
        );
        for p in fit
            .parameters
            .iter()
            .filter(|p| !matches!(p.name.part(), Part::Longitudinal | Part::Covariance))
        {
            let label = match &p.name.term {
                Term::Baseline(BaselineTerm::LogRate(j), stratum) => {
                    Text::marked(&format!("λ_{{{j}}}"))
                        .then(view.labels.stratum(stratum))
                        .then(view.labels.for_cause(p.name.cause.as_deref()))
                }
                _ => Text::from("HR_").then(words::parameter(view, saved, &p.name)),
            };
            table.labelled_row(label, values(p).into_iter().take(2));
        }
    } else {
        table = Table::new(
            format!("{name}s per unit"),
            &[
                ("Term", Left),
                (name, Decimal),
                (&limits, Centre),
                ("P-Value", Decimal),
            ],
        );
        for p in effects(fit) {
            table.labelled_row(words::parameter(view, saved, &p.name), values(p));
        }
    }
    table.footnotes(link_ratios::table_notes(view, saved));
    table.footnotes(effect_notes(view, saved));
    let cuts = words::knots(view, model);
    table.footnotes(those([
        (
            model.definition.jmfit_link().is_some() && !cuts.is_empty(),
            format!("The intervals are cut at {cuts}."),
        ),
        (model.is_two_stage, STAGE_TWO.into()),
        (fit.has_warning(Code::Leak), LEAK.into()),
    ]));
    table
}

/// Table 7 of Barrett et al. (2015).
fn event_probabilities(view: &View<'_>, saved: &SavedModel<'_>) -> Table {
    let columns = [
        ("Interval or variable", Left),
        ("Usual value", Decimal),
        ("Changed value", Decimal),
        ("Chance of an event", Decimal),
        (&view.limits(), Centre),
        ("Change in the chance", Decimal),
    ];
    let mut table = Table::new("Chance of an event in one interval", &columns);
    let curves = saved.fit.curves.as_ref();
    let rows = curves.map_or(&[][..], |curves| &curves.probabilities);
    let ends = [&[0.0], &saved.model.baseline.knots[..]].concat();
    let end = |interval: usize| {
        ends.get(interval)
            .map_or(String::new(), |&end| words::brief(end))
    };
    let span =
        |interval: usize| format!("{} to {}", end(interval.saturating_sub(1)), end(interval));
    let chance = |value: f64| significant(value, 3);
    for (index, row) in rows.iter().enumerate() {
        if index == 0 {
            table.heading("The usual subject");
        } else if row.parameter.is_some() != rows[index - 1].parameter.is_some() {
            table.heading(format!("With one variable changed, from {}", span(1)));
        }
        let parameters = &saved.fit.parameters;
        let name = match row.parameter.and_then(|place| parameters.get(place)) {
            Some(p) if row.interval > 1 => words::parameter(view, saved, &p.name)
                .then(format!(", from {}", span(row.interval))),
            Some(p) => words::parameter(view, saved, &p.name),
            None => capital(&format!("{} {}", view.labels.time(), span(row.interval))).into(),
        };
        let usual = rows.iter().find(|usual| usual.interval == row.interval);
        let change = match usual.filter(|_| row.parameter.is_some()) {
            Some(usual) => chance(row.probability - usual.probability),
            None => String::new(),
        };
        let values = row.change.map(|(from, to)| [from, to].map(words::brief));
        let [from, to] = values.unwrap_or_default();
        let limits = interval(chance(row.lower), chance(row.upper));
        table.labelled_row(name, [from, to, chance(row.probability), limits, change]);
    }
    let stratum = match saved.model.definition.stratum_names().first() {
        Some(name) => format!(", in the stratum {}", view.labels.term(name)),
        None => String::new(),
    };
    table.footnote(format!(
        "The chance is for a subject alive at the start of the interval. The usual subject has \
         random effects of 0, indicators of 0 and other covariates at their means{stratum}."
    ));
    table.footnote(
        "A number is raised, and a marker's link is lowered, by one standard deviation between \
         subjects. Every other term, interactions included, is held. Probit coefficients have no \
         hazard ratios.",
    );
    table.footnotes(link_ratios::table_notes(view, saved));
    table.footnotes(effect_notes(view, saved));
    table
}

/// Nothing where the observed information is the only method.
pub fn errors(view: &View<'_>, saved: &SavedModel<'_>) -> Option<Table> {
    let fit = saved.fit;
    let resampled = fit.named().filter(|named| named.bootstrap_replicates > 0);
    if resampled.is_none() && fit.parameters.iter().all(|p| p.se_empirical.is_none()) {
        return None;
    }
    let mut table = Table::of_records("Standard errors by method");
    for p in fit.part(Part::Longitudinal).chain(effects(fit)) {
        let owner = match (&p.name.term, &p.name.marker) {
            (Term::Longitudinal(_), Some(marker)) => format!("{}: ", view.labels.marker(marker)),
            _ => String::new(),
        };
        let [se, lower, upper] = p
            .bootstrap
            .as_ref()
            .map_or([None; 3], |b| [b.se, b.lower, b.upper].map(Some))
            .map(estimate);
        let mut fields = vec![
            left(
                "Param/Var",
                Text::from(owner).then(words::parameter(view, saved, &p.name)),
            ),
            decimal("Estimate", estimate(p.estimate)),
            decimal("Observed SE", estimate(p.se)),
            decimal("Empirical SE", estimate(p.se_empirical)),
        ];
        if resampled.is_some() {
            fields.extend([
                decimal("Bootstrap SE", se),
                centre(
                    &format!("Bootstrap {}", view.limits()),
                    interval(lower, upper),
                ),
            ]);
        }
        table.record(fields);
    }
    let held = if saved.model.baseline.is_profiled() {
        ", with the baseline's jumps held fixed as in joineRML"
    } else {
        ""
    };
    table.footnote(format!(
        "Tests and limits elsewhere use the observed information. Empirical errors come from the \
         spread of the subjects' scores{held}."
    ));
    table.footnotes(arm_notes::in_joint_model(view, saved));
    if let Some(named) = resampled {
        let (all, failed) = (named.bootstrap_replicates, named.bootstrap_failed);
        table.footnote(format!(
            "The bootstrap drew {all} samples of the subjects, of which {failed} could not be \
             fitted. Its limits are percentiles."
        ));
    }
    if saved.model.is_two_stage {
        table.footnote(STAGE_TWO);
    }
    table.unless_empty()
}

pub fn wald_tests(view: &View<'_>, saved: &SavedModel<'_>) -> Option<Table> {
    let mut table = Table::of_records("Wald tests");
    for test in &saved.fit.tests {
        let hypothesis = match &test.hypothesis {
            Hypothesis::Term(Name { marker, term, .. }) => {
                match (
                    term,
                    marker.as_ref().map(|marker| view.labels.marker(marker)),
                ) {
                    (Term::Longitudinal(term), Some(marker)) => {
                        format!("{} has no effect on {marker}", view.labels.term(term))
                    }
                    (_, Some(marker)) => format!("The link {term} of {marker} is 0"),
                    _ => format!(
                        "{} has no effect on survival",
                        view.labels.term(&term.to_string())
                    ),
                }
            }
            Hypothesis::Cause { .. } => "Every link is 0".to_owned(),
            Hypothesis::Links { marker, .. } => {
                format!("Every link of {} is 0", view.labels.marker(marker))
            }
            Hypothesis::Strata => "The strata have the same baseline".to_owned(),
            Hypothesis::LikelihoodRatio { .. }
            | Hypothesis::Prospective { .. }
            | Hypothesis::ProportionalHazards(_) => continue,
        };
        table.record([
            left(
                "Hypothesis",
                hypothesis + &view.labels.for_cause(test.hypothesis.cause()),
            ),
            decimal("χ²", statistic(Some(test.statistic))),
            decimal("DF", test.df.to_string()),
            decimal("P-Value", p_value(Some(test.p))),
        ]);
    }
    let is_of_survival = |test: &Test| match &test.hypothesis {
        Hypothesis::Term(name) => name.part() == Part::Survival,
        _ => false,
    };
    if saved.fit.tests.iter().any(is_of_survival) {
        table.footnotes(arm_notes::in_joint_model(view, saved));
    }
    if has_part_of_interaction(&Vec::from_iter(
        saved.fit.part(Part::Longitudinal).chain(effects(saved.fit)),
    )) {
        table.footnote(
            "A term that is also in an interaction is tested only where the other part is 0 or at \
             its reference.",
        );
    }
    if saved.model.is_two_stage {
        table.footnote(STAGE_TWO);
    }
    table.unless_empty()
}
