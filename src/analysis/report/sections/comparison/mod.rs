//! The report of `compare`: whether the job, the program or the conclusion changed, the course of
//! the results over the runs, and what changed since the last one.

mod changes;
mod course;

use super::answer;
use super::view::View;
use crate::results::SavedFit;
use crate::results::comparison::Comparison;
use crate::results::{AnalysisResults, Results, job_changes};
use crate::study::Revision;
use crate::topics::primary::report::words::Wording;
use changes::LISTED;
use jointfit_base::error::Result;
use jointfit_base::wording::{capital, count};
use jointfit_render::document::{Block, Document, Section};
use jointfit_render::layout;
use jointfit_render::options::ReportOptions;

/// The keys that say which cut a run is of. They are meant to change.
const OF_THE_CUT: [&str; 2] = ["calendar.cutoff", "report.data_cut"];
/// Of a digest, in a sentence.
const DIGITS: usize = 8;

/// One of the runs that are compared.
pub struct Cut {
    pub folder: String,
    pub results: Results,
    /// The digest of the program's source, if the run has its manifest.
    pub source: Option<String>,
}

struct CutView<'a> {
    cut: &'a Cut,
    view: View<'a>,
    /// Its number, with its data cut or else its folder.
    label: String,
}

impl CutView<'_> {
    fn primary(&self) -> Option<Wording<'_>> {
        wording(&self.view)
    }

    fn conclusion(&self) -> String {
        conclusion(&self.view)
    }

    /// Nothing if the run has no results of that `[[analysis]]`.
    fn conclusion_of(&self, analysis: &str) -> Option<String> {
        let results = self.cut.results.of_analysis(analysis)?;
        Some(conclusion(&View::new(results).ok()?))
    }
}

fn wording<'a>(view: &'a View<'a>) -> Option<Wording<'a>> {
    let primary = view.results.topics.primary.as_ref()?;
    Some(Wording { view, primary })
}

/// A sentence without numbers, so that it changes only with the conclusion.
fn conclusion(view: &View<'_>) -> String {
    let Some(wording) = wording(view) else {
        return answer::verdict_headline(view);
    };
    match wording.primary.conclusion(wording.primary.joint) {
        Some(conclusion) => format!("{}.", capital(&wording.conclusion(conclusion))),
        None => "The primary analysis failed.".into(),
    }
}

/// `steps` compare each cut with the one before, so there is at least one. `revision` reads the
/// data of the last step, or says why it cannot.
pub fn comparison_report(
    cuts: &[Cut],
    steps: &[Comparison<'_>],
    revision: impl FnOnce() -> Result<Revision>,
) -> Result<Document> {
    let mut views = Vec::new();
    for (number, cut) in (1..).zip(cuts) {
        let name = cut.results.data_cut().unwrap_or_else(|| cut.folder.clone());
        views.push(CutView {
            cut,
            view: View::new(&cut.results)?,
            label: format!("{number} ({name})"),
        });
    }
    let (last, names) = (
        &steps[steps.len() - 1],
        [2, 1].map(|back| &*cuts[cuts.len() - back].folder),
    );
    let headline = match steps.len() {
        1 => changes::headline(last),
        _ => format!(
            "Run {} against the one before. {}",
            views[steps.len()].label,
            changes::headline(last)
        ),
    };
    let mut summary = vec![Block::Headline {
        text: headline.into(),
    }];
    summary.extend(Block::list(
        "",
        false,
        [of_job(&views), of_program(&views), of_conclusion(&views)].concat(),
    ));
    let cutoffs = cuts
        .iter()
        .filter_map(|cut| Some(cut.results.data.cutoff?.at));
    if !cutoffs.is_sorted() {
        summary.push(Block::paragraph(
            "The runs are not in the order of their cutoffs.",
        ));
    }
    let mut sections = vec![Section::new("summary", 1, "Summary", summary)];
    if !steps.iter().all(Comparison::main_is_same) {
        sections.push(Section::new(
            "course",
            1,
            "The results run by run",
            course::blocks(&views)?,
        ));
    }
    let mut of_last = changes::sections(last, names);
    of_last[0].blocks.extend(course::records(revision, last));

    // The analyses need not share the main one's population.
    let new = last.new;
    let population = new.report.population.clone().filter(|_| of_last.len() == 1);
    let options = ReportOptions {
        population,
        data_cut: new.data_cut(),
        ..new.report.clone()
    };
    sections.extend(of_last);
    let title = format!("Comparison of {}: {}", count(cuts.len(), "run"), new.name);
    Ok(layout::document(
        title,
        &options,
        env!("CARGO_PKG_VERSION"),
        sections,
    ))
}

/// A sentence for each change of one thing from a run to the next.
fn changes_of(
    thing: &str,
    cuts: &[CutView<'_>],
    changes: impl Fn(&CutView<'_>, &CutView<'_>) -> Vec<String>,
) -> Vec<String> {
    let mut sentences = Vec::new();
    for pair in cuts.windows(2) {
        let at = if cuts.len() > 2 {
            format!(" at run {}", pair[1].label)
        } else {
            String::new()
        };
        let found = changes(&pair[0], &pair[1]);
        sentences.extend(
            found
                .iter()
                .take(LISTED)
                .map(|change| format!("The {thing} has changed{at}: {change}.")),
        );
        if found.len() > LISTED {
            sentences.push(format!(
                "The {thing} has {}{at}.",
                count(found.len() - LISTED, "more change")
            ));
        }
    }
    sentences
}

fn unchanged(thing: &str) -> String {
    format!("The {thing} has not changed.")
}

/// As `changes_of`, but it says so if there is none.
fn changes_or_none(
    thing: &str,
    cuts: &[CutView<'_>],
    changes: impl Fn(&CutView<'_>, &CutView<'_>) -> Vec<String>,
) -> Vec<String> {
    match changes_of(thing, cuts, changes) {
        sentences if sentences.is_empty() => vec![unchanged(thing)],
        sentences => sentences,
    }
}

fn of_job(cuts: &[CutView<'_>]) -> Vec<String> {
    changes_or_none("job", cuts, |old, new| {
        let (old, new) = (&old.cut.results, &new.cut.results);
        let mut changes = job_changes(&old.provenance.job, &new.provenance.job);
        changes.retain(|change| !OF_THE_CUT.iter().any(|key| change.starts_with(key)));
        if old.data.is_frozen && !new.data.is_frozen {
            changes
                .push("the models and their cuts are no longer frozen, but chosen afresh".into());
        }
        let is_kept = |fit: &SavedFit| {
            old.fits
                .iter()
                .any(|earlier| earlier.id == fit.id && earlier.cuts == fit.cuts)
        };
        if new.data.is_frozen
            && changes.is_empty()
            && !new
                .fits
                .iter()
                .filter(|fit| fit.in_grid().is_some())
                .all(is_kept)
        {
            changes.push("the models or their cuts are frozen from another run".into());
        }
        changes
    })
}

fn of_program(cuts: &[CutView<'_>]) -> Vec<String> {
    changes_or_none("program", cuts, |old, new| {
        let [before, after] = [old, new].map(|own| &own.cut.results.version);
        let [built, rebuilt] = [old, new].map(|own| {
            own.cut
                .source
                .as_deref()
                .and_then(|digest| digest.get(..DIGITS))
        });
        match built.zip(rebuilt) {
            _ if before != after => vec![format!("jointfit {before} became {after}")],
            Some((built, rebuilt)) if built != rebuilt => vec![format!(
                "the digest of its source was {built}, and is {rebuilt}"
            )],
            _ => Vec::new(),
        }
    })
}

/// That of the main analysis, and then of each other analysis in which it changed.
fn of_conclusion(cuts: &[CutView<'_>]) -> Vec<String> {
    let change = |old: String, new: String| {
        let [old, new] = [old, new].map(|text| format!("“{}”", text.trim_end_matches('.')));
        (old != new).then(|| format!("{old} became {new}"))
    };
    let of_main = |old: &CutView<'_>, new: &CutView<'_>| {
        Vec::from_iter(change(old.conclusion(), new.conclusion()))
    };
    let analyses = &cuts[cuts.len() - 1].cut.results.analyses;
    let thing = match analyses[..] {
        [] => "conclusion",
        _ => "conclusion of the main analysis",
    };
    let mut sentences = changes_of(thing, cuts, of_main);
    if sentences.is_empty() {
        sentences.push(format!("{} {}", unchanged(thing), cuts[0].conclusion()));
    }
    for AnalysisResults { name, .. } in analyses {
        let of_analysis = |old: &CutView<'_>, new: &CutView<'_>| {
            let both = old.conclusion_of(name).zip(new.conclusion_of(name));
            Vec::from_iter(both.and_then(|(old, new)| change(old, new)))
        };
        let thing = format!("conclusion of analysis {name}");
        sentences.extend(changes_of(&thing, cuts, of_analysis));
    }
    sentences
}
