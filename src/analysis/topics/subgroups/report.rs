//! Each chosen fit and each model within the subgroups.

use super::saved::{LevelFit, SubgroupFits, SubgroupResults};
use crate::report::sections::effects::{LINK_BY, provisos};
use crate::report::sections::link_ratios::{Scaled, per, printed, scaled};
use crate::report::sections::models::leader;
use crate::report::sections::view::{Contribution, View, appendix, finding};
use crate::report::sections::words;
use crate::results::{SavedFit, SavedModel};
use crate::topics::subgroups::outputs::Kind;
use Align::{Centre, Decimal, Left};
use itertools::Itertools;
use jointfit_base::code::Code;
use jointfit_base::collections::distinct;
use jointfit_base::error::Result;
use jointfit_base::wording::{count, list};
use jointfit_render::document::{Align, Block, Cell, Figure, Section, Table, Text};
use jointfit_render::figures::{self, FOREST_ROWS, ForestRow, RowText};
use jointfit_render::numbers::{NE, brief_p, level, statistic, with_limits};
use std::mem::take;

const SCALE: &str = "The model is fitted again within each subgroup. Every ratio is per SD between \
    all subjects, so that the subgroups can be compared.";
const INTERACTION: &str = "The interaction p is from Wald's test that the marker's effect is the \
    same in the subgroups that have an estimate. It does not allow for the number of tests.";

fn factors<'a>(view: &View<'a>, fit: &SavedFit) -> Vec<&'a SubgroupFits> {
    let all = view
        .results
        .topics
        .subgroups
        .iter()
        .flat_map(|subgroups| &subgroups.fits);
    all.filter(|own| own.fit == fit.id).collect()
}

fn level_label<'a>(view: &View<'a>, factor: &SubgroupFits, level: &'a LevelFit) -> &'a str {
    level
        .level
        .as_ref()
        .map_or("Missing", |name| view.labels.level(&factor.by, name))
}

fn factor_label(view: &View<'_>, factor: &SubgroupFits) -> String {
    view.labels.column(&factor.by).replace(" == ", " = ")
}

/// A level's estimate of a link and its limits, in the unit of the fit to all subjects.
fn in_level(level: &LevelFit, link: &Scaled<'_>) -> [Option<f64>; 3] {
    level
        .parameter(&link.parameter.name)
        .map_or([None; 3], |own| per(own, link.units()[0].1))
}

fn table(view: &View<'_>) -> Result<Option<Table>> {
    let fits = view.followed().filter(|fit| !factors(view, fit).is_empty());
    let fits = fits
        .map(|fit| view.saved(fit))
        .collect::<Result<Vec<_>>>()?;
    let name = match distinct(
        fits.iter()
            .map(|saved| words::ratio_name(saved.model.baseline.law())),
    )[..]
    {
        [only] => only,
        _ => "Estimate",
    };
    let ratio = format!("{name} per SD ({})", view.limits());
    let mut columns = vec![
        ("Subgroup", Left),
        ("Subjects", Decimal),
        ("Events", Decimal),
        ("ΔAIC", Decimal),
    ];
    let names_links = fits.iter().any(|saved| scaled(view, saved).len() > 1);
    columns.extend(names_links.then_some(("Link", Left)));
    columns.extend([(ratio.as_str(), Centre), ("Interaction p", Decimal)]);
    let mut table = Table::new(
        "Gain in fit and effect of each marker, by subgroup",
        &columns,
    );
    table.footnotes([SCALE, INTERACTION]);
    for saved in &fits {
        add_fit(&mut table, view, saved, names_links);
    }
    Ok(table.unless_empty())
}

fn add_fit(table: &mut Table, view: &View<'_>, saved: &SavedModel<'_>, names_links: bool) {
    let (whole, law, links) = (saved.fit, saved.model.baseline.law(), scaled(view, saved));

    let link_name = |link: &Scaled<'_>| {
        link.label(view, saved) + if link.sd.is_none() { ", per unit" } else { "" }
    };
    table.heading(match links.first().filter(|_| !names_links) {
        Some(link) => format!("{}: {}", view.name(&whole.id), link_name(link)),
        None => view.name(&whole.id),
    });
    table.footnotes(provisos(saved));
    table.footnotes(
        links
            .iter()
            .any(|link| !link.link.is_plain)
            .then_some(LINK_BY),
    );
    // Each link has a row, and the first also has the label and the counts.
    let add = |table: &mut Table,
               mut label: Cell,
               mut counts: [String; 3],
               values: &dyn Fn(&Scaled<'_>) -> [Option<f64>; 3]| {
        let mut ratios = Vec::from_iter(
            links
                .iter()
                .map(|link| (link_name(link), with_limits(printed(law, values(link))))),
        );
        if ratios.iter().all(|(_, ratio)| ratio == NE) {
            ratios = vec![(String::new(), NE.into())];
        }
        for (name, ratio) in ratios {
            let cells = take(&mut counts)
                .into_iter()
                .chain(names_links.then_some(name))
                .chain([ratio, String::new()]);
            table.labelled_row(take(&mut label), cells);
        }
    };
    let gain =
        |fit: Option<&SavedFit>| statistic(fit.and_then(|fit| Some(fit.statistics?.delta_aic)));
    add(
        table,
        "All subjects".into(),
        [
            whole.subjects.to_string(),
            whole.events.to_string(),
            gain(Some(whole)),
        ],
        &|link| link.per(link.units()[0].1),
    );
    for factor in factors(view, whole) {
        let p = brief_p(factor.interaction.map(|test| test.p));
        let width = table.columns.len() - 1;
        table.row([
            Cell::from(factor_label(view, factor)).spanning(width),
            p.into(),
        ]);
        for level in &factor.levels {
            let mut label = level_label(view, factor, level).to_owned();
            for note in notes(level) {
                label += &format!(" {}", table.keyed_footnote(note));
            }
            add(
                table,
                Cell::from(label).indented(),
                [
                    level.subjects.to_string(),
                    level.events.to_string(),
                    gain(level.fit.as_ref()),
                ],
                &|link| in_level(level, link),
            );
        }
    }
}

/// Why a level has no estimate, or what to know of the one that it has. The log has a fault of the
/// data in the job's terms.
fn notes(level: &LevelFit) -> impl Iterator<Item = &str> {
    let reason = level.reason.as_ref().map(|reason| match reason.code {
        Code::UnfitData => "Its data cannot be fitted.",
        _ => reason.statement.as_str(),
    });
    reason
        .into_iter()
        .chain(level.fit.iter().flat_map(|fit| &fit.warnings).map(finding))
}

/// One figure for each link.
fn forests(view: &View<'_>, fit: &SavedFit) -> Result<Vec<Block>> {
    let (saved, factors) = (view.saved(fit)?, factors(view, fit));
    let law = saved.model.baseline.law();
    if factors.is_empty() || law.is_discrete() {
        return Ok(Vec::new());
    }
    let (name, limits) = (words::ratio_name(law), view.limits());
    let header = [
        "Events/\nsubjects".into(),
        format!("{name}\n({limits})"),
        "Interaction\np".into(),
    ];
    let (links, mut blocks) = (scaled(view, &saved), Vec::new());
    let has_interaction = links.iter().any(|link| !link.link.is_plain);
    for link in links {
        // Within the levels of its own factor, a link's interaction has no estimate.
        let mut levels = factors.iter().flat_map(|factor| &factor.levels);
        if !link.link.is_plain && levels.all(|level| in_level(level, &link)[0].is_none()) {
            continue;
        }
        let (unit, size) = link.units()[0];
        let row = |label: &str, (events, subjects): (usize, usize), logs: [Option<f64>; 3]| {
            let mut row = ForestRow::new(label, logs);
            row.text.values.insert(0, format!("{events}/{subjects}"));
            row
        };
        let mut rows = vec![row(
            "All subjects",
            (fit.events, fit.subjects),
            link.per(size),
        )];
        for factor in &factors {
            let values = vec![
                String::new(),
                String::new(),
                brief_p(factor.interaction.map(|test| test.p)),
            ];
            rows.push(ForestRow {
                text: RowText {
                    label: factor_label(view, factor),
                    is_indented: false,
                    values,
                },
                ratio: None,
            });
            for level in &factor.levels {
                rows.push_mut(row(
                    level_label(view, factor, level),
                    (level.events, level.subjects),
                    in_level(level, &link),
                ))
                .text
                .is_indented = true;
            }
        }
        for rows in rows.chunks(FOREST_ROWS) {
            let is_wanting = rows
                .iter()
                .any(|row| row.text.values.iter().any(|value| value == NE));
            let notes = [SCALE, INTERACTION]
                .into_iter()
                .chain(provisos(&saved))
                .chain(has_interaction.then_some(LINK_BY))
                .chain(is_wanting.then_some("NE = not estimable."));
            let drawing = figures::forest(rows, &header, name, &level(view.results.alpha))?;
            let file = format!("subgroups{}-{}", blocks.len() + 1, view.suffix(fit));
            let mut figure = Kind::SubgroupForest.output_of(
                &view.owner(fit),
                Figure::block(
                    file,
                    format!("{name}s by subgroup"),
                    drawing,
                    notes.map(Text::from),
                ),
            );
            if let Some(caption) = figure.caption_mut() {
                caption
                    .subtitles
                    .push(format!("{}, per {unit}", link.label(view, &saved)).into());
            }
            blocks.push(figure);
        }
    }
    Ok(blocks)
}

impl Contribution for SubgroupResults {
    /// The table of all fits, and the forest plot of the one that the answer speaks of.
    fn section(&self, view: &View<'_>) -> Result<Section> {
        let mut blocks = Vec::from_iter(table(view)?.map(|table| Kind::Subgroups.output(table)));
        if let Some(fit) = leader(view) {
            blocks.extend(forests(view, fit)?);
        }
        Ok(Section::new("subgroups", 1, "Subgroups", blocks))
    }

    /// The forest plots of the others.
    fn appendix(&self, view: &View<'_>) -> Result<Vec<Section>> {
        let mut blocks = Vec::new();
        for fit in view
            .followed()
            .filter(|fit| leader(view).is_none_or(|leader| leader.id != fit.id))
        {
            blocks.extend(forests(view, fit)?);
        }
        Ok(appendix(
            "each-subgroup",
            "Subgroups by marker",
            blocks,
            Vec::new(),
        ))
    }

    fn methods(&self, view: &View<'_>) -> Vec<Text> {
        let factors = self
            .fits
            .iter()
            .map(|by_factor| view.labels.column(&by_factor.by))
            .unique();
        vec![
            format!(
                "Each chosen model was fitted again within each level of {} that had at least {}, \
                 with its own parameters and cuts, and without any covariate that is constant \
                 there. The interaction was tested by Wald's test of equal association \
                 coefficients.",
                list(factors, 20),
                count(self.min_events, "event")
            )
            .into(),
        ]
    }
}
