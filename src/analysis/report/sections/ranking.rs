//! The ranking of the markers, as a table and as a chart.

use super::evidence::{NET, PROSPECTIVE};
use super::view::{LEAK, MarkerView, View, anchor, describe};
use super::words;
use crate::report::outputs::Kind;
use crate::report::sections::view::CHARTED;
use crate::results::{DETAILED, Evidence, Strength};
use jointfit_base::collections::those;
use jointfit_base::error::Result;
use jointfit_base::wording::capital;
use jointfit_render::document::{Block, Cell, Field, Figure, Table, Text, decimal, left};
use jointfit_render::figures::{self, RankingRow};
use jointfit_render::numbers::level;
use jointfit_render::numbers::{NE, brief_p, statistic};

/// The chosen fits of the first `most` markers.
pub fn table(view: &View<'_>, most: usize) -> Option<Table> {
    view.entries[0].chosen?;
    let has_evidence = !view.results.evidence.is_empty();
    let of_topics = Vec::from_iter(
        view.topics
            .iter()
            .filter_map(|topic| topic.ranking_columns(view)),
    );

    let mut table = match &view.results.ranking {
        Some(ranking) => Table::of_records("Ranking of the markers")
            .subtitled(words::intervals(ranking.npieces, ranking.partition)),
        None => Table::of_records("The chosen fit of each marker"),
    };
    table.sortable = true;
    table.footnote(Text::marked(
        "ΔAIC = AIC_{Surv,0} − AIC_{Surv|Long}: how much the marker improves the fit of survival \
         over the covariates alone. ΔBIC likewise.",
    ));
    table.footnotes(of_topics.iter().map(|added| added.footnote.as_str()));
    table.footnotes(has_evidence.then(|| format!("{NET} {PROSPECTIVE}")));
    for (place, entry) in view.entries.iter().enumerate().take(most) {
        let Some((fit, statistics)) = entry.chosen.and_then(|fit| Some((fit, fit.statistics?)))
        else {
            let failure = entry
                .fits
                .iter()
                .find_map(|fit| fit.reason.as_ref().map(|reason| reason.statement.as_str()));
            let is_frailty = entry
                .evidence
                .is_some_and(|evidence| evidence.jmfit_fit.is_some());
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
        let mut fields = match entry.ranked {
            Some(marker) => vec![
                decimal("Rank", marker.rank.to_string()),
                left("Marker", name),
                left("Model", fit.form.to_string()),
            ],
            None => vec![
                left("Marker", name),
                decimal("Subjects", fit.subjects.to_string()),
                left("Model", describe(fit)),
            ],
        };
        fields.push(decimal("ΔAIC", statistic(Some(statistics.delta_aic))));
        fields.push(decimal("ΔBIC", statistic(Some(statistics.delta_bic))));
        for added in &of_topics {
            let cells = added.cells.get(&fit.id);
            for (column, title) in added.titles.iter().enumerate() {
                fields.push(decimal(title, cells.map_or(NE, |cells| &cells[column])));
            }
        }
        if let Some(evidence) = entry.evidence {
            fields.extend(evidence_fields(entry, evidence, &mut table));
        }
        table.record(fields);
        if fit.form.is_adjusted() {
            table.footnote(LEAK);
        }
    }
    Some(table)
}

fn evidence_fields(entry: &MarkerView<'_>, evidence: &Evidence, table: &mut Table) -> [Field; 3] {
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
    let net = evidence.net_delta_aic.map(|net| statistic(Some(net)));
    let p = evidence.prospective.map(|test| brief_p(Some(test.p_holm)));
    [
        decimal("Net ΔAIC", net.unwrap_or_default()),
        decimal("Holm p", p.unwrap_or_default()),
        left("Evidence", verdict),
    ]
}

pub fn chart(view: &View<'_>) -> Result<Option<Block>> {
    let row = |entry: &MarkerView<'_>| {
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
            format!(
                "Whiskers: the {} bootstrap interval.",
                level(view.results.alpha)
            ),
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
