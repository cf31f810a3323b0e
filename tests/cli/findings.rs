//! The report knows a finding by its code, and never by its words.

use crate::support::*;
use serde_json::Value;

/// A constant marker, a singular fit, a leak, an empty subgroup and an analysis without events.
fn troubled_run() -> Scratch {
    let scratch = Scratch::pbc();
    scratch.add_column("long.csv", "flat", |_| "1".into());
    let job = [
        DATA,
        BILIRUBIN,
        "[[marker]]\nname = 'flat'\nresponse = 'flat'\n",
        "[grid]\nmodel = 'SPM1L'\npartition = 'ESQP'\nnpieces = 2\ntmaxi = [0, 1]\n",
        "[subgroups]\nby = ['age > 76']\n",
        "[[analysis]]\nname = 'none'\nevent = 'status == 7'\n",
    ];
    scratch.report(&job.concat());
    scratch
}

/// Returns how many statements it put into capitals.
fn reword(value: &mut Value) -> usize {
    match value {
        Value::Array(items) => items.iter_mut().map(reword).sum(),
        Value::Object(fields) => match fields.get_mut("statement") {
            Some(Value::String(statement)) => {
                *statement = statement.to_ascii_uppercase();
                1
            }
            _ => fields.values_mut().map(reword).sum(),
        },
        _ => 0,
    }
}

fn rendered(scratch: &Scratch, results: &Value) -> String {
    std::fs::create_dir_all(scratch.path("again")).unwrap();
    scratch.write("again/results.json", results.to_string());
    scratch.call(&["report", "again"]).ok();
    text_of(&scratch.read("again/report.html"))
}

#[test]
fn rewording_a_finding_changes_only_its_own_text() {
    let scratch = troubled_run();
    let mut results = scratch.json("out/results.json");
    let before = rendered(&scratch, &results);
    assert!(reword(&mut results) > 5);
    let after = rendered(&scratch, &results);
    assert_ne!(before, after);
    for (before, after) in before.split(". ").zip(after.split(". ")) {
        assert_eq!(before.to_ascii_uppercase(), after.to_ascii_uppercase());
    }
    assert_eq!(before.len(), after.len());
}

#[test]
fn advice_for_the_programmer_is_saved_but_not_on_the_first_screen() {
    let scratch = troubled_run();
    let results = scratch.json("out/results.json");
    let is_flat = |fit: &&Value| fit["markers"][0] == "flat";
    let fit = fits(&results).iter().find(is_flat).unwrap();
    let [statement, advice] =
        ["statement", "advice"].map(|key| fit["failure"][key].as_str().unwrap());
    assert_eq!(fit["reason"], format!("{statement} {advice}"));

    let first_screen = text_of(&first_screen(&scratch));
    assert!(first_screen.contains(statement), "{first_screen}");
    assert!(!first_screen.contains(advice), "{first_screen}");
}
