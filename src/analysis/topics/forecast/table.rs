//! `forecast.csv`.

use crate::results::Results;
use jointfit_base::wording::shortest;
use jointfit_read::csv_writer::CsvWriter;
use std::io::{self, Write};

/// A place on the calendar is written as a date where the calendar has dates.
pub fn write(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let mut csv = CsvWriter::new(out, "fit quantity time estimate lower upper".split(' '))?;
    let Some(forecast) = &results.topics.forecast else {
        return csv.finish();
    };
    let place = |csv: &mut CsvWriter<_>, place: Option<f64>| {
        match place.filter(|_| forecast.clock.days.is_some()) {
            Some(day) => csv.text(&forecast.clock.text(day, shortest)),
            None => csv.number(place),
        };
    };
    for fit in &forecast.fits {
        let mut successes = Vec::new();
        for total in &fit.totals {
            place(csv.text(&fit.fit).text("events"), Some(total.at));
            csv.numbers([total.mean, total.lower, total.upper].map(Some))
                .end_row()?;
            successes.extend(total.success.map(|chance| (Some(total.at), chance)));
        }
        if let Some(target) = fit.target {
            csv.text(&fit.fit).text("time_to_target");
            for cell in [None, target.median, target.lower, target.upper] {
                place(&mut csv, cell);
            }
            csv.end_row()?;
            successes.extend(target.success.map(|chance| (None, chance)));
        }
        for (at, chance) in successes {
            place(csv.text(&fit.fit).text("success"), at);
            csv.numbers([Some(chance), None, None]).end_row()?;
        }
    }
    csv.finish()
}
