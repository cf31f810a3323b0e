//! A forecast, and a study by simulation.

use crate::common::{jointfit, run, write};
use crate::models::simulate;
use crate::timing::{in_turns, row, seconds, simulated_job, with_memory};
use std::path::Path;

const MARKER: &str = "[[marker]]\nname = 'y'\ntheta = [0, 0.2]\nsigma = 0.5\nomega = [[1, 0.05], [0.05, 0.1]]\nlink = 'SPM1'\nbeta = 0.5\n";
const GRID: &str = "[grid]\nmodel = 'SPM1L'\npartition = 'LBSQP'\nnpieces = 3\n";

/// Nine in ten subjects are still followed. The marker's fit and survival alone forecast, and with
/// `[treatment]` its added model too.
pub fn forecast(folder: &Path) {
    let design = "subjects = 1000\ncovariate = [{name = 'x', bernoulli = 0.5}, {name = 'start', uniform = [0, 2]}]\n\
        visits.times = [0, 0.5, 1, 1.5, 2, 2.5]\ncensoring.mean = 50\nsurvival.log_lambda = -3.3\n";
    let folder = &simulate(folder, "forecast", &format!("{design}{MARKER}"));
    let forecast =
        "[calendar]\nstart = 'start'\ncutoff = 3\n[forecast]\ntimes = [4, 5]\nevents = 300\n";
    let jobs = [
        ("plain", ""),
        ("success", "[treatment]\narm = 'x'\ntimes = [2]"),
    ];
    for (name, more) in jobs {
        let job = simulated_job("x", &[GRID, forecast, more].concat());
        write(folder, &format!("{name}.toml"), &job);
    }
    let [plain, success] = in_turns(3, |job| seconds(&mut run(folder, jobs[job].0, 2)));
    row(
        "A fit and a forecast of 2,000 draws, 1,000 subjects; with the chance of success",
        format!("{plain:.1} s; {success:.1} s"),
    );
}

/// Each trial gets its fit and its verdict, and the study its reports.
pub fn study(folder: &Path) {
    let design = "subjects = 300\ncovariate = [{name = 'x', bernoulli = 0.5}]\n\
        visits.times = [0, 0.5, 1, 2, 3, 4, 5]\ncensoring.uniform = [3, 6]\nsurvival.log_lambda = -2.3\n";
    write(folder, "planned.toml", &format!("{design}{MARKER}"));
    write(folder, "plan.toml", &simulated_job("x", GRID));
    for trials in ["1000", "4000"] {
        let command =
            format!("study planned.toml plan.toml --trials {trials} --out {trials} --threads 2");
        let (time, memory) =
            with_memory(&mut jointfit(folder, &Vec::from_iter(command.split(' '))));
        row(
            &format!("A study of {trials} trials of 300 subjects"),
            format!("{time:.1} s; {memory}"),
        );
    }
}
