//! What each link is: a sum of ingredient × feature, in the user's units.
//!
//! A feature is a function of the subject and the time, and an ingredient is 1, a βⱼ or a bⱼ. With
//! m(t) = x(t)′β + z(t)′b, `value` is m(t − lag), `slope` is m′(t), `area` is ∫₀ᵗ m, and
//! `deviation` is z(t)′b. [`ingredients`] has one line for each kind of link.

use super::last_value::LastValue;
use super::stretches;
use crate::math::quadrature::legendre;
use crate::model::{Association, Baseline, Definition, LinkKind, Model};
use crate::sample::{Sample, Series};
use jointfit_base::collections::distinct;
use jointfit_base::formula::{AtomColumn, Inputs, Recipe};
use std::sync::Arc;

/// Nodes on each smooth stretch of an area: exact up to degree 19.
const AREA_POINTS: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    /// x(max(t − lag, 0)).
    Lagged(f64),
    Slope,
    Area,
}

/// A product of a recipe's parts. Covariates are carried forward from the last visit.
#[derive(Clone)]
pub struct Column<'a> {
    recipe: &'a Recipe,
    inputs: &'a Inputs,
    /// The visits that the inputs belong to, unless they are by subject.
    series: Option<&'a Series>,
    parts: Vec<AtomColumn>,
    operation: Operation,
    /// No break is sought past this time.
    end: f64,
    /// The breaks of the parts that read no data.
    common_breaks: Vec<f64>,
}

/// A function of the subject and the time.
#[derive(Clone)]
pub enum Feature<'a> {
    One,
    Column(Column<'a>),

    Observed(Arc<LastValue>),
    /// 1 in this probit interval.
    Interval(&'a Baseline, usize),
    Product(Box<[Self; 2]>),
}

impl<'a> Column<'a> {
    fn reads(&self, part: AtomColumn) -> Vec<usize> {
        self.recipe.curve(part).inputs()
    }

    fn row(&self, subject: usize, time: f64) -> &[f64] {
        self.inputs.row(
            self.series
                .map_or(subject, |series| series.row_at(subject, time)),
        )
    }

    fn rows(&self, subject: usize) -> std::ops::Range<usize> {
        self.series
            .map_or(subject..subject + 1, |series| series.rows(subject))
    }

    fn at(&self, subject: usize, time: f64) -> f64 {
        let plain = |time: f64| self.recipe.at(&self.parts, time, self.row(subject, time));
        match self.operation {
            Operation::Lagged(lag) => plain((time - lag).max(0.0)).value,
            Operation::Slope => plain(time).slope,
            Operation::Area => {
                let rule = legendre(AREA_POINTS);
                // In t = x², which is as exact for a polynomial of low degree and far better for
                // √t.
                let area = |(from, to): (f64, f64)| {
                    let (low, width) = (from.sqrt(), to.sqrt() - from.sqrt());
                    let nodes = rule
                        .nodes
                        .iter()
                        .map(|node| low + node * width)
                        .zip(&rule.weights);
                    nodes
                        .map(|(x, weight)| weight * 2.0 * x * width * plain(x * x).value)
                        .sum::<f64>()
                };
                stretches((0.0, time), &self.plain_breaks(subject))
                    .map(area)
                    .sum()
            }
        }
    }

    fn plain_breaks(&self, subject: usize) -> Vec<f64> {
        let mut found = self.common_breaks.clone();
        for (&part, reads) in self
            .parts
            .iter()
            .map(|part| (part, self.reads(*part)))
            .filter(|(_, reads)| !reads.is_empty())
        {
            let rows = self.rows(subject);
            let is_new = |row: usize| {
                reads
                    .iter()
                    .any(|&input| self.inputs.row(row)[input] != self.inputs.row(row - 1)[input])
            };
            for row in rows.clone().filter(|&row| row == rows.start || is_new(row)) {
                found.extend(
                    self.series
                        .filter(|_| row > rows.start)
                        .map(|series| series.time[row]),
                );
                self.recipe
                    .breaks(part, self.inputs.row(row), self.end, &mut found);
            }
        }
        distinct(found)
    }
}

impl<'a> Feature<'a> {
    /// `series` holds the visits of the inputs, unless they are by subject.
    pub fn column(
        (recipe, inputs, series): (&'a Recipe, &'a Inputs, Option<&'a Series>),
        parts: Vec<AtomColumn>,
        operation: Operation,
        end: f64,
    ) -> Self {
        if parts.is_empty() && matches!(operation, Operation::Lagged(_)) {
            return Self::One;
        }
        let mut common_breaks = Vec::new();
        for &part in parts
            .iter()
            .filter(|&&part| recipe.curve(part).inputs().is_empty())
        {
            recipe.breaks(part, &[], end, &mut common_breaks);
        }
        Self::Column(Column {
            recipe,
            inputs,
            series,
            parts,
            operation,
            end,
            common_breaks,
        })
    }

    /// A column of the survival formula.
    pub fn covariate(
        definition: &'a Definition,
        sample: &'a Sample,
        column: usize,
        end: f64,
    ) -> Self {
        let parts = definition.covariates.columns()[column].parts.clone();
        Self::column(
            (&definition.covariates, &sample.cohort.inputs, None),
            parts,
            Operation::Lagged(0.0),
            end,
        )
    }

    /// What multiplies a link, such as `trt` in `value:trt`, or `time` in `value:time`.
    pub fn multiplier(
        association: &Association,
        definition: &'a Definition,
        sample: &'a Sample,
        end: f64,
    ) -> Self {
        let by = &definition.markers[association.marker].links[association.link].by;
        let inputs = &sample.markers[association.marker].links[association.link];
        let parts = by.columns()[association.by].parts.clone();
        Self::column((by, inputs, None), parts, Operation::Lagged(0.0), end)
    }

    pub fn times(self, other: Self) -> Self {
        match (self, other) {
            (Self::One, feature) | (feature, Self::One) => feature,
            (a, b) => Self::Product(Box::new([a, b])),
        }
    }

    pub fn at(&self, subject: usize, time: f64) -> f64 {
        match self {
            Self::One => 1.0,
            Self::Product(pair) => pair[0].at(subject, time) * pair[1].at(subject, time),
            Self::Column(column) => column.at(subject, time),
            Self::Observed(steps) => steps.at(subject, time),
            Self::Interval(baseline, interval) => {
                f64::from(baseline.interval_at(time) == *interval)
            }
        }
    }

    /// The times of its jumps and kinks, in increasing order.
    pub fn breaks(&self, subject: usize) -> Vec<f64> {
        match self {
            Self::Column(column) => match (column.operation, column.plain_breaks(subject)) {
                (Operation::Lagged(lag), plain) if lag > 0.0 => distinct(
                    plain
                        .into_iter()
                        .map(|time| time.max(0.0) + lag)
                        .chain([lag]),
                ),
                (_, plain) => plain,
            },
            Self::Observed(steps) => steps.breaks(subject).to_vec(),
            Self::Product(pair) => distinct(pair.iter().flat_map(|own| own.breaks(subject))),
            Self::One | Self::Interval(..) => Vec::new(),
        }
    }

    /// Those of them that come from time alone.
    pub fn common_breaks(&self) -> Vec<f64> {
        match self {
            Self::Column(column) => match column.operation {
                Operation::Lagged(lag) => {
                    column.common_breaks.iter().map(|time| time + lag).collect()
                }
                _ => column.common_breaks.clone(),
            },
            Self::Product(pair) => pair.iter().flat_map(Self::common_breaks).collect(),
            Self::One | Self::Observed(_) | Self::Interval(..) => Vec::new(),
        }
    }

    /// Whether it is the same for every subject.
    pub fn is_common(&self) -> bool {
        match self {
            Self::Column(column) => column
                .parts
                .iter()
                .all(|&part| column.reads(part).is_empty()),
            Self::Product(pair) => pair.iter().all(Self::is_common),
            other => !matches!(other, Self::Observed(_)),
        }
    }

    /// Whether it is constant between its breaks.
    pub fn is_flat(&self) -> bool {
        match self {
            Self::Column(column) => {
                let has_time = |&part: &AtomColumn| column.recipe.curve(part).has_time();
                column.operation != Operation::Area && !column.parts.iter().any(has_time)
            }
            Self::Product(pair) => pair.iter().all(Self::is_flat),
            Self::One | Self::Observed(_) | Self::Interval(..) => true,
        }
    }

    /// It as each subject's constant, if it has any, times a simpler feature.
    pub fn factored(self, subjects: usize) -> (Option<Vec<f64>>, Self) {
        let Self::Column(column) = &self else {
            return (None, self);
        };
        let is_constant = |&part: &AtomColumn| {
            let reads = column.reads(part);
            let stays = |subject: usize| {
                let same = |row: usize| {
                    reads.iter().all(|&input| {
                        column.inputs.row(row)[input] == column.row(subject, 0.0)[input]
                    })
                };
                column.rows(subject).all(same)
            };
            !column.recipe.curve(part).has_time() && (0..subjects).all(stays)
        };
        let (constant, rest): (Vec<AtomColumn>, Vec<AtomColumn>) =
            column.parts.iter().copied().partition(is_constant);
        let value = |subject: usize| {
            column
                .recipe
                .at(&constant, 0.0, column.row(subject, 0.0))
                .value
        };
        let constants = (!constant.is_empty()).then(|| (0..subjects).map(value).collect());
        (
            constants,
            Self::column(
                (column.recipe, column.inputs, column.series),
                rest,
                column.operation,
                column.end,
            ),
        )
    }

    /// Whether the two are plainly one function.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Column(a), Self::Column(b)) => {
                let atoms = |column: &Column<'_>| {
                    Vec::from_iter(
                        column
                            .parts
                            .iter()
                            .map(|&(atom, index)| (column.recipe.atoms()[atom].clone(), index)),
                    )
                };
                a.series.map(std::ptr::from_ref) == b.series.map(std::ptr::from_ref)
                    && (a.operation, atoms(a)) == (b.operation, atoms(b))
            }
            (Self::Observed(a), Self::Observed(b)) => Arc::ptr_eq(a, b),
            (Self::Product(a), Self::Product(b)) => a[0].is_same(&b[0]) && a[1].is_same(&b[1]),
            _ => false,
        }
    }
}

/// What a feature multiplies, by its place within the marker.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ingredient {
    One,
    Fixed(usize),
    /// The values of a process follow the marker's other random effects.
    Random(usize),
}

/// A link before anything multiplies it: the sum of ingredient × feature. It holds up to `end`.
pub fn ingredients<'a>(
    association: &Association,
    model: &'a Model,
    sample: &'a Sample,
    end: f64,
) -> Vec<(Ingredient, Feature<'a>)> {
    let Model {
        definition,
        baseline,
        ..
    } = model;
    let form = &definition.markers[association.marker];
    let visits = &sample.markers[association.marker];
    let columns = |recipe: &'a Recipe, inputs: &'a Inputs, operation: Operation| {
        let feature = move |parts: Vec<AtomColumn>| {
            Feature::column(
                (recipe, inputs, Some(&visits.series)),
                parts,
                operation,
                end,
            )
        };
        recipe
            .columns()
            .iter()
            .map(move |column| feature(column.parts.clone()))
            .enumerate()
    };
    let fixed = |operation| {
        columns(&form.fixed, &visits.fixed, operation).map(|(j, x)| (Ingredient::Fixed(j), x))
    };
    let random = |operation| {
        columns(&form.random, &visits.random, operation).map(|(j, z)| (Ingredient::Random(j), z))
    };
    let both = |operation: Operation| fixed(operation).chain(random(operation)).collect();
    let process = |lag: usize| {
        let value = |interval: usize| Ingredient::Random(form.random.width() + interval - lag);
        (lag..baseline.knots.len())
            .map(|interval| (value(interval), Feature::Interval(baseline, interval)))
            .collect()
    };
    let (now, effect) = (Operation::Lagged(0.0), association.effect);
    let mut all: Vec<(Ingredient, Feature<'a>)> = match association.kind {
        LinkKind::Value => both(Operation::Lagged(form.lag)),
        LinkKind::Slope => both(Operation::Slope),
        LinkKind::Area => both(Operation::Area),
        LinkKind::Deviation => random(now).collect(),
        LinkKind::Trajectory => fixed(now)
            .take(form.trajectory_width())
            .chain(random(now))
            .collect(),
        LinkKind::Effects => vec![(Ingredient::Random(effect), Feature::One)],
        LinkKind::Coefficients => {
            vec![
                (Ingredient::Fixed(effect), Feature::One),
                (Ingredient::Random(effect), Feature::One),
            ]
        }
        LinkKind::Observed | LinkKind::LastValue => {
            let steps = LastValue::new(&visits.series, association.kind == LinkKind::LastValue);
            vec![(Ingredient::One, Feature::Observed(Arc::new(steps)))]
        }
        LinkKind::Process => process(0),
        LinkKind::ProcessLag => process(1),
    };
    all.retain(|(ingredient, _)| form.has_intercept() || *ingredient != Ingredient::Fixed(0));
    all
}
