//! `[diagnostics]`.

use crate::support::*;

const TIMES: &str = "[0, 1, 2, 3, 4, 5]";

/// A trial in which the subjects whose marker falls fastest leave first, fitted with a straight line.
fn simulated(theta: &str, visits: &str, diagnostics: &str) -> Scratch {
    let scratch = Scratch::pbc();
    let trial = format!(
        "subjects = 1500\nseed = 3\nvisits.{visits}\ncensoring.end = 5.5\nsurvival.log_lambda = -0.5\n\
         [[marker]]\nname = 'y'\ntheta = {theta}\nsigma = 0.5\nomega = [[1, 0.05], [0.05, 0.09]]\nlink = 'SPM1'\nbeta = -0.8\n"
    );
    scratch.write("trial.toml", trial);
    scratch.call(&["simulate", "trial.toml", "--out", "."]).ok();
    fit(&scratch, diagnostics);
    scratch
}

fn fit(scratch: &Scratch, diagnostics: &str) {
    let job = "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\n[[marker]]\nname = 'y'\nfile = 'long.csv'\ntime = 'time'\nresponse = 'y'\n\
        [[model]]\nname = 'm'\nbaseline = 'weibull'\nmarker = [{ name = 'y' }]\n[diagnostics]\n";
    scratch.run(&format!("{job}{diagnostics}")).ok();
}

fn table(scratch: &Scratch, name: &str) -> Vec<Row> {
    rows(&scratch.read(&format!("out/diagnostics/m/{name}.csv")))
}

/// At each visit, the mean of the observed residuals, and that of all with the paper's weights.
fn trends(scratch: &Scratch, residual: &str) -> Vec<[f64; 2]> {
    let observed = table(scratch, "residuals_long");
    let imputed = table(scratch, "residuals_imputed");
    let at = |time: f64| {
        let sum = |rows: &[Row]| {
            rows.iter()
                .filter(|row| cell(row, "time") == time)
                .fold([0.0; 2], |[n, sum], row| {
                    [n + 1.0, sum + cell(row, residual)]
                })
        };
        let ([seen, own], [unseen, other]) = (sum(&observed), sum(&imputed));
        assert_eq!(
            seen + unseen / 20.0,
            1500.0,
            "every subject has every visit"
        );
        [own / seen, (own + other / 20.0) / 1500.0]
    };
    (0..=5).map(|time| at(time.into())).collect()
}

#[test]
fn imputation_removes_the_trend_of_dropout_and_keeps_that_of_a_wrong_trajectory() {
    let visits = format!("times = {TIMES}");
    let keys = format!("imputations = 20\nvisits = {TIMES}");
    let right = simulated("[2, -0.2]", &visits, &keys);
    let marginal = trends(&right, "marginal");
    assert!(
        marginal[5][0] > 0.7 && marginal.iter().all(|[_, completed]| completed.abs() < 0.08),
        "{marginal:?}"
    );
    assert!(
        trends(&right, "std_subject")
            .iter()
            .all(|[_, completed]| completed.abs() < 0.08)
    );
    let wrong = trends(&simulated("[2, -0.7, 0.12]", &visits, &keys), "std_subject");
    assert!(wrong[0][1] > 0.2 && wrong[2][1] < -0.2, "{wrong:?}");

    let survival = table(&right, "residuals_surv");
    assert_near(
        mean(survival.iter().map(|row| cell(row, "martingale"))),
        0.0,
        0.05,
    );
    assert!(
        survival
            .iter()
            .all(|row| (cell(row, "aft") - cell(row, "cox_snell").ln()).abs() < 1e-12)
    );
    let first = table(&right, "residuals_long")
        .into_iter()
        .filter(|row| cell(row, "time") == 0.0);
    assert_near(
        mean(first.map(|row| cell(&row, "std_marginal").powi(2))),
        1.0,
        0.1,
    );
}

#[test]
fn the_frailty_model_recovers_its_parameters() {
    use rand::{RngExt, SeedableRng};
    use rand_distr::{Distribution, Gamma, StandardNormal};
    let (scratch, mut rng) = (Scratch::pbc(), rand_chacha::ChaCha8Rng::seed_from_u64(2));
    let mut long = String::from("id,time,y\n");
    let mut surv = String::from("id,time,event,x\n");
    for id in 0..1000 {
        let x = f64::from(id % 2);
        let frailty = Gamma::new(1.0 / 0.4, 0.4).unwrap().sample(&mut rng);
        let exit = rng.random_range(2.0..6.0);
        let level = rng.random_range(-1.0..1.0);
        let slope = rng.random_range(-0.3..0.3);
        let mut time = 0.0;
        surv += &format!("{id},{exit},{},{x}\n", id % 3 % 2);
        while time < exit {
            let y = level + slope * time + 0.5 * rng.sample::<f64, _>(StandardNormal);
            long += &format!("{id},{time},{y}\n");
            time += (-rng.random::<f64>().ln() / (frailty * (0.3 + 0.5 * x - 0.25 * y).exp()))
                .powf(1.0 / 1.8);
        }
    }
    scratch.write("long.csv", long);
    scratch.write("surv.csv", surv);
    fit(
        &scratch,
        "imputations = 2\nvisits = 'random'\nvisit_covariates = 'x + previous'",
    );
    let estimates = table(&scratch, "visit_model");
    for (term, truth) in [
        ("log_scale", 0.3),
        ("x", 0.5),
        ("y", -0.25),
        ("shape", 1.8),
        ("frailty_variance", 0.4),
    ] {
        let row = estimates.iter().find(|row| row["term"] == term).unwrap();
        assert!(cell(row, "se") < 0.07, "{row:?}");
        assert_near(cell(row, "estimate"), truth, 3.0 * cell(row, "se"));
    }
    assert!(table(&scratch, "residuals_imputed").len() > 2000);
}

#[test]
fn what_does_not_apply_says_why() {
    let scratch = Scratch::pbc();
    let models = model("cox", "baseline = 'cox'", &["", ""])
        + &model("seen", "baseline = 'cox'", &["link = 'observed'"]);
    let keys = "[diagnostics]\nvisits = [0, 5]\naccuracy = [{ landmark = 2, horizon = 5 }]\n";
    let reasons = [
        "(cox and seen): There are no imputed residuals",
        "Cox",
        "with TMAXI the hazard needs",
        "Fit seen: There is no AUC",
    ];
    scratch
        .report(
            &[
                DATA,
                BILIRUBIN,
                ALBUMIN,
                ONE_FIT,
                "tmaxi = 1\n",
                &models,
                keys,
            ]
            .concat(),
        )
        .says(0, &reasons);
    assert_eq!(
        rows(&scratch.read("out/diagnostics/cox/effects.csv")).len(),
        4 * 312
    );
    assert!(
        !scratch
            .path("out/diagnostics/cox/residuals_imputed.csv")
            .exists()
    );
    for (keys, fault) in [
        ("imputations = 5", "needs visits"),
        ("visits = [-1]", "0 or more"),
        ("visits = 'often'", "random"),
        (
            "accuracy = [{ landmark = 5, horizon = 2 }]",
            "later horizon",
        ),
        ("visits = 'random'\nvisit_covariates = 'nothing'", "nothing"),
    ] {
        scratch
            .run(&format!("{}[diagnostics]\n{keys}", one_fit()))
            .says(2, &[fault]);
    }
}

#[test]
fn the_accuracy_in_sample_stays_out_of_the_ranking() {
    let scratch = Scratch::pbc();
    scratch
        .report(
            &[
                DATA,
                BILIRUBIN,
                ALBUMIN,
                ONE_FIT,
                "[diagnostics]\naccuracy = [{ landmark = 2, horizon = 5 }]\n",
            ]
            .concat(),
        )
        .ok();
    let best = &scratch.json("out/results.json")["ranking"]["markers"][0]["in_sample"];
    let saved = rows(&scratch.read("out/diagnostics/bilirubin-SPM1L-LBSQP-3/accuracy.csv"));
    assert!(number(&best["auc"]) == cell(&saved[0], "auc") && number(&best["auc"]) > 0.85);
    let html = scratch.read("out/report.html");
    let (first_screen, rest) = html.split_once("</section>").unwrap();
    assert!(
        !first_screen.split_once("<main>").unwrap().1.contains("AUC") && rest.contains("in-sample")
    );
    assert!(!scratch.read("out/ranking.csv").contains("auc"));
}

#[test]
fn the_residuals_of_an_adjusted_fit_follow_its_trajectory() {
    let scratch = Scratch::pbc();
    for tmaxi in [1, 2] {
        let grid = format!(
            "[grid]\nmodel = 'SPM1L'\npartition = 1\nnpieces = 1\ntmaxi = {tmaxi}\nweight = 0.5\n[diagnostics]\n"
        );
        let results = scratch.results(
            &[
                &DATA.replace("covariates = 'trt + age'\n", ""),
                BILIRUBIN,
                &grid,
            ]
            .concat(),
        );
        let estimate =
            |part: &str, term: &str| number(&parameter(&fits(&results)[0], part, term)["estimate"]);
        let own = |name: &str| {
            let all = rows(&scratch.read(&format!(
                "out/diagnostics/bilirubin-SPM1L-T{tmaxi}-W0.5-ESQP-1/{name}.csv"
            )));
            all.into_iter()
                .filter(|row| row["id"] == "2")
                .collect::<Vec<_>>()
        };
        // Subject 2 is last measured on day 3226 and censored on day 5169. The trial ends on day 5225.
        let effects = own("effects");
        let [last, exit, end] = [3226.0, 5169.0, 5225.0].map(|day| day / 365.25);
        let line = |time: f64| {
            estimate("longitudinal", "Intercept")
                + cell(&effects[0], "mean")
                + (estimate("longitudinal", "time") + cell(&effects[1], "mean")) * time
        };
        let turn = 0.5 * (last + exit);
        let path = |time: f64| {
            line(time.min(turn))
                * if tmaxi == 2 && time > turn {
                    (end - time) / (end - turn)
                } else {
                    1.0
                }
        };
        let hazard = |step: i32| {
            (estimate("baseline", "log_lambda_1")
                + estimate("association", "beta") * path(exit * (f64::from(step) + 0.5) / 1e4))
            .exp()
        };
        assert_near(
            cell(&own("residuals_surv")[0], "cox_snell"),
            exit * mean((0..10_000).map(hazard)),
            1e-4,
        );
    }
}
