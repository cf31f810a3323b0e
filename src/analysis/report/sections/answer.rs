//! The first screen: the primary analysis if the job has one. Otherwise it is the verdict on the
//! markers, one hazard ratio for treatment, the gravest cautions, and one figure.

use super::analyses::{self, Analysis};
use super::evidence::{self, test_p, why_not_clear};
use super::view::{MarkerView, View};
use super::{cautions, link_ratios, models, ranking};
use crate::report::outputs::Kind;
use crate::results::{Evidence, NEGLIGIBLE, Strength};
use jointfit_base::error::Result;
use jointfit_base::wording::{capital, count, list};
use jointfit_render::document::{Block, Section};
use jointfit_render::numbers::fixed;

/// The markers that one sentence names.
const NAMED: usize = 4;

pub fn section(view: &View<'_>, analyses: &[Analysis<'_>]) -> Result<Section> {
    let mut blocks = vec![Block::Headline {
        text: headline(view).into(),
    }];
    let mut openings = view
        .topics
        .iter()
        .filter_map(|topic| topic.opening(view).transpose());
    let Some(opening) = openings.next().transpose()? else {
        blocks.extend(verdict_paragraphs(view)?);
        blocks.extend(of_topics(view, false).map(Block::paragraph));
        blocks.extend(Block::list(
            "The other analyses",
            false,
            headlines(analyses),
        ));
        blocks.extend(cautions::gravest(view, analyses));
        blocks.extend(verdict_outputs(view, analyses)?);
        return Ok(Kind::Answer.text(Section::new("answer", 1, "Summary", blocks)));
    };
    blocks.push(Block::paragraph(opening.text));
    blocks.extend(of_topics(view, false).map(Block::paragraph));
    blocks.extend(cautions::gravest(view, analyses));
    blocks.extend(opening.outputs);
    Ok(Kind::Answer.text(Section::new("answer", 1, "Primary analysis", blocks)))
}

/// Beside a primary analysis, what would otherwise be the first screen.
pub fn exploratory(view: &View<'_>, analyses: &[Analysis<'_>]) -> Result<Section> {
    let text = format!(
        "This is exploratory, and no part of the primary analysis. {}",
        verdict_headline(view)
    );
    let blocks = [
        vec![Block::paragraph(text)],
        verdict_paragraphs(view)?,
        verdict_outputs(view, analyses)?,
    ];
    let title = match view.has_grid() {
        true => "Exploratory ranking of the markers",
        false => "Fit of the models",
    };
    Ok(Kind::Exploratory.text(Section::new("exploratory", 1, title, blocks.concat())))
}

/// What the topics of one kind add to an answer.
pub fn of_topics(view: &View<'_>, is_exploratory: bool) -> impl Iterator<Item = String> {
    let topics = view
        .topics
        .iter()
        .filter(move |topic| topic.is_exploratory() == is_exploratory);
    topics.filter_map(|topic| topic.answer(view))
}

fn verdict_paragraphs(view: &View<'_>) -> Result<Vec<Block>> {
    let verdict = match view.has_grid() {
        true => verdict(view)?,
        false => models::detail(view),
    };
    let paragraphs = verdict
        .into_iter()
        .chain(evidence::other_order(view))
        .chain(of_topics(view, true));
    Ok(paragraphs.map(Block::paragraph).collect())
}

fn verdict_outputs(view: &View<'_>, analyses: &[Analysis<'_>]) -> Result<Vec<Block>> {
    let mut blocks = Vec::new();
    if view.has_grid() {
        blocks.extend(ranking::chart(view)?);
        blocks.extend(ranking::table(view, usize::MAX).map(|table| Kind::Ranking.output(table)));
    } else {
        blocks.push(Kind::Models.output(models::comparison(view)));
    }
    blocks.extend(analyses::tables(view, analyses));
    Ok(blocks)
}

/// The labels of the markers with this verdict.
fn with_verdict<'a>(view: &View<'a>, strength: Strength) -> Vec<&'a str> {
    let has_it = |entry: &&MarkerView<'_>| {
        entry
            .evidence
            .is_some_and(|evidence| evidence.evidence == Some(strength))
    };
    view.entries
        .iter()
        .filter(has_it)
        .map(|entry| entry.label)
        .collect()
}

pub fn headline(view: &View<'_>) -> String {
    let of_topic = view.topics.iter().find_map(|topic| topic.headline(view));
    of_topic.unwrap_or_else(|| verdict_headline(view))
}

pub fn verdict_headline(view: &View<'_>) -> String {
    if !view.has_grid() {
        return models::headline(view);
    }
    let (leader, endpoint) = (&view.entries[0], view.labels.endpoint());
    let (name, is_alone) = (leader.label, view.entries.len() == 1);
    if leader.chosen.is_none() {
        let is_fitted = |own: &Evidence| own.jmfit_fit.is_some();
        return match view.results.evidence.iter().any(is_fitted) {
            true => {
                "No fit can be chosen, since each one's gain may come from the baseline hazard and \
                 not from its marker."
            }
            false => "No candidate model could be fitted, so there is no ranking.",
        }
        .into();
    }
    if leader.ranked.is_none() {
        return "Each marker was fitted on its own subjects, so the markers are not ranked.".into();
    }
    if leader.evidence.is_none() {
        return format!(
            "{name} has the largest gain in the fit of {endpoint}, but this run has no verdict on \
             it."
        );
    }
    if !leader.is_clear() {
        let subject = if is_alone { name } else { "any marker" };
        return match with_verdict(view, Strength::None).len() {
            0 => format!("There is no verdict on whether {subject} explains {endpoint}."),
            tested if tested < view.entries.len() => format!(
                "There is no clear evidence that any marker that could be judged explains \
                 {endpoint}."
            ),
            _ => format!("There is no clear evidence that {subject} explains {endpoint}."),
        };
    }
    match view.entries.get(1).filter(|second| second.ranked.is_some()) {
        None => format!("{name} improves the fit of {endpoint}."),
        Some(second) if second.is_clear() && lead(leader, second) < Some(NEGLIGIBLE) => {
            format!(
                "{name} and {} explain {endpoint} about equally well.",
                second.label
            )
        }
        Some(_) => format!("{name} explains {endpoint} best."),
    }
}

fn lead(first: &MarkerView<'_>, second: &MarkerView<'_>) -> Option<f64> {
    Some(first.net_delta_aic()? - second.net_delta_aic()?)
}

/// What supports the headline of a grid.
fn verdict(view: &View<'_>) -> Result<Option<String>> {
    let leader = &view.entries[0];
    let Some(fit) = leader.chosen else {
        return Ok(None);
    };
    let (clear, unclear) = (
        with_verdict(view, Strength::Clear),
        with_verdict(view, Strength::None),
    );
    let mut sentences = Vec::new();
    if leader.ranked.is_some() {
        let sizes = [count(fit.subjects, "subject"), count(fit.events, "event")];
        sentences.push(format!("The analysis has {}.", list(sizes, 2)));
    }
    if let Some(first) = view.entries.iter().find(|entry| entry.is_clear()) {
        let p = first.evidence.map_or(String::new(), test_p);
        let (whose, of) = match clear.len() {
            1 => ("its", String::new()),
            _ => ("their", format!(" for {}", first.label)),
        };
        sentences.push(format!(
            "The evidence is clear for {}: {whose} earlier values predict later events ({p}{of}).",
            list(&clear, NAMED)
        ));
        if let Some(fit) = first.chosen {
            sentences.extend(link_ratios::direction(view, &view.saved(fit.fit)?));
        }
        if !unclear.is_empty() {
            sentences.push(format!(
                "There is no clear evidence for {}.",
                list(&unclear, NAMED)
            ));
        }
    } else if leader.ranked.is_none() {
        sentences.extend(
            (!unclear.is_empty()).then(|| "The evidence is clear for none of them.".into()),
        );
    } else if let Some(because) = why_not_clear(leader) {
        sentences.push(match view.entries.len() {
            1 => format!("As for {}, {because}.", leader.label),
            _ => format!("{} ranks first, but {because}.", leader.label),
        });
    }
    sentences.extend(gain(view, leader));
    if leader.evidence.is_none() {
        sentences.push(
            "The run was made without the prospective test, which tells a real gain from chance."
                .into(),
        );
    }
    Ok((!sentences.is_empty()).then(|| sentences.join(" ")))
}

/// The leader's ΔAIC, the part of it that is chance, and how sure its lead is.
fn gain(view: &View<'_>, leader: &MarkerView<'_>) -> Option<String> {
    let ranked = leader.ranked?;
    let mut text = format!(
        "The gain in fit (ΔAIC) from {} is {}",
        leader.label,
        fixed(ranked.delta_aic, 2)
    );
    let chance = leader.evidence.map_or(0.0, |own| own.handicap(&ranked.fit));
    if chance > 0.0 {
        text += &format!(
            ", where an unrelated marker would gain {} by chance",
            fixed(chance, 2)
        );
    }
    text += ".";
    let Some(second) = view.entries.get(1).filter(|_| leader.is_clear()) else {
        return Some(text);
    };
    if let Some(lead) = lead(leader, second).filter(|_| second.is_clear()) {
        text += &format!(
            " Net of chance, it leads {} by {}.",
            second.label,
            fixed(lead, 2)
        );
    }
    if let Some(share) = ranked
        .bootstrap
        .as_ref()
        .and_then(|bootstrap| bootstrap.first_share)
    {
        text += &format!(
            " It ranks first in {}% of bootstrap samples.",
            fixed(100.0 * share, 1)
        );
    }
    Some(text)
}

/// One for each `[[analysis]]`.
pub fn headlines(analyses: &[Analysis<'_>]) -> Vec<String> {
    let in_words = |own: &Analysis<'_>| own.view.as_ref().map_or_else(|| own.failure(), headline);
    analyses
        .iter()
        .map(|own| format!("{}: {}", capital(own.name), in_words(own)))
        .collect()
}
