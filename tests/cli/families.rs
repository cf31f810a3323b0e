//! Markers that are not plainly normal, and models of many markers.

use crate::support::*;
use serde_json::Value;

const SIGN: &str = "response = 'hepato'\nfamily = 'binary'";
const GRADE: &str = "response = 'edema'\nfamily = 'ordinal'";
const CENSORED: &str = "response = 'log(max(bili, 0.8))'\nbelow = 'bili < 0.8'";
const COUNT: &str = "response = 'platelet'\nfamily = 'negative-binomial'\noffset = 'log(albumin)'";

/// The PBC job with one marker, y.
fn job(keys: &str, rest: &str) -> String {
    format!("{DATA}[[marker]]\nname = 'y'\n{keys}\n{rest}")
}

fn only_fit(scratch: &Scratch, keys: &str) -> Value {
    fits(&scratch.results(&job(keys, ONE_FIT)))[0].clone()
}

fn estimate(fit: &Value, part: &str, term: &str) -> f64 {
    number(&parameter(fit, part, term)["estimate"])
}

/// In the log-likelihood, ΔAIC, and the link with its standard error.
#[track_caller]
fn assert_alike(one: &Value, other: &Value, tolerance: f64) {
    for key in ["loglik", "delta_aic"] {
        assert_near(statistic(one, key), statistic(other, key), tolerance);
    }
    let [one, other] = [one, other].map(|fit| parameter(fit, "association", "beta"));
    for key in ["estimate", "se"] {
        assert_near(
            number(&one[key]),
            number(&other[key]),
            tolerance * number(&other["se"]),
        );
    }
}

#[test]
fn no_censored_row_and_a_t_with_many_degrees_of_freedom_give_the_normal_fit() {
    let scratch = Scratch::pbc();
    let normal = only_fit(&scratch, "response = 'log(bili)'");
    assert_eq!(
        only_fit(&scratch, "response = 'log(bili)'\nbelow = 'bili < 0'"),
        normal
    );
    assert_alike(
        &only_fit(&scratch, "response = 'log(bili)'\nfamily = 't'\ndf = 1e6"),
        &normal,
        0.02,
    );
    // A value that is known only to lie below a far limit says nothing.
    let unsaid = "response = 'ifelse(day > 3000, 40, log(bili))'\nbelow = 'day > 3000'";
    let early = "response = 'log(bili)'\nwhere = 'day <= 3000'";
    let (censored, without) = (only_fit(&scratch, unsaid), only_fit(&scratch, early));
    assert_alike(&censored, &without, 0.01);
    assert_eq!(censored["measurements"], 1945);
}

#[test]
fn a_visit_without_a_result_stays_missing_beside_censored_ones() {
    let scratch = Scratch::pbc();
    let text = |row: &Row| match &row["chol"][..] {
        "" => "",
        _ if cell(row, "chol") < 200.0 => "<LLOQ",
        _ if cell(row, "chol") < 300.0 => "",
        _ => "high",
    };
    scratch.add_column("long.csv", "text", |row| text(row).into());
    let flagged = only_fit(
        &scratch,
        "response = \"log(ifelse(text == '<LLOQ', 200, chol))\"\nbelow = \"text == '<LLOQ'\"",
    );
    assert_eq!(flagged["measurements"], 1124);
    assert_eq!(
        flagged,
        only_fit(
            &scratch,
            "response = 'log(max(chol, 200))'\nbelow = 'chol < 200'"
        )
    );
}

#[test]
fn two_ordinal_levels_give_the_binary_fit_however_they_are_coded() {
    let scratch = Scratch::pbc();
    let binary = only_fit(&scratch, SIGN);
    let ordinal = only_fit(&scratch, &SIGN.replace("binary", "ordinal"));
    assert_alike(&ordinal, &binary, 0.01);
    assert_near(
        estimate(&ordinal, "longitudinal", "threshold_1"),
        -estimate(&binary, "longitudinal", "Intercept"),
        0.002,
    );
    for (column, words) in [("flag", ["N", "Yes"]), ("liver", ["normal", "Enlarged"])] {
        scratch.add_column("long.csv", column, |row| {
            row["hepato"]
                .parse()
                .map_or("", |code: usize| words[code])
                .into()
        });
    }
    for response in [
        "'flag'",
        "'hepato + 1'",
        "'liver'\nlevels = ['Normal', 'Enlarged']",
        "\"liver == 'Enlarged'\"",
    ] {
        let coded = only_fit(&scratch, &SIGN.replace("'hepato'", response));
        assert_eq!(coded["parameters"], binary["parameters"], "{response}");
    }
}

#[test]
fn a_marker_turned_upside_down_gives_the_same_fit() {
    let scratch = Scratch::pbc();
    let pairs = [
        (GRADE, GRADE.to_owned() + "\nlevels = [1, 0.5, 0]"),
        (
            CENSORED,
            CENSORED.replace("'log", "'-log").replace("below", "above"),
        ),
    ];
    for (keys, turned) in pairs {
        let [one, other] = [keys, &turned].map(|keys| only_fit(&scratch, keys));
        assert_near(
            statistic(&one, "loglik"),
            statistic(&other, "loglik"),
            0.005,
        );
        assert_near(
            estimate(&one, "association", "beta"),
            -estimate(&other, "association", "beta"),
            0.001,
        );
    }
}

/// A trial of one marker, y, with these keys in `[response.y]` and these lines in `[truth]`.
fn trial(response: &str, truth: &str) -> String {
    format!(
        "subjects = 300\nvisits.times = [0, 1, 2, 3, 4]\ncensoring.end = 5\n[response.y]\n{response}\n\
         [model]\nname = 'm'\nbaseline = 'piecewise'\nknots = []\nmarker = [{{name = 'y'}}]\n\
         [truth]\n'longitudinal.time' = 0.1\nomega_0_0 = 1\nomega_1_0 = 0\nomega_1_1 = 0.05\nlog_lambda_1 = -2.5\nvalue = 0.6\n{truth}"
    )
}

fn of_trial(keys: &str) -> String {
    format!(
        "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\n\
         [[marker]]\nname = 'y'\nfile = 'long.csv'\ntime = 'time'\nresponse = 'y'\n{keys}\n{ONE_FIT}"
    )
}

#[test]
fn a_small_dispersion_tends_to_the_poisson_fit() {
    let scratch = Scratch::pbc();
    let gap = |dispersion: f64| {
        let truth = format!("'longitudinal.Intercept' = 3\ndispersion = {dispersion}");
        scratch.simulate(
            &trial("family = 'negative-binomial'", &truth).replace("-2.5", "-4"),
            1,
        );
        let [poisson, binomial] = ["poisson", "negative-binomial"].map(|family| {
            fits(&scratch.results(&of_trial(&format!("family = '{family}'"))))[0].clone()
        });
        assert_near(
            estimate(&binomial, "covariance", "dispersion"),
            dispersion,
            0.5 * dispersion,
        );
        let links = [&poisson, &binomial].map(|fit| estimate(fit, "association", "beta"));
        (
            statistic(&binomial, "loglik") - statistic(&poisson, "loglik"),
            (links[0] - links[1]).abs(),
        )
    };
    let (large, small) = (gap(0.2), gap(0.002));
    assert!(
        large.0 > 1000.0 && (0.0..30.0).contains(&small.0) && small.1 < 0.002,
        "{large:?} and {small:?}"
    );
}

#[test]
fn each_family_recovers_what_it_simulates() {
    let scratch = Scratch::pbc();
    let intercept = "'longitudinal.Intercept' = 0.5\n";
    let cases = [
        (
            "family = 'binary'",
            intercept.to_owned(),
            "family = 'binary'",
        ),
        (
            "family = 'ordinal'\nlevels = [1, 2, 5]",
            "'longitudinal.threshold_1' = -1\n'longitudinal.threshold_2' = 1".into(),
            "family = 'ordinal'",
        ),
        ("family = 'poisson'", intercept.into(), "family = 'poisson'"),
        (
            "family = 't'\ndf = 3",
            format!("{intercept}sigma = 0.4"),
            "family = 't'\ndf = 3",
        ),
        (
            "below = 0\nabove = 2",
            format!("{intercept}sigma = 0.4"),
            "below = 'y_below'\nabove = 'y_above'",
        ),
    ];
    for (response, truth, keys) in cases {
        scratch.simulate(&trial(response, &truth), 2);
        let results = scratch.results(&of_trial(keys));
        for (part, term, truth) in [
            ("association", "beta", 0.6),
            ("covariance", "omega_0_0", 1.0),
            ("longitudinal", "time", 0.1),
        ] {
            let found = parameter(&fits(&results)[0], part, term);
            assert_near(
                number(&found["estimate"]),
                truth,
                3.0 * number(&found["se"]),
            );
        }
    }
}

#[test]
fn every_stage_and_the_reports_take_each_family() {
    let scratch = Scratch::pbc();
    let stages = "[ranking]\nnull_replicates = 2\nbootstrap = 2\n[treatment]\narm = 'trt'\ntimes = [5]\n\
        [diagnostics]\nimputations = 2\nvisits = [0, 3, 6, 9]\naccuracy = [{ landmark = 2, horizon = 6 }]\n";
    let cases = [
        (SIGN, "the log odds of hepato"),
        (GRADE, "proportional odds model of the levels 0, 0.5 and 1"),
        (CENSORED, "are below their limit"),
        (COUNT, "the log mean of platelet"),
    ];
    scratch.write(
        "visits.csv",
        "id,day,hepato,edema,bili,platelet,albumin\nA,0,0,0,0.5,300,4\nB,0,1,1,9,60,4\n",
    );
    scratch.write("new.csv", "id,trt,age\nA,1,50\nB,1,50\n");
    for (keys, words) in cases {
        scratch.write("job.toml", job(keys, &[ONE_FIT, stages].concat()));
        scratch
            .call(&["run", "job.toml", "--out", "out", "--formats", "html"])
            .ok();
        let marker = &scratch.json("out/results.json")["ranking"]["markers"][0];
        assert!(
            marker["null_delta_aic"]
                .as_array()
                .unwrap()
                .iter()
                .all(|gain| number(gain) < 8.0)
                && marker["null_failed"] == 0
                && marker["bootstrap_failed"] == 0,
            "{keys}"
        );
        assert!(number(&marker["in_sample"]["auc"]) > 0.6, "{keys}");
        assert!(
            text_of(&scratch.read("out/report.html")).contains(words),
            "{keys}"
        );
        // At the first visit nobody has dropped out, so the marginal residuals are standard normal.
        let residuals = rows(&scratch.read("out/diagnostics/y-SPM1L-LBSQP-3/residuals_long.csv"));
        let first = || {
            residuals
                .iter()
                .filter(|row| cell(row, "time") == 0.0)
                .map(|row| cell(row, "std_marginal"))
        };
        assert_near(mean(first()), 0.0, 0.25);
        assert_near(mean(first().map(|residual| residual * residual)), 1.0, 0.3);
        let flags = "predict out --fit y-SPM1L-LBSQP-3 --long visits.csv --surv new.csv --times 5";
        let predicted = rows(&scratch.call(&Vec::from_iter(flags.split(' '))).ok().out);
        assert!(
            cell(&predicted[0], "mean") > cell(&predicted[1], "mean") + 0.1,
            "{keys}"
        );
    }
}

#[test]
fn a_value_that_its_family_cannot_have_is_named() {
    let scratch = Scratch::pbc();
    scratch.set("long.csv", 5, "hepato", "2");
    scratch.set("long.csv", 6, "platelet", "2.5");
    scratch.set("long.csv", 7, "ast", "<5");
    let cases: [(&str, &[&str]); 9] = [
        (
            SIGN,
            &["row 5, column hepato", "a third level of a binary marker"],
        ),
        (
            COUNT,
            &[
                "row 6, column platelet",
                "2.5, but a count is a whole number",
            ],
        ),
        (
            "response = 'ast'",
            &["row 7, column ast", "set below = \"ast == '<5'\""],
        ),
        (
            "response = 'bili'\nbelow = 'day == 0'\nabove = 'bili > 14'",
            &["row 2", "both below and above"],
        ),
        (
            "response = 'chol'\nbelow = 'bili > 20'",
            &["row 3, column chol", "censored, but chol is missing"],
        ),
        (
            "response = 'sex'\nfamily = 'ordinal'",
            &["column sex", "in the key levels"],
        ),
        (
            "response = 'edema'\nfamily = 'ordinal'\nlevels = [0, 1]",
            &["column edema", "\"0.5\" is not among the levels"],
        ),
        (
            "response = 'bili'\nfamily = 't'\nbelow = 'bili < 1'",
            &["belong to the normal family"],
        ),
        ("response = 'bili'\noffset = 'age'", &["offset belongs to"]),
    ];
    for (keys, words) in cases {
        scratch.run(&job(keys, ONE_FIT)).says(2, words);
    }
}

#[test]
fn a_marker_that_says_nothing_fails_with_its_cause() {
    let scratch = Scratch::pbc();
    let cases = [
        ("response = 'bili'\nbelow = 'bili > 0'", "always censored"),
        (
            "response = 'age > 50'\nfamily = 'binary'",
            "constant within every subject",
        ),
        (
            "response = 'id < 3 and day == 0'\nfamily = 'binary'",
            "one value in all but 2 of its 1945",
        ),
        (
            "response = 'stage'\nfamily = 'negative-binomial'",
            "Use family = \"poisson\"",
        ),
    ];
    for (keys, cause) in cases {
        scratch.run(&job(keys, ONE_FIT)).says(1, &[cause]);
    }
}

#[test]
fn independent_markers_add_up() {
    let scratch = Scratch::pbc();
    let gain = |markers: &[&str], keys: &str| {
        let rest = model("m", &format!("baseline = 'weibull'\n{keys}"), markers);
        let results = scratch.results(&[DATA, BILIRUBIN, ALBUMIN, &rest].concat());
        let fit = &fits(&results)[0];
        let omegas = fit["parameters"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|own| own["term"].as_str().unwrap().starts_with("omega"));
        (statistic(fit, "delta_aic"), omegas.count())
    };
    // A marker that is independent of the other and has no link says nothing about survival.
    let (alone, beside) = (
        gain(&[""], ""),
        gain(&["", "link = 'none'"], "covariance = 'by-marker'"),
    );
    assert_near(alone.0, beside.0, 0.01);
    assert_eq!(
        [beside.1, gain(&["", ""], "covariance = 'diagonal'").1],
        [6, 4]
    );
}

#[test]
fn three_signs_with_random_slopes_give_their_separate_fits() {
    let scratch = Scratch::pbc();
    let signs = [("a", "hepato"), ("b", "spiders"), ("c", "edema > 0")];
    let fit_of = |signs: &[(&str, &str)]| {
        let mut job = DATA.replace("[longitudinal]", "where = 'id <= 100'\n[longitudinal]");
        let mut model =
            "[[model]]\nname = 'm'\nbaseline = 'weibull'\ncovariance = 'diagonal'\n".to_owned();
        for (name, response) in signs {
            job += &format!(
                "[[marker]]\nname = '{name}'\nresponse = '{response}'\nfamily = 'binary'\n"
            );
            model += &format!("[[model.marker]]\nname = '{name}'\nlink = 'none'\n");
        }
        fits(&scratch.results(&(job + &model)))[0].clone()
    };
    // Two dimensions take the tensor rule, and six take Sobol points.
    let (separate, together) = (signs.map(|sign| fit_of(&[sign])), fit_of(&signs));
    let total: f64 = separate.iter().map(|fit| statistic(fit, "aic_long")).sum();
    assert_near(statistic(&together, "aic_long"), total, 0.06);
    for (place, alone) in separate.iter().enumerate() {
        for effect in 0..2 {
            let want = parameter(alone, "covariance", &format!("omega_{effect}_{effect}"));
            let term = format!("omega_{0}_{0}", 2 * place + effect);
            let got = estimate(&together, "covariance", &term);
            assert_near(got, number(&want["estimate"]), 0.1 * number(&want["se"]));
        }
    }
}

#[test]
fn a_subject_may_lack_a_marker() {
    let scratch = Scratch::pbc();
    let rest = "[diagnostics]\nimputations = 2\nvisits = [0, 3, 6]\n[treatment]\narm = 'trt'\ntimes = [5]\n";
    let of_job = |albumin: &str, keys: &str| {
        let own = model(
            "m",
            &format!("baseline = 'weibull'\n{keys}"),
            &["", "fixed = 'time + age'"],
        );
        scratch
            .report(
                &[
                    DATA,
                    BILIRUBIN,
                    "[[marker]]\nname = 'albumin'\n",
                    albumin,
                    "\n",
                    &own,
                    rest,
                ]
                .concat(),
            )
            .ok();
        fits(&scratch.json("out/results.json"))[0].clone()
    };
    let some = "response = 'albumin'\nwhere = 'id > 100'";
    let lacking = of_job(some, "subjects = 'any'");
    // Values that are known only to lie below a far limit say as little as none.
    let unsaid = of_job(
        "response = 'ifelse(id > 100, albumin, 12)'\nbelow = 'id <= 100'",
        "",
    );
    assert_eq!(
        [&lacking["subjects"], &of_job(some, "")["subjects"]],
        [312, 212]
    );
    for key in ["loglik", "delta_aic"] {
        assert_near(statistic(&lacking, key), statistic(&unsaid, key), 0.02);
    }
}

#[test]
fn too_large_an_omega_is_refused_at_once() {
    let markers = String::from_iter(
        (0..18).map(|k| format!("[[marker]]\nname = 'y{k}'\nresponse = 'bili + {k} * albumin'\n")),
    );
    let members = String::from_iter((0..18).map(|k| format!("{{name = 'y{k}'}},")));
    let job =
        format!("{DATA}{markers}[[model]]\nname = 'm'\nbaseline = 'cox'\nmarker = [{members}]");
    Scratch::pbc()
        .run(&job)
        .says(2, &["Ω has 666 elements", "covariance = \"by-marker\""]);
}

#[test]
fn init_proposes_families_and_finds_limits() {
    let scratch = Scratch::with("oncology");
    scratch.add_column("long.csv", "dna", |row| {
        if row["bloq"] == "Y" {
            "<0.5"
        } else {
            &row["ctdna"]
        }
        .into()
    });
    scratch.add_column("long.csv", "coded", |row| {
        if row["bloq"] == "Y" {
            "<LLOQ"
        } else {
            &row["ctdna"]
        }
        .into()
    });
    scratch.add_column("long.csv", "size", |row| {
        if cell(row, "tumour") > 50.0 {
            "large"
        } else {
            "small"
        }
        .into()
    });
    let job = scratch.call(&["init", "long.csv", "surv.csv"]).ok().out;
    for words in [
        "response = \"bloq\"\nfamily = \"binary\"",
        "\"size\" is left out: it holds words",
        "response = \"ifelse(dna == '<0.5', 0.5, dna)\"\nbelow = \"dna == '<0.5'\"\n",
        "below = \"coded == '<LLOQ'\"   # the limit in response is a guess",
        "response = \"cells\"\nfamily = \"negative-binomial\"",
        "below = \"ctdna <= 0.5\"",
    ] {
        assert!(job.contains(words), "{words}: {job}");
    }
    scratch.write("job.toml", job);
    assert!(
        scratch
            .call(&["check", "job.toml"])
            .ok()
            .out
            .contains("(censored below): 400 of 400")
    );
}

#[test]
fn the_examples_run() {
    for (example, job, best) in [
        ("pbc", "signs.toml", "bilirubin"),
        ("oncology", "blood.toml", "ctdna"),
    ] {
        let scratch = Scratch::with(example);
        scratch
            .call(&["run", job, "--out", "out", "--formats", "none"])
            .ok();
        assert_eq!(ranked_names(&scratch.json("out/results.json"))[0], best);
    }
}

/// Without links, and with a diagonal Ω, the integral in six dimensions is a product of three in
/// two dimensions. A plain grid takes those at the fit's own estimates.
#[test]
fn several_signs_with_slopes_agree_with_a_plain_grid() {
    use rand::{RngExt, SeedableRng};
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut surv = String::from("id,futime,status,trt,age\n");
    let mut long = String::from("id,day,s0,s1,s2\n");
    let mut courses = Vec::new();
    for id in 0..80 {
        let days = rng.random_range(500..1100);
        surv += &format!(
            "{id},{days},{},{},{}\n",
            2 * (id % 3).min(1),
            id % 2,
            40 + id % 23
        );
        let lines = [0; 3].map(|_| (rng.random_range(-4.0..3.0), rng.random_range(-2.5..2.5)));
        let mut visits = Vec::new();
        for day in (0..days).step_by(90) {
            let time = f64::from(day) / 365.25;
            let chance = |(a, b): (f64, f64)| 1.0 / (1.0 + (-a - b * time).exp());
            let signs = lines.map(|line| u8::from(rng.random_bool(chance(line))));
            long += &format!("{id},{day},{},{},{}\n", signs[0], signs[1], signs[2]);
            visits.push((time, signs));
        }
        courses.push(visits);
    }
    let scratch = Scratch::pbc();
    scratch.write("surv.csv", surv);
    scratch.write("long.csv", long);
    let each =
        |text: &str| String::from_iter(["s0", "s1", "s2"].map(|name| text.replace('?', name)));
    let job = [
        DATA,
        &each("[[marker]]\nname = '?'\nresponse = '?'\nfamily = 'binary'\n"),
        "[[model]]\nname = 'm'\nbaseline = 'weibull'\ncovariance = 'diagonal'\n",
        &each("[[model.marker]]\nname = '?'\nlink = 'none'\n"),
    ];
    let results = scratch.results(&job.concat());
    let fit = &fits(&results)[0];
    assert_eq!(fit["dimensions"], 6);

    // The rows are each marker's intercept and slope, and then their six variances.
    let estimate = |row: usize| number(&fit["parameters"][row]["estimate"]);
    let nodes = Vec::from_iter((-70..=70).map(|step| f64::from(step) / 10.0));
    let weight = |z: f64| 0.1 * (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt();
    let mut on_grid = 0.0;
    for (visits, k) in courses
        .iter()
        .flat_map(|visits| (0..3).map(move |k| (visits, k)))
    {
        let at = |row: usize, z: f64| estimate(row) + z * estimate(6 + row).sqrt();
        let mut integral = 0.0;
        for (&x, &y) in nodes.iter().flat_map(|x| nodes.iter().map(move |y| (x, y))) {
            let (a, b) = (at(2 * k, x), at(2 * k + 1, y));
            let chance = |(time, signs): &(f64, [u8; 3])| {
                let sign = 2.0 * f64::from(signs[k]) - 1.0;
                1.0 / (1.0 + (-sign * (a + b * time)).exp())
            };
            integral += weight(x) * weight(y) * visits.iter().map(chance).product::<f64>();
        }
        on_grid += integral.ln();
    }
    // Survival alone has two covariates and the two Weibull parameters.
    let survival = 4.0 - 0.5 * statistic(fit, "aic_surv0");
    assert!(number(&fit["integration_error"]) < 0.005);
    assert_near(statistic(fit, "loglik"), on_grid + survival, 0.005);
    assert_near(12.0 - 0.5 * statistic(fit, "aic_long"), on_grid, 0.005);
}
