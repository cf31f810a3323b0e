//! From the job file's keys to checked settings.

use super::analysis::check_names;
use super::calendar::CalendarSection;
use super::file::{
    AnalysisSection, JobFile, Level, LongitudinalSection, MarkerSection, SurvivalSection, TableKeys,
};
use super::intercurrent::IntercurrentSection;
use super::model::{ModelDefaults, ModelSection, ModelSpec, parse_strata};
use super::section::checked_alpha;
use super::{
    Job, Marker, ModelSubjects, Naming, OutcomeKeys, ResponseKeys, Settings, Source, Subjects,
    Survival, toml_text,
};
use crate::topics::diagnostics::settings::Diagnostics;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Coding, Expression, Formula};
use jointfit_base::limits;
use jointfit_base::table::ReadOptions;
use jointfit_base::wording::{fold_name, quoted, suggestion};
use jointfit_core::model::Fitting;
use jointfit_core::model::limits::{Feature, refuse_combination};
use jointfit_read::formats::{DataFile, read_text_file};
use std::collections::BTreeMap;
use std::path::Path;

impl Job {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&read_text_file(path)?, path)
    }

    /// `path` is where the text stands, which anchors its paths.
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        let shown = path.display().to_string();
        let read = || toml_text::parse::<JobFile>(text, &shown);
        let file = read()?;
        let analyses = file.analysis.len();
        check_names(&file.analysis).within(&shown)?;
        let mut job = file.resolve(text, path, None).within(&shown)?;
        for place in 0..analyses {
            let mut file = read()?;
            let section = file.analysis.swap_remove(place);
            let place = format!("{shown}: [[analysis]] {}", quoted(&section.name));
            job.analyses
                .push(file.resolve(text, path, Some(section)).within(place)?);
        }
        job.check_size(job.markers.len()).within(&shown)?;
        Ok(job)
    }

    /// The job that a run saved, or its analysis of this name. Its files need not exist.
    pub fn saved(text: &str, analysis: Option<&str>) -> Result<Self> {
        if super::Call::is_in(text) {
            return Err(input!(
                "that run was a JMFit call, which has no job file to say how new data are read. \
                 Make the fit with jointfit run."
            ));
        }
        let mut file: JobFile = toml_text::parse(text, "the saved job")?;
        file.report.templates = None;
        let mut sections = std::mem::take(&mut file.analysis).into_iter();
        let section = sections.find(|section| Some(section.name.as_str()) == analysis);
        file.resolve(text, Path::new(""), section)
    }
}

impl JobFile {
    fn resolve(
        mut self,
        text: &str,
        path: &Path,
        mut analysis: Option<AnalysisSection>,
    ) -> Result<Job> {
        let has_shared_filter = self
            .longitudinal
            .iter()
            .any(|shared| shared.filter.is_some());
        if let Some(restated) = analysis.as_mut().and_then(|own| own.longitudinal.take()) {
            let shared = self.longitudinal.take();
            self.longitudinal = Some(
                restated
                    .in_place_of(shared, &mut self.marker)
                    .within("longitudinal")?,
            );
        }
        if let (Some(folds), Some(diagnostics)) = (&mut self.cross_validation, &self.diagnostics) {
            let windows = Diagnostics::resolve(diagnostics.clone())
                .within("[diagnostics]")?
                .windows;
            folds.windows.get_or_insert(windows);
        }
        let mut topics = self.take_topics()?;
        let mut fitting = Fitting::default();
        fitting.alpha = checked_alpha(self.alpha)?.unwrap_or(fitting.alpha);
        let folder = path.parent().unwrap_or(Path::new(""));
        let mut messages = Findings::default();
        let main = self
            .survival
            .resolve(&self.intercurrent, None, folder)
            .within("[survival]")?;
        self.report.check().within("[report]")?;
        let calendar = self
            .calendar
            .map(CalendarSection::resolve)
            .transpose()
            .within("[calendar]")?;
        let main_survival = analysis.as_ref().map(|_| main.clone());
        let (survival, report) = match &analysis {
            Some(section) => {
                let own = self
                    .survival
                    .resolve(&self.intercurrent, Some(section), folder)?;
                let report = section.report(self.report, &own, &main);
                let has_main_population = own.has_population_of(&main);
                topics.forecast = topics
                    .forecast
                    .and_then(|all| all.of_analysis(has_main_population));
                (own, report)
            }
            None => (main, self.report),
        };
        if !(1..=limits::MARKERS).contains(&self.marker.len()) {
            return Err(input!(
                "it has {} [[marker]] sections. Give from 1 to the limit of {}.",
                self.marker.len(),
                limits::MARKERS
            ));
        }
        let mut markers = Vec::new();
        let shared = self.longitudinal.as_ref();
        for (index, section) in self.marker.iter().enumerate() {
            let place = match &section.name {
                Some(name) => format!("[[marker]] {}", quoted(name)),
                None => format!("[[marker]] {}", index + 1),
            };
            if section.filter.is_some() && has_shared_filter {
                messages.note(
                    "A marker's own where replaces that of [longitudinal]. To apply both, join \
                     them with \"and\" in the marker's.",
                );
            }
            let marker = section.resolve(shared, &survival.source, folder);
            markers.push(marker.within(place)?);
        }
        let has_one_marker = |model: &ModelSection| model.marker.len() == 1;
        let is_calibration_idle =
            self.ranking.null_replicates > 0 && !self.model.iter().any(has_one_marker);
        if self.grid.is_none()
            && (self.model.is_empty() || self.ranking.bootstrap > 0 || is_calibration_idle)
        {
            return Err(input!(
                "the section [grid] is missing. Add it. A job of [[model]]s needs none, but its \
                 [ranking] can only give null_replicates to the models of one marker."
            ));
        }
        let grid = match self.grid {
            Some(section) => section.resolve().within("[grid]")?,
            None => super::Grid::default(),
        };

        let mut features = survival.outcome.features();
        features.extend(
            survival
                .covariates
                .has_time()
                .then_some(Feature::TimeInCovariates),
        );
        features.extend(
            grid.forms
                .iter()
                .any(|form| form.is_adjusted())
                .then_some(Feature::Tmaxi),
        );
        refuse_combination(&features).within("[grid]")?;
        if self.ranking.null_replicates.max(self.ranking.bootstrap) > limits::REPLICATES {
            return Err(input!(
                "[ranking] asks for more than the limit of {} replicates. Ask for fewer.",
                limits::REPLICATES
            ));
        }
        let defaults = ModelDefaults {
            covariates: survival.covariates.clone(),
            strata: survival.strata.clone(),
            // Beside a grid, [ranking] is about the grid's markers.
            null_replicates: if grid.forms.is_empty() {
                self.ranking.null_replicates
            } else {
                0
            },
        };
        let models = resolve_models(&self.model, &defaults)?;

        for spec in &models {
            survival
                .outcome
                .check_model(spec)
                .within(format!("[[model]] {}", quoted(&spec.name)))?;
        }
        if !grid.forms.is_empty()
            && self.subjects == Some(Subjects::Own)
            && self.ranking.null_replicates + self.ranking.bootstrap > 0
        {
            return Err(input!(
                "[ranking] needs a ranking, and subjects = \"own\" gives none. Remove one of the \
                 two."
            ));
        }
        // Such a job has no use for the subjects with every marker, and there may be none.
        let takes_any = grid.forms.is_empty()
            && models
                .iter()
                .all(|spec| spec.subjects == ModelSubjects::Any);
        let usual_subjects = if takes_any {
            Subjects::Own
        } else {
            Subjects::Common
        };
        let level = |(column, level): (String, Level)| (column, level.text());
        let name = self.name.filter(|name| !name.trim().is_empty());

        let (analysis, references) = analysis.map(|own| (own.name, own.reference)).unzip();
        let references = references.flatten();
        let inherits_references = analysis.is_some() && references.is_none();
        let references = references.unwrap_or(self.survival.reference);
        let templates = match &report.templates {
            Some(name) => read_templates(&folder.join(name))?,
            None => BTreeMap::new(),
        };
        Ok(Job {
            name: name.or_else(|| folder_name(path)).unwrap_or("job".into()),
            text: text.to_owned(),
            is_call: false,
            calendar: calendar.unwrap_or_default(),
            main_survival,
            arguments: Vec::new(),
            is_frozen: false,
            accepted: self.accept,
            seed: self.seed.unwrap_or(1),
            subjects: self.subjects.unwrap_or(usual_subjects),
            analysis,
            analyses: Vec::new(),
            coding: Coding {
                references: references.into_iter().map(level).collect(),
                is_subgroup: false,
            },
            inherits_references,
            survival,
            markers,
            grid,
            models,
            ranking: self.ranking,
            topics,
            templates,
            report,
            fitting,
            messages,
        })
    }
}

fn resolve_models(sections: &[ModelSection], defaults: &ModelDefaults) -> Result<Vec<ModelSpec>> {
    if sections.len() > limits::MODELS {
        return Err(input!(
            "it has more than the limit of {} [[model]] sections. Split the job.",
            limits::MODELS
        ));
    }
    let names = || sections.iter().map(|section| section.name.as_str());
    let mut models = Vec::new();
    for section in sections {
        let place = format!("[[model]] {}", quoted(&section.name));
        // A name becomes a folder, on systems that ignore case too.
        let namesakes = names().filter(|name| fold_name(name) == fold_name(&section.name));
        if namesakes.count() > 1 {
            return Err(input!("another model has this name. Give each its own.").within(place));
        }
        if let Some(other) = &section.against
            && !names().any(|name| name == other)
        {
            let (other, hint) = (quoted(other), suggestion(other, names()));
            return Err(input!(
                "{place}: against: there is no model {other}.{hint} Name another [[model]]."
            ));
        }
        models.push(section.resolve(defaults).within(place)?);
    }
    Ok(models)
}

fn folder_name(job: &Path) -> Option<String> {
    let job = std::fs::canonicalize(job).ok()?;
    Some(job.parent()?.file_name()?.to_string_lossy().into_owned())
}

impl Job {
    pub fn check_size(&self, markers: usize) -> Result<()> {
        let of_analysis = self.grid.fits_per_marker().saturating_mul(markers);
        let fits = of_analysis.saturating_mul(1 + self.analyses.len());
        if fits > limits::FITS || markers > limits::MARKERS {
            let (most_fits, most_markers) = (limits::FITS, limits::MARKERS);
            return Err(input!(
                "{fits} fits of {markers} markers pass the limits of {most_fits} fits and \
                 {most_markers} markers. Split the job, or use a smaller grid."
            ));
        }
        Ok(())
    }
}

fn required<'a>(value: Option<&'a String>, key: &str) -> Result<&'a str> {
    value
        .map(String::as_str)
        .filter(|value| !value.trim().is_empty())
        .ok_or_else(|| input!("the key {key} is missing or empty. Add it."))
}

fn expression(value: Option<&String>, key: &str) -> Result<Expression> {
    Expression::parse(required(value, key)?).within(key)
}

impl TableKeys {
    fn source(&self, folder: &Path) -> Result<Source> {
        let factor = |(column, levels): (&String, &Vec<Level>)| {
            (column.clone(), levels.iter().map(Level::text).collect())
        };
        let shared = ReadOptions {
            encoding: self.encoding.clone(),
            decimal: self.decimal,
            date_order: self.date_order,
            letter_case: self.letter_case,
            missing: self.missing.clone(),
            factors: self.factors.iter().flatten().map(factor).collect(),
            ..ReadOptions::default()
        };
        let file = |name: &str, options: ReadOptions| DataFile {
            name: name.to_owned(),
            path: folder.join(name),
            options,
        };
        let own = ReadOptions {
            sheet: self.sheet.clone(),
            delimiter: self.delimiter,
            header_row: self.header_row,
            ..shared.clone()
        };
        let joined = ReadOptions {
            sheet: self.join_sheet.clone(),
            ..shared
        };
        let filter = self.filter.as_ref().filter(|text| !text.trim().is_empty());
        let join = self.join.as_ref().filter(|name| !name.trim().is_empty());
        Ok(Source {
            file: file(required(self.file.as_ref(), "file")?, own),
            id: required(self.id.as_ref(), "id")?.trim_matches('`').into(),
            ids: self.ids.unwrap_or_default(),
            filter: filter.map(|_| expression(filter, "where")).transpose()?,
            join: join.map(|name| file(name, joined)),
        })
    }

    fn formula(&self) -> Result<Formula> {
        Formula::parse(self.covariates.as_deref().unwrap_or_default()).within("covariates")
    }
}

impl SurvivalSection {
    /// With the keys of an analysis in place of its own.
    fn resolve(
        &self,
        intercurrent: &[IntercurrentSection],
        analysis: Option<&AnalysisSection>,
        folder: &Path,
    ) -> Result<Survival> {
        let replaced = analysis.map(AnalysisSection::table_keys);
        let keys = replaced.unwrap_or_default().or(&self.table_keys());
        let event = analysis
            .and_then(|own| own.event.as_ref())
            .unwrap_or(&self.event);
        let strata = analysis
            .and_then(|own| own.strata.as_deref())
            .or(self.strata.as_deref());
        let covariates = keys.formula()?;
        Ok(Survival {
            source: keys.source(folder)?,
            time: expression(keys.time.as_ref(), "time")?,
            event: expression(Some(event), "event")?,
            outcome: OutcomeKeys::resolve(self, intercurrent, analysis)?,
            covariates,
            strata: parse_strata(strata.unwrap_or_default())?,
        })
    }
}

impl MarkerSection {
    fn resolve(
        &self,
        defaults: Option<&LongitudinalSection>,
        survival: &Source,
        folder: &Path,
    ) -> Result<Marker> {
        let inherited = TableKeys {
            id: Some(survival.id.clone()),
            ids: Some(survival.ids),
            ..TableKeys::default()
        };
        let shared = defaults.map(LongitudinalSection::table_keys);
        let keys = self.table_keys().or(&shared.unwrap_or_default());
        let keys = keys.or(&inherited);
        let response = self.response.as_ref();
        let response = response.or_else(|| defaults?.response.as_ref());
        let after_event = self.after_event.or_else(|| defaults?.after_event);
        let before_start = self.before_start.or_else(|| defaults?.before_start);
        let naming = match (&self.name, &self.each) {
            (Some(_), Some(_)) => return Err(input!("it has both name and each. Keep one.")),
            (None, Some(column)) => Naming::Each(column.trim_matches('`').to_owned()),
            (name, None) => Naming::Name(required(name.as_ref(), "name")?.to_owned()),
        };
        let response = expression(response, "response")?;
        let response_keys = ResponseKeys::resolve(self, defaults)?;
        Ok(Marker {
            naming,
            source: keys.source(folder)?,
            time: expression(keys.time.as_ref(), "time")?,
            scale: response_keys.scale(self, &response)?,
            response,
            keys: response_keys,
            covariates: keys.formula()?.beside_trajectory(),
            after_event: after_event.unwrap_or_default(),
            before_start: before_start.unwrap_or_default(),
        })
    }
}

fn read_templates(folder: &Path) -> Result<BTreeMap<String, String>> {
    let unreadable = |cause: std::io::Error| {
        input!(
            "[report] templates: the folder {} cannot be read: {cause}. Check its name.",
            folder.display()
        )
    };
    let mut templates = BTreeMap::new();
    for entry in std::fs::read_dir(folder).map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if !name.starts_with('.') && entry.path().is_file() {
            templates.insert(name, read_text_file(&entry.path())?);
        }
    }
    Ok(templates)
}

#[cfg(test)]
mod tests {
    use super::*;

    const JOB: &str = "[survival]\nfile = 's.csv'\nid = 'id'\ntime = 't'\nevent = 'd'\n\
        [longitudinal]\nfile = 'l.csv'\ntime = 'a'\n[[marker]]\nname = 'y'\nresponse = 'y'\n\
        [grid]\n";

    fn parse(grid: &str) -> std::result::Result<Job, String> {
        Job::parse(&format!("{JOB}{grid}"), Path::new("job.toml"))
            .map_err(|error| error.to_string())
    }

    #[test]
    fn options_that_do_not_apply_add_no_fits() {
        let grid = "model = ['tvc', 'SPM2L', 'SPM1L']\ntwo_stage = [false, true]\ntmaxi = [0, 1, \
            2]\nweight = [0, 0.5]\npartition = [2, 'ESQP']\nnpieces = ['1..3', 2]";
        let grid = parse(grid).unwrap().grid;
        // SPM1L: 2 stages × (1 + 2 × 2). SPM2L: 2 stages. TVC: 1.
        assert_eq!(
            (grid.forms.len(), grid.partitions.len(), grid.pieces),
            (13, 2, vec![1, 2, 3])
        );
    }

    #[test]
    fn errors_name_the_line_and_the_nearest_key() {
        let error = parse("model = 'TVC'\npartition = 1\nnpeices = 2").unwrap_err();
        assert!(
            error.starts_with("job.toml, line 15") && error.contains("Did you mean npieces?"),
            "{error}"
        );
        for (grid, words) in [
            ("model = 'TVC'\npartition = 5\nnpieces = 2", "1 to 4"),
            ("model = []\npartition = 1\nnpieces = 2", "empty"),
            (
                "model = 'TVC'\npartition = 1\nnpieces = '1..99999999999'",
                "limit",
            ),
        ] {
            assert!(parse(grid).unwrap_err().contains(words), "{grid}");
        }
    }
}
