//! What a reader must know before trusting the answer: the gravest first, and each once.

use super::analyses::Analysis;
use super::models::leader;
use super::view::{MarkerView, View, finding};
use crate::report::outputs::Kind;
use crate::report::sections::words::in_words;
use crate::results::SavedFit;
use jointfit_base::collections::place_in;
use jointfit_base::finding::{Finding, Level};
use jointfit_base::wording::{capital, count, list};
use jointfit_render::document::{Block, Section};

const ON_FIRST_SCREEN: usize = 5;

/// The gravest comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Gravity {
    /// The data may not be what the job takes them for, so any number may be wrong.
    Data,
    /// It bears on the leading fit, or a marker could not be judged.
    Answer,
    /// Subjects or fits are missing from the comparison.
    Loss,
    /// It bears on another fit, or on how to read the results.
    Detail,
}

struct Caution {
    gravity: Gravity,
    /// What makes two cautions the same one, whatever their counts and their markers.
    topic: String,
    text: String,
}

/// One caution, as each analysis that has it words it. The main analysis has no name.
struct Shared<'a> {
    gravity: Gravity,
    versions: Vec<(Option<&'a str>, String)>,
}

impl Shared<'_> {
    /// The first version, with a word on the others.
    fn in_brief(&self) -> String {
        let (first, text) = &self.versions[0];
        let mut brief = within(*first, text);
        let (alike, elsewhere): (Vec<_>, Vec<_>) = self.versions[1..]
            .iter()
            .partition(|(name, _)| name == first);
        if !alike.is_empty() {
            brief += &format!(
                " There {} like it.",
                match alike.len() {
                    1 => "is 1 more".into(),
                    more => format!("are {more} more"),
                }
            );
        }
        let mut others = Vec::from_iter(elsewhere.iter().filter_map(|(name, _)| *name));
        others.dedup();
        if !others.is_empty() {
            let how = if self.is_brief() {
                "The same"
            } else {
                "Much the same"
            };
            brief += &format!(" {how} holds for {}.", list(others, 5));
        }
        brief
    }

    /// Whether `in_brief` leaves nothing out.
    fn is_brief(&self) -> bool {
        self.versions
            .iter()
            .all(|version| version.1 == self.versions[0].1)
    }

    fn in_full(&self) -> Vec<String> {
        match self.is_brief() {
            true => vec![self.in_brief()],
            false => self
                .versions
                .iter()
                .map(|(name, text)| within(*name, text))
                .collect(),
        }
    }
}

fn within(analysis: Option<&str>, text: &str) -> String {
    analysis.map_or(text.to_owned(), |name| {
        format!("{} analysis: {text}", capital(name))
    })
}

/// Of all analyses. Among those that are equally grave, the main analysis's come first.
fn all<'a>(view: &View<'_>, analyses: &[Analysis<'a>]) -> Vec<Shared<'a>> {
    let others = analyses
        .iter()
        .filter_map(|own| Some((Some(own.name), own.view.as_ref()?)));
    let (mut topics, mut all) = (Vec::new(), Vec::<Shared<'a>>::new());
    for (name, cautions) in [(None, cautions(view))]
        .into_iter()
        .chain(others.map(|(name, own)| (name, cautions(own))))
    {
        for Caution {
            gravity,
            topic,
            text,
        } in cautions
        {
            let place = place_in(&mut topics, topic);
            if place == all.len() {
                all.push(Shared {
                    gravity,
                    versions: Vec::new(),
                });
            }
            let shared = &mut all[place];
            shared.gravity = shared.gravity.min(gravity);
            shared.versions.push((name, text));
        }
    }
    all.sort_by_key(|shared| shared.gravity);
    all
}

/// Whether the first screen cannot say all.
fn has_more(all: &[Shared<'_>]) -> bool {
    all.len() > ON_FIRST_SCREEN || !all.iter().all(Shared::is_brief)
}

/// For the first screen.
pub fn gravest(view: &View<'_>, analyses: &[Analysis<'_>]) -> Option<Block> {
    let all = all(view, analyses);
    let title = match (all.len(), has_more(&all)) {
        (_, false) => "Cautions".to_owned(),
        (..=ON_FIRST_SCREEN, true) => "Cautions (in full under “All cautions”)".to_owned(),
        (number, true) => {
            format!("Cautions (the gravest {ON_FIRST_SCREEN} of {number}; see “All cautions”)")
        }
    };
    Block::list(
        &title,
        true,
        all.iter()
            .take(ON_FIRST_SCREEN)
            .map(Shared::in_brief)
            .collect(),
    )
}

/// All of them in full, and whether the first screen leaves out anything.
pub fn section(view: &View<'_>, analyses: &[Analysis<'_>]) -> (Section, bool) {
    let all = all(view, analyses);
    let items = all.iter().flat_map(Shared::in_full).collect();
    let block = Block::list("The gravest first", true, items);
    let blocks = vec![block.unwrap_or_else(|| Block::paragraph("There are none."))];
    let section = Section::new("cautions", 1, "All cautions", blocks);
    (Kind::Cautions.text(section), has_more(&all))
}

/// What bears on the answer of one analysis.
fn cautions(view: &View<'_>) -> Vec<Caution> {
    let mut cautions = of_messages(view);
    cautions.extend(of_flags(view));
    let mut add = |gravity: Gravity, topic: &str, text: Option<String>| {
        let topic = topic.to_owned();
        cautions.extend(text.map(|text| Caution {
            gravity,
            topic,
            text,
        }));
    };
    add(Gravity::Answer, "no verdict", without_verdict(view));
    add(Gravity::Loss, "subjects left out", subjects_left_out(view));
    add(Gravity::Loss, "failed fits", failed_fits(view));
    for (place, topic) in view.topics.iter().enumerate() {
        add(Gravity::Loss, &place.to_string(), topic.caution(view));
    }
    add(Gravity::Detail, "single visits", single_visits(view));
    add(Gravity::Detail, "rival maxima", rival_maxima(view));
    cautions
}

fn of_messages(view: &View<'_>) -> Vec<Caution> {
    let caution = |message: &Finding| {
        let gravity = match message.level {
            _ if message.concerns_fits => return None,
            Level::Note => return None,
            _ if message.is_minor => Gravity::Detail,
            Level::Caution => Gravity::Loss,
            Level::Warning | Level::Failure => Gravity::Data,
        };
        let text = in_words(view, message);
        // Messages with one remedy are one caution. Others are told apart by their words.
        let words = if message.advice.is_empty() {
            &text
        } else {
            &message.advice
        };
        let topic = words.replace(|c: char| !c.is_alphabetic(), "");
        Some(Caution {
            gravity,
            topic,
            text,
        })
    };
    view.results.messages.iter().filter_map(caution).collect()
}

/// Each flag of the chosen fits and the models, with all that have it. Those of other fits stand
/// with those fits.
fn of_flags(view: &View<'_>) -> Vec<Caution> {
    let chosen = view
        .entries
        .iter()
        .filter_map(|entry| Some((entry.chosen?.fit, entry.label.to_owned())));
    let models = view.results.models().map(|fit| (fit, view.name(&fit.id)));
    let (mut flags, mut owners) = (
        Vec::<&Finding>::new(),
        Vec::<Vec<(&SavedFit, String)>>::new(),
    );
    for (fit, name) in chosen.chain(models) {
        for warning in &fit.warnings {
            let place = place_in(&mut flags, warning);
            owners.resize(flags.len(), Vec::new());
            owners[place].push((fit, name.clone()));
        }
    }
    let leader = leader(view).map(|fit| &fit.id);
    let caution = |(warning, owners): (&Finding, Vec<(&SavedFit, String)>)| Caution {
        gravity: match owners.iter().any(|(fit, _)| Some(&fit.id) == leader) {
            true => Gravity::Answer,
            false => Gravity::Detail,
        },
        topic: warning.text(),
        text: format!(
            "{}: {}",
            list(owners.iter().map(|(_, name)| name), 4),
            finding(warning)
        ),
    };
    flags.into_iter().zip(owners).map(caution).collect()
}

/// A marker whose fits all failed is among the failures.
fn without_verdict(view: &View<'_>) -> Option<String> {
    let is_fitted = |entry: &&MarkerView<'_>| entry.fits.iter().any(|fit| fit.statistics.is_some());
    let fitted = view.entries.iter().filter(is_fitted);
    let unjudged = Vec::from_iter(fitted.filter_map(|entry| Some((entry.label, entry.reason()?))));
    let (first, reason) = unjudged.first()?;
    Some(match unjudged.len() {
        1 => format!("There is no verdict on {first}. {reason}"),
        _ => format!(
            "There is no verdict on {}. For {first}: {reason}",
            list(unjudged.iter().map(|(label, _)| label), 4)
        ),
    })
}

fn subjects_left_out(view: &View<'_>) -> Option<String> {
    // The first is the primary model's, if there is one.
    let (cohort, others) = view.results.data.cohorts.split_first()?;
    if !others.is_empty() && view.results.topics.primary.is_none() {
        return None;
    }
    let (read, used) = (cohort.account.subjects_read, cohort.account.subjects_used);
    (used < read).then(|| {
        format!(
            "The analysis leaves out {} of the population's {read} subjects.",
            read - used
        )
    })
}

fn failed_fits(view: &View<'_>) -> Option<String> {
    let results = view.results;
    let mut reasons = results
        .failures()
        .filter_map(|fit| fit.reason.as_ref().map(|reason| reason.statement.as_str()));
    let first = reasons.next()?;
    let others = match reasons.any(|reason| reason != first) {
        true => " Some failed for other causes.",
        false => "",
    };
    let (failed, all) = (results.failures().count(), count(results.fits.len(), "fit"));
    Some(format!("{failed} of {all} failed. {first}{others}"))
}

fn single_visits(view: &View<'_>) -> Option<String> {
    let sparse = view
        .entries
        .iter()
        .filter(|entry| entry.summary.visits.1 < 2.0);
    let names = list(sparse.map(|entry| entry.label), 3);
    (!names.is_empty()).then(|| {
        format!(
            "Half of the subjects or more have only one measurement of {names}, so the data say \
             little about change over time."
        )
    })
}

fn rival_maxima(view: &View<'_>) -> Option<String> {
    let rivalled = view.entries.iter().filter(|entry| {
        entry.chosen.is_some_and(|chosen| {
            let cuts = (chosen.partition, chosen.npieces);
            let mut others = entry.fits.iter().filter(|fit| fit.id != chosen.id);
            others.any(|fit| fit.rival_gain.is_some() && (fit.partition, fit.npieces) == cuts)
        })
    });
    let names = list(rivalled.map(|entry| entry.label), 4);
    (!names.is_empty())
        .then(|| format!("{names}: a fit that was not chosen has a second, higher maximum."))
}
