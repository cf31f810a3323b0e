//! What `predict` finds for new subjects.

use jointfit_base::points::Point;
use jointfit_read::csv_writer::CsvWriter;
use std::io::{self, Write};

#[derive(Clone, Debug)]
pub struct Predictions {
    pub fit: String,
    pub markers: Vec<String>,
    /// Empty without competing risks.
    pub causes: Vec<String>,
    pub draws: usize,
    pub subjects: Vec<NewSubject>,
}

#[derive(Clone, Debug)]
pub struct NewSubject {
    pub id: String,
    /// At the times that were asked for.
    pub forecast: Forecast,
    /// For the report: each marker's measurements, and the curves as they stood at some visits.
    pub measurements: Vec<Vec<Point>>,
    pub updates: Vec<Forecast>,
}

/// Given survival to the landmark, and the measurements up to it.
#[derive(Clone, Debug)]
pub struct Forecast {
    pub landmark: f64,
    /// Free of every cause.
    pub survival: Vec<Predicted>,
    /// Each cause's cumulative incidence, under competing risks.
    pub incidences: Vec<Vec<Predicted>>,
    /// Each marker's value without its measurement error: for levels a probability, and for counts
    /// a mean.
    pub paths: Vec<Vec<Predicted>>,
}

/// What is not known is NaN.
#[derive(Clone, Copy, Debug)]
pub struct Predicted {
    pub time: f64,
    /// At the estimates and the posterior mode of the random effects.
    pub plug_in: f64,
    /// Over draws of the parameters and the random effects.
    pub mean: f64,
    pub median: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Predictions {
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let incidences = self.causes.iter().map(|cause| format!("incidence_{cause}"));
        let further = self
            .markers
            .iter()
            .cloned()
            .chain(incidences)
            .flat_map(|name| {
                ["plug_in", "mean", "lower", "upper"].map(|end| format!("{name}_{end}"))
            });
        let own = [
            "id", "time", "plug_in", "mean", "median", "lower", "upper", "landmark",
        ]
        .map(String::from);
        let mut csv = CsvWriter::new(out, own.into_iter().chain(further))?;
        for NewSubject { id, forecast, .. } in &self.subjects {
            for (place, s) in forecast.survival.iter().enumerate() {
                let paths = forecast
                    .paths
                    .iter()
                    .chain(&forecast.incidences)
                    .map(|path| path[place])
                    .flat_map(|m| [m.plug_in, m.mean, m.lower, m.upper]);
                let values = [
                    s.time,
                    s.plug_in,
                    s.mean,
                    s.median,
                    s.lower,
                    s.upper,
                    forecast.landmark,
                ];
                values
                    .into_iter()
                    .chain(paths)
                    .map(Some)
                    .fold(csv.text(id), CsvWriter::number)
                    .end_row()?;
            }
        }
        csv.finish()
    }
}
