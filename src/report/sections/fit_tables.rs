//! JMFit's five tables, with the titles, columns and order of Zhang et al. (2016), Figures 2 to 6.

use super::{Entry, LEAK, View, answer, data, describe};
use crate::formula::Recipe;
use crate::math::triangle;
use crate::parameter::{Name, Part};
use crate::report::document::{Align, Block, Cell, Table, Text};
use crate::report::numbers::{estimate, fixed, interval, level, p_value, ratio, significant, statistic};
use crate::results::{CohortSummary, Fit, Parameter, Statistics};
use crate::wording::list;
use Align::{Centre, Decimal, Left};

pub fn blocks(view: &View<'_>, entry: &Entry<'_>, fit: &Fit) -> Vec<Block> {
    let mut tables = vec![subjects(entry, fit)];
    tables.extend(fit.statistics.map(|statistics| fit_statistics(&fit.warnings, &statistics)));
    if !fit.survival_alone.is_empty() {
        tables.push(estimates(
            view,
            "Survival Parameter Estimates (Survival Alone)",
            &[("", fit.survival_alone.iter().collect())],
        ));
    }
    if fit.statistics.is_some() {
        tables.extend(parameter_tables(view, fit));
        tables.push(ratios(view, entry, fit));
    }
    let subtitle = format!("{} under {}", entry.label, describe(fit));
    let mut blocks: Vec<Block> =
        tables.into_iter().map(|table| Block::Table(table.subtitled(subtitle.as_str()))).collect();
    blocks.extend(fit.reason.as_ref().map(|reason| Block::List {
        title: "The fit failed".into(),
        is_caution: true,
        items: vec![reason.clone()],
    }));
    blocks
}

fn subjects(entry: &Entry<'_>, fit: &Fit) -> Table {
    let mut table = Table::new("Number of Subjects", &[("", Left), ("", Decimal)]);
    for account in [&entry.summary.account, &entry.cohort.account] {
        let file = data::base_name(&account.file);
        table.row(
            [
                format!("Subjects_in_{}", file.rsplit_once('.').map_or(file, |(stem, _)| stem)),
                account.subjects_read.to_string(),
            ]
            .map(Cell::from),
        );
    }
    table.row(["Subjects_Used".into(), fit.subjects.to_string().into()]);
    table
}

pub fn fit_statistics(warnings: &[String], s: &Statistics) -> Table {
    let mut table = Table::new("Fit Statistics", &[("", Left), ("", Decimal), ("", Left), ("", Decimal)]);
    table.row(["Log Likelihood".into(), statistic(Some(s.loglik)).into(), Cell::default().spanning(2)]);
    let rows = [
        ("?IC", Some((s.aic, s.bic))),
        ("?IC_{Long}", s.aic_long.zip(s.bic_long)),
        ("?IC_{Surv|Long}", Some((s.aic_surv_long, s.bic_surv_long))),
        ("?IC_{Surv,0}", Some((s.aic_surv0, s.bic_surv0))),
        ("Δ?IC", Some((s.delta_aic, s.delta_bic))),
    ];
    for (name, (aic, bic)) in rows.into_iter().filter_map(|(name, values)| Some((name, values?))) {
        table.row([("A", aic), ("B", bic)].into_iter().flat_map(|(letter, value)| {
            [Text::marked(&name.replace('?', letter)).into(), statistic(Some(value)).into()]
        }));
    }
    if s.aic_long.is_none() {
        table.footnote("A model of the observed values, such as TVC, has no longitudinal part.");
    }
    warnings.iter().for_each(|warning| table.footnote(warning.as_str()));
    table
}

fn parameter_tables(view: &View<'_>, fit: &Fit) -> Vec<Table> {
    let mut covariance: Vec<&Parameter> = fit.part(Part::Covariance).collect();
    covariance.sort_by_key(|parameter| parameter.name.term == "sigma");
    let covariance = ("Covariance Parameter Estimates", covariance);
    let longitudinal = ("Longitudinal Parameter Estimates", fit.part(Part::Longitudinal).collect());
    let survival: Vec<&Parameter> =
        [Part::Survival, Part::Baseline, Part::Association].into_iter().flat_map(|part| fit.part(part)).collect();
    let mut tables = if fit.form.is_joint() {
        vec![estimates(
            view,
            "Parameter Estimates",
            &[covariance, longitudinal, ("Survival Parameter Estimates", survival)],
        )]
    } else if fit.form.two_stage {
        let mut second = estimates(view, "Survival Parameter Estimates (Stage II)", &[("", survival)]);
        second.footnote(STAGE_TWO);
        vec![estimates(view, "Longitudinal Parameter Estimates (Stage I)", &[covariance, longitudinal]), second]
    } else {
        vec![estimates(view, "Parameter Estimates", &[("", survival)])]
    };
    for table in &mut tables {
        fit.warnings
            .iter()
            .filter(|warning| warning.contains('Ω'))
            .for_each(|warning| table.footnote(warning.as_str()));
    }
    tables
}

const STAGE_TWO: &str = "Stage II's standard errors ignore the uncertainty of stage I.";

fn estimates(view: &View<'_>, title: &str, groups: &[(&str, Vec<&Parameter>)]) -> Table {
    labelled_estimates(view, title, groups, &|name| view.labels.parameter(name))
}

pub fn labelled_estimates(
    view: &View<'_>,
    title: &str,
    groups: &[(&str, Vec<&Parameter>)],
    label: &dyn Fn(&Name) -> Text,
) -> Table {
    let limits = format!("{} CI", level(view.results.alpha));
    let columns = [
        ("Param/Var", Left),
        ("Estimate", Decimal),
        ("SE", Decimal),
        ("DF", Decimal),
        ("T-Value", Decimal),
        ("P-Value", Decimal),
        (&limits, Centre),
        ("Gradient", Decimal),
    ];
    let mut table = Table::new(title, &columns);
    for (heading, parameters) in groups {
        if !heading.is_empty() {
            table.heading(*heading);
        }
        for p in parameters {
            let df = fixed(p.df, if p.df.fract() == 0.0 { 0 } else { 1 });
            let limits = interval(estimate(p.lower), estimate(p.upper));
            let values = [
                estimate(p.estimate),
                estimate(p.se),
                df,
                statistic(p.statistic),
                p_value(p.p),
                limits,
                estimate(p.gradient),
            ];
            table.row(std::iter::once(label(&p.name).into()).chain(values.map(Cell::from)));
        }
    }
    table
}

fn ratios(view: &View<'_>, entry: &Entry<'_>, fit: &Fit) -> Table {
    let limits = format!("{} CI", level(view.results.alpha));
    let mut table =
        Table::new("Hazard Ratios & λ Estimates", &[("Parameter", Left), ("Estimate", Decimal), (&limits, Centre)]);
    let hazard_ratio = |p: &'_ Parameter| Text::from("HR_").then(view.labels.parameter(&p.name));
    let rates =
        fit.part(Part::Baseline).enumerate().map(|(piece, p)| (Text::marked(&format!("λ_{{{}}}", piece + 1)), p));
    for (name, p) in fit
        .part(Part::Survival)
        .map(|p| (hazard_ratio(p), p))
        .chain(rates)
        .chain(fit.part(Part::Association).map(|p| (hazard_ratio(p), p)))
    {
        table.row([name.into(), ratio(p.estimate).into(), interval(ratio(p.lower), ratio(p.upper)).into()]);
    }
    for (beta, unit) in units(entry, fit) {
        table.footnote(hazard_ratio(beta).then(format!(" {unit}")));
    }
    if let Some(references) = references(view, entry.cohort, &entry.cohort.design) {
        table.footnote(references);
    }
    if !fit.cuts.is_empty() {
        table.footnote(format!(
            "The intervals are cut at {}.",
            list(fit.cuts.iter().map(|&cut| significant(cut, 4)), 30)
        ));
    }
    [(fit.form.two_stage, STAGE_TWO), (fit.form.is_adjusted(), LEAK)]
        .into_iter()
        .filter(|(applies, _)| *applies)
        .for_each(|(_, note)| table.footnote(note));
    table
}

/// What each association's ratio is per. A unit may be far beyond the data, so the ratio per SD follows.
pub fn units<'a>(entry: &'a Entry<'_>, fit: &'a Fit) -> impl Iterator<Item = (&'a Parameter, String)> {
    fit.part(Part::Association).enumerate().map(|(index, beta)| {
        // σ comes first, and then Ω's lower triangle by rows.
        let variance = fit.part(Part::Covariance).nth(triangle(index + 1)).and_then(|omega| omega.estimate);
        let per_sd = variance.filter(|&variance| variance > 0.0).zip(beta.estimate).map(|(variance, beta)| {
            let when = if fit.form.model.follows_trajectory() { " at time 0" } else { "" };
            let (sd, ratio) = (significant(variance.sqrt(), 3), ratio(Some(beta * variance.sqrt())));
            format!(" Per SD between subjects{when}, which is {sd}, it is {ratio}.")
        });
        let feature = answer::feature(fit, index);
        (beta, format!("is per unit of the {feature} of {}.{}", entry.response, per_sd.unwrap_or_default()))
    })
}

/// The factors' levels come from the recipes that made the fit's columns, and the indicators' from the cohort.
pub fn references<'r>(
    view: &View<'_>,
    cohort: &'r CohortSummary,
    recipes: impl IntoIterator<Item = &'r Recipe>,
) -> Option<String> {
    let mut references = cohort.references.clone();
    for (column, level) in recipes.into_iter().flat_map(Recipe::references) {
        references.insert(column, level.to_owned());
    }
    let levels = references
        .iter()
        .map(|(column, level)| format!("{} for {}", view.labels.level(column, level), view.labels.column(column)));
    (!references.is_empty()).then(|| format!("The reference is {}.", list(levels, 10)))
}
