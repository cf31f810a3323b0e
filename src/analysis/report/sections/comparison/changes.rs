//! What changed between two runs, in a page or two.

use crate::report::sections::view::View;
use crate::results::comparison::{Comparison, Pair, pairs};
use crate::results::{Results, SavedFit};
use crate::topics::inference::Inference;
use crate::topics::treatment::saved::{Effect, Quantity};
use Align::{Centre, Decimal, Left};
use jointfit_base::wording::capital;
use jointfit_base::wording::{count, list};
use jointfit_core::fit::Parameter;
use jointfit_core::model::Part;
use jointfit_render::document::{Align, Block, Cell, Section, Table, centre, left};
use jointfit_render::numbers::{estimate, fixed, p_value, statistic};

/// Markers or fits in a table. The counts in the text cover them all.
pub const LISTED: usize = 20;

/// "old → new", or the one value where it stays.
fn change<T: Copy>(pair: Pair<T>, print: impl Fn(T) -> String) -> Cell {
    let [old, new] = [pair.old, pair.new].map(|value| value.map_or("none".into(), &print));
    if old == new {
        new
    } else {
        format!("{old} → {new}")
    }
    .into()
}

/// One for the main analysis, and one for each other that differs. `names` are the two folders.
pub fn sections(comparison: &Comparison<'_>, names: [&str; 2]) -> Vec<Section> {
    let mut opening = runs(comparison, names);
    opening.extend(findings(comparison));
    for (name, pair, own) in &comparison.analyses {
        opening.push(format!(
            "Analysis {name}: {}",
            match own {
                Some(own) => headline(own),
                None if pair.new.is_some() => "Only the new run has its results.".into(),
                None => "Only the old run has its results.".into(),
            }
        ));
    }
    let mut sections = vec![Section::new(
        "changes",
        1,
        "Changes since the last run",
        blocks(comparison, opening),
    )];
    for (place, (name, _, own)) in (1..).zip(&comparison.analyses) {
        if let Some(own) = own.as_ref().filter(|own| !own.is_same()) {
            let text = format!("Analysis {name}. {}", headline(own)).into();
            let mut blocks = [vec![Block::Headline { text }], blocks(own, findings(own))].concat();
            for caption in blocks.iter_mut().filter_map(Block::caption_mut) {
                caption
                    .title
                    .push(crate::report::sections::analyses::suffix(name));
            }
            sections.push(Section::new(
                format!("analysis-{place}"),
                1,
                format!("Changes in analysis {name}"),
                blocks,
            ));
        }
    }
    sections
}

fn blocks(comparison: &Comparison<'_>, findings: Vec<String>) -> Vec<Block> {
    let mut blocks = Vec::from_iter(Block::list("", false, findings));
    if !comparison.main_is_same() {
        let tables = [
            primary(comparison),
            sizes(comparison),
            ranking(comparison),
            estimates(comparison),
            effects(comparison),
        ];
        blocks.extend(
            tables
                .into_iter()
                .filter_map(Table::unless_empty)
                .map(Block::Table),
        );
    }
    blocks
}

pub fn headline(comparison: &Comparison<'_>) -> String {
    let best = |results: &Results| {
        results
            .ranking
            .as_ref()?
            .markers
            .first()
            .map(|marker| marker.marker.clone())
    };
    match (best(comparison.old), best(comparison.new)) {
        _ if comparison.is_same() => "The results are the same.".into(),
        _ if comparison.main_is_same() => {
            "The main analysis is the same, but another differs.".into()
        }
        _ if comparison.conclusion_differs() => "The results differ: the primary conclusion has \
            changed."
            .into(),
        _ if comparison.new.topics.primary.is_some() && comparison.old.topics.primary.is_some() => {
            "The results differ, but the primary conclusion is the same.".into()
        }
        (Some(old), Some(new)) if old != new => {
            format!("The results differ: {new} now ranks first, in place of {old}.")
        }
        _ if let Some(change) = new_best_model(comparison) => {
            format!("The results differ: {change}.")
        }
        _ if let Some((marker, _)) = comparison.changed_verdicts().first() => {
            format!("The results differ: the verdict on {marker} has changed.")
        }
        _ if let Some(change) = new_panel(comparison) => format!("The results differ: {change}."),
        (Some(_), Some(new)) if comparison.order_differs() => {
            format!(
                "The results differ: {new} still ranks first, but the order below it has changed."
            )
        }
        (Some(_), Some(_)) => {
            "The results differ, but the order of the markers is the same.".into()
        }
        _ => "The results differ.".into(),
    }
}

/// Of the `[[model]]`s, as a clause, if the best is another.
fn new_best_model(comparison: &Comparison<'_>) -> Option<String> {
    let best = |results: &Results| {
        Some(
            crate::report::sections::models::best(&View::new(results).ok()?)?
                .id
                .clone(),
        )
    };
    let (old, new) = (best(comparison.old)?, best(comparison.new)?);
    (old != new).then(|| format!("the best model is now {new}, in place of {old}"))
}

/// As a clause, if the panel has other markers.
fn new_panel(comparison: &Comparison<'_>) -> Option<String> {
    let [old, new] = comparison.changed_panel()?.map(|markers| match markers {
        [] => "no marker".to_owned(),
        _ => markers.join(" + "),
    });
    Some(format!("the panel now has {new}, in place of {old}"))
}

/// What the two runs are, and what they were made from.
fn runs(comparison: &Comparison<'_>, names: [&str; 2]) -> Vec<String> {
    let (old, new) = (comparison.old, comparison.new);
    let mut items = Vec::new();
    for (age, name, results) in [("Old", names[0], old), ("New", names[1], new)] {
        let cut = results.data_cut();
        let cut = cut.map_or(String::new(), |cut| format!(" (data cut {cut})"));
        let version = &results.version;
        items.push(format!("{age}: {name}{cut}, by jointfit {version}."));
    }
    let mut changed = Vec::from_iter(&new.provenance.inputs);
    changed.retain(|input| !old.provenance.inputs.contains(input));
    if !changed.is_empty() {
        let files = list(changed.iter().map(|input| &input.file), 6);
        items.push(format!("Input files that differ: {files}."));
    }
    if comparison.tolerance > 0.0 {
        items.push(format!(
            "Numbers within {} of each other, relatively if above 1, count as the same.",
            jointfit_base::wording::shortest(comparison.tolerance)
        ));
    }
    items
}

fn findings(comparison: &Comparison<'_>) -> Vec<String> {
    let mut items = Vec::new();
    let mut supportive = comparison.supportive.iter();
    if supportive.any(|(_, pair)| comparison.inference_differs(*pair)) {
        items.push("The MMRM or the tipping points differ.".to_owned());
    }
    let mut mention = |words: &str, test: &dyn Fn(Pair<&SavedFit>) -> bool| {
        let fits = comparison.fits.iter().filter(|(_, pair)| test(*pair));
        let ids = Vec::from_iter(fits.map(|(id, _)| id));
        if !ids.is_empty() {
            let number = count(ids.len(), "fit");
            items.push(format!("{words}: {number} ({}).", list(&ids, 3)));
        }
    };
    mention("Only in the new run", &|pair| pair.old.is_none());
    mention("Only in the old run", &|pair| pair.new.is_none());
    mention("With another status", &|pair| {
        pair.both()
            .is_some_and(|(old, new)| old.status != new.status)
    });
    mention("With other counts, statistics or estimates", &|pair| {
        pair.both().is_some() && comparison.fit_differs(pair)
    });
    for (marker, verdict) in comparison.changed_verdicts().iter().take(LISTED) {
        let [old, new] =
            [verdict.old, verdict.new].map(crate::report::sections::evidence::in_words);
        items.push(format!(
            "The verdict on {marker} has changed from “{old}” to “{new}”."
        ));
    }
    items.extend(new_best_model(comparison).map(|change| format!("Among the models, {change}.")));
    for new in &comparison.new.chosen {
        let old = comparison
            .old
            .chosen
            .iter()
            .find(|old| old.marker == new.marker);
        if let Some(old) = old.filter(|old| old.fit != new.fit && items.len() < 2 * LISTED) {
            items.push(format!(
                "The chosen fit was {}, and is {}.",
                old.fit, new.fit
            ));
        }
    }
    match new_panel(comparison) {
        Some(change) => items.push(format!("{}.", capital(&change))),
        None if comparison.search_differs() => {
            items.push("The steps of the search for a panel, or the first values, differ.".into())
        }
        None => {}
    }
    if comparison.assessment_differs() {
        let text = "The chosen fits, their evidence, their calibration, their bootstrap or their \
            accuracy differ.";
        items.push(text.into());
    }
    let rescored = comparison
        .scores
        .iter()
        .filter(|(_, pair)| comparison.scores_differ(*pair));
    let rescored = Vec::from_iter(rescored.map(|(name, pair)| {
        let [old, new] = [pair.old, pair.new].map(|row| {
            jointfit_render::numbers::score(row.and_then(|row| Some(row.joint.auc?.estimate)))
        });
        format!("{name}, whose censoring-weighted AUC was {old} and is {new}")
    }));
    if let Some(first) = rescored.first() {
        items.push(format!(
            "Cross-validated scores that differ, or are in one run only: {} of {}. The first is \
             {first}.",
            rescored.len(),
            comparison.scores.len()
        ));
    }
    if comparison.forecast_differs() {
        items.push("The forecast differs.".into());
    }
    if comparison.proportionality_differs() {
        items.push("The tests of proportional hazards differ.".into());
    }
    let effects = comparison
        .effects
        .iter()
        .filter(|(_, pair)| comparison.effect_differs(*pair));
    if let changed @ 1.. = effects.count() {
        items.push(format!(
            "Treatment effects that differ, or are in one run only: {changed} of {}.",
            comparison.effects.len()
        ));
    }
    let levels = comparison
        .subgroups
        .iter()
        .filter(|(_, pair)| comparison.subgroup_differs(*pair));
    let levels = Vec::from_iter(levels.map(|(name, _)| name));
    if !levels.is_empty() {
        items.push(format!(
            "Subgroups that differ, or are in one run only: {} of {} ({}).",
            levels.len(),
            comparison.subgroups.len(),
            list(&levels, 3)
        ));
    }
    items
}

pub fn shortened(mut table: Table, total: usize, noun: &str) -> Table {
    if total > LISTED {
        table.footnote(format!("The first {LISTED} of {}.", count(total, noun)));
    }
    table
}

fn sizes(comparison: &Comparison<'_>) -> Table {
    let mut cohorts = comparison.new.data.cohorts.iter();
    let has_causes = cohorts.any(|cohort| !cohort.outcome.causes.is_empty());
    let mut table = Table::new(
        "Data",
        &[
            ("Marker", Left),
            ("Subjects", Centre),
            (
                if has_causes {
                    "Events of any cause"
                } else {
                    "Events"
                },
                Centre,
            ),
            ("Measurements", Centre),
        ],
    );
    for (name, pair) in comparison.sizes.iter().take(LISTED) {
        table.row(
            [name.as_str().into()]
                .into_iter()
                .chain([0, 1, 2].map(|k| change(*pair, |sizes| sizes[k].to_string()))),
        );
    }
    shortened(table, comparison.sizes.len(), "marker")
}

fn ranking(comparison: &Comparison<'_>) -> Table {
    let is_calibrated = comparison.ranking.iter().any(|(_, pair)| {
        pair.new
            .or(pair.old)
            .is_some_and(|marker| marker.calibration.is_some())
    });
    let columns = [
        ("Marker", Left),
        ("Rank", Centre),
        ("Chosen fit", Left),
        ("ΔAIC", Centre),
        ("Adjusted p", Centre),
    ];
    let width = columns.len() - usize::from(!is_calibrated);
    let mut table = Table::new("Ranking", &columns[..width]);
    for (name, pair) in comparison.ranking.iter().take(LISTED) {
        let cells = [
            name.as_str().into(),
            change(*pair, |marker| marker.rank.to_string()),
            change(*pair, |marker| {
                marker
                    .fit
                    .get(name.len() + 1..)
                    .unwrap_or(&marker.fit)
                    .to_owned()
            }),
            change(*pair, |marker| statistic(Some(marker.delta_aic))),
            change(
                pair.map(|marker| marker.calibration.as_ref()?.null_p_holm),
                |p| p_value(Some(p)),
            ),
        ];
        table.row(cells.into_iter().take(width));
    }
    shortened(table, comparison.ranking.len(), "marker")
}

fn estimates<'a>(comparison: &Comparison<'a>) -> Table {
    let columns = [
        ("Parameter", Left),
        ("Old", Decimal),
        ("New", Decimal),
        ("New SE", Decimal),
        ("Change in SEs", Decimal),
    ];
    let mut table = Table::new("Estimates of the survival model", &columns);
    let mut ids = Vec::from_iter(comparison.new.chosen.iter().map(|chosen| &chosen.fit));
    ids.extend(comparison.new.models().map(|fit| &fit.id));
    let is_shown = |p: &&Parameter| matches!(p.name.part(), Part::Survival | Part::Association);
    let named = |fit: &'a SavedFit| {
        let shown = fit.parameters.iter().filter(is_shown);
        shown.map(|p| (p.name.with_marker(), p))
    };
    for &id in ids.iter().take(LISTED) {
        let found = comparison.fits.iter().find(|(known, _)| known == id);
        let Some((old, new)) = found.and_then(|(_, pair)| pair.both()) else {
            continue;
        };
        table.heading(id.as_str());
        for (name, pair) in pairs(named(old), named(new)) {
            let values = pair.map(|p: &Parameter| p.estimate);
            let se = pair.new.and_then(|p| p.se);
            let change = values.both().map_or(f64::NAN, |(old, new)| new - old);
            let shift = pair
                .both()
                .map(|_| fixed(change / se.unwrap_or(f64::NAN), 2));
            // A term that a run lacks has an empty cell.
            let old = pair.old.map(|p| estimate(p.estimate));
            let new = pair.new.map(|p| estimate(p.estimate));
            let se = pair.new.map(|p| estimate(p.se));
            let [old, new, se, shift] = [old, new, se, shift].map(Option::unwrap_or_default);
            table.text_row([name, old, new, se, shift]);
        }
    }
    table.footnote(
        "Each fit that the new run chose, and each model, against the same fit in the old run.",
    );
    table.footnote(
        "A covariate's coefficient, the arm's too, leaves out what acts through the linked \
         markers. It is not the whole effect.",
    );
    shortened(table, ids.len(), "fit")
}

/// The whole effects of the models. The chosen fits have no path through the marker.
fn primary(comparison: &Comparison<'_>) -> Table {
    let mut table = Table::of_records("The primary quantity");
    for (method, pair) in &comparison.primary {
        let print = |found: Option<Inference>| found.unwrap_or_default().amount();
        table.record([
            left("Method", method.as_str()),
            centre("Old", print(pair.old)),
            centre("New", print(pair.new)),
        ]);
    }
    table.footnote("Each estimate has its limits, on the scale of primary.csv.");
    table
}

fn effects(comparison: &Comparison<'_>) -> Table {
    let columns = [
        ("Effect", Left),
        ("Old", Decimal),
        ("New", Decimal),
        ("New SE", Decimal),
    ];
    let mut table = Table::new("Whole effects of treatment", &columns);
    let prefixes = Vec::from_iter(
        comparison
            .new
            .models()
            .take(LISTED)
            .map(|fit| format!("{}: ", fit.id)),
    );
    let is_whole = |row: &Effect| {
        matches!(
            row.quantity,
            Quantity::LogHrTotal | Quantity::RmstDifference
        )
    };
    let mut rows = Vec::from_iter(&comparison.effects);
    rows.retain(|(name, pair)| {
        pair.new.is_some_and(is_whole) && prefixes.iter().any(|prefix| name.starts_with(prefix))
    });
    for (name, pair) in rows.iter().take(LISTED) {
        let old = pair.old.map(|row| estimate(row.inference.estimate));
        let new = pair.new.map(|row| estimate(row.inference.estimate));
        let se = pair.new.map(|row| estimate(row.inference.se));
        table.labelled_row(name.as_str(), [old, new, se].map(Option::unwrap_or_default));
    }
    shortened(table, rows.len(), "effect")
}
