//! Bounds well above real use. Past one, a job is refused at once. `docs/data.md` lists them.

/// Bytes in a data file, as stored.
pub const FILE_BYTES: u64 = 4 << 30;
/// Bytes that a compressed file may expand to.
pub const EXPANDED_BYTES: u64 = 1 << 30;
/// Rows times the columns that are read.
pub const CELLS: usize = 200_000_000;
pub const COLUMNS: usize = 32_767;
/// Bytes in a job file, a simulation file, a template, a SAS program or a file that it includes.
pub const TEXT_BYTES: usize = 4 << 20;
/// Depth of an expression.
pub const NESTING: usize = 64;
/// Names, numbers and operators in an expression or a formula.
pub const TOKENS: usize = 2_000;
/// Columns that one formula expands to.
pub const TERMS: usize = 200;
/// J.
pub const PIECES: usize = 200;
pub const MARKERS: usize = 20_000;
pub const FITS: usize = 1_000_000;
pub const MODELS: usize = 1_000;
/// Random effects in one model, over all its markers and with each value of a process.
pub const EFFECTS: usize = 64;
/// Estimates in one model.
pub const PARAMETERS: usize = 1_200;
pub const REPLICATES: usize = 100_000;
pub const IMPUTATIONS: usize = 1_000;
/// Planned visits, and the random ones that one imputation gives one subject.
pub const VISITS: usize = 500;
/// Pairs of a landmark and a horizon.
pub const WINDOWS: usize = 100;
/// Of a cross-validation, over all its repeats.
pub const FOLDS: usize = 10_000;
/// Of competing risks, the first included.
pub const CAUSES: usize = 10;
/// Of an ordinal marker.
pub const LEVELS: usize = 30;
/// Of an MMRM, whose covariance has a parameter for each pair.
pub const MMRM_VISITS: usize = 30;
/// The markers of a panel.
pub const PANEL: usize = 6;
pub const ARMS: usize = 20;
pub const ANALYSES: usize = 50;
pub const INTERCURRENT_EVENTS: usize = 20;
/// Factors in `[subgroups]`, and the levels of each.
pub const GROUPINGS: usize = 50;
pub const SUBGROUP_LEVELS: usize = 50;
/// Ticks on the axis of time.
pub const TICKS: usize = 25;
/// Of a study by simulation: its settings, and the trials of all of them together.
pub const SETTINGS: usize = 1_000;
pub const TRIALS: usize = 1_000_000;
pub const SHARDS: usize = 10_000;
/// The size of a number in the data. Its fourth power must not overflow.
pub const MAGNITUDE: f64 = 1e30;
/// Monte Carlo draws of a prediction.
pub const DRAWS: i64 = 100_000;

/// Statements, calls, references and lines of text that a SAS program runs, loops included.
pub const MACRO_STEPS: usize = 1_000_000;
/// Macros, includes, blocks and functions within each other.
pub const MACRO_DEPTH: usize = 200;
/// Bytes of text that it generates.
pub const MACRO_BYTES: usize = 32_000_000;
/// Characters in a macro variable, as in SAS.
pub const MACRO_VALUE: usize = 65_534;
pub const MACRO_VARIABLES: usize = 10_000;
/// Those of its warnings that are kept.
pub const MACRO_WARNINGS: usize = 50;
/// Its calls of JMFit.
pub const CALLS: usize = 2_000;

/// Whether a time of a job is 0 or more, and not too large.
pub fn is_time(time: &f64) -> bool {
    (0.0..=MAGNITUDE).contains(time)
}
