//! The ranking of the markers, as a table and as a chart.

use super::evidence::{NET, PROSPECTIVE};
use super::view::{Entry, LEAK, View, anchor, describe};
use super::words;
use crate::report::outputs::Kind;
use crate::report::sections::view::CHARTED;
use crate::results::{DETAILED, Evidence, Strength};
use jointfit_base::collections::those;
use jointfit_base::error::Result;
use jointfit_base::wording::capital;
use jointfit_render::document::{Align, Block, Cell, Figure, Table, Text};
use jointfit_render::figures::{self, RankingRow};
use jointfit_render::numbers::{NE, brief_p, statistic};

/// The chosen fits of the first `most` markers.
pub fn table(view: &View<'_>, most: usize) -> Option<Table> {
    use Align::{Decimal, Left};
    view.entries[0].chosen?;
    let has_evidence = !view.results.evidence.is_empty();
    let of_topics = Vec::from_iter(
        view.topics
            .iter()
            .filter_map(|topic| topic.ranking_columns(view)),
    );
    let mut columns = match view.results.ranking {
        Some(_) => vec![("Rank", Decimal), ("Marker", Left), ("Model", Left)],
        None => vec![("Marker", Left), ("Subjects", Decimal), ("Model", Left)],
    };
    columns.extend([("ΔAIC", Decimal), ("ΔBIC", Decimal)]);
    columns.extend(
        of_topics
            .iter()
            .flat_map(|added| added.titles)
            .map(|&title| (title, Decimal)),
    );
    if has_evidence {
        columns.extend([
            ("Net ΔAIC", Decimal),
            ("Holm p", Decimal),
            ("Evidence", Left),
        ]);
    }
    let mut table = match &view.results.ranking {
        Some(ranking) => Table::new("Ranking of the markers", &columns)
            .subtitled(words::intervals(ranking.npieces, ranking.partition)),
        None => Table::new("The chosen fit of each marker", &columns),
    };
    table.sortable = true;
    table.footnote(Text::marked("ΔAIC = AIC_{Surv,0} − AIC_{Surv|Long}: how much the marker improves the fit of survival over the covariates alone. ΔBIC likewise."));
    table.footnotes(of_topics.iter().map(|added| added.footnote.as_str()));
    table.footnotes(has_evidence.then(|| format!("{NET} {PROSPECTIVE}")));
    for (place, entry) in view.entries.iter().enumerate().take(most) {
        let Some((fit, statistics)) = entry.chosen.and_then(|fit| Some((fit, fit.statistics?)))
        else {
            let failure = entry
                .fits
                .iter()
                .find_map(|fit| fit.reason.as_ref().map(|reason| reason.statement.as_str()));
            let is_frailty = entry.evidence.is_some_and(|own| own.jmfit_fit.is_some());
            let cause = failure
                .filter(|_| !is_frailty)
                .or(entry.reason())
                .unwrap_or_default();
            table.footnote(format!("{} has no chosen fit. {cause}", entry.label));
            continue;
        };
        let name = Cell::from(entry.label).linked(if place < DETAILED {
            anchor(view, fit.fit)
        } else {
            view.anchor(&fit.id)
        });
        let mut cells = match entry.ranked {
            Some(marker) => vec![
                marker.rank.to_string().into(),
                name,
                fit.form.to_string().into(),
            ],
            None => vec![name, fit.subjects.to_string().into(), describe(fit).into()],
        };
        cells.extend(
            [statistics.delta_aic, statistics.delta_bic].map(|gain| statistic(Some(gain)).into()),
        );
        for added in &of_topics {
            let absent = vec![NE.to_owned(); added.titles.len()];
            cells.extend(
                added
                    .cells
                    .get(&fit.id)
                    .unwrap_or(&absent)
                    .iter()
                    .map(|text| text.as_str().into()),
            );
        }
        if let Some(evidence) = entry.evidence {
            cells.extend(evidence_cells(entry, evidence, &mut table).map(Cell::from));
        }
        table.row(cells);
        if fit.form.is_adjusted() {
            table.footnote(LEAK);
        }
    }
    Some(table)
}

fn evidence_cells(entry: &Entry<'_>, evidence: &Evidence, table: &mut Table) -> [String; 3] {
    let verdict = match evidence.evidence {
        Some(strength) => capital(strength.name()),
        None => format!(
            "No verdict {}",
            table.keyed_footnote(entry.reason().unwrap_or_default())
        ),
    };
    if evidence.evidence.is_some() && evidence.net_delta_aic.is_none() {
        table.footnote(
            "A marker that fails the test has a net ΔAIC only if its ΔAIC is among the 20 largest.",
        );
    }
    [
        evidence
            .net_delta_aic
            .map_or(String::new(), |net| statistic(Some(net))),
        evidence
            .prospective
            .map_or(String::new(), |test| brief_p(Some(test.p_holm))),
        verdict,
    ]
}

pub fn chart(view: &View<'_>) -> Result<Option<Block>> {
    let row = |entry: &Entry<'_>| {
        let ranked = entry.ranked?;
        Some(RankingRow {
            label: entry.label.to_owned(),
            delta_aic: ranked.delta_aic,
            limits: ranked
                .bootstrap
                .as_ref()
                .and_then(|bootstrap| bootstrap.delta_aic_lower.zip(bootstrap.delta_aic_upper)),
            threshold: ranked.calibration.as_ref().and_then(|null| null.null_q95),
            chance: entry.evidence.map_or(0.0, |own| own.handicap(&ranked.fit)),
            is_clear: entry.is_clear(),
            verdict: entry
                .evidence
                .map(|own| capital(own.evidence.map_or("no verdict", Strength::name))),
        })
    };
    let rows = Vec::from_iter(view.entries.iter().filter_map(row).take(CHARTED));
    let ranked = view
        .entries
        .iter()
        .filter(|entry| entry.ranked.is_some())
        .count();
    if rows.is_empty() {
        return Ok(None);
    }
    let any = |has: fn(&RankingRow) -> bool| rows.iter().any(has);
    let notes = those([
        (
            ranked > CHARTED,
            format!("The best {CHARTED} of {ranked} markers."),
        ),
        (any(|row| row.is_clear), "Dark bar: clear evidence.".into()),
        (
            any(|row| row.chance > 0.0 && row.delta_aic > 0.0),
            "Open part of a bar: chance, which an unrelated marker would gain too.".into(),
        ),
        (
            any(|row| row.limits.is_some()),
            "Whiskers: the 95% bootstrap interval.".into(),
        ),
        (
            any(|row| row.threshold.is_some()),
            "Upright line: the ΔAIC that 5% of unrelated markers exceed.".into(),
        ),
    ]);
    let drawing = figures::ranking(&rows)?;
    let notes = (!notes.is_empty()).then(|| notes.join(" ").into());
    Ok(Some(Kind::RankingChart.output(Figure::block(
        "ranking",
        "Gain in the fit of survival from each marker",
        drawing,
        notes,
    ))))
}
