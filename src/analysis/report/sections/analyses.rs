//! Each `[[analysis]]` in the main report: side by side on the first screen, and then in brief.

use super::evidence;
use super::intercurrent;
use super::view::View;
use crate::job::MAIN;
use crate::report::labels::Labels;
use crate::report::outputs::Kind;
use crate::results::{AnalysisResults, Results};
use crate::topics::all;
use jointfit_base::code::Code;
use jointfit_base::collections::distinct;
use jointfit_base::error::Result;
use jointfit_base::finding::Finding;
use jointfit_base::formula::Recipe;
use jointfit_base::wording::{capital, list};
use jointfit_render::document::Setting;
use jointfit_render::document::{Align, Block, Cell, Section, Table};
use jointfit_render::numbers::{NE, statistic};

/// Analyses side by side in one table.
const COLUMNS: usize = 4;
const NOT_MADE: &str = "The analysis could not be made";

type Adjustment = (&'static str, fn(Labels<'_>) -> String);

/// What an analysis may change beside its endpoint and its subjects.
pub const ADJUSTMENTS: [Adjustment; 2] = [
    ("Adjusted for", |labels| {
        terms(labels, &labels.0.data.cohorts[0].design)
    }),
    ("Stratified by", |labels| {
        terms(labels, &labels.0.data.cohorts[0].strata)
    }),
];

fn terms(labels: Labels<'_>, recipe: &Option<Recipe>) -> String {
    let mut terms = Vec::from_iter(
        recipe
            .iter()
            .flat_map(Recipe::names)
            .map(|name| labels.effect(&name)),
    );
    terms.dedup();
    if terms.is_empty() {
        "nothing".into()
    } else {
        list(terms, 20)
    }
}

pub struct Analysis<'a> {
    pub name: &'a str,
    /// Its place in the job, from 1.
    number: usize,
    /// Nothing if it could not be made.
    pub view: Option<View<'a>>,
    reason: Option<&'a Finding>,
}

pub fn of(results: &Results) -> Result<Vec<Analysis<'_>>> {
    let mut analyses = Vec::new();
    for (
        number,
        AnalysisResults {
            name,
            reason,
            results,
        },
    ) in (1..).zip(&results.analyses)
    {
        let view = results.as_deref().map(all::view).transpose()?;
        analyses.push(Analysis {
            name,
            number,
            view,
            reason: reason.as_ref(),
        });
    }
    Ok(analyses)
}

/// What ends the title of an analysis's output.
pub fn suffix(name: &str) -> String {
    format!(", {name} analysis")
}

impl<'a> Analysis<'a> {
    /// Makes the sections of its own report fit into the main one.
    pub fn claim(&self, mut sections: Vec<Section>) -> Vec<Section> {
        for section in &mut sections {
            if !section.output.is_empty() {
                section.output = format!("{}/{}", self.name, section.output);
            }
            section.title += &suffix(self.name);
            for block in &mut section.blocks {
                match block {
                    Block::Table(table) => table.cells_mut().for_each(|cell| cell.link.clear()),
                    Block::Figure(figure) => {
                        figure.name = format!("analysis-{}-{}", self.number, figure.name)
                    }
                    _ => {}
                }
                if let Some(caption) = block.caption_mut() {
                    caption.id = format!("{}/{}", self.name, caption.id);
                    caption.title.push(suffix(self.name));
                }
            }
        }
        sections
    }

    /// Its answer, and the tables and figures of its own report's body.
    pub fn in_brief(&self, body: impl Fn(&View<'a>) -> Result<Vec<Section>>) -> Result<Section> {
        let mut blocks = Vec::new();
        match &self.view {
            None => blocks.push(Block::paragraph(self.failure())),
            Some(view) => {
                for (place, section) in self.claim(body(view)?).into_iter().enumerate() {
                    blocks.extend(
                        section
                            .blocks
                            .into_iter()
                            .filter(|block| place == 0 || block.caption().is_some()),
                    );
                }
            }
        }
        Ok(Section::new(
            format!("analysis-{}", self.number),
            2,
            format!("{} analysis", capital(self.name)),
            blocks,
        ))
    }

    /// The log has the cause in the job's terms.
    pub fn failure(&self) -> String {
        match self
            .reason
            .is_some_and(|reason| reason.code == Code::NoEvents)
        {
            true => format!("{NOT_MADE}, since no subject had an event."),
            false => format!("{NOT_MADE} from these data."),
        }
    }
}

/// The markers and the models by analysis, in as many parts as the page needs.
pub fn tables(main: &View<'_>, analyses: &[Analysis<'_>]) -> Vec<Block> {
    if analyses.is_empty() {
        return Vec::new();
    }
    let mut columns = vec![(MAIN, Ok(main))];
    columns.extend(
        analyses
            .iter()
            .map(|own| (own.name, own.view.as_ref().ok_or_else(|| own.failure()))),
    );
    columns
        .chunks(COLUMNS)
        .map(|columns| {
            Kind::Analyses
                .output(table(main, columns))
                .in_setting(Setting::Nothing)
        })
        .collect()
}

/// Each column has its analysis's name, and its results or why there are none.
fn table(main: &View<'_>, columns: &[(&str, Result<&View<'_>, String>)]) -> Table {
    let mut aligned = vec![("Analysis", Align::Left)];
    aligned.extend(columns.iter().map(|_| ("", Align::Centre)));
    let mut table = Table::new(
        "Gain in the fit of survival, by marker and analysis",
        &aligned,
    );
    table.footnote(
        "ΔAIC is how much a marker improves the fit of the endpoint over the covariates alone. It \
         grows with the number of events, so compare it within a column only.",
    );
    let mut failures = Vec::new();
    for (place, (name, own)) in (1..).zip(columns) {
        table.name_column(place, &capital(name));
        failures.push(
            own.as_ref()
                .err()
                .map(|cause| format!("{NE} {}", table.keyed_footnote(cause))),
        );
    }
    let add = |table: &mut Table, label: Cell, cell: &dyn Fn(&View<'_>) -> Cell| {
        let cells = columns.iter().zip(&failures).map(|((_, own), failure)| {
            own.as_ref()
                .map_or(failure.clone().unwrap_or_default().into(), |own| cell(own))
        });
        table.row([label].into_iter().chain(cells));
    };
    add(&mut table, "Endpoint".into(), &|own| {
        Cell::from(capital(own.labels.endpoint()) + &intercurrent::qualifier(own.labels)).wrapping()
    });
    add(&mut table, "Population".into(), &|own| {
        Cell::from(own.labels.population()).wrapping()
    });
    for (label, describe) in ADJUSTMENTS {
        let mut others = columns.iter().filter_map(|(_, own)| own.as_ref().ok());
        if others.any(|own| describe(own.labels) != describe(main.labels)) {
            add(&mut table, label.into(), &|own| {
                Cell::from(describe(own.labels)).wrapping()
            });
        }
    }
    add(&mut table, "Subjects analysed".into(), &|own| {
        range(own.sizes().map(|(subjects, _)| subjects))
    });
    add(&mut table, "Events".into(), &|own| {
        range(own.sizes().map(|(_, events)| events))
    });
    if main.has_grid() {
        let is_ranked = main.results.ranking.is_some();
        table.heading(if is_ranked {
            "ΔAIC (rank)"
        } else {
            "ΔAIC, each marker in its own subjects"
        });
        if is_ranked && !main.results.evidence.is_empty() {
            table.footnote("The rank goes by the evidence, and then by ΔAIC net of chance.");
            table.footnote(format!("* {}", evidence::CLEAR));
        }
        for entry in main.detailed() {
            add(&mut table, Cell::from(entry.label).indented(), &|own| {
                gain_of_marker(own, &entry.summary.name)
            });
        }
    }
    if !main.models.is_empty() {
        table.heading("ΔAIC of the models");
        table.footnote(
            "Models can be compared only if they share their subjects and their kind of baseline.",
        );
    }
    for saved in &main.models {
        let gain = |own: &View<'_>| {
            statistic(
                own.fit(&saved.fit.id)
                    .and_then(|fit| Some(fit.statistics?.delta_aic)),
            )
            .into()
        };
        add(
            &mut table,
            Cell::from(saved.fit.id.as_str()).indented(),
            &gain,
        );
    }
    table
}

/// "240", or "231 to 240" where the fits differ.
fn range(counts: impl Iterator<Item = usize>) -> Cell {
    match distinct(counts)[..] {
        [least, .., most] => format!("{least} to {most}").into(),
        [only] => only.to_string().into(),
        [] => NE.into(),
    }
}

fn gain_of_marker(view: &View<'_>, name: &str) -> Cell {
    let Some(entry) = view.entry(name) else {
        return NE.into();
    };
    let gain = statistic(entry.chosen.and_then(|fit| Some(fit.statistics?.delta_aic)));
    match entry.ranked {
        Some(marker) => Cell::from(format!("{gain} ({})", marker.rank)).best_if(entry.is_clear()),
        None => gain.into(),
    }
}
