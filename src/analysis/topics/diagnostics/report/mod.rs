//! Whether each model fits, and how well it predicts.

mod figures;
mod proportional;

use super::saved::{AllChecks, Checks};
use crate::report::sections::view::{Contribution, View, appendix};
use crate::report::sections::words;
use crate::results::DETAILED;
use crate::topics::diagnostics::outputs::Kind;
use Align::{Decimal, Left};
use jointfit_base::collections::those;
use jointfit_base::error::Result;
use jointfit_base::wording::count;
use jointfit_render::document::{Align, Block, Section, Table, Text};
use jointfit_render::numbers::{estimate, score};

pub const IN_SAMPLE: &str = "AUC and Brier score are in-sample: the subjects that judge a model \
    also fitted it, so both look better than they would in new subjects. A higher AUC and a lower \
    Brier score are better.";

fn accuracy(view: &View<'_>) -> Option<Table> {
    let all = view.results.checks();
    let columns = [
        ("Marker or model", Left),
        ("Landmark", Decimal),
        ("Horizon", Decimal),
        ("At risk", Decimal),
        ("Events", Decimal),
        ("Model-weighted AUC", Decimal),
        ("Brier score", Decimal),
    ];
    let mut table = Table::new("In-sample accuracy of the predictions", &columns);
    for (column, title) in [(1, "Landmark"), (2, "Horizon")] {
        table.name_column(column, &format!("{title}{}", words::unit(view)));
    }
    for (checks, row) in all
        .iter()
        .flat_map(|checks| checks.accuracy.iter().map(move |row| (checks, row)))
    {
        let [landmark, horizon] = [row.landmark, row.horizon].map(words::brief);
        let cause = row.cause.and_then(|cause| view.outcome().causes.get(cause));
        table.text_row([
            view.name(&checks.fit) + &view.labels.for_cause(cause.map(String::as_str)),
            landmark,
            horizon,
            row.at_risk.to_string(),
            row.events.to_string(),
            score(row.auc),
            score(row.brier),
        ]);
    }
    table.footnote(
        "Survival to the horizon is predicted for the subjects alive after the landmark, from \
         their measurements up to it. One who is censored in between counts by the model's chance \
         of having survived.",
    );
    table.footnotes(those([
        (
            view.outcome().has_competing_risks(),
            "Each cause is predicted by its cumulative incidence. A subject who has another cause \
             first counts as not having it.",
        ),
        (
            view.outcome().has_intervals,
            "An event whose interval holds the landmark or the horizon counts by the model's \
             chance of each side.",
        ),
    ]));
    table.footnote(IN_SAMPLE);
    (!table.rows.is_empty()).then_some(Table {
        sortable: true,
        ..table
    })
}

fn visit_models(view: &View<'_>, checks: &Checks) -> Option<Table> {
    let mut table = Table::new(
        "Model of the gaps between visits",
        &[("Parameter", Left), ("Estimate", Decimal), ("SE", Decimal)],
    );
    for model in &checks.visit_models {
        table.heading(format!(
            "{}: {} ending in a visit, {} censored",
            view.labels.marker(&model.marker),
            count(model.gaps, "gap"),
            model.censored
        ));
        for row in &model.estimates {
            let name = match row.term.as_str() {
                "log_scale" => "log φ".into(),
                "shape" => "Shape, ψ".into(),
                "frailty_variance" => "Variance of the frailty".into(),
                term => view.labels.term(term),
            };
            table.text_row([name, estimate(Some(row.estimate)), estimate(row.se)]);
        }
    }
    table.footnote(
        "A gap u has the hazard ω φ ψ u^(ψ − 1) exp(x′β), where ω is the subject's gamma frailty, \
         with mean 1. A positive coefficient means earlier visits. Covariates are those of the \
         visit before the gap.",
    );
    table.unless_empty()
}

impl Contribution for AllChecks {
    /// What opens the appendix, and a section for each fit.
    fn appendix(&self, view: &View<'_>) -> Result<Vec<Section>> {
        let all = view.results.checks();
        if all.is_empty() {
            return Ok(Default::default());
        }
        let mut blocks = vec![Block::paragraph(
            "Subjects who leave early differ from those who stay, so the residuals of the observed \
             measurements can show a trend even where the model is right. Where measurements were \
             imputed after each subject's exit, judge the curve that includes them.",
        )];
        blocks.extend(accuracy(view).map(|table| Kind::Accuracy.output(table)));
        let drawn = Vec::from_iter(
            all.iter()
                .enumerate()
                .filter(|(_, checks)| checks.plots.is_some() || !checks.messages.is_empty())
                .take(DETAILED),
        );
        if drawn.len() < all.len() {
            blocks.push(Block::paragraph(format!(
                "Figures follow for {} of the {}.",
                drawn.len(),
                count(all.len(), "fit")
            )));
        }
        let mut sections = Vec::new();
        for (index, checks) in drawn {
            let saved = view.results.find(&checks.fit)?;
            let notes = checks
                .messages
                .iter()
                .map(|message| message.statement.to_owned());
            let mut own = Vec::from_iter(Block::list("Notes", false, notes.collect()));
            own.extend(
                visit_models(view, checks)
                    .map(|table| Kind::VisitModel.output_of(&view.owner(saved.fit), table)),
            );
            own.extend(proportional::blocks(view, checks, index + 1)?);
            own.extend(figures::blocks(view, checks, index + 1)?);
            sections.push(Section::new(
                format!("diagnostics-{}", index + 1),
                2,
                view.name(&checks.fit),
                own,
            ));
        }
        Ok(appendix("diagnostics", "Diagnostics", blocks, sections))
    }

    fn methods(&self, view: &View<'_>) -> Vec<Text> {
        let all = self;
        let imputations = all
            .iter()
            .map(|checks| checks.imputations)
            .max()
            .unwrap_or(0);
        those([
            (
                !all.is_empty(),
                "Residuals used the posterior mean of each subject's random effects. ".into(),
            ),
            (
                all.iter()
                    .any(|checks| !checks.proportional_hazards.is_empty()),
                "Proportional hazards were tested for each covariate and link by a Wald test of \
                 its product with time. "
                    .into(),
            ),
            (
                imputations > 0,
                format!(
                    "The measurements that would have followed each subject's exit were imputed \
                     {imputations} times from the fitted model (Rizopoulos et al., 2010), with the \
                     seed {}. ",
                    view.results.seed
                )
                .into(),
            ),
            (
                all.iter().any(|checks| !checks.visit_models.is_empty()),
                "Their times were drawn from a Weibull model with a gamma frailty for the gaps \
                 between visits. "
                    .into(),
            ),
            (
                all.iter().any(|checks| !checks.accuracy.is_empty()),
                "The model-weighted AUC and the Brier score were computed on the subjects used in \
                 the fit, without validation, and a censored subject counted by its fitted chance \
                 of the event."
                    .into(),
            ),
        ])
    }
}
