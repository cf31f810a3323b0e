//! `[[mmrm]]` from a job to its table. `reference.rs` sets it against PROC MIXED.

use crate::support::*;

fn job(keys: &str) -> String {
    format!("{SYMPTOMS}[[mmrm]]\nname = 'r'\nmarker = 'fatigue'\n{keys}\n")
}

fn table(scratch: &Scratch, keys: &str) -> Vec<Row> {
    scratch.run(&job(keys)).ok();
    rows(&scratch.read("out/mmrm.csv"))
}

const USUAL: &str = "visit = 'AVISIT'\nfixed = 'BASE + TRT01P * AVISIT'";

#[test]
fn a_visit_that_all_have_gives_the_arms_own_means() {
    let scratch = Scratch::with("symptoms");
    let found = table(
        &scratch,
        "visit = 'AVISIT'\nfixed = 'TRT01P * AVISIT'\nwhere = 'AVISITN == 0'",
    );
    let is_drug = |row: &Row| row["USUBJID"].ends_with(['0', '2', '4', '6', '8']);
    let mut first = rows(&scratch.read("adqs.csv"));
    first.retain(|row| row["PARAMCD"] == "FATIGUE" && row["AVISITN"] == "0" && is_drug(row));
    let drug = row_with(&found, &[("quantity", "lsmean"), ("arm", "Drug")]);
    assert_near(
        cell(drug, "estimate"),
        mean(first.iter().map(|row| cell(row, "AVAL"))),
        1e-9,
    );
    assert_near(cell(drug, "df"), 318.0, 1e-3);
}

#[test]
fn the_visits_are_ordered_and_a_baseline_that_is_a_covariate_is_left_out() {
    let scratch = Scratch::with("symptoms");
    let ended = scratch.run(&job(USUAL)).ok();
    assert!(
        ended
            .err
            .contains("320 (at Baseline, where the response is a covariate"),
        "{}",
        ended.err
    );
    let named = rows(&scratch.read("out/mmrm.csv"));
    let differences = named.iter().filter(|row| row["quantity"] == "difference");
    let months = Vec::from_iter(differences.map(|row| &row["visit"][6..]));
    assert_eq!(months, ["1", "2", "3", "4", "6", "9", "12"]);
    // A numbered visit is a factor too.
    let numbered = table(
        &scratch,
        &(USUAL.replace("AVISIT", "AVISITN") + "\nwhere = 'AVISITN > 0'"),
    );
    for (a, b) in named.iter().zip(&numbered) {
        assert_near(cell(a, "estimate"), cell(b, "estimate"), 1e-6);
        assert_near(cell(a, "df"), cell(b, "df"), 1e-3);
    }
}

#[test]
fn the_coding_of_the_formula_changes_no_mean() {
    let scratch = Scratch::with("symptoms");
    let usual = table(&scratch, USUAL);
    for fixed in [
        "0 + TRT01P:AVISIT + I(BASE + 0)",
        "BASE + I(2 * BASE) + AVISIT + AVISIT:TRT01P",
    ] {
        let other = table(&scratch, &format!("visit = 'AVISIT'\nfixed = '{fixed}'"));
        assert_eq!(other.len(), usual.len());
        for (a, b) in usual.iter().zip(&other) {
            assert_near(cell(a, "estimate"), cell(b, "estimate"), 1e-6);
            assert_near(cell(a, "se"), cell(b, "se"), 1e-6);
        }
    }
}

#[test]
fn two_rows_of_one_subject_at_one_visit_are_an_error() {
    for value in [None, Some("77")] {
        let scratch = Scratch::with("symptoms");
        scratch.edit("adqs.csv", |rows| rows.insert(3, rows[2].clone()));
        if let Some(value) = value {
            scratch.set("adqs.csv", 4, "AVAL", value);
        }
        scratch
            .run(&job(USUAL))
            .says(2, &["adqs.csv, row 4", "SYM-001", "Month 1", "row 3"]);
    }
}

#[test]
fn wrong_keys_are_refused_and_a_failure_shows_in_the_status() {
    let scratch = Scratch::with("symptoms");
    let refused = |job: String, words: &[&str]| scratch.run(&job).says(2, words);
    refused(
        job(USUAL).replace("marker = 'fatigue'", "marker = 'fatique'"),
        &["fatigue"],
    );
    refused(job(&USUAL.replace("AVISIT", "ADY")), &["limit of 30"]);
    refused(job(&format!("{USUAL}\nmethod = 'KR'")), &["REML"]);
    refused(
        job(&format!("{USUAL}\narm = 'ECOG'")),
        &["ECOG, is not in fixed"],
    );
    refused(
        job(&format!("{USUAL}\nwhere = 'AVISITN > 99'")),
        &["no row is left"],
    );
    let sparse = job(&format!(
        "{USUAL}\nwhere = \"AVISITN < 12 or USUBJID < 'SYM-012'\""
    ));
    scratch
        .report(&sparse)
        .says(1, &["The MMRM r failed", "Month 12"]);
    assert_eq!(rows(&scratch.read("out/mmrm.csv")).len(), 0);
}
