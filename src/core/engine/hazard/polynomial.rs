//! The links of SPM1 and SPM2, whose path is known in advance: the powers of t/τ, or a constant.
//!
//! They are the same functions as those in `features.rs`, at a fraction of the cost. The marker's
//! first fixed columns are g(t), and its coefficients are θᵢ = θ + bᵢ. SPM1I's slope has no bᵢ.

use super::links::Links;
use super::load::{Link, Load, NOTHING, Source};
use super::paths::{Constant, Polynomial};
use crate::engine::mixed::Mixed;
use crate::model::{Model, Name, Term};
use crate::sample::Sample;

/// SPM1: β·θᵢ′g(t). The longitudinal covariates stay out.
pub fn trajectory_links(model: &Model, sample: &Sample, mixed: &Mixed) -> Links<'static> {
    let block = &mixed.blocks[0];
    let horizon = model.baseline.horizon;
    let form = &model.definition.markers[0];
    let (adjustment, width) = (form.adjustment, form.trajectory_width());
    let name = Name::of_marker(&block.marker, Term::Beta(None));
    let mut link = Link {
        name,
        cause: 0,
        term: 0,
        unit: block.response.spread,
        loads: Vec::new(),
        absorbed: NOTHING,
    };
    for power in 0..width {
        let scale = horizon.powi(power as i32) / link.unit;
        let mut load =
            |source, weight: f64| link.loads.push(Load::plain(power, source, weight * scale));
        if power < mixed.random {
            load(Source::Random(power), mixed.random_units[power]);
        }
        let mean = block.coefficient(power);
        if power == 0 && !adjustment.is_some_and(|adjustment| adjustment.fades) {
            link.absorbed = mean;
        } else {
            load(Source::One, mean.constant);
            for (j, weight) in mean.weights {
                load(Source::Fixed(j), weight);
            }
        }
    }
    let path = Polynomial::new(width, adjustment, sample, horizon);
    Links::from_parts(path, mixed.random, vec![link], Vec::new())
}

/// SPM2: β′θᵢ.
pub fn coefficient_links(mixed: &Mixed) -> Links<'static> {
    let block = &mixed.blocks[0];
    let link = |j: usize| Link {
        name: Name::of_marker(&block.marker, Term::Beta(Some(j + 1))),
        cause: 0,
        term: 0,
        unit: mixed.random_units[j],
        loads: vec![Load::plain(0, Source::Random(j), 1.0)],
        absorbed: block.coefficient(j),
    };
    let terms = (0..mixed.random).map(link).collect();
    Links::from_parts(Constant(1), 1, terms, Vec::new()).with_effects_if(true)
}
