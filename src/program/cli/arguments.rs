//! The commands and their flags.

use crate::examples;
use crate::run::Formats;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use jointfit_analysis::experiment::Variation;
use jointfit_analysis::work::Shard;
use jointfit_base::limits;
use jointfit_base::table::{DateOrder, Decimal, LetterCase, ReadOptions, Sheet};
use jointfit_base::trap::Trap;
use jointfit_core::model::JmfitModel;
use jointfit_core::model::partition::Partition;
use std::path::PathBuf;
use strum::VariantArray;

/// Joint models of a repeated measurement and a time to event.
#[derive(Parser)]
#[command(name = "jointfit", version, arg_required_else_help = false)]
#[command(
    after_help = "Exit status: 0 all fits converged; 1 a fit failed, or compare or verify found a \
        difference; 2 the call, job or data is wrong; 3 any other failure."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Fit everything in a job file, and write the results and reports
    Run(Run),
    /// Make one JMFit call, with columns by position
    Fit(Box<Fit>),
    /// Run the %JMFit(...) calls of a SAS program
    Macro {
        /// A program's file, or its text
        program: String,
        /// The folder of the data sets [default: the program's]
        #[arg(long, value_name = "DIR")]
        lib: Option<PathBuf>,
        /// The folder for the reports
        #[arg(long, value_name = "DIR", default_value = ".")]
        out: PathBuf,
        /// [default: one for each core]
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
        threads: Option<u16>,
        /// A trap that is true of these data, and must not stop the calls
        #[arg(
            long,
            value_name = "TRAP", value_parser = trap(),
            value_delimiter = ',',
            hide_possible_values = true
        )]
        accept: Vec<Trap>,
        #[command(flatten)]
        reading: Reading,
    },
    /// Validate a job and its data, and print what would be fitted
    Check {
        /// The job file
        job: PathBuf,
        #[command(flatten)]
        cut: Cut,
    },
    /// Describe a data file
    Show {
        /// A data file in any format that jointfit reads
        file: PathBuf,
        /// Print the whole table, as it was understood
        #[arg(long)]
        csv: bool,
        #[command(flatten)]
        reading: Reading,
    },
    /// Print a job file guessed from two data files, or write out an example
    Init {
        /// The measurements
        #[arg(required_unless_present = "example")]
        long: Option<PathBuf>,
        /// The survival times
        #[arg(required_unless_present = "example")]
        surv: Option<PathBuf>,
        /// Write this example's job and data
        #[arg(long, value_name = "NAME", conflicts_with = "long")]
        #[arg(value_parser = examples::ALL.map(|example| example.name))]
        example: Option<String>,
        /// The folder for the example [default: its name]
        #[arg(long, value_name = "DIR", conflicts_with = "long")]
        out: Option<PathBuf>,
    },
    /// Predict the survival of new subjects from a run's fit
    Predict(Predict),
    /// Run a job or a study as a Slurm array followed by a merge
    Submit(Submit),
    /// Say what changed from one run to the next
    Compare {
        /// The runs' folders, two or more, with the earliest first
        #[arg(required = true, num_args = 2.., value_name = "RUN")]
        runs: Vec<PathBuf>,
        /// The largest difference that counts as none; it is relative for numbers above 1
        #[arg(long, default_value_t = 0.0)]
        #[arg(value_parser = not_negative, allow_negative_numbers = true)]
        tolerance: f64,
        #[command(flatten)]
        report: Destination,
    },
    /// Run the built-in reference cases, or check a run against its manifest
    Verify {
        /// A run's output folder
        #[arg(conflicts_with_all = ["out", "formats"])]
        dir: Option<PathBuf>,
        #[command(flatten)]
        report: Destination,
    },
    /// Render a run's reports again from its results.json
    Report {
        /// The run's output folder
        dir: PathBuf,
        /// html, rtf, both or none
        #[arg(long, default_value = "html,rtf")]
        formats: Formats,
        /// Take [report] and its templates from this job file instead of the saved ones
        #[arg(long, value_name = "JOB")]
        job: Option<PathBuf>,
        /// Print the id, number and title of every table and figure, and write nothing
        #[arg(long, conflicts_with = "formats")]
        list: bool,
    },
    /// Write long.csv and surv.csv from a stated or a fitted model
    Simulate {
        /// The simulation file
        spec: PathBuf,
        /// The folder for the two files
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        /// Replaces the file's seed
        #[arg(long)]
        seed: Option<u64>,
    },
    /// Run a job on many simulated trials, for its power, bias and coverage
    Study(Study),
    /// Print a JSON Schema
    Schema {
        #[arg(value_enum, default_value = "job")]
        of: Schema,
    },
    /// Print a built-in report template, as a start for your own
    Template {
        #[arg(value_parser = crate::templates::BUILT_IN.map(|(name, _)| name))]
        name: String,
    },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Schema {
    Job,
    Simulation,
    Results,
    Manifest,
}

#[derive(Args)]
pub struct Run {
    /// The job file
    pub job: PathBuf,
    #[command(flatten)]
    pub running: Running,
    /// With --shard: stop after the fits, before replicates and diagnostics
    #[arg(long, requires = "shard")]
    pub fits_only: bool,
    #[command(flatten)]
    pub cut: Cut,
}

#[derive(Args)]
pub struct Study {
    /// The simulation file
    pub trial: PathBuf,
    /// The job file, whose data files need not exist
    pub job: PathBuf,
    #[command(flatten)]
    pub design: Design,
    #[command(flatten)]
    pub running: Running,
}

/// The trials of a study.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct Design {
    /// The trials in each setting [default: 1000]
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=limits::TRIALS as i64))]
    pub trials: Option<u32>,
    /// A key of the simulation file and its values, such as subjects=200,300; several make a grid
    #[arg(long, value_name = "KEY=A,B")]
    pub vary: Vec<Variation>,
    /// Replaces the simulation file's seed
    #[arg(long)]
    pub seed: Option<u64>,
}

/// Where and how the work of `run` or `study` is done.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct Running {
    /// The output folder [default: reports/JOB-NAME, and for a study reports/JOB-NAME-study]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// html, rtf, both or none
    #[arg(long, default_value = "html,rtf")]
    pub formats: Formats,
    /// Print only warnings and errors
    #[arg(long)]
    pub quiet: bool,
    /// Do one of N parts of the work, counting from 1, and keep it in the output folder
    #[arg(long, value_name = "I/N", conflicts_with = "merge")]
    pub shard: Option<Shard>,
    /// Write the results and reports from a complete set of shards
    #[arg(long)]
    pub merge: bool,
}

/// What changes from one data cut to the next, while the job stays as it is.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct Cut {
    /// In place of the job's cutoff: a date, a number, or events=N
    #[arg(long, value_name = "WHEN", allow_negative_numbers = true)]
    pub cutoff: Option<String>,
    /// Keep the cuts and each marker's chosen model from this earlier run
    #[arg(long, value_name = "DIR")]
    pub freeze: Option<PathBuf>,
}

#[derive(Args)]
#[command(mut_group("Design", |group| group.requires("study")))]
pub struct Submit {
    /// The job file
    pub job: PathBuf,
    /// The tasks of the array
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=limits::SHARDS as i64))]
    pub shards: u16,
    /// The output folder, which every node must see [default: reports/JOB-NAME]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// html, rtf, both or none
    #[arg(long, default_value = "html,rtf")]
    pub formats: Formats,
    /// Wait for the merge, and end with its status
    #[arg(long)]
    pub wait: bool,
    /// Print the calls of sbatch as a shell script, and submit nothing
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub cut: Cut,
    /// Submit a study of the job on trials from this simulation file
    #[arg(long, value_name = "TRIAL", conflicts_with_all = ["cutoff", "freeze"])]
    pub study: Option<PathBuf>,
    #[command(flatten)]
    pub design: Design,
    /// Passed to each call of sbatch
    #[arg(last = true, value_name = "SBATCH-ARGS")]
    pub sbatch: Vec<String>,
}

#[derive(Args)]
pub struct Predict {
    /// The run's output folder
    pub dir: PathBuf,
    /// The id of a fit, or the name of a model
    #[arg(long, value_name = "ID")]
    pub fit: String,
    /// The new subjects' measurements: one file, or one for each marker
    #[arg(long, value_name = "FILE", required = true)]
    pub long: Vec<PathBuf>,
    /// The new subjects' covariates
    #[arg(long, value_name = "FILE")]
    pub surv: PathBuf,
    /// In place of the file that the job joins
    #[arg(long, value_name = "FILE")]
    pub join: Option<PathBuf>,
    /// The time to which each subject is known to be alive [default: the last visit]
    #[arg(long, value_name = "T", value_parser = not_negative, allow_negative_numbers = true)]
    pub landmark: Option<f64>,
    /// The times to predict survival to
    #[arg(long, value_name = "U1,U2", required = true, value_delimiter = ',')]
    #[arg(value_parser = not_negative, allow_hyphen_values = true)]
    pub times: Vec<f64>,
    /// Monte Carlo draws; 0 gives the plug-in estimate alone
    #[arg(long, value_name = "N", default_value_t = 1000)]
    #[arg(value_parser = clap::value_parser!(u32).range(..=limits::DRAWS))]
    pub draws: u32,
    /// [default: the job's]
    #[arg(long)]
    pub seed: Option<u64>,
    /// In place of the predictions, print their scores against these subjects' outcomes
    #[arg(long = "accuracy", requires = "landmark")]
    pub is_scored: bool,
    /// Also write predictions.html and predictions.rtf, or accuracy.html and accuracy.rtf
    #[arg(long = "report")]
    pub is_reported: bool,
    #[command(flatten)]
    pub report: Destination,
}

/// Where a command's own report goes.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct Destination {
    /// The folder for the report
    #[arg(long, value_name = "DIR", default_value = ".")]
    pub out: PathBuf,
    /// html, rtf, both or none
    #[arg(long, default_value = "html,rtf")]
    pub formats: Formats,
}

fn not_negative(text: &str) -> Result<f64, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite() && *number >= 0.0)
        .ok_or("give a number of 0 or more")
}

#[derive(Args)]
pub struct Fit {
    /// Subject, measurement, time, then covariates
    #[arg(long, value_name = "FILE")]
    pub long: PathBuf,
    /// Subject, survival time, event (1) or censored (0), then covariates
    #[arg(long, value_name = "FILE")]
    pub surv: PathBuf,
    /// SPM1L, SPM1Q, SPM2L, SPM2Q or TVC
    #[arg(long)]
    pub model: JmfitModel,
    /// The number of intervals of the baseline hazard
    #[arg(long, value_name = "J")]
    pub npieces: usize,
    /// 1 ESQP, 2 LBSQP, 3 MBSQP or 4 RBSQP, by number or name
    #[arg(long)]
    pub partition: Partition,
    /// 1 for the two-stage model
    #[arg(long, default_value_t = 0, value_parser = clap::value_parser!(u8).range(0..=1))]
    pub ts: u8,
    /// After the last visit: 0 no adjustment, 1 level, 2 falling to 0
    #[arg(long, default_value_t = 0)]
    pub tmaxi: u8,
    /// Where the adjustment starts, from the last visit (0) to the survival time (1)
    #[arg(long, default_value_t = 0.0, allow_negative_numbers = true)]
    pub weight: f64,
    /// A trap that is true of these data, and must not stop the fit
    #[arg(
        long,
        value_name = "TRAP", value_parser = trap(),
        value_delimiter = ',',
        hide_possible_values = true
    )]
    pub accept: Vec<Trap>,
    /// PROC NLMIXED options, such as "QPOINTS=5 ALPHA=0.1"
    #[arg(
        long,
        value_name = "TEXT",
        default_value = "",
        hide_default_value = true
    )]
    pub options: String,
    /// Starting values, as in _initial.csv
    #[arg(long, value_name = "FILE")]
    pub initial: Option<PathBuf>,
    /// The report's name [default: JMFit's]
    #[arg(long, value_name = "NAME")]
    pub output: Option<String>,
    /// The folder for the report
    #[arg(long, value_name = "DIR", default_value = ".")]
    pub out: PathBuf,
    #[command(flatten)]
    pub reading: Reading,
}

/// The job keys of the same names.
#[derive(Args)]
#[command(next_help_heading = "Reading", about = None, long_about = None)]
pub struct Reading {
    /// A worksheet, or a member of a transport file
    #[arg(long)]
    sheet: Option<String>,
    /// The character between fields
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<char>,
    /// Such as utf-8 or windows-1252
    #[arg(long)]
    encoding: Option<String>,
    /// The row of the column names
    #[arg(long, value_name = "N")]
    header_row: Option<usize>,
    /// The decimal mark
    #[arg(long, value_parser = [".", ","])]
    decimal: Option<String>,
    /// Whether dates start with the day or the month
    #[arg(long, value_parser = ["dmy", "mdy"])]
    date_order: Option<String>,
    /// Whether Male and male are one value
    #[arg(long, value_parser = ["ignore", "exact"])]
    letter_case: Option<String>,
    /// A text that means missing, in place of the usual ones; may be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    missing: Option<Vec<String>>,
}

impl From<Reading> for ReadOptions {
    fn from(flags: Reading) -> Self {
        let Reading {
            sheet,
            delimiter,
            encoding,
            header_row,
            decimal,
            date_order,
            letter_case,
            missing,
        } = flags;
        let sheet = sheet.map(|name| name.parse().map_or(Sheet::Name(name), Sheet::Number));
        let decimal = decimal.map(|mark| {
            if mark == "," {
                Decimal::Comma
            } else {
                Decimal::Point
            }
        });
        let date_order = date_order.map(|order| {
            if order == "dmy" {
                DateOrder::Dmy
            } else {
                DateOrder::Mdy
            }
        });
        let letter_case = letter_case.map(|case| {
            if case == "ignore" {
                LetterCase::Ignore
            } else {
                LetterCase::Exact
            }
        });
        Self {
            sheet,
            delimiter,
            encoding,
            header_row,
            decimal,
            date_order,
            letter_case,
            missing,
            factors: Default::default(),
        }
    }
}

/// Reads a trap's name.
fn trap() -> impl TypedValueParser<Value = Trap> {
    PossibleValuesParser::new(Trap::VARIANTS.iter().map(|trap| trap.name()))
        .try_map(|name| name.parse::<Trap>())
}
