//! New subjects, read as a saved job read its own. Their outcomes need not be known.

use super::ids::Index;
use super::intercurrent;
use super::lent::{CovariateSource, with_lent};
use super::outcomes::Outcomes;
use super::responses::Responses;
use super::{Tables, adam, censoring_flag, rows};
use crate::job::{self, Job, Naming, Source};
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{NO_ROW, Rows, Scope};
use jointfit_base::table::{LetterCase, ReadOptions, Wanted};
use jointfit_base::wording::{count, fold_name, list, quoted, shortest};
use jointfit_core::model::{Definition, MarkerForm, Measurement, Outcome};
use jointfit_core::sample::{Account, Omission, Sample, Series};
use jointfit_read::formats::{DataFile, read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub struct NewFiles {
    /// One for all the markers, or one for each.
    pub long: Vec<PathBuf>,
    pub surv: PathBuf,
    /// In place of each file that the job joins.
    pub join: Option<PathBuf>,
    /// Whether the outcomes are required, and kept.
    pub has_outcomes: bool,
}

pub struct NewSubjects {
    /// In the order of the survival file. A subject who lacks a marker has one visit, at an
    /// infinite time.
    pub sample: Sample,
    pub landmarks: Vec<f64>,
}

/// One marker's usable measurements.
struct Measured<'a> {
    scope: Scope<'a>,
    time: Vec<f64>,
    responses: Responses,
    /// For each row of the survival table, its rows in order of time.
    visits: Vec<Vec<usize>>,
}

struct Reader<'a> {
    tables: Tables,
    join: Option<&'a Path>,
    messages: &'a mut Findings,
}

impl Reader<'_> {
    /// The job's options hold for a file of the same kind as the job's.
    fn file(&mut self, path: &Path, like: &DataFile) -> Result<DataFile> {
        let options = if path.extension() == like.path.extension() {
            like.options.clone()
        } else {
            ReadOptions::default()
        };
        let file = DataFile {
            name: path.display().to_string(),
            path: path.to_owned(),
            options,
        };
        if self.tables.get(&file).is_err() {
            let table = read(path, &file.name, &file.options, &Wanted::All)?;
            self.messages.extend(&table.messages);
            self.tables.0.push((file.clone(), table));
        }
        Ok(file)
    }

    /// A file without the columns of `where` is taken to hold the wanted rows only, unless markers
    /// share it.
    fn source(&mut self, path: &Path, like: &Source, is_shared: bool) -> Result<Source> {
        let join = self
            .join
            .zip(like.join.as_ref())
            .map(|(path, like)| self.file(path, like))
            .transpose()?;
        let mut source = Source {
            file: self.file(path, &like.file)?,
            join,
            ..like.clone()
        };
        let mut scope = Scope::whole(self.tables.get(&source.file)?);
        if let Some(join) = &source.join {
            scope
                .tables
                .extend(Scope::whole(self.tables.get(join)?).tables);
        }
        if let Some(filter) = source
            .filter
            .take_if(|filter| !is_shared && !rows::has_columns(&scope, filter))
        {
            self.messages.note(format!(
                "{} lacks a column of where = \"{filter}\", so every row is used.",
                source.file.name
            ));
        }
        Ok(source)
    }
}

impl NewSubjects {
    /// `origins` holds each marker's `[[marker]]`. Without a landmark, each subject's is the last
    /// visit.
    pub fn read(
        job: &Job,
        (definition, origins): (&Definition, &[&job::Marker]),
        files: &NewFiles,
        landmark: Option<f64>,
        messages: &mut Findings,
    ) -> Result<Self> {
        let names = Vec::from_iter(definition.markers.iter().map(|form| form.name.as_str()));
        let has_markers = !names.is_empty();
        if !has_markers && landmark.is_none() {
            return Err(input!(
                "the panel has no marker, so no visit can give a subject's landmark. Add \
                 --landmark."
            ));
        } else if !has_markers {
            messages
                .warn("The panel has no marker, so its predictions rest on the covariates alone.");
        } else if ![1, names.len()].contains(&files.long.len()) {
            return Err(input!(
                "--long is given {} times. Give one file, or one for each of {}, in that order.",
                files.long.len(),
                list(&names, 20)
            ));
        }
        let mut reader = Reader {
            tables: Tables::default(),
            join: files.join.as_deref(),
            messages,
        };
        let survival = reader.source(&files.surv, &job.survival.source, false)?;
        let is_shared = names.len() > files.long.len();
        let mut sections = Vec::new();
        for (&origin, path) in origins.iter().zip(files.long.iter().cycle()) {
            let section = sections.push_mut(origin.clone());
            section.source = reader.source(path, &origin.source, is_shared)?;
        }
        let (tables, messages) = (reader.tables, reader.messages);

        let (mut scope, account) = rows::select(&survival, &tables)?;
        let index = Index::new(&scope.field(&survival.id)?, survival.ids)?;
        rows::join(&mut scope, &survival, &tables, messages)?;
        note_losses(&account, "", messages);
        let mut markers = Vec::new();
        for (form, section) in definition.markers.iter().zip(&sections) {
            let marker = Measured::read(
                (form, section, is_shared),
                &tables,
                (&scope, &index),
                messages,
            );
            markers.push(marker.within(format!("marker {}", quoted(&form.name)))?);
        }

        let times = |subject: usize| {
            markers
                .iter()
                .flat_map(move |marker| marker.visits[subject].iter().map(|&row| marker.time[row]))
        };
        let is_unmeasured = |subject: usize| has_markers && times(subject).next().is_none();
        if (0..scope.len()).all(is_unmeasured) {
            let surv = files.surv.display();
            let long = list(
                Vec::from_iter(files.long.iter().map(|path| path.display())),
                5,
            );
            return Err(input!(
                "no subject of {surv} has a usable measurement in {long}. Check the ids and the \
                 marker's column."
            ));
        }
        let landmark_of =
            |subject: usize| landmark.unwrap_or_else(|| times(subject).fold(0.0, f64::max));
        let outcomes = files.has_outcomes.then(|| {
            censoring_flag::event_is_not_censoring(&scope, &job.survival.event)?;
            let id = |row: usize| index.ids[row].to_string();
            let mut outcomes = Outcomes::read(&job.survival, &scope, &id)?;
            let unjudged = &mut Findings::default();
            intercurrent::apply(&job.survival, &scope, &id, &mut outcomes, unjudged)?;
            Result::Ok(outcomes)
        });
        let outcomes = outcomes
            .transpose()
            .within("--accuracy needs the outcomes")?;
        let ended = event_times(job, &scope, messages)?;
        let entries = entries(job, definition, &scope)?;
        let mut subjects = Vec::from_iter(0..scope.len());
        let mention = |subjects: &[usize]| {
            let ids = subjects.iter().map(|&subject| quoted(&index.ids[subject]));
            format!("{} ({})", count(subjects.len(), "subject"), list(ids, 10))
        };
        let mut leave_out = |reason: &str, is_out: &dyn Fn(usize) -> bool| {
            let out = Vec::from_iter(subjects.extract_if(.., |subject| is_out(*subject)));
            if !out.is_empty() {
                messages.note(format!("Left out, {reason}: {}.", mention(&out)));
            }
        };
        leave_out("with no usable measurement", &is_unmeasured);
        if let Some(outcomes) = &outcomes {
            let required = outcomes.required(&job.survival);
            leave_out("with a missing outcome", &|subject| {
                required.iter().any(|(_, values)| values[subject].is_nan())
            });
        }
        leave_out("with an event at or before the landmark", &|subject| {
            ended[subject] <= landmark_of(subject)
        });
        leave_out("with no entry by the landmark", &|subject| {
            entries[subject].is_nan() || entries[subject] > landmark_of(subject)
        });
        if let Some(outcomes) = &outcomes {
            leave_out("not followed after the landmark", &|subject| {
                let Outcome { entry, exit, .. } = outcomes.at(subject);
                entry > landmark_of(subject) || exit <= landmark_of(subject)
            });
            // To keep them only if they live to be measured would favour survivors.
            leave_out("with no measurement by the landmark", &|subject| {
                has_markers && times(subject).all(|time| time > landmark_of(subject))
            });
        }
        for (name, marker) in names.iter().zip(&markers) {
            let mut unseen = subjects.clone();
            unseen.retain(|&subject| {
                let first = marker.visits[subject].first();
                first.is_none_or(|&row| marker.time[row] > landmark_of(subject))
            });
            if !unseen.is_empty() {
                messages.note(format!(
                    "{name} was not measured by the landmark in {}, whose predictions rest on the \
                     other data.",
                    mention(&unseen)
                ));
            }
        }
        if let Some(landmark) = landmark {
            let measured = subjects.iter().flat_map(|&subject| times(subject));
            let later = measured.filter(|&time| time > landmark).count();
            if later > 0 {
                let (landmark, later) = (shortest(landmark), count(later, "measurement"));
                messages.note(format!(
                    "Not used, being after the landmark {landmark}: {later}."
                ));
            }
        }
        let visits = Vec::from_iter(
            markers
                .iter()
                .map(|marker| marker.select(&scope, &subjects, &landmark_of)),
        );
        let ids = subjects
            .iter()
            .map(|&subject| &index.ids[subject])
            .collect();
        let lenders =
            Vec::from_iter(
                names
                    .iter()
                    .zip(&markers)
                    .map(|(name, marker)| CovariateSource {
                        name,
                        scope: &marker.scope,
                        visits: marker.visits.iter().map(Vec::as_slice).collect(),
                    }),
            );
        let with_columns = with_lent(&scope, definition.covariates.sources(), &lenders)?;
        let mut sample = Sample::read(definition, ids, &with_columns.select(&subjects), visits)?;
        for (outcome, &subject) in Arc::make_mut(&mut sample.cohort)
            .outcomes
            .iter_mut()
            .zip(&subjects)
        {
            match &outcomes {
                Some(outcomes) => *outcome = outcomes.at(subject),
                None => outcome.entry = entries[subject],
            }
        }
        Ok(Self {
            sample,
            landmarks: subjects.into_iter().map(landmark_of).collect(),
        })
    }
}

fn note_losses(account: &Account, marker: &str, messages: &mut Findings) {
    if account.rows_used < account.rows_read {
        messages.add(account.note(marker));
    }
}

/// Each row's time of an event of any cause, which is infinite where none is known.
fn event_times(job: &Job, scope: &Scope<'_>, messages: &mut Findings) -> Result<Vec<f64>> {
    let job::Survival {
        time,
        event,
        outcome,
        ..
    } = &job.survival;
    let mut ended = vec![f64::INFINITY; scope.len()];
    let causes = Vec::from_iter(
        [event]
            .into_iter()
            .chain(outcome.competing.iter().map(|(_, event)| event)),
    );
    if !causes
        .iter()
        .chain([&time])
        .all(|expression| rows::has_columns(scope, expression))
    {
        messages.note(format!(
            "{} has no outcomes, so every subject is taken to be alive at the landmark.",
            scope.tables[0].table.name
        ));
        return Ok(ended);
    }
    let times = rows::survival_times(scope, time, "time")?;
    for event in causes {
        let events = scope.truths(event).within("event")?;
        for row in (0..scope.len()).filter(|&row| events[row] == 1.0) {
            // An event of unknown time may have come at any time.
            ended[row] = times[row].max(0.0);
        }
    }
    for event in &outcome.intercurrent {
        let is_known = event
            .expressions()
            .all(|expression| rows::has_columns(scope, expression));
        if event.strategy.is_outcome() && is_known {
            let times = intercurrent::read_times(event, scope).within(event.place())?;
            for (ended, time) in ended.iter_mut().zip(times) {
                *ended = ended.min(time);
            }
        }
    }
    Ok(ended)
}

/// Each row's entry, where the model counts the hazard from there. It is 0 otherwise.
fn entries(job: &Job, definition: &Definition, scope: &Scope<'_>) -> Result<Vec<f64>> {
    match job
        .survival
        .outcome
        .entry
        .as_ref()
        .filter(|_| definition.outcome.is_conditional())
    {
        Some(entry) => rows::survival_times(scope, entry, "entry"),
        None => Ok(vec![0.0; scope.len()]),
    }
}

impl<'a> Measured<'a> {
    fn read(
        (form, section, is_shared): (&MarkerForm, &job::Marker, bool),
        tables: &'a Tables,
        (subjects, index): (&Scope<'a>, &Index<'_>),
        messages: &mut Findings,
    ) -> Result<Self> {
        let name = form.name.as_str();
        let (scope, mut account) = rows::select(&section.source, tables)?;
        let mut kept = Vec::from_iter(0..scope.len());
        if let Naming::Each(column) = &section.naming
            && (is_shared || scope.find(column)?.is_some())
        {
            let field = scope.field(column)?.literal();
            let is_same = |row: usize| {
                field.text(row) == name
                    || (field.table.options.letter_case == Some(LetterCase::Ignore)
                        && fold_name(&field.text(row)) == fold_name(name))
            };
            account.retain(
                &mut kept,
                Omission::OtherMarker(column.to_string()),
                is_same,
            );
        }
        let matches = index.find(
            &scope.field(&section.source.id)?,
            section.source.ids,
            messages,
        );
        if matches.rows.iter().all(|&subject| subject == NO_ROW) {
            return Err(index.no_match(&account.file, &matches.strangers));
        }
        account.retain(&mut kept, Omission::NoSurvivalRow, |row| {
            matches.rows[row] != NO_ROW
        });
        let mut scope = scope.select(&kept);
        let owners = Vec::from_iter(kept.iter().map(|&row| matches.rows[row] as usize));
        adam::one_parameter(&scope, "Keep the rows of this marker only")?;
        rows::join(&mut scope, &section.source, tables, messages)?;
        let responses = Responses::read(section, &scope)?;
        responses.check_against(&form.response, section, &scope)?;
        let time = rows::visit_times(&scope, &subjects.select(&owners), section, &responses.value)?;
        let mut usable = Vec::from_iter(0..scope.len());
        account.retain(&mut usable, "the value or its time is missing", |row| {
            !(responses.value[row] + time[row]).is_nan()
        });
        responses.retain_complete(section, &mut usable, &mut account);
        note_losses(&account, &format!(" for {name}"), messages);
        usable.sort_by(|&a, &b| {
            time[a]
                .total_cmp(&time[b])
                .then_with(|| responses.order(a, b))
        });
        let mut visits = vec![Vec::new(); subjects.len()];
        for row in usable {
            visits[owners[row]].push(row);
        }
        Ok(Self {
            scope,
            time,
            responses,
            visits,
        })
    }

    /// The visits up to each subject's landmark, or else the first, which still gives the
    /// covariates. A formula looks in the marker's file first and the survival table second.
    fn select(
        &self,
        survival: &Scope<'a>,
        subjects: &[usize],
        landmark: &dyn Fn(usize) -> f64,
    ) -> (Scope<'a>, Series) {
        let (mut starts, mut rows, mut owners) = (vec![0], Vec::new(), Vec::new());
        for &subject in subjects {
            let own = &self.visits[subject];
            let known = own.partition_point(|&row| self.time[row] <= landmark(subject));
            rows.extend((0..known.max(1)).map(|visit| own.get(visit).copied()));
            owners.resize(rows.len(), subject);
            starts.push(rows.len());
        }
        let pick = |source: &Rows<'a>| Rows {
            table: source.table,
            rows: rows
                .iter()
                .map(|row| row.map_or(NO_ROW, |row| source.rows[row]))
                .collect(),
        };
        let mut scope = survival.select(&owners);
        scope
            .tables
            .splice(0..0, self.scope.tables.iter().map(pick));
        let time = rows
            .iter()
            .map(|row| row.map_or(f64::INFINITY, |row| self.time[row]));
        let measurements = rows
            .iter()
            .map(|row| row.map_or(Measurement::NONE, |row| self.responses.at(row)));
        (scope, Series::new(starts, time.collect(), measurements))
    }
}
