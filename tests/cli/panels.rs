//! `[panel]`, and the thresholds of `[cross_validation]`.

use crate::support::*;
use serde_json::{Value, json};

const AST: &str = "[[marker]]\nname = 'AST'\nresponse = 'log(ast)'\n";
const FOLDS: &str = "[cross_validation]\nfolds = 4\nwindows = [{ landmark = 2, horizon = 6 }]\n";

fn liver_tests(panel: &str) -> String {
    [
        DATA,
        BILIRUBIN,
        ALBUMIN,
        AST,
        ONE_FIT,
        "[panel]\n",
        panel,
        "\n",
    ]
    .concat()
}

fn fit<'a>(results: &'a Value, id: &str) -> &'a Value {
    fits(results).iter().find(|fit| fit["id"] == id).unwrap()
}

fn tried(scratch: &Scratch, step: &str, marker: &str) -> Row {
    row_with(
        &rows(&scratch.read("out/panel.csv")),
        &[("step", step), ("marker", marker)],
    )
    .clone()
}

/// Markers y1, y2 and so on, each with these keys in the simulation. Returns the job up to its
/// grid.
fn simulated(scratch: &Scratch, subjects: usize, markers: &[&str], seed: usize) -> String {
    let mut spec = format!(
        "subjects = {subjects}\ncovariate = [{{name = 'x', normal = [0, 1]}}]\nvisits.times = [0, 0.5, 1, 2, 3, 4]\n\
         censoring.uniform = [3, 7]\nsurvival = {{log_lambda = -2.2, coefficients = {{x = 0.4}}}}\n"
    );
    let mut job = "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\ncovariates = 'x'\n\
                   [longitudinal]\nfile = 'long.csv'\ntime = 'time'\n".to_owned();
    for (number, keys) in (1..).zip(markers) {
        spec += &format!("[[marker]]\nname = 'y{number}'\ntheta = [0, 0.1]\n{keys}\n");
        job += &format!("[[marker]]\nname = 'y{number}'\nresponse = 'y{number}'\n");
    }
    scratch.simulate(&spec, seed);
    job
}

const UNRELATED: &str = "sigma = 0.5\nomega = [[1, 0], [0, 0.1]]";

#[test]
fn the_gains_are_those_of_the_same_models_written_by_hand() {
    let scratch = Scratch::pbc();
    let baseline = "baseline = 'piecewise'\npartition = 'LBSQP'\nnpieces = 3";
    let by_hand = [
        model("both", baseline, &["", ""]),
        model("measured", baseline, &["", "link = 'none'"]),
    ];
    let results = scratch.results(&(liver_tests("") + &by_hand.concat()));
    let [alone, both, measured, panel] =
        ["bilirubin-SPM1L-LBSQP-3", "both", "measured", "panel"].map(|id| fit(&results, id));
    assert_eq!(panel["markers"], json!(["bilirubin", "albumin"]));
    assert_near(statistic(panel, "loglik"), statistic(both, "loglik"), 0.01);

    let albumin = tried(&scratch, "2", "albumin");
    let gain = statistic(alone, "aic_surv_long") - statistic(both, "aic_surv_long");
    assert_near(cell(&albumin, "conditional_delta_aic"), gain, 0.02);
    assert_near(
        cell(&albumin, "own_link_delta_aic"),
        statistic(measured, "aic") - statistic(both, "aic"),
        0.02,
    );
    assert_eq!(
        (&*albumin["given"], &*albumin["added"]),
        ("bilirubin", "true")
    );
    assert_eq!(
        cell(&albumin, "prospective_p_holm"),
        2.0 * cell(&albumin, "prospective_p")
    );
    let last = tried(&scratch, "3", "AST");
    assert_eq!(
        (&*last["given"], &*last["added"]),
        ("bilirubin+albumin", "false")
    );

    // The first step is the ranking.
    for ranked in rows(&scratch.read("out/ranking.csv")) {
        let first = tried(&scratch, "1", &ranked["marker"]);
        assert_eq!(first["conditional_delta_aic"], ranked["delta_aic"]);
        for column in [
            "prospective_p",
            "prospective_p_holm",
            "chance_delta_aic",
            "evidence",
        ] {
            assert_eq!(first[column], ranked[column]);
        }
    }
    assert_eq!(scratch.json("out/manifest.json")["reused"], 0);
}

#[test]
fn the_panel_predicts_as_the_same_model_written_by_hand_does() {
    let scratch = Scratch::pbc();
    let by_hand = model(
        "both",
        "baseline = 'piecewise'\npartition = 'LBSQP'\nnpieces = 3",
        &["", ""],
    );
    scratch
        .run(&[&liver_tests("most = 2"), &by_hand, FOLDS].concat())
        .ok();
    let [panel, both] = ["panel", "both"].map(|id| {
        let line = format!("predict out --fit {id} --long long.csv --surv surv.csv --landmark 2 --times 6 --draws 0");
        rows(&scratch.call(&Vec::from_iter(line.split(' '))).ok().out)
    });
    assert!(panel.len() > 250 && panel.len() == both.len());
    for (panel, both) in panel.iter().zip(&both) {
        assert_near(cell(panel, "plug_in"), cell(both, "plug_in"), 1e-3);
    }
    // Every fold finds the same two markers, so the scores agree too.
    let validated = &scratch.json("out/results.json")["cross_validation"]["fits"][4];
    assert_eq!(
        validated["panels"],
        json!([{"markers": ["albumin", "bilirubin"], "folds": 4}])
    );
    let scores = rows(&scratch.read("out/cross_validation.csv"));
    assert_eq!(
        [&scores[3]["fit"], &scores[4]["fit"], &scores[4]["best"]],
        ["both", "panel", &scores[0]["fit"]]
    );
    assert_near(
        cell(&scores[4], "log_score"),
        cell(&scores[3], "log_score"),
        1e-4,
    );
}

#[test]
fn a_mirror_helps_to_measure_but_is_not_added() {
    let scratch = Scratch::pbc();
    let driver = "sigma = 2\nomega = [[1, 0], [0, 0.1]]\nlink = 'SPM1'\nbeta = 1";
    let mirror = "sigma = 0.3\nomega = [[0.3, 0], [0, 0.03]]\nshares = 'y1'";
    let job = simulated(&scratch, 600, &[driver, mirror], 1) + ONE_FIT;
    scratch.report(&format!("{job}[panel]\ngiven = 'Y1'")).ok();
    let row = tried(&scratch, "1", "y2");
    assert!(cell(&row, "conditional_delta_aic") > 20.0, "{row:?}");
    assert!(
        cell(&row, "own_link_delta_aic") < 2.0 && cell(&row, "prospective_p") > 0.05,
        "{row:?}"
    );
    assert_eq!((&*row["given"], &*row["added"]), ("y1", "false"));
    let text = text_of(&scratch.read("out/report.html"));
    assert!(
        text.contains("y2 helps to measure y1")
            && text.contains("No other marker clearly adds to y1.")
    );

    // From the mirror, the driver is added and makes it needless.
    scratch.report(&format!("{job}[panel]\ngiven = 'y2'")).ok();
    let text = text_of(&scratch.read("out/report.html"));
    assert!(
        text.contains("y1 adds to y2")
            && text.contains("no clear evidence that y2 still needs a link")
    );
}

#[test]
fn a_screen_tries_twenty_and_adjusts_for_all_and_an_empty_panel_is_survival_alone() {
    let scratch = Scratch::pbc();
    let job = simulated(&scratch, 150, &[UNRELATED; 50], 1) + ONE_FIT;
    scratch
        .report(&[&job, "[panel]\n", &FOLDS.replace("= 6", "= 4")].concat())
        .ok();
    let (steps, ranking) = (
        rows(&scratch.read("out/panel.csv")),
        rows(&scratch.read("out/ranking.csv")),
    );
    assert_eq!(steps.len(), 20);
    let least = steps
        .iter()
        .min_by(|a, b| cell(a, "prospective_p").total_cmp(&cell(b, "prospective_p")))
        .unwrap();
    assert_eq!(
        cell(least, "prospective_p_holm"),
        (50.0 * cell(least, "prospective_p")).min(1.0)
    );
    let largest = steps
        .iter()
        .map(|row| cell(row, "prospective_p"))
        .fold(0.0, f64::max);
    assert_eq!(
        ranking
            .iter()
            .filter(|row| cell(row, "prospective_p") <= largest)
            .count(),
        20
    );

    let results = scratch.json("out/results.json");
    let panel = fit(&results, "panel");
    assert_eq!(panel["markers"], json!([]));
    assert_near(statistic(panel, "delta_aic"), 0.0, 1e-6);
    let scores = rows(&scratch.read("out/cross_validation.csv"))
        .pop()
        .unwrap();
    assert_eq!(scores["fit"], "panel");
    assert_near(cell(&scores, "auc"), cell(&scores, "auc0"), 1e-9);
    assert!(text_of(&scratch.read("out/report.html")).contains("It found no marker in 4 folds."));

    scratch.write(
        "again.toml",
        "subjects = 10\nvisits.times = [0]\n[from]\nresults = 'out'\nfit = 'panel'",
    );
    scratch
        .call(&["simulate", "again.toml", "--out", "again"])
        .says(2, &["panel has no marker"]);
    let line =
        "predict out --fit panel --long long.csv --surv surv.csv --landmark 1 --times 3 --report";
    let predicted = rows(&scratch.call(&Vec::from_iter(line.split(' '))).ok().out);
    assert!(
        predicted.len() > 100
            && predicted
                .iter()
                .all(|row| (0.01..1.0).contains(&cell(row, "plug_in")))
    );
}

/// Albumin is scrambled in one half, so the search that predicts that half must still find it, and
/// the search on that half must not.
#[test]
fn each_fold_has_a_search_of_its_own() {
    let scratch = Scratch::pbc();
    let is_even = |row: &Row| cell(row, "id") % 2.0 == 0.0;
    scratch.add_column("surv.csv", "half", |row| is_even(row).to_string());
    scratch.add_column("long.csv", "mixed", |row| match is_even(row) {
        true => cell(row, "bili").ln().to_string(),
        false => ((cell(row, "id") * 1.7).sin() + 0.3 * (cell(row, "day") + cell(row, "id")).sin())
            .to_string(),
    });
    let marker = "[[marker]]\nname = 'mixed'\nresponse = 'mixed'\n[panel]\n";
    let results = scratch.results(
        &[
            DATA,
            marker,
            ONE_FIT,
            &FOLDS.replace("folds = 4", "fold = 'half'"),
        ]
        .concat(),
    );
    assert_eq!(results["panel"]["markers"], json!(["mixed"]));
    let found = json!([{"markers": [], "folds": 1}, {"markers": ["mixed"], "folds": 1}]);
    assert_eq!(results["cross_validation"]["fits"][1]["panels"], found);
}

#[test]
fn the_area_under_each_curve_is_its_auc() {
    let scratch = Scratch::pbc();
    let folds = "[cross_validation]\nfolds = 5\nrepeats = 2\nwindows = [{ landmark = 1, horizon = 4 }, { landmark = 6, horizon = 9 }]";
    scratch
        .run(&[DATA, BILIRUBIN, ALBUMIN, ONE_FIT, "[panel]\n", folds].concat())
        .ok();
    let (roc, scores) = (
        rows(&scratch.read("out/roc.csv")),
        rows(&scratch.read("out/cross_validation.csv")),
    );
    let area = |fit: &str, landmark: &str| -> f64 {
        let curve = Vec::from_iter(
            roc.iter()
                .filter(|row| row["fit"] == fit && row["landmark"] == landmark),
        );
        let strip = |pair: &[&Row]| {
            let width = cell(pair[0], "specificity") - cell(pair[1], "specificity");
            width * (cell(pair[0], "sensitivity") + cell(pair[1], "sensitivity")) / 2.0
        };
        curve.windows(2).map(strip).sum()
    };
    assert_eq!(scores.len(), 6);
    for row in &scores {
        assert_near(area(&row["fit"], &row["landmark"]), cell(row, "auc"), 1e-9);
    }
    for row in &scores[..2] {
        assert_near(
            area("survival alone", &row["landmark"]),
            cell(row, "auc0"),
            1e-9,
        );
    }
}

/// Without the visits at day 0, each subject enters at a visit of its own, and some never do.
#[test]
fn the_first_value_is_a_covariate_from_the_first_visit_on() {
    let scratch = Scratch::pbc();
    scratch.edit("long.csv", |all| {
        let day = all[0].iter().position(|name| name == "day").unwrap();
        all.retain(|row| row[day] != "0");
    });
    let long = rows(&scratch.read("long.csv"));
    for column in ["day", "bili"] {
        let first = |subject: &Row| {
            long.iter()
                .find(|row| row["id"] == subject["id"])
                .map(|row| row[column].clone())
        };
        scratch.add_column("surv.csv", &format!("first_{column}"), |subject| {
            first(subject).unwrap_or_default()
        });
    }
    let grid = "[grid]\nmodel = 'SPM1L'\npartition = 'ESQP'\nnpieces = 1\n";
    let results = scratch.results(&[DATA, BILIRUBIN, grid, "[panel]"].concat());
    assert_eq!(results["panel"]["first_values"][0]["subjects"], 285);
    let ranked = rows(&scratch.read("out/ranking.csv")).remove(0);
    assert!(cell(&ranked, "course_p") < 1e-6);

    let aic = |covariates: &str| {
        let keys = format!(
            "entry = 'first_day / 365.25'\nentry_model = 'conditional'\ncovariates = 'trt + age{covariates}'"
        );
        let job = [
            &DATA.replace("covariates = 'trt + age'", &keys),
            BILIRUBIN,
            grid,
        ]
        .concat();
        statistic(&fits(&scratch.results(&job))[0], "aic_surv0")
    };
    assert_near(
        cell(&ranked, "first_value_delta_aic"),
        aic("") - aic(" + log(first_bili)"),
        1e-4,
    );
}

#[test]
fn markers_on_their_own_subjects_are_compared_on_the_same() {
    let scratch = Scratch::pbc();
    let job = liver_tests("").replace(
        "response = 'albumin'",
        "response = 'albumin'\nwhere = 'id > 40'",
    );
    scratch.run(&job).ok();
    let gains = |scratch: &Scratch| {
        Vec::from_iter(
            rows(&scratch.read("out/panel.csv"))
                .iter()
                .map(|row| row["conditional_delta_aic"].clone()),
        )
    };
    let common = gains(&scratch);
    scratch
        .report(&format!("subjects = 'own'\n{job}{FOLDS}"))
        .says(
            0,
            &["on the 272 subjects who have them all, and leaves out 40"],
        );
    assert_eq!(gains(&scratch), common);
    assert!(
        text_of(&scratch.read("out/report.html")).contains("That leaves out 40 of the population.")
    );

    let results = scratch.json("out/results.json");
    assert_eq!(results["panel"]["first_values"][0]["subjects"], 312);
    assert!(results["cross_validation"]["fits"][3]["windows"][0]["best"].is_null());

    let apart = job.replace(
        "response = 'log(ast)'",
        "response = 'log(ast)'\nwhere = 'id <= 40'",
    );
    scratch.run(&format!("subjects = 'own'\n{apart}")).says(
        2,
        &["[panel]: no subject has every marker", "remove [panel]"],
    );
}

#[test]
fn a_marker_that_fails_is_listed_and_the_search_goes_on() {
    let scratch = Scratch::pbc();
    let flat = "[[marker]]\nname = 'flat'\nresponse = '0 * bili + 1'\n";
    let job = [DATA, flat, BILIRUBIN, ALBUMIN, ONE_FIT, "[panel]\n"].concat();
    scratch
        .report(&job)
        .says(1, &["Step 2 of the panel has no verdict on flat"]);
    assert!(tried(&scratch, "2", "flat")["reason"].contains("constant"));
    assert_eq!(tried(&scratch, "2", "albumin")["added"], "true");

    scratch
        .report(&[&job, "given = ['flat']\n", FOLDS].concat())
        .says(1, &["Fit panel failed"]);
    assert!(rows(&scratch.read("out/panel.csv")).is_empty());
    assert!(
        text_of(&scratch.read("out/report.html"))
            .contains("The panel of flat could not be fitted, so no marker was tried")
    );
}

#[test]
fn a_fit_that_cannot_predict_enters_the_panel_as_a_plain_joint_model() {
    let scratch = Scratch::pbc();
    let plain = scratch.results(&liver_tests("most = 2"));
    for form in [
        "'TVC'",
        "'SPM1L'\ntwo_stage = true",
        "'SPM1L'\ntmaxi = 1\nweight = 0.5",
    ] {
        let results = scratch.results(&liver_tests("most = 2").replace("'SPM1L'", form));
        assert_eq!(
            fit(&results, "panel")["statistics"],
            fit(&plain, "panel")["statistics"],
            "{form}"
        );
    }
}

#[test]
fn a_wrong_section_is_refused_with_its_fix() {
    let scratch = Scratch::pbc();
    for (keys, says) in [
        (
            "given = ['bilirubn']",
            "no marker \"bilirubn\". Did you mean bilirubin?",
        ),
        ("given = ['AST', 'ast']", "names \"ast\" twice"),
        ("most = 7", "from 1 to 6"),
        ("most = 0", "from 1 to 6"),
        (
            "given = ['AST', 'albumin']\nmost = 1",
            "counts the 2 markers in given",
        ),
        (
            &model("Panel", "baseline = 'weibull'", &[""]),
            "Give [[model]] \"Panel\" another name",
        ),
    ] {
        scratch.run(&liver_tests(keys)).says(2, &["[panel]", says]);
    }
    scratch
        .run(
            &[
                DATA,
                BILIRUBIN,
                &model("m", "baseline = 'weibull'", &[""]),
                "[panel]",
            ]
            .concat(),
        )
        .says(2, &["[panel]", "Add [grid]"]);
}

#[test]
fn a_comparison_says_that_the_panel_has_changed() {
    let scratch = Scratch::pbc();
    for (out, keys) in [
        ("old", "most = 1"),
        ("new", "most = 2"),
        ("longer", "most = 3"),
    ] {
        scratch.write("job.toml", liver_tests(keys));
        scratch.run_into(out, &[]).ok();
    }
    let compared = scratch.call(&["compare", "old", "new"]).says(1, &[]).out;
    assert!(
        compared.contains("differ: the panel now has bilirubin + albumin, in place of bilirubin.")
    );
    let compared = scratch.call(&["compare", "new", "longer"]).says(1, &[]).out;
    assert!(compared.contains("The steps of the search for a panel"));
}

/// Each later value is the first plus noise. Age bears on survival, but only the marker's model has it.
#[test]
fn later_visits_get_no_credit_for_what_was_known_at_the_first() {
    let scratch = Scratch::pbc();
    let long = rows(&scratch.read("long.csv"));
    for column in ["albumin", "protime"] {
        scratch.add_column("long.csv", &format!("stale_{column}"), |row| {
            let first = long.iter().find(|first| first["id"] == row["id"]).unwrap();
            let noise = (cell(row, "day") * (cell(row, "id") + 0.5)).sin();
            (cell(first, column).ln() + 0.1 * noise).to_string()
        });
    }
    let data = DATA.replace("trt + age", "trt") + "covariates = 'age'\n";
    let markers = ["albumin", "protime"]
        .map(|name| format!("[[marker]]\nname = '{name}'\nresponse = 'stale_{name}'\n"));
    scratch
        .run(&[&data, &markers.concat(), ONE_FIT, "[panel]\nmost = 1"].concat())
        .ok();
    for row in rows(&scratch.read("out/ranking.csv")) {
        assert!(
            cell(&row, "prospective_p") < 1e-4 && cell(&row, "course_p") > 0.05,
            "{row:?}"
        );
    }
}

#[test]
fn the_report_speaks_of_no_search_that_was_not_made() {
    let scratch = Scratch::pbc();
    scratch
        .report(&(liver_tests("given = ['AST', 'albumin']\nmost = 2") + FOLDS))
        .ok();
    let text = text_of(&scratch.read("out/report.html"));
    assert!(text.contains("The panel is AST and albumin") && text.contains("The panel has an AUC"));
    assert!(
        !text.contains("search for")
            && !text.contains("forward search")
            && !text.contains("the search")
    );

    // Without one arm nothing can be fitted, so no fold has looked for a marker.
    scratch
        .report(&(liver_tests("") + &FOLDS.replace("folds = 4", "fold = 'trt'")))
        .ok();
    assert!(!text_of(&scratch.read("out/report.html")).contains("It found"));

    scratch.report(&(liver_tests("most = 1") + FOLDS)).ok();
    assert!(
        first_screen(&scratch)
            .contains("Its prediction is that of bilirubin alone, in every fold.")
    );
}
