//! Each strategy for an intercurrent event gives the fit of the same data prepared by hand.

use crate::support::*;
use serde_json::Value;
use std::collections::HashMap;

fn event(name: &str, column: &str, strategy: &str) -> String {
    format!(
        "[[intercurrent]]\nname = '{name}'\ntime = '{column} / 30.4375'\nstrategy = '{strategy}'\n"
    )
}

fn new_therapy(strategy: &str) -> String {
    event("new therapy", "NACTDY", strategy)
}

/// Ends each subject's follow-up at the day in a column of ADSL, with this CNSR.
fn end_by_hand(scratch: &Scratch, column: &str, code: &str) {
    let subjects = rows(&scratch.read("adsl.csv"));
    let day = |row: &Row| Some((row["USUBJID"].clone(), row[column].parse::<f64>().ok()?));
    let mut days = HashMap::<_, _>::from_iter(subjects.iter().filter_map(day));
    scratch.edit("adtte.csv", |rows| {
        for row in &mut rows[1..] {
            match days.get(&row[0]) {
                Some(&day) if day < row[3].parse().unwrap() => {
                    (row[3], row[4]) = (day.to_string(), code.into())
                }
                _ => drop(days.remove(&row[0])),
            }
        }
    });
    let is_kept = |row: &Vec<String>| {
        days.get(&row[0])
            .is_none_or(|&day| row[5].parse::<f64>().unwrap() - 1.0 <= day)
    };
    scratch.edit("adqs.csv", |rows| rows.retain(is_kept));
}

fn estimates(results: &Value) -> [&Value; 3] {
    let fit = &fits(results)[0];
    [
        &fit["parameters"],
        &fit["statistics"],
        &results["treatment"]["fits"][0]["effects"],
    ]
}

#[test]
fn each_strategy_gives_the_fit_of_the_data_prepared_by_hand() {
    let competing = "competing = { 'new therapy' = 'CNSR == 2' }\n[longitudinal]";
    let strategies = [
        ("treatment-policy", ""),
        ("hypothetical", "1"),
        ("composite", "0"),
        ("while-on-treatment", "2"),
    ];
    for (strategy, code) in strategies {
        let scratch = Scratch::with("symptoms");
        let stated = scratch.results(&(SYMPTOMS.to_owned() + &new_therapy(strategy)));
        let arms = stated["data"]["intercurrent"][0]["arms"]
            .as_array()
            .unwrap();
        let counts = |key: &str| Vec::from_iter(arms.iter().map(|arm| number(&arm[key])));
        assert_eq!(counts("with_event"), [36.0, 29.0]);
        assert_eq!(
            counts("ended"),
            if code.is_empty() {
                [0.0; 2]
            } else {
                [36.0, 29.0]
            }
        );
        if !code.is_empty() {
            end_by_hand(&scratch, "NACTDY", code);
        }
        let by_hand = match code {
            "2" => scratch.results(&SYMPTOMS.replace("[longitudinal]", competing)),
            _ => scratch.results(SYMPTOMS),
        };
        assert_eq!(estimates(&stated), estimates(&by_hand), "{strategy}");
    }
}

#[test]
fn the_first_event_that_ends_the_follow_up_decides() {
    let scratch = Scratch::with("symptoms");
    for (column, every, day) in [("STOPDY", '3', "100.5"), ("DOSEDY", '5', "20.5")] {
        let value = |row: &Row| {
            if row["USUBJID"].contains(every) {
                day
            } else {
                ""
            }
            .to_owned()
        };
        scratch.add_column("adsl.csv", column, value);
    }
    let events = [
        event("lower dose", "DOSEDY", "treatment-policy"),
        new_therapy("hypothetical"),
        event("stop", "STOPDY", "composite"),
    ];
    let accept = "accept = ['two-units']\n";
    let stated = scratch.results(&format!("{accept}{SYMPTOMS}{}", events.concat()));
    end_by_hand(&scratch, "NACTDY", "1");
    end_by_hand(&scratch, "STOPDY", "0");
    assert_eq!(estimates(&stated), estimates(&scratch.results(SYMPTOMS)));
}

#[test]
fn an_event_on_the_last_day_of_follow_up_counts_unless_the_subject_dies_then() {
    let scratch = Scratch::with("symptoms");
    let on_last_day = event("stop", "AVAL", "composite") + "when = 'ECOG == 1'\n";
    let results = scratch.results(&(SYMPTOMS.to_owned() + &on_last_day));
    let (subjects, outcomes) = (
        rows(&scratch.read("adsl.csv")),
        rows(&scratch.read("adtte.csv")),
    );
    let count = |holds: fn(&Row, &Row) -> bool| {
        subjects
            .iter()
            .zip(&outcomes)
            .filter(|(a, b)| holds(a, b))
            .count()
    };
    assert_eq!(
        fits(&results)[0]["events"],
        count(|a, b| a["ECOG"] == "1" || b["CNSR"] == "0")
    );
    let arms = results["data"]["intercurrent"][0]["arms"]
        .as_array()
        .unwrap();
    let ended: f64 = arms.iter().map(|arm| number(&arm["ended"])).sum();
    assert_eq!(
        ended,
        count(|a, b| a["ECOG"] == "1" && b["CNSR"] == "1") as f64
    );
}

#[test]
fn within_the_interval_of_an_event_nothing_is_known_after_its_start() {
    let scratch = Scratch::with("symptoms");
    let job = SYMPTOMS.replace(
        "[longitudinal]",
        "time_lower = 'AVAL / 60.875'\n[longitudinal]",
    );
    let stated = scratch.results(&(job + &event("stop", "0.75 * AVAL", "composite")));
    let by_hand = SYMPTOMS
        .replace("time = 'AVAL / 30.4375'", "time = '0.75 * AVAL / 30.4375'")
        .replace(
            "event = 'CNSR == 0'",
            "event = 'AVAL > 0'\ntime_lower = 'ifelse(CNSR == 0, 0.5, 0.75) * AVAL / 30.4375'",
        );
    let by_hand = scratch.results(&format!("accept = ['two-origins']\n{by_hand}"));
    assert_near(
        statistic(&fits(&stated)[0], "loglik"),
        statistic(&fits(&by_hand)[0], "loglik"),
        1e-6,
    );
}

#[test]
fn an_analysis_restates_the_events_and_the_measurements() {
    let scratch = Scratch::with("symptoms");
    let analyses = "[[analysis]]\nname = 'none'\nintercurrent = []\n\
        [[analysis]]\nname = 'early'\nlongitudinal = { where = 'AVISITN <= 6' }\n";
    let hypothetical = SYMPTOMS.to_owned() + &new_therapy("hypothetical");
    let all = scratch.results(&(hypothetical.clone() + analyses));
    let early = hypothetical.replace("'FATIGUE'", "'FATIGUE' and AVISITN <= 6");
    for (place, alone) in [SYMPTOMS, &early].into_iter().enumerate() {
        let restated = &all["analyses"][place]["results"];
        assert_ne!(estimates(restated), estimates(&all));
        assert_eq!(estimates(restated), estimates(&scratch.results(alone)));
    }
    let idle = "[[analysis]]\nname = 'log'\nlongitudinal = { response = 'log(AVAL)' }\n";
    scratch
        .run(&(SYMPTOMS.to_owned() + idle))
        .says(2, &["response would change nothing"]);
    let days = "[[analysis]]\nname = 'days'\ntime = 'AVAL'\n";
    scratch
        .run(&(hypothetical + days))
        .says(2, &["intercurrent = []"]);
}

#[test]
fn times_that_cannot_be_right_are_refused() {
    let scratch = Scratch::with("symptoms");
    let refused =
        |event: String, words: &[&str]| scratch.run(&(SYMPTOMS.to_owned() + &event)).says(2, words);
    let with_time = |time: &str| new_therapy("hypothetical").replace("NACTDY / 30.4375", time);
    refused(
        with_time("NACTDY"),
        &["beyond the longest survival time", "two-units"],
    );
    refused(with_time("NACTDY / 365.25"), &["first tenth", "two-units"]);
    refused(
        with_time("coalesce(NACTDY, 0) / 30.4375"),
        &["is 0 for 255 subjects"],
    );
    refused(with_time("NACTDAY"), &["new therapy", "NACTDY"]);
    refused(
        new_therapy("composite") + "when = 'ECOG == 1'",
        &["adsl.csv, row", "is missing"],
    );
    refused(new_therapy("ignore"), &["hypothetical"]);
    refused(new_therapy("composite").repeat(2), &["empty or taken"]);
    scratch.set("adsl.csv", 5, "NACTDY", "-3");
    refused(
        new_therapy("composite"),
        &["adsl.csv, row 5", "NACTDY", "negative"],
    );
}
