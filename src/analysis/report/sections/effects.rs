//! The effects of the markers and of the covariates, as a study report has them: a ratio with its
//! limits and p.

use super::fit_notes::{STAGE_TWO, effect_notes};
use super::link_ratios::{DOUBLING, Scaled, forest_notes, per, printed, scaled, sentences};
use super::models::leader;
use super::view::{CHARTED, LEAK, View, anchor};
use super::words;
use crate::report::outputs::Kind;
use crate::results::{GridFit, SavedModel};
use Align::{Centre, Decimal, Left};
use jointfit_base::code::Code;
use jointfit_base::collections::{place_in, those};
use jointfit_base::error::Result;
use jointfit_base::formula::{Piece, term_pieces};
use jointfit_base::wording::{capital, count, shortest};
use jointfit_core::model::{Name, Part};
use jointfit_render::document::{Align, Block, Cell, Figure, Section, Table, Text};
use jointfit_render::figures::{self, FOREST_ROWS, ForestRow};
use jointfit_render::numbers::{NE, brief_p, level, significant, with_limits};
use std::mem::take;

/// Causes side by side in one table.
const CAUSES_ABREAST: usize = 3;

const PER_SD: &str = "SD = standard deviation between subjects of what is linked, treated as \
    known. For what changes over time, it is taken when half of the events had occurred.";
const SCALES: &str = "A joint model links the log odds of a sign or a grade, and the log mean of a \
    count. Its ratio is not that for having the sign.";
pub const LINK_BY: &str = "Where a link stands both alone and with ×, the row alone holds where \
    the other part is 0 or at its reference, and the row with × is the change from there.";
const CHOICE: &str = "The limits and the p-values do not allow for the choice of model, nor for \
    the number of markers.";

pub fn section(view: &View<'_>) -> Result<Section> {
    let fits = view
        .followed()
        .map(|fit| view.saved(fit))
        .collect::<Result<Vec<_>>>()?;
    let mut blocks = Vec::new();
    if let Some(fit) = view.entries[0].chosen {
        blocks.push(Block::paragraph(in_words(view, fit)?));
    }
    blocks.extend(of_markers(view, &fits).map(|table| Kind::HazardRatios.output(table)));
    blocks.extend(forests(view, &fits)?);
    if let Some(fit) = leader(view) {
        blocks.extend(of_fit(view, &view.saved(fit)?));
    }
    Ok(Section::new("effects", 1, "Effects of the markers", blocks))
}

/// The leading marker's chosen model, and its hazard ratios.
fn in_words<'a>(view: &View<'a>, fit: GridFit<'a>) -> Result<String> {
    let shape = match fit.form.model.degree() {
        Some(0) => "a linear trajectory that has one slope for all subjects",
        Some(1) => "a linear trajectory",
        Some(_) => "a quadratic trajectory",
        None => "the observed values",
    };
    let saved = view.saved(fit.fit)?;
    let definition = &saved.model.definition;
    let effect =
        sentences(view, &saved).unwrap_or_else(|| "Its hazard ratios cannot be estimated.".into());
    let strata = definition.strata().map_or(String::new(), |(column, _)| {
        format!(" for each level of {}", view.labels.column(&column))
    });
    let pieces = Vec::from_iter(fit.cuts_by_cause().iter().map(|cuts| cuts.len() + 1));
    let most = pieces.iter().copied().max().unwrap_or(1);
    let bound = if pieces.iter().all(|&piece| piece == most) {
        ""
    } else {
        "up to "
    };
    let for_each = if pieces.len() > 1 {
        " for each cause"
    } else {
        ""
    };
    let intervals = format!("{bound}{}{for_each}", count(most, "interval"));
    Ok(format!(
        "For {} the model is {}, with {shape} and a baseline hazard of {intervals} ({}){strata}. \
         {effect}",
        view.entries[0].label, fit.form, fit.partition
    ))
}

/// The fits by the name of their ratios, such as "Hazard ratio".
fn by_ratio<'f, 'a>(fits: &'f [SavedModel<'a>]) -> Vec<(&'static str, Vec<&'f SavedModel<'a>>)> {
    let (mut names, mut groups) = (Vec::new(), Vec::<Vec<_>>::new());
    for saved in fits {
        let place = place_in(&mut names, words::ratio_name(saved.model.baseline.law()));
        groups.resize(names.len(), Vec::new());
        groups[place].push(saved);
    }
    names.into_iter().zip(groups).collect()
}

/// "Per SD (0.98)", "Per doubling" or "Per unit".
fn unit_cell((unit, size): (&str, f64)) -> String {
    match unit {
        "SD" => format!("Per SD ({})", significant(size, 3)),
        _ => format!("Per {unit}"),
    }
}

/// A number with two values is named like a factor, by the level that it sets against the
/// reference.
fn term_label(view: &View<'_>, saved: &SavedModel<'_>, term: &str) -> String {
    let reference = saved
        .cohort
        .references
        .get(term)
        .and_then(|level| level.parse::<f64>().ok());
    match reference {
        Some(reference) => view
            .labels
            .term(&format!("{term}[{}]", shortest(reference + 1.0))),
        None => view.labels.term(term),
    }
}

/// "Against Placebo" or "Per unit".
fn comparison(view: &View<'_>, saved: &SavedModel<'_>, term: &str) -> String {
    let reference = |piece: Piece<'_>| {
        let mut of_factors = saved.model.definition.covariates.references().into_iter();
        let of_factor = of_factors
            .find(|(column, _)| column == piece.name)
            .map(|(_, level)| level)
            .filter(|_| piece.level.is_some());
        let level = of_factor.or(saved.cohort.references.get(piece.name).map(String::as_str))?;
        Some(view.labels.level(piece.name, level).to_owned())
    };
    match &Vec::from_iter(term_pieces(term).map(reference))[..] {
        [Some(level)] => format!("Against {level}"),
        [None] if !term.ends_with(']') => "Per unit".into(),
        _ => String::new(),
    }
}

/// What a link is per, its ratio and its p, for each unit.
fn link_cells(saved: &SavedModel<'_>, link: &Scaled<'_>) -> Vec<[String; 3]> {
    let cells = |(place, unit): (usize, (&str, f64))| {
        let p = if place == 0 {
            brief_p(link.parameter.p)
        } else {
            String::new()
        };
        [
            unit_cell(unit),
            with_limits(printed(saved.model.baseline.law(), link.per(unit.1))),
            p,
        ]
    };
    link.units().into_iter().enumerate().map(cells).collect()
}

/// What bears on every estimate of a fit.
pub fn provisos(saved: &SavedModel<'_>) -> Vec<&'static str> {
    those([
        (
            saved.model.definition.outcome.has_competing_risks(),
            "Each ratio is of one cause's hazard, among subjects who have had no event. It is not \
             a ratio of cumulative incidences.",
        ),
        (saved.model.is_two_stage, STAGE_TWO),
        (saved.fit.has_warning(Code::Leak), LEAK),
        (
            saved.model.baseline.law().is_discrete(),
            "A positive probit coefficient protects.",
        ),
    ])
}

fn of_markers(view: &View<'_>, fits: &[SavedModel<'_>]) -> Option<Table> {
    let groups = by_ratio(fits);
    let name = match groups[..] {
        [(only, _)] => only,
        _ => "Estimate",
    };
    let columns = [
        ("Marker or model", Left),
        ("Link", Left),
        ("Comparison", Left),
        (&format!("{name} ({})", view.limits()), Centre),
        ("p", Decimal),
    ];
    let mut table = Table::new(format!("{name}s of the markers"), &columns);
    if view.models.is_empty() {
        table.name_column(0, "Marker (model)");
    }
    table.footnote(PER_SD);
    if view
        .entries
        .iter()
        .any(|entry| !entry.summary.kind.family.is_continuous())
    {
        table.footnote(SCALES);
    }
    for (name, members) in &groups {
        if groups.len() > 1 {
            table.heading(format!("{name}s"));
        }
        for saved in members {
            let mut owner = Cell::from(view.name(&saved.fit.id)).linked(anchor(view, saved.fit));
            let links = scaled(view, saved);
            if links.is_empty() && saved.fit.part(Part::Association).next().is_some() {
                table.labelled_row(take(&mut owner), ["", "", NE, NE].map(String::from));
            }
            for link in &links {
                let mut label = link.label(view, saved);
                for cells in link_cells(saved, link) {
                    table.labelled_row(
                        take(&mut owner),
                        [take(&mut label)].into_iter().chain(cells),
                    );
                }
                if link.units().len() > 1 {
                    table.footnote(DOUBLING);
                }
                if !link.link.is_plain {
                    table.footnote(LINK_BY);
                }
            }
            table.footnotes(provisos(saved));
            if saved.model.baseline.law().has_time_ratios() {
                table.footnote("A time ratio above 1 means longer life.");
            }
        }
    }
    if view.has_grid() {
        table.footnote(CHOICE);
    }
    table.unless_empty()
}

/// Each link per SD, for the best markers and the models.
fn forests(view: &View<'_>, fits: &[SavedModel<'_>]) -> Result<Vec<Block>> {
    let mut blocks = Vec::new();
    for (name, members) in by_ratio(fits) {
        let is_charted = |(place, saved): &(usize, &SavedModel<'_>)| {
            !saved.model.baseline.law().is_discrete()
                && (*place < CHARTED || saved.fit.named().is_some())
        };
        let mut rows = Vec::new();
        for (_, saved) in members.into_iter().enumerate().filter(is_charted) {
            for link in scaled(view, saved) {
                let label = match saved.fit.in_grid() {
                    Some(_) => words::link(view, &saved.model.definition, &link.link),
                    None => format!(
                        "{}, {}",
                        view.name(&saved.fit.id),
                        words::link(view, &saved.model.definition, &link.link)
                    ),
                };
                rows.extend(
                    link.sd
                        .filter(|_| link.link.is_plain)
                        .map(|sd| ForestRow::new(&label, link.per(sd))),
                );
            }
        }
        for rows in rows.chunks(FOREST_ROWS) {
            let drawing = figures::forest(rows, &[], name, &level(view.results.alpha))?;
            let figure = Figure::block(
                format!("forest-{}", blocks.len() + 1),
                format!("{name}s of the markers, per SD"),
                drawing,
                [Text::from(PER_SD)],
            );
            blocks.push(Kind::Forest.output(figure));
        }
    }
    Ok(blocks)
}

/// The links and the covariates of one fit, with any causes side by side.
pub fn of_fit(view: &View<'_>, saved: &SavedModel<'_>) -> Vec<Block> {
    let causes = saved.model.definition.outcome.names_or_none();
    let tables = causes
        .chunks(CAUSES_ABREAST)
        .filter_map(|causes| of_causes(view, saved, causes));
    tables
        .map(|table| Kind::Effects.output_of(&view.owner(saved.fit), table))
        .collect()
}

fn of_causes(view: &View<'_>, saved: &SavedModel<'_>, causes: &[Option<&str>]) -> Option<Table> {
    let (definition, law) = (&saved.model.definition, saved.model.baseline.law());
    let name = words::ratio_name(law);
    let ratio = format!("{name} ({})", view.limits());
    let mut columns = vec![("Term", Left), ("Comparison", Left)];
    columns.extend(
        causes
            .iter()
            .flat_map(|_| [(ratio.as_str(), Centre), ("p", Decimal)]),
    );
    let markers = if definition.markers.len() > 1 {
        "markers"
    } else {
        "marker"
    };
    let mut table = Table::new(
        format!("{name}s of the {markers} and the covariates"),
        &columns,
    );
    if definition.outcome.has_competing_risks() {
        let heading = |cause: &&str| Cell::from(capital(view.labels.cause(cause))).spanning(2);
        table.group_columns(
            [Cell::default().spanning(2)]
                .into_iter()
                .chain(causes.iter().flatten().map(heading)),
        );
    }
    // A term's ratio per so many units and its p, for each cause.
    let cells = |term: &Name, size: f64, has_p: bool| {
        let of_cause = |cause: &Option<&str>| {
            let name = term.clone().of_cause(cause.map(str::to_owned));
            let own = saved.fit.parameters.iter().find(|p| p.name == name);
            let p = if has_p {
                brief_p(own.and_then(|own| own.p))
            } else {
                String::new()
            };
            [
                with_limits(printed(law, own.map_or([None; 3], |own| per(own, size)))),
                p,
            ]
        };
        Vec::from_iter(causes.iter().flat_map(of_cause))
    };
    let mut seen = Vec::new();
    let mut is_new = |name: &Name| {
        let count = seen.len();
        place_in(&mut seen, name.clone().of_cause(None)) == count
    };
    for link in scaled(view, saved)
        .iter()
        .filter(|link| is_new(&link.link.name))
    {
        let mut label = words::link_of_any_cause(view, definition, &link.link);
        for (place, unit) in link.units().into_iter().enumerate() {
            table.labelled_row(
                take(&mut label),
                [
                    vec![unit_cell(unit)],
                    cells(&link.link.name, unit.1, place == 0),
                ]
                .concat(),
            );
        }
    }
    for p in saved.fit.part(Part::Survival).filter(|p| is_new(&p.name)) {
        let term = p.name.term.to_string();
        table.labelled_row(
            term_label(view, saved, &term),
            [
                vec![comparison(view, saved, &term)],
                cells(&p.name, 1.0, true),
            ]
            .concat(),
        );
    }
    table.footnotes(forest_notes(view, saved));
    table.footnotes(effect_notes(view, saved));
    table.footnotes(provisos(saved));
    table.unless_empty()
}
