//! The quantities of a marker as the endpoint, against their definitions.

use crate::support::*;

fn effects(scratch: &Scratch, file: &str) -> impl Fn(&str, &str, &str) -> f64 + use<> {
    let all = rows(&scratch.read(&format!("out/{file}.csv")));
    move |quantity, arm, column| {
        cell(
            row_with(&all, &[("quantity", quantity), ("arm", arm)]),
            column,
        )
    }
}

fn with_marker_keys(keys: &str) -> String {
    SYMPTOMS.replace("response = 'AVAL'", keys)
}

/// With a straight course and a constant baseline, S(t | b) has a closed form. The midpoint rule
/// over the two effects then gives the survivors' mean and the share who improve.
#[test]
fn the_survivors_mean_and_the_share_who_improve_agree_with_a_plain_grid() {
    let scratch = Scratch::with("symptoms");
    for important in [-5.0, 12.0] {
        let results = scratch.results(&with_marker_keys(&format!(
            "response = 'AVAL'\nimportant_change = {important}"
        )));
        let (fit, effect) = (&fits(&results)[0], effects(&scratch, "treatment"));
        let of = |part: &str, term: &str| number(&parameter(fit, part, term)["estimate"]);
        let [v0, v01, v1] =
            ["omega_0_0", "omega_1_0", "omega_1_1"].map(|term| of("covariance", term));
        let slope = of("longitudinal", "time") + of("longitudinal", "time:TRT01P[Drug]");
        let (link, log_rate) = (
            of("association", "value"),
            of("baseline", "log_lambda_1") + of("survival", "TRT01P[Drug]"),
        );
        // A cell of the slope ends at the important change.
        let edge = (important / 6.0 - slope) / v1.sqrt();
        let nodes = |from: f64| (-400..400).map(move |k| from + (f64::from(k) + 0.5) / 50.0);
        let (mut alive, mut total, mut improved) = (0.0, 0.0, 0.0);
        for u in nodes(edge) {
            for v in nodes(0.0) {
                let rise = slope + v1.sqrt() * u;
                let level = of("longitudinal", "Intercept")
                    + v01 / v1.sqrt() * u
                    + (v0 - v01 * v01 / v1).sqrt() * v;
                let hazard =
                    (log_rate + link * level).exp() * (6.0 * link * rise).exp_m1() / (link * rise);
                let weight =
                    (-hazard - 0.5 * (u * u + v * v)).exp() / (std::f64::consts::TAU * 2500.0);
                alive += weight;
                total += weight * (level + 6.0 * rise);
                improved += weight * f64::from(6.0 * rise / important >= 1.0);
            }
        }
        assert_near(
            effect("marker_alive", "Drug", "estimate"),
            total / alive,
            0.005,
        );
        assert_near(effect("improved", "Drug", "estimate"), improved, 1e-4);
        let gap = improved - effect("improved", "Placebo", "estimate");
        assert_near(effect("improved_difference", "Drug", "estimate"), gap, 1e-4);
        assert!((0.01..0.04).contains(&effect("improved", "Drug", "se")));
    }
}

#[test]
fn the_change_and_the_average_follow_from_the_coefficients() {
    let scratch = Scratch::with("symptoms");
    let bent = SYMPTOMS.replace(
        "time + time:TRT01P",
        "time + TRT01P + I(min(time, 2)):TRT01P",
    );
    let results = scratch.results(&bent);
    let (fit, effect) = (&fits(&results)[0], effects(&scratch, "treatment"));
    let terms = fit["parameters"].as_array().unwrap();
    let [slope, shift, placebo, drug] = [1, 2, 3, 4].map(|place| number(&terms[place]["estimate"]));
    assert_near(
        effect("marker_change", "Drug", "estimate"),
        6.0 * slope + 2.0 * drug,
        1e-9,
    );
    assert_near(
        effect("marker_change_difference", "Drug", "estimate"),
        2.0 * (drug - placebo),
        1e-9,
    );
    // The area under min(u, 2) up to 6 is 10.
    assert_near(
        effect("marker_average_difference", "Drug", "estimate"),
        shift + (drug - placebo) * 10.0 / 6.0,
        1e-9,
    );
}

#[test]
fn a_response_that_is_a_change_is_not_differenced_again() {
    let scratch = Scratch::with("symptoms");
    let change = with_marker_keys("response = 'AVAL - BASE'")
        .replace("'FATIGUE'", "'FATIGUE' and AVISITN > 0");
    scratch.run(&change).ok();
    let effect = effects(&scratch, "treatment");
    assert_eq!(
        effect("marker_change", "Drug", "estimate"),
        effect("marker_mean", "Drug", "estimate")
    );
    scratch
        .run(&change.replace("[[model]]", "is_change = false\n[[model]]"))
        .ok();
    assert_ne!(
        effects(&scratch, "treatment")("marker_change", "Drug", "estimate"),
        effect("marker_mean", "Drug", "estimate")
    );
}

#[test]
fn the_ratio_of_geometric_means_does_not_depend_on_the_base() {
    let scratch = Scratch::with("symptoms");
    scratch
        .report(&with_marker_keys("response = 'log(AVAL + 20)'"))
        .ok();
    assert!(
        text_of(&scratch.read("out/report.html")).contains("Geometric mean of Fatigue + 20 by arm")
    );
    let natural = effects(&scratch, "treatment");
    scratch
        .run(&with_marker_keys("response = 'log10(AVAL + 20)'"))
        .ok();
    for column in ["estimate", "lower", "upper"] {
        let ratio = natural("marker_difference", "Drug", column).exp();
        assert_near(natural("marker_ratio", "Drug", column), ratio, 1e-12);
        assert_near(
            effects(&scratch, "treatment")("marker_ratio", "Drug", column),
            ratio,
            1e-5,
        );
    }
    scratch.run(SYMPTOMS).ok();
    assert!(!scratch.read("out/treatment.csv").contains("marker_ratio"));
}

#[test]
fn the_mixed_comparator_is_the_model_without_its_link() {
    let scratch = Scratch::with("symptoms");
    scratch.run(SYMPTOMS).ok();
    let mixed = effects(&scratch, "mixed");
    scratch
        .run(&SYMPTOMS.replace("[treatment]", "link = 'none'\n[treatment]"))
        .ok();
    let unlinked = effects(&scratch, "treatment");
    for column in ["estimate", "se"] {
        assert_near(
            mixed("marker_difference", "Drug", column),
            unlinked("marker_difference", "Drug", column),
            1e-6,
        );
    }
    assert_near(
        unlinked("marker_alive", "Drug", "estimate"),
        unlinked("marker_mean", "Drug", "estimate"),
        0.005,
    );
}

#[test]
fn completion_counts_every_subject_at_each_named_visit() {
    let scratch = Scratch::with("symptoms");
    let results = scratch.results(SYMPTOMS);
    let visits = results["treatment"]["fits"][0]["plots"]["markers"][0]["observed"]
        .as_array()
        .unwrap();
    let measured = rows(&scratch.read("adqs.csv"));
    assert_eq!(visits.len(), 8);
    for visit in visits {
        let is_done = |row: &&Row| row["PARAMCD"] == "FATIGUE" && visit["name"] == row["AVISIT"];
        let done = [0, 1].map(|arm| number(&visit["subjects"][arm]));
        assert_eq!(
            done[0] + done[1],
            measured.iter().filter(is_done).count() as f64
        );
        for (arm, done) in done.into_iter().enumerate() {
            let others =
                ["missed", "with_event", "gone"].map(|key| number(&visit["completion"][arm][key]));
            assert_eq!(done + others.iter().sum::<f64>(), 160.0);
        }
    }
}

#[test]
fn alpha_sets_the_level_of_every_interval() {
    let scratch = Scratch::pbc();
    scratch
        .report(&format!("alpha = 0.2\n{}", every_stage()))
        .ok();
    let (report, wide) = (
        text_of(&scratch.read("out/report.html")),
        scratch.json("out/results.json"),
    );
    assert!(!report.contains("95% ") && !report.contains("95%\u{a0}") && report.contains("80% CI"));
    let usual = scratch.results(&one_fit());
    let margin = |results: &serde_json::Value| {
        let ratio = &results["data"]["cohorts"][0]["comparison"]["hazard_ratios"][0];
        number(&ratio["log_upper"]) - number(&ratio["log"])
    };
    assert_near(margin(&wide) / margin(&usual), 1.281552 / 1.959964, 1e-6);
    scratch
        .run(&format!("alpha = 0.95\n{}", one_fit()))
        .says(2, &["alpha is 0.95", "0.05"]);
}
