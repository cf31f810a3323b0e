//! Times that do not share a clock, late entry, and terms in time.

use super::traps;
use crate::support::*;

#[test]
fn dropping_late_visits_does_not_hide_two_units() {
    let job = one_fit().replace(
        "time = 'day / 365.25'",
        "time = 'day / 30'\nafter_event = 'drop'",
    );
    traps(
        &Scratch::pbc(),
        &job.replace("SPM1L", "TVC"),
        "may be in different units",
        "two-units",
    );
}

#[test]
fn a_function_of_time_in_a_column_is_noticed() {
    let scratch = Scratch::pbc();
    scratch.add_column("long.csv", "bent", |row| {
        cell(row, "day").ln_1p().to_string()
    });
    scratch.add_column("long.csv", "by_age", |row| {
        (cell(row, "day") * cell(row, "age") * cell(row, "trt")).to_string()
    });
    for (column, is_clock) in [
        ("bent", true),
        ("by_age", true),
        ("albumin", false),
        ("edema", false),
    ] {
        let fixed = format!("fixed = 'time + {column}'");
        scratch.write(
            "job.toml",
            [
                DATA,
                BILIRUBIN,
                &model("m", "baseline = 'weibull'", &[&fixed]),
            ]
            .concat(),
        );
        assert_eq!(
            scratch
                .call(&["check", "job.toml"])
                .err
                .contains("time-in-column"),
            is_clock,
            "{column}"
        );
    }
}

#[test]
fn dates_as_yyyymmdd_give_the_fit_of_the_days() {
    let scratch = Scratch::pbc();
    let clean = scratch.results(&one_fit())["fits"].take();
    let date = |days: &str| {
        let day = chrono::NaiveDate::from_ymd_opt(1974, 3, 9).unwrap()
            + chrono::Days::new(days.parse().unwrap());
        day.to_string().replace('-', "")
    };
    scratch.add_column("surv.csv", "start", |_| date("0"));
    scratch.add_column("surv.csv", "end", |row| date(&row["futime"]));
    scratch.add_column("long.csv", "seen", |row| date(&row["day"]));
    let job = one_fit()
        .replace("futime", "(end - start)")
        .replace("day /", "(seen - 19740309) /");
    assert!(scratch.results(&job)["fits"] == clean);
    scratch
        .run(&one_fit().replace("futime / 365.25", "end"))
        .says(2, &["dates written as YYYYMMDD"]);
}

#[test]
fn no_value_acts_long_before_its_visit() {
    let (scratch, job) = (Scratch::pbc(), one_fit().replace("SPM1L", "TVC"));
    let job = job.replace("[longitudinal]", "[longitudinal]\nwhere = 'day > 300'");
    scratch
        .run(&job)
        .says(2, &["uses the future", "value-before-visit"]);
}

#[test]
fn the_data_cut_is_not_before_the_data() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "ADT", |row| {
        if row["id"] == "7" {
            "2024-05-02"
        } else {
            "2023-01-01"
        }
        .into()
    });
    let job = |cut: &str| format!("{}[report]\ndata_cut = '{cut}'\n", one_fit());
    scratch
        .run(&job("2024-05-01"))
        .says(2, &["reaches 2024-05-02", "after-data-cut"]);
    scratch.run(&job("2024-05-02")).ok();
}

#[test]
fn late_entry_is_noticed() {
    let scratch = Scratch::pbc();
    // On the scale of age, and with half of the subjects entering four years after diagnosis.
    scratch.add_column("long.csv", "entry", |row| {
        (4.0 * (cell(row, "id") % 2.0)).to_string()
    });
    scratch.add_column("surv.csv", "entry", |row| {
        (4.0 * (cell(row, "id") % 2.0)).to_string()
    });
    for origin in ["age", "entry"] {
        let job = one_fit()
            .replace("/ 365.25", &format!("/ 365.25 + {origin}"))
            .replace("trt + age", "trt");
        scratch
            .run(&job)
            .says(2, &["seem to have entered late", "late-entry"]);
    }
    for file in ["long.csv", "surv.csv"] {
        scratch.add_column(file, "few", |row| {
            if cell(row, "id") % 4.0 == 0.0 {
                "3"
            } else {
                "0"
            }
            .into()
        });
    }
    scratch
        .run(&one_fit().replace("/ 365.25", "/ 365.25 + few"))
        .says(2, &["seem to have entered late"]);
    let without_baseline = one_fit().replace(
        "time = 'day / 365.25'",
        "time = 'day / 365.25'\nwhere = 'day > 0'",
    );
    assert!(
        !scratch
            .run(&without_baseline)
            .ok()
            .err
            .contains("entered late")
    );
}

#[test]
fn a_term_in_time_does_not_take_up_the_baselines_trend() {
    let scratch = Scratch::pbc();
    let rising = "subjects = 400\ncovariate = [{name = 'x', bernoulli = 0.5}]\ncensoring.end = 4\nvisits.times = [0, 1, 2, 3]\n\
        survival = {log_lambda = [-4, -3, -2, -1, 0], cuts = [0.8, 1.6, 2.4, 3.2]}\n\
        [[marker]]\nname = 'y'\ntheta = [5, 0]\nsigma = 0.5\nomega = [[1, 0], [0, 0.1]]\nlink = 'SPM1'\nbeta = 0\n";
    scratch.simulate(rising, 1);
    let job = |keys: &str, link: &str| {
        let data = crate::sweep::DATA;
        format!("{data}[[model]]\nname = 'm'\n{keys}\nmarker = [{{name = 'y', link = '{link}'}}]\n")
    };
    let two_pieces = "baseline = 'piecewise'\nnpieces = 2";
    let timed = job(&format!("{two_pieces}\ncovariates = 'x * time'"), "value");
    traps(&scratch, &timed, "x:time would take it up", "missed-trend");
    let timed = job(two_pieces, "value + value:time");
    traps(
        &scratch,
        &timed,
        "value:time would take it up",
        "missed-trend",
    );
    let results = scratch.results(&job("baseline = 'cox'\ncovariates = 'x * time'", "value"));
    let change = parameter(&fits(&results)[0], "survival", "x:time");
    assert_near(
        number(&change["estimate"]),
        0.0,
        3.0 * number(&change["se"]),
    );
}

#[test]
fn late_entry_in_one_arm_is_noticed() {
    let scratch = Scratch::pbc();
    // The treated are first seen after 600 days, and the others after 100.
    let unseen = "where = 'day > 100 + 500 * trt'\ntime = 'day";
    let job = one_fit().replace("time = 'day", unseen);
    traps(&scratch, &job, "entered late", "late-entry");
}
