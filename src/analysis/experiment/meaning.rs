//! What each parameter of a model means, in a form that two models can be compared by.

use itertools::Itertools;
use jointfit_base::formula::{Piece, Product, Recipe, term_pieces};
use jointfit_base::wording::fold_name;
use jointfit_core::model::{Association, Definition, LinkKind, MarkerForm, Model, ParameterLayout};

/// What a parameter means. A marker is known by its place in the trial's model.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Meaning {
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

/// The model of a fit, or that of the trial.
pub struct Side<'a> {
    definition: &'a Definition,
    pub layout: ParameterLayout,
    /// The place of each of its markers among the trial's.
    in_trial: &'a [usize],
}

impl<'a> Side<'a> {
    pub fn new(model: &'a Model, in_trial: &'a [usize]) -> Self {
        Self {
            definition: &model.definition,
            layout: ParameterLayout::new(&model.definition, &model.baseline),
            in_trial,
        }
    }

    /// Whether the model, to be the trial's, must have a true parameter that is not 0. It need not
    /// have the markers that it leaves out unless they are linked, the last causes, or the
    /// baseline.
    pub fn must_have(&self, meaning: &Meaning) -> bool {
        let is_modelled = |marker: usize| {
            let mut forms = self.definition.markers.iter().zip(self.in_trial);
            forms.any(|(form, &own)| own == marker && form.is_modelled())
        };
        match meaning {
            Meaning::OfMarker(marker, _) => is_modelled(*marker),
            Meaning::Covariance([first, second]) => is_modelled(first.0) && is_modelled(second.0),
            Meaning::Covariate(cause, _) | Meaning::Link(cause, ..) => {
                *cause < self.layout.hazards.len()
            }
            Meaning::Trend(..) | Meaning::Baseline(..) => false,
        }
    }

    /// Of every parameter but the links.
    pub fn meanings_without_links(&self) -> Vec<Option<Meaning>> {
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
    pub fn meanings(&self, is_zero: impl Fn(&Meaning) -> bool) -> Vec<Meaning> {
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
