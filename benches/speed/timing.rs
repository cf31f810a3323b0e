//! The data that most parts use, and the ways to time a run.

use crate::common::{finish, run, write};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

pub const PBC: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/pbc");
pub const ONE_FIT: &str = "[grid]\nmodel = 'SPM1L'\npartition = 'ESQP'\nnpieces = 5\n";
pub const BILIRUBIN: &str = "[[marker]]\nname = 'bilirubin'\nresponse = 'log(bili)'\n";

pub const PBC_IN_R: &str = "l <- read.csv('long.csv'); s <- read.csv('surv.csv'); l$year <- l$day / 365.25; s$years <- s$futime / 365.25";

/// A prefix names the files of [`repeat_pbc`]. All copies of a subject share an age and an outcome,
/// which would be a trap in real data.
pub fn pbc_job(prefix: &str, rest: &str) -> String {
    let accept = match prefix {
        "" => "",
        _ => "accept = ['outcome-as-covariate']\n",
    };
    format!(
        "{accept}[survival]\nfile = '{prefix}surv.csv'\nid = 'id'\ntime = 'futime / 365.25'\nevent = 'status == 2'\ncovariates = 'trt + age'\n\
         [longitudinal]\nfile = '{prefix}long.csv'\ntime = 'day / 365.25'\ncovariates = 'trt + age'\n{rest}"
    )
}

/// pbcseq so many times over, each copy with its own ids.
pub fn repeat_pbc(folder: &Path, prefix: &str, copies: usize) {
    for name in ["long.csv", "surv.csv"] {
        let text =
            std::fs::read_to_string(Path::new(PBC).join(name)).expect("the example is there");
        let (header, rows) = text.split_once('\n').expect("it has a header");
        let copy = |copy: usize| {
            rows.lines().map(move |row| {
                format!(
                    "{}{row}\n",
                    if copies == 1 {
                        String::new()
                    } else {
                        format!("c{copy}-")
                    }
                )
            })
        };
        write(
            folder,
            &format!("{prefix}{name}"),
            &format!(
                "{header}\n{}",
                (0..copies).flat_map(copy).collect::<String>()
            ),
        );
    }
}

pub fn seconds(command: &mut Command) -> f64 {
    let start = Instant::now();
    finish(command);
    start.elapsed().as_secs_f64()
}

/// The median of each measurement, taken in turns.
pub fn in_turns<const N: usize>(rounds: usize, mut measure: impl FnMut(usize) -> f64) -> [f64; N] {
    let mut all = [const { Vec::new() }; N];
    (0..rounds * N).for_each(|turn| all[turn % N].push(measure(turn % N)));
    all.map(|mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values[rounds / 2]
    })
}

/// Seconds, and the peak resident memory where the system tells it.
pub fn with_memory(command: &mut Command) -> (f64, String) {
    let (start, mut child) = (Instant::now(), command.spawn().expect("the program starts"));
    let mut peak: Option<f64> = None;
    while child.try_wait().expect("it can be waited for").is_none() {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        peak = status
            .lines()
            .find_map(|line| {
                line.strip_prefix("VmHWM:")?
                    .trim_end_matches("kB")
                    .trim()
                    .parse()
                    .ok()
            })
            .or(peak);
        std::thread::sleep(Duration::from_millis(5));
    }
    assert!(
        child
            .wait()
            .is_ok_and(|status| matches!(status.code(), Some(0 | 1)))
    );
    (
        start.elapsed().as_secs_f64(),
        peak.map_or("memory not known".into(), |kilobytes| {
            format!("{:.0} MB", kilobytes / 1024.0)
        }),
    )
}

/// Runs a job, and returns the seconds that its log gives to fitting.
pub fn fitting_seconds(folder: &Path, job: &str) -> f64 {
    finish(&mut run(folder, job, 2));
    let log =
        std::fs::read_to_string(folder.join(job).join("run.log")).expect("the run wrote a log");
    log.rsplit_once("fitting ")
        .and_then(|(_, rest)| rest.split(',').next()?.parse().ok())
        .expect("the log has the time")
}

pub fn row(work: &str, measured: String) {
    println!("| {work} | {measured} |");
}

/// The seconds that R gives to `work`, after `setup`. NaN if R or a package is missing.
pub fn r_seconds(folder: &Path, setup: &str, work: &str) -> f64 {
    let script = format!(
        "suppressMessages({{ {setup} }}); cat('\\n', system.time({{ {work} }})[['elapsed']])"
    );
    let output = Command::new("Rscript")
        .current_dir(folder)
        .args(["-e", &script])
        .output();
    output
        .ok()
        .and_then(|output| {
            String::from_utf8_lossy(&output.stdout)
                .lines()
                .last()?
                .trim()
                .parse()
                .ok()
        })
        .unwrap_or(f64::NAN)
}

pub fn against(peer: &str, theirs: f64, ours: f64) -> String {
    let ratio = if theirs.is_nan() {
        format!("{peer} is not installed")
    } else {
        format!("{:.0} times {peer}'s {theirs:.1} s", theirs / ours)
    };
    format!("{:.1} ms, {ratio}", 1e3 * ours)
}

/// The job of `examples/pbc` without its panel.
pub fn pbc_grid() -> String {
    let job = std::fs::read_to_string(Path::new(PBC).join("job.toml"));
    job.expect("the example is there").replace("[panel]", "")
}

/// A job on `long.csv` and `surv.csv` as `simulate` writes them, for the marker y.
pub fn simulated_job(covariates: &str, rest: &str) -> String {
    format!(
        "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\ncovariates = '{covariates}'\n\
         [[marker]]\nname = 'y'\nfile = 'long.csv'\ntime = 'time'\nresponse = 'y'\ncovariates = '{covariates}'\n{rest}\n"
    )
}
