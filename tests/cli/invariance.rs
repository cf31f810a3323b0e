//! What must change nothing, and what must never fall.

use crate::support::*;
use rand::SeedableRng;
use rand::seq::SliceRandom;

const ALL_MODELS: &str = "[grid]\nmodel = ['SPM1L', 'SPM1Q', 'SPM2L', 'SPM2Q', 'TVC']\ntwo_stage = [false, true]\npartition = 'LBSQP'\nnpieces = 3\n";

#[test]
fn shuffled_rows_change_only_the_provenance() {
    let scratch = Scratch::pbc();
    let job = [
        DATA,
        "covariates = 'sex + edema'\n",
        BILIRUBIN,
        ALBUMIN,
        ALL_MODELS,
    ]
    .concat();
    // Two visits that differ only in a covariate.
    scratch.edit("long.csv", |rows| {
        rows.push(
            rows[5]
                .iter()
                .enumerate()
                .map(|(k, cell)| if k == 10 { "1".into() } else { cell.clone() })
                .collect(),
        )
    });
    let outputs = || {
        scratch.run(&job).ok();
        let json = scratch.read("out/results.json");
        let (rest, provenance) = json.split_once("\"provenance\"").unwrap();
        (
            [
                rest.to_owned(),
                scratch.read("out/fits.csv"),
                scratch.read("out/parameters.csv"),
            ],
            provenance.to_owned(),
        )
    };
    let (before, provenance) = outputs();
    for seed in 0..2 {
        for name in ["long.csv", "surv.csv"].iter() {
            scratch.edit(name, |rows| {
                rows[1..].shuffle(&mut rand_chacha::ChaCha8Rng::seed_from_u64(seed))
            });
        }
        let (after, other) = outputs();
        assert!(after == before && other != provenance);
    }
}

#[test]
fn threads_and_simd_change_no_byte() {
    let scratch = Scratch::pbc();
    let grid = [
        DATA,
        BILIRUBIN,
        ALBUMIN,
        ALL_MODELS,
        "[ranking]\nnull_replicates = 2\nbootstrap = 3\n",
    ]
    .concat();
    for job in [one_fit(), grid] {
        scratch.write("job.toml", job);
        let outputs = [("1", ""), ("2", ""), ("7", "portable")].map(|(threads, simd)| {
            let status = scratch
                .command()
                .args(["run", "job.toml", "--out", threads, "--threads", threads])
                .env("JOINTFIT_SIMD", simd)
                .output()
                .unwrap()
                .status;
            assert!(status.success());
            [
                "results.json",
                "parameters.csv",
                "ranking.csv",
                "report.html",
                "report.rtf",
            ]
            .map(|name| scratch.read(&format!("{threads}/{name}")))
        });
        assert!(outputs[0] == outputs[1] && outputs[0] == outputs[2]);
    }
}

#[test]
fn days_and_years_give_the_same_deltas_and_ranking() {
    let scratch = Scratch::pbc();
    let job = [
        DATA,
        BILIRUBIN,
        ALBUMIN,
        ALL_MODELS,
        "tmaxi = [0, 2]\nweight = 0.5\n",
    ]
    .concat();
    let years = scratch.results(&job);
    let days = scratch.results(&job.replace(" / 365.25", ""));
    for (a, b) in fits(&years).iter().zip(fits(&days)) {
        for name in ["delta_aic", "delta_bic"].iter() {
            assert_near(statistic(a, name), statistic(b, name), 1e-6);
        }
    }
    let order = |results: &serde_json::Value| {
        results["ranking"]["markers"]
            .as_array()
            .unwrap()
            .iter()
            .map(|marker| marker["fit"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(order(&years), order(&days));
    let slope = |results: &serde_json::Value, key: &str| {
        parameter(&fits(results)[0], "longitudinal", "time")[key]
            .as_f64()
            .unwrap()
    };
    for key in ["estimate", "se"].iter() {
        assert_near(slope(&days, key) * 365.25, slope(&years, key), 1e-8);
    }
}

#[test]
fn a_marker_in_other_units_gives_the_same_delta_aic() {
    let scratch = Scratch::pbc();
    let results = scratch.results(
        &[
            DATA,
            ALBUMIN,
            "[[marker]]\nname = 'other'\nresponse = '5000 - 1e-3 * albumin'\n",
            ALL_MODELS,
        ]
        .concat(),
    );
    let (own, other) = fits(&results).split_at(9);
    for (a, b) in own.iter().zip(other) {
        assert_near(statistic(a, "delta_aic"), statistic(b, "delta_aic"), 1e-4);
    }
}

#[test]
fn the_log_likelihood_never_falls_when_a_cut_is_added() {
    let grid = "[grid]\nmodel = ['SPM1L', 'SPM1Q', 'SPM2L', 'SPM2Q', 'TVC']\npartition = ['LBSQP', 'MBSQP', 'RBSQP']\nnpieces = '1..7'\n";
    let results = Scratch::pbc().results(&[DATA, BILIRUBIN, grid].concat());
    for pair in fits(&results)
        .chunks(7)
        .flat_map(|nested| nested.windows(2))
    {
        let [coarse, fine] = [0, 1].map(|k| pair[k]["cuts"].as_array().unwrap());
        assert!(fine.len() == coarse.len() + 1 && coarse.iter().all(|cut| fine.contains(cut)));
        let slack: f64 = pair
            .iter()
            .map(|fit| fit["integration_error"].as_f64().unwrap())
            .sum();
        assert!(
            slack < 0.01
                && statistic(&pair[1], "loglik") >= statistic(&pair[0], "loglik") - slack - 1e-8,
            "{}",
            pair[1]["id"]
        );
    }
}

#[test]
fn weight_one_is_no_adjustment() {
    let grid = "[grid]\nmodel = ['SPM1L', 'SPM1Q']\ntwo_stage = [false, true]\npartition = 1\nnpieces = 3\ntmaxi = [0, 1, 2]\nweight = 1\n";
    let results = Scratch::pbc().results(&[DATA, BILIRUBIN, grid].concat());
    for (plain, adjusted) in fits(&results)
        .chunks(3)
        .flat_map(|three| [(&three[0], &three[1]), (&three[0], &three[2])])
    {
        assert_near(
            statistic(adjusted, "loglik"),
            statistic(plain, "loglik"),
            1e-3,
        );
        for (a, b) in plain["parameters"]
            .as_array()
            .unwrap()
            .iter()
            .zip(adjusted["parameters"].as_array().unwrap())
        {
            for key in ["estimate", "se"].iter() {
                assert_near(
                    b[key].as_f64().unwrap(),
                    a[key].as_f64().unwrap(),
                    1e-3 * a["se"].as_f64().unwrap(),
                );
            }
        }
    }
    assert_eq!(
        results["ranking"]["markers"][0]["fit"],
        "bilirubin-SPM1Q-ESQP-3"
    );
}

#[test]
fn a_fit_does_not_depend_on_the_rest_of_the_grid() {
    let scratch = Scratch::pbc();
    let alone = scratch.results(&one_fit());
    let among = scratch.results(&[DATA, ALBUMIN, BILIRUBIN, ALL_MODELS].concat());
    let same = fits(&among)
        .iter()
        .find(|fit| fit["id"] == fits(&alone)[0]["id"])
        .unwrap();
    assert_eq!(same["parameters"], fits(&alone)[0]["parameters"]);
}

#[test]
fn a_weight_of_1_repeats_the_unadjusted_errors_of_a_marker_far_from_0() {
    let grid = "[grid]\nmodel = 'SPM1L'\npartition = 1\nnpieces = 10\ntmaxi = [0, 2]\nweight = 1\n";
    let results = Scratch::pbc().results(&[DATA, ALBUMIN, grid].concat());
    let [plain, adjusted] =
        [0, 1].map(|fit| number(&parameter(&fits(&results)[fit], "association", "beta")["se"]));
    assert_near(adjusted / plain, 1.0, 0.005);
}
