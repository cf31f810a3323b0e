//! One call of JMFit, with columns by position as in Appendix A of its paper.

use super::{AfterEvent, Grid, IdMatching, Job, Marker, Naming, Source, Subjects, Survival};
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Expression, Formula};
use jointfit_base::limits;
use jointfit_base::table::Table;
use jointfit_base::trap::Trap;
use jointfit_base::wording::fold_name;
use jointfit_core::model::partition::Partition;
use jointfit_core::model::{Fitting, Form, JmfitModel};
use jointfit_read::sas::{DataSet, Invocation};
use jointfit_render::options::ReportOptions;

#[derive(Clone, Debug)]
pub struct Call {
    pub long: DataSet,
    pub surv: DataSet,
    pub model: JmfitModel,
    pub two_stage: bool,
    pub tmaxi: u8,
    pub weight: f64,
    pub pieces: usize,
    pub partition: Partition,
    pub options: String,
    pub initial: Option<DataSet>,
    pub output: Option<String>,
    /// The file and the line at which a program makes it.
    pub place: Option<String>,
    /// What its outputs must say of the program.
    pub messages: Findings,
    pub accepted: Vec<Trap>,
}

impl Call {
    /// Reads the arguments of a call that a program makes.
    pub fn new(invocation: Invocation) -> Result<Self> {
        let place = invocation.place.clone();
        Self::read(invocation).within(place)
    }

    fn read(invocation: Invocation) -> Result<Self> {
        let arguments = &invocation.arguments;
        let model = arguments.required("MODEL")?.parse();
        let partition = arguments.required("PARTITION")?.parse();
        let two_stage = match arguments.number("TS", Some(0_u8), "0 or 1")? {
            stage @ (0 | 1) => stage == 1,
            other => return Err(input!("TS is {other}. Use 0 or 1.")),
        };
        Ok(Self {
            model: model.map_err(|cause| input!("MODEL: {cause}."))?,
            partition: partition.map_err(|cause| input!("PARTITION: {cause}."))?,
            two_stage,
            tmaxi: arguments.number("TMAXI", Some(0), "0, 1 or 2")?,
            weight: arguments.number("WEIGHT", Some(0.0), "a number from 0 to 1")?,
            pieces: arguments.number("NPIECES", None, "a whole number from 1")?,
            options: arguments.get("OPTIONS").unwrap_or_default().to_owned(),
            output: arguments.get("OUTPUT").map(str::to_owned),
            long: invocation.long,
            surv: invocation.surv,
            initial: invocation.initial,
            place: Some(invocation.place),
            messages: invocation.messages,
            accepted: Vec::new(),
        })
    }

    /// Whether the text that a run saved as its job is a call.
    pub fn is_in(text: &str) -> bool {
        text.starts_with("%JMFit")
    }
    pub fn job(&self, long: &Table, surv: &Table) -> Result<Job> {
        if !(1..=limits::PIECES).contains(&self.pieces) {
            return Err(input!(
                "NPIECES is {}. Use a whole number from 1 to the limit of {}.",
                self.pieces,
                limits::PIECES
            ));
        }
        if self.tmaxi > 2 || !(0.0..=1.0).contains(&self.weight) {
            return Err(input!(
                "TMAXI is {} and WEIGHT is {}. Use 0, 1 or 2 for the first, and a number from 0 to \
                 1 for the second.",
                self.tmaxi,
                self.weight
            ));
        }
        if self.model.degree() == Some(0) {
            return Err(input!(
                "{} is not a model of JMFit. Use SPM1L, SPM1Q, SPM2L, SPM2Q or TVC, or fit it in \
                 the [grid] of a job file.",
                self.model
            ));
        }
        let mut messages = self.messages.clone();
        let form = Form::new(self.model, self.two_stage, self.tmaxi, self.weight);
        for (name, _) in [
            ("TS", form.two_stage != self.two_stage),
            ("TMAXI", form.tmaxi != self.tmaxi),
            ("WEIGHT", form.weight != self.weight),
        ]
        .iter()
        .filter(|(_, is_idle)| *is_idle)
        {
            messages.note(format!("{name} does not apply to {form}, and was ignored."));
        }
        let fitting = Fitting {
            keeps_nearest_maximum: true,
            ..super::nlmixed::options(&self.options, &mut messages)?
        };
        let ([id, response, visit], fixed) =
            by_position(long, "the subject, the measurement and its time")?;
        let ([subject, time, event], adjusted) = by_position(
            surv,
            "the subject, the survival time and the event indicator",
        )?;
        if fold_name(id) != fold_name(subject) {
            messages.warn(format!(
                "The first columns are {id} in {} and {subject} in {}. JMFit expects the same \
                 name; check that both hold the subject.",
                long.name, surv.name
            ));
        }
        let source = |set: &DataSet, id: &str| Source {
            file: set.as_file(),
            id: id.to_owned(),
            ids: IdMatching::Number,
            filter: None,
            join: None,
        };
        let (naming, column) = (Naming::Name(response.to_owned()), Expression::column);
        Ok(Job {
            name: response.to_owned(),
            text: self.to_string(),
            is_call: true,
            calendar: Default::default(),
            main_survival: None,
            arguments: Vec::new(),
            is_frozen: false,
            accepted: self.accepted.clone(),
            seed: 1,
            subjects: Subjects::Common,
            survival: Survival {
                source: source(&self.surv, subject),
                time: column(time),
                event: column(event),
                outcome: Default::default(),
                covariates: adjusted,
                strata: None,
            },
            coding: Default::default(),
            inherits_references: false,
            analysis: None,
            analyses: Vec::new(),
            markers: vec![Marker {
                naming,
                source: source(&self.long, id),
                time: column(visit),
                response: column(response),
                keys: Default::default(),
                scale: Default::default(),
                covariates: fixed,
                after_event: AfterEvent::Keep,
                before_start: Default::default(),
            }],
            grid: Grid {
                frozen: Default::default(),
                forms: vec![form],
                partitions: vec![self.partition],
                pieces: vec![self.pieces],
            },
            models: Vec::new(),
            ranking: Default::default(),
            topics: Default::default(),
            report: ReportOptions {
                labels: [("time".to_owned(), visit.to_owned())].into(),
                footnotes: self.footnotes(),
                ..ReportOptions::default()
            },
            templates: Default::default(),
            fitting,
            messages,
        })
    }

    /// They say which part of a data set was read.
    fn footnotes(&self) -> Vec<String> {
        let sets = [("LONG", &self.long), ("SURV", &self.surv)].into_iter();
        let parts = sets.filter(|(_, set)| set.has_options());
        parts.map(|(name, set)| format!("{name} = {set}")).collect()
    }

    /// The macro's own name for its report, without ".rtf".
    pub fn default_name(&self, response: &str) -> String {
        format!(
            "Output for {response} under {} with J={} (Partition={})",
            self.model,
            self.pieces,
            self.partition.number()
        )
    }
}

/// The first three columns, and the rest as covariates.
fn by_position<'a>(table: &'a Table, roles: &str) -> Result<([&'a str; 3], Formula)> {
    let names: Vec<&str> = table
        .columns
        .iter()
        .map(|column| column.name.as_str())
        .collect();
    match names.split_first_chunk() {
        Some((first, rest))
            if rest.len() <= limits::TERMS && !names.contains(&"") && !rest.contains(&"time") =>
        {
            Ok((*first, Formula::of_columns(rest.iter().copied())))
        }
        _ => Err(input!(
            "{} has the columns {}. It needs {roles}, in that order, and then at most {} \
             covariates, each with a name other than time. Keep only those columns.",
            table.name,
            jointfit_base::wording::list(
                names
                    .iter()
                    .map(|name| jointfit_base::wording::quoted(name)),
                8
            ),
            limits::TERMS
        )),
    }
}

impl std::fmt::Display for Call {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            long,
            surv,
            model,
            tmaxi,
            weight,
            pieces,
            options,
            ..
        } = self;
        write!(
            f,
            "%JMFit(LONG={}, SURV={}, MODEL={model}, TS={}, TMAXI={tmaxi}, WEIGHT={weight}, ",
            long.as_file().name,
            surv.as_file().name,
            u8::from(self.two_stage)
        )?;
        let initial = self
            .initial
            .as_ref()
            .map_or(String::new(), |set| set.as_file().name);
        write!(
            f,
            "NPIECES={pieces}, PARTITION={}, OPTIONS=%str({options}), INITIAL={initial});",
            self.partition.number()
        )
    }
}
