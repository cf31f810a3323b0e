//! General models, their diagnostics and their predictions.

use crate::common::{finish, jointfit, results, run, write};
use crate::timing::simulated_job;
use crate::timing::*;
use std::path::{Path, PathBuf};

/// Our median seconds before and after one run of a peer, and the peer's.
fn beside(mut ours: impl FnMut() -> f64, theirs: impl FnOnce() -> f64) -> [f64; 2] {
    let [before] = in_turns(9, |_| ours());
    let theirs = theirs();
    let [after] = in_turns(9, |_| ours());
    [theirs, 0.5 * (before + after)]
}

pub fn converged(folder: &Path, job: &str) {
    let fit = &results(folder, job)["fits"][0];
    assert!(fit["status"] == "converged", "{job}: {}", fit["reason"]);
}

pub fn compare(folder: &Path, job: &str, (peer, setup, work): (&str, &str, &str)) -> String {
    write(folder, "peer.toml", job);
    let [theirs, ours] = beside(
        || seconds(&mut run(folder, "peer", 2)),
        || r_seconds(folder, &format!("library({peer}); {setup}"), work),
    );
    converged(folder, "peer");
    against(peer, theirs, ours)
}

fn subfolder(folder: &Path, name: &str) -> PathBuf {
    std::fs::create_dir_all(folder.join(name)).expect("the scratch folder is writable");
    folder.join(name)
}

pub fn simulate(folder: &Path, name: &str, trial: &str) -> PathBuf {
    let folder = subfolder(folder, name);
    write(&folder, "trial.toml", trial);
    finish(&mut jointfit(
        &folder,
        &["simulate", "trial.toml", "--out", "."],
    ));
    folder
}

/// The model and the settings of Hickey et al. (2018), in the placebo arm.
pub fn three_markers(folder: &Path) {
    let job = "marker = [{name = 'a', response = 'log(bili)'}, {name = 'b', response = 'albumin'}, {name = 'c', response = '(0.1 * protime)^(-4)'}]\n\
        survival = {file = 'surv.csv', id = 'id', where = 'trt == 0', time = 'futime / 365.25', event = 'status == 2', covariates = 'age'}\n\
        longitudinal = {file = 'long.csv', time = 'day / 365.25'}\n\
        [[model]]\nname = 'm'\nbaseline = 'cox'\nmarker = [{name = 'a', link = 'deviation'}, {name = 'b', link = 'deviation'}, {name = 'c', link = 'deviation'}]\n";
    let setup = format!(
        "{PBC_IN_R}; l <- subset(l, trt == 0); l$years <- l$futime / 365.25; l$dead <- as.numeric(l$status == 2); l$id <- factor(l$id); set.seed(1)"
    );
    let work = "mjoint(list(a = log(bili) ~ year, b = albumin ~ year, c = (0.1 * protime)^-4 ~ year), list(a = ~ year | id, b = ~ year | id, c = ~ year | id), \
        Surv(years, dead) ~ age, data = l, timeVar = 'year', control = list(tol0 = 0.001, burnin = 400))";
    row(
        "Three markers, Cox baseline",
        compare(folder, job, ("joineRML", &setup, work)),
    );
}

pub fn effects(folder: &Path) {
    let job = pbc_job(
        "",
        &format!(
            "{BILIRUBIN}[[model]]\nname = 'm'\nbaseline = 'cox'\nmarker = [{{name = 'bilirubin', link = 'effects'}}]\n"
        ),
    );
    let setup = format!("{PBC_IN_R}; l$y <- log(l$bili); s$dead <- as.numeric(s$status == 2)");
    let work = "jmcs(l, s, y ~ year + trt + age, random = ~ year | id, surv.formula = Surv(years, dead) ~ trt + age)";
    row(
        "Cox baseline, `effects`",
        compare(folder, &job, ("FastJM", &setup, work)),
    );
}

/// The fits and the predictions of Rizopoulos (2010). The data are JM's.
pub fn aids(folder: &Path) {
    let folder = &subfolder(folder, "aids");
    let export = "write.csv(aids, 'long.csv'); write.csv(aids.id, 'surv.csv'); new <- aids[aids$patient %in% c(7, 15, 117, 303), ]; \
        write.csv(new, 'visits.csv'); write.csv(new[!duplicated(new$patient), c('patient', 'drug')], 'subjects.csv')";
    let export = export.replace(".csv')", ".csv', row.names = FALSE)");
    if r_seconds(folder, "library(JM)", &export).is_nan() {
        return row(
            "The AIDS fits",
            "JM, which holds the data, is not installed".into(),
        );
    }
    let job = |keys: &str| {
        format!(
            "survival = {{file = 'surv.csv', id = 'patient', time = 'Time', event = 'death', covariates = 'drug'}}\n\
             marker = [{{name = 'y', file = 'long.csv', time = 'obstime', response = 'CD4'}}]\n\
             [[model]]\nname = 'm'\n{keys}\nmarker = [{{name = 'y', fixed = 'time + time:drug'}}]\n"
        )
    };
    let fit = |method: &str| {
        format!(
            "jointModel(lme(CD4 ~ obstime + obstime:drug, random = ~ obstime | patient, data = aids), \
             coxph(Surv(Time, death) ~ drug, data = aids.id, x = TRUE), timeVar = 'obstime', method = '{method}-PH-aGH')"
        )
    };
    let piecewise = "baseline = 'piecewise'\nknots = [6.23, 11.08, 12.53, 13.93, 15.97, 17.8]";
    for (name, keys) in [
        ("weibull", "baseline = 'weibull'"),
        (
            "spline",
            "baseline = 'spline'\nknots = [7.1, 11.8, 12.9, 15, 17.5]",
        ),
        ("piecewise", piecewise),
    ] {
        row(
            &format!("AIDS, `{name}`"),
            compare(folder, &job(keys), ("JM", "", &fit(name))),
        );
    }

    let flags = "predict peer --fit m --long visits.csv --surv subjects.csv --landmark 12 --times 14,16,18,20 --draws 2000";
    let setup = format!(
        "library(JM); fit <- {}; new <- aids[aids$patient %in% c(7, 15, 117, 303) & aids$obstime <= 12, ]",
        fit("piecewise")
    );
    let work = "survfitJM(fit, new, idVar = 'patient', M = 2000, last.time = rep(12, 4), survTimes = c(14, 16, 18, 20))";
    let [theirs, ours] = beside(
        || seconds(&mut jointfit(folder, &Vec::from_iter(flags.split(' ')))),
        || r_seconds(folder, &setup, work),
    );
    row("2,000 draws for four patients", against("JM", theirs, ours));

    let diagnostics = |imputations: usize| {
        format!(
            "{}[diagnostics]\nimputations = {imputations}\nvisits = [0, 2, 6, 12, 18]\n",
            job(piecewise)
        )
    };
    write(folder, "imputed.toml", &diagnostics(50));
    let [plain, imputed] = in_turns(15, |turn| {
        seconds(&mut run(folder, ["peer", "imputed"][turn], 2))
    });
    let added = format!(
        "{:.0} ms, {:.1} fits",
        1e3 * (imputed - plain),
        (imputed - plain) / plain
    );
    row("Diagnostics with 50 imputations", added);
}

pub fn large(folder: &Path) {
    let marker = |name: &str, beta: f64| {
        format!(
            "[[marker]]\nname = '{name}'\ntheta = [0, 0.2]\nsigma = 0.5\nomega = [[1, 0.05], [0.05, 0.1]]\nlink = 'SPM1'\nbeta = {beta}\n"
        )
    };
    let trial = |subjects: usize| {
        format!(
            "subjects = {subjects}\ncovariate = [{{name = 'x', bernoulli = 0.5}}]\nvisits.times = [0, 0.5, 1, 2, 3, 4, 5]\ncensoring.uniform = [3, 6]\nsurvival.log_lambda = -2.3\n"
        )
    };
    let names = Vec::from_iter((0..10).map(|number| format!("y{number}")));
    let each =
        |text: &dyn Fn(&str) -> String| String::from_iter(names.iter().map(|name| text(name)));
    let ten = simulate(
        folder,
        "ten-markers",
        &(trial(1_000) + &each(&|name| marker(name, 0.2))),
    );
    let job = format!(
        "survival = {{file = 'surv.csv', id = 'id', time = 'time', event = 'event', covariates = 'x'}}\nlongitudinal = {{file = 'long.csv', time = 'time'}}\n\
         marker = [{}]\n[[model]]\nname = 'm'\nbaseline = 'cox'\nmarker = [{}]\n",
        each(&|name| format!("{{name = '{name}', response = '{name}'}},")),
        each(&|name| format!("{{name = '{name}'}},"))
    );
    write(&ten, "job.toml", &job);
    let (time, memory) = with_memory(&mut run(&ten, "job", 2));
    converged(&ten, "job");
    row(
        "10 markers in one Cox model, 1,000 subjects",
        format!("{time:.1} s; {memory}"),
    );
}

pub fn probit(folder: &Path) {
    let effects = (
        "{name = 'y', link = 'effects'}",
        "omega_0_0 = 625\nomega_1_0 = -30\nomega_1_1 = 4\neffect_0 = 0.01\neffect_1 = 0.1",
    );
    let process = (
        "{name = 'y', random = '0', process = 'ar1', link = 'process'}",
        "process_sd = 25\nprocess_rho = 0.7\nprocess = 0.05",
    );
    let prepare = |name: &str, intervals: usize, (marker, truth): (&str, &str)| {
        let model = format!(
            "name = 'm'\nbaseline = 'probit'\nknots = {:?}\nmarker = [{marker}]\n",
            Vec::from_iter(1..=intervals)
        );
        let trial = format!(
            "subjects = 1000\ncovariate = [{{name = 'x', bernoulli = 0.5}}]\nvisits.count = [1, {}]\n[model]\n{model}\
             [truth]\n'longitudinal.Intercept' = 60\n'longitudinal.time' = -1.7\nsigma = 7\nIntercept = 2.2\n{truth}\n",
            2 * intervals
        );
        let folder = simulate(folder, name, &trial);
        write(
            &folder,
            "job.toml",
            &simulated_job("x", &format!("[[model]]\n{model}")),
        );
        write(&folder, "grid.toml", &simulated_job("x", ONE_FIT));
        folder
    };
    let line = prepare("probit-effects", 5, effects);
    let [probit, grid] = in_turns(15, |turn| {
        seconds(&mut run(&line, ["job", "grid"][turn], 2))
    });
    converged(&line, "job");
    row(
        "Probit, intercept and slope, 1,000 subjects",
        format!("{:.0} ms, {:.1} times", 1e3 * probit, probit / grid),
    );
    for intervals in [5, 20] {
        let folder = prepare(&format!("probit{intervals}"), intervals, process);
        let [time] = in_turns(3, |_| seconds(&mut run(&folder, "job", 2)));
        converged(&folder, "job");
        row(
            &format!("Probit, process, 1,000 subjects, {intervals} intervals"),
            format!("{time:.2} s"),
        );
    }
}

/// The whole run, which also reads the files and fits the joint model that a job must have.
pub fn mmrm(folder: &Path) {
    let trial = "subjects = 1000\ncovariate = [{name = 'arm', levels = {A = 1, B = 1}}, {name = 'x', normal = [0, 1]}]\n\
        visits.times = [0, 1, 2, 3, 4, 5, 6, 7]\ncensoring.end = 8\nsurvival.log_lambda = -3.3\n\
        [[marker]]\nname = 'y'\ntheta = [0, 0.2]\nsigma = 1\nomega = [[1, 0], [0, 0.05]]\nlink = 'SPM1'\nbeta = 0.4\n";
    let folder = simulate(folder, "mmrm", trial);
    let sections = "[[model]]\nname = 'm'\nbaseline = 'weibull'\nmarker = [{name = 'y'}]\n\
        [[mmrm]]\nname = 'r'\nmarker = 'y'\nvisit = 'time'\nfixed = 'x + arm * time'";
    write(&folder, "job.toml", &simulated_job("arm + x", sections));
    let [ours] = in_turns(9, |_| seconds(&mut run(&folder, "job", 2)));
    let deviance = results(&folder, "job")["mmrm"]["fits"][0]["minus_2_log_likelihood"].as_f64();
    let theirs = r_seconds(
        &folder,
        "library(nlme); l <- read.csv('long.csv'); l$visit <- factor(l$time); l$k <- l$time + 1",
        &format!(
            "g <- gls(y ~ x + arm * visit, l, corSymm(form = ~ k | id), varIdent(form = ~ 1 | visit)); \
             stopifnot(abs(-2 * logLik(g) - {}) < 0.001)",
            deviance.expect("the MMRM converges")
        ),
    );
    row(
        "An MMRM of 1,000 subjects and eight visits",
        against("gls", theirs, ours),
    );
}
