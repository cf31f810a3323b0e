//! Rows that are no measurements of their own, and what `init` makes of ADaM's.

use crate::support::*;

/// With each subject's last visit once more, changed by `change`.
fn repeat_last_visits(scratch: &Scratch, change: impl Fn(&mut Vec<String>)) {
    scratch.edit("long.csv", |rows| {
        let subjects = rows[1..].chunk_by(|a, b| a[0] == b[0]);
        let mut copies = Vec::from_iter(subjects.map(|own| own[own.len() - 1].clone()));
        copies.iter_mut().for_each(change);
        rows.extend(copies);
    });
}

#[test]
fn repeated_rows_give_the_clean_fit_unless_they_are_accepted() {
    let scratch = Scratch::pbc();
    let clean = scratch.results(&one_fit())["fits"].take();
    repeat_last_visits(&scratch, |_| {});
    scratch
        .run(&one_fit())
        .says(0, &["312 rows of bilirubin", "They are left out"]);
    assert!(scratch.json("out/results.json")["fits"] == clean);
    let kept = scratch.results(&format!("accept = ['repeated-rows']\n{}", one_fit()));
    assert_eq!(kept["fits"][0]["measurements"], 1945 + 312);
}

#[test]
fn rows_that_are_carried_forward_give_the_clean_fit() {
    let scratch = Scratch::pbc();
    let clean = scratch.results(&one_fit())["fits"].take();
    scratch.add_column("long.csv", "DTYPE", |_| String::new());
    repeat_last_visits(&scratch, |row| {
        // To the end of the follow-up.
        row[6] = row[1].clone();
        *row.last_mut().unwrap() = "LOCF".into();
    });
    scratch
        .run(&one_fit())
        .says(0, &["leaves out 312 rows", "LOCF"]);
    assert!(scratch.json("out/results.json")["fits"] == clean);
}

/// ADTTE, ADSL and ADTR for the PBC trial. The first dose comes 60 days after randomisation, and subjects above
/// 300 are not in the ITT population. `records` gives the last columns of each visit's rows from its albumin.
fn adam(parameter: &str, columns: &str, records: impl Fn(f64, &Row) -> Vec<String>) -> Scratch {
    let scratch = Scratch::pbc();
    let start = chrono::NaiveDate::from_ymd_opt(1980, 1, 7).unwrap();
    let date = |days: f64| start + chrono::Days::new(days as u64);
    let mut adtte = "USUBJID,PARAMCD,TRTA,STARTDT,ADT,AVAL,CNSR\n".to_owned();
    let mut adsl = "USUBJID,ITTFL,SAFFL,TRT01P\n".to_owned();
    for row in rows(&scratch.read("surv.csv")) {
        let (id, days, cnsr) = (
            &row["id"],
            cell(&row, "futime"),
            u8::from(row["status"] != "2"),
        );
        let arm = ["Placebo + Chemo", "Drug + Chemo"][cell(&row, "trt") as usize];
        adtte += &format!("S{id},OS,{arm},{start},{},{days},{cnsr}\n", date(days));
        adsl += &format!(
            "S{id},{},Y,{arm}\n",
            if cell(&row, "id") > 300.0 { "N" } else { "Y" }
        );
    }
    let mut adtr = format!("USUBJID,PARAMCD,PARAM,ADT,ADY,{columns}\n");
    for row in rows(&scratch.read("long.csv")) {
        let (id, day) = (&row["id"], cell(&row, "day"));
        let study_day = day - 60.0 + f64::from(day >= 60.0);
        for record in records(cell(&row, "albumin"), &row) {
            adtr += &format!("S{id},Y,{parameter},{},{study_day},{record}\n", date(day));
        }
    }
    for (name, text) in [("adtte.csv", adtte), ("adsl.csv", adsl), ("adtr.csv", adtr)] {
        scratch.write(name, text);
    }
    scratch
}

/// The guessed job, and the fit of its one marker.
fn guess(scratch: &Scratch) -> (String, serde_json::Value) {
    let job = scratch.call(&["init", "adtr.csv", "adtte.csv"]).ok().out;
    let data = job.split("\n[grid]").next().unwrap();
    let fit = scratch.results(&format!("{data}\n{ONE_FIT}"))["fits"][0].take();
    (job, fit)
}

fn plain(albumin: f64, _: &Row) -> Vec<String> {
    vec![albumin.to_string()]
}

#[test]
fn init_takes_the_planned_arm_the_itt_population_and_the_endpoints_origin() {
    let scratch = adam("Albumin", "AVAL", plain);
    let (job, fit) = guess(&scratch);
    assert!(job.contains("\"TRT01P\" = \"Placebo + Chemo\""), "{job}");
    assert_eq!(fit["subjects"], 300);
    let by_study_day = scratch.read("job.toml").replace("ADT - STARTDT", "ADY - 1");
    scratch
        .run(&by_study_day)
        .says(2, &["on average 60 days", "two-origins"]);
}

#[test]
fn init_takes_each_visit_once() {
    let measurements = guess(&adam("Albumin", "AVAL", plain)).1["measurements"].take();
    let readers = adam("Albumin", "AVAL,PARQUAL", |value, _| {
        vec![
            format!("{},INVESTIGATOR", value + 0.1),
            format!("{value},CENTRAL"),
        ]
    });
    let baselines = adam("Albumin", "AVAL,BASETYPE", |value, _| {
        vec![format!("{value},LAST"), format!("{value},WORST")]
    });
    let averaged = adam("Albumin", "AVAL,DTYPE", |value, row| {
        vec![format!(
            "{value},{}",
            if row["day"] == "0" { "AVERAGE" } else { "" }
        )]
    });
    for scratch in [&readers, &baselines, &averaged] {
        assert_eq!(guess(scratch).1["measurements"], measurements);
    }
    let both = readers
        .read("job.toml")
        .replace("PARQUAL == 'CENTRAL'", "AVAL > 0");
    readers
        .run(&both)
        .says(2, &["PARQUAL tells apart", "mixed-records"]);
}

#[test]
fn init_takes_half_the_limit_as_censored_at_the_limit() {
    let scratch = adam("Albumin", "AVAL,DTYPE", |value, _| {
        vec![if value < 3.0 {
            "1.5,HALFLLOQ".into()
        } else {
            format!("{value},")
        }]
    });
    let (job, fit) = guess(&scratch);
    assert!(
        job.contains("below = ") && job.contains("2 * AVAL"),
        "{job}"
    );
    assert_eq!(
        fit["measurements"],
        guess(&adam("Albumin", "AVAL", plain)).1["measurements"]
    );
}

#[test]
fn init_takes_no_size_for_a_count() {
    for (parameter, is_count) in [
        ("Sum of Diameters of Target Lesions (mm)", false),
        ("Number of Lesions", true),
    ] {
        let scratch = adam(parameter, "AVAL", |value, _| {
            vec![(10.0 * value - 25.0).round().max(0.0).to_string()]
        });
        let job = scratch.call(&["init", "adtr.csv", "adtte.csv"]).ok().out;
        assert_eq!(job.contains("negative-binomial"), is_count, "{job}");
    }
}

#[test]
fn a_result_at_the_limit_counts_once_beside_its_source() {
    let clean = guess(&adam("Albumin", "AVAL,AVALC", |value, _| {
        vec![if value < 3.0 {
            ",<3".into()
        } else {
            format!("{value},")
        }]
    }));
    for flag in ["ANL01FL", "OTHERFL"] {
        let scratch = adam(
            "Albumin",
            &format!("AVAL,AVALC,DTYPE,{flag},ABLFL"),
            |value, row| {
                let baseline = if row["day"] == "0" { "Y" } else { "" };
                match value < 3.0 {
                    true => vec![
                        format!(",<3,,,{baseline}"),
                        format!("1.5,,HALFLLOQ,Y,{baseline}"),
                    ],
                    false => vec![format!("{value},,,Y,{baseline}")],
                }
            },
        );
        let (job, fit) = guess(&scratch);
        assert_eq!(fit["measurements"], clean.1["measurements"], "{job}");
        assert_near(
            statistic(&fit, "loglik"),
            statistic(&clean.1, "loglik"),
            1e-6,
        );
    }
}

#[test]
fn init_finds_the_unit_of_an_endpoint_from_its_dates() {
    let scratch = adam("Albumin", "AVAL", plain);
    let (_, in_days) = guess(&scratch);
    scratch.edit("adtte.csv", |rows| {
        for row in &mut rows[1..] {
            row[5] = (row[5].parse::<f64>().unwrap() / 30.4375).to_string();
        }
    });
    let (job, in_months) = guess(&scratch);
    assert!(job.contains("AVAL is in months"), "{job}");
    assert_near(
        statistic(&in_months, "loglik"),
        statistic(&in_days, "loglik"),
        1e-6,
    );
}
