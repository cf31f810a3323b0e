//! The least squares means in the body, and the rest of each fit in an appendix.

use super::outputs::Kind;
use super::saved::{MmrmQuantity, MmrmResults, SavedMmrm, WithDf};
use crate::report::outputs::catalogue::Owner;
use crate::report::sections::view::{Contribution, View, appendix};
use jointfit_base::error::Result;
use jointfit_base::wording::count;
use jointfit_render::document::Setting;
use jointfit_render::document::{Block, Section, Table, Text, centre, decimal, left};
use jointfit_render::numbers::{brief_p, estimate, fixed, score, statistic};

impl Contribution for MmrmResults {
    fn is_exploratory(&self) -> bool {
        false
    }

    fn section(&self, view: &View<'_>) -> Result<Section> {
        let block = |fit: &SavedMmrm| match &fit.reason {
            Some(reason) => Block::paragraph(format!(
                "The MMRM “{}” failed. {}",
                fit.name, reason.statement
            )),
            None => self.output(Kind::Means, fit, means(view, fit)),
        };
        Ok(Section::new(
            "mmrm",
            1,
            "Mixed model for repeated measures",
            self.fits.iter().map(block).collect(),
        ))
    }

    fn appendix(&self, view: &View<'_>) -> Result<Vec<Section>> {
        let fitted = || self.fits.iter().filter(|fit| fit.reason.is_none());
        let estimates =
            fitted().map(|fit| self.output(Kind::Estimates, fit, coefficients(view, fit)));
        let spreads = fitted().map(|fit| self.output(Kind::Covariance, fit, covariance(fit)));
        Ok(appendix(
            "each-mmrm",
            "The MMRM in detail",
            estimates.chain(spreads).collect(),
            Vec::new(),
        ))
    }

    fn methods(&self, view: &View<'_>) -> Vec<Text> {
        let of_fit = |fit: &SavedMmrm| {
            format!(
                "The mixed model for repeated measures (MMRM) “{}” of {} had the fixed effects {}, \
                 and was fitted by {}. ",
                fit.name,
                view.labels.marker(&fit.marker),
                fit.fixed,
                fit.method
            )
        };
        let shared = "The covariance over the visits was unstructured, and the degrees of freedom \
            were Satterthwaite's. Least squares (LS) means gave equal weight to the levels of each \
            factor, and held each other covariate at its mean. ";
        self.fits
            .iter()
            .map(of_fit)
            .chain([shared.into()])
            .map(Text::from)
            .collect()
    }
}

impl MmrmResults {
    /// A title names the model only if there are several.
    fn output(&self, kind: Kind, fit: &SavedMmrm, table: Table) -> Block {
        let owner = Owner {
            id: String::new(),
            label: if self.fits.len() > 1 {
                fit.name.clone()
            } else {
                String::new()
            },
            subjects: Some(fit.account.subjects_used),
        };
        kind.output_of(&owner, table)
            .in_setting(Setting::Population)
    }
}

fn means(view: &View<'_>, fit: &SavedMmrm) -> Table {
    let title = format!(
        "LS means of {} by visit, from the MMRM",
        view.response(&fit.marker)
    );
    let (mut table, limits) = (Table::of_records(title), view.limits());
    let arm_label = |level| view.labels.arm(fit.arm.as_deref(), level);
    for visit in &fit.visits {
        for (place, (arm, subjects)) in fit.arms.iter().zip(&visit.subjects).enumerate() {
            let find = |quantity| fit.find(quantity, arm, &visit.name);
            let mean = find(MmrmQuantity::LsMean).unwrap_or_default();
            let mut fields = vec![left("Visit", if place == 0 { &visit.name[..] } else { "" })];
            fields.extend(fit.arm.as_ref().map(|_| left("Arm", arm_label(arm))));
            fields.push(decimal("n", subjects.to_string()));
            fields.push(centre(
                &format!("LS mean ({limits})"),
                mean.inference.amount(),
            ));
            if fit.arms.len() > 1 {
                let difference = find(MmrmQuantity::Difference).map(|found| found.inference);
                fields.push(centre(
                    &format!("Difference ({limits})"),
                    difference.map_or(String::new(), |found| found.amount()),
                ));
                fields.push(decimal(
                    "p",
                    difference.map_or(String::new(), |found| brief_p(found.p)),
                ));
            }
            table.record(fields);
        }
    }
    if let [reference, _, ..] = &fit.arms[..] {
        table.footnote(format!("Differences are from {}.", arm_label(reference)));
    }
    let shape = match fit.has_free_means {
        true => "It gives the mean no shape in time.".into(),
        false => format!(
            "Its fixed effects, {}, tie these means to each other.",
            fit.fixed
        ),
    };
    table.footnote(format!(
        "The MMRM assumes that values are missing at random, also after an event. {shape} The \
         p-values are not adjusted for the number of visits."
    ));
    table
}

fn coefficients(view: &View<'_>, fit: &SavedMmrm) -> Table {
    let mut table = Table::of_records("Fixed effects of the MMRM");
    for coefficient in &fit.coefficients {
        let WithDf { inference, df } = coefficient.found;
        table.record([
            left("Term", view.labels.term(&coefficient.term)),
            decimal("Estimate", estimate(inference.estimate)),
            decimal("SE", estimate(inference.se)),
            decimal("DF", fixed(df.unwrap_or(f64::NAN), 1)),
            decimal("p", brief_p(inference.p)),
        ]);
    }
    table.footnote(format!(
        "Fitted by {} to {}. −2 log likelihood: {}.",
        fit.method,
        count(fit.account.rows_used, "measurement"),
        statistic(fit.minus_2_log_likelihood)
    ));
    table
}

fn covariance(fit: &SavedMmrm) -> Table {
    let mut table = Table::of_records("Spread and correlation of the MMRM's errors");
    let element = |v: usize, w: usize| *fit.covariance.get(v)?.get(w)?;
    let correlation =
        |v: usize, w: usize| Some(element(v, w)? / (element(v, v)? * element(w, w)?).sqrt());
    for (v, visit) in fit.visits.iter().enumerate() {
        let with = |w: usize| {
            if v > 0 {
                score(correlation(v, w))
            } else {
                String::new()
            }
        };
        table.record([
            left("Visit", visit.name.as_str()),
            decimal("Variance", estimate(element(v, v))),
            decimal("Correlation with the first visit", with(0)),
            decimal("With the visit before", with(v.saturating_sub(1))),
        ]);
    }
    table
}
