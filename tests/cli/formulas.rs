//! A formula means what was typed, or is refused.

use crate::support::*;

fn weibull(marker: &str) -> String {
    [
        DATA,
        BILIRUBIN,
        &model("m", "baseline = 'weibull'", &[marker]),
    ]
    .concat()
}

#[test]
fn the_datas_own_time_column_runs_on_between_visits() {
    let scratch = Scratch::pbc();
    scratch.add_column("long.csv", "visit_age", |row| {
        (cell(row, "age") + cell(row, "day") / 365.25).to_string()
    });
    let loglik = |job: &str| statistic(&fits(&scratch.results(job))[0], "loglik");
    for (in_time, in_days) in [
        (
            "fixed = 'time'\nrandom = 'time'",
            "fixed = 'day'\nrandom = 'DAY'",
        ),
        (
            "fixed = 'ns(time, 2)'\nlink = 'value + slope'",
            "fixed = 'ns(day, 2)'\nlink = 'value + slope'",
        ),
        (
            "fixed = 'time + I(time > 2)'",
            "fixed = 'I(day / 365.25) + I(day / 365.25 > 2)'",
        ),
    ] {
        assert_near(loglik(&weibull(in_days)), loglik(&weibull(in_time)), 0.005);
    }
    let from_ages =
        weibull("fixed = 'visit_age + age'").replace("'day / 365.25'", "'visit_age - age'");
    assert_near(
        loglik(&from_ages),
        loglik(&weibull("fixed = 'time + age'")),
        0.005,
    );
    assert!(
        scratch.results(&weibull("fixed = 'day'"))["fits"][0]["parameters"][1]["term"] == "day"
    );

    scratch
        .run(&weibull("fixed = 'day'").replace("'day / 365.25'", "'max(day, 0) / 365.25'"))
        .says(2, &["fixed: day is what", "with time"]);
    scratch
        .run(&weibull("fixed = 'time + I(day > 365)'"))
        .says(2, &["stand still between visits"]);
    scratch.run(&weibull("fixed = 'visit_age'")).says(
        2,
        &["ERROR: Column visit_age keeps pace with the visit times"],
    );
}

#[test]
fn an_outcome_cannot_explain_itself() {
    let scratch = Scratch::pbc();
    for (job, part) in [
        (
            one_fit().replace("trt + age", "trt + log(FUTIME)"),
            "FUTIME is the only column in the survival time",
        ),
        (
            one_fit().replace("trt + age", "trt:status"),
            "status is the only column in the event",
        ),
        (
            one_fit().replace("'log(bili)'", "'log(bili)'\ncovariates = 'futime'"),
            "marker \"bilirubin\": covariates: futime",
        ),
        (weibull("link = 'value + value:futime'"), "link: futime"),
        (weibull("fixed = 'time * factor(status)'"), "fixed: status"),
        (
            weibull("").replace("'weibull'", "'weibull'\nstrata = 'status'"),
            "strata: status",
        ),
    ] {
        scratch.run(&job).says(2, &[part]);
    }
    scratch.add_column("surv.csv", "exit_age", |row| {
        (cell(row, "age") + cell(row, "futime") / 365.25).to_string()
    });
    let by_age = one_fit().replace("futime / 365.25", "exit_age - age");
    assert_eq!(scratch.run(&by_age).ok().err, "");
    scratch.write("job.toml", by_age.replace("trt + age", "trt + futime"));
    scratch
        .call(&["check", "job.toml"])
        .says(2, &["futime is all but the survival time"]);
    scratch.write(
        "job.toml",
        by_age.replace("trt + age", "age + log(exit_age)"),
    );
    scratch
        .call(&["check", "job.toml"])
        .says(2, &["which together give the survival time"]);
}

#[test]
fn a_comparison_keeps_to_its_own_term() {
    let scratch = Scratch::pbc();
    scratch
        .run(&one_fit().replace("trt + age", "trt + age > 65"))
        .says(2, &["covariates", "I(age > 65)"]);
    let results = scratch.results(&one_fit().replace("trt + age", "trt + (age > 65)"));
    assert!(
        ["trt", "age > 65"]
            .iter()
            .all(|term| parameter(&fits(&results)[0], "survival", term)["se"].is_f64())
    );
}

#[test]
fn ifelse_gives_the_fit_of_the_same_term_written_another_way() {
    let keys = |covariate: &str| format!("baseline = 'weibull'\ncovariates = \"{covariate}\"");
    let models = [
        model(
            "plain",
            &keys("I(age > 50)"),
            &["fixed = 'time + max(time - 2, 0)'"],
        ),
        model(
            "chosen",
            &keys("ifelse(age > 50, 'older', 'below')"),
            &["fixed = 'time + ifelse(time > 2, time - 2, 0)'"],
        ),
    ];
    let scratch = Scratch::pbc();
    scratch
        .report(&[DATA, BILIRUBIN, &models.concat()].concat())
        .ok();
    let results = scratch.json("out/results.json");
    let [plain, chosen] = [0, 1].map(|place| &fits(&results)[place]);
    assert_near(
        statistic(plain, "loglik"),
        statistic(chosen, "loglik"),
        1e-6,
    );
    assert_near(
        number(&parameter(plain, "survival", "I(age > 50)")["estimate"]),
        number(
            &parameter(
                chosen,
                "survival",
                "ifelse(age > 50, 'older', 'below')[older]",
            )["estimate"],
        ),
        1e-6,
    );
}

#[test]
fn declared_factors_keep_their_order_in_formulas_and_as_responses() {
    let scratch = Scratch::pbc();
    let word = |row: &Row| ["none", "some", "much"][(2.0 * cell(row, "edema")) as usize].to_owned();
    scratch.add_column("long.csv", "swelling", word);
    let job = |survival: &str, marker: &str| {
        let data = DATA.replace("covariates = 'trt + age'", survival);
        format!(
            "{data}[[marker]]\nname = 'y'\nfamily = 'ordinal'\n{marker}\n[[model]]\nname = 'm'\nbaseline = 'weibull'\nmarker = [{{name = 'y', random = '1'}}]\n"
        )
    };
    let declared = scratch.results(&job(
        "covariates = 'stage'\nfactors = {STAGE = [4, 9, '2'], absent = []}",
        "response = 'swelling'\nfactors = {swelling = ['none', 'some', 'much']}",
    ));
    let by_hand = scratch.results(&job(
        "covariates = 'factor(stage)'\nreference = {stage = 4}",
        "response = 'edema'",
    ));
    let terms = declared["fits"][0]["survival_alone"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(terms[..3].iter().map(|own| &own["term"])),
        ["stage[2]", "stage[1]", "stage[3]"]
    );
    for (part, term) in [("survival", "stage[2]"), ("association", "value")] {
        let [got, want] = [&declared, &by_hand]
            .map(|own| number(&parameter(&own["fits"][0], part, term)["estimate"]));
        assert_near(got, want, 1e-4);
    }
}

#[test]
fn declared_levels_are_compared_in_their_order() {
    let scratch = Scratch::pbc();
    let word = |row: &Row| ["none", "some", "much"][(2.0 * cell(row, "edema")) as usize].to_owned();
    scratch.add_column("surv.csv", "swelling", word);
    let job = |term: &str| {
        let keys = format!(
            "covariates = \"I({term})\"\nfactors = {{swelling = ['none', 'some', 'much']}}"
        );
        one_fit().replace("covariates = 'trt + age'", &keys)
    };
    let [words, numbers] = ["swelling > 'none'", "edema > 0"]
        .map(|term| statistic(&scratch.results(&job(term))["fits"][0], "loglik"));
    assert_eq!(words, numbers);
    scratch
        .run(&job("swelling > 'mild'"))
        .says(2, &["no place in their order"]);
}
