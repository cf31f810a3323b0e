//! The gaps between random visits: a Weibull model with a gamma frailty, equation (10) of the
//! paper.
//!
//! A gap u has the hazard ω φ ψ u^(ψ−1) exp(x′β), and ω has mean 1 and variance v. The gap from
//! the last visit to the subject's exit is censored; leaving it out would favour short gaps.

use super::saved::{VisitEstimate, VisitModel};
use jointfit_base::summary::{first_dependent, mean, square_root};
use jointfit_core::model::Outcome;
use jointfit_core::optimize::{Expansion, Limits, Objective, Stop, newton};
use jointfit_core::sample::{GapDesign, Series};
use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::{Exp1, Gamma, StandardNormal};

const LIMITS: Limits = Limits {
    iterations: 200,
    decrement: 1e-12,
    step: 1e-4,
    noise: 0.0,
    radius: 10.0,
    is_approximate: false,
};

struct Gap {
    /// 1 and the covariates.
    x: DVector<f64>,
    /// In units of the geometric mean of all gaps.
    log_length: f64,
    ends_in_visit: bool,
}

/// Each subject's gaps. The parameters are log φ, β, log ψ and, if there is a frailty, log v.
struct Likelihood(Vec<Vec<Gap>>);

pub struct GapModel<'a> {
    series: &'a Series,
    design: &'a GapDesign,
    outcomes: &'a [Outcome],
    likelihood: Likelihood,
    log_unit: f64,
    estimates: DVector<f64>,
    covariance: DMatrix<f64>,
    spread: DMatrix<f64>,
}

/// One value of the parameters.
pub struct GapParameters {
    coefficients: DVector<f64>,
    shape: f64,
    variance: f64,
}

impl GapParameters {
    fn new(point: &[f64], width: usize) -> Self {
        Self {
            coefficients: DVector::from_column_slice(&point[..width]),
            shape: point[width].exp(),
            variance: point.get(width + 1).map_or(0.0, |log| log.exp()),
        }
    }

    fn log_hazard(&self, gap: &Gap) -> f64 {
        self.coefficients.dot(&gap.x) + self.shape * gap.log_length
    }

    /// A subject's visits d, and their expected number A without the frailty.
    fn totals(&self, gaps: &[Gap]) -> (f64, f64) {
        gaps.iter().fold((0.0, 0.0), |(d, a), gap| {
            (
                d + f64::from(gap.ends_in_visit),
                a + self.log_hazard(gap).exp(),
            )
        })
    }
}

impl Objective for Likelihood {
    type Output = Expansion;

    /// The frailty integrates to Πₖ (1 + kv) · (1 + vA)^(−1/v − d), with k from 0 to d − 1.
    fn expand(&self, point: &[f64]) -> Expansion {
        let width = self.0.iter().flatten().next().map_or(0, |gap| gap.x.len());
        let (pace, size) = (GapParameters::new(point, width), point.len());
        let mut value = 0.0;
        let mut gradient = DVector::zeros(size);
        let mut information = DMatrix::zeros(size, size);
        let v = pace.variance;
        let mut derivative = DVector::zeros(size);
        let mut total_slope = DVector::zeros(size);
        for gaps in &self.0 {
            let (d, a) = pace.totals(gaps);
            let (growth, log_growth) = (1.0 + v * a, if v > 0.0 { (v * a).ln_1p() / v } else { a });
            let frailty = (1.0 + d * v) / growth;
            total_slope.fill(0.0);
            for gap in gaps {
                let (log, visit) = (pace.log_hazard(gap), f64::from(gap.ends_in_visit));
                derivative.rows_mut(0, width).copy_from(&gap.x);
                derivative[width] = pace.shape * gap.log_length;
                value += visit * (log + point[width] - gap.log_length);
                gradient.axpy(visit - frailty * log.exp(), &derivative, 1.0);
                gradient[width] += visit;
                information.ger(frailty * log.exp(), &derivative, &derivative, 1.0);
                information[(width, width)] -= (visit - frailty * log.exp()) * derivative[width];
                total_slope.axpy(log.exp(), &derivative, 1.0);
            }
            value -= (1.0 + d * v) * log_growth;
            if size > width + 1 {
                let (last, excess) = (width + 1, v * (d - a) / growth.powi(2));
                information.ger(-v * frailty / growth, &total_slope, &total_slope, 1.0);
                for (place, derivative) in total_slope.iter().enumerate() {
                    information[(place, last)] += excess * derivative;
                    information[(last, place)] += excess * derivative;
                }
                gradient[last] += log_growth - frailty * a;
                information[(last, last)] += log_growth - a / growth + a * excess;
                for step in (1..d as usize).map(|k| k as f64 * v) {
                    value += step.ln_1p();
                    gradient[last] += step / (1.0 + step);
                    information[(last, last)] -= step / (1.0 + step).powi(2);
                }
            }
        }
        Expansion {
            value,
            gradient,
            information,
        }
    }
}

fn covariates(design: &GapDesign, time: f64, inputs: &[f64]) -> DVector<f64> {
    DVector::from_iterator(
        design.recipe.width() + 1,
        [1.0].into_iter().chain(design.recipe.row(time, inputs)),
    )
}

impl<'a> GapModel<'a> {
    pub fn fit(
        series: &'a Series,
        design: &'a GapDesign,
        outcomes: &'a [Outcome],
    ) -> Result<Self, String> {
        let mut likelihood = Likelihood(Vec::new());
        for (rows, outcome) in series.subjects().zip(outcomes) {
            let gaps = likelihood.0.push_mut(Vec::new());
            for row in rows.clone() {
                let start = series.time[row];
                let next_visit = series.time[..rows.end].get(row + 1);
                let length = next_visit.unwrap_or(&outcome.exit) - start;
                if length > 0.0 {
                    gaps.push(Gap {
                        x: covariates(design, start, design.inputs.row(row)),
                        log_length: length.ln(),
                        ends_in_visit: next_visit.is_some(),
                    });
                }
            }
        }
        let mut whole = Vec::from_iter(likelihood.0.iter().flatten());
        whole.retain(|gap| gap.ends_in_visit);
        let width = design.recipe.width() + 1;
        let log_unit = mean(&Vec::from_iter(whole.iter().map(|gap| gap.log_length)));
        if whole
            .iter()
            .all(|gap| (gap.log_length - log_unit).abs() < 1e-6)
        {
            return Err(
                "the gaps between visits do not vary, so give the planned times in visits".into(),
            );
        }
        let mut gram = DMatrix::zeros(width, width);
        for gap in whole {
            gram += &gap.x * gap.x.transpose();
        }
        if let Some((column, _)) = first_dependent(&gram) {
            return Err(format!(
                "{} of visit_covariates is constant or follows from the others",
                design.recipe.columns()[column - 1].name
            ));
        }
        for gap in likelihood.0.iter_mut().flatten() {
            gap.log_length -= log_unit;
        }
        let mut optimum = newton(&likelihood, &vec![0.0; width + 1], LIMITS);
        // The slope in v at 0 tells whether subjects differ more than chance allows.
        let plain = GapParameters::new(&optimum.point, width);
        let totals = likelihood.0.iter().map(|gaps| plain.totals(gaps));
        if totals.map(|(d, a)| (d - a).powi(2) - d).sum::<f64>() > 0.0 {
            optimum = newton(&likelihood, &[&optimum.point[..], &[-2.0]].concat(), LIMITS);
        }
        let no_maximum = "its likelihood has no maximum";
        let factor = optimum.top.information.cholesky();
        let factor = factor.filter(|_| optimum.stop == Stop::Converged);
        let covariance = factor.ok_or(no_maximum)?.inverse();
        let spread = square_root(&covariance).ok_or(no_maximum)?;
        Ok(Self {
            series,
            design,
            outcomes,
            likelihood,
            log_unit,
            estimates: optimum.point.into(),
            covariance,
            spread,
        })
    }

    fn width(&self) -> usize {
        self.design.recipe.width() + 1
    }

    /// v is drawn on its own scale, since near 0 its logarithm is all but unknown.
    pub fn draw(&self, rng: &mut impl Rng) -> GapParameters {
        let step =
            &self.spread * DVector::from_fn(self.spread.ncols(), |_, _| rng.sample(StandardNormal));
        let variance = self.estimates.get(self.width() + 1).map_or(0.0, |log| {
            log.exp() * (1.0 + step[self.width() + 1]).max(0.0)
        });
        GapParameters {
            variance,
            ..GapParameters::new((&self.estimates + step).as_slice(), self.width())
        }
    }

    pub fn summary(&self, marker: &str) -> VisitModel {
        let (width, covariance) = (self.width(), &self.covariance);
        let pace = GapParameters::new(self.estimates.as_slice(), width);
        let se = |place: usize| covariance[(place, place)].sqrt();
        // In the user's unit of time, log φ is less by ψ log(unit).
        let shift = pace.shape * self.log_unit;
        let scale_se = (covariance[(0, 0)] - 2.0 * shift * covariance[(0, width)]
            + (shift * se(width)).powi(2))
        .sqrt();
        let mut estimates = Vec::new();
        let mut add = |term: &str, estimate: f64, se: Option<f64>| {
            let term = term.to_owned();
            estimates.push(VisitEstimate { term, estimate, se });
        };
        add("log_scale", pace.coefficients[0] - shift, Some(scale_se));
        for (column, place) in self.design.recipe.columns().iter().zip(1..) {
            add(&column.name, pace.coefficients[place], Some(se(place)));
        }
        add("shape", pace.shape, Some(pace.shape * se(width)));
        let variance_se = (pace.variance > 0.0).then(|| pace.variance * se(width + 1));
        add("frailty_variance", pace.variance, variance_se);
        let count = |ending: bool| {
            let gaps = self.likelihood.0.iter().flatten();
            gaps.filter(|gap| gap.ends_in_visit == ending).count()
        };
        VisitModel {
            marker: marker.to_owned(),
            gaps: count(true),
            censored: count(false),
            estimates,
        }
    }

    /// With a frailty drawn from its posterior, which is a gamma law too.
    pub fn visitor(
        &'a self,
        subject: usize,
        pace: &'a GapParameters,
        rng: &mut impl Rng,
    ) -> Visitor<'a> {
        let (d, a) = pace.totals(&self.likelihood.0[subject]);
        let v = pace.variance;
        let last = self.series.rows(subject).end - 1;
        let frailty = if v > 1e-9 {
            Gamma::new(v.recip() + d, (v.recip() + a).recip())
                .map_or(1.0, |gamma| rng.sample(gamma))
        } else {
            1.0
        };
        let time = self.series.time[last];
        let inputs = self.design.inputs.row(last).to_vec();
        Visitor {
            model: self,
            pace,
            frailty,
            time,
            waited: (self.outcomes[subject].exit - time).max(0.0),
            inputs,
        }
    }
}

/// One subject's visits after the exit.
pub struct Visitor<'a> {
    model: &'a GapModel<'a>,
    pace: &'a GapParameters,
    frailty: f64,
    time: f64,
    /// How long the coming gap is known to have lasted.
    waited: f64,
    inputs: Vec<f64>,
}

impl Visitor<'_> {
    pub fn next(&mut self, rng: &mut impl Rng) -> Option<f64> {
        let (pace, unit) = (self.pace, self.model.log_unit.exp());
        let rate = self.frailty
            * pace
                .coefficients
                .dot(&covariates(self.model.design, self.time, &self.inputs))
                .exp();
        let passed = (std::mem::take(&mut self.waited) / unit).powf(pace.shape);
        self.time += unit * (passed + rng.sample::<f64, _>(Exp1) / rate).powf(pace.shape.recip());
        self.time.is_finite().then_some(self.time)
    }

    pub fn measure(&mut self, value: f64) {
        self.model
            .design
            .previous
            .inspect(|&place| self.inputs[place] = value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn likelihood() -> Likelihood {
        let gap = |x: f64, length: f64, ends_in_visit: bool| Gap {
            x: nalgebra::dvector![1.0, x],
            log_length: f64::ln(length),
            ends_in_visit,
        };
        Likelihood(vec![
            vec![
                gap(0.5, 1.0, true),
                gap(-1.0, 2.0, true),
                gap(0.2, 3.0, false),
            ],
            vec![gap(2.0, 0.5, false)],
        ])
    }

    #[test]
    fn the_likelihood_by_hand() {
        // With φ = ψ = v = 1 and β = 0, ω is exponential: E ω² exp(−6ω) = 2/7³ and E exp(−ω/2) =
        // 2/3.
        assert!(
            (likelihood().expand(&[0.0; 4]).value - (2.0_f64 / 343.0 * 2.0 / 3.0).ln()).abs()
                < 1e-14
        );
    }

    #[test]
    fn derivatives_match_differences() {
        for point in [&[0.3, -0.4, 0.2, -0.5][..], &[0.3, -0.4, 0.2]] {
            let exact = likelihood().expand(point);
            for place in 0..point.len() {
                let [low, high] = [-1e-5, 1e-5].map(|step| {
                    let mut moved = point.to_vec();
                    moved[place] += step;
                    likelihood().expand(&moved)
                });
                assert!(((high.value - low.value) / 2e-5 - exact.gradient[place]).abs() < 1e-7);
                assert!(
                    ((low.gradient - high.gradient) / 2e-5 - exact.information.column(place))
                        .amax()
                        < 1e-7
                );
            }
        }
    }
}
