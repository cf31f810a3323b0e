//! The law of one subject's random effects, given the measurements and then the outcome too.
//!
//! Given the exact normal measurements it is normal, b = m + Re with e standard. The outcome and
//! any other measurements tilt that, so modes, moments and draws are all found in e, where a
//! singular Ω does no harm.

use super::mean::{LinearDesign, MeanAt};
use super::model::{FittedModel, ParameterValues};
use super::nodes::Nodes;
use super::predictors::Predictors;
use super::timeline::Timeline;
use crate::model::{Bound, Family, Measurement, MeasurementLaw};
use crate::sample::Sample;
use nalgebra::{Cholesky, DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::{Exp1, StandardNormal};

/// Nodes on the two axes along which the outcome says most, and Sobol points across any others.
const POINTS: [usize; 3] = [15, 7, 32];
/// Likewise where measurements skew the law too: in a plane, and in more dimensions.
const SKEWED_POINTS: [[usize; 3]; 2] = [[61, 61, 1], [21, 15, 64]];

/// Of the visits up to some time.
pub struct SufficientStatistics {
    /// Z′[Z X y] of each marker's exact normal measurements.
    products: Vec<DMatrix<f64>>,
    others: Vec<OtherRow>,
    /// Those of the markers whose mean is a curve.
    curved: Vec<(MeanAt, Measurement)>,
}

/// A measurement that has no closed form.
#[derive(Clone)]
struct OtherRow {
    marker: usize,
    measurement: Measurement,
    x: Vec<f64>,
    /// For all of b.
    z: DVector<f64>,
}

impl SufficientStatistics {
    pub fn new(fitted: &FittedModel, sample: &Sample, subject: usize, until: f64) -> Self {
        let (mut all_products, mut others, mut curved) = (Vec::new(), Vec::new(), Vec::new());
        for (marker, places) in fitted.layout.markers.iter().enumerate() {
            let (series, q) = (&sample.markers[marker].series, places.effects.len());
            let is_normal =
                fitted.model.definition.markers[marker].response.family == Family::Normal;
            let products = all_products.push_mut(DMatrix::zeros(q, q + places.fixed.len() + 1));
            for row in series
                .measured(subject)
                .filter(|&row| series.time[row] <= until && q > 0)
            {
                let (mean, measurement) = (
                    fitted.mean_at(sample, marker, row, series.time[row]),
                    series.at(row),
                );
                if mean.curve.is_some() {
                    curved.push((mean, measurement));
                    continue;
                }
                let LinearDesign { x, z } = mean.design;
                if !is_normal || measurement.bound != Bound::Exact {
                    let mut whole = DVector::zeros(fitted.layout.effects());
                    whole.as_mut_slice()[places.effects.clone()].copy_from_slice(&z);
                    others.push(OtherRow {
                        marker,
                        measurement,
                        x,
                        z: whole,
                    });
                    continue;
                }
                for (mut column, factor) in products
                    .column_iter_mut()
                    .zip(z.iter().chain(&x).chain([&measurement.value]))
                {
                    for (total, z) in column.iter_mut().zip(&z) {
                        *total += factor * z;
                    }
                }
            }
        }
        Self {
            products: all_products,
            others,
            curved,
        }
    }
}

/// m and R at the last parameters that were set. It keeps its memory from one to the next.
pub struct EffectsPosterior<'a> {
    fitted: &'a FittedModel,
    mean: DVector<f64>,
    root: DMatrix<f64>,
    gram: DMatrix<f64>,
    residual: DVector<f64>,
    /// b at the last point that was placed.
    effects: DVector<f64>,
    /// The other measurements, each with its x′β, and each marker's law.
    others: Vec<(OtherRow, f64)>,
    laws: Vec<MeasurementLaw>,
    /// The measurements about a curve, and the parameters if there are any.
    curved: Vec<(MeanAt, Measurement)>,
    theta: Option<ParameterValues>,
}

/// The posterior's mode in e, with the principal axes there and its standard deviation along each.
pub struct Mode {
    pub centre: DVector<f64>,
    axes: DMatrix<f64>,
    widths: DVector<f64>,
}

impl Mode {
    /// How many of its axes the outcome or the other measurements bend. They come first.
    pub(super) fn bent_axes(&self) -> usize {
        self.widths
            .iter()
            .filter(|&&width| width < 1.0 - 1e-12)
            .count()
    }

    /// A square root of the covariance matrix of e, for the normal law that matches the posterior
    /// here.
    pub(super) fn frame(&self) -> DMatrix<f64> {
        &self.axes * DMatrix::from_diagonal(&self.widths)
    }

    /// Another such root, whose leading axes are those along which a second posterior differs most.
    pub(super) fn frame_towards(&self, other: &Self) -> DMatrix<f64> {
        let frame = self.frame();
        // The other's precision matrix in this frame is W′W.
        let scales = DMatrix::from_diagonal(&other.widths.map(f64::recip));
        let whitened = scales * other.axes.tr_mul(&frame);
        let (vectors, _) = principal_axes(whitened.tr_mul(&whitened), |value| value.ln().abs());
        frame * vectors
    }
}

/// The eigenvectors and eigenvalues of a precision matrix, with the most important first.
fn principal_axes(
    precision: DMatrix<f64>,
    importance: fn(f64) -> f64,
) -> (DMatrix<f64>, DVector<f64>) {
    let q = precision.nrows();
    let eigen = (q > 0)
        .then(|| precision.try_symmetric_eigen(f64::EPSILON, 1000))
        .flatten();
    let (vectors, values) = eigen.map_or(
        (DMatrix::identity(q, q), DVector::repeat(q, 1.0)),
        |eigen| (eigen.eigenvectors, eigen.eigenvalues),
    );
    let mut order: Vec<usize> = (0..q).collect();
    order.sort_by(|&a, &b| importance(values[b]).total_cmp(&importance(values[a])));
    (vectors.select_columns(&order), values.select_rows(&order))
}

impl<'a> EffectsPosterior<'a> {
    pub fn new(
        fitted: &'a FittedModel,
        statistics: &SufficientStatistics,
        theta: &ParameterValues,
    ) -> Self {
        let q = fitted.layout.effects();
        let (vector, matrix) = (|| DVector::zeros(q), || DMatrix::zeros(q, q));
        let mut posterior = Self {
            mean: vector(),
            root: matrix(),
            gram: matrix(),
            residual: vector(),
            effects: vector(),
            others: statistics
                .others
                .iter()
                .map(|row| (row.clone(), 0.0))
                .collect(),
            laws: Vec::new(),
            fitted,
            curved: statistics.curved.clone(),
            theta: None,
        };
        posterior.set(statistics, theta);
        posterior
    }

    /// With I + L′GL = CC′, R = LC⁻ᵀ and m = RR′h.
    pub fn set(&mut self, statistics: &SufficientStatistics, theta: &ParameterValues) {
        let fitted = self.fitted;
        self.theta = (!self.curved.is_empty()).then(|| theta.clone());
        for (row, fixed) in &mut self.others {
            let beta = &theta.values[fitted.layout.markers[row.marker].fixed.clone()];
            *fixed = row.x.iter().zip(beta).map(|(x, beta)| x * beta).sum();
        }
        if self.is_skewed() {
            self.laws = (0..fitted.layout.markers.len())
                .map(|marker| fitted.law(marker, theta))
                .collect();
        }
        self.gram.fill(0.0);
        for (places, products) in fitted.layout.markers.iter().zip(&statistics.products) {
            let (first, q) = (places.effects.start, places.effects.len());
            let precision = places
                .scale
                .map_or(0.0, |place| theta.values[place].powi(-2));
            for i in 0..q {
                let fitted: f64 = places
                    .fixed
                    .clone()
                    .enumerate()
                    .map(|(j, place)| products[(i, q + j)] * theta.values[place])
                    .sum();
                self.residual[first + i] =
                    precision * (products[(i, products.ncols() - 1)] - fitted);
                for j in 0..q {
                    self.gram[(first + i, first + j)] = precision * products[(i, j)];
                }
            }
        }
        self.gram.mul_to(&theta.root, &mut self.root);
        theta.root.tr_mul_to(&self.root, &mut self.gram);
        (0..self.mean.len()).for_each(|i| self.gram[(i, i)] += 1.0);
        self.gram =
            Cholesky::new_unchecked(std::mem::replace(&mut self.gram, DMatrix::zeros(0, 0)))
                .unpack_dirty();
        for j in 0..self.mean.len() {
            for i in 0..self.mean.len() {
                let earlier: f64 = (0..j).map(|k| self.root[(i, k)] * self.gram[(j, k)]).sum();
                self.root[(i, j)] = (theta.root[(i, j)] - earlier) / self.gram[(j, j)];
            }
        }
        self.root.tr_mul_to(&self.residual, &mut self.effects);
        self.root.mul_to(&self.effects, &mut self.mean);
    }

    /// Whether some measurements have no closed form.
    pub(super) fn is_skewed(&self) -> bool {
        self.others.len() + self.curved.len() > 0
    }

    /// b at a point.
    pub fn place(&mut self, e: &DVector<f64>) -> &[f64] {
        self.effects.copy_from(&self.mean);
        self.effects.gemv(1.0, &self.root, e, 1.0);
        self.effects.as_slice()
    }

    /// The log-likelihood of the other measurements at the last point that was placed, but for a
    /// constant. `visit` gets each one's z, with the derivative in its m and a curvature.
    pub(super) fn log_of_others(&self, mut visit: impl FnMut(&DVector<f64>, f64, f64)) -> f64 {
        let mut total = 0.0;
        for (row, fixed) in &self.others {
            let [log, first, second] =
                self.laws[row.marker].log_kernel(row.measurement, fixed + row.z.dot(&self.effects));
            visit(&row.z, first, second);
            total += log;
        }
        // A curve need not be log-concave, so its curvature is that of Gauss and Newton.
        let (fitted, effects) = (self.fitted, self.effects.as_slice());
        for ((mean, y), theta) in self.curved.iter().zip(self.theta.iter().cycle()) {
            let [log, first, second] =
                self.laws[mean.marker].log_kernel(*y, mean.value(fitted, theta, effects));
            let mut z = DVector::zeros(effects.len());
            z.as_mut_slice()[fitted.layout.markers[mean.marker].effects.clone()]
                .copy_from_slice(&mean.loading(fitted, theta, effects));
            visit(&z, first, second);
            total += log;
        }
        total
    }

    fn log_posterior(&mut self, line: &Timeline<'_>, e: &DVector<f64>) -> f64 {
        line.log_likelihood(self.place(e), |_, _, _| {}) + self.log_of_others(|_, _, _| {})
            - 0.5 * e.norm_squared()
    }

    /// By Newton's method with halved steps.
    pub fn mode(&mut self, line: &Timeline<'_>) -> Mode {
        let q = self.mean.len();
        let (mut centre, mut precision) = (DVector::zeros(q), DMatrix::identity(q, q));
        for _ in 0..if q == 0 { 0 } else { 100 } {
            let (mut score, mut curvature) = (DVector::zeros(q), DMatrix::zeros(q, q));
            let effects = self.place(&centre);
            let height = line.log_likelihood(effects, |node, first, second| {
                let loading = line.gradient(node, effects);
                let loading = nalgebra::DVectorView::from_slice(&loading, q);
                score.axpy(first, &loading, 1.0);
                curvature.ger(second, &loading, &loading, 1.0);
            }) + self.log_of_others(|z, first, second| {
                score.axpy(first, z, 1.0);
                curvature.ger(second, z, z, 1.0);
            }) - 0.5 * centre.norm_squared();
            precision = self.root.tr_mul(&(curvature * &self.root)) + DMatrix::identity(q, q);
            let gradient = self.root.tr_mul(&score) - &centre;
            let Some(mut step) = precision
                .clone()
                .cholesky()
                .map(|factor| factor.solve(&gradient))
            else {
                break;
            };
            let decrement = step.dot(&gradient);
            while decrement > 1e-6
                && step.amax() > 1e-9
                && self.log_posterior(line, &(&centre + &step)) < height
            {
                step *= 0.5;
            }
            centre += step;
            if decrement < 1e-12 || decrement.is_nan() {
                break;
            }
        }
        let (axes, values) = principal_axes(precision, |value| value);
        Mode {
            centre,
            axes,
            widths: values.map(|value| value.max(1.0).sqrt().recip()),
        }
    }

    /// The posterior's mean and standard deviations. Axes that the outcome does not bend stay
    /// normal.
    pub fn moments(
        &mut self,
        line: &Timeline<'_>,
        mode: &Mode,
        subject: usize,
    ) -> (DVector<f64>, DVector<f64>) {
        let q = self.mean.len();
        let bent = mode.bent_axes();
        let points = if self.is_skewed() {
            SKEWED_POINTS[usize::from(bent > 2)]
        } else {
            POINTS
        };
        let nodes = Nodes {
            gauss: &points[..2],
            scattered: points[2],
            scramble: subject,
            axes: bent,
        };
        let mut e = DVector::zeros(q);
        let height = self.log_posterior(line, &mode.centre);
        let frame = mode.frame();
        let (mut total, mut first, mut second) = (0.0, DVector::zeros(q), DMatrix::zeros(q, q));
        nodes.for_each(q, |x, rule| {
            e.copy_from(&mode.centre);
            e.gemv(1.0, &frame, x, 1.0);
            let weight =
                rule * (self.log_posterior(line, &e) - height + 0.5 * x.norm_squared()).exp();
            total += weight;
            first.axpy(weight, x, 1.0);
            second.ger(weight, x, x, 1.0);
        });
        let mean = first / total;
        let mut covariance = second / total - &mean * mean.transpose();
        (bent..q).for_each(|axis| covariance[(axis, axis)] = 1.0);
        let chain = &self.root * &frame;
        let spreads = (&chain * covariance)
            .component_mul(&chain)
            .column_sum()
            .map(|variance| variance.max(0.0).sqrt());
        (
            DVector::from_column_slice(self.place(&(&mode.centre + frame * mean))),
            spreads,
        )
    }
}

/// The normal law that matches a subject's posterior at its mode, given the measurements and the
/// outcome.
pub struct Peak {
    pub effects: DVector<f64>,
    /// A square root of its covariance matrix.
    pub root: DMatrix<f64>,
}

impl Peak {
    /// `line` is the subject's outcome, set to the estimates.
    pub fn new(predictors: &Predictors<'_>, subject: usize, line: &Timeline<'_>) -> Self {
        let fitted = predictors.fitted;
        let statistics =
            SufficientStatistics::new(fitted, predictors.sample, subject, f64::INFINITY);
        let mut posterior = EffectsPosterior::new(fitted, &statistics, &fitted.estimates);
        let mode = posterior.mode(line);
        Self {
            effects: DVector::from_column_slice(posterior.place(&mode.centre)),
            root: &posterior.root * mode.frame(),
        }
    }
}

/// Metropolis-Hastings with independent proposals, as in Rizopoulos (2010), section 2.4. The chain
/// runs in e, which follows each draw of the parameters, so the proposals fit them all.
pub struct Sampler {
    mode: Mode,
    state: DVector<f64>,
    /// The log density of the proposals at the state.
    density: f64,
    proposal: DVector<f64>,
    scratch: DVector<f64>,
}

/// Proposals for each draw, and where measurements tilt the law too.
const STEPS: usize = 2;
const MORE_STEPS: usize = 8;
/// The share of proposals that come from the law given the measurements alone. Its tails cover the
/// posterior's, which a normal law at the mode may not.
const WIDE: f64 = 0.2;

impl Sampler {
    pub fn new(mode: Mode) -> Self {
        let state = mode.centre.clone();
        let mut sampler = Self {
            density: 0.0,
            proposal: state.clone(),
            scratch: state.clone(),
            state,
            mode,
        };
        sampler.density = sampler.proposal_density();
        sampler
    }

    fn proposal_density(&mut self) -> f64 {
        let Mode {
            centre,
            axes,
            widths,
        } = &self.mode;
        let along = |(axis, width): (nalgebra::DVectorView<'_, f64>, &f64)| {
            (axis.dot(&self.proposal) - axis.dot(centre)) / width
        };
        let distance: f64 = axes
            .column_iter()
            .zip(widths)
            .map(along)
            .map(|x| x * x)
            .sum();
        ((1.0 - WIDE) * (-0.5 * distance).exp() / widths.product()
            + WIDE * (-0.5 * self.proposal.norm_squared()).exp())
        .ln()
    }

    /// The timeline and the law must be set to the same parameters.
    pub fn draw<'l>(
        &mut self,
        posterior: &'l mut EffectsPosterior<'_>,
        line: &Timeline<'_>,
        rng: &mut impl Rng,
    ) -> &'l [f64] {
        if self.state.is_empty() {
            return &[];
        }
        let mut weight = posterior.log_posterior(line, &self.state) - self.density;
        for _ in 0..if posterior.is_skewed() {
            MORE_STEPS
        } else {
            STEPS
        } {
            for e in self.proposal.iter_mut() {
                *e = rng.sample(StandardNormal);
            }
            if rng.random::<f64>() >= WIDE {
                self.scratch
                    .zip_zip_apply(&self.proposal, &self.mode.widths, |x, e, width| {
                        *x = e * width
                    });
                self.proposal.copy_from(&self.mode.centre);
                self.proposal.gemv(1.0, &self.mode.axes, &self.scratch, 1.0);
            }
            let density = self.proposal_density();
            let next = posterior.log_posterior(line, &self.proposal) - density;
            if next > weight - rng.sample::<f64, _>(Exp1) {
                std::mem::swap(&mut self.state, &mut self.proposal);
                (weight, self.density) = (next, density);
            }
        }
        posterior.place(&self.state)
    }
}
