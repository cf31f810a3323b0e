//! The table of events against R's survival 3.8-12: `survfit(conf.type = "log-log")`, `survdiff`, and
//! `coxph(ties = "breslow")` with `confint`.

use crate::support::*;

struct Expected<'a> {
    /// For each arm: the median, its limits, and the median follow-up.
    medians: &'a [[f64; 4]],
    log_rank: f64,
    /// For each arm but the first: the log hazard ratio and its limits.
    ratios: &'a [[f64; 3]],
}

#[track_caller]
fn assert_agrees(scratch: &Scratch, job: &str, expected: Expected<'_>) {
    let cohort = &scratch.results(job)["data"]["cohorts"][0];
    assert_eq!(
        cohort["arms"].as_array().unwrap().len(),
        expected.medians.len()
    );
    for (place, [median, lower, upper, follow_up]) in expected.medians.iter().enumerate() {
        let arm = &cohort["arms"][place];
        assert_near(number(&arm["median_survival"]), *median, 1e-7);
        for (key, value) in [
            ("median_lower", lower),
            ("median_upper", upper),
            ("median_follow_up", follow_up),
        ] {
            assert_near(number(&arm["limits"][key]), *value, 1e-7);
        }
    }
    assert_near(
        number(&cohort["comparison"]["statistic"]),
        expected.log_rank,
        1e-7,
    );
    for (place, values) in expected.ratios.iter().enumerate() {
        for (key, value) in ["log", "log_lower", "log_upper"].into_iter().zip(values) {
            assert_near(
                number(&cohort["comparison"]["hazard_ratios"][place][key]),
                *value,
                1e-7,
            );
        }
    }
}

fn oncology(keys: &str) -> String {
    format!(
        "[survival]\nfile = 'surv.csv'\nid = 'id'\nevent = 'event'\n{keys}\n[[marker]]\nname = 'y'\nfile = 'long.csv'\ntime = 'time'\nresponse = 'log(tumour)'\n{ONE_FIT}"
    )
}

#[test]
fn the_mayo_trial_agrees_with_r() {
    let expected = Expected {
        medians: &[
            [9.431895962, 8.449007529, 13.89185489, 8.555783710],
            [9.785078713, 7.112936345, 11.47433265, 8.536618754],
        ],
        log_rank: 0.0001122901497,
        ratios: &[[-0.001791704922, -0.3332317437, 0.3296483338]],
    };
    assert_agrees(&Scratch::pbc(), &one_fit(), expected);
}

#[test]
fn a_stratified_trial_agrees_with_r() {
    let expected = Expected {
        medians: &[[9.16, 8.92, 11.71, 21.0], [14.08, 12.10, 15.25, 23.62]],
        log_rank: 18.91253814,
        ratios: &[[-0.5086762273, -0.740458753, -0.2768937016]],
    };
    let (scratch, job) = (
        Scratch::with("oncology"),
        oncology("time = 'months'\ncovariates = 'arm'\nstrata = 'ecog'"),
    );
    assert_agrees(&scratch, &job, expected);
    scratch.report(&job).ok();
    let html = scratch.read("out/report.html");
    for words in [
        "9.16 (8.92, 11.71)",
        "0.601 (0.477, 0.758)",
        "χ² = 18.91 on 1 degree of freedom",
        "stratified by ecog",
    ] {
        assert!(html.contains(words), "{words}");
    }
}

#[test]
fn four_groups_with_many_ties_agree_with_r() {
    let scratch = Scratch::with("oncology");
    scratch.add_column("surv.csv", "whole", |row| {
        cell(row, "months").round_ties_even().to_string()
    });
    let expected = Expected {
        medians: &[
            [11.5, 9.0, 12.0, 21.0],
            [12.0, 9.0, 14.0, 24.0],
            [12.0, 9.0, 18.0, 21.0],
            [12.0, 9.0, 12.0, 24.0],
        ],
        log_rank: 2.043637727,
        ratios: &[
            [0.04708206065, -0.2687860237, 0.3629501450],
            [-0.14201421908, -0.4777357110, 0.1937072729],
            [0.06912771249, -0.2334131188, 0.3716685438],
        ],
    };
    assert_agrees(
        &scratch,
        &oncology("time = 'whole'\ncovariates = 'factor(site)'"),
        expected,
    );
}
