//! The discrete-time probit model.

use crate::support::*;

#[test]
fn the_example_is_its_own_simulation_and_recovers_the_truth() {
    let scratch = Scratch::with("probit");
    scratch
        .call(&["simulate", "trial.toml", "--out", "again"])
        .ok();
    assert_eq!(scratch.read("again/surv.csv"), scratch.read("surv.csv"));
    scratch.call(&["run", "job.toml", "--out", "out"]).ok();
    let results = scratch.json("out/results.json");
    let both = &fits(&results)[3];
    for (part, term, truth) in [
        ("covariance", "process_sd", 9.0),
        ("covariance", "process_rho", 0.5),
        ("association", "process", 0.04),
        ("association", "effect_1", 0.1),
        ("survival", "time", -0.08),
    ] {
        assert_near(
            number(&parameter(both, part, term)["estimate"]),
            truth,
            3.0 * number(&parameter(both, part, term)["se"]),
        );
    }
    let html = scratch.read("out/report.html");
    assert!(
        html.contains("Chance of an event in one interval")
            && html.contains("survival by interval")
            && !html.contains("Hazard ratio")
    );
}

#[test]
fn an_intercept_for_each_interval_gives_the_life_table() {
    let scratch = Scratch::pbc();
    let keys = "baseline = 'probit'\nknots = [3, 4, 15]\ncovariates = 'factor(time)'";
    let results =
        scratch.results(&[DATA, BILIRUBIN, &model("m", keys, &["link = 'none'"])].concat());
    let (fit, table) = (&fits(&results)[0], scratch.read("surv.csv"));
    let header: Vec<&str> = table.lines().next().unwrap().split(',').collect();
    let cell = |line: &str, name: &str| {
        line.split(',')
            .nth(header.iter().position(|known| *known == name).unwrap())
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    for (interval, (start, end)) in [(0.0, 3.0), (3.0, 4.0), (4.0, 15.0)]
        .into_iter()
        .enumerate()
    {
        let at_risk = || {
            table
                .lines()
                .skip(1)
                .filter(|line| cell(line, "futime") / 365.25 > start)
        };
        let deaths = at_risk()
            .filter(|line| cell(line, "futime") / 365.25 <= end && cell(line, "status") == 2.0)
            .count();
        assert_near(
            number(&fit["chances"][interval]["chance"]),
            deaths as f64 / at_risk().count() as f64,
            1e-5,
        );
    }
    assert_near(statistic(fit, "delta_aic"), 0.0, 1e-6);
}

#[test]
fn every_form_can_be_simulated_from_its_fit() {
    let scratch = Scratch::pbc();
    let keys = "baseline = 'probit'\nknots = [2, 4, 7, 15]\ncovariates = 'time'";
    for marker in [
        "random = '1'\nlink = 'effects'",
        "link = 'deviation'",
        "random = '0'\nprocess = 'ar1'\nlink = 'process + process_lag'",
    ] {
        let section = model("m", keys, &[marker]);
        let truth = scratch.results(&[DATA, BILIRUBIN, &section].concat());
        scratch.write(
            "trial.toml",
            "subjects = 2000\nfrom.results = 'out'\nvisits.count = [2, 8]",
        );
        scratch
            .call(&["simulate", "trial.toml", "--out", "drawn"])
            .ok();
        let data = "[survival]\nfile = 'drawn/surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\n[[marker]]\nname = 'bilirubin'\nfile = 'drawn/long.csv'\ntime = 'time'\nresponse = 'bilirubin'\n";
        let again = scratch.results(&[data, &section].concat());
        let [truth, again] =
            [&truth, &again].map(|results| fits(results)[0]["parameters"].as_array().unwrap());
        for (want, got) in truth.iter().zip(again) {
            assert_near(
                number(&got["estimate"]),
                number(&want["estimate"]),
                3.5 * number(&got["se"]),
            );
        }
    }
}

#[test]
fn a_time_beyond_the_last_interval_and_knots_out_of_order_are_named() {
    let scratch = Scratch::pbc();
    let run = |knots: &str| {
        scratch.run(
            &[
                DATA,
                "after_event = 'keep'\n",
                BILIRUBIN,
                &model("m", &format!("baseline = 'probit'\nknots = {knots}"), &[""]),
            ]
            .concat(),
        )
    };
    run("[5, 14]").says(
        2,
        &[
            "surv.csv, row 3, column futime",
            "beyond the last interval, which ends at 14",
        ],
    );
    run("[5, 3, 15]").says(2, &["3 does not come after 5"]);
    scratch.set("long.csv", 5, "day", "6000");
    run("[5, 15]").says(
        2,
        &["long.csv, row 5, column day", "beyond the last interval"],
    );
}
