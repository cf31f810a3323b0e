//! The markers that a panel may take, each with the form of its chosen fit, on the same subjects
//! and at the same cuts.

use super::settings::Panel;
use crate::plan::cell_model;
use crate::results::{GridCell, GridFit};
use crate::study::{Marker, Study};
use crate::topics::cross_validation::refit::adapted;
use crate::topics::followed::Followed;
use crate::work::{Keyer, with_cohort, with_markers};
use itertools::Itertools;
use jointfit_base::error::{Result, input};
use jointfit_base::wording::{fold_name, list, quoted, suggestion};
use jointfit_core::model::partition::Partition;
use jointfit_core::model::{Form, JmfitModel, Model};
use jointfit_core::sample::{Cohort, Sample};
use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

pub struct Contenders<'a> {
    /// Survival alone, at the chosen cuts.
    pub survival: Model,
    pub cohort: Arc<Cohort>,
    pub partition: Partition,
    pub npieces: usize,
    /// In the job's order.
    pub markers: Vec<Contender<'a>>,
    /// The places of the markers that the search starts from.
    pub given: Vec<usize>,
    pub most: usize,
    pub seed: u64,
}

pub struct Contender<'a> {
    pub marker: &'a Marker,
    pub form: Form,
    pub sample: Cow<'a, Sample>,
    /// What that form gains by chance when the marker is alone, if the ranking measured it.
    pub chance: Option<f64>,
    /// Whether the ranking lets it be the first of a panel.
    pub may_lead: bool,
}

/// The places of the markers that `given` names.
pub fn given_places(settings: &Panel, study: &Study) -> Result<Vec<usize>> {
    let names = || study.markers.iter().map(|marker| marker.name.as_str());
    let mut places = Vec::new();
    for typed in &settings.given {
        let exact = names().position(|name| name == typed);
        let place = exact.or_else(|| names().position(|name| fold_name(name) == fold_name(typed)));
        let Some(place) = place else {
            return Err(input!(
                "given: there is no marker {}.{} The markers are {}.",
                quoted(typed),
                suggestion(typed, names()),
                list(names(), 12)
            ));
        };
        if places.contains(&place) {
            return Err(input!("given names {} twice. Remove one.", quoted(typed)));
        }
        places.push(place);
    }
    Ok(places)
}

/// A panel is a joint model that can predict. So it takes neither two stages nor TMAXI, and a
/// marker without a trajectory gets a straight one.
fn in_a_panel(chosen: Option<Form>) -> Form {
    match chosen.map(|form| form.model) {
        None | Some(JmfitModel::Tvc) => Form::LINEAR,
        Some(model) => Form::new(model, false, 0, 0.0),
    }
}

impl<'a> Contenders<'a> {
    pub fn new(settings: &Panel, followed: &Followed<'a>) -> Result<Self> {
        let (job, fits) = (followed.job, followed.fits);
        let study = followed.study.common.as_deref().unwrap_or(followed.study);
        let chosen = Vec::from_iter(
            followed
                .places
                .iter()
                .filter_map(|&place| fits[place].in_grid()),
        );
        let (partition, npieces) =
            commonest_cuts(&chosen).unwrap_or((job.grid.partitions[0], job.grid.pieces[0]));
        let chosen: HashMap<&String, &GridFit<'_>> =
            chosen.iter().map(|fit| (&fit.markers[0], fit)).collect();
        let mut markers = Vec::new();
        for (marker, evidence) in study.markers.iter().zip(&followed.evidence) {
            let chosen = chosen.get(&marker.name).map(|fit| fit.form);
            let form = in_a_panel(chosen);
            markers.push(Contender {
                marker,
                form,
                sample: Cow::Borrowed(&marker.sample),
                chance: evidence.chance_delta_aic.filter(|_| chosen == Some(form)),
                may_lead: evidence.is_clear(),
            });
        }
        let cell = GridCell {
            form: Form::LINEAR,
            partition,
            npieces,
        };
        let first = cell_model(study, 0, cell);
        let mut survival = first.model.with_markers(Vec::new());
        if let Some(frozen) = job
            .grid
            .frozen
            .values()
            .find(|frozen| (frozen.partition, frozen.npieces) == (partition, npieces))
        {
            survival.baseline = first.sample.cohort.piecewise(frozen.cuts.clone()).into();
        }
        Ok(Self {
            survival,
            cohort: first.sample.cohort,
            partition,
            npieces,
            markers,
            given: given_places(settings, study)?,
            most: settings.most,
            seed: job.seed,
        })
    }

    /// On these subjects alone. The ranking's verdict is dropped, since it rests on the others too.
    pub fn select(&self, subjects: &[usize]) -> Self {
        let without_markers = self.panel(&[]).1.select(subjects);
        let cohort = &without_markers.cohort;
        let select = |contender: &Contender<'a>| Contender {
            sample: Cow::Owned(Sample {
                cohort: cohort.clone(),
                ..contender.sample.select(subjects)
            }),
            may_lead: true,
            ..*contender
        };
        Self {
            survival: adapted(&self.survival, &without_markers),
            cohort: cohort.clone(),
            markers: self.markers.iter().map(select).collect(),
            given: self.given.clone(),
            ..*self
        }
    }

    /// The one model of the markers in these places, with its data.
    pub fn panel(&self, places: &[usize]) -> (Model, Sample) {
        let members = || places.iter().map(|&place| &self.markers[place]);
        let sample = Sample {
            cohort: self.cohort.clone(),
            markers: members()
                .map(|member| member.sample.markers[0].clone())
                .collect(),
        };
        let forms = members().map(|member| member.marker.form(member.form));
        let model = self.survival.with_markers(forms.collect());
        (sample.fit_responses(&model), sample)
    }

    pub fn names(&self, places: &[usize]) -> Vec<String> {
        let name = |&place: &usize| self.markers[place].marker.name.clone();
        places.iter().map(name).collect()
    }

    /// With all that a search in some of their subjects depends on.
    pub fn add_to(&self, keyer: Keyer) -> Keyer {
        let settings = (&self.survival, &self.given, self.most, self.seed);
        let mut keyer = with_cohort(keyer, &self.cohort).with(&settings);
        for contender in &self.markers {
            let form = contender.marker.form(contender.form);
            keyer = with_markers(keyer, &contender.sample).with(&(form, contender.chance));
        }
        keyer
    }
}

/// The chosen fits share their cuts unless each marker has its own subjects. A tie goes to the
/// smaller J.
fn commonest_cuts(chosen: &[GridFit<'_>]) -> Option<(Partition, usize)> {
    let cuts = chosen
        .iter()
        .map(|fit| (fit.npieces, fit.partition))
        .sorted();
    let (_, (npieces, partition)) = cuts
        .dedup_with_count()
        .min_by_key(|&(count, _)| Reverse(count))?;
    Some((partition, npieces))
}
