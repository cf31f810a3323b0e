//! `[primary]` and `[sensitivity]`: the one result, its comparators, and what is refused.

use crate::support::*;

const DIFFERENCE: &str = "quantity = 'marker_difference'\ntime = 6";

fn job(keys: &str) -> String {
    format!("{SYMPTOMS}[primary]\nmodel = 'main'\n{keys}\n")
}

fn table(scratch: &Scratch, name: &str) -> Vec<Row> {
    rows(&scratch.read(&format!("out/{name}.csv")))
}

fn screen(scratch: &Scratch) -> String {
    text_of(&first_screen(scratch))
}

const NUMBERS: [&str; 5] = ["estimate", "se", "lower", "upper", "p"];

#[test]
fn the_example_opens_with_its_primary_result() {
    let scratch = Scratch::with("symptoms");
    scratch.report(&scratch.read("job.toml")).ok();
    let (primary, treatment, mmrm) = (
        table(&scratch, "primary"),
        table(&scratch, "treatment"),
        table(&scratch, "mmrm"),
    );
    assert_eq!(primary.len(), 9);
    let effect = row_with(
        &treatment,
        &[
            ("fit", "main"),
            ("quantity", "marker_difference"),
            ("time", "6"),
        ],
    );
    let at_visit = row_with(&mmrm, &[("quantity", "difference"), ("visit", "Month 6")]);
    for column in NUMBERS {
        assert_eq!(primary[0][column], effect[column]);
        assert_eq!(primary[2][column], at_visit[column]);
    }
    // SOURCE.md has the truth.
    assert!(cell(&primary[0], "lower") < -6.0 && cell(&primary[0], "upper") > -6.0);

    let screen = screen(&scratch);
    for words in [
        "at 6 months is -7.1 (95% CI -10.5 to -3.7",
        "in favour of Drug",
        "Death: hypothetical",
        "Population-level summary",
        "shift of about 11",
    ] {
        assert!(screen.contains(words), "{words}: {screen}");
    }
    assert!(!screen.contains("ΔAIC"));
    let report = text_of(&scratch.read("out/report.html"));
    assert!(
        report.contains("Exploratory ranking of the markers")
            && !report.contains("Choice of model")
    );
}

#[test]
fn every_contrast_can_be_primary_and_is_the_row_of_the_treatment_table() {
    let scratch = Scratch::with("symptoms");
    let with_keys = |job: String| {
        job.replace(
            "response = 'AVAL'",
            "response = 'log(AVAL + 20)'\nimportant_change = -0.1",
        )
    };
    scratch.run(&with_keys(SYMPTOMS.into())).ok();
    let mut contrasts = table(&scratch, "treatment");
    contrasts.retain(|row| !row["p"].is_empty());
    assert_eq!(contrasts.len(), 16);
    for contrast in contrasts {
        let keys = format!(
            "quantity = '{}'\ntime = 6\n[report]\nappendices = []",
            contrast["quantity"]
        );
        scratch.write("job.toml", with_keys(job(&keys)));
        scratch
            .call(&["run", "job.toml", "--out", "out", "--formats", "html"])
            .ok();
        let primary = table(&scratch, "primary");
        assert!(
            NUMBERS
                .iter()
                .all(|&column| primary[0][column] == contrast[column])
        );
    }
}

#[test]
fn a_parameter_can_be_primary_at_its_own_level() {
    let scratch = Scratch::with("symptoms");
    let job = job("term = 'value'\nalpha = 0.01")
        .replace("[treatment]\narm = 'TRT01P'\ntimes = [6]\n", "");
    scratch.report(&job).ok();
    let (results, primary) = (scratch.json("out/results.json"), table(&scratch, "primary"));
    let link = parameter(&fits(&results)[0], "association", "value");
    assert_eq!(
        (primary.len(), cell(&primary[0], "estimate")),
        (1, number(&link["estimate"]))
    );
    // qt(0.995, 318) in R.
    assert_near(
        (cell(&primary[0], "upper") - cell(&primary[0], "estimate")) / number(&link["se"]),
        2.591378,
        1e-5,
    );
    assert!(screen(&scratch).contains("99% CI"));
}

#[test]
fn a_margin_is_met_when_the_limit_on_the_worse_side_passes_it() {
    let scratch = Scratch::with("symptoms");
    scratch.run(&job(DIFFERENCE)).ok();
    let lower = cell(&table(&scratch, "primary")[0], "lower");
    for (margin, words, is_met) in [
        (lower - 0.01, "non-inferiority is shown", true),
        (lower + 0.01, "non-inferiority is not shown", false),
    ] {
        scratch
            .report(&job(&format!(
                "{DIFFERENCE}\nmargin = {margin}\nbetter = 'higher'"
            )))
            .ok();
        let p = cell(&table(&scratch, "primary")[0], "margin_p");
        assert!(
            screen(&scratch).contains(words) && (p < 0.025) == is_met && (p - 0.025).abs() < 0.001
        );
    }
    scratch
        .report(&job(&format!(
            "{DIFFERENCE}\nmargin = -1\nbetter = 'lower'"
        )))
        .says(0, &["no margin of non-inferiority"]);
    assert!(screen(&scratch).contains("superiority by the margin is shown"));
}

#[test]
fn check_refuses_what_the_model_cannot_give() {
    let scratch = Scratch::with("symptoms");
    let refused = |job: String, words: &str| {
        scratch.write("job.toml", job);
        scratch.call(&["check", "job.toml"]).says(2, &[words]);
    };
    let quantity = |name: &str| job(&DIFFERENCE.replace("marker_difference", name));
    refused(job(&DIFFERENCE.replace('6', "182")), "beyond the follow-up");
    refused(
        job(&format!("{DIFFERENCE}\nmargin = 5")),
        "needs its direction",
    );
    refused(job("quantity = 'marker_difference'"), "needs a time");
    refused(
        job(&format!("{DIFFERENCE}\narm = 'Placebo'")),
        "Choose from \"Drug\"",
    );
    refused(
        job(&format!("{DIFFERENCE}\nmarker = 'pain'")),
        "marker cannot be",
    );
    refused(
        job(DIFFERENCE).replace("model = 'main'", "model = 'mian'"),
        "\"main\"",
    );
    refused(job("term = 'slope'"), "no term \"slope\"");
    refused(
        job("term = 'TRT01P[Drug]'").replace("time + time:TRT01P", "time * TRT01P"),
        "must pick one",
    );
    refused(quantity("marker_mean"), "Did you mean marker_difference?");
    refused(quantity("marker_ratio"), "no logarithm");
    refused(quantity("improved_difference"), "important_change");
    refused(quantity("incidence_difference"), "no competing causes");
    refused(
        quantity("log_hr_average") + "margin = 1.3\nbetter = 'lower'",
        "write 0.262",
    );
    refused(
        quantity("survival_difference") + "margin = -10\nbetter = 'higher'",
        "write -0.1",
    );
    refused(
        quantity("log_hr_average") + "margin = 0.8\nbetter = 'higher'",
        "write -0.223",
    );
    refused(
        job("term = 'TRT01P[Drug]'\nmargin = 1.3\nbetter = 'lower'"),
        "write 0.262",
    );
    let with_change = |job: String| {
        job.replace(
            "response = 'AVAL'",
            "response = 'AVAL'\nimportant_change = -5",
        )
    };
    refused(
        with_change(quantity("improved_difference") + "better = 'lower'"),
        "higher values of this quantity",
    );
    refused(
        with_change(job(DIFFERENCE) + "better = 'higher'"),
        "lower values of this quantity",
    );
    // Those who have left would keep the mean of their last visit.
    for link in ["value", "effects"] {
        let by_visit = format!("TRT01P * AVISIT'\nlink = '{link}");
        refused(
            job(DIFFERENCE).replace("time + time:TRT01P", &by_visit),
            "time-in-column",
        );
    }
    let flat = |job: String| job.replace("time + time:TRT01P", "time");
    refused(flat(job(DIFFERENCE)), "time:TRT01P");
    refused(flat(quantity("rmst_indirect")), "not in the fixed effects");
    refused(
        quantity("rmst_direct").replace("covariates = 'TRT01P'", ""),
        "not in its survival covariates",
    );
    refused(
        job(DIFFERENCE).replace("[treatment]", "link = 'observed'\n[treatment]"),
        "the link observed",
    );
    refused(
        job(DIFFERENCE).replace("[treatment]\narm = 'TRT01P'\ntimes = [6]\n", ""),
        "Add [treatment]",
    );
    refused(
        format!("{SYMPTOMS}[sensitivity]\nlink = [0]"),
        "Add [primary]",
    );
    refused(
        quantity("rmst_difference") + "[sensitivity]\nshift = [1]",
        "Remove shift",
    );
    refused(
        job("term = 'value'\n[sensitivity]\nlink = [2]"),
        "Remove link",
    );
    refused(
        job(DIFFERENCE) + "[report]\nappendices = ['modles']",
        "Did you mean models?",
    );
}

#[test]
fn nothing_takes_the_place_of_a_primary_fit_that_fails() {
    let scratch = Scratch::with("symptoms");
    // Each death comes just as the marker reaches 0, so the link has no finite estimate.
    let outcomes = rows(&scratch.read("adtte.csv"));
    scratch.add_column("adqs.csv", "Y", |row| {
        let outcome = row_with(&outcomes, &[("USUBJID", &row["USUBJID"])]);
        let days = cell(row, "ADY") - cell(outcome, "AVAL") - 99.0 * cell(outcome, "CNSR");
        (days + cell(row, "AVAL") % 3.0).to_string()
    });
    let exact = job(DIFFERENCE).replace("response = 'AVAL'", "response = 'Y'");
    let rest = "[sensitivity]\nlink = [0, 2]\nshift = [5]\n\
        [[marker]]\nname = 'pain'\nwhere = \"PARAMCD == 'PAIN'\"\nresponse = 'AVAL'\n\
        [[model]]\nname = 'other'\nbaseline = 'weibull'\nmarker = [{name = 'pain', fixed = 'time * TRT01P'}]\n";
    let ended = scratch
        .report(&(exact + rest))
        .says(1, &["There is no primary result"]);
    assert!(ended.out.starts_with("The primary analysis failed"));
    let (primary, screen) = (table(&scratch, "primary"), screen(&scratch));
    assert!(
        primary.len() == 1
            && primary[0]["estimate"].is_empty()
            && table(&scratch, "sensitivity").is_empty()
    );
    assert!(
        screen.contains("No other result in this report takes its place")
            && !screen.contains("95% CI")
    );
}

/// The standard errors allow for the links' own, so the curve is smooth through both known fits.
#[test]
fn held_links_pass_through_the_mixed_and_the_joint_result() {
    let scratch = Scratch::with("symptoms");
    let variants = [
        ("link = 'value'", "'piecewise'\nknots = []"),
        ("link = 'value + slope'", "'weibull'"),
        ("link = 'effects'", "'cox'"),
    ];
    for (link, baseline) in variants {
        for quantity in ["marker_difference", "marker_alive_difference"] {
            let keys = format!(
                "quantity = '{quantity}'\ntime = 6\n[sensitivity]\nlink = [0, 0.0001, 1, 1.0001]"
            );
            let job = job(&keys).replace("'piecewise'\nknots = []", baseline);
            scratch
                .run(&job.replace("[treatment]", &format!("{link}\n[treatment]")))
                .ok();
            let (primary, curve) = (table(&scratch, "primary"), table(&scratch, "sensitivity"));
            for (known, at) in [(&primary[1], 0), (&primary[0], 2)] {
                assert!(
                    NUMBERS
                        .iter()
                        .all(|&column| known[column] == curve[at][column])
                );
                for column in ["estimate", "se"] {
                    assert_near(cell(&curve[at + 1], column), cell(known, column), 0.003);
                }
            }
            assert!((cell(&curve[0], "estimate") - cell(&curve[2], "estimate")).abs() > 0.05);
        }
    }
}

#[test]
fn a_shift_moves_the_estimate_by_the_share_who_have_left() {
    let scratch = Scratch::with("symptoms");
    scratch
        .report(&job(&format!(
            "{DIFFERENCE}\n[sensitivity]\nshift = [0, 10, 40]"
        )))
        .ok();
    let outcomes = rows(&scratch.read("adtte.csv"));
    let in_drug = outcomes.iter().skip(1).step_by(2);
    let share = mean(in_drug.map(|row| f64::from(cell(row, "AVAL") < 6.0 * 30.4375)));
    let curve = table(&scratch, "sensitivity");
    assert_near(
        cell(&curve[1], "estimate") - cell(&curve[0], "estimate"),
        10.0 * share,
        1e-9,
    );
    let added = cell(&curve[1], "se").powi(2) - cell(&curve[0], "se").powi(2);
    assert_near(added, 100.0 * share * (1.0 - share) / 160.0, 1e-9);
    assert!(
        screen(&scratch)
            .contains("(between 10 and 40), beyond which the result is not significant")
    );
}

#[test]
fn a_wrong_shape_in_time_is_called_into_question() {
    let scratch = Scratch::with("symptoms");
    let job = job(DIFFERENCE);
    scratch.report(&job).ok();
    assert!(!screen(&scratch).contains("bear out"));
    scratch
        .report(&job.replace("time:TRT01P", "I(time^4):TRT01P"))
        .says(0, &["do not bear out"]);
    assert!(screen(&scratch).contains("fits better (p < 0.001), and with it the result is"));
}

#[test]
fn compare_sees_another_conclusion_from_the_same_fit() {
    let scratch = Scratch::with("symptoms");
    for (out, margin) in [("old", -20), ("new", -5)] {
        scratch.write(
            "job.toml",
            job(&format!(
                "{DIFFERENCE}\nmargin = {margin}\nbetter = 'higher'"
            )),
        );
        scratch.run_into(out, &[]).ok();
    }
    scratch.call(&["compare", "old", "old"]).ok();
    let ended = scratch.call(&["compare", "old", "new"]);
    assert!(
        ended.status == 1
            && ended
                .out
                .starts_with("The results differ: the primary conclusion")
    );
}

#[test]
fn a_value_of_the_wrong_kind_is_refused_with_what_to_write() {
    let scratch = Scratch::with("symptoms");
    let mmrm = "name = 'm'\nmarker = 'fatigue'\nvisit = 'AVISIT'\nfixed = 'AVAL ~ AVISIT'";
    for (job, words) in [
        (
            job(DIFFERENCE).replace("[primary]", "[[primary]]"),
            "Write it as [primary].",
        ),
        (format!("{SYMPTOMS}[mmrm]\n{mmrm}"), "Write it as [[mmrm]]."),
        (format!("{SYMPTOMS}[[mmrm]]\n{mmrm}"), "no left side"),
        (
            job(&DIFFERENCE.replace('6', "'Month 6'")),
            "Write a number, without quotes.",
        ),
        (
            job(DIFFERENCE) + "[sensitivity]\nshift = 5",
            "Write a list, in square brackets.",
        ),
    ] {
        scratch.run(&job).says(2, &[words]);
    }
}

const MMRM: &str =
    "[[mmrm]]\nname = 'm'\nmarker = 'fatigue'\nvisit = 'AVISIT'\nwhere = 'AVISITN > 0'\n";

#[test]
fn a_marker_outside_the_primary_model_does_not_change_its_subjects() {
    let scratch = Scratch::with("symptoms");
    scratch.add_column("adqs.csv", "HALF", |row| {
        row["USUBJID"]
            .ends_with(['0', '1', '2', '3', '4'])
            .to_string()
    });
    let alone = format!("{}{MMRM}fixed = 'TRT01P * AVISIT'\n", job(DIFFERENCE));
    scratch.run(&alone).ok();
    let expected = table(&scratch, "primary");
    let pain = "[[marker]]\nname = 'pain'\nwhere = \"PARAMCD == 'PAIN' and HALF == 'true'\"\nresponse = 'AVAL'\n";
    let grid = "[grid]\nmodel = 'SPM1L'\npartition = 'ESQP'\nnpieces = 1\n";
    scratch.report(&[&alone, pain, grid].concat()).ok();
    assert_eq!(table(&scratch, "primary"), expected);
    assert!(screen(&scratch).contains("320 subjects analysed"));
    let report = text_of(&scratch.read("out/report.html"));
    assert!(report.contains("subjects of the primary model") && report.contains("160 subjects"));
}

#[test]
fn an_mmrm_is_a_comparator_only_if_it_estimates_the_same_quantity() {
    let scratch = Scratch::with("symptoms");
    for (quantity, fixed, is_comparator) in [
        ("marker_difference", "TRT01P * AVISIT", true),
        ("marker_difference", "TRT01P + AVISIT", false),
        ("marker_difference", "TRT01P * AVISITN", false),
        ("marker_change_difference", "TRT01P * AVISIT", false),
        ("marker_change_difference", "BASE + TRT01P * AVISIT", true),
    ] {
        let primary = job(&DIFFERENCE.replace("marker_difference", quantity));
        scratch
            .run(&format!("{primary}{MMRM}fixed = '{fixed}'"))
            .ok();
        let has_row = table(&scratch, "primary")
            .iter()
            .any(|row| row["method"] == "mmrm");
        assert_eq!(has_row, is_comparator, "{quantity}, {fixed}");
    }
}

#[test]
fn the_first_screen_says_what_a_result_does_not_show() {
    let scratch = Scratch::with("symptoms");
    let quantity = |name: &str| job(&DIFFERENCE.replace("marker_difference", name));
    let untried = "No shift that would count against the result was tried.";
    for (shifts, is_said) in [("[-5, 0]", true), ("[-5, 1]", false)] {
        scratch
            .report(&format!(
                "{}[sensitivity]\nshift = {shifts}",
                job(DIFFERENCE)
            ))
            .ok();
        assert_eq!(screen(&scratch).contains(untried), is_said);
    }
    let ended = scratch.run(&quantity("marker_alive_difference")).ok();
    assert!(ended.out.contains("no effect of treatment by itself"));
    scratch
        .run(&(quantity("survival_difference") + "better = 'lower'"))
        .says(0, &["counts as a good outcome"]);
    let other_unit = "[[analysis]]\nname = 'log'\nlongitudinal = { response = 'log(AVAL + 20)' }";
    let shared = job(DIFFERENCE)
        .replace("response = 'AVAL'\n", "")
        .replace("[[marker]]", "response = 'AVAL'\n[[marker]]");
    scratch.report(&(shared + other_unit)).ok();
    assert!(screen(&scratch).contains("Log analysis, of log(AVAL + 20)"));
}
