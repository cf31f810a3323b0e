//! The models of the grid.

use crate::common::{finish, jointfit, results, run, write};
use crate::timing::simulated_job;
use crate::timing::{pbc_grid, *};
use std::path::Path;

/// JM's seconds for the same model with its defaults, its two start-up fits included.
fn jm_seconds(folder: &Path) -> f64 {
    let work = "jointModel(lme(log(bili) ~ year + trt + age, random = ~ year | id, data = l), \
        coxph(Surv(years, status == 2) ~ trt + age, data = s, x = TRUE), timeVar = 'year', \
        method = 'piecewise-PH-aGH', control = list(knots = c(2, 4, 6, 8)))";
    r_seconds(folder, &format!("library(JM); {PBC_IN_R}"), work)
}

pub fn single_fits(folder: &Path) {
    write(
        folder,
        "twelve.toml",
        &pbc_job(
            "",
            &(BILIRUBIN.to_owned() + &ONE_FIT.replace("= 5", "= '1..12'")),
        ),
    );
    let model = "[[model]]\nname = 'm'\nbaseline = 'piecewise'\nknots = [2, 4, 6, 8]\nmarker = [{name = 'bilirubin'}]\n";
    write(
        folder,
        "model.toml",
        &pbc_job("", &[BILIRUBIN, model].concat()),
    );
    let mut ours = [const { Vec::new() }; 5];
    let [jm] = in_turns(3, |_| {
        let turn = |job: usize| {
            seconds(&mut if job == 4 {
                jointfit(folder, &["--version"])
            } else {
                run(folder, ["one", "twelve", "quadratic", "model"][job], 2)
            })
        };
        for (all, time) in ours.iter_mut().zip(in_turns::<5>(15, turn)) {
            all.push(time);
        }
        jm_seconds(folder)
    });
    let [one, twelve, quadratic, model, start] =
        in_turns(3, |job| ours[job].pop().unwrap_or(f64::NAN));
    row("One piecewise `[[model]]`", against("JM", jm, model));
    row("One SPM1L fit, J = 5", against("JM", jm, one));
    row("J from 1 to 12, per fit", against("JM", jm, twelve / 12.0));
    row(
        "One SPM1Q fit",
        format!("{:.1} ms, {:.1} times", 1e3 * quadratic, quadratic / one),
    );
    row("Starting the program", format!("{:.1} ms", 1e3 * start));
}

pub fn example(folder: &Path) {
    write(folder, "example.toml", &pbc_grid());
    let [two, one] = in_turns(3, |turn| seconds(&mut run(folder, "example", 2 - turn)));
    row(
        "The grid of `examples/pbc`, 800 fits",
        format!(
            "{two:.1} s, {}",
            with_memory(&mut run(folder, "example", 2)).1
        ),
    );
    row(
        "Two threads against one, on that grid",
        format!("{:.2} times", one / two),
    );
    write(folder, "panel.toml", &(pbc_grid() + "[panel]"));
    let [with_panel] = in_turns(3, |_| seconds(&mut run(folder, "panel", 2)));
    row("That grid and its panel", format!("{with_panel:.1} s"));
    let [rendering] = in_turns(3, |_| {
        seconds(&mut jointfit(folder, &["report", "example"]))
    });
    row("Rendering its reports", format!("{rendering:.2} s"));
}

pub fn many_subjects(folder: &Path) {
    for (name, copies) in [("large", 32), ("huge", 320)] {
        repeat_pbc(folder, name, copies);
        write(
            folder,
            &format!("{name}.toml"),
            &pbc_job(name, &(BILIRUBIN.to_owned() + ONE_FIT)),
        );
    }
    let [large, huge, alone] = in_turns(7, |turn| {
        seconds(&mut run(
            folder,
            ["large", "huge", "huge"][turn],
            [2, 2, 1][turn],
        ))
    });
    let memory = with_memory(&mut run(folder, "huge", 2)).1;
    row(
        "9,984 and 99,840 subjects",
        format!(
            "{large:.2} s and {huge:.2} s, {:.1} times; {memory}",
            huge / large
        ),
    );
    row(
        "Two threads against one, on the larger",
        format!("{:.2} times", alone / huge),
    );
}

pub fn many_visits(folder: &Path) {
    let renal = folder.join("renal");
    std::fs::create_dir(&renal).expect("the scratch folder is writable");
    let real = std::env::var("JOINTFIT_RENAL")
        .ok()
        .map(|path| std::fs::canonicalize(path).expect("JOINTFIT_RENAL exists"));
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
        finish(&mut jointfit(
            &renal,
            &["simulate", "trial.toml", "--out", "."],
        ));
        simulated_job("x + z", ONE_FIT)
    };
    write(&renal, "one.toml", &job);
    let [many, few] = in_turns(21, |turn| {
        fitting_seconds([&renal, folder][turn], "one") / [407.0, 312.0][turn]
    });
    let work = format!(
        "{} data, {} measurements",
        if real.is_some() {
            "Renal"
        } else {
            "Simulated renal"
        },
        results(&renal, "one")["fits"][0]["measurements"]
    );
    row(
        &work,
        format!(
            "{:.0} µs and {:.0} µs, {:.1} times",
            1e6 * many,
            1e6 * few,
            many / few
        ),
    );
}

pub fn many_markers(folder: &Path) {
    // Blends of two real markers, in which every run of ten has the same spread.
    let marker = |k: usize| {
        format!(
            "[[marker]]\nname = 'm{k}'\nresponse = 'log(bili) - {} * albumin'\n",
            0.2 * (k % 10) as f64 + 0.001 * k as f64
        )
    };
    let grid = "[grid]\nmodel = ['SPM1L', 'SPM1Q', 'SPM2L', 'SPM2Q', 'TVC']\npartition = [1, 2, 3, 4]\nnpieces = '1..5'\n";
    for (job, markers) in [("ten", 10), ("hundred", 100)] {
        write(
            folder,
            &format!("{job}.toml"),
            &pbc_job("", &((0..markers).map(marker).collect::<String>() + grid)),
        );
    }
    let before = seconds(&mut run(folder, "ten", 2));
    let (hundred, memory) = with_memory(&mut run(folder, "hundred", 2));
    let ten = 0.5 * (before + seconds(&mut run(folder, "ten", 2)));
    row(
        "10 and 100 markers by 100 fits",
        format!(
            "{ten:.1} s and {hundred:.1} s, {:.1} times; {memory}",
            hundred / ten
        ),
    );
}

pub fn replicates(folder: &Path) {
    write(
        folder,
        "null.toml",
        &pbc_job(
            "",
            &format!("{BILIRUBIN}{ONE_FIT}[ranking]\nnull_replicates = 199\n"),
        ),
    );
    let copies: String = (0..199)
        .map(|copy| BILIRUBIN.replace("'bilirubin'", &format!("'copy {copy}'")))
        .collect();
    write(folder, "plain.toml", &pbc_job("", &(copies + ONE_FIT)));
    let [null, plain] = in_turns(5, |turn| {
        seconds(&mut run(folder, ["null", "plain"][turn], 2))
    });
    row(
        "199 null replicates of SPM1L",
        format!("{null:.2} s and {plain:.2} s"),
    );
}

pub fn evaluations(folder: &Path) {
    println!(
        "\n| model | time per subject and evaluation | its exponentials | their cost | exponentials of a direct sum | their cost | the evaluation over its exponentials |\n|---|---|---|---|---|---|---|"
    );
    for (model, job) in [("SPM1L", "one.toml"), ("SPM1Q", "quadratic.toml")] {
        let cost = jointfit::internals::evaluation_cost(&folder.join(job))
            .expect("the model can be fitted");
        let floor = |count: f64| {
            format!(
                "{count:.0} | {:.2} µs",
                1e6 * count * cost.seconds_per_exponential
            )
        };
        println!(
            "| {model} | {:.2} µs | {} | {} | {:.1} |",
            1e6 * cost.seconds,
            floor(cost.exponentials),
            floor(cost.direct_exponentials),
            cost.seconds / (cost.exponentials * cost.seconds_per_exponential)
        );
    }
}
