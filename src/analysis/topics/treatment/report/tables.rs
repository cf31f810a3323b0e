//! The tables of treatment effects.

use super::entry::{Contrast, EffectsOfFit};
use crate::report::sections::view::View;
use crate::report::sections::words;
use crate::topics::inference::Inference;
use crate::topics::treatment::saved::{ArmEffects, Quantity};
use Align::{Centre, Left};
use Quantity::*;
use jointfit_base::collections::place_in;
use jointfit_render::document::{Align, Table};
use jointfit_render::numbers::{NE, brief_ratios, fixed, with_limits};

const NO_PATH: &str = "The model has no such path for this arm by this time, so the value is \
    assumed and not estimated.";
pub(super) const RMST: &str = "The restricted mean survival time (RMST) is the mean time without \
    an event, up to the stated time.";

fn ratio(found: Inference) -> String {
    with_limits(brief_ratios(found.with_limits()))
}

pub(super) fn percent(found: Inference, decimals: usize) -> String {
    let shares = found.with_limits().map(|share| share.unwrap_or(f64::NAN));
    with_limits(shares.map(|share| fixed(100.0 * share, decimals)))
}

/// Each once, in their order.
fn each_once<'a>(contrasts: impl Iterator<Item = Contrast<'a>>) -> Vec<Contrast<'a>> {
    let mut all = Vec::new();
    for contrast in contrasts {
        place_in(&mut all, contrast);
    }
    all
}

/// The entries that have a quantity for a contrast at a time, each with it.
fn having<'a>(
    entries: &'a [EffectsOfFit<'a>],
    quantity: Quantity,
    contrast: Contrast<'_>,
    time: f64,
) -> Vec<(&'a EffectsOfFit<'a>, Inference)> {
    let own = entries
        .iter()
        .filter(|entry| entry.effects.arms[0] == contrast.reference);
    own.filter_map(|entry| {
        Some((
            entry,
            entry
                .effects
                .find(quantity, contrast.cause, contrast.arm, time)?,
        ))
    })
    .collect()
}

/// As `print` gives it, unless the model's formulas fix it at what `nothing` says.
pub(super) fn unless_assumed(
    table: &mut Table,
    found: Option<Inference>,
    print: fn(Inference) -> String,
    nothing: &str,
) -> String {
    match found.unwrap_or_default() {
        found if found.is_assumed() => format!("{nothing} {}", table.keyed_footnote(NO_PATH)),
        found => print(found),
    }
}

/// The hazard ratios of the population up to a time, or those of one subject at that time.
#[derive(Clone, Copy)]
pub enum Ratios {
    Average,
    Instant,
}

pub fn hazard_ratios(
    view: &View<'_>,
    entries: &[EffectsOfFit<'_>],
    times: &[f64],
    ratios: Ratios,
) -> Option<Table> {
    let (title, preposition, [direct, indirect, total], meaning) = match ratios {
        Ratios::Average => (
            "Average hazard ratios of treatment: direct, indirect and whole",
            "up to",
            [LogHrAverageDirect, LogHrAverageIndirect, LogHrAverage],
            "The other three compare the model's cumulative hazards up to the stated time, in all \
             subjects taken together.",
        ),
        Ratios::Instant => (
            "Hazard ratios of treatment at one instant, for a subject on the mean course",
            "at",
            [LogHrDirect, LogHrIndirect, LogHrTotal],
            "The other three hold at the stated instant only, for a subject whose marker follows \
             the mean course of the arm, even where few such subjects remain. They are not the \
             trial's hazard ratio.",
        ),
    };
    let columns = [
        ("Marker or model", Left),
        ("Survival alone", Centre),
        ("Direct", Centre),
        ("Indirect", Centre),
        ("Whole", Centre),
    ];
    let mut table =
        Table::new(title, &columns).subtitled(format!("Hazard ratio ({})", view.limits()));
    table.footnote(
        "Below 1, the arm named first has the lower risk. The whole ratio is the direct one times \
         the indirect one.",
    );
    table.footnote(format!(
        "Survival alone is the same model, with its covariates but without its markers. It also \
         estimates the whole effect, but as a rule with one ratio for all times. {meaning}"
    ));
    if entries.iter().any(|entry| entry.saved.fit.is_added()) {
        table.footnote(
            "Each marker has a separate model here, in which its course differs by arm. So the \
             direct ratio can differ from the arm's ratio in the marker's chosen fit.",
        );
    }
    for contrast in each_once(entries.iter().flat_map(EffectsOfFit::contrasts_by_cause)) {
        for &time in times {
            let rows = having(entries, total, contrast, time);
            if !rows.is_empty() {
                table.heading(format!(
                    "{}, {preposition} {}",
                    contrast.label(view),
                    words::moment(view, time)
                ));
            }
            for (entry, whole) in rows {
                let find = |quantity: Quantity| {
                    entry
                        .effects
                        .find(quantity, contrast.cause, contrast.arm, time)
                };
                let alone = match ratios {
                    Ratios::Average => ArmEffects::average_alone,
                    Ratios::Instant => ArmEffects::alone,
                };
                let found = [
                    alone(entry.effects, contrast.cause, contrast.arm, time),
                    find(direct),
                    find(indirect),
                    Some(whole),
                ];
                let cells = found.map(|found| unless_assumed(&mut table, found, ratio, "1"));
                let label = entry.cell(&mut table);
                table.labelled_row(label, cells);
            }
        }
    }
    table.unless_empty()
}

pub fn shares(view: &View<'_>, entries: &[EffectsOfFit<'_>], times: &[f64]) -> Option<Table> {
    let columns = [
        ("Marker or model", Left),
        ("", Centre),
        ("Direct", Centre),
        ("Indirect", Centre),
        ("Share, %", Centre),
    ];
    let mut table = Table::new(
        "Share of the treatment effect that each marker carries",
        &columns,
    )
    .subtitled(format!("Estimate ({})", view.limits()));
    table.name_column(1, &format!("Whole gain in RMST{}", words::unit(view)));
    table.footnote(format!(
        "{RMST} The gain is that of the arm named first, and the share is its indirect part over \
         the whole. Any shares are in decreasing order."
    ));
    table.footnote(
        "The share has Fieller's limits, and is not estimable where the whole gain may be 0. It \
         lies outside 0 to 100 where the two parts pull in opposite ways. The shares of different \
         models do not add up.",
    );
    if entries
        .iter()
        .any(|entry| entry.saved.fit.subjects != entries[0].saved.fit.subjects)
    {
        table.footnote(
            "The models rest on different subjects, so their shares are not strictly comparable.",
        );
    }
    for contrast in each_once(entries.iter().flat_map(EffectsOfFit::contrasts)) {
        for &time in times {
            let mut rows = having(entries, ShareMediated, contrast, time);
            let size = |share: &Inference| share.estimate.unwrap_or(f64::NEG_INFINITY);
            rows.sort_by(|a, b| size(&b.1).total_cmp(&size(&a.1)));
            if !rows.is_empty() {
                table.heading(format!(
                    "{}, up to {}",
                    contrast.label(view),
                    words::moment(view, time)
                ));
            }
            for (entry, share) in rows {
                let gains = [RmstDifference, RmstDirect, RmstIndirect].map(|quantity| {
                    entry
                        .effects
                        .find(quantity, contrast.cause, contrast.arm, time)
                });
                let [whole, direct, indirect] =
                    gains.map(|gain| unless_assumed(&mut table, gain, Inference::amount, "0"));
                let share = match gains.map(|gain| gain.is_some_and(Inference::is_assumed)) {
                    [true, ..] => NE.into(),
                    [_, _, true] => format!("0 {}", table.keyed_footnote(NO_PATH)),
                    [_, true, _] => format!("100 {}", table.keyed_footnote(NO_PATH)),
                    _ => percent(share, 0),
                };
                let label = entry.cell(&mut table);
                table.labelled_row(label, [whole, direct, indirect, share]);
            }
        }
    }
    table.unless_empty()
}
