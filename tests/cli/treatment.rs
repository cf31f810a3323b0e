//! `[treatment]`, on the simulated oncology trial.

use crate::support::*;
use serde_json::Value;

const TRIAL: &str = "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'months'\nevent = 'event'\ncovariates = 'arm + ecog'\n\
[[marker]]\nname = 'tumour'\nfile = 'long.csv'\ntime = 'time'\nresponse = 'log(tumour)'\n";
const TREATMENT: &str = "[treatment]\narm = 'arm'\ntimes = [9, 18]\n";
const GRID: &str = "[grid]\nmodel = 'SPM1L'\npartition = 'ESQP'\nnpieces = 3\n";
const BY_ARM: &str = "fixed = 'time + time:arm'";

fn tumour_model(name: &str, keys: &str, marker: &str) -> String {
    format!("[[model]]\nname = '{name}'\n{keys}\n[[model.marker]]\nname = 'tumour'\n{marker}\n")
}

struct Run {
    results: Value,
    rows: Vec<Row>,
}

impl Run {
    #[track_caller]
    fn new(scratch: &Scratch, job: &str) -> Self {
        Self {
            results: scratch.results(job),
            rows: rows(&scratch.read("out/treatment.csv")),
        }
    }

    #[track_caller]
    fn of_models(models: &[String]) -> Self {
        Self::new(
            &Scratch::with("oncology"),
            &[TRIAL, &models.concat(), TREATMENT].concat(),
        )
    }

    #[track_caller]
    fn row(&self, fit: &str, quantity: &str, arm: &str, time: &str) -> &Row {
        let is_wanted = |row: &&Row| {
            [&row["fit"], &row["quantity"], &row["arm"], &row["time"]] == [fit, quantity, arm, time]
        };
        self.rows.iter().find(is_wanted).unwrap()
    }

    /// The drug's, at month 18.
    #[track_caller]
    fn drug(&self, fit: &str, quantity: &str, column: &str) -> f64 {
        cell(self.row(fit, quantity, "Drug", "18"), column)
    }

    #[track_caller]
    fn parameter(&self, fit: &str, part: &str, term: &str, field: &str) -> f64 {
        let fit = fits(&self.results)
            .iter()
            .find(|own| own["id"] == fit)
            .unwrap();
        number(&parameter(fit, part, term)[field])
    }

    fn of_fit(&self, fit: &str) -> Vec<&Row> {
        self.rows.iter().filter(|row| row["fit"] == fit).collect()
    }
}

/// Row by row, to a share of the standard error.
#[track_caller]
fn assert_alike(a: &[&Row], b: &[&Row], share: f64) {
    assert!(!a.is_empty() && a.len() == b.len());
    for (a, b) in a.iter().zip(b).filter(|(a, _)| !a["estimate"].is_empty()) {
        for column in ["estimate", "se"] {
            assert_near(
                cell(a, column),
                cell(b, column),
                share * cell(a, "se") + 1e-12,
            );
        }
    }
}

#[test]
fn the_log_hazard_ratios_follow_from_the_coefficients_with_every_baseline() {
    let baselines = [
        "'piecewise'\nknots = [9]",
        "'weibull'",
        "'spline'\nknots = [9]",
        "'cox'",
    ];
    let names = ["piecewise", "weibull", "spline", "cox"];
    let models = names
        .iter()
        .zip(baselines)
        .map(|(name, keys)| tumour_model(name, &format!("baseline = {keys}"), BY_ARM));
    let run = Run::of_models(&Vec::from_iter(models));
    for (place, fit) in names.into_iter().enumerate() {
        let estimate = |quantity: &str| run.drug(fit, quantity, "estimate");
        let shift = 18.0 * run.parameter(fit, "longitudinal", "time:arm[Drug]", "estimate");
        let direct = |field: &str| run.parameter(fit, "survival", "arm[Drug]", field);
        assert_near(estimate("marker_difference"), shift, 1e-9);
        assert_near(
            estimate("log_hr_indirect"),
            shift * run.parameter(fit, "association", "value", "estimate"),
            1e-9,
        );
        for field in ["estimate", "se", "lower", "upper", "p"] {
            assert_near(run.drug(fit, "log_hr_direct", field), direct(field), 1e-5);
        }
        assert_near(
            estimate("log_hr_total"),
            estimate("log_hr_direct") + estimate("log_hr_indirect"),
            1e-9,
        );
        assert_near(
            estimate("rmst_difference"),
            estimate("rmst_direct") + estimate("rmst_indirect"),
            1e-9,
        );
        assert_near(
            estimate("share_mediated"),
            estimate("rmst_indirect") / estimate("rmst_difference"),
            1e-9,
        );
        let alone = &run.results["treatment"]["fits"][place]["survival_alone"][0];
        for field in ["estimate", "se", "lower"] {
            assert_near(
                number(&alone[field]),
                number(&fits(&run.results)[place]["survival_alone"][0][field]),
                1e-5,
            );
        }
        // The baselines describe one trial.
        assert_near(
            estimate("rmst_difference"),
            run.drug("cox", "rmst_difference", "estimate"),
            0.1,
        );
    }
}

/// With no link and a constant baseline, S = exp(−λt), RMST = (1 − S)/λ, and log λ has the variance 1/events.
#[test]
fn exponential_survival_has_its_closed_form() {
    let keys = "baseline = 'piecewise'\nknots = []\ncovariates = 'arm'";
    let run = Run::of_models(&[tumour_model("m", keys, "link = 'none'")]);
    let subjects = rows(&Scratch::with("oncology").read("surv.csv"));
    let total = |column: &str| {
        subjects
            .iter()
            .filter(|row| row["arm"] == "Drug")
            .map(|row| cell(row, column))
            .sum::<f64>()
    };
    let rate = total("event") / total("months");
    let survival = (-18.0 * rate).exp();
    assert_near(run.drug("m", "survival", "estimate"), survival, 1e-6);
    assert_near(
        run.drug("m", "survival", "se"),
        survival * 18.0 * rate / total("event").sqrt(),
        1e-5,
    );
    assert_near(
        run.drug("m", "rmst", "estimate"),
        (1.0 - survival) / rate,
        1e-5,
    );
    assert_eq!(run.drug("m", "rmst_indirect", "estimate"), 0.0);
}

/// With a Cox baseline for each arm and nothing else, H = Σ d/n and its variance is Σ d/n².
#[test]
fn a_cox_baseline_alone_gives_nelson_and_aalens_estimate_and_error() {
    let keys = "baseline = 'cox'\ncovariates = '1'\nstrata = 'arm'";
    let run = Run::of_models(&[tumour_model("m", keys, "link = 'none'")]);
    let mut subjects = rows(&Scratch::with("oncology").read("surv.csv"));
    subjects.retain(|row| row["arm"] == "Drug");
    subjects.sort_by(|a, b| cell(a, "months").total_cmp(&cell(b, "months")));
    let (mut hazard, mut variance, mut area, mut since) = (0.0_f64, 0.0_f64, 0.0, 0.0);
    for row in subjects
        .iter()
        .filter(|row| row["event"] == "1" && cell(row, "months") <= 18.0)
    {
        let time = cell(row, "months");
        let at_risk = subjects
            .iter()
            .filter(|other| cell(other, "months") >= time)
            .count() as f64;
        area += (time - since) * (-hazard).exp();
        (hazard, variance, since) = (hazard + 1.0 / at_risk, variance + at_risk.powi(-2), time);
    }
    area += (18.0 - since) * (-hazard).exp();
    assert_near(run.drug("m", "survival", "estimate"), (-hazard).exp(), 1e-9);
    assert_near(
        run.drug("m", "survival", "se"),
        (-hazard).exp() * variance.sqrt(),
        1e-5,
    );
    assert_near(run.drug("m", "rmst", "estimate"), area, 1e-3);
    assert_eq!(run.row("m", "log_hr_total", "Drug", "18")["estimate"], "");
}

/// Without links, a Weibull law is both proportional and accelerated.
#[test]
fn an_accelerated_model_gives_the_hazard_ratios_of_the_same_proportional_one() {
    let unlinked = format!("{BY_ARM}\nlink = 'none'");
    let run = Run::of_models(&[
        tumour_model("ph", "baseline = 'weibull'", &unlinked),
        tumour_model("aft", "baseline = 'weibull-aft'", &unlinked),
    ]);
    assert_alike(&run.of_fit("ph"), &run.of_fit("aft"), 2e-3);
}

#[test]
fn the_way_in_which_the_arm_is_written_changes_nothing() {
    let scratch = Scratch::with("oncology");
    scratch.add_column("surv.csv", "dose", |row| {
        if row["arm"] == "Drug" { "20" } else { "0" }.into()
    });
    let keys =
        |covariates: &str| format!("baseline = 'weibull'\ncovariates = \"{covariates} + ecog\"");
    let models = [
        tumour_model("factor", &keys("arm"), BY_ARM),
        tumour_model(
            "other",
            &keys("I(arm == 'Control')"),
            "fixed = 'time + time:dose'",
        ),
    ];
    let run = Run::new(&scratch, &[TRIAL, &models.concat(), TREATMENT].concat());
    assert_alike(&run.of_fit("factor"), &run.of_fit("other"), 2e-3);
}

#[test]
fn three_arms_are_each_set_against_the_jobs_reference() {
    let scratch = Scratch::with("oncology");
    scratch.add_column("surv.csv", "group", |row| {
        match (&row["arm"][..], cell(row, "id") as usize % 4) {
            ("Control", _) => "Placebo".into(),
            (_, 0 | 1) => "High".into(),
            _ => "Low".into(),
        }
    });
    let trial = TRIAL.replace(
        "'arm + ecog'",
        "'group + ecog'\nreference = { group = 'Placebo' }",
    );
    let job = [
        &trial,
        &GRID.replace("SPM1L", "SPM1Q"),
        "[treatment]\narm = 'group'\ntimes = [18]",
    ]
    .concat();
    scratch.report(&job).ok();
    let run = Run::new(&scratch, &job);
    let fit = "tumour-treatment";
    let mut contrasts = run.of_fit(fit);
    contrasts.retain(|row| row["quantity"] == "marker_difference");
    assert_eq!(
        Vec::from_iter(contrasts.iter().map(|row| &row["arm"])),
        ["High", "Low"]
    );
    let term = |power: &str| {
        run.parameter(
            fit,
            "longitudinal",
            &format!("{power}:group[Low]"),
            "estimate",
        )
    };
    assert_near(
        cell(contrasts[1], "estimate"),
        run.parameter(fit, "longitudinal", "group[Low]", "estimate")
            + 18.0 * term("time")
            + 324.0 * term("time^2"),
        1e-9,
    );
}

#[test]
fn the_added_model_is_the_one_that_a_user_would_write_and_is_no_candidate() {
    let scratch = Scratch::with("oncology");
    let own = tumour_model(
        "own",
        "baseline = 'piecewise'\nnpieces = 3",
        "fixed = 'time * arm'",
    );
    let run = Run::new(&scratch, &[TRIAL, GRID, &own, TREATMENT].concat());
    assert_alike(&run.of_fit("tumour-treatment"), &run.of_fit("own"), 1e-6);
    assert_eq!(
        run.results["ranking"]["markers"][0]["fit"],
        "tumour-SPM1L-ESQP-3"
    );
    assert_eq!(
        run.drug("tumour-SPM1L-ESQP-3", "log_hr_indirect", "estimate"),
        0.0
    );
    let predict = |fit: &str| {
        let files = [
            "--long",
            "long.csv",
            "--surv",
            "surv.csv",
            "--landmark",
            "6",
            "--times",
            "12",
            "--draws",
            "0",
        ];
        let predicted = rows(
            &scratch
                .call(&[&["predict", "out", "--fit", fit], &files[..]].concat())
                .ok()
                .out,
        );
        mean(predicted.iter().map(|row| cell(row, "plug_in")))
    };
    assert_near(predict("tumour-treatment"), predict("own"), 1e-6);

    // A product that the marker's own covariates hold is not added again.
    let trial = format!("{TRIAL}covariates = \"time:I(arm == 'Drug')\"\n");
    let again = Run::new(&scratch, &[&trial, GRID, TREATMENT].concat());
    assert_alike(&again.of_fit("tumour-treatment"), &run.of_fit("own"), 2e-3);
}

#[test]
fn a_probit_model_has_survival_at_the_ends_of_its_intervals() {
    let scratch = Scratch::with("oncology");
    let probit = tumour_model(
        "m",
        "baseline = 'probit'\nknots = [6, 12, 18, 24, 36]\ncovariates = 'arm'",
        "link = 'none'",
    );
    let job = [TRIAL, &probit, TREATMENT].concat();
    scratch
        .report(&job)
        .says(0, &["not estimable at 9", "no hazard ratio"]);
    let run = Run::new(&scratch, &job);
    let predictor = run.parameter("m", "baseline", "Intercept", "estimate")
        + run.parameter("m", "survival", "arm[Drug]", "estimate");
    let each = 0.5 * statrs::function::erf::erfc(-predictor / 2_f64.sqrt());
    assert_near(run.drug("m", "survival", "estimate"), each.powi(3), 1e-7);
    assert_eq!(run.row("m", "survival", "Drug", "9")["estimate"], "");
    let lacking = ["log_hr_direct", "log_hr_indirect", "log_hr_total", "rmst"];
    assert!(run.rows.iter().all(|row| {
        lacking
            .iter()
            .all(|name| !row["quantity"].starts_with(name))
    }));
    let control = cell(run.row("m", "survival", "Control", "18"), "estimate");
    let ratio = (each.powi(3).ln() / control.ln()).ln();
    assert_near(run.drug("m", "log_hr_average", "estimate"), ratio, 1e-6);
}

#[test]
fn a_bad_arm_is_an_error_that_says_so() {
    let scratch = Scratch::with("oncology");
    scratch.add_column("surv.csv", "one", |_| "A".into());
    scratch.add_column("surv.csv", "gaps", |row| {
        if row["id"] == "3" { "" } else { &row["arm"] }.into()
    });
    let cases = [
        ("arm = 'bloq'", "must be a baseline factor"),
        ("arm = 'time'", "must be a baseline factor"),
        ("arm = 'last_clear'", "not a baseline factor"),
        ("arm = 'one'", "has only one level"),
        ("arm = 'site'", "is in no formula"),
        ("arm = 'event'", "an outcome cannot explain itself"),
        (
            "arm = 'gaps'",
            "surv.csv, row 4, column gaps: the subject has no arm",
        ),
        ("arm = 'arm'\ntimes = [0]", "Give times above 0"),
        ("arm = 'arm'\ntimes = [nan]", "Give times above 0"),
    ];
    for (keys, words) in cases {
        scratch
            .run(&[TRIAL, GRID, "[treatment]\n", keys].concat())
            .says(2, &["[treatment]", words]);
    }
    let namesake = tumour_model("tumour-treatment", "baseline = 'cox'", "");
    scratch
        .run(&[TRIAL, GRID, &namesake, TREATMENT].concat())
        .says(2, &["adds a model of that name"]);
}

#[test]
fn what_cannot_be_given_is_left_out_with_its_reason() {
    let scratch = Scratch::with("oncology");
    let models = [
        tumour_model("cox", "baseline = 'cox'", BY_ARM),
        tumour_model("blind", "baseline = 'cox'", ""),
        tumour_model("armless", "baseline = 'cox'\ncovariates = 'ecog'", ""),
        tumour_model(
            "mixed",
            "baseline = 'cox'\ncovariates = \"arm + I((arm == 'Drug') * ecog)\"",
            BY_ARM,
        ),
    ];
    let job = [
        TRIAL,
        GRID,
        "tmaxi = 1\n",
        &models.concat(),
        &TREATMENT.replace("18", "40"),
    ]
    .concat();
    let ended = scratch.report(&job).says(
        0,
        &[
            "WARNING: The treatment effects at 40 are beyond the follow-up",
            "no treatment effects, because with TMAXI",
            "Fit armless: There are no treatment effects, because arm is in none",
            "WARNING: Fit mixed: The arm cannot be set",
            "WARNING: Fit blind: The arms differ in tumour",
        ],
    );
    assert_eq!(ended.err.matches("The arms differ").count(), 1);
    let run = Run::new(&scratch, &job);
    assert!(
        run.rows
            .iter()
            .all(|row| ["cox", "blind", "tumour-treatment"].contains(&&row["fit"][..]))
    );
    assert_eq!(run.row("cox", "survival", "Drug", "40")["estimate"], "");
    assert!(
        cell(
            run.row("tumour-treatment", "survival", "Drug", "40"),
            "estimate"
        ) > 0.0
    );
}

#[test]
fn the_order_of_the_rows_and_the_threads_change_nothing() {
    let scratch = Scratch::with("oncology");
    scratch.write(
        "job.toml",
        [
            TRIAL,
            GRID,
            &tumour_model("m", "baseline = 'cox'", BY_ARM),
            TREATMENT,
        ]
        .concat(),
    );
    scratch.run_into("first", &["--threads", "1"]).ok();
    for name in ["surv.csv", "long.csv"] {
        scratch.edit(name, |rows| rows[1..].reverse());
    }
    scratch.run_into("second", &["--threads", "3"]).ok();
    assert_eq!(
        scratch.read("first/treatment.csv"),
        scratch.read("second/treatment.csv")
    );
}

#[test]
fn a_report_says_which_effect_the_arms_coefficient_is() {
    let scratch = Scratch::with("oncology");
    scratch.report(&[TRIAL, GRID].concat()).ok();
    let html = scratch.read("out/report.html");
    assert!(
        html.contains("the effect of arm is its whole effect")
            && html.contains("is here its direct effect")
    );
    assert!(!html.contains("The grid adjusts") && !scratch.path("out/treatment.csv").exists());

    scratch
        .report(&[TRIAL, "covariates = 'time:arm'\n", GRID].concat())
        .ok();
    let html = scratch.read("out/report.html");
    assert!(
        html.contains("The models of tumour are adjusted for arm")
            && html.contains("is not its direct effect here")
    );
    assert!(!html.contains("is here its direct effect"));
}

#[test]
fn the_first_screen_gives_each_link_per_sd_and_per_doubling() {
    let scratch = Scratch::with("oncology");
    let own = tumour_model("m", "baseline = 'weibull'", "link = 'value + slope'");
    scratch.report(&[TRIAL, &own].concat()).ok();
    let fit = &scratch.json("out/results.json")["fits"][0];
    let omega = |term: &str| number(&parameter(fit, "covariance", term)["estimate"]);
    let mut events = rows(&scratch.read("surv.csv"));
    events.retain(|row| row["event"] == "1");
    events.sort_by(|a, b| cell(a, "months").total_cmp(&cell(b, "months")));
    assert_eq!(
        number(&fit["link_spread"]["time"]),
        cell(&events[299 / 2], "months")
    );
    let of_value = sd_of_line(fit);
    assert_near(number(&fit["link_spread"]["sds"][0]), of_value, 1e-8);
    assert_near(
        number(&fit["link_spread"]["sds"][1]),
        omega("omega_1_1").sqrt(),
        1e-8,
    );

    let html = scratch.read("out/report.html");
    let value = |field: &str, size: f64| {
        (number(&parameter(fit, "association", "value")[field]) * size).exp()
    };
    for (unit, size) in [("SD", of_value), ("doubling", 2_f64.ln())] {
        let [estimate, lower, upper] =
            ["estimate", "lower", "upper"].map(|field| value(field, size));
        let phrase = format!("{estimate:.2} (95% CI {lower:.2} to {upper:.2}) per {unit}");
        assert!(html.contains(&phrase), "{phrase}");
    }
    assert!(html.contains("slope, per SD") && !html.contains("slope, per doubling"));
}

#[test]
fn what_carries_the_arm_under_another_name_is_not_left_unset_in_silence() {
    let scratch = Scratch::with("oncology");
    let dose = |row: &Row| {
        if row["arm"] == "Drug" {
            10.0 + 10.0 * (cell(row, "id") % 3.0)
        } else {
            0.0
        }
    };
    scratch.add_column("surv.csv", "dose", |row| dose(row).to_string());
    scratch.add_column("surv.csv", "group", |row| {
        format!("{}{}", row["arm"], row["ecog"])
    });
    let models = [
        tumour_model("dose", "baseline = 'weibull'\ncovariates = 'dose'", BY_ARM),
        tumour_model(
            "strata",
            "baseline = 'weibull'\ncovariates = '1'\nstrata = 'group'",
            BY_ARM,
        ),
    ];
    scratch
        .run(&[TRIAL, &models.concat(), TREATMENT].concat())
        .says(0, &["cannot be set in dose", "cannot be set in group"]);
    assert!(rows(&scratch.read("out/treatment.csv")).is_empty());
}

#[test]
fn the_first_screen_takes_a_sound_model_at_a_time_that_the_data_reach() {
    let scratch = Scratch::with("oncology");
    let first_screen = |models: &[String]| {
        let job = [TRIAL, &models.concat(), &TREATMENT.replace("18", "18, 27")].concat();
        scratch.run(&job).ok().out
    };
    let blind = tumour_model("blind", "baseline = 'weibull'", "");
    let sound = tumour_model("sound", "baseline = 'weibull'", BY_ARM);
    let both = first_screen(&[blind.clone(), sound]);
    assert!(
        both.contains("average hazard ratio up to time 18") && both.contains("from model “sound”"),
        "{both}"
    );
    let alone = first_screen(&[blind]);
    assert!(!alone.contains("average hazard ratio"), "{alone}");
    assert!(
        alone.contains("the survival data alone give")
            && alone.contains("“blind” is not given here")
    );
    assert!(alone.contains("let no part of the effect pass through a marker"));
    let pathless = tumour_model(
        "m",
        "baseline = 'weibull'\ncovariates = 'ecog'",
        &format!("{BY_ARM}\nlink = 'deviation'"),
    );
    assert!(first_screen(&[pathless]).contains("allow no effect on survival"));
}

#[test]
fn a_coefficient_in_an_interaction_is_said_to_hold_at_one_point() {
    let scratch = Scratch::with("oncology");
    let own = tumour_model("m", "baseline = 'weibull'", "link = 'value + value:arm'");
    scratch.report(&[TRIAL, &own].concat()).ok();
    let html = scratch.read("out/report.html");
    for words in [
        "Since it interacts with log(tumour), its own row",
        "where arm is 0 or at its reference",
        "own ratio is multiplied by",
    ] {
        assert!(html.contains(words), "{words}");
    }
}

#[test]
fn compare_sees_other_treatment_effects_from_the_same_fits() {
    let scratch = Scratch::with("oncology");
    for (out, treatment) in [("old", TREATMENT), ("new", &TREATMENT.replace("18", "12"))] {
        scratch.write("job.toml", [TRIAL, GRID, treatment].concat());
        scratch.run_into(out, &[]).ok();
    }
    scratch.call(&["compare", "old", "old"]).ok();
    let ended = scratch.call(&["compare", "old", "new", "--tolerance", "0.001"]);
    assert_eq!(ended.status, 1);
    assert!(
        ended
            .out
            .contains("Treatment effects that differ, or are in one run only: 104 of 156."),
        "{}",
        ended.out
    );
}
