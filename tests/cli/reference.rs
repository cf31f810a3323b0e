//! Checks on reference data that the project does not ship. `.ci/run` runs them, with
//! `JOINTFIT_REFERENCE` naming the folder that holds `data` and `conformance`.

use crate::support::*;
use std::path::PathBuf;

fn reference(path: &str) -> String {
    PathBuf::from(std::env::var("JOINTFIT_REFERENCE").unwrap())
        .canonicalize()
        .unwrap()
        .join(path)
        .display()
        .to_string()
}

fn case(name: &str) -> String {
    std::fs::read_to_string(reference(&format!("conformance/{name}/job.toml")))
        .unwrap()
        .replace("../../data", &reference("data"))
}

#[test]
#[ignore = "needs JOINTFIT_REFERENCE"]
fn sas_files_agree_with_pyreadstat_and_are_refused_when_cut() {
    let scratch = Scratch::pbc();
    let paths = std::fs::read_dir(reference("data/sas-files"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let files: Vec<PathBuf> = paths
        .filter(|path| {
            path.extension()
                .is_some_and(|ending| ending == "sas7bdat" || ending == "xpt")
        })
        .collect();
    assert_eq!(files.len(), 20);
    for path in files {
        let shown = scratch
            .call(&["show", "--csv", path.to_str().unwrap()])
            .ok()
            .out;
        assert!(
            shown == std::fs::read_to_string(path.with_extension("expected.csv")).unwrap(),
            "{path:?}"
        );
        let bytes = std::fs::read(&path).unwrap();
        let name = path.file_name().unwrap().to_str().unwrap();
        for length in [bytes.len() - 1, bytes.len() / 2 + 1, 500] {
            scratch.write(name, &bytes[..length]);
            scratch.call(&["show", name]).says(2, &[name]);
        }
    }
}

#[test]
#[ignore = "needs JOINTFIT_REFERENCE"]
fn every_format_of_adtte_gives_the_same_fit() {
    let scratch = Scratch::pbc();
    let from = |ending: &str| {
        scratch.results(&case("adam-xpt").replace("adtte.xpt", &format!("adtte.{ending}")))["fits"]
            .take()
    };
    assert!(
        ["json", "ndjson", "dsjc"]
            .iter()
            .all(|ending| from(ending) == from("xpt"))
    );
}

#[test]
#[ignore = "needs JOINTFIT_REFERENCE"]
fn the_papers_call_gives_the_reference_statistics() {
    let scratch = Scratch::pbc();
    let [long, surv] = ["long", "surv"].map(|name| {
        std::fs::read_to_string(reference(&format!("data/unrelated/{name}.csv"))).unwrap()
    });
    let covariates: std::collections::HashMap<&str, &str> = surv
        .lines()
        .map(|line| line.splitn(4, ',').collect::<Vec<_>>())
        .map(|row| (row[0], row[3]))
        .collect();
    let rows = long
        .lines()
        .map(|line| line.split(',').collect::<Vec<_>>())
        .map(|row| format!("{},{},{},{}\n", row[0], row[2], row[1], covariates[row[0]]));
    scratch.write(
        "coping.csv",
        rows.collect::<String>().replacen("score", "coping", 1),
    );
    scratch.write("os.csv", &surv);
    scratch.call(&["macro", "%JMFit(LONG = coping, SURV = os, MODEL = SPM1L, TS = 0, TMAXI = 2,\n WEIGHT = 0.5, NPIECES = 9, PARTITION = 2);"]).ok();
    assert!(
        scratch
            .path("Output for coping under SPM1L with J=9 (Partition=2).rtf")
            .exists()
    );
    let expected: serde_json::Value = serde_json::from_str(
        &std::fs::read_to_string(reference("conformance/grid-unrelated/expected.json")).unwrap(),
    )
    .unwrap();
    let got = scratch.json("results.json");
    let want = fits(&expected)
        .iter()
        .find(|fit| fit["tmaxi"] == 2)
        .unwrap();
    for name in want["statistics"].as_object().unwrap().keys() {
        assert_near(
            statistic(&fits(&got)[0], name),
            statistic(want, name),
            if name == "loglik" { 0.01 } else { 0.05 },
        );
    }
}

#[test]
#[ignore = "needs JOINTFIT_REFERENCE"]
fn the_unrelated_marker_is_not_significant_after_calibration() {
    let results =
        Scratch::pbc().results(&(case("grid-unrelated") + "\n[ranking]\nnull_replicates = 199\n"));
    let marker = &results["ranking"]["markers"][0];
    assert!(
        marker["delta_aic"].as_f64().unwrap() > 45.0 && marker["null_p"].as_f64().unwrap() > 0.05,
        "{marker}"
    );
}

#[test]
#[ignore = "needs JOINTFIT_REFERENCE"]
fn a_frailty_and_a_second_maximum_are_flagged() {
    let scratch = Scratch::pbc();
    let job = format!(
        "[survival]\nfile = '{0}/surv.csv'\nid = 'id'\ntime = 'with.time / 365.25'\nevent = 'with.status2'\ncovariates = 'trt'\n\
         [[marker]]\nname = 'aep'\nfile = '{0}/long.csv'\ntime = 'time / 365.25'\nresponse = 'aep'\n[grid]\nmodel = 'SPM2L'\npartition = 2\nnpieces = [3, 8]\n",
        reference("data/epileptic.qol")
    );
    scratch.run(&job).says(
        0,
        &["WARNING: Fit aep-SPM2L-LBSQP-3: A random effect that the visits say little about acts as a frailty"],
    );
    scratch
        .run(&case("adam-json"))
        .says(0, &["second, higher maximum"]);
    assert_near(
        fits(&scratch.json("out/results.json"))[1]["rival_gain"]
            .as_f64()
            .unwrap(),
        0.91,
        0.02,
    );
}

#[test]
#[ignore = "needs JOINTFIT_REFERENCE"]
fn the_jm_papers_time_dependent_cox_model_has_breslows_estimates() {
    let job = case("model-cox").replace(
        "fixed = \"time + time:drug\"\nrandom = \"time\"\nlink = \"value\"",
        "link = 'observed'",
    );
    let results = Scratch::pbc().results(&job);
    assert_near(
        number(&parameter(&fits(&results)[0], "survival", "drug[ddI]")["estimate"]),
        0.32636,
        1e-5,
    );
    assert_near(
        number(&parameter(&fits(&results)[0], "association", "observed")["estimate"]),
        -0.72275,
        1e-5,
    );
}

#[test]
#[ignore = "needs JOINTFIT_REFERENCE"]
fn empirical_errors_are_those_of_the_joinerml_papers_table_4() {
    let results = Scratch::pbc().results(&case("markers-pbc"));
    let shown = fits(&results)[0]["parameters"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|p| p["part"] != "covariance");
    // Its Newton-Raphson column, whose Monte Carlo error is about 1%.
    for (got, want) in shown.zip([
        0.0858, 0.0201, 0.0356, 0.0101, 0.0212, 0.0062, 0.0151, 0.2046, 0.6181, 1.6070,
    ]) {
        assert_near(number(&got["se_empirical"]) / want, 1.0, 0.02);
    }
}

#[test]
#[ignore = "needs JOINTFIT_REFERENCE"]
fn the_diagnostics_and_predictions_of_the_aids_model_agree_with_the_reference() {
    let scratch = Scratch::pbc();
    scratch
        .call(&["run", &reference("diagnostics/job.toml"), "--out", "out"])
        .ok();
    let agree = |got: &[Row], name: &str, tolerance: &dyn Fn(&str) -> f64| {
        let want =
            rows(&std::fs::read_to_string(reference(&format!("diagnostics/{name}.csv"))).unwrap());
        assert_eq!(got.len(), want.len(), "{name}");
        for (got, (column, value)) in got
            .iter()
            .zip(&want)
            .flat_map(|(got, want)| want.iter().map(move |cell| (got, cell)))
        {
            match value.parse() {
                Ok(value) => assert_near(cell(got, column), value, tolerance(column)),
                Err(_) => assert_eq!(got[column], *value),
            }
        }
    };
    let saved = |name: &str| rows(&scratch.read(&format!("out/diagnostics/piecewise/{name}.csv")));
    for name in ["effects", "residuals_long", "residuals_surv"].iter() {
        agree(&saved(name), name, &|_| 1e-3);
    }
    let accuracy = &saved("accuracy")[0];
    for (column, want, tolerance) in [
        ("at_risk", 403.0, 0.0),
        ("auc", 0.74465, 1e-4),
        ("brier", 0.14525, 1e-5),
    ] {
        assert_near(cell(accuracy, column), want, tolerance);
    }
    for name in ["long.csv", "surv.csv"] {
        scratch.write(
            name,
            std::fs::read(reference(&format!("data/aids/{name}"))).unwrap(),
        );
        scratch.edit(name, |rows| {
            rows.retain(|row| ["patient", "7", "15"].contains(&row[0].as_str()))
        });
    }
    let flags = "predict out --fit piecewise --long long.csv --surv surv.csv --landmark 12 --times 14,16,18,20 --draws 2000";
    let predicted = rows(&scratch.call(&flags.split(' ').collect::<Vec<_>>()).ok().out);
    agree(&predicted, "predictions", &|column| {
        if column == "plug_in" { 1e-4 } else { 0.03 }
    });
}

/// The gaps are those that the data's SOURCE.md allows.
#[test]
#[ignore = "needs JOINTFIT_REFERENCE"]
fn the_mmrm_gives_what_proc_mixed_prints() {
    let scratch = Scratch::pbc();
    let fev = std::fs::read_to_string(reference("data/sas-output/fev.csv")).unwrap();
    scratch.write("fev.csv", fev);
    // A job needs an outcome and a model, which stand in here.
    let job = "[survival]\nfile = 'fev.csv'\nid = 'USUBJID'\nwhere = 'VISITN == 4'\ntime = 'VISITN'\n\
        event = 'VISITN == 4'\nreference = { SEX = 'Male' }\n\
        [[marker]]\nname = 'FEV1'\nfile = 'fev.csv'\ntime = 'VISITN'\nresponse = 'FEV1'\n\
        [[model]]\nname = 'm'\nbaseline = 'piecewise'\nknots = []\n\
        marker = [{name = 'FEV1', random = '1', link = 'none'}]\n";
    let mmrm = |method: &str| {
        format!(
            "[[mmrm]]\nname = '{method}'\nmethod = '{method}'\nmarker = 'FEV1'\nvisit = 'AVISIT'\nfixed = 'RACE + SEX + ARMCD * AVISIT'\n"
        )
    };
    let results = scratch.results(&[job, &mmrm("ML"), &mmrm("REML")].concat());
    let means = rows(&scratch.read("out/mmrm.csv"));
    let mut printed =
        rows(&std::fs::read_to_string(reference("data/sas-output/printed.csv")).unwrap());
    printed.retain(|row| row["data"] == "fev" && row["model"].contains("unstructured"));
    assert_eq!(printed.len(), 102);
    for row in printed {
        let is_reml = row["model"].ends_with("REML");
        let fit = &results["mmrm"]["fits"][usize::from(is_reml)];
        let visit = |name: &str| name[3..].parse::<usize>().unwrap() - 1;
        let of_mean = |quantity: &str, arm: &str, visit: &str, column: &str| {
            let cells = [
                ("name", "REML"),
                ("quantity", quantity),
                ("arm", arm),
                ("visit", visit),
            ];
            (
                cell(row_with(&means, &cells), column),
                if column == "df" { 0.6 } else { 3e-4 },
            )
        };
        let (got, gap) = match Vec::from_iter(row["quantity"].split(' '))[..] {
            ["-2", ..] => (number(&fit["minus_2_log_likelihood"]), 1e-5),
            ["covariance", _, a, _, b] => (number(&fit["covariance"][visit(a)][visit(b)]), 0.008),
            ["LS", _, arm, "less", _, _, at, .., column] => of_mean("difference", arm, at, column),
            ["LS", _, arm, _, at, .., column] => of_mean("lsmean", arm, at, column),
            _ => {
                let (term, column) = row["quantity"].rsplit_once(' ').unwrap();
                let mut coefficients = fit["coefficients"].as_array().unwrap().iter();
                (
                    number(&coefficients.find(|found| found["term"] == term).unwrap()[column]),
                    3e-4,
                )
            }
        };
        assert!((got - cell(&row, "value")).abs() <= gap, "{got}: {row:?}");
    }
}
