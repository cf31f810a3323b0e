//! What a run writes and prints.

use crate::support::*;

#[test]
fn spm1l_agrees_with_jm() {
    // The values are from JM 1.5-2, piecewise-PH-aGH, with the same cuts, age centred, GHk = 21
    // and tol3 = 1e-14.
    let results = Scratch::pbc().results(
        &[
            DATA,
            BILIRUBIN,
            "[grid]\nmodel = 'SPM1L'\npartition = 'ESQP'\nnpieces = 4\n",
        ]
        .concat(),
    );
    let fit = &fits(&results)[0];
    assert_near(statistic(fit, "loglik"), -1890.0897, 0.01);
    let beta = parameter(fit, "association", "beta");
    assert_near(beta["estimate"].as_f64().unwrap(), 1.35561, 0.002);
    assert_near(beta["se"].as_f64().unwrap(), 0.10149, 0.002);
}

#[test]
fn the_split_and_the_tests_add_up() {
    let grid =
        "[grid]\nmodel = ['SPM2Q', 'TVC']\ntwo_stage = [false, true]\npartition = 1\nnpieces = 2\n";
    let results = Scratch::pbc().results(&[DATA, BILIRUBIN, grid].concat());
    let [joint, two_stage, tvc] = fits(&results) else {
        panic!()
    };
    // 3 + 1 + 6 longitudinal parameters, and 2 + 2 + 3 or 1 for survival.
    for (fit, count) in [(joint, 17.0), (two_stage, 17.0), (tvc, 5.0)] {
        let s = |name: &str| fit["statistics"][name].as_f64().unwrap_or(0.0);
        assert_near(s("aic"), -2.0 * s("loglik") + 2.0 * count, 1e-9);
        assert_near(s("bic"), -2.0 * s("loglik") + 312_f64.ln() * count, 1e-9);
        assert_near(s("aic"), s("aic_long") + s("aic_surv_long"), 1e-9);
        assert_near(s("delta_bic"), s("bic_surv0") - s("bic_surv_long"), 1e-9);
    }
    assert!(tvc["statistics"]["aic_long"].is_null());
    assert!(statistic(joint, "aic_long") > statistic(two_stage, "aic_long"));
    let df = |fit, part, term| parameter(fit, part, term)["df"].as_u64().unwrap();
    assert_eq!(
        [
            df(joint, "survival", "age"),
            df(two_stage, "longitudinal", "time^2"),
            df(two_stage, "survival", "age"),
            df(tvc, "association", "beta")
        ],
        [309, 309, 312, 312]
    );
    let age = |key: &str| parameter(joint, "survival", "age")[key].as_f64().unwrap();
    // qt(0.975, 309) is 1.967671.
    assert_near((age("upper") - age("estimate")) / age("se"), 1.967671, 1e-6);
    assert_near(
        joint["covariance"][11][11].as_f64().unwrap(),
        age("se").powi(2),
        1e-15,
    );
    assert!(tvc["covariance"].is_null());
}

#[test]
fn a_run_writes_every_file_and_sums_up() {
    let scratch = Scratch::pbc();
    scratch.write(
        "job.toml",
        ["name = '../a:b'\n", DATA, ALBUMIN, BILIRUBIN, ONE_FIT].concat(),
    );
    let ended = scratch.call(&["run", "job.toml"]).ok();
    assert!(
        ended.out.starts_with("bilirubin explains survival best.")
            && ended.out.contains("report.rtf")
            && ended.err.is_empty(),
        "{ended:?}"
    );
    let lines = |name: &str| {
        scratch
            .read(&format!("reports/_a_b/{name}"))
            .lines()
            .count()
    };
    assert_eq!(
        [
            lines("fits.csv"),
            lines("ranking.csv"),
            lines("parameters.csv")
        ],
        [3, 3, 1 + 2 * (12 + 5)]
    );
    assert!(
        [
            "report.html",
            "report.rtf",
            "run.log",
            "figures/ranking.svg"
        ]
        .iter()
        .all(|name| lines(name) > 0)
    );
    assert!(
        scratch
            .call(&["run", "job.toml", "--formats", "none", "--quiet"])
            .ok()
            .out
            .is_empty()
    );
}

#[test]
fn every_row_is_accounted_for() {
    let scratch = Scratch::pbc();
    scratch.set("surv.csv", 2, "age", "");
    scratch.edit("surv.csv", |rows| drop(rows.remove(2)));
    scratch.set("long.csv", 20, "id", ".");
    let job = [
        DATA,
        "after_event = 'drop'\n",
        BILIRUBIN,
        "[[marker]]\nname = 'chol'\nresponse = 'chol'\nwhere = 'platelet > 100'\n",
        ONE_FIT,
    ]
    .concat();
    scratch.run(&job).says(
        0,
        &[
            "1 (age is missing)",
            "lacks 1 subject of long.csv (\"2\")",
            "9 (subject not in the survival table)",
            "1 (id is missing)",
            "where meets a missing value",
        ],
    );
    let data = &scratch.json("out/results.json")["data"];
    for account in [
        &data["cohorts"][0]["account"],
        &data["markers"][0]["account"],
        &data["markers"][1]["account"],
    ] {
        let left_out: u64 = account["left_out"]
            .as_array()
            .unwrap()
            .iter()
            .map(|entry| entry["rows"].as_u64().unwrap())
            .sum();
        assert_eq!(
            account["rows_used"].as_u64().unwrap() + left_out,
            account["rows_read"].as_u64().unwrap()
        );
    }
    let checked = scratch.call(&["check", "job.toml"]).ok().out;
    assert!(
        checked.contains(&format!(
            "Survival: {} subjects",
            data["cohorts"][0]["account"]["subjects_used"]
        )) && checked.contains("2 fits would be made"),
        "{checked}"
    );
}

#[test]
fn markers_on_their_own_subjects_are_not_ranked() {
    let scratch = Scratch::pbc();
    let job = [
        DATA,
        BILIRUBIN,
        "[[marker]]\nname = 'chol'\nresponse = 'log(chol)'\n",
        ONE_FIT,
    ]
    .concat();
    let subjects = |results: &serde_json::Value| {
        fits(results)
            .iter()
            .map(|fit| fit["subjects"].as_u64().unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(subjects(&scratch.results(&job)), [304, 304]);
    scratch.report(&format!("subjects = 'own'\n{job}")).ok();
    let own = scratch.json("out/results.json");
    assert!(
        subjects(&own) == [312, 304]
            && own["ranking"].is_null()
            && own["chosen"].as_array().unwrap().len() == 2
    );
}

#[test]
fn adjusted_fits_and_carried_back_values_are_warned_of() {
    let scratch = Scratch::pbc();
    scratch.set("long.csv", 2, "day", "10");
    scratch.set("long.csv", 3, "day", "500");
    let grid = "[grid]\nmodel = ['SPM1L', 'TVC']\npartition = 1\nnpieces = 1\ntmaxi = 1\n";
    let caution = "CAUTION: Longitudinal measures are observed after the survival time. They are kept (1 for bilirubin)";
    scratch
        .run(&[DATA, "after_event = 'keep'\n", BILIRUBIN, grid].concat())
        .says(
            0,
            &[
                "WARNING: Fit bilirubin-SPM1L-T1-W0-ESQP-1: TMAXI",
                "net ΔAIC",
                "before the first visit of 1 subject",
                caution,
            ],
        );
}

#[test]
fn schemas_and_completions_are_printed() {
    let scratch = Scratch::pbc();
    let schema = scratch.call(&["schema"]).ok().out;
    assert_eq!(
        schema,
        std::fs::read_to_string(project("docs/job.schema.json")).unwrap(),
        "renew it with: jointfit schema > docs/job.schema.json"
    );
    for name in ["results", "manifest"] {
        let saved = std::fs::read_to_string(project(&format!("docs/{name}.schema.json"))).unwrap();
        assert!(
            scratch.call(&["schema", name]).ok().out == saved,
            "renew it with: jointfit schema {name} > docs/{name}.schema.json"
        );
    }
    assert!(
        scratch
            .call(&["completions", "bash"])
            .ok()
            .out
            .contains("--npieces")
    );
}

#[test]
fn the_library_runs_a_job() {
    let scratch = Scratch::pbc();
    scratch.write("job.toml", one_fit());
    let outcome = jointfit::run(scratch.path("job.toml"), scratch.path("out")).unwrap();
    assert_eq!((outcome.fits, outcome.failed), (1, 0));
    assert!(matches!(
        jointfit::run(scratch.path("none.toml"), scratch.path("out")),
        Err(jointfit::Error::Input(_))
    ));
}

#[test]
fn the_trajectory_supplies_the_main_effects_of_time() {
    let scratch = Scratch::pbc();
    let terms = |covariates: &str| {
        let results = scratch.results(&format!(
            "{DATA}covariates = '{covariates}'\n{BILIRUBIN}{}",
            ONE_FIT.replace("'SPM1L'", "['SPM1L', 'SPM1Q']")
        ));
        let longitudinal = |fit: &serde_json::Value| {
            fit["parameters"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|p| p["part"] == "longitudinal")
                .map(|p| p["term"].as_str().unwrap())
                .collect::<Vec<_>>()
                .join(" ")
        };
        fits(&results).iter().map(longitudinal).collect::<Vec<_>>()
    };
    assert_eq!(
        terms("time:sex"),
        [
            "Intercept time time:sex[m]",
            "Intercept time time^2 time:sex[m]"
        ]
    );
    assert_eq!(
        terms("time * sex + time^2"),
        [
            "Intercept time sex[m] time^2 time:sex[m]",
            "Intercept time time^2 sex[m] time:sex[m]"
        ]
    );
}

#[test]
fn a_control_character_breaks_no_output() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "arm", |row| {
        ["Pla\u{1}cebo", "Drug\u{b}10\u{ffff}mg"][usize::from(row["trt"] == "1")].into()
    });
    let rest = "[diagnostics]\nvisits = [0, 2]\nimputations = 2\n[report]\ntitle = \"A\\u0007B\"\nlabels = {time = \"Ye\\u001bars\"}\n";
    scratch
        .report(&(one_fit().replace("trt + age", "arm") + rest))
        .ok();
    for (path, bytes) in scratch.files("out") {
        if ["svg", "html", "rtf"]
            .iter()
            .any(|ending| path.extension().unwrap() == *ending)
        {
            let text = String::from_utf8(bytes).unwrap();
            assert!(
                !text.contains(|c: char| (c.is_control() && c != '\n') || c == '\u{ffff}'),
                "{path:?}"
            );
        }
    }
}

#[test]
fn a_report_that_fails_loses_no_fit() {
    let scratch = Scratch::pbc();
    let clean = scratch.results(&one_fit())["fits"].take();
    // It passes the trial on a sample document, which has another title.
    scratch.write(
        "own/report.html",
        "{% if title == 'Mine' %}{{ no_such_field.at_all }}{% endif %}",
    );
    scratch.write(
        "job.toml",
        one_fit() + "[report]\ntitle = 'Mine'\ntemplates = 'own'\n",
    );
    scratch
        .call(&["run", "job.toml", "--out", "new"])
        .says(3, &["a report could not be made", "The fits are saved"]);
    assert!(
        scratch.json("new/results.json")["fits"] == clean
            && scratch.path("new/parameters.csv").exists()
    );
    scratch.call(&["verify", "new"]).ok();
}
