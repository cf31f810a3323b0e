//! The design is the one that was typed, and a term keeps its meaning where the data give out.

use crate::support::*;
use serde_json::Value;

fn loglik(scratch: &Scratch, job: &str) -> f64 {
    statistic(&scratch.results(job)["fits"][0], "loglik")
}

#[test]
fn two_strata_are_crossed_and_not_added() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "both", |row| {
        format!("t{}h{}", row["trt"], row["hepato"])
    });
    let job =
        |strata: &str| one_fit().replace("'trt + age'", &format!("'age'\nstrata = '{strata}'"));
    let crossed = loglik(&scratch, &job("both"));
    for strata in ["trt + hepato", "trt * hepato", "interaction(trt, hepato)"] {
        assert_near(loglik(&scratch, &job(strata)), crossed, 1e-6);
    }
    assert!((loglik(&scratch, &job("I(trt + hepato)")) - crossed).abs() > 0.1);
}

#[test]
fn an_effect_that_changes_with_time_does_not_depend_on_the_covariates_zero() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "born", |row| {
        (1980.0 - cell(row, "age")).to_string()
    });
    let [of_age, of_birth] = ["age * time", "born * time"]
        .map(|terms| loglik(&scratch, &one_fit().replace("trt + age", terms)));
    assert_near(of_age, of_birth, 1e-3);
}

#[test]
fn the_added_model_finds_a_shift_that_the_drug_makes_at_once() {
    let scratch = Scratch::pbc();
    let difference = |response: &str| {
        let job =
            one_fit().replace("log(bili)", response) + "[treatment]\narm = 'trt'\ntimes = [1]\n";
        scratch.run(&job).ok();
        let effects = rows(&scratch.read("out/treatment.csv"));
        let is_wanted = |row: &&Row| {
            row["fit"] == "bilirubin-treatment" && row["quantity"] == "marker_difference"
        };
        cell(effects.iter().find(is_wanted).unwrap(), "estimate")
    };
    assert_near(
        difference("log(bili) - 2 * trt"),
        difference("log(bili)") - 2.0,
        1e-3,
    );
}

#[test]
fn times_that_differ_in_the_last_bit_are_tied() {
    let scratch = Scratch::pbc();
    // Whole quarters, which half of the subjects reach by another road.
    scratch.add_column("surv.csv", "quarters", |row| {
        (cell(row, "futime") / 91.0).ceil().to_string()
    });
    scratch.add_column("surv.csv", "wobble", |row| {
        (1.0 + 4e-16 * (cell(row, "id") % 2.0)).to_string()
    });
    let job = [DATA, BILIRUBIN, &model("m", "baseline = 'cox'", &[""])].concat();
    let [tied, near] = ["quarters / 4", "quarters * wobble / 4"]
        .map(|time| loglik(&scratch, &job.replace("futime / 365.25", time)));
    assert_near(near, tied, 1e-6);
}

#[test]
fn a_cox_model_without_a_link_has_the_errors_of_survival_alone() {
    let job = [
        DATA,
        BILIRUBIN,
        &model(
            "m",
            "baseline = 'cox'\ncovariates = 'age + edema'",
            &["link = 'none'"],
        ),
    ]
    .concat();
    let scratch = Scratch::pbc();
    scratch.run(&job).ok();
    let estimates = rows(&scratch.read("out/parameters.csv"));
    for term in ["age", "edema"] {
        let se = |table: &str| {
            cell(
                estimates
                    .iter()
                    .find(|row| row["table"] == table && row["term"] == term)
                    .unwrap(),
                "se",
            )
        };
        assert_near(se("parameters") / se("survival_alone"), 1.0, 1e-5);
    }
}

#[test]
fn a_cause_with_two_events_is_blamed() {
    let scratch = Scratch::pbc();
    let keys = "'sex'\ncompeting = { rare = 'status == 1 and id < 110 and sex == \"f\"' }";
    scratch
        .run(&one_fit().replace("'trt + age'", keys))
        .says(2, &["The cause rare has only", "Remove it from competing"]);
}

/// The arms A, B and C, of which only the women have A.
fn three_arms() -> (Scratch, String) {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "arm", |row| {
        let arms: &[&str] = if row["sex"] == "f" {
            &["A", "B", "C"]
        } else {
            &["B", "C"]
        };
        arms[cell(row, "id") as usize % arms.len()].into()
    });
    (scratch, DATA.replace("trt + age", "arm") + BILIRUBIN)
}

#[test]
fn an_analysis_that_its_data_cannot_support_fails_alone() {
    let (scratch, data) = three_arms();
    for (filter, cause) in [
        ("sex == 'm'", "reference"),
        ("arm == 'B'", "only one level"),
        ("age > 200", "where"),
    ] {
        let rest =
            format!("[treatment]\narm = 'arm'\n[[analysis]]\nname = 'few'\nwhere = \"{filter}\"\n");
        scratch
            .run(&[&data, ONE_FIT, &rest].concat())
            .says(1, &["few", cause]);
        assert_eq!(
            scratch.json("out/results.json")["fits"][0]["status"],
            "converged"
        );
    }
}

#[test]
fn a_factor_of_the_marker_alone_keeps_its_reference_too() {
    let (scratch, data) = three_arms();
    let data = data.replace("covariates = 'arm'", "covariates = 'age'");
    let men = "[[analysis]]\nname = 'men'\nwhere = \"sex == 'm'\"\n";
    let rest = model("m", "baseline = 'weibull'", &["fixed = 'time * arm'"]) + men;
    scratch
        .run(&(data + &rest))
        .says(1, &["men", "the reference of arm"]);
}

#[test]
fn a_subgroup_without_the_reference_has_no_contrast_with_it() {
    let (scratch, data) = three_arms();
    let rest = model("m", "baseline = 'weibull'", &["link = 'value + value:arm'"])
        + "[subgroups]\nby = 'sex'\n";
    scratch
        .run(&(data + &rest))
        .says(0, &["lacks the reference of arm"]);
    for row in rows(&scratch.read("out/subgroups.csv")) {
        assert_eq!(row["estimate"].is_empty(), row["level"] == "m", "{row:?}");
        assert_eq!(row["interaction_p"], "");
    }
}

#[test]
fn only_the_logarithm_of_a_multiple_has_a_ratio_per_doubling() {
    let scratch = Scratch::pbc();
    for (response, doubles) in [("log(bili / 17.1)", true), ("log(bili + 1)", false)] {
        scratch
            .report(&one_fit().replace("log(bili)", response))
            .ok();
        let text = text_of(&scratch.read("out/report.html"));
        assert_eq!(text.contains("doubling"), doubles);
        let results: Value = scratch.json("out/results.json");
        let link = number(&parameter(&results["fits"][0], "association", "beta")["estimate"]);
        assert_eq!(
            text.contains(&format!("by a factor of {:.2}", link.exp2())),
            doubles
        );
    }
}

#[test]
fn compare_names_a_changed_key_and_a_new_best_model() {
    let scratch = Scratch::pbc();
    for (out, links) in [
        ("old", ["link = 'none'", ""]),
        ("new", ["", "link = 'none'"]),
    ] {
        let models = ["a", "b"]
            .into_iter()
            .zip(links)
            .map(|(name, link)| model(name, "baseline = 'weibull'", &[link]));
        scratch.write(
            "job.toml",
            [DATA, BILIRUBIN].concat() + &String::from_iter(models),
        );
        scratch.run_into(out, &[]).ok();
    }
    let printed = scratch.call(&["compare", "old", "new"]).says(1, &[]).out;
    let printed = Vec::from_iter(printed.split_whitespace()).join(" ");
    for part in [
        "the best model is now a, in place of b",
        "model[a].marker[bilirubin].link was \"none\"",
    ] {
        assert!(printed.contains(part), "{printed}");
    }
}
