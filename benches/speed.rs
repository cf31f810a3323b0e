//! The table on the performance page: `cargo bench --features internals --bench speed`.
//!
//! Times are wall-clock for the whole process. The two sides of a ratio take turns, and each keeps
//! its median. JM is timed if R has it. `JOINTFIT_RENAL` may name a folder with the renal data of the
//! R package joineRML as `long.csv` and `surv.csv`; otherwise a simulated trial of that shape is used.

mod common;

use common::{finish, jointfit, results, run, simulated_job, write};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

const PBC: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/pbc");
const ONE_FIT: &str = "[grid]\nmodel = 'SPM1L'\npartition = 'ESQP'\nnpieces = 5\n";
const BILIRUBIN: &str = "[[marker]]\nname = 'bilirubin'\nresponse = 'log(bili)'\n";

fn pbc_job(prefix: &str, rest: &str) -> String {
    format!(
        "[survival]\nfile = '{prefix}surv.csv'\nid = 'id'\ntime = 'futime / 365.25'\nevent = 'status == 2'\ncovariates = 'trt + age'\n\
         [longitudinal]\nfile = '{prefix}long.csv'\ntime = 'day / 365.25'\ncovariates = 'trt + age'\n{rest}"
    )
}

/// pbcseq so many times over, each copy with its own ids.
fn repeat_pbc(folder: &Path, prefix: &str, copies: usize) {
    for name in ["long.csv", "surv.csv"] {
        let text = std::fs::read_to_string(Path::new(PBC).join(name)).expect("the example is there");
        let (header, rows) = text.split_once('\n').expect("it has a header");
        let copy = |copy: usize| {
            rows.lines()
                .map(move |row| format!("{}{row}\n", if copies == 1 { String::new() } else { format!("c{copy}-") }))
        };
        write(
            folder,
            &format!("{prefix}{name}"),
            &format!("{header}\n{}", (0..copies).flat_map(copy).collect::<String>()),
        );
    }
}

fn seconds(command: &mut Command) -> f64 {
    let start = Instant::now();
    finish(command);
    start.elapsed().as_secs_f64()
}

/// The median of each measurement, taken in turns.
fn in_turns<const N: usize>(rounds: usize, mut measure: impl FnMut(usize) -> f64) -> [f64; N] {
    let mut all = [const { Vec::new() }; N];
    (0..rounds * N).for_each(|turn| all[turn % N].push(measure(turn % N)));
    all.map(|mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values[rounds / 2]
    })
}

/// Seconds, and the peak resident memory where the system tells it.
fn with_memory(command: &mut Command) -> (f64, String) {
    let (start, mut child) = (Instant::now(), command.spawn().expect("the program starts"));
    let mut peak: Option<f64> = None;
    while child.try_wait().expect("it can be waited for").is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse().ok())
            .or(peak);
        std::thread::sleep(Duration::from_millis(5));
    }
    assert!(child.wait().is_ok_and(|status| matches!(status.code(), Some(0 | 1))));
    (
        start.elapsed().as_secs_f64(),
        peak.map_or("memory not known".into(), |kilobytes| format!("{:.0} MB", kilobytes / 1024.0)),
    )
}

/// Runs a job, and returns the seconds that its log gives to fitting.
fn fitting_seconds(folder: &Path, job: &str) -> f64 {
    finish(&mut run(folder, job, 2));
    let log = std::fs::read_to_string(folder.join(job).join("run.log")).expect("the run wrote a log");
    log.rsplit_once("fitting ")
        .and_then(|(_, rest)| rest.split(',').next()?.parse().ok())
        .expect("the log has the time")
}

/// JM's seconds for the same model with its defaults, its two start-up fits included and R's start left out.
fn jm_seconds(folder: &Path) -> Option<f64> {
    let script = "suppressMessages(library(JM)); l <- read.csv('long.csv'); s <- read.csv('surv.csv'); \
        l$year <- l$day / 365.25; s$years <- s$futime / 365.25; \
        cat(system.time(jointModel(lme(log(bili) ~ year + trt + age, random = ~ year | id, data = l), \
        coxph(Surv(years, status == 2) ~ trt + age, data = s, x = TRUE), timeVar = 'year', \
        method = 'piecewise-PH-aGH', control = list(knots = c(2, 4, 6, 8))))[['elapsed']])";
    let output = Command::new("Rscript").current_dir(folder).args(["-e", script]).output().ok()?;
    String::from_utf8_lossy(&output.stdout).trim().parse().ok()
}

fn row(work: &str, target: &str, measured: String) {
    println!("| {work} | {target} | {measured} |");
}

fn single_fits(folder: &Path) {
    write(folder, "quadratic.toml", &pbc_job("", &(BILIRUBIN.to_owned() + &ONE_FIT.replace("SPM1L", "SPM1Q"))));
    write(folder, "twelve.toml", &pbc_job("", &(BILIRUBIN.to_owned() + &ONE_FIT.replace("= 5", "= '1..12'"))));
    let mut ours = [const { Vec::new() }; 4];
    let [jm] = in_turns(3, |_| {
        let turn = |job: usize| {
            seconds(&mut if job == 3 {
                jointfit(folder, &["--version"])
            } else {
                run(folder, ["one", "twelve", "quadratic"][job], 2)
            })
        };
        ours.iter_mut().zip(in_turns::<4>(15, turn)).for_each(|(all, time)| all.push(time));
        jm_seconds(folder).unwrap_or(f64::NAN)
    });
    let [one, twelve, quadratic, start] = in_turns(3, |job| ours[job].pop().unwrap_or(f64::NAN));
    let against_jm = |time: f64| {
        if jm.is_nan() { "JM is not installed".into() } else { format!("{:.0} times JM's {jm:.1} s", jm / time) }
    };
    row("One SPM1L fit, J = 5", "200 times JM; aim 1,000", format!("{:.1} ms, {}", 1e3 * one, against_jm(one)));
    row(
        "J from 1 to 12, per fit",
        "500 times JM",
        format!("{:.1} ms, {}", 1e3 * twelve / 12.0, against_jm(twelve / 12.0)),
    );
    row("One SPM1Q fit", "at most 8 times SPM1L", format!("{:.1} ms, {:.1} times", 1e3 * quadratic, quadratic / one));
    row("Starting the program", "", format!("{:.1} ms", 1e3 * start));
}

fn example(folder: &Path) {
    write(
        folder,
        "example.toml",
        &std::fs::read_to_string(Path::new(PBC).join("job.toml")).expect("the example is there"),
    );
    let [two, one] = in_turns(3, |turn| seconds(&mut run(folder, "example", 2 - turn)));
    row("`examples/pbc`, 800 fits", "15 s", format!("{two:.1} s, {}", with_memory(&mut run(folder, "example", 2)).1));
    row("Two threads against one, on that grid", "1.8 times", format!("{:.2} times", one / two));
    let [rendering] = in_turns(3, |_| seconds(&mut jointfit(folder, &["report", "example"])));
    row("Rendering its reports", "3 s", format!("{rendering:.2} s"));
}

fn many_subjects(folder: &Path) {
    for (name, copies) in [("large", 32), ("huge", 320)] {
        repeat_pbc(folder, name, copies);
        write(folder, &format!("{name}.toml"), &pbc_job(name, &(BILIRUBIN.to_owned() + ONE_FIT)));
    }
    let [large, huge, alone] =
        in_turns(7, |turn| seconds(&mut run(folder, ["large", "huge", "huge"][turn], [2, 2, 1][turn])));
    let memory = with_memory(&mut run(folder, "huge", 2)).1;
    row(
        "9,984 and 99,840 subjects",
        "at most 12 times; 500 MB",
        format!("{large:.2} s and {huge:.2} s, {:.1} times; {memory}", huge / large),
    );
    row("Two threads against one, on the larger", "1.8 times", format!("{:.2} times", alone / huge));
}

fn many_visits(folder: &Path) {
    let renal = folder.join("renal");
    std::fs::create_dir(&renal).expect("the scratch folder is writable");
    let real =
        std::env::var("JOINTFIT_RENAL").ok().map(|path| std::fs::canonicalize(path).expect("JOINTFIT_RENAL exists"));
    let job = if let Some(real) = &real {
        format!(
            "[survival]\nfile = '{0}/surv.csv'\nid = 'id'\ntime = 'fuyears'\nevent = 'failure'\ncovariates = 'gender + age'\n\
             [[marker]]\nname = 'gfr'\nfile = '{0}/long.csv'\ntime = 'years'\nresponse = 'gfr'\ncovariates = 'gender + age'\n{ONE_FIT}",
            real.display()
        )
    } else {
        let trial = "subjects = 407\ncovariate = [{name = 'x', bernoulli = 0.5}, {name = 'z', normal = [0, 1]}]\nvisits.rate = 15\ncensoring.uniform = [10, 19]\n\
            survival.log_lambda = -1.5\n[[marker]]\nname = 'y'\ntheta = [50, -1]\nsigma = 10\nomega = [[200, 0], [0, 4]]\nlink = 'SPM1'\nbeta = -0.06";
        write(&renal, "trial.toml", trial);
        finish(&mut jointfit(&renal, &["simulate", "trial.toml", "--out", "."]));
        simulated_job("x + z", ONE_FIT)
    };
    write(&renal, "one.toml", &job);
    let [many, few] = in_turns(21, |turn| fitting_seconds([&renal, folder][turn], "one") / [407.0, 312.0][turn]);
    let work = format!(
        "{} data, {} measurements",
        if real.is_some() { "Renal" } else { "Simulated renal" },
        results(&renal, "one")["fits"][0]["measurements"]
    );
    row(
        &work,
        "fitting at most 2 times pbcseq's, per subject",
        format!("{:.0} µs and {:.0} µs, {:.1} times", 1e6 * many, 1e6 * few, many / few),
    );
}

fn many_markers(folder: &Path) {
    // Blends of two real markers, in which every run of ten has the same spread.
    let marker = |k: usize| {
        format!(
            "[[marker]]\nname = 'm{k}'\nresponse = 'log(bili) - {} * albumin'\n",
            0.2 * (k % 10) as f64 + 0.001 * k as f64
        )
    };
    let grid =
        "[grid]\nmodel = ['SPM1L', 'SPM1Q', 'SPM2L', 'SPM2Q', 'TVC']\npartition = [1, 2, 3, 4]\nnpieces = '1..5'\n";
    for (job, markers) in [("ten", 10), ("hundred", 100)] {
        write(folder, &format!("{job}.toml"), &pbc_job("", &((0..markers).map(marker).collect::<String>() + grid)));
    }
    let before = seconds(&mut run(folder, "ten", 2));
    let (hundred, memory) = with_memory(&mut run(folder, "hundred", 2));
    let ten = 0.5 * (before + seconds(&mut run(folder, "ten", 2)));
    row(
        "10 and 100 markers by 100 fits",
        "linear; 500 MB",
        format!("{ten:.1} s and {hundred:.1} s, {:.1} times; {memory}", hundred / ten),
    );
}

fn replicates(folder: &Path) {
    write(folder, "null.toml", &pbc_job("", &format!("{BILIRUBIN}{ONE_FIT}[ranking]\nnull_replicates = 199\n")));
    let copies: String = (0..199).map(|copy| BILIRUBIN.replace("'bilirubin'", &format!("'copy {copy}'"))).collect();
    write(folder, "plain.toml", &pbc_job("", &(copies + ONE_FIT)));
    let [null, plain] = in_turns(5, |turn| seconds(&mut run(folder, ["null", "plain"][turn], 2)));
    row(
        "199 null replicates of SPM1L",
        "no more than 199 plain fits in one job",
        format!("{null:.2} s and {plain:.2} s"),
    );
}

fn evaluations(folder: &Path) {
    println!(
        "\n| model | time per subject and evaluation | its exponentials | their cost | exponentials of a direct sum | their cost |\n|---|---|---|---|---|---|"
    );
    for (model, job) in [("SPM1L", "one.toml"), ("SPM1Q", "quadratic.toml")] {
        let cost = jointfit::internals::evaluation_cost(&folder.join(job)).expect("the model can be fitted");
        let floor = |count: f64| format!("{count:.0} | {:.2} µs", 1e6 * count * cost.seconds_per_exponential);
        println!(
            "| {model} | {:.2} µs | {} | {} |",
            1e6 * cost.seconds,
            floor(cost.exponentials),
            floor(cost.direct_exponentials)
        );
    }
}

fn main() {
    let scratch = tempfile::tempdir().expect("there is a scratch folder");
    let folder = scratch.path();
    repeat_pbc(folder, "", 1);
    write(folder, "one.toml", &pbc_job("", &(BILIRUBIN.to_owned() + ONE_FIT)));
    println!("| work | target | measured |\n|---|---|---|");
    let parts: [fn(&Path); 7] =
        [single_fits, example, many_subjects, many_visits, many_markers, replicates, evaluations];
    parts.iter().for_each(|part| part(folder));
}
