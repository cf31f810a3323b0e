//! The choice of model: the models side by side, and the JMFit paper's Tables 1 and 2.

use super::view::{MarkerView, View};
use super::words;
use crate::report::outputs::Kind;
use crate::results::GridFit;
use Align::{Decimal, Left};
use jointfit_base::code::Code;
use jointfit_base::collections::distinct;
use jointfit_base::error::Result;
use jointfit_core::fit::{Statistics, Status};
use jointfit_core::model::Form;
use jointfit_core::model::partition::Partition;
use jointfit_render::document::{Align, Block, Cell, Figure, Section, Table, Text, decimal, left};
use jointfit_render::figures;
use jointfit_render::numbers::statistic;

/// What opens the appendix, and a section for each marker.
pub fn appendix(view: &View<'_>) -> Result<(Vec<Block>, Vec<Section>)> {
    if view.entries.iter().all(|entry| entry.fits.len() <= 1) {
        return Ok(Default::default());
    }
    let cuts = match view.results.ranking {
        Some(_) => {
            "One partition and J serve all markers: the one with the least sum of the markers' \
             smallest AIC_{Surv|Long}. "
        }
        None => "Each marker's partition and J give its smallest AIC_{Surv|Long}. ",
    };
    let fit = match view.results.evidence.is_empty() {
        true => "There, each marker's chosen fit has its largest ΔAIC. ",
        false => {
            "There, each marker's chosen fit has its largest ΔAIC net of chance. A fit in which a \
             random effect acts as a frailty is not chosen. "
        }
    };
    let introduction = Text::marked(cuts)
        .then(fit)
        .then("ΔAIC does not choose J, because the fit without the marker changes with J too.");
    let has = |is_joint: bool| {
        let mut fits = view.results.grid();
        fits.any(|fit| fit.form.is_joint() == is_joint)
    };
    let introduction = introduction.then(if has(true) && has(false) {
        " Only the joint models are candidates. The others take the marker as known without error, \
         and are shown for comparison."
    } else {
        ""
    });
    let opening = vec![
        Block::paragraph(introduction),
        Kind::SideBySide.output(side_by_side(view)),
    ];
    let mut sections = Vec::new();
    for entry in view.detailed() {
        let id = format!("choice-{}", entry.number);
        let first = &entry.fits[0];
        if let Some(reason) = &first.reason
            && entry.fits.iter().all(|fit| fit.reason == first.reason)
        {
            let paragraph = Block::paragraph(format!("Every fit failed. {reason}"));
            sections.push(Section::new(id, 2, entry.label, vec![paragraph]));
            continue;
        }
        let forms: Vec<&[GridFit<'_>]> = entry.fits.chunk_by(|a, b| a.form == b.form).collect();
        let mut blocks: Vec<Block> = by_pieces(entry, &forms)?.into_iter().collect();
        if forms[0].len() > 1 {
            blocks.push(Kind::Grid.output_of(&entry.owner(), partitions(view, &forms)));
        }
        let model = |fit: &GridFit<'_>| (fit.form.model, fit.form.two_stage);
        for fits in at_choice(view, entry).chunk_by(|a, b| model(a) == model(b)) {
            if fits.iter().any(|fit| fit.form.is_adjusted()) {
                blocks.push(Kind::Adjustments.output_of(&entry.owner(), adjustments(view, fits)));
            }
        }
        sections.extend((!blocks.is_empty()).then(|| Section::new(id, 2, entry.label, blocks)));
    }
    Ok((opening, sections))
}

/// A marker's fits at the chosen partition and J, or at the first if none was chosen.
fn at_choice<'a>(view: &View<'_>, entry: &MarkerView<'a>) -> Vec<GridFit<'a>> {
    let own = entry.chosen.unwrap_or(entry.fits[0]);
    let choice = view
        .results
        .ranking
        .as_ref()
        .map_or((own.partition, own.npieces), |ranking| {
            (ranking.partition, ranking.npieces)
        });
    entry
        .fits
        .iter()
        .copied()
        .filter(|fit| (fit.partition, fit.npieces) == choice)
        .collect()
}

fn is_least(fit: GridFit<'_>, among: &[GridFit<'_>]) -> bool {
    fit.statistics.is_some_and(|own| {
        among
            .iter()
            .filter_map(|other| other.statistics)
            .all(|other| own.aic_surv_long <= other.aic_surv_long)
    })
}

fn side_by_side(view: &View<'_>) -> Table {
    let place = view.results.ranking.as_ref().map_or(
        "At each marker's chosen partition and J".into(),
        |ranking| words::intervals(ranking.npieces, ranking.partition),
    );
    // A long label heads its rows instead of filling each of them, and the table then does not
    // sort.
    let has_headings = view
        .entries
        .iter()
        .any(|entry| entry.label.chars().count() > 24);

    let mut table = Table::of_records("The models side by side").subtitled(place);
    table.footnote("* The marker's chosen fit.");

    for entry in &view.entries {
        if has_headings {
            table.heading(entry.label);
        }
        for fit in at_choice(view, entry) {
            let mut chances = entry.evidence.iter().flat_map(|evidence| &evidence.chances);
            let chance = chances.find(|chance| chance.fit == fit.id);
            let status = match fit.has_warning(Code::Frailty) {
                true => "frailty",
                false => fit.status.name(),
            };
            let is_chosen = entry.chosen.is_some_and(|chosen| chosen.id == fit.id);
            let mut cell = |read: fn(&Statistics) -> f64| view.statistic(fit, read, &mut table);
            let fields = [
                left("Marker", entry.label),
                left("Model", fit.form.to_string()),
                decimal(
                    "AIC_{Surv|Long}",
                    cell(|s| s.aic_surv_long).best_if(is_chosen),
                ),
                decimal("ΔAIC", cell(|s| s.delta_aic)),
                decimal(
                    "Chance ΔAIC",
                    chance.map_or(String::new(), |chance| statistic(chance.delta_aic)),
                ),
                decimal("BIC_{Surv|Long}", cell(|s| s.bic_surv_long)),
                decimal("ΔBIC", cell(|s| s.delta_bic)),
                left("Status", status),
            ];
            table.record(fields.into_iter().skip(has_headings.into()));
            if fit.status == Status::Boundary {
                table.footnote(
                    "Boundary: the covariance matrix of the random effects is singular. The fit \
                     statistics hold.",
                );
            }
        }
    }
    Table {
        sortable: !has_headings,
        ..table
    }
}

/// The paper's Table 1.
fn partitions(view: &View<'_>, forms: &[&[GridFit<'_>]]) -> Table {
    let rules: Vec<Partition> = distinct(forms[0].iter().map(|fit| fit.partition));
    let columns: Vec<(&str, Align)> = std::iter::once("J")
        .chain(rules.iter().chain(&rules).map(|rule| rule.name()))
        .map(|title| (title, Decimal))
        .collect();
    let title = Text::marked("AIC_{Surv|Long} and ΔAIC by model, partition and J");
    let mut table = Table::new(title, &columns);
    table.group_columns([
        Cell::default(),
        Cell::from(Text::marked("AIC_{Surv|Long}")).spanning(rules.len()),
        Cell::from("ΔAIC").spanning(rules.len()),
    ]);
    for fits in forms {
        add_form(&mut table, view, fits);
    }
    table
}

fn add_form(table: &mut Table, view: &View<'_>, fits: &[GridFit<'_>]) {
    table.heading(fits[0].form.to_string());
    if fits.iter().any(|fit| fit.statistics.is_some()) {
        table.footnote(Text::marked("* The model's smallest AIC_{Surv|Long}."));
    }
    for pieces in distinct(fits.iter().map(|fit| fit.npieces)) {
        let row = || fits.iter().filter(|fit| fit.npieces == pieces);
        let mut cells = vec![pieces.to_string().into()];
        cells.extend(row().map(|&fit| {
            view.statistic(fit, |s| s.aic_surv_long, table)
                .best_if(is_least(fit, fits))
        }));
        cells.extend(row().map(|&fit| view.statistic(fit, |s| s.delta_aic, table)));
        table.row(cells);
    }
    if fits.iter().any(|fit| fit.cuts.len() + 1 < fit.npieces) {
        table.footnote(
            "Tied or sparse event times leave some of these fits with fewer than J intervals.",
        );
    }
}

/// The paper's Table 2.
fn adjustments(view: &View<'_>, fits: &[GridFit<'_>]) -> Table {
    let mut tmaxis = distinct(fits.iter().map(|fit| fit.form.tmaxi));
    tmaxis.retain(|&tmaxi| tmaxi > 0);
    let titles = Vec::from_iter(tmaxis.iter().map(|tmaxi| format!("TMAXI = {tmaxi}")));
    let mut columns = vec![("w", Left)];
    columns.extend(titles.iter().map(|title| (title.as_str(), Decimal)));
    let model = Form {
        tmaxi: 0,
        ..fits[0].form
    };
    let title = Text::marked("AIC_{Surv|Long} by weight and TMAXI").then(format!(" under {model}"));
    let mut table =
        Table::new(title, &columns).subtitled(words::intervals(fits[0].npieces, fits[0].partition));
    table.footnote(Text::marked(
        "* The smallest AIC_{Surv|Long}. A weight of 1 is no adjustment.",
    ));
    let mut add = |label: String, row: Vec<GridFit<'_>>| {
        let mut cells = vec![Cell::from(label)];
        for fit in row {
            let cell = view.statistic(fit, |s| s.aic_surv_long, &mut table);
            cells.push(cell.best_if(is_least(fit, fits)));
        }
        table.row(cells);
    };
    let adjusted = || fits.iter().copied().filter(|fit| fit.form.is_adjusted());
    for weight in distinct(adjusted().map(|fit| fit.form.weight)) {
        let row = adjusted().filter(|fit| fit.form.weight == weight);
        add(weight.to_string(), row.collect());
    }
    if let Some(&plain) = fits.iter().find(|fit| !fit.form.is_adjusted()) {
        add("No adjustment".into(), vec![plain; tmaxis.len()]);
    }
    table
}

fn by_pieces(entry: &MarkerView<'_>, forms: &[&[GridFit<'_>]]) -> Result<Option<Block>> {
    let Some(chosen) = entry.chosen else {
        return Ok(None);
    };
    let Some(fits) = forms.iter().find(|fits| {
        fits[0].form == chosen.form && fits.iter().any(|fit| fit.npieces != chosen.npieces)
    }) else {
        return Ok(None);
    };
    let point = |fit: GridFit<'_>| Some((fit.npieces as f64, fit.statistics?.aic_surv_long));
    let line = |fits: &[GridFit<'_>]| {
        (
            fits[0].partition.to_string(),
            fits.iter().filter_map(|&fit| point(fit)).collect(),
        )
    };
    let lines: Vec<_> = fits
        .chunk_by(|a, b| a.partition == b.partition)
        .map(line)
        .collect();
    let title = Text::marked("AIC_{Surv|Long} against J").then(format!(" under {}", chosen.form));
    let agreement = if lines.len() > 1 {
        " The partitions agree where J is a power of two."
    } else {
        ""
    };
    let note = format!("Smaller is better. The ring marks the chosen fit.{agreement}");
    let drawing = figures::criterion_by_pieces(&lines, point(chosen))?;
    let figure = Figure::block(
        format!("aic-by-j-{}", entry.suffix()),
        title,
        drawing,
        [note.into()],
    );
    Ok(Some(Kind::AicByJ.output_of(&entry.owner(), figure)))
}
