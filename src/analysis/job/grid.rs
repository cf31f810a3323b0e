//! `[grid]`: every combination, for every marker.

use super::toml_text::OneOrMany;
use indexmap::IndexMap;
use jointfit_base::collections::distinct;
use jointfit_base::error::{Result, input};
use jointfit_base::limits;
use jointfit_base::word::Word;
use jointfit_core::model::partition::Partition;
use jointfit_core::model::{Form, JmfitModel};
use schemars::JsonSchema;
use serde::Deserialize;

/// Empty in a job of `[[model]]`s alone.
#[derive(Clone, Debug, Default)]
pub struct Grid {
    pub forms: Vec<Form>,
    pub partitions: Vec<Partition>,
    pub pieces: Vec<usize>,
    /// Under `--freeze`, the one fit of each marker of the earlier run, with its best marker first.
    /// The other fields then hold that one's alone.
    pub frozen: IndexMap<String, FrozenCell>,
}

#[derive(Clone, Debug)]
pub struct FrozenCell {
    pub form: Form,
    pub partition: Partition,
    pub npieces: usize,
    /// For each cause.
    pub cuts: Vec<Vec<f64>>,
}

impl Grid {
    /// A marker that the earlier run did not choose a fit for gets that of its best marker.
    pub fn frozen_cell(&self, marker: &str) -> Option<&FrozenCell> {
        self.frozen.get(marker).or(self.frozen.values().next())
    }

    pub fn fits_per_marker(&self) -> usize {
        self.forms.len() * self.partitions.len() * self.pieces.len()
    }
}

/// The models and partitions to fit. A single value may stand for a list.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct GridSection {
    pub model: OneOrMany<JmfitModel>,
    /// Whether to fit the joint model (false), its two-stage form (true), or both. Default false.
    pub two_stage: Option<OneOrMany<bool>>,
    /// A rule's name, or its number from 1 to 4.
    #[schemars(with = "OneOrMany<PartitionSchema>")]
    pub partition: OneOrMany<Partition>,
    /// J: numbers, or a range such as "1..10".
    pub npieces: OneOrMany<Pieces>,
    /// 0, 1 or 2, for SPM1 only. Default 0. An adjustment leaks the outcome into the hazard.
    pub tmaxi: Option<OneOrMany<i64>>,
    /// From 0 to 1, where tmaxi is not 0. Default 0.
    pub weight: Option<OneOrMany<f64>>,
}

#[derive(JsonSchema)]
#[schemars(untagged)]
#[allow(dead_code)] // Only its schema is used.
pub(super) enum PartitionSchema {
    Name(Partition),
    Number(#[schemars(range(min = 1, max = 4))] u8),
}

#[derive(JsonSchema)]
#[schemars(schema_with = "pieces_schema")]
pub struct Pieces(pub std::ops::RangeInclusive<usize>);

fn pieces_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
    schemars::json_schema!({ "anyOf": [
        { "type": "integer", "minimum": 1, "maximum": limits::PIECES },
        { "type": "string", "pattern": "^ *[0-9]+ *(\\.\\. *[0-9]+ *)?$" },
    ] })
}

impl std::str::FromStr for Pieces {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let (first, last) = text.split_once("..").unwrap_or((text, text));
        match (first.trim().parse(), last.trim().parse()) {
            (Ok(first @ 1..), Ok(last)) if first <= last && last <= limits::PIECES => {
                Ok(Self(first..=last))
            }
            _ => Err(format!(
                "{} is not a number of intervals. Use a whole number from 1 to the limit of {}, or \
                 a range such as \"1..10\"",
                jointfit_base::wording::quoted(text),
                limits::PIECES
            )),
        }
    }
}

impl<'de> Deserialize<'de> for Pieces {
    fn deserialize<D: serde::Deserializer<'de>>(
        deserializer: D,
    ) -> std::result::Result<Self, D::Error> {
        Word::deserialize(deserializer)?.parse()
    }
}

impl GridSection {
    pub fn resolve(self) -> Result<Grid> {
        let tmaxis = self.tmaxi.map_or(vec![0], |values| values.0);
        let weights = self.weight.map_or(vec![0.0], |values| values.0);
        if let Some(tmaxi) = tmaxis.iter().find(|tmaxi| !(0..=2).contains(*tmaxi)) {
            return Err(input!("tmaxi is {tmaxi}. Use 0, 1 or 2."));
        }
        if let Some(weight) = weights.iter().find(|weight| !(0.0..=1.0).contains(*weight)) {
            return Err(input!("weight is {weight}. Use a number from 0 to 1."));
        }
        let (tmaxis, weights) = (distinct(tmaxis), distinct(weights));
        let stages = distinct(self.two_stage.map_or(vec![false], |values| values.0));
        let mut forms = Vec::new();
        for model in distinct(self.model.0) {
            for &two_stage in &stages {
                for &tmaxi in &tmaxis {
                    forms.extend(
                        weights
                            .iter()
                            .map(|&weight| Form::new(model, two_stage, tmaxi as u8, weight)),
                    );
                    forms.dedup();
                }
            }
        }
        Ok(Grid {
            frozen: IndexMap::new(),
            forms,
            partitions: distinct(self.partition.0),
            pieces: distinct(
                distinct(self.npieces.0.into_iter().map(|range| range.0.into_inner()))
                    .into_iter()
                    .flat_map(|(first, last)| first..=last),
            ),
        })
    }
}
