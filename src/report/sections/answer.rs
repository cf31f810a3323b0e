//! The first screen: which marker won, by how much, and what to be careful of.

use super::analyses::{self, Analysis};
use super::evidence::{self, verdict_sentence};
use super::view::{NEGLIGIBLE, View};
use super::{cautions, link_ratios, models, ranking, treatment, validation};
use crate::error::Result;
use crate::report::document::{Block, Section};
use crate::report::numbers::fixed;
use crate::report::outputs::Kind;
use crate::results::{Fit, GridFit, RankedMarker, Verdict};
use crate::wording::{count, list};

pub fn section(view: &View<'_>, analyses: &[Analysis<'_>]) -> Result<Section> {
    let mut blocks = vec![Block::Headline {
        text: headline(view).into(),
    }];
    blocks.extend(analyses::tables(view, analyses));
    let (leader, ranked) = (&view.entries[0], view.ranked());
    if let Some(fit) = leader.chosen.filter(|_| !ranked.is_empty()) {
        blocks.push(Block::paragraph(
            margin(fit.fit, &ranked) + &certainty(view, ranked[0].1, ranked.len()),
        ));
        let is_picked = ranked.len() > 1 && !evidence::is_clear(view, leader);
        let proviso = if is_picked {
            " The limits do not allow for this marker having been picked from several."
        } else {
            ""
        };
        blocks.push(Block::paragraph(model(view, fit)? + proviso));
    } else if !view.has_grid() {
        blocks.extend(models::detail(view).map(Block::paragraph));
    }
    blocks.extend(validation::answer(view).map(Block::paragraph));
    blocks.extend(treatment::answer(view).map(Block::paragraph));
    blocks.extend(Block::list(
        "The other analyses",
        false,
        analyses::headlines(analyses),
    ));
    blocks.extend(Block::list(
        "Cautions",
        true,
        cautions::with_analyses(view, analyses),
    ));
    if view.has_grid() {
        blocks.extend(ranking::table(view, usize::MAX).map(|table| Kind::Ranking.output(table)));
        blocks.extend(ranking::chart(view)?);
    } else {
        blocks.push(Kind::Models.output(models::comparison(view)));
    }
    Ok(Kind::Answer.text(Section::new("answer", 1, "Summary", blocks)))
}

pub fn headline(view: &View<'_>) -> String {
    if !view.has_grid() {
        return models::headline(view);
    }
    let (leader, endpoint) = (&view.entries[0], view.labels.endpoint());
    let (Some(fit), Some(first)) = (leader.chosen, leader.ranked) else {
        return match leader.chosen {
            Some(_) => {
                "Each marker was fitted on its own subjects, so the markers are not ranked.".into()
            }
            None => "No candidate model could be fitted, so there is no ranking.".into(),
        };
    };
    let name = leader.label;
    let second = view
        .entries
        .get(1)
        .and_then(|entry| Some((entry.label, entry.ranked?)));
    if !evidence::is_clear(view, leader) {
        let clear = view
            .entries
            .iter()
            .filter(|entry| evidence::is_clear(view, entry));
        let clear = list(clear.map(|entry| entry.label), 3);
        let is_judged = matches!(
            evidence::verdict(view, leader),
            Some(Verdict::Better | Verdict::NoBetter)
        );
        return match second {
            _ if fit.form.is_adjusted() && !is_judged && first.delta_aic >= NEGLIGIBLE => format!(
                "{name} seems to explain {endpoint}, but in an adjusted fit that has not been calibrated, so the gain may be an artefact."
            ),
            None => format!("There is no clear evidence that {name} explains {endpoint}."),
            Some(_) if clear.is_empty() => {
                format!("There is no clear evidence that any marker explains {endpoint}.")
            }
            Some(_) => format!(
                "{name} ranks first for {endpoint}, but the evidence is clear only for {clear}."
            ),
        };
    }
    match second {
        None => format!("{name} improves the fit of {endpoint}."),
        Some((other, next)) if first.delta_aic - next.delta_aic < NEGLIGIBLE => {
            format!("{name} and {other} explain {endpoint} about equally well.")
        }
        Some(_) => format!("{name} explains {endpoint} best."),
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

fn certainty(view: &View<'_>, first: &RankedMarker, markers: usize) -> String {
    let leader = &view.entries[0];
    let mut null = first
        .calibration
        .as_ref()
        .map(|null| verdict_sentence(leader.label, null, first.delta_aic, markers))
        .unwrap_or_default();
    if null.is_empty() && !evidence::is_clear(view, leader) {
        null = " A gain of that size could be chance.".into();
    }
    let share = first
        .bootstrap
        .as_ref()
        .and_then(|bootstrap| bootstrap.first_share)
        .filter(|_| markers > 1);
    null + &share.map_or(String::new(), |share| {
        format!(
            " It ranks first in {}% of bootstrap samples.",
            fixed(100.0 * share, 1)
        )
    })
}

fn model<'a>(view: &View<'a>, fit: GridFit<'a>) -> Result<String> {
    let shape = match fit.form.model.degree() {
        Some(0) => "a linear trajectory that has one slope for all subjects",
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
    let pieces = Vec::from_iter(fit.cuts_by_cause().iter().map(|cuts| cuts.len() + 1));
    let most = pieces.iter().copied().max().unwrap_or(1);
    let bound = if pieces.iter().all(|&own| own == most) {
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
        "The model is {}, with {shape} and a baseline hazard of {intervals} ({}){strata}. {effect}",
        fit.form, fit.partition
    ))
}
