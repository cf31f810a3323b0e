//! Whether each ΔAIC is real, and how sure each rank is.

use super::{DETAILED, View, answer};
use crate::error::Result;
use crate::report::document::{Align, Block, Cell, Figure, Section, Table};
use crate::report::figures;
use crate::report::numbers::{fixed, interval, p_value, statistic};
use crate::results::RankedMarker;
use Align::{Centre, Decimal, Left};

const PER_FIGURE: usize = 10;

pub fn section(view: &View<'_>) -> Result<Option<Section>> {
    let ranked = answer::ranked(view);
    let mut blocks: Vec<Block> = calibration(&ranked).into_iter().collect();
    for (index, markers) in ranked[..ranked.len().min(DETAILED)]
        .chunks(PER_FIGURE)
        .enumerate()
        .filter(|(_, markers)| markers[0].1.calibration.is_some())
    {
        let note = "Dot: the marker's ΔAIC; an arrowhead lies beyond the axis. Bars: the unrelated markers. Upright line: their 95th percentile.";
        blocks.push(Figure::block(
            format!("null-{}", index + 1),
            "Each marker's ΔAIC over its null distribution",
            figures::null_distributions(markers)?,
            [note.into()],
        ));
    }
    blocks.extend(bootstrap(&ranked));
    Ok((!blocks.is_empty()).then(|| Section::new("certainty", 1, "How sure the ranking is", blocks).on_new_page()))
}

fn start(label: &str, marker: &RankedMarker) -> [Cell; 2] {
    [label.into(), statistic(Some(marker.delta_aic)).into()]
}

fn calibration(ranked: &[(String, &RankedMarker)]) -> Option<Block> {
    let replicates = ranked.first()?.1.calibration.as_ref()?.null_replicates;
    let columns = [
        ("Marker", Left),
        ("ΔAIC", Decimal),
        ("Null 95th percentile", Decimal),
        ("p", Decimal),
        ("Holm p", Decimal),
        ("Failed replicates", Decimal),
        ("Verdict", Left),
    ];
    let mut table = Table::new("ΔAIC against markers unrelated to survival", &columns)
        .subtitled(format!("{replicates} replicates for each marker"));
    for (label, marker, null) in
        ranked.iter().filter_map(|(label, marker)| Some((label, marker, marker.calibration.as_ref()?)))
    {
        let values = [
            statistic(null.null_q95),
            p_value(null.null_p),
            p_value(null.null_p_holm),
            null.null_failed.to_string(),
            null.verdict(ranked.len()).words().into(),
        ];
        table.row(start(label, marker).into_iter().chain(values.map(Cell::from)));
    }
    table.footnote("A replicate draws the marker afresh from its own mixed model, keeps the survival data, and repeats the choice of model. The verdict is from the Holm-adjusted p at the 5% level. Failed replicates are not counted in p.");
    Some(Block::Table(Table { sortable: true, ..table }))
}

fn bootstrap(ranked: &[(String, &RankedMarker)]) -> Option<Block> {
    let replicates = ranked.first()?.1.bootstrap.as_ref()?.bootstrap_replicates;
    let columns = [
        ("Marker", Left),
        ("ΔAIC", Decimal),
        ("95% interval", Centre),
        ("Ranks first (%)", Decimal),
        ("Failed replicates", Decimal),
    ];
    let mut table = Table::new("ΔAIC over bootstrap samples of the subjects", &columns)
        .subtitled(format!("{replicates} replicates"));
    for (label, marker, bootstrap) in
        ranked.iter().filter_map(|(label, marker)| Some((label, marker, marker.bootstrap.as_ref()?)))
    {
        let limits = interval(statistic(bootstrap.delta_aic_lower), statistic(bootstrap.delta_aic_upper));
        let values = [
            limits,
            fixed(100.0 * bootstrap.first_share.unwrap_or(f64::NAN), 1),
            bootstrap.bootstrap_failed.to_string(),
        ];
        table.row(start(label, marker).into_iter().chain(values.map(Cell::from)));
    }
    table.footnote("Percentile interval, with each marker's model and the cut points held fixed. A marker does not rank first in a replicate in which its fit failed.");
    Some(Block::Table(Table { sortable: true, ..table }))
}
