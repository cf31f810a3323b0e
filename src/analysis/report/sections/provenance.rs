//! What an auditor asks for: the inputs, the job, and how every fit ended.

use super::arm_notes;
use super::view::{View, describe, finding};
use crate::report::outputs::Kind;
use crate::results::{GridFit, SavedFit};
use Align::{Decimal, Left};
use jointfit_base::finding::Finding;
use jointfit_base::wording::{count, list};
use jointfit_core::fit::{Parameter, Status};
use jointfit_core::model::Part;
use jointfit_render::document::{Align, Block, Card, Cell, Section, Table, Text};
use jointfit_render::numbers::{NE, estimate, fixed, p_value, significant, statistic};

/// Past so many fits, only those that did not simply converge are listed.
const LISTED: usize = 20_000;
/// Past so many estimates in all, the cards leave them to `parameters.csv`.
const CARD_ROWS: usize = 45_000;

pub fn sections(view: &View<'_>) -> Vec<Section> {
    let provenance = &view.results.provenance;
    let digests = provenance
        .inputs
        .iter()
        .flat_map(|input| [input.file.clone(), format!("  {}", input.sha256)])
        .collect();
    let inputs = vec![
        Block::paragraph(format!(
            "jointfit {} read these files, each with its SHA-256:",
            view.results.version
        )),
        Block::Code { lines: digests },
        Block::paragraph("The job was:"),
        Block::Code {
            lines: provenance
                .job
                .trim_end()
                .lines()
                .map(str::to_owned)
                .collect(),
        },
    ];
    vec![
        Kind::Inputs.text(Section::new("inputs", 2, "Inputs and job", inputs)),
        Section::new("convergence", 2, "Convergence", convergence(view)),
    ]
}

fn listed<'a>(view: &View<'a>) -> impl Iterator<Item = &'a SavedFit> {
    let fits = &view.results.fits;
    fits.iter()
        .filter(move |fit| fits.len() <= LISTED || fit.status != Status::Converged)
        .take(LISTED)
}

fn convergence(view: &View<'_>) -> Vec<Block> {
    let fits = &view.results.fits;
    let tally = |status: Status| fits.iter().filter(|fit| fit.status == status).count();
    let converged = tally(Status::Converged);
    let boundary = tally(Status::Boundary);
    let failed = tally(Status::Failed);
    let rest = if fits.len() > LISTED {
        " Those that converged are listed in fits.csv only."
    } else {
        ""
    };
    let summary = format!(
        "Of {}, {converged} converged, {boundary} ended on the boundary and {failed} failed.{rest}",
        count(fits.len(), "fit")
    );

    let (all, all_failed) = view.results.tally();
    let summary = match all > fits.len() {
        true => format!(
            "{summary} They are those of this analysis in all its subjects. With the subgroups and \
             any other analyses there are {all} fits, of which {all_failed} failed."
        ),
        false => summary,
    };
    let columns = [
        ("Fit", Left),
        ("Status", Left),
        ("Iterations", Decimal),
        ("Log likelihood", Decimal),
        ("Integration error", Decimal),
        ("Notes", Left),
    ];
    let mut table = Table::new("Convergence of every fit", &columns);
    table.footnote(
        "The integration error is the change in the log likelihood on the next finer quadrature \
         rule.",
    );
    for fit in listed(view) {
        let numbers: Vec<String> = fit
            .reason
            .iter()
            .map(Finding::text)
            .chain(fit.warnings.iter().map(|warning| finding(warning).into()))
            .map(|note| table.keyed_footnote(&note))
            .collect();
        let iterations = fit.iterations.map_or(NE.into(), |count| count.to_string());
        let values = [
            fit.status.name().into(),
            iterations,
            statistic(fit.statistics.map(|s| s.loglik)),
            fixed(fit.integration_error.unwrap_or(f64::NAN), 4),
            numbers.join(" "),
        ];
        table.labelled_row(
            Cell::from(fit.id.as_str()).linked(view.anchor(&fit.id)),
            values,
        );
    }

    vec![
        Block::paragraph(summary),
        Kind::Convergence.output(Table {
            sortable: true,
            ..table
        }),
    ]
}

pub fn cards(view: &View<'_>) -> Vec<Card> {
    let has_room = view
        .results
        .grid()
        .map(|fit| fit.parameters.len())
        .sum::<usize>()
        <= CARD_ROWS;
    let card = |fit: GridFit<'_>| {
        let cuts = if fit.cuts.is_empty() {
            String::new()
        } else {
            format!(
                " Cuts at {}.",
                list(fit.cuts.iter().map(|&cut| significant(cut, 4)), 12)
            )
        };
        let mut lines: Vec<Text> =
            vec![format!("{}, {}.{cuts}", describe(fit), fit.status.name()).into()];
        lines.extend(fit.statistics.map(|s| {
            let [loglik, aic, delta_aic, delta_bic] =
                [s.loglik, s.aic_surv_long, s.delta_aic, s.delta_bic].map(|value| fixed(value, 2));
            Text::marked(&format!(
                "Log likelihood {loglik}; AIC_{{Surv|Long}} {aic}; ΔAIC {delta_aic}; ΔBIC \
                 {delta_bic}."
            ))
        }));
        lines.extend(fit.reason.iter().map(|reason| reason.text().into()));
        lines.extend(fit.warnings.iter().map(|warning| finding(warning).into()));
        lines.extend(
            fit.rival_gain
                .map(|gain| format!("The second maximum is higher by {}.", fixed(gain, 2)).into()),
        );
        if has_room
            && let Ok(saved) = view.saved(fit.fit)
            && fit.statistics.is_some()
        {
            lines.extend(arm_notes::in_joint_model(view, &saved).map(Text::from));
        }
        lines.extend((!has_room).then(|| "Its estimates are in parameters.csv.".into()));
        let row = |p: &Parameter| {
            (
                view.labels.parameter(&p.name).then(suffix(p)),
                [estimate(p.estimate), estimate(p.se), p_value(p.p)],
            )
        };
        Card {
            id: view.anchor(&fit.id),
            title: fit.id.clone(),
            lines,
            rows: fit
                .parameters
                .iter()
                .filter(|_| has_room)
                .map(row)
                .collect(),
        }
    };
    view.results.grid().take(5 * LISTED).map(card).collect()
}

/// Tells a survival covariate from a longitudinal one of the same name.
fn suffix(parameter: &Parameter) -> &'static str {
    if parameter.name.part() == Part::Survival {
        " (hazard)"
    } else {
        ""
    }
}
