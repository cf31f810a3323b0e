//! The first screen: which marker won, by how much, and what to be careful of.

use super::certainty::verdict_sentence;
use super::diagnostics::{IN_SAMPLE, score};
use super::view::{LEAK, NEGLIGIBLE, View, describe};
use super::{link_ratios, words};
use crate::error::{Level, Result};
use crate::report::document::{Align, Block, Cell, Figure, Section, Table, Text};
use crate::report::figures;
use crate::report::numbers::{fixed, statistic};
use crate::results::{DETAILED, Fit, GridFit, RankedMarker, Verdict, Warning};
use crate::wording::{count, list};

const CHARTED: usize = 12;

pub fn section(view: &View<'_>) -> Result<Section> {
    let has_grid = view.has_grid();
    let (opening, detail) = if has_grid {
        (headline(view), None)
    } else {
        super::models::answer(view)
    };
    let mut blocks = vec![Block::Headline {
        text: opening.into(),
    }];
    blocks.extend(detail.map(Block::paragraph));
    let ranked = view.ranked();
    if let Some((fit, (_, first))) = view.entries[0].chosen.zip(ranked.first()) {
        blocks.push(Block::paragraph(
            margin(fit.fit, &ranked) + &certainty(first, ranked.len()),
        ));
        blocks.push(Block::paragraph(model(view, fit)?));
    }
    blocks.extend(super::treatment::answer(view).map(Block::paragraph));
    let items = cautions(view);
    if !items.is_empty() {
        blocks.push(Block::List {
            title: "Cautions".into(),
            is_caution: true,
            items,
        });
    }
    if let Some((_, first)) = ranked.first() {
        let notes = [
            (
                ranked.len() > CHARTED,
                format!("The best {CHARTED} of {} markers.", ranked.len()),
            ),
            (
                first.bootstrap.is_some(),
                "Whiskers: the 95% bootstrap interval.".into(),
            ),
            (
                first.calibration.is_some(),
                "Upright line: the ΔAIC that 5% of unrelated markers exceed.".into(),
            ),
        ];
        let notes = notes
            .into_iter()
            .filter(|(applies, _)| *applies)
            .map(|(_, text)| text.into());
        blocks.push(Figure::block(
            "ranking",
            "Gain in the fit of survival from each marker",
            figures::ranking(&ranked[..ranked.len().min(CHARTED)])?,
            notes,
        ));
    }
    blocks.extend(
        if has_grid {
            table(view, usize::MAX)
        } else {
            Some(super::models::comparison(view))
        }
        .map(Block::Table),
    );
    Ok(Section::new("answer", 1, "Answer", blocks))
}

pub fn headline(view: &View<'_>) -> String {
    let ranked = view.ranked();
    let Some((fit, (name, first))) = view.entries[0].chosen.zip(ranked.first()) else {
        return match view.entries[0].chosen {
            Some(_) => {
                "Each marker was fitted on its own subjects, so the markers are not ranked.".into()
            }
            None => "No candidate model could be fitted, so there is no ranking.".into(),
        };
    };
    let is_alone = ranked.len() == 1;
    let verdict = first
        .calibration
        .as_ref()
        .map(|calibration| calibration.verdict(ranked.len()));
    let opening = if is_alone {
        format!("{name} has a ΔAIC of {}", fixed(first.delta_aic, 2))
    } else {
        format!("{name} ranks first")
    };
    match ranked.get(1) {
        _ if verdict == Some(Verdict::NoBetter) => {
            format!("{opening}, but is no better than an unrelated marker.")
        }
        _ if first.delta_aic < NEGLIGIBLE && is_alone => {
            format!("{name} adds little or nothing to the fit of survival.")
        }
        _ if first.delta_aic < NEGLIGIBLE => {
            "No marker clearly improves the fit of survival.".into()
        }
        _ if fit.form.is_adjusted() && verdict != Some(Verdict::Better) => {
            format!(
                "{opening}, but from an adjusted fit that has not been calibrated, so the gain may be an artefact."
            )
        }
        None => format!("{name} improves the fit of survival."),
        Some((other, second)) if first.delta_aic - second.delta_aic < NEGLIGIBLE => {
            format!("{name} and {other} explain survival about equally well.")
        }
        Some(_) => format!("{name} explains survival best."),
    }
}

fn margin(fit: &Fit, ranked: &[(String, &RankedMarker)]) -> String {
    let (name, first) = &ranked[0];
    let lead = ranked.get(1).map_or(String::new(), |(other, second)| {
        format!(
            ", which is {} more than that of {other}",
            fixed(first.delta_aic - second.delta_aic, 2)
        )
    });
    format!(
        "In {} with {}, the ΔAIC of {name} is {}{lead}.",
        count(fit.subjects, "subject"),
        count(fit.events, "event"),
        fixed(first.delta_aic, 2)
    )
}

fn certainty(first: &RankedMarker, markers: usize) -> String {
    let null = first
        .calibration
        .as_ref()
        .map(|null| verdict_sentence(null, markers));
    let share = first
        .bootstrap
        .as_ref()
        .and_then(|bootstrap| bootstrap.first_share)
        .filter(|_| markers > 1);
    null.unwrap_or_default()
        + &share.map_or(String::new(), |share| {
            format!(
                " It ranks first in {}% of bootstrap samples.",
                fixed(100.0 * share, 1)
            )
        })
}

fn model<'a>(view: &View<'a>, fit: GridFit<'a>) -> Result<String> {
    let shape = match fit.form.model.degree() {
        Some(1) => "a linear trajectory",
        Some(_) => "a quadratic trajectory",
        None => "the observed values",
    };
    let saved = view.saved(fit.fit)?;
    let definition = &saved.model.definition;
    let effect = link_ratios::sentences(view, &saved)
        .unwrap_or_else(|| "Its hazard ratios cannot be estimated.".into());
    let strata = definition.strata().map_or(String::new(), |(column, _)| {
        format!(" for each level of {}", view.labels.column(&column))
    });
    let intervals = count(fit.cuts.len() + 1, "interval");
    Ok(format!(
        "The model is {}, with {shape} and a baseline hazard of {intervals} ({}){strata}. {effect}",
        fit.form, fit.partition
    ))
}

/// What bears on the answer. The flags of fits that were not chosen stand with those fits.
fn cautions(view: &View<'_>) -> Vec<String> {
    let results = view.results;
    let mut flags: Vec<(&Warning, Vec<&str>)> = Vec::new();
    for entry in &view.entries {
        for warning in entry.chosen.iter().flat_map(|fit| &fit.warnings) {
            match flags.iter_mut().find(|(known, _)| *known == warning) {
                Some((_, markers)) => markers.push(entry.label),
                None => flags.push((warning, vec![entry.label])),
            }
        }
    }
    let mut cautions = Vec::new();
    for (warning, markers) in flags {
        cautions.push(format!("{}: {}", list(markers, 4), warning.text()));
    }
    for fit in results.models() {
        for warning in &fit.warnings {
            cautions.push(format!("Model {}: {}", fit.id, warning.text()));
        }
    }
    let first = results
        .ranking
        .as_ref()
        .and_then(|ranking| ranking.markers.first());
    if first.is_some_and(|first| first.delta_aic >= NEGLIGIBLE && first.delta_bic < 0.0) {
        cautions.push(
            "The evidence is weak: ΔBIC is negative, so the stricter BIC prefers the model without the marker.".into(),
        );
    }
    let mut rivalled = Vec::new();
    for entry in &view.entries {
        let Some(own) = entry.chosen else { continue };
        let cuts = (own.partition, own.npieces);
        let mut others = entry.fits.iter().filter(|fit| fit.id != own.id);
        if others.any(|fit| fit.rival_gain.is_some() && (fit.partition, fit.npieces) == cuts) {
            rivalled.push(entry.label);
        }
    }
    if !rivalled.is_empty() {
        cautions.push(format!(
            "{}: a fit that was not chosen has a second, higher maximum; see Convergence.",
            list(rivalled, 4)
        ));
    }
    let mut reasons = results.failures().filter_map(|fit| fit.reason.as_ref());
    if let Some(first) = reasons.next() {
        let others = if reasons.any(|reason| reason != first) {
            " The other causes are listed under Convergence."
        } else {
            ""
        };
        cautions.push(format!(
            "{} of {} failed. {first}{others}",
            results.failures().count(),
            count(results.fits.len(), "fit")
        ));
    }
    for message in &results.messages {
        let is_warning = message.level == Level::Warning && !message.concerns_fits;
        if is_warning || message.text.starts_with("CAUTION: ") {
            cautions.push(message.text.trim_start_matches("CAUTION: ").to_owned());
        }
    }
    if let [cohort] = &results.data.cohorts[..]
        && cohort.account.subjects_used < cohort.account.subjects_read
    {
        let (read, used) = (cohort.account.subjects_read, cohort.account.subjects_used);
        cautions.push(format!(
            "The analysis leaves out {} of {read} subjects; see Data for the reasons.",
            read - used
        ));
    }
    let entry = &view.entries[0];
    let is_picked = entry.fits.len() > 1 && entry.chosen.is_some_and(|fit| !fit.form.is_adjusted());
    if let Some(ranking) = &results.ranking
        && is_picked
        && ranking
            .markers
            .iter()
            .all(|marker| marker.calibration.is_none())
    {
        cautions.push("Picking the best of several models inflates ΔAIC, and it has not been calibrated against unrelated markers.".into());
    }
    cautions
}

/// The chosen fits of the first `most` markers.
pub fn table(view: &View<'_>, most: usize) -> Option<Table> {
    use Align::{Decimal, Left};
    view.entries[0].chosen?;
    let ranked = view.ranked();
    let is_calibrated = ranked
        .iter()
        .any(|(_, marker)| marker.calibration.is_some());
    let window = ranked.iter().find_map(|(_, marker)| marker.in_sample);
    let mut columns = match view.results.ranking {
        Some(_) => vec![("Rank", Decimal), ("Marker", Left), ("Model", Left)],
        None => vec![("Marker", Left), ("Subjects", Decimal), ("Model", Left)],
    };
    columns.extend(["AIC_{Surv|Long}", "ΔAIC", "ΔBIC"].map(|title| (title, Decimal)));
    if window.is_some() {
        columns.extend([("In-sample AUC", Decimal), ("In-sample Brier", Decimal)]);
    }
    if is_calibrated {
        columns.push(("Verdict", Left));
    }
    let mut table = match &view.results.ranking {
        Some(ranking) => Table::new("Ranking of the markers", &columns).subtitled(format!(
            "At J = {} ({})",
            ranking.npieces, ranking.partition
        )),
        None => Table::new("The chosen fit of each marker", &columns),
    };
    table.sortable = true;
    table.footnote(Text::marked("ΔAIC = AIC_{Surv,0} − AIC_{Surv|Long}: how much the marker improves the fit of survival over the covariates alone. ΔBIC likewise."));
    if let Some([landmark, horizon]) =
        window.map(|window| [window.landmark, window.horizon].map(words::brief))
    {
        table.footnote(format!(
            "{IN_SAMPLE} They judge survival to {horizon} as predicted at {landmark}."
        ));
    }
    for (place, entry) in view.entries.iter().enumerate().take(most) {
        let Some((fit, statistics)) = entry.chosen.and_then(|fit| Some((fit, fit.statistics?)))
        else {
            let cause = entry
                .fits
                .iter()
                .find_map(|fit| fit.reason.as_deref())
                .unwrap_or_default();
            table.footnote(format!("{} has no chosen fit. {cause}", entry.label));
            continue;
        };
        let name = Cell::from(entry.label).linked(if place < DETAILED {
            format!("chosen-{}", entry.number)
        } else {
            view.anchor(&fit.id)
        });
        let marker = ranked.get(place).map(|(_, marker)| marker);
        let mut cells = match marker {
            Some(marker) => vec![
                marker.rank.to_string().into(),
                name,
                fit.form.to_string().into(),
            ],
            None => vec![name, fit.subjects.to_string().into(), describe(fit).into()],
        };
        let changes = [statistics.delta_aic, statistics.delta_bic];
        cells.push(statistic(Some(statistics.aic_surv_long)).into());
        cells.extend(changes.map(|change| statistic(Some(change)).into()));
        if window.is_some() {
            let found = marker.and_then(|marker| marker.in_sample);
            cells.push(score(found.and_then(|found| found.auc)).into());
            cells.push(score(found.and_then(|found| found.brier)).into());
        }
        if let Some(null) = marker.and_then(|marker| marker.calibration.as_ref()) {
            cells.push(null.verdict(ranked.len()).words().into());
        }
        table.row(cells);
        if fit.form.is_adjusted() {
            table.footnote(LEAK);
        }
    }
    Some(table)
}
