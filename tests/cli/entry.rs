//! Nothing is said of a time before the subjects entered.

use crate::support::*;

/// The PBC trial on the scale of age.
fn by_age(entry_model: &str) -> String {
    let keys = format!("'trt'\nentry = 'age'\nentry_model = '{entry_model}'");
    one_fit()
        .replace("/ 365.25", "/ 365.25 + age")
        .replace("'trt + age'", &keys)
}

#[test]
fn survival_from_time_0_is_not_given_where_no_one_was_followed_from_it() {
    let scratch = Scratch::pbc();
    let job = one_fit()
        .replace("/ 365.25", "/ 365.25 + 3")
        .replace("'trt + age'", "'trt'\nentry = '3'");
    scratch
        .run(&(job + "[treatment]\narm = 'trt'\ntimes = [2, 8]\n"))
        .says(0, &["Too few subjects have entered before 3"]);
    let mut effects = rows(&scratch.read("out/treatment.csv"));
    effects.retain(|row| !row["estimate"].is_empty());
    assert!(effects.iter().any(|row| row["quantity"] == "log_hr_total"));
    for row in effects {
        let is_cumulative = ["survival", "rmst", "average", "share"]
            .iter()
            .any(|word| row["quantity"].contains(word));
        assert!(!is_cumulative && cell(&row, "time") == 8.0, "{row:?}");
    }
}

#[test]
fn a_lone_first_entrant_does_not_end_the_curve() {
    let scratch = Scratch::pbc();
    // Subject 1 dies after 400 days, long before anyone else has entered.
    for file in ["long.csv", "surv.csv"] {
        scratch.set(file, 2, "age", "18");
    }
    scratch.set("long.csv", 3, "age", "18");
    scratch
        .run(&by_age("conditional"))
        .says(0, &["It leaves out 1 event before then"]);
    let results = scratch.json("out/results.json");
    for arm in results["data"]["cohorts"][0]["arms"].as_array().unwrap() {
        let steps = arm["steps"].as_array().unwrap();
        assert!(
            steps
                .iter()
                .all(|step| number(&step[0]) > 40.0 || number(&step[1]) > 0.5)
        );
    }
}

#[test]
fn an_age_scale_is_fitted_or_names_the_conditional_model() {
    let scratch = Scratch::pbc();
    let link = |results: &serde_json::Value| {
        number(&parameter(&results["fits"][0], "association", "beta")["estimate"])
    };
    let conditional = link(&scratch.results(&by_age("conditional")));
    let ended = scratch.run(&by_age("truncated"));
    match ended.status {
        0 => assert_near(link(&scratch.json("out/results.json")), conditional, 0.3),
        _ => drop(ended.says(1, &["entry_model = \"conditional\""])),
    }
}
