//! `treatment.csv` and `mixed.csv`.

use super::saved::{ArmEffects, Effect};
use crate::results::Results;
use jointfit_read::csv_writer::CsvWriter;
use std::io::{self, Write};

/// A row for each quantity of `[treatment]`.
pub fn treatment(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    write_effects(results, out, |fit| &fit.effects)
}

/// Likewise for the mixed model of each `[[model]]`, fitted alone.
pub fn mixed(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    write_effects(results, out, |fit| &fit.mixed)
}

fn write_effects(
    results: &Results,
    out: &mut dyn Write,
    rows: fn(&ArmEffects) -> &[Effect],
) -> io::Result<()> {
    let header = "fit quantity marker cause arm time estimate se lower upper p";
    let mut csv = CsvWriter::new(out, header.split(' '))?;
    for own in results
        .topics
        .treatment
        .iter()
        .flat_map(|treatment| &treatment.fits)
    {
        for row in rows(own) {
            let marker = row.marker.as_deref().unwrap_or_default();
            let cause = row.cause.as_deref().unwrap_or_default();
            csv.texts([&own.fit, row.quantity.name(), marker, cause, &row.arm]);
            csv.number(Some(row.time))
                .numbers(row.inference.numbers())
                .end_row()?;
        }
    }
    csv.finish()
}
