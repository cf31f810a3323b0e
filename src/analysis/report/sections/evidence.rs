//! The verdict on the markers in words, and the table of their prospective tests.

use super::view::{MarkerView, View};
use crate::results::{Calibration, Evidence, NEGLIGIBLE, ProspectiveTest, Strength, Verdict};
use jointfit_base::code::Code;
use jointfit_base::wording::{capital, list};
use jointfit_render::document::{Align, Table};
use jointfit_render::numbers::{brief_p, fixed, p_in_words, statistic};

pub const CLEAR: &str =
    "Clear evidence that the marker explains the endpoint, allowing for the number of markers.";
pub const PROSPECTIVE: &str = "The prospective test asks whether the measurements before each \
    event tell who has it. Holm's p allows for the number of markers.";
pub const NET: &str = "Net ΔAIC is ΔAIC less any part that is chance, which is what an unrelated \
    marker with the same course would gain.";

pub fn in_words(strength: Option<Strength>) -> &'static str {
    match strength {
        Some(Strength::Clear) => "clear evidence",
        Some(Strength::None) => "no clear evidence",
        None => "no verdict",
    }
}

/// Of a marker's test, if it has one.
pub fn test_p(evidence: &Evidence) -> String {
    evidence.prospective.map(holm_p).unwrap_or_default()
}

/// "adjusted p = 0.031", or the plain p where there is nothing to adjust for.
pub fn holm_p(test: ProspectiveTest) -> String {
    let adjusted = if test.p_holm > test.p {
        "adjusted "
    } else {
        ""
    };
    format!("{adjusted}{}", p_in_words(&brief_p(Some(test.p_holm))))
}

/// Why a marker's evidence is not clear, as a clause about "it".
pub fn why_not_clear(entry: &MarkerView<'_>) -> Option<String> {
    let evidence = entry.evidence.filter(|own| !own.is_clear())?;
    let p = test_p(evidence);
    Some(match evidence.evidence {
        None if entry.chosen.is_none() => "none of its fits can be chosen".into(),
        None => "it could not be judged".into(),
        _ if !evidence.passes_test() => {
            format!("its earlier values do not clearly predict later events ({p})")
        }
        _ if evidence.net_delta_aic < Some(NEGLIGIBLE) => format!(
            "its earlier values predict later events ({p}), but its model gains too little beyond \
             chance"
        ),
        _ => format!(
            "its earlier values predict later events ({p}), but simulated unrelated markers gain \
             as much too often"
        ),
    })
}

/// Where the order is not JMFit's: the best placed marker that has fallen, and why.
pub fn other_order(view: &View<'_>) -> Option<String> {
    view.entries[0].ranked?;
    let fallen = view.entries.iter().filter_map(|entry| {
        let plain = entry.evidence?.jmfit_rank?;
        let rank = entry.ranked.map_or(usize::MAX, |ranked| ranked.rank);
        (rank > plain).then_some((plain, entry))
    });
    let (plain, entry) = fallen.min_by_key(|(plain, _)| *plain)?;
    let evidence = entry.evidence?;
    let largest = view.fit(evidence.jmfit_fit.as_ref()?)?;
    let (gain, chance) = (
        largest.statistics?.delta_aic,
        evidence.handicap(&largest.id),
    );
    let mut ahead = view
        .entries
        .iter()
        .take_while(|other| other.number != entry.number);
    let is_passed_for_evidence = !entry.is_clear()
        && ahead.any(|other| {
            other.is_clear()
                && other.evidence.and_then(|evidence| evidence.jmfit_rank) > Some(plain)
        });
    let by_chance = format!(
        "a marker with the same course but no tie to the events would gain {} by chance",
        fixed(chance, 2)
    );
    let because = if largest.has_warning(Code::Frailty) {
        "that gain may come from how the risk changes over time, and not from the marker".into()
    } else if is_passed_for_evidence || evidence.evidence.is_none() {
        let also = if chance >= NEGLIGIBLE {
            format!(", and {by_chance}")
        } else {
            String::new()
        };
        why_not_clear(entry)? + &also
    } else if chance > 0.0 {
        by_chance
    } else {
        "it fails the prospective test, and its gain was not checked against chance".into()
    };
    let place = match plain {
        1 => "first".into(),
        _ => format!("number {plain}"),
    };
    Some(format!(
        "By ΔAIC alone, as JMFit ranks, {} would be {place}, with {}. It stands lower here because \
         {because}.",
        entry.label,
        fixed(gain, 2)
    ))
}

/// Of the markers of one `[[model]]`.
pub fn of_model(view: &View<'_>, markers: &[Evidence]) -> String {
    let named = |passes: bool| {
        let tested = markers
            .iter()
            .filter(|marker| marker.prospective.is_some() && marker.passes_test() == passes);
        list(
            tested.map(|own| format!("{} ({})", view.labels.marker(&own.marker), test_p(own))),
            4,
        )
    };
    let mut sentences = String::new();
    for (names, finding) in [
        (named(true), "predict"),
        (named(false), "do not clearly predict"),
    ] {
        if !names.is_empty() {
            sentences += &format!(" The earlier values of {names} {finding} later events.");
        }
    }
    sentences
}

/// Each marker of the grid with its chance, and then the markers of each `[[model]]`.
pub fn table(view: &View<'_>) -> Option<Table> {
    use Align::{Decimal, Left};
    let mut columns = vec![("Marker", Left), ("Random effects", Left)];
    columns.extend(["χ²", "DF", "p", "Holm p"].map(|title| (title, Decimal)));
    let has_grid = !view.results.evidence.is_empty();
    if has_grid {
        columns.extend([
            ("Chance ΔAIC", Decimal),
            ("Replicates", Decimal),
            ("Evidence", Left),
        ]);
    }
    let mut table = Table::new("Prospective test of each marker", &columns);
    table.footnote(format!(
        "{PROSPECTIVE} It is Cox's score test of each subject's deviation in level and slope from \
         the marker's own course, given the covariates. The random effects are those of that \
         course."
    ));
    let add = |table: &mut Table, evidence: &Evidence, further: Vec<String>| {
        let label = view.labels.marker(&evidence.marker).to_owned();
        let mut cells = vec![label];
        match evidence.prospective {
            Some(test) => cells.extend([
                ["Level", "Level, slope", "Level, slope, bend"][test.course_degree.min(2)].into(),
                statistic(Some(test.statistic)),
                test.df.to_string(),
                brief_p(Some(test.p)),
                brief_p(Some(test.p_holm)),
            ]),
            None => {
                let key = table.keyed_footnote(
                    evidence
                        .reason
                        .as_ref()
                        .map_or("", |reason| &reason.statement),
                );
                cells.push(format!("No test {key}"));
            }
        }
        cells.resize(6, String::new());
        cells.extend(further);
        cells.resize(columns.len(), String::new());
        table.text_row(cells);
    };
    for (entry, evidence) in view
        .entries
        .iter()
        .filter_map(|entry| Some((entry, entry.evidence?)))
    {
        let is_chosen = |id: &String| entry.chosen.is_some_and(|fit| fit.id == *id);
        let chance = evidence
            .chances
            .iter()
            .find(|chance| is_chosen(&chance.fit));
        let further = vec![
            chance.map_or(String::new(), |chance| statistic(chance.delta_aic)),
            chance
                .map_or(0, |chance| chance.replicates.saturating_sub(chance.failed))
                .to_string(),
            capital(evidence.evidence.map_or("no verdict", Strength::name)),
        ];
        add(&mut table, evidence, further);
    }
    if has_grid {
        table.footnote(
            "Chance is the chosen model's mean ΔAIC for replicates of the marker that follow its \
             course and are unrelated to survival. Only those that could be fitted are counted. It \
             is negative where the model is right.",
        );
        table.footnote(
            "The evidence is clear if Holm's p is at most 0.05, ΔAIC less any positive chance is \
             at least 2, and any calibration agrees.",
        );
    }
    for saved in &view.models {
        let markers = saved.fit.named().map_or(&[][..], |named| &named.evidence);
        if !markers.is_empty() {
            table.heading(view.name(&saved.fit.id));
        }
        for evidence in markers {
            add(&mut table, evidence, Vec::new());
        }
    }
    table.unless_empty()
}

/// Whether no replicate reached this ΔAIC, so that its p is only the least that they can give.
pub fn is_at_floor(null: &Calibration, delta_aic: f64) -> bool {
    null.null_delta_aic
        .last()
        .is_some_and(|&largest| largest < delta_aic)
}

/// A calibration's p, or its adjusted one. A bound is rounded up.
pub fn null_p(p: Option<f64>, null: &Calibration, delta_aic: f64) -> String {
    match p {
        Some(p) if p >= 0.001 && is_at_floor(null, delta_aic) => {
            format!("≤{}", fixed((1000.0 * p - 1e-9).ceil() / 1000.0, 3))
        }
        _ => brief_p(p),
    }
}

/// To follow a ΔAIC, which is one of so many that were calibrated. Empty without a verdict.
pub fn verdict_sentence(
    subject: &str,
    null: &Calibration,
    delta_aic: f64,
    tested: usize,
) -> String {
    let p = p_in_words(&null_p(null.null_p_holm, null, delta_aic));
    let floor = match is_at_floor(null, delta_aic) {
        true => format!(
            ", the least that {} replicates can give",
            null.null_delta_aic.len()
        ),
        false => String::new(),
    };
    match null.verdict(tested) {
        Verdict::TooFewReplicates => String::new(),
        verdict => format!(
            " {subject} is {} (Holm-adjusted {p}{floor}).",
            verdict.words()
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_p_that_no_replicate_supports_is_a_bound() {
        let null = Calibration {
            null_replicates: 2,
            null_failed: 0,
            null_p: None,
            null_p_holm: None,
            null_q95: None,
            null_delta_aic: vec![-1.0, 4.0],
        };
        assert_eq!(
            [5.0, 3.0].map(|gain| null_p(Some(1.0 / 3.0), &null, gain)),
            ["≤0.334", "0.333"]
        );
        assert_eq!(null_p(Some(0.04), &null, 5.0), "≤0.040");
    }
}
