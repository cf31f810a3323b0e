//! `subgroups.csv`.

use crate::results::Results;
use crate::results::texts::joined;
use jointfit_core::model::Part;
use jointfit_read::csv_writer::CsvWriter;
use std::collections::HashMap;
use std::io::{self, Write};

/// A row for each association coefficient of each level.
pub fn subgroups(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let header = "fit marker by level status subjects events delta_aic delta_bic term estimate se \
        lower upper p interaction_statistic interaction_df interaction_p reason cause";
    let mut csv = CsvWriter::new(out, header.split(' '))?;
    let wholes = HashMap::<_, _>::from_iter(results.fits.iter().map(|fit| (&fit.id, fit)));
    for own in results
        .topics
        .subgroups
        .iter()
        .flat_map(|subgroups| &subgroups.fits)
    {
        let Some(whole) = wholes.get(&own.fit) else {
            continue;
        };
        let mut links = Vec::from_iter(whole.part(Part::Association).map(|p| Some(&p.name)));
        // A model without links still has its ΔAIC.
        links.resize(links.len().max(1), None);
        for (level, link) in own
            .levels
            .iter()
            .flat_map(|level| links.iter().map(move |link| (level, *link)))
        {
            let marker = link.and_then(|name| name.marker.clone());
            csv.text(&own.fit)
                .text(&marker.unwrap_or_else(|| whole.markers.join(" + ")));
            csv.text(&own.by)
                .text(level.level.as_deref().unwrap_or_default());
            csv.text(
                level
                    .fit
                    .as_ref()
                    .map_or("not estimable", |fit| fit.status.name()),
            );
            csv.count(level.subjects).count(level.events);
            let statistics = level.fit.as_ref().and_then(|fit| fit.statistics);
            csv.numbers([
                statistics.map(|s| s.delta_aic),
                statistics.map(|s| s.delta_bic),
            ]);
            csv.text(&link.map_or(String::new(), |name| name.term.to_string()));
            let found = link.and_then(|name| level.parameter(name));
            csv.numbers(found.map_or([None; 5], |p| [p.estimate, p.se, p.lower, p.upper, p.p]));
            csv.numbers(own.interaction.map_or([None; 3], |test| {
                [test.statistic, test.df as f64, test.p].map(Some)
            }));
            csv.text(&joined(&level.reason));
            csv.text(
                link.and_then(|name| name.cause.as_deref())
                    .unwrap_or_default(),
            )
            .end_row()?;
        }
    }
    csv.finish()
}
