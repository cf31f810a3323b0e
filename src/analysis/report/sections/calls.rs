//! The comparison of the calls that a SAS program makes.

use super::view::{describe, finding};
use crate::results::{CallResult, GridFit, NEGLIGIBLE, on_the_same_subjects};
use Align::{Decimal, Left};
use jointfit_base::collections::distinct;
use jointfit_base::error::Result;
use jointfit_base::finding::{Findings, Level};
use jointfit_base::wording::{count, list};
use jointfit_core::fit::Statistics;
use jointfit_render::document::{
    Align, Block, Cell, Document, Figure, Section, Table, Text, decimal, left,
};
use jointfit_render::numbers::statistic;
use jointfit_render::{figures, layout};

/// A call with its cell of the grid.
struct CallRow<'a> {
    call: &'a CallResult,
    fit: GridFit<'a>,
    /// The measurement, with its data set if another has one of that name.
    marker: String,
}

/// The calls on one set of subjects, the least AIC_Surv|Long first and the failed ones last.
struct Set<'a>(Vec<CallRow<'a>>);

/// Also returns its headline.
pub fn calls_report(calls: &[CallResult]) -> Result<(Document, String)> {
    let sets = Vec::from_iter(
        on_the_same_subjects(calls)
            .iter()
            .map(|calls| Set::new(calls)),
    );
    let largest = sets.iter().rev().max_by_key(|set| set.fitted().count());
    let headline = match largest.filter(|set| set.fitted().count() > 1) {
        Some(set) => set.headline(),
        None => {
            "No two of the calls were fitted on the same subjects, so none can be compared.".into()
        }
    };
    let mut blocks = vec![Block::Headline {
        text: headline.clone(),
    }];
    blocks.push(Block::paragraph(overview(calls, sets.len())));
    blocks.extend(Block::list("Cautions", true, cautions(calls)));
    let mut sections = vec![Section::new("answer", 1, "Summary", blocks)];
    for (number, set) in (1..).zip(&sets) {
        let title = match sets.len() {
            1 => "The fits".to_owned(),
            _ => format!("Subject set {number}: {}", set.size()),
        };
        let mut blocks = Vec::from_iter(set.markers().map(Block::Table));
        blocks.extend(set.by_pieces(number)?);
        blocks.push(set.fits().into());
        sections.push(Section::new(format!("set-{number}"), 1, title, blocks));
    }
    sections.push(Section::new(
        "calls",
        1,
        "The calls",
        vec![listing(calls).into()],
    ));
    let (title, version) = (
        "Comparison of the JMFit calls".into(),
        env!("CARGO_PKG_VERSION"),
    );
    let document = layout::document(title, &Default::default(), version, sections);
    Ok((document, headline.plain()))
}

fn overview(calls: &[CallResult], sets: usize) -> String {
    let failed = calls
        .iter()
        .filter(|call| call.fit.statistics.is_none())
        .count();
    let failures = match failed {
        0 => "All were fitted.".to_owned(),
        _ => format!("{failed} could not be fitted."),
    };
    let subjects = match sets {
        1 => {
            "They have the same subjects, survival times and events, so their fits can be compared."
                .to_owned()
        }
        _ => format!(
            "They have {sets} different sets of subjects, survival times and events. Fits can be \
             compared only within a set."
        ),
    };
    format!(
        "The program makes {} of JMFit. {failures} {subjects}",
        count(calls.len(), "call")
    )
}

/// Each warning once, with the calls that have it unless all do.
fn cautions(calls: &[CallResult]) -> Vec<String> {
    let mut warnings = Findings::default();
    for message in calls.iter().flat_map(|call| &call.messages) {
        if message.level == Level::Warning && !message.concerns_fits {
            warnings.add(message.clone());
        }
    }
    let mut cautions = Vec::new();
    for warning in &warnings.0 {
        let having = calls.iter().filter(|call| call.messages.contains(warning));
        let numbers = Vec::from_iter(having.map(|call| call.number));
        let finding = &warning.statement;
        cautions.push(match numbers[..] {
            _ if numbers.len() == calls.len() => finding.to_owned(),
            [only] => format!("Call {only}: {finding}"),
            _ => format!("Calls {}: {finding}", list(numbers, 12)),
        });
    }
    cautions
}

fn listing(calls: &[CallResult]) -> Table {
    let mut table = Table::of_records("The data sets and the report of each call");
    for call in calls {
        table.record([
            decimal("Call", call.number.to_string()),
            left("Made at", call.place.as_str()),
            left("LONG", call.long.as_str()),
            left("SURV", call.surv.as_str()),
            left("Report", call.report.as_str()),
        ]);
    }
    table
}

impl<'a> Set<'a> {
    fn new(calls: &[&'a CallResult]) -> Self {
        let mut entries = Vec::new();
        for &call in calls {
            let is_namesake = |other: &&CallResult| {
                other.fit.markers == call.fit.markers && other.long != call.long
            };
            let mut marker = call.fit.markers.concat();
            if calls.iter().any(is_namesake) {
                marker = format!("{marker} in {}", call.long);
            }
            entries.extend(call.fit.in_grid().map(|fit| CallRow { call, fit, marker }));
        }
        let criterion = |entry: &CallRow<'_>| {
            entry
                .fit
                .statistics
                .map_or(f64::INFINITY, |s| s.aic_surv_long)
        };
        entries.sort_by(|a, b| criterion(a).total_cmp(&criterion(b)));
        Self(entries)
    }

    fn size(&self) -> String {
        let fit = self.0[0].fit;
        format!(
            "{} with {}",
            count(fit.subjects, "subject"),
            count(fit.events, "event")
        )
    }

    fn fitted(&self) -> impl Iterator<Item = (&CallRow<'a>, Statistics)> {
        self.0
            .iter()
            .filter_map(|entry| Some((entry, entry.fit.statistics?)))
    }

    /// As in a job, only the joint models are candidates where there are any.
    fn candidates(&self) -> impl Iterator<Item = (&CallRow<'a>, Statistics)> {
        let has_joint = self.fitted().any(|(entry, _)| entry.fit.form.is_joint());
        self.fitted()
            .filter(move |(entry, _)| entry.fit.form.is_joint() == has_joint)
    }

    /// The best candidate of each marker.
    fn best_of_each(&self) -> Vec<(&CallRow<'a>, Statistics)> {
        let mut seen = std::collections::HashSet::new();
        self.candidates()
            .filter(|(entry, _)| seen.insert(&entry.marker))
            .collect()
    }

    fn headline(&self) -> Text {
        let best = self.best_of_each();
        let Some(&(first, least)) = best.first() else {
            return Text::default();
        };
        let has_others = self.candidates().count() < self.fitted().count();
        let among = if has_others { "joint model" } else { "fit" };
        let among = match self.candidates().count() {
            1 => "The only joint model".to_owned(),
            number => format!("The best of {}", count(number, among)),
        };
        let mut text = format!(
            "{among} on {} is {} under {}, with a ΔAIC of {}.",
            self.size(),
            first.marker,
            describe(first.fit),
            statistic(Some(least.delta_aic))
        );
        if let Some((second, next)) = best.get(1)
            && next.aic_surv_long - least.aic_surv_long < NEGLIGIBLE
        {
            text += &format!(
                " The marker {} fits survival about equally well.",
                second.marker
            );
        }
        if first.fit.form.is_adjusted() {
            text += " TMAXI inflates that figure.";
        }
        text.into()
    }

    fn markers(&self) -> Option<Table> {
        let best = Vec::from_iter(self.best_of_each().into_iter().map(|(entry, _)| entry));
        (best.len() > 1).then(|| self.table("The best fit of each marker", &best))
    }

    fn fits(&self) -> Table {
        self.table("All fits, the best first", &Vec::from_iter(&self.0))
    }

    fn table(&self, title: &str, entries: &[&CallRow<'a>]) -> Table {
        let mut columns = vec![
            ("Call", Decimal),
            ("Marker", Left),
            ("Model", Left),
            ("Partition", Left),
            ("J", Decimal),
        ];
        columns.extend(
            ["AIC_{Surv|Long}", "ΔAIC", "BIC_{Surv|Long}", "ΔBIC"].map(|title| (title, Decimal)),
        );
        let mut table = Table::new(title, &columns).subtitled(self.size());
        table.sortable = true;
        table.footnote(Text::marked(
            "The smaller AIC_{Surv|Long}, the better the fit of survival. ΔAIC = AIC_{Surv,0} − \
             AIC_{Surv|Long} is the gain from the marker. It compares only calls with the same \
             partition, J and survival covariates, since AIC_{Surv,0} changes with those. ΔBIC \
             likewise.",
        ));
        let best = self
            .candidates()
            .next()
            .filter(|_| self.fitted().count() > 1);
        for CallRow { call, fit, marker } in entries {
            let keys = fit
                .warnings
                .iter()
                .map(|warning| table.keyed_footnote(finding(warning)));
            let model = [fit.form.to_string()].into_iter().chain(keys);
            let model = Vec::from_iter(model).join(" ");
            let names = [
                call.number.to_string(),
                marker.clone(),
                model,
                fit.partition.to_string(),
                fit.npieces.to_string(),
            ];
            let mut cells = Vec::from(names.map(Cell::from));
            if let Some(s) = fit.statistics {
                let is_best = best.is_some_and(|(best, _)| best.call.number == call.number);
                let cell = |value: f64| Cell::from(statistic(Some(value)));
                cells.push(cell(s.aic_surv_long).best_if(is_best));
                cells.extend([s.delta_aic, s.bic_surv_long, s.delta_bic].map(cell));
                table.footnotes(is_best.then_some("* The best fit."));
            } else {
                let key = table
                    .keyed_footnote(fit.reason.as_ref().map_or("", |reason| &reason.statement));
                cells.push(Cell::from(format!("Failed {key}")).spanning(4));
            }
            table.row(cells);
        }
        if self.candidates().count() < self.fitted().count() {
            table.footnote(
                "Only the joint models are candidates for the best. The others take the marker as \
                 known without error.",
            );
        }
        table
    }

    /// For the marker, the model and the survival data set of the best fit.
    fn by_pieces(&self, number: usize) -> Result<Option<Block>> {
        let Some((best, least)) = self.candidates().next() else {
            return Ok(None);
        };
        let is_alike = |entry: &CallRow<'_>| {
            (&entry.marker, entry.fit.form, &entry.call.surv)
                == (&best.marker, best.fit.form, &best.call.surv)
        };
        let alike = Vec::from_iter(self.fitted().filter(|(entry, _)| is_alike(entry)));
        if distinct(alike.iter().map(|(entry, _)| entry.fit.npieces)).len() < 3 {
            return Ok(None);
        }
        let point =
            |entry: &CallRow<'_>, s: Statistics| (entry.fit.npieces as f64, s.aic_surv_long);
        let mut lines = Vec::new();
        for partition in distinct(alike.iter().map(|(entry, _)| entry.fit.partition)) {
            let own = alike
                .iter()
                .filter(|(entry, _)| entry.fit.partition == partition);
            lines.push((
                partition.to_string(),
                distinct(own.map(|&(entry, s)| point(entry, s))),
            ));
        }
        let drawing = figures::criterion_by_pieces(&lines, Some(point(best, least)))?;
        let title = Text::marked("AIC_{Surv|Long} against J")
            .then(format!(" for {} under {}", best.marker, best.fit.form));
        let note = "Smaller is better. The ring marks the best fit.";
        Ok(Some(Figure::block(
            format!("aic-by-j-{number}"),
            title,
            drawing,
            [note.into()],
        )))
    }
}
