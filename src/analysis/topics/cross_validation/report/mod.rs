//! How well each fit predicts subjects that it was not fitted to.

mod figures;
mod sentences;
mod tables;
mod thresholds;

use super::saved::{CrossValidationResults, Score, Validated, WindowScores};
use crate::report::sections::models::leader;
use crate::report::sections::view::{Contribution, RankingColumns, View, appendix};
use crate::report::sections::words::{self, in_words};
use crate::results::Results;
use crate::study::NewFiles;
use crate::topics::cross_validation::outputs::Kind;
use crate::topics::panel::settings::PANEL;
use jointfit_base::error::Result;
use jointfit_base::finding::Finding;
use jointfit_render::document::{Block, Document, Section, Text};
use jointfit_render::numbers::{self, NE, with_limits};

const SCORES: &str = "The log score is the mean log density of what was seen of each subject in \
    the window. A higher log score, a higher AUC and a lower Brier score are better.";

/// Those of the fits that have tables of their own, in the report's order.
fn shown<'a>(view: &View<'a>) -> Vec<&'a Validated> {
    let all = view.results.topics.cross_validation.as_ref();
    let fits = view.followed().filter_map(|fit| all?.of(&fit.id));
    fits.chain(of_panel(view)).collect()
}

fn of_panel<'a>(view: &View<'a>) -> Option<&'a Validated> {
    let all = view.results.topics.cross_validation.as_ref()?;
    view.results.topics.panel.as_ref().and(all.of(PANEL))
}

/// Of the fit that the answer speaks of, and of the panel.
fn curves<'a>(view: &View<'a>) -> Vec<thresholds::Curves<'a>> {
    let leading = shown(view).into_iter().filter(|fit| is_leader(view, fit));
    thresholds::curves(view, &Vec::from_iter(leading.chain(of_panel(view))))
}

/// "from 6 to 18 months".
pub fn window(view: &View<'_>, row: &WindowScores) -> String {
    let start = match view.labels.time_unit() {
        Some(_) => words::brief(row.landmark),
        None => format!("time {}", words::brief(row.landmark)),
    };
    format!("from {start} to {}", words::time(view, row.horizon))
}

fn printed(score: Option<Score>) -> String {
    score.map_or(NE.into(), |own| {
        with_limits([Some(own.estimate), own.lower, own.upper].map(numbers::score))
    })
}

fn has_changes(fits: &[&Validated]) -> bool {
    fits.iter().any(|fit| !fit.changed_folds.is_empty())
}

fn is_leader(view: &View<'_>, own: &Validated) -> bool {
    leader(view).is_some_and(|leader| leader.id == own.fit)
}

/// Of `predict --accuracy`.
pub fn accuracy_report(
    results: &Results,
    own: &Validated,
    files: &NewFiles,
    messages: &[Finding],
) -> Result<Document> {
    let view = View::new(results)?;
    let mut blocks = vec![Block::paragraph(format!(
        "{} was fitted to the subjects of {}. Here it predicts those of {}, with its estimates \
         held. The limits allow for the sampling of these subjects alone.",
        view.name(&own.fit),
        results.name,
        files.surv.file_name().unwrap_or_default().display()
    ))];
    let notes = messages.iter().map(|message| in_words(&view, message));
    blocks.extend(Block::list("Notes", true, notes.collect()));
    blocks.push(tables::scores(&view, &[own]).into());
    blocks.extend(tables::differences(&view, &[own]).map(Block::from));
    blocks.extend(figures::calibration(&view, own)?);
    let curves = thresholds::curves(&view, &[own]);
    blocks.extend(thresholds::figures(&view, "roc", &curves)?);
    blocks.extend(
        curves
            .first()
            .map(|first| thresholds::table(&view, first).into()),
    );
    let sections = vec![Section::new(
        "accuracy",
        1,
        "Accuracy in new subjects",
        blocks,
    )];
    Ok(Document {
        title: format!("Accuracy in new subjects: {}", view.name(&own.fit)),
        ..view.document(String::new(), sections)
    })
}

impl Contribution for CrossValidationResults {
    fn section(&self, view: &View<'_>) -> Result<Section> {
        let (fits, mut blocks) = (shown(view), Vec::new());
        if !fits.is_empty() {
            blocks.push(Block::paragraph(sentences::design(view)));
            blocks.extend(sentences::searches(view).map(Block::paragraph));
            blocks.push(Kind::OutOfSampleScores.output(tables::scores(view, &fits)));
            blocks.extend(
                tables::differences(view, &fits).map(|table| Kind::OutOfSampleGains.output(table)),
            );
            blocks
                .extend(has_changes(&fits).then(|| Kind::Folds.output(tables::folds(view, &fits))));
            blocks.extend(
                figures::over_landmarks(view, &fits)?
                    .map(|figure| Kind::ScoresOverLandmarks.output(figure)),
            );
            for own in fits.iter().filter(|fit| is_leader(view, fit)) {
                blocks.extend(figures::calibration(view, own)?);
            }
            if let [first, ..] = &curves(view)[..] {
                let figures = thresholds::figures(view, "roc", std::slice::from_ref(first))?;
                blocks.extend(figures.into_iter().map(|figure| Kind::Roc.output(figure)));
                blocks.push(Kind::Thresholds.output(thresholds::table(view, first)));
            }
        }
        Ok(Kind::CrossValidation.text(Section::new(
            "cross-validation",
            1,
            "Prediction in new subjects",
            blocks,
        )))
    }

    /// The folds, if the body has nothing to say of them, the calibration of the other fits, and
    /// the
    /// curves of the later windows.
    fn appendix(&self, view: &View<'_>) -> Result<Vec<Section>> {
        let (fits, mut blocks) = (shown(view), Vec::new());
        if fits.iter().any(|fit| fit.folds > 0) && !has_changes(&fits) {
            blocks.push(Kind::Folds.output(tables::folds(view, &fits)));
        }
        for own in fits.into_iter().filter(|fit| !is_leader(view, fit)) {
            blocks.extend(figures::calibration(view, own)?);
        }
        if let [_, later @ ..] = &curves(view)[..] {
            let figures = thresholds::figures(view, "roc-later", later)?;
            blocks.extend(
                figures
                    .into_iter()
                    .map(|figure| Kind::LaterRoc.output(figure)),
            );
        }
        Ok(appendix(
            "each-risk",
            "Cross-validation in detail",
            blocks,
            Vec::new(),
        ))
    }

    fn answer(&self, view: &View<'_>) -> Option<String> {
        sentences::answer(view)
    }

    fn caution(&self, view: &View<'_>) -> Option<String> {
        sentences::caution(view)
    }

    fn methods(&self, view: &View<'_>) -> Vec<Text> {
        sentences::methods(view)
    }

    fn ranking_columns(&self, view: &View<'_>) -> Option<RankingColumns> {
        let cells = |validated: &Validated| {
            let scores = validated.windows.first()?.summary().estimates();
            Some((validated.fit.clone(), scores.map(numbers::score).into()))
        };
        Some(RankingColumns {
            titles: &["CV gain", "CV AUC", "CV Brier"],
            cells: self.fits.iter().filter_map(cells).collect(),
            footnote: format!(
                "CV = cross-validated, for predictions {}. The gain is in log score, over the \
                 covariates alone, and the AUC is censoring-weighted. A higher gain, a higher AUC \
                 and a lower Brier score are better.",
                window(view, self.fits.first()?.windows.first()?)
            ),
        })
    }
}
