//! `[cross_validation]` and `predict --accuracy`.

use crate::support::*;

const WINDOW: &str = "windows = [{ landmark = 2, horizon = 5 }]\n";
const PIECEWISE: &str = "baseline = 'piecewise'\nknots = [4]";

fn job(fits: &str, keys: &str) -> String {
    format!("{DATA}{BILIRUBIN}{ALBUMIN}{fits}[cross_validation]\n{keys}")
}

fn with_outcome(keys: &str, job: &str) -> String {
    job.replacen("[survival]\n", &format!("[survival]\n{keys}\n"), 1)
}

fn scores(scratch: &Scratch, job: &str) -> Vec<Row> {
    scratch.run(job).ok();
    rows(&scratch.read("out/cross_validation.csv"))
}

/// With a column that splits the subjects in two.
fn halves() -> Scratch {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "half", |row| {
        (cell(row, "id") % 2.0).to_string()
    });
    scratch
}

fn accuracy(scratch: &Scratch, more: &[&str]) -> Ended {
    let call = [
        "predict",
        "out",
        "--fit",
        "m",
        "--long",
        "long.csv",
        "--surv",
        "new.csv",
        "--accuracy",
    ];
    scratch.call(&[&call, more].concat())
}

#[test]
fn two_folds_are_two_trials_that_predict_each_other() {
    let scratch = halves();
    let fits = model("m", PIECEWISE, &[""]);
    let pooled = scores(&scratch, &job(&fits, &format!("fold = 'half'\n{WINDOW}"))).remove(0);
    let apart = ["0", "1"].map(|half| {
        let training = with_outcome(
            &format!("where = 'half != {half}'"),
            &[DATA, BILIRUBIN, &fits].concat(),
        );
        scratch.run(&training).ok();
        // The new file lacks the column of where.
        scratch.write(
            "new.csv",
            scratch.read("surv.csv").replacen("half", "other", 1),
        );
        scratch.edit("new.csv", |rows| {
            rows.retain(|row| ["other", half].contains(&row.last().unwrap().as_str()))
        });
        rows(
            &accuracy(&scratch, &["--landmark", "2", "--times", "5"])
                .ok()
                .out,
        )
        .remove(0)
    });
    let at_risk = cell(&pooled, "at_risk");
    assert_eq!(
        at_risk,
        apart.iter().map(|row| cell(row, "at_risk")).sum::<f64>()
    );
    for name in ["log_score", "log_score0", "gain"] {
        let total: f64 = apart
            .iter()
            .map(|row| cell(row, name) * cell(row, "at_risk"))
            .sum();
        assert_near(cell(&pooled, name), total / at_risk, 1e-4);
    }
}

/// With no covariate and a constant hazard, each half's rate is the other's deaths over its time at risk.
#[test]
fn the_log_score_of_survival_alone_by_hand() {
    let scratch = halves();
    let fits = model(
        "m",
        "baseline = 'piecewise'\nnpieces = 1\ncovariates = ''",
        &[""],
    );
    let found = scores(&scratch, &job(&fits, &format!("fold = 'half'\n{WINDOW}"))).remove(0);
    let subjects = rows(&scratch.read("surv.csv"));
    let (years, died) = (
        |row: &Row| cell(row, "futime") / 365.25,
        |row: &Row| f64::from(row["status"] == "2"),
    );
    let log_score = |own: &Row| {
        let others = || subjects.iter().filter(|row| row["half"] != own["half"]);
        let rate = others().map(died).sum::<f64>() / others().map(years).sum::<f64>();
        died(own) * f64::from(years(own) <= 5.0) * rate.ln() - rate * (years(own).min(5.0) - 2.0)
    };
    let by_hand = mean(
        subjects
            .iter()
            .filter(|row| years(row) > 2.0)
            .map(log_score),
    );
    assert_near(cell(&found, "log_score0"), by_hand, 1e-6);
}

/// It is the model of survival alone for those alive at the landmark, with the last value as a covariate.
#[test]
fn the_landmark_model_is_a_survival_model_with_the_last_value() {
    let scratch = halves();
    let keys = "fold = 'half'\nwindows = [{ landmark = 2, horizon = 4 }]";
    let found = scores(&scratch, &job(&model("m", PIECEWISE, &[""]), keys)).remove(0);
    let visits = rows(&scratch.read("long.csv"));
    scratch.add_column("surv.csv", "last", |own| {
        let known = |row: &&Row| row["id"] == own["id"] && cell(row, "day") <= 730.5;
        cell(visits.iter().rfind(known).unwrap(), "bili")
            .ln()
            .to_string()
    });
    // The fit has no cut within the window.
    let fits = model(
        "m",
        "baseline = 'piecewise'\nnpieces = 1\ncovariates = 'trt + age + last'",
        &["random = '1'"],
    );
    let since = with_outcome(
        "where = 'futime > 730.5'",
        &job(
            &fits,
            "fold = 'half'\nwindows = [{ landmark = 0, horizon = 2 }]",
        ),
    )
    .replace(
        "'futime / 365.25'",
        "'ifelse(futime > 1461, 2.000000001, futime / 365.25 - 2)'",
    )
    .replace("'status == 2'", "'status == 2 and futime <= 1461'");
    // The survival times now count from the landmark, and the visits do not.
    let direct = scores(&scratch, &format!("accept = ['two-units']\n{since}")).remove(0);
    for name in ["log_score", "auc", "brier"] {
        assert_near(
            cell(&found, &format!("{name}_last")),
            cell(&direct, &format!("{name}0")),
            1e-5,
        );
    }
}

#[test]
fn drawn_folds_depend_on_the_seed_and_not_on_rows_or_threads() {
    let scratch = Scratch::pbc();
    let job = job(ONE_FIT, &format!("folds = 4\nrepeats = 2\n{WINDOW}"));
    let first = scores(&scratch, &job);
    let [best, other] = &first[..] else { panic!() };
    assert_eq!(
        (&other["best"], &best["log_score_vs_best"][..]),
        (&best["fit"], "")
    );
    assert_near(
        cell(other, "log_score_vs_best"),
        cell(other, "log_score") - cell(best, "log_score"),
        1e-12,
    );
    assert!(cell(best, "gain_lower") > 0.0 && cell(best, "auc_lower") < cell(best, "auc"));
    assert_eq!(
        rows(&scratch.read("out/ranking.csv"))[0]["auc_out_of_sample"],
        best["auc"]
    );
    for name in ["surv.csv", "long.csv"] {
        scratch.edit(name, |rows| rows[1..].reverse());
    }
    scratch.run_into("again", &["--threads", "1"]).ok();
    assert_eq!(rows(&scratch.read("again/cross_validation.csv")), first);
    assert_ne!(
        scores(&scratch, &format!("seed = 2\n{job}"))[0]["gain"],
        best["gain"]
    );
    let compared = scratch.call(&["compare", "out", "again", "--formats", "none"]);
    assert!(compared.status == 1 && compared.out.contains("Cross-validated scores that differ"));
}

#[test]
fn every_outcome_baseline_and_family_is_scored() {
    let scratch = Scratch::pbc();
    let sign = "[[marker]]\nname = 'sign'\nresponse = 'ascites'\nfamily = 'binary'\n\
        [[model]]\nname = 'm'\nbaseline = 'weibull'\nmarker = [{name = 'sign', random = '1'}]\n";
    let cases = [
        (
            "competing = { transplant = 'status == 1' }",
            model("m", "baseline = 'weibull'", &[""]),
        ),
        ("entry = 'futime / 1200'", model("m", PIECEWISE, &[""])),
        (
            "time_lower = 'max(futime - 30, 0) / 365.25'",
            model("m", "baseline = 'weibull-aft'", &[""]),
        ),
        (
            "strata = 'sex'",
            model("m", "baseline = 'spline'\nnpieces = 1", &["", ""]),
        ),
        (
            "",
            model(
                "m",
                "baseline = 'probit'\nknots = [2, 3, 5, 9, 15]\ncovariates = 'factor(time) + age'",
                &[""],
            ),
        ),
        ("", sign.into()),
    ];
    for (outcome, fits) in cases {
        let row = scores(
            &scratch,
            &with_outcome(outcome, &job(&fits, &format!("folds = 3\n{WINDOW}"))),
        )
        .remove(0);
        assert!(
            row["reason"].is_empty() && row["failed_folds"] == "0",
            "{fits} {row:?}"
        );
        assert!(
            cell(&row, "gain") > 0.0 && cell(&row, "auc") > cell(&row, "auc0"),
            "{fits} {row:?}"
        );
        assert!(
            cell(&row, "log_score_vs_last").abs() < 0.15,
            "{fits} {row:?}"
        );
    }
}

#[test]
fn what_cannot_be_scored_says_why() {
    let scratch = Scratch::pbc();
    let fits = [
        model("cox", "baseline = 'cox'", &[""]),
        model("seen", PIECEWISE, &["link = 'observed'"]),
        model("m", PIECEWISE, &[""]),
    ]
    .concat();
    let windows = "folds = 3\nwindows = [{landmark = 2, horizon = 5}, {landmark = 0, horizon = 0.01}, {landmark = 5, horizon = 30}, {landmark = 20, horizon = 30}]";
    scratch.report(&job(&fits, windows)).says(
        0,
        &["no out-of-sample score is estimable. The window has no case"],
    );
    let found = rows(&scratch.read("out/cross_validation.csv"));
    let reasons = [
        (0, "no density"),
        (2, "beyond the fit's follow-up"),
        (4, "cannot predict"),
        (9, "no case"),
        (10, "no control"),
        (11, "No subject is followed"),
    ];
    for (row, reason) in reasons {
        assert!(
            found[row]["reason"].contains(reason) && found[row]["gain"].is_empty(),
            "{:?}",
            found[row]
        );
    }
    assert_near(cell(&found[0], "auc"), cell(&found[8], "auc"), 0.02);
    assert_near(cell(&found[0], "brier0"), cell(&found[8], "brier0"), 0.005);
    assert!(text_of(&scratch.read("out/report.html")).contains("The window has no control"));
}

#[test]
fn a_fold_that_holds_the_events_of_an_interval_drops_the_cut_and_of_a_level_fails() {
    let scratch = Scratch::pbc();
    let site = |row: &Row| match (cell(row, "futime") > 3652.5, cell(row, "id") as usize % 3) {
        (true, _) => "late".to_owned(),
        (_, rest) => rest.to_string(),
    };
    scratch.add_column("surv.csv", "site", site);
    let fits = model(
        "m",
        "baseline = 'piecewise'\nknots = [4, 10]\ncovariates = 'age + I(site == \"2\")'",
        &[""],
    );
    scratch
        .report(&job(&fits, &format!("fold = 'site'\n{WINDOW}")))
        .says(0, &["leaves out 1 fold", "1 fold lost a cut"]);
    let row = rows(&scratch.read("out/cross_validation.csv")).remove(0);
    let lost = rows(&scratch.read("surv.csv"))
        .into_iter()
        .filter(|row| row["site"] == "2" && cell(row, "futime") > 730.5);
    assert_eq!(
        (cell(&row, "unscored"), cell(&row, "failed_folds")),
        (lost.count() as f64, 1.0)
    );
    let text = text_of(&scratch.read("out/report.html"));
    for words in [
        "1 of 4 folds failed",
        "Had no cut at 10",
        "their subjects are not scored",
        "chosen on all subjects",
    ] {
        assert!(text.contains(words), "{words}");
    }
    // A Cox baseline would give a stratum that it has not seen no risk at all.
    let row = scores(
        &scratch,
        &job(
            &model("m", "baseline = 'cox'\nstrata = 'site'", &[""]),
            &format!("fold = 'site'\n{WINDOW}"),
        ),
    )
    .remove(0);
    assert_eq!(
        (&row["reason"][..], &row["auc"][..]),
        ("Every fold failed.", "")
    );
}

#[test]
fn the_report_says_where_prediction_and_the_ranking_disagree() {
    let scratch = Scratch::pbc();
    // Up to the landmark this marker is noise, and afterwards bilirubin with a sign of what is to come.
    scratch.add_column("long.csv", "noise", |row| {
        (cell(row, "id") * 7.0 + cell(row, "day")).sin().to_string()
    });
    let late = "[[marker]]\nname = 'late'\nresponse = 'ifelse(day > 0, log(bili), noise)'\n";
    let job = |markers: &str| {
        format!(
            "{DATA}{ALBUMIN}{markers}{ONE_FIT}[cross_validation]\nfolds = 3\nwindows = [{{ landmark = 0, horizon = 3 }}]"
        )
    };
    let out = scratch.report(&job(late)).ok().out;
    assert_eq!(
        ranked_names(&scratch.json("out/results.json")),
        ["late", "albumin"]
    );
    assert!(out.contains("albumin has the highest log score"), "{out}");
    assert!(
        text_of(&scratch.read("out/report.html"))
            .contains("Prediction and the ranking order the markers differently.")
    );
    scratch.report(&job(BILIRUBIN)).ok();
    assert!(text_of(&scratch.read("out/report.html")).contains("in the same order as the ranking"));
}

#[test]
fn bad_keys_and_folds_are_refused() {
    let scratch = halves();
    scratch.set("surv.csv", 4, "half", "");
    scratch.add_column("long.csv", "visit", |row| row["day"].clone());
    let cases: [(&str, &[&str]); 8] = [
        ("folds = 1", &["[cross_validation]", "Give 2 or more"]),
        ("repeats = 0", &["repeats must be 1 or more"]),
        ("folds = 5000\nrepeats = 3", &["limit of 10000"]),
        ("fold = 'sex'\nfolds = 3", &["takes the place of"]),
        ("fold = 'sexx'", &["fold", "sex"]),
        (
            "fold = 'half'",
            &["surv.csv, row 4", "subject \"3\" has no value of half"],
        ),
        ("fold = 'age > 0'", &["all subjects are in the one fold"]),
        ("fold = 'visit'", &["varies within subject"]),
    ];
    for (keys, words) in cases {
        scratch
            .run(&job(ONE_FIT, &format!("{keys}\n{WINDOW}")))
            .says(2, words);
    }
    scratch.run(&job(ONE_FIT, "")).says(2, &["windows = ["]);
    scratch
        .run(&job(ONE_FIT, "windows = [{landmark = 3, horizon = 3}]"))
        .says(2, &["a later horizon"]);
}

#[test]
fn accuracy_in_another_trial_needs_outcomes_and_counts_those_left_out() {
    let scratch = Scratch::pbc();
    scratch
        .run(&[DATA, BILIRUBIN, &model("m", "baseline = 'cox'", &[""])].concat())
        .ok();
    scratch.write("new.csv", scratch.read("surv.csv"));
    scratch.set("new.csv", 3, "status", "");
    let window = ["--landmark", "3", "--times", "5,8"];
    let ended = accuracy(&scratch, &[&window[..], &["--report"]].concat()).says(
        0,
        &[
            "with a missing outcome: 1 subject",
            "not followed after the landmark",
        ],
    );
    let found = rows(&ended.out);
    assert!(
        found.len() == 2
            && found
                .iter()
                .all(|row| cell(row, "auc") > cell(row, "auc0") + 0.1)
    );
    assert!(text_of(&scratch.read("accuracy.html")).contains("Covariates alone"));
    assert_eq!(accuracy(&scratch, &["--times", "5"]).status, 2);
    accuracy(&scratch, &["--landmark", "5", "--times", "5"]).says(2, &["a later horizon"]);
    let none = accuracy(
        &scratch,
        &["--landmark", "14.9", "--times", "15", "--report"],
    )
    .ok();
    assert_eq!(rows(&none.out)[0]["at_risk"], "0");
    scratch.write(
        "new.csv",
        scratch.read("surv.csv").replacen("status", "state", 1),
    );
    accuracy(&scratch, &window).says(2, &["status"]);
}

/// One subject who lives on has a prothrombin time of 36 s.
#[test]
fn a_log_score_that_one_subject_dominates_is_flagged() {
    let scratch = Scratch::pbc();
    let ended = scratch.run(
        &scratch
            .read("prediction.toml")
            .replace("log(ast)", "log(protime)"),
    );
    let ended = ended.says(
        0,
        &["From 2 to 5: The log score of the landmark model rests largely on one subject"],
    );
    assert_eq!(ended.err.matches("rests largely").count(), 2);
}

#[test]
fn a_window_whose_cases_the_intervals_hide_has_no_scores() {
    let scratch = Scratch::with("oncology");
    let job = scratch.read("scans.toml")
        + "\n[cross_validation]\nfolds = 3\nwindows = [{landmark = 6, horizon = 12}]";
    scratch.report(&job).says(
        0,
        &[
            "no out-of-sample score is estimable",
            "falls within the interval of 95 events",
        ],
    );
    assert!(
        !scratch
            .read("out/report.html")
            .contains("Predicted and observed risk")
    );
    for row in rows(&scratch.read("out/cross_validation.csv")) {
        assert_eq!([&row["auc"], &row["brier"], &row["auc_last"]], [""; 3]);
    }
}

#[test]
fn pooling_does_not_lower_an_auc_and_one_without_spread_has_no_limits() {
    let scratch = Scratch::pbc();
    let fits = model("m", &format!("{PIECEWISE}\ncovariates = 'trt'"), &[""]);
    scratch
        .report(&job(
            &fits,
            "windows = [{landmark = 2, horizon = 5}, {landmark = 0, horizon = 0.12}]",
        ))
        .says(0, &["fewer than 10 cases"]);
    let text = text_of(&scratch.read("out/report.html"));
    assert!(text.contains("None. Every fit was made"));
    assert!(
        scratch
            .read("out/run.log")
            .contains("compares only subjects of the same fold")
    );
    for row in rows(&scratch.read("out/cross_validation.csv")) {
        assert!(
            row["auc0_lower"].is_empty() || cell(&row, "auc0_lower") < cell(&row, "auc0_upper")
        );
    }
}

#[test]
fn later_visits_do_not_decide_who_is_scored_in_another_trial() {
    let scratch = Scratch::pbc();
    scratch
        .run(&[DATA, BILIRUBIN, &model("m", PIECEWISE, &[""])].concat())
        .ok();
    scratch.write("new.csv", scratch.read("surv.csv"));
    let (id, day) = (
        |row: &[String]| row[0].parse().unwrap_or(0),
        |row: &[String]| row[6].parse().unwrap_or(0),
    );
    let scored = |keep: &dyn Fn(&[String]) -> bool| {
        scratch.edit("long.csv", |rows| rows.retain(|row| keep(row)));
        accuracy(&scratch, &["--landmark", "1", "--times", "4"])
            .says(0, &["in-sample"])
            .out
    };
    let with_later = scored(&|row| id(row) % 3 != 1 || day(row) > 365);
    assert_eq!(with_later, scored(&|row| day(row) <= 365));
}
