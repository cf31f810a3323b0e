//! One visit's value of a marker, as a covariate of survival that needs no model for the marker.

use jointfit_base::formula::{Inputs, Recipe};
use jointfit_base::summary::mean;
use jointfit_core::model::{LinkForm, LinkKind, MarkerForm, Measurement, Response, Support};
use jointfit_core::sample::{Series, Visits};

/// At the time of one of the subject's measurements. Values at the same time are averaged.
pub fn value_at(series: &Series, response: &Response, subject: usize, time: f64) -> f64 {
    let rows = series
        .measured(subject)
        .filter(|&row| series.time[row] == time);
    mean(&Vec::from_iter(
        rows.map(|row| as_covariate(response, series.at(row))),
    ))
}

/// A level counts by its place, and a count as log(1 + count) less its offset. A censored value is
/// its limit.
fn as_covariate(response: &Response, measurement: Measurement) -> f64 {
    match response.family.support() {
        Support::Real => measurement.value,
        Support::TwoLevels | Support::Levels => response.level(measurement.value) as f64,
        Support::Counts => measurement.value.ln_1p() - measurement.offset,
    }
}

/// The marker of a model that takes such a value.
pub fn form(name: &str) -> MarkerForm {
    MarkerForm {
        links: vec![LinkForm::plain(LinkKind::Observed)],
        ..MarkerForm::polynomial(name, &Response::default(), None, &Recipe::default())
    }
}

/// Its visits: one for each subject, at time 0.
pub fn visits(values: &[f64]) -> Visits {
    Visits {
        series: Series::new(
            (0..=values.len()).collect(),
            vec![0.0; values.len()],
            values.iter().copied().map(Measurement::exact),
        ),
        fixed: Inputs::default(),
        random: Inputs::default(),
        links: vec![Inputs::default()],
        gaps: None,
    }
}
