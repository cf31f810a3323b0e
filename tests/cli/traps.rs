//! Data that is likely a mistake is refused, unless the job accepts it. What is only doubtful gets a warning, in every output.

use crate::support::*;

/// Runs the job, and finds the warning on the terminal, in the results and in both reports.
#[track_caller]
fn warns(scratch: &Scratch, job: &str, part: &str) {
    let ended = scratch.report(job).ok();
    assert!(
        ended
            .err
            .lines()
            .any(|line| line.starts_with("WARNING: ") && line.contains(part)),
        "{}",
        ended.err
    );
    for file in ["results.json", "report.html", "report.rtf"] {
        assert!(
            scratch.read(&format!("out/{file}")).contains(part),
            "{file} lacks {part}"
        );
    }
}

/// The job is refused with the trap's name. With that key it runs, and every output records it.
#[track_caller]
fn traps(scratch: &Scratch, job: &str, part: &str, trap: &str) {
    let key = format!("accept = [\"{trap}\"]");
    scratch.run(job).says(2, &[part, &key]);
    warns(scratch, &format!("{key}\n{job}"), part);
    assert!(scratch.read("out/report.rtf").contains(trap));
}

#[test]
fn a_censoring_flag_is_no_event() {
    let scratch = Scratch::pbc();
    for column in ["cnsr", "Os_Cnsr", "censored", "cens"] {
        scratch.add_column("surv.csv", column, |row| {
            u8::from(row["status"] != "2").to_string()
        });
    }
    for column in ["cens.ind", "NOT_CNSR"] {
        scratch.add_column("surv.csv", column, |row| {
            u8::from(row["status"] == "2").to_string()
        });
    }
    scratch.add_column("surv.csv", "CNSRFL", |row| {
        if row["status"] == "2" { "N" } else { "Y" }.into()
    });
    let job = |event: &str| one_fit().replace("status == 2", event);
    for event in ["cnsr", "CNSR", "os_cnsr"] {
        scratch
            .run(&job(event))
            .says(2, &["is 1 for a censored time", " == 0"]);
    }
    for event in ["cnsr == 1", "cnsr != 0", "CNSRFL == \"Y\""] {
        traps(
            &scratch,
            &job(event),
            "marks the censored times",
            "censoring-as-event",
        );
    }
    // A second reason for censoring is no event either.
    scratch.add_column("surv.csv", "CNSR2", |row| {
        ["1", "2", "0"][cell(row, "status") as usize].into()
    });
    scratch.run(&job("CNSR2 != 1")).says(2, &["CNSR2 == 0"]);
    for event in ["censored", "cens", "cens == 1"] {
        scratch
            .run(&job(event))
            .says(2, &["seems to mark the censored times"]);
    }
    for event in [
        "cnsr == 0",
        "not censored",
        "cens.ind",
        "NOT_CNSR",
        "CNSRFL == \"N\"",
    ] {
        assert!(
            !scratch.run(&job(event)).ok().err.contains("WARNING"),
            "{event}"
        );
    }
}

#[test]
fn dropping_late_visits_does_not_hide_two_units() {
    let job = one_fit().replace(
        "time = 'day / 365.25'",
        "time = 'day / 30'\nafter_event = 'drop'",
    );
    traps(
        &Scratch::pbc(),
        &job.replace("SPM1L", "TVC"),
        "may be in different units",
        "two-units",
    );
}

#[test]
fn every_formula_has_its_covariates_reviewed() {
    let scratch = Scratch::pbc();
    let of_first = |last: f64, row: &Row, other: &str| {
        if cell(row, "id") <= last {
            &row["age"]
        } else {
            other
        }
        .to_owned()
    };
    scratch.add_column("surv.csv", "coded", |row| of_first(280.0, row, "999"));
    scratch.add_column("surv.csv", "rare", |row| of_first(90.0, row, ""));
    scratch.add_column("surv.csv", "stay", |row| {
        cell(row, "futime").ln().to_string()
    });
    for (column, part) in [
        ("coded", "coded is 999 for"),
        ("rare", "because rare is missing"),
        ("stay", "all but the survival time"),
    ] {
        let jobs = [
            [
                DATA,
                BILIRUBIN,
                &model(
                    "m",
                    &format!("baseline = 'weibull'\ncovariates = '{column}'"),
                    &[""],
                ),
            ]
            .concat(),
            [
                DATA,
                BILIRUBIN,
                &model(
                    "m",
                    "baseline = 'weibull'",
                    &[&format!("fixed = 'time + {column}'")],
                ),
            ]
            .concat(),
            [
                DATA,
                BILIRUBIN,
                &model(
                    "m",
                    "baseline = 'weibull'",
                    &[&format!("link = 'value + value:{column}'")],
                ),
            ]
            .concat(),
            [
                DATA,
                BILIRUBIN,
                &format!("covariates = '{column}'\n"),
                ONE_FIT,
            ]
            .concat(),
        ];
        for job in jobs {
            scratch.write("job.toml", &job);
            let said = scratch.call(&["check", "job.toml"]).err;
            assert_eq!(said.matches(part).count(), 1, "{job}: {said}");
        }
    }
}

#[test]
fn a_function_of_time_in_a_column_is_noticed() {
    let scratch = Scratch::pbc();
    scratch.add_column("long.csv", "bent", |row| {
        cell(row, "day").ln_1p().to_string()
    });
    scratch.add_column("long.csv", "by_age", |row| {
        (cell(row, "day") * cell(row, "age") * cell(row, "trt")).to_string()
    });
    for (column, is_clock) in [
        ("bent", true),
        ("by_age", true),
        ("albumin", false),
        ("edema", false),
    ] {
        let fixed = format!("fixed = 'time + {column}'");
        scratch.write(
            "job.toml",
            [
                DATA,
                BILIRUBIN,
                &model("m", "baseline = 'weibull'", &[&fixed]),
            ]
            .concat(),
        );
        assert_eq!(
            scratch
                .call(&["check", "job.toml"])
                .err
                .contains("time-in-column"),
            is_clock,
            "{column}"
        );
    }
}

#[test]
fn dates_as_yyyymmdd_give_the_fit_of_the_days() {
    let scratch = Scratch::pbc();
    let clean = scratch.results(&one_fit())["fits"].take();
    let date = |days: &str| {
        let day = chrono::NaiveDate::from_ymd_opt(1974, 3, 9).unwrap()
            + chrono::Days::new(days.parse().unwrap());
        day.to_string().replace('-', "")
    };
    scratch.add_column("surv.csv", "start", |_| date("0"));
    scratch.add_column("surv.csv", "end", |row| date(&row["futime"]));
    scratch.add_column("long.csv", "seen", |row| date(&row["day"]));
    let job = one_fit()
        .replace("futime", "(end - start)")
        .replace("day /", "(seen - 19740309) /");
    assert!(scratch.results(&job)["fits"] == clean);
    scratch
        .run(&one_fit().replace("futime / 365.25", "end"))
        .says(2, &["dates written as YYYYMMDD"]);
}

#[test]
fn levels_that_differ_only_in_spaces_are_one_or_an_error() {
    let scratch = Scratch::pbc();
    let surv = scratch.read("surv.csv");
    let with_arms = |spellings: &[&str]| {
        scratch.write("surv.csv", &surv);
        let drug = |row: &Row| spellings[cell(row, "id") as usize % spellings.len()];
        scratch.add_column("surv.csv", "arm", |row| {
            if row["trt"] == "1" {
                drug(row)
            } else {
                "Control"
            }
            .into()
        });
    };
    let job = one_fit().replace("trt + age", "arm");
    let of_drug = one_fit().replace("'trt + age'", "'age'\nwhere = 'arm == \"Drug 10 mg\"'");
    with_arms(&["Drug 10 mg"]);
    let clean = [&job, &of_drug].map(|job| scratch.results(job)["fits"].take());
    with_arms(&[
        "Drug 10 mg",
        "Drug\u{a0}10 mg",
        "Drug  10 mg",
        "Drug 10 mg\u{200b}",
        "Drug\u{b}10 mg",
    ]);
    assert!([&job, &of_drug].map(|job| scratch.results(job)["fits"].take()) == clean);
    with_arms(&[
        "Drug 10 mg",
        "\u{202a}Drug 10 mg\u{202c}",
        "Drug\u{200d} 10 mg",
        "Drug \u{ff11}0 mg",
    ]);
    assert!([&job, &of_drug].map(|job| scratch.results(job)["fits"].take()) == clean);
    with_arms(&["Drug 10 mg", "Drug 10mg"]);
    scratch.run(&job).says(
        2,
        &["surv.csv, row", "column arm", "differs only in spaces"],
    );
    scratch.run(&of_drug).says(2, &["differ only in spaces"]);
}

#[test]
fn a_wild_value_is_named() {
    for (file, row, column, value, part) in [
        ("long.csv", 3, "albumin", "99", "albumin is 99 for subject"),
        (
            "long.csv",
            3,
            "albumin",
            "-9999",
            "albumin is -9999 for subject",
        ),
        ("surv.csv", 2, "age", "999", "age is 999 for subject"),
        ("surv.csv", 3, "futime", "99999", "futime is 99999"),
    ] {
        let scratch = Scratch::pbc();
        scratch.set(file, row, column, value);
        traps(
            &scratch,
            &[DATA, ALBUMIN, ONE_FIT].concat(),
            part,
            "wild-value",
        );
    }
}

#[test]
fn a_logarithm_hides_no_code_and_a_true_extreme_stops_nothing() {
    let scratch = Scratch::pbc();
    scratch.set("long.csv", 3, "bili", "9999");
    scratch.run(&one_fit()).says(2, &["bili is 9999"]);
    scratch.set("long.csv", 3, "albumin", "23.4");
    warns(
        &scratch,
        &[DATA, ALBUMIN, ONE_FIT].concat(),
        "albumin is 23.4",
    );
}

#[test]
fn an_outcome_must_not_be_missing_for_one_kind_of_subject() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "death_day", |row| match &*row["status"] {
        "2" => row["futime"].clone(),
        _ => String::new(),
    });
    let job = one_fit().replace("futime", "death_day");
    traps(
        &scratch,
        &job,
        "is missing for 172 subjects",
        "missing-outcomes",
    );
}

#[test]
fn the_outcome_is_no_covariate_under_another_name() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "months", |row| {
        (cell(row, "futime") / 30.0).round().to_string()
    });
    scratch.add_column("surv.csv", "reason", |row| {
        ["Completed", "Transplant", "Death"][cell(row, "status") as usize].into()
    });
    for (column, part) in [
        ("months", "all but the survival time"),
        ("reason", "tells who had the event"),
    ] {
        scratch
            .run(&one_fit().replace("trt + age", column))
            .says(2, &[part, "outcome-as-covariate"]);
    }
}

#[test]
fn a_limit_that_nothing_marks_is_refused() {
    let scratch = Scratch::pbc();
    scratch.add_column("long.csv", "assay", |row| {
        cell(row, "albumin").max(3.2).to_string()
    });
    let job = one_fit().replace("log(bili)", "assay");
    traps(
        &scratch,
        &job,
        "are 3.2, and none passes it",
        "unmarked-limit",
    );
    let marked = job.replace("'assay'", "'assay'\nbelow = 'assay <= 3.2'");
    scratch.run(&marked).ok();
}

#[test]
fn no_value_acts_long_before_its_visit() {
    let (scratch, job) = (Scratch::pbc(), one_fit().replace("SPM1L", "TVC"));
    let job = job.replace("[longitudinal]", "[longitudinal]\nwhere = 'day > 300'");
    scratch
        .run(&job)
        .says(2, &["uses the future", "value-before-visit"]);
}

#[test]
fn a_change_from_baseline_leaves_out_the_baseline() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "BASE", |row| row["albumin"].clone());
    let subjects = rows(&scratch.read("surv.csv"));
    scratch.add_column("long.csv", "CHG", |row| {
        (cell(row, "albumin") - cell(&subjects[cell(row, "id") as usize - 1], "BASE")).to_string()
    });
    let job = one_fit().replace("log(bili)", "CHG");
    scratch
        .run(&job)
        .says(2, &["starts at exactly 0 in 312", "baseline-rows"]);
    scratch
        .report(&job.replace("'CHG'", "'CHG'\nwhere = 'day > 0'"))
        .ok();
    let text = text_of(&scratch.read("out/report.html"));
    assert!(text.contains("bilirubin (change from baseline)") && !text.contains("level at time 0"));
}

#[test]
fn the_data_cut_is_not_before_the_data() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "ADT", |row| {
        if row["id"] == "7" {
            "2024-05-02"
        } else {
            "2023-01-01"
        }
        .into()
    });
    let job = |cut: &str| format!("{}[report]\ndata_cut = '{cut}'\n", one_fit());
    scratch
        .run(&job("2024-05-01"))
        .says(2, &["reaches 2024-05-02", "after-data-cut"]);
    scratch.run(&job("2024-05-02")).ok();
}

#[test]
fn a_binary_marker_is_not_normal() {
    let (scratch, job) = (Scratch::pbc(), one_fit().replace("log(bili)", "hepato"));
    traps(
        &scratch,
        &job,
        "bilirubin has only the two values 0 and 1",
        "two-values",
    );
    assert!(
        !scratch
            .run(&job.replace("SPM1L", "TVC"))
            .ok()
            .err
            .contains("two values")
    );
}

#[test]
fn late_entry_is_noticed() {
    let scratch = Scratch::pbc();
    // On the scale of age, and with half of the subjects entering four years after diagnosis.
    scratch.add_column("long.csv", "entry", |row| {
        (4.0 * (cell(row, "id") % 2.0)).to_string()
    });
    scratch.add_column("surv.csv", "entry", |row| {
        (4.0 * (cell(row, "id") % 2.0)).to_string()
    });
    for origin in ["age", "entry"] {
        let job = one_fit()
            .replace("/ 365.25", &format!("/ 365.25 + {origin}"))
            .replace("trt + age", "trt");
        scratch
            .run(&job)
            .says(2, &["seem to have entered late", "late-entry"]);
    }
    for file in ["long.csv", "surv.csv"] {
        scratch.add_column(file, "few", |row| {
            if cell(row, "id") % 4.0 == 0.0 {
                "3"
            } else {
                "0"
            }
            .into()
        });
    }
    scratch
        .run(&one_fit().replace("/ 365.25", "/ 365.25 + few"))
        .says(2, &["seem to have entered late"]);
    let without_baseline = one_fit().replace(
        "time = 'day / 365.25'",
        "time = 'day / 365.25'\nwhere = 'day > 0'",
    );
    assert!(
        !scratch
            .run(&without_baseline)
            .ok()
            .err
            .contains("entered late")
    );
}

#[test]
fn a_marker_or_a_covariate_that_costs_most_subjects_is_named() {
    let scratch = Scratch::pbc();
    let job = [DATA, BILIRUBIN, ALBUMIN, "where = 'id <= 90'\n", ONE_FIT].concat();
    warns(
        &scratch,
        &job,
        "Only 90 subjects have every marker of the job",
    );
    scratch.run(&job).says(0, &["The fewest have albumin (90)"]);
    assert!(
        !scratch
            .run(&format!("subjects = 'own'\n{job}"))
            .ok()
            .err
            .contains("WARNING")
    );
    scratch.add_column("surv.csv", "rare", |row| {
        if cell(row, "id") <= 90.0 {
            row["age"].clone()
        } else {
            String::new()
        }
    });
    warns(
        &scratch,
        &one_fit().replace("trt + age", "rare"),
        "because rare is missing for 222",
    );
}

#[test]
fn the_macros_report_has_the_warnings_too() {
    let scratch = Scratch::with("jmfit");
    scratch.edit("pain.csv", |rows| rows.push(rows[1].clone()));
    scratch
        .call(&[
            "macro",
            "%JMFit(LONG=pain, SURV=os, MODEL=SPM1L, NPIECES=1, PARTITION=1, OUTPUT=r)",
        ])
        .ok();
    assert!(
        ["r.rtf", "results.json"]
            .iter()
            .all(|file| scratch.read(file).contains("Some rows repeat"))
    );
}

#[test]
fn a_control_character_breaks_no_output() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "arm", |row| {
        ["Pla\u{1}cebo", "Drug\u{b}10\u{ffff}mg"][usize::from(row["trt"] == "1")].into()
    });
    let rest = "[diagnostics]\nvisits = [0, 2]\nimputations = 2\n[report]\ntitle = \"A\\u0007B\"\nlabels = {time = \"Ye\\u001bars\"}\n";
    scratch
        .report(&(one_fit().replace("trt + age", "arm") + rest))
        .ok();
    for (path, bytes) in scratch.files("out") {
        if ["svg", "html", "rtf"]
            .iter()
            .any(|ending| path.extension().unwrap() == *ending)
        {
            let text = String::from_utf8(bytes).unwrap();
            assert!(
                !text.contains(|c: char| (c.is_control() && c != '\n') || c == '\u{ffff}'),
                "{path:?}"
            );
        }
    }
}

#[test]
fn a_report_that_fails_loses_no_fit() {
    let scratch = Scratch::pbc();
    let clean = scratch.results(&one_fit())["fits"].take();
    // It passes the trial on a sample document, which has another title.
    scratch.write(
        "own/report.html",
        "{% if title == 'Mine' %}{{ no_such_field.at_all }}{% endif %}",
    );
    scratch.write(
        "job.toml",
        one_fit() + "[report]\ntitle = 'Mine'\ntemplates = 'own'\n",
    );
    scratch
        .call(&["run", "job.toml", "--out", "new"])
        .says(3, &["a report could not be made", "The fits are saved"]);
    assert!(
        scratch.json("new/results.json")["fits"] == clean
            && scratch.path("new/parameters.csv").exists()
    );
    scratch.call(&["verify", "new"]).ok();
}

#[test]
fn a_term_in_time_does_not_take_up_the_baselines_trend() {
    let scratch = Scratch::pbc();
    let rising = "subjects = 400\ncovariate = [{name = 'x', bernoulli = 0.5}]\ncensoring.end = 4\nvisits.times = [0, 1, 2, 3]\n\
        survival = {log_lambda = [-4, -3, -2, -1, 0], cuts = [0.8, 1.6, 2.4, 3.2]}\n\
        [[marker]]\nname = 'y'\ntheta = [5, 0]\nsigma = 0.5\nomega = [[1, 0], [0, 0.1]]\nlink = 'SPM1'\nbeta = 0\n";
    scratch.simulate(rising, 1);
    let job = |keys: &str, link: &str| {
        let data = crate::sweep::DATA;
        format!("{data}[[model]]\nname = 'm'\n{keys}\nmarker = [{{name = 'y', link = '{link}'}}]\n")
    };
    let two_pieces = "baseline = 'piecewise'\nnpieces = 2";
    let timed = job(&format!("{two_pieces}\ncovariates = 'x * time'"), "value");
    traps(&scratch, &timed, "x:time would take it up", "missed-trend");
    let timed = job(two_pieces, "value + value:time");
    traps(
        &scratch,
        &timed,
        "value:time would take it up",
        "missed-trend",
    );
    let results = scratch.results(&job("baseline = 'cox'\ncovariates = 'x * time'", "value"));
    let change = parameter(&fits(&results)[0], "survival", "x:time");
    assert_near(
        number(&change["estimate"]),
        0.0,
        3.0 * number(&change["se"]),
    );
}

#[test]
fn late_entry_in_one_arm_is_noticed() {
    let scratch = Scratch::pbc();
    // The treated are first seen after 600 days, and the others after 100.
    let unseen = "where = 'day > 100 + 500 * trt'\ntime = 'day";
    let job = one_fit().replace("time = 'day", unseen);
    traps(&scratch, &job, "entered late", "late-entry");
}

#[test]
fn a_blank_event_or_a_time_of_0_does_not_stand_for_censoring() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "died", |row| {
        match (row["status"] == "2", cell(row, "futime") > 2500.0) {
            (true, _) => "1".into(),
            (false, true) => String::new(),
            (false, false) => "0".into(),
        }
    });
    let job = one_fit().replace("status == 2", "died");
    traps(
        &scratch,
        &job,
        "times are unlike the others",
        "missing-outcomes",
    );
    scratch.add_column("surv.csv", "to_death", |row| {
        if row["status"] == "2" {
            row["futime"].clone()
        } else {
            "0".into()
        }
    });
    let job = one_fit().replace("futime /", "to_death /");
    traps(
        &scratch,
        &job,
        "is 0 for 172 of the 172 censored",
        "missing-outcomes",
    );
}

#[test]
fn the_outcome_is_no_factor_and_no_subgroup() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "stay", |row| {
        if cell(row, "futime") > 2000.0 {
            "long"
        } else {
            "short"
        }
        .into()
    });
    scratch.add_column("surv.csv", "fate", |row| {
        if row["status"] == "2" { "died" } else { "left" }.into()
    });
    let key = "outcome-as-covariate";
    scratch
        .run(&one_fit().replace("trt + age", "trt + stay"))
        .says(2, &["how long a subject was followed", key]);
    scratch
        .run(&(one_fit() + "[subgroups]\nby = ['fate']\n"))
        .says(2, &["fate tells who had the event", key]);
}

#[test]
fn missed_visits_that_are_filled_in_are_noticed() {
    let scratch = Scratch::pbc();
    scratch.edit("long.csv", |rows| {
        let albumin = rows[0].iter().position(|name| name == "albumin").unwrap();
        for row in (2..rows.len()).step_by(3) {
            if rows[row][0] == rows[row - 1][0] {
                rows[row][albumin] = rows[row - 1][albumin].clone();
            }
        }
    });
    traps(
        &scratch,
        &[DATA, ALBUMIN, ONE_FIT].concat(),
        "repeat the one before",
        "derived-rows",
    );
}
