//! The verdict, the order and the first screen, where a marker's model is wrong.

use crate::support::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, StandardNormal};

const TRIAL: &str = "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'years'\nevent = 'died'\ncovariates = 'arm'\n\
    [longitudinal]\nfile = 'long.csv'\ntime = 'year'\n";
const GRID: &str = "[grid]\nmodel = ['SPM1L', 'SPM2L']\npartition = 'LBSQP'\nnpieces = 3\n";

fn markers(names: &[&str]) -> String {
    let marker = |name: &&str| format!("[[marker]]\nname = '{name}'\nresponse = '{name}'\n");
    names.iter().map(marker).collect()
}

/// Only `real` drives the rising hazard. `curved` falls and rises, `reacting` is raised by the event,
/// and `once` is measured at the start alone. Visits go on after the event.
fn trial() -> Scratch {
    let (scratch, mut rng) = (Scratch::pbc(), ChaCha8Rng::seed_from_u64(1));
    let mut surv = "id,years,died,arm\n".to_owned();
    let mut long = "id,year,real,curved,reacting,once\n".to_owned();
    for id in 0..300 {
        let b: [f64; 5] = std::array::from_fn(|_| rng.sample(StandardNormal));
        let event = (rng.sample::<f64, _>(Exp1) / (0.3 * (0.4 * b[0]).exp())).powf(0.4);
        surv += &format!(
            "{id},{},{},{}\n",
            event.min(3.0),
            u8::from(event < 3.0),
            id % 2
        );
        for t in (0..12).map(|visit| f64::from(visit) / 4.0) {
            let e: [f64; 3] = std::array::from_fn(|_| rng.sample(StandardNormal));
            let real = b[0] + 0.5 * e[0];
            let curved =
                0.6 * b[1] + (0.35 * b[2] - 1.2) * t + (0.45 + 0.12 * b[3]) * t * t + 0.25 * e[1];
            let reacting = b[4] + 1.5 * f64::from(t > event) + 0.5 * e[2];
            let once = if t == 0.0 {
                e[1].to_string()
            } else {
                String::new()
            };
            long += &format!("{id},{t},{real},{curved},{reacting},{once}\n");
        }
    }
    scratch.write("surv.csv", surv);
    scratch.write("long.csv", long);
    scratch
}

fn ranking(scratch: &Scratch) -> Vec<Row> {
    rows(&scratch.read("out/ranking.csv"))
}

#[test]
fn a_marker_that_falls_and_rises_gains_by_chance_and_ranks_last() {
    let scratch = trial();
    scratch
        .report(
            &[
                TRIAL,
                &markers(&["curved", "real"]),
                GRID,
                "[ranking]\nbootstrap = 10\n",
            ]
            .concat(),
        )
        .ok();
    let [real, curved] = &ranking(&scratch)[..] else {
        panic!()
    };
    let verdict =
        |row: &Row| ["marker", "evidence", "jmfit_rank"].map(|column| row[column].clone());
    assert_eq!(verdict(real), ["real", "clear", "2"]);
    assert_eq!(verdict(curved), ["curved", "none", "1"]);
    assert!(cell(curved, "chance_delta_aic") > 5.0 && cell(curved, "prospective_p") > 0.05);
    assert_near(
        cell(curved, "net_delta_aic"),
        cell(curved, "delta_aic") - cell(curved, "chance_delta_aic"),
        1e-9,
    );
    assert_near(
        cell(real, "prospective_p_holm") / cell(real, "prospective_p"),
        2.0,
        1e-9,
    );
    assert!(cell(real, "first_share") >= 0.8);
    let text = text_of(&first_screen(&scratch));
    for words in [
        "real explains survival best.",
        "as JMFit ranks, curved would be first",
        "Open part of a bar: chance",
    ] {
        assert!(text.contains(words), "{text}");
    }
}

#[test]
fn measurements_after_the_event_are_left_out_and_never_reach_the_test() {
    let scratch = trial();
    let run = |key: &str| {
        let said = scratch
            .run(&[TRIAL, key, &markers(&["reacting"]), GRID].concat())
            .ok()
            .err;
        (said, ranking(&scratch).remove(0))
    };
    let ((said, by_default), (_, kept)) = (run(""), run("after_event = 'keep'\n"));
    let exits = Vec::from_iter(
        rows(&scratch.read("surv.csv"))
            .iter()
            .map(|row| cell(row, "years")),
    );
    let is_late = |row: &&Row| cell(row, "year") > exits[cell(row, "id") as usize];
    let late = rows(&scratch.read("long.csv"))
        .iter()
        .filter(is_late)
        .count();
    assert!(
        said.contains(&format!("are left out ({late} for reacting)")),
        "{said}"
    );
    assert!(cell(&by_default, "delta_aic") < 5.0 && cell(&kept, "delta_aic") > 20.0);
    assert_eq!(kept["prospective_p"], by_default["prospective_p"]);
    // A real ΔAIC of 20 would have a p near 10⁻⁵.
    assert!(cell(&kept, "prospective_p") > 0.01, "{kept:?}");
}

#[test]
fn a_marker_that_cannot_be_tested_has_no_verdict_and_changes_no_other() {
    let scratch = trial();
    let job = |names: &[&str]| {
        [
            TRIAL,
            &markers(names),
            "[grid]\nmodel = 'TVC'\npartition = 1\nnpieces = 3\n",
        ]
        .concat()
    };
    scratch.run(&job(&["real"])).ok();
    let alone = ranking(&scratch).remove(0);
    scratch
        .report(&job(&["once", "real"]))
        .says(0, &["WARNING: No verdict on once: It has too few visits"]);
    let [real, once] = &ranking(&scratch)[..] else {
        panic!()
    };
    assert_eq!(*real, alone);
    assert!(once["evidence"].is_empty() && once["prospective_p"].is_empty());
    assert!(once["reason"].contains("no subject was measured twice"));
    assert!(text_of(&first_screen(&scratch)).contains("There is no verdict on once."));
}

#[test]
fn a_marker_whose_fits_are_frailties_is_listed_without_a_choice() {
    // The hazard falls steeply, which one interval cannot follow but a frailty can.
    let scratch = Scratch::pbc();
    scratch.simulate(
        "subjects = 300\nvisits.times = [0, 0.1, 0.2]\ncensoring.uniform = [8, 12]\n[survival]\ncuts = [0.3, 1]\nlog_lambda = [0, -1.5, -3]\n\
         [[marker]]\nname = 'y'\ntheta = [0, 0]\nsigma = 0.5\nomega = [[1, 0], [0, 1]]\n",
        1,
    );
    let job = "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\n[[marker]]\nname = 'y'\nfile = 'long.csv'\ntime = 'time'\nresponse = 'y'\n\
        [grid]\npartition = 1\nnpieces = 1\n";
    scratch
        .report(&format!("{job}model = 'SPM2L'"))
        .says(0, &["acts as a frailty", "leaves out y"]);
    assert!(text_of(&first_screen(&scratch)).contains("No fit can be chosen"));
    let row = ranking(&scratch).remove(0);
    assert!(row["marker"] == "y" && row["fit"].is_empty() && row["reason"].contains("frailty"));
    scratch
        .run(&format!("{job}model = ['SPM1L', 'SPM2L']"))
        .ok();
    assert_eq!(ranking(&scratch)[0]["fit"], "y-SPM1L-ESQP-1");
}

#[test]
fn the_test_is_the_same_in_a_model_and_in_any_units() {
    let scratch = Scratch::pbc();
    let job = [
        DATA,
        BILIRUBIN,
        ONE_FIT,
        &model("m", "baseline = 'weibull'", &[""]),
    ]
    .concat();
    let statistic = |job: &str| {
        let results = scratch.results(job);
        let of_grid = &results["evidence"][0]["prospective"];
        assert_eq!(*of_grid, fits(&results)[1]["evidence"][0]["prospective"]);
        number(&of_grid["statistic"])
    };
    let in_years = statistic(&job);
    let saved = rows(&scratch.read("out/tests.csv"));
    assert!(
        saved
            .iter()
            .any(|row| row["test"] == "prospective" && cell(row, "statistic") == in_years)
    );
    let in_days = statistic(
        &job.replace(" / 365.25", "")
            .replace("log(bili)", "5 - 100 * log(bili)"),
    );
    assert_near(in_days / in_years, 1.0, 0.002);
}

#[test]
fn a_random_intercept_alone_is_the_general_model_with_one() {
    let scratch = Scratch::pbc();
    scratch.edit("long.csv", |rows| {
        let day = rows[0].iter().position(|name| name == "day").unwrap();
        rows.retain(|row| row[day].parse::<f64>().ok() < Some(300.0));
    });
    let of = |link: &str| {
        model(
            link,
            "baseline = 'piecewise'\nnpieces = 3",
            &[&format!("random = '1'\nlink = '{link}'")],
        )
    };
    let grid = "[grid]\nmodel = ['SPM1I', 'SPM2I']\npartition = 'ESQP'\nnpieces = 3\n[treatment]\narm = 'trt'\n";
    scratch
        .report(&[DATA, BILIRUBIN, grid, &of("value"), &of("deviation")].concat())
        .ok();
    let results = scratch.json("out/results.json");
    for (of_grid, term, general, link) in [(0, "beta", 2, "value"), (1, "beta_1", 3, "deviation")] {
        let (of_grid, general) = (&fits(&results)[of_grid], &fits(&results)[general]);
        assert_near(statistic(of_grid, "aic"), statistic(general, "aic"), 0.02);
        let estimate = |fit, term| number(&parameter(fit, "association", term)["estimate"]);
        assert_near(estimate(of_grid, term), estimate(general, link), 0.002);
    }
    assert_eq!(ranking(&scratch)[0]["evidence"], "clear");
    assert!(
        scratch
            .read("out/treatment.csv")
            .contains("bilirubin-treatment,log_hr_average_indirect")
    );
    let call = "fit --long long.csv --surv surv.csv --model SPM1I --npieces 2 --partition 1";
    scratch
        .call(&Vec::from_iter(call.split(' ')))
        .says(2, &["SPM1I is not a model of JMFit"]);
}

#[test]
fn a_model_that_strays_from_kaplan_meier_gives_no_headline() {
    let scratch = trial();
    let headline = |npieces: usize| {
        let grid = format!(
            "[grid]\nmodel = 'SPM2I'\npartition = 1\nnpieces = {npieces}\n[treatment]\narm = 'arm'\n"
        );
        scratch
            .report(&[TRIAL, &markers(&["real"]), &grid].concat())
            .ok();
        text_of(&first_screen(&scratch))
    };
    let (constant, flexible) = (headline(1), headline(8));
    assert!(
        constant.contains("stray from the Kaplan-Meier curves") && !constant.contains("average"),
        "{constant}"
    );
    assert_eq!(flexible.matches("hazard ratio").count(), 1, "{flexible}");
    assert!(flexible.contains("average hazard ratio") && flexible.contains("As a check"));
}

#[test]
fn the_first_screen_has_the_five_gravest_cautions_once_each() {
    let scratch = Scratch::pbc();
    scratch.edit("long.csv", |rows| rows.extend_from_within(1..400));
    scratch.set("long.csv", 900, "albumin", "9999");
    scratch.set("surv.csv", 5, "age", "");
    let more = "[[marker]]\nname = 'sign'\nresponse = 'spiders'\n[[marker]]\nname = 'flat'\nresponse = '0 * bili'\n";
    let analyses = "[[analysis]]\nname = 'old'\nwhere = 'age > 45'\n[[analysis]]\nname = 'women'\nwhere = \"sex == 'f'\"\n";
    let job = [
        "accept = ['wild-value', 'two-values']\n",
        DATA,
        "covariates = 'trt'\n",
        BILIRUBIN,
        ALBUMIN,
        more,
        ONE_FIT,
        analyses,
    ]
    .concat();
    for plan in ["", "[[report.output]]\nid = 'answer'\n"] {
        scratch.report(&format!("{job}{plan}"));
        let screen = first_screen(&scratch);
        let list = screen
            .split_once("list caution")
            .unwrap()
            .1
            .split_once("</ul>")
            .unwrap()
            .0;
        let cautions = Vec::from_iter(list.split("<li>").skip(1));
        assert!(
            cautions.len() == 5 && list.contains("the gravest 5 of"),
            "{list}"
        );
        assert!(
            cautions[0].contains("Some rows repeat")
                && cautions[0].contains("holds for old and women")
        );
        assert_eq!(list.matches("Some rows repeat").count(), 1);
        // The least grave is not lost.
        assert!(
            !list.contains("are adjusted for")
                && scratch.read("out/report.html").contains("are adjusted for")
        );
    }
}
