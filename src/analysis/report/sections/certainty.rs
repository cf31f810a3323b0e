//! Whether each ΔAIC is real, and how sure each rank is.

use super::evidence::{self, in_words, is_at_floor, null_p};
use super::view::View;
use crate::report::outputs::Kind;
use crate::results::{
    Calibration, DETAILED, NamedModel, RankedMarker, SavedFit, Strength, Verdict,
};
use jointfit_base::collections::distinct;
use jointfit_base::error::Result;
use jointfit_base::wording::capital;
use jointfit_render::document::{Block, Figure, Section, Table, centre, decimal, left};
use jointfit_render::figures::{self, NullHistogram};
use jointfit_render::numbers::{fixed, interval, level, statistic};

const PER_FIGURE: usize = 10;

/// A marker or a model, with its null replicates.
pub struct NullRow {
    pub label: String,
    pub delta_aic: f64,
    pub null: Calibration,
}

pub fn section(view: &View<'_>) -> Result<Section> {
    let ranked = view.ranked();
    let calibrated = |(label, marker): &(String, &'_ RankedMarker)| -> Option<NullRow> {
        Some(NullRow {
            label: label.clone(),
            delta_aic: marker.delta_aic,
            null: marker.calibration.clone()?,
        })
    };
    let markers = Vec::from_iter(ranked.iter().filter_map(calibrated));
    // The ranking's own verdict takes the calibration in, so that the report holds only one.
    let verdicts = view.entries.iter().filter(|entry| {
        entry
            .ranked
            .is_some_and(|ranked| ranked.calibration.is_some())
    });
    let verdicts =
        Vec::from_iter(verdicts.filter_map(|entry| Some(in_words(entry.evidence?.evidence))));
    let mut blocks =
        Vec::from_iter(evidence::table(view).map(|table| Kind::ProspectiveTests.output(table)));
    blocks.extend(calibration(
        &markers,
        &verdicts,
        "Marker",
        "null",
        [Kind::Calibration, Kind::NullDistributions],
    )?);
    blocks.extend(bootstrap(&ranked, view.results.alpha));
    blocks.extend(calibration(
        &calibrated_models(view),
        &model_verdicts(view),
        "Model",
        "null-models",
        [Kind::ModelCalibration, Kind::ModelNullDistributions],
    )?);
    let title = if ranked.is_empty() {
        "How sure each ΔAIC is"
    } else {
        "How sure the ranking is"
    };
    Ok(Section::new("certainty", 1, title, blocks))
}

pub fn calibrated_models(view: &View<'_>) -> Vec<NullRow> {
    let row = |fit: &SavedFit| {
        Some(NullRow {
            label: fit.id.clone(),
            delta_aic: fit.statistics?.delta_aic,
            null: fit.named()?.calibration.clone()?,
        })
    };
    view.results.models().filter_map(row).collect()
}

/// Of each calibrated model. Its marker's prospective test must agree before it is better than an
/// unrelated one.
fn model_verdicts(view: &View<'_>) -> Vec<&'static str> {
    let named = view
        .results
        .models()
        .filter(|fit| fit.statistics.is_some())
        .filter_map(SavedFit::named);
    let calibrated = Vec::from_iter(named.filter_map(|own| Some((own, own.calibration.as_ref()?))));
    let verdict = |(named, null): &(&NamedModel, &Calibration)| {
        let passes_test = named.evidence.first()?.passes_test();
        Some(match null.verdict(calibrated.len()) {
            Verdict::Better if !passes_test => in_words(Some(Strength::None)),
            verdict => verdict.words(),
        })
    };
    calibrated.iter().filter_map(verdict).collect()
}

/// An earlier file has no `verdicts`, and gets the calibration's own.
/// `what` heads the rows, `name` starts the file names of the figures, and the kinds are of the
/// table and the figures.
fn calibration(
    rows: &[NullRow],
    verdicts: &[&str],
    what: &str,
    name: &str,
    [of_table, of_figure]: [Kind; 2],
) -> Result<Vec<Block>> {
    if rows.is_empty() {
        return Ok(Vec::new());
    }

    let noun = what.to_lowercase();
    let replicates = distinct(rows.iter().map(|row| row.null.null_replicates));
    let replicates = Vec::from_iter(replicates.iter().map(usize::to_string)).join(" or ");
    let mut table = Table::of_records(format!(
        "Each {noun}'s ΔAIC against markers unrelated to survival"
    ))
    .subtitled(format!("{replicates} replicates for each {noun}"));
    for (place, row) in rows.iter().enumerate() {
        let null = &row.null;
        let verdict = verdicts
            .get(place)
            .copied()
            .unwrap_or(null.verdict(rows.len()).words());
        table.record([
            left(what, row.label.as_str()),
            decimal("ΔAIC", statistic(Some(row.delta_aic))),
            decimal("Null 95th percentile", statistic(null.null_q95)),
            decimal("p", null_p(null.null_p, null, row.delta_aic)),
            decimal("Holm p", null_p(null.null_p_holm, null, row.delta_aic)),
            decimal("Failed replicates", null.null_failed.to_string()),
            left("Verdict", capital(verdict)),
        ]);
    }
    let repeated = if what == "Model" {
        "fits the model again"
    } else {
        "repeats the choice of model"
    };
    let rule = match verdicts.is_empty() {
        true => "The verdict is from the Holm-adjusted p at the 5% level.",
        false => {
            "The verdict also rests on the prospective test. This comparison counts against it \
             where Holm's p is above 0.05, unless the replicates are too few to tell."
        }
    };
    table.footnote(format!(
        "A replicate draws the marker afresh from its own mixed model, keeps the survival data, \
         and {repeated}. {rule} Failed replicates are not counted in p."
    ));
    if rows.iter().any(|row| is_at_floor(&row.null, row.delta_aic)) {
        table.footnote(format!(
            "≤: no replicate reached the {noun}'s ΔAIC, so this is the least p that so many \
             replicates can give."
        ));
    }
    let mut blocks = vec![of_table.output(Table {
        sortable: true,
        ..table
    })];
    for (index, rows) in rows[..rows.len().min(DETAILED)]
        .chunks(PER_FIGURE)
        .enumerate()
    {
        let note = format!(
            "Dot: the {noun}'s ΔAIC; an arrowhead lies beyond the axis. Bars: the unrelated \
             markers. Upright line: their 95th percentile."
        );
        let title = format!("Each {noun}'s ΔAIC over its null distribution");
        let histograms = rows.iter().map(|row| NullHistogram {
            label: &row.label,
            delta_aic: row.delta_aic,
            replicates: &row.null.null_delta_aic,
            threshold: row.null.null_q95,
        });
        blocks.push(of_figure.output(Figure::block(
            format!("{name}-{}", index + 1),
            title,
            figures::null_distributions(&Vec::from_iter(histograms))?,
            [note.into()],
        )));
    }
    Ok(blocks)
}

fn bootstrap(ranked: &[(String, &RankedMarker)], alpha: f64) -> Option<Block> {
    let replicates = ranked.first()?.1.bootstrap.as_ref()?.bootstrap_replicates;
    let mut table = Table::of_records("ΔAIC over bootstrap samples of the subjects")
        .subtitled(format!("{replicates} replicates"));
    for (label, marker, bootstrap) in ranked
        .iter()
        .filter_map(|(label, marker)| Some((label, marker, marker.bootstrap.as_ref()?)))
    {
        let limits = interval(
            statistic(bootstrap.delta_aic_lower),
            statistic(bootstrap.delta_aic_upper),
        );
        let first_share = bootstrap.first_share.unwrap_or(f64::NAN);
        table.record([
            left("Marker", label.as_str()),
            decimal("ΔAIC", statistic(Some(marker.delta_aic))),
            centre(&format!("{} interval", level(alpha)), limits),
            decimal("Ranks first (%)", fixed(100.0 * first_share, 1)),
            decimal("Failed replicates", bootstrap.bootstrap_failed.to_string()),
        ]);
    }
    table.footnote(
        "Percentile interval, with each marker's model and the cut points held fixed. Each sample \
         is ranked by the same rule as the trial. A marker does not rank first in a replicate in \
         which its fit failed.",
    );
    Some(Kind::Bootstrap.output(Table {
        sortable: true,
        ..table
    }))
}
