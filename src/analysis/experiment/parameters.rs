//! The true value of each parameter of a fit, where its model is the trial's.
//!
//! The two models are compared by what their parameters mean, and not by their names. A fit's model
//! is the trial's if it has every parameter whose true value is not 0. Its further parameters then
//! have the truth 0. The baseline is set apart: one that only approximates the true baseline leaves
//! the meaning of the other parameters as it is.

use crate::simulate::Trial;
use itertools::Itertools;
use jointfit_base::formula::{Piece, Product, Recipe, term_pieces};
use jointfit_base::wording::fold_name;
use jointfit_core::model::{
    Association, BaselineKind, BaselineTerm, Definition, LinkKind, MarkerForm, Model, Name,
    ParameterLayout, Term,
};
use std::collections::BTreeMap;

/// What a parameter means. A marker is known by its place in the trial's model.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Meaning {
    /// A fixed effect, a threshold, σ and the like.
    OfMarker(usize, String),
    /// Of two random effects, each with its marker.
    Covariance([(usize, String); 2]),
    /// With its cause, as the following have too.
    Covariate(usize, String),
    /// A covariate that depends on time alone, and so belongs to the baseline.
    Trend(usize, String),
    Baseline(usize, String),
    Link(usize, usize, String),
}

/// The same text for `time:arm[B]` and `arm[B] : time`. A name does not show a spline's knots, or
/// that a covariate was centred, so those are added.
fn column_meaning(recipe: &Recipe, column: &Product) -> String {
    let piece = |piece: Piece<'_>| {
        format!(
            "{}{:?}",
            fold_name(piece.name).replace(' ', ""),
            piece.level
        )
    };
    let atoms = || column.parts.iter().map(|&(atom, _)| &recipe.atoms()[atom]);
    let knots = atoms().flat_map(|atom| &atom.knots).join(" ");
    let rewritten = atoms().filter(|atom| atom.typed.is_some());
    let computed = rewritten.map(|atom| &atom.expression).join(" ");
    format!(
        "{} {knots} {computed}",
        term_pieces(&column.name).map(piece).sorted().join(":")
    )
}

/// One of the two models.
struct Side<'a> {
    definition: &'a Definition,
    layout: ParameterLayout,
    /// For each of its markers.
    in_trial: &'a [usize],
}

impl Side<'_> {
    /// Of every parameter but the links.
    fn meanings_without_links(&self) -> Vec<Option<Meaning>> {
        let (definition, layout) = (self.definition, &self.layout);
        let mut meanings = vec![None; layout.names.len()];
        let mut effects = Vec::new();
        for ((form, places), &marker) in definition
            .markers
            .iter()
            .zip(&layout.markers)
            .zip(self.in_trial)
        {
            for (place, column) in places.fixed.clone().zip(form.fixed.columns()) {
                meanings[place] = Some(Meaning::OfMarker(
                    marker,
                    column_meaning(&form.fixed, column),
                ));
            }
            let process = places
                .process
                .into_iter()
                .flat_map(|place| [place, place + 1]);
            for place in places.thresholds.clone().chain(places.scale).chain(process) {
                meanings[place] = Some(Meaning::OfMarker(
                    marker,
                    layout.names[place].term.to_string(),
                ));
            }
            let columns = form.random.columns().iter();
            effects.extend(columns.map(|column| (marker, column_meaning(&form.random, column))));
        }
        for (place, (i, j)) in layout.omega() {
            let mut pair = [effects[i].clone(), effects[j].clone()];
            pair.sort();
            meanings[place] = Some(Meaning::Covariance(pair));
        }
        let recipe = &definition.covariates;
        for (cause, hazard) in layout.hazards.iter().enumerate() {
            for (place, column) in hazard.covariates.clone().zip(recipe.columns()) {
                let atoms = column.parts.iter().map(|&(atom, _)| &recipe.atoms()[atom]);
                let is_trend = atoms
                    .flat_map(|atom| atom.expression.columns())
                    .all(|name| name == "time");
                let kind = if is_trend {
                    Meaning::Trend
                } else {
                    Meaning::Covariate
                };
                meanings[place] = Some(kind(cause, column_meaning(recipe, column)));
            }
            for place in hazard.baseline.clone() {
                meanings[place] = Some(Meaning::Baseline(
                    cause,
                    layout.names[place].term.to_string(),
                ));
            }
        }
        meanings
    }

    /// Of every parameter. `is_zero` says whether a fixed effect is truly 0.
    fn meanings(&self, is_zero: impl Fn(&Meaning) -> bool) -> Vec<Meaning> {
        let mut meanings = self.meanings_without_links();
        for (place, link) in self.layout.links().zip(self.definition.associations()) {
            let fixed = &meanings[self.layout.markers[link.marker].fixed.clone()];
            let acting = Vec::from_iter(
                fixed
                    .iter()
                    .map(|own| own.as_ref().filter(|own| !is_zero(own))),
            );
            let text = link_meaning(&self.definition.markers[link.marker], &link, &acting);
            meanings[place] = Some(Meaning::Link(link.cause, self.in_trial[link.marker], text));
        }
        meanings.into_iter().flatten().collect()
    }
}

/// SPM1's link, `value` and `deviation` differ only in the fixed effects that they carry into the
/// hazard. So do SPM2's and `effects`. `acting` has each fixed effect that is not 0.
fn link_meaning(form: &MarkerForm, link: &Association, acting: &[Option<&Meaning>]) -> String {
    let of_trajectory = form.trajectory_width().min(acting.len());
    let (kind, carried) = match link.kind {
        LinkKind::Trajectory => (LinkKind::Value, &acting[..of_trajectory]),
        LinkKind::Deviation => (LinkKind::Value, &acting[..0]),
        LinkKind::Coefficients => (LinkKind::Effects, &acting[link.effect..=link.effect]),
        LinkKind::Effects => (LinkKind::Effects, &acting[..0]),
        other => (other, acting),
    };
    let carried = carried.iter().flatten().sorted().collect_vec();
    let effect = (kind == LinkKind::Effects)
        .then(|| column_meaning(&form.random, &form.random.columns()[link.effect]));
    let by = &form.links[link.link].by;
    let by = column_meaning(by, &by.columns()[link.by]);
    format!(
        "{:?}",
        (kind, carried, effect, by, form.lag, form.adjustment)
    )
}

/// Whether the two draw their measurements and their events by the same kind of law.
fn have_one_law(fitted: &Model, truth: &Model, in_trial: &[usize]) -> bool {
    let is_alike = |(form, &marker): (&MarkerForm, &usize)| {
        let other = &truth.definition.markers[marker];
        let [law, true_law] = [form, other].map(|form| {
            let response = &form.response;
            (
                response.family,
                response.df,
                &response.levels,
                &response.offset,
                form.process,
            )
        });
        !form.is_modelled() || law == true_law
    };
    let (baseline, true_baseline) = (&fitted.baseline, &truth.baseline);
    let true_strata = truth.definition.strata();
    fitted.definition.markers.iter().zip(in_trial).all(is_alike)
        && baseline.law() == true_baseline.law()
        && (!baseline.law().is_discrete() || baseline.knots == true_baseline.knots)
        && (true_strata.is_none() || true_strata == fitted.definition.strata())
}

/// For each parameter of the fit. `in_trial` has the place of each of its markers among the
/// trial's.
pub fn true_values(fitted: &Model, trial: &Trial, in_trial: &[usize]) -> Option<Vec<Option<f64>>> {
    let model = trial.model();
    // A term that reads another marker or the outcome changes what the others mean.
    let covariates = trial.covariates();
    let mut sources = fitted.definition.recipes().flat_map(Recipe::sources);
    let reads_covariates = sources.all(|name| matches!(covariates.find(name), Ok(Some(_))));
    if !reads_covariates || !have_one_law(fitted, model, in_trial) {
        return None;
    }
    let every_marker = Vec::from_iter(0..model.definition.markers.len());
    let [own, truth] =
        [(fitted, in_trial), (model, &every_marker[..])].map(|(model, in_trial)| Side {
            definition: &model.definition,
            layout: ParameterLayout::new(&model.definition, &model.baseline),
            in_trial,
        });
    let of_markers = by_meaning(truth.meanings_without_links(), trial.true_values());
    let is_zero = |meaning: &Meaning| of_markers.get(meaning).is_none_or(|&value| value == 0.0);
    let true_meanings = truth.meanings(is_zero);
    // A term that repeats a power of the trajectory is seen by the fit's link, and not by the true
    // one.
    if !true_meanings
        .iter()
        .filter(|own| matches!(own, Meaning::OfMarker(..)))
        .sorted()
        .dedup_with_count()
        .all(|(count, _)| count == 1)
    {
        return None;
    }
    let values = by_meaning(true_meanings.into_iter().map(Some), trial.true_values());
    let meanings = own.meanings(is_zero);

    let forms = fitted.definition.markers.iter().zip(in_trial);
    let modelled = Vec::from_iter(
        forms
            .filter(|(form, _)| form.is_modelled())
            .map(|(_, &marker)| marker),
    );
    let causes = own.layout.hazards.len();
    let mut has_trends = true;
    let lacking = values
        .iter()
        .filter(|&(meaning, &value)| value != 0.0 && !meanings.contains(meaning));
    for (meaning, _) in lacking {
        match meaning {
            Meaning::OfMarker(marker, _) if modelled.contains(marker) => return None,
            Meaning::Covariance(pair) if pair.iter().all(|own| modelled.contains(&own.0)) => {
                return None;
            }
            Meaning::Covariate(cause, _) | Meaning::Link(cause, ..) if *cause < causes => {
                return None;
            }
            Meaning::Trend(..) => has_trends = false,
            _ => {}
        }
    }

    let baseline = TrueBaseline::new(fitted, model).filter(|_| has_trends);
    let value = |(meaning, name): (&Meaning, &Name)| {
        let own_value = values.get(meaning).copied().unwrap_or(0.0);
        match (meaning, &name.term) {
            (Meaning::Baseline(cause, _), Term::Baseline(term, _)) => match (baseline?, term) {
                (TrueBaseline::Same, _) => Some(own_value),
                (TrueBaseline::Constant, BaselineTerm::Named(_)) => Some(0.0),
                (TrueBaseline::Constant, _) => {
                    Some(trial.true_values()[truth.layout.hazards[*cause].baseline.start])
                }
            },
            (Meaning::Trend(..), _) => baseline.map(|_| own_value),
            _ => Some(own_value),
        }
    };
    Some(meanings.iter().zip(&own.layout.names).map(value).collect())
}

/// Parameters of one meaning add up.
fn by_meaning(
    meanings: impl IntoIterator<Item = Option<Meaning>>,
    values: &[f64],
) -> BTreeMap<Meaning, f64> {
    let mut totals = BTreeMap::new();
    for (meaning, value) in meanings.into_iter().zip(values) {
        if let Some(meaning) = meaning {
            *totals.entry(meaning).or_insert(0.0) += value;
        }
    }
    totals
}

/// How a fit's baseline holds the true one.
#[derive(Clone, Copy)]
enum TrueBaseline {
    Same,
    /// Every piece has the true rate, or else the Weibull shape is 1.
    Constant,
}

impl TrueBaseline {
    fn new(fitted: &Model, truth: &Model) -> Option<Self> {
        let pairs = || fitted.baseline.causes().zip(truth.baseline.causes());
        let kind = fitted.baseline.kind;
        // A spline's basis ends with the longest follow-up, which differs from trial to trial.
        let is_same = kind == truth.baseline.kind
            && kind != BaselineKind::Spline
            && fitted.baseline.fixed_shape == truth.baseline.fixed_shape
            && fitted.definition.strata() == truth.definition.strata()
            && pairs().all(|(own, other)| own.knots == other.knots);
        let is_constant = truth.baseline.kind == BaselineKind::Piecewise
            && truth.definition.strata.is_none()
            && pairs().all(|(_, other)| other.knots.is_empty())
            && matches!(kind, BaselineKind::Piecewise | BaselineKind::Weibull)
            && fitted.baseline.fixed_shape.is_none_or(|shape| shape == 1.0);
        is_same
            .then_some(Self::Same)
            .or(is_constant.then_some(Self::Constant))
    }
}
