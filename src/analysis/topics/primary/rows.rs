//! The primary quantity in each analysis and by each method: the rows of `primary.csv`.

use super::saved::PrimaryResults;
use crate::job::MAIN;
use crate::results::Results;
use crate::topics::inference::Inference;
use crate::topics::mmrm::saved::{MmrmQuantity, SavedMmrm, Visit};
use crate::topics::treatment::saved::Quantity;
use jointfit_base::wording::fold_name;
use jointfit_read::csv_writer::CsvWriter;
use std::io::{self, Write};

/// A visit stands for the primary time if its median time is within this share of it.
const NEAR: f64 = 0.1;

#[derive(Clone, Copy)]
pub enum Method<'a> {
    Joint,
    /// The model without its links, for a quantity of a marker and for one of survival.
    Mixed,
    Survival,
    Mmrm(&'a SavedMmrm, &'a Visit),
}

pub struct Row<'a> {
    pub analysis: &'a str,
    pub method: Method<'a>,
    /// Empty if the analysis or the fit failed.
    pub found: Inference,
    pub df: Option<f64>,
}

impl Method<'_> {
    pub fn name(self) -> &'static str {
        match self {
            Self::Joint => "joint",
            Self::Mixed => "mixed",
            Self::Survival => "survival",
            Self::Mmrm(..) => "mmrm",
        }
    }
}

/// Those of the results, and then of each of their analyses.
pub fn all(results: &Results) -> Vec<Row<'_>> {
    let mut rows = of_analysis(results.analysis.as_deref().unwrap_or(MAIN), Some(results));
    for analysis in &results.analyses {
        rows.extend(of_analysis(&analysis.name, analysis.results.as_deref()));
    }
    rows
}

/// The joint model comes first. Without its result there is no comparator, which could be taken
/// for it.
pub fn of_analysis<'a>(analysis: &'a str, results: Option<&'a Results>) -> Vec<Row<'a>> {
    let row = |method: Method<'a>, found: Inference, df: Option<f64>| Row {
        analysis,
        method,
        found,
        df,
    };
    let primary = results.and_then(|results| results.topics.primary.as_ref());
    let Some((results, primary)) = results.zip(primary.filter(|primary| primary.reason.is_none()))
    else {
        return vec![row(Method::Joint, Inference::default(), None)];
    };
    let unlinked = if primary.estimand.is_of_marker() {
        Method::Mixed
    } else {
        Method::Survival
    };
    let mut rows = vec![row(Method::Joint, primary.joint, Some(primary.df))];
    rows.extend(
        primary
            .unlinked
            .map(|found| row(unlinked, found, Some(primary.df))),
    );
    for mmrm in results.mmrms() {
        if let Some((visit, arm)) = matching_visit(results, primary, mmrm) {
            let found = mmrm
                .find(MmrmQuantity::Difference, arm, &visit.name)
                .unwrap_or_default();
            let linear = found
                .inference
                .estimate
                .zip(found.inference.se)
                .zip(found.df);
            let at_level =
                linear.map(|(linear, df)| primary.estimand.inference(linear, df, primary.alpha));
            rows.push(row(
                Method::Mmrm(mmrm, visit),
                at_level.unwrap_or_default(),
                found.df,
            ));
        }
    }
    rows
}

/// The visit at which an MMRM's difference estimates the primary quantity, with the compared arm.
fn matching_visit<'a>(
    results: &Results,
    primary: &'a PrimaryResults,
    mmrm: &'a SavedMmrm,
) -> Option<(&'a Visit, &'a str)> {
    let effect = primary.estimand.effect()?;
    let is_same_quantity = match effect.quantity {
        Quantity::MarkerDifference | Quantity::MarkerRatio => true,
        // The difference at a visit is that in change only between subjects of one baseline.
        Quantity::MarkerChangeDifference => effect.scale.is_change || mmrm.has_baseline,
        _ => false,
    };
    let arm = results
        .topics
        .treatment
        .as_ref()
        .map(|treatment| fold_name(&treatment.arm));
    let is_same_arms = mmrm.arms.first() == Some(&effect.reference)
        && mmrm.arms.contains(&effect.arm)
        && mmrm.arm.as_deref().map(fold_name) == arm;
    let distance = |visit: &Visit| (visit.time - effect.time).abs();
    let nearest = mmrm
        .visits
        .iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
    let is_alike = is_same_quantity && is_same_arms && effect.marker.as_ref() == Some(&mmrm.marker);
    (is_alike && mmrm.has_free_means && distance(nearest) <= NEAR * effect.time)
        .then_some((nearest, &effect.arm))
}

pub fn table(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let header = "analysis method estimate se lower upper p df margin_p conclusion name";
    let mut csv = CsvWriter::new(out, header.split(' '))?;
    if let Some(primary) = &results.topics.primary {
        for Row {
            analysis,
            method,
            found,
            df,
        } in all(results)
        {
            csv.texts([analysis, method.name()])
                .numbers(found.numbers());
            csv.numbers([df, df.and_then(|df| primary.margin_p(found, df))]);
            csv.text(primary.conclusion(found).map_or("", Into::into));
            csv.text(match method {
                Method::Mmrm(mmrm, _) => &mmrm.name,
                _ => &primary.model,
            });
            csv.end_row()?;
        }
    }
    csv.finish()
}
