//! CDISC ADaM, and its traps.

use crate::support::*;

/// Its main analysis, with one J and no replicates.
fn example() -> (Scratch, String) {
    let scratch = Scratch::with("adam");
    let job = scratch.read("job.toml");
    let (survival, rest) = job.split_once("[[analysis]]").unwrap();
    let markers = &rest[rest.find("[longitudinal]").unwrap()..rest.find("[ranking]").unwrap()];
    (
        scratch,
        [survival, markers]
            .concat()
            .replace("[longitudinal]", "[longitudinal]\nafter_event = 'keep'")
            .replace("\"1..4\"", "1"),
    )
}

#[test]
fn where_join_and_each_give_a_marker_for_each_parameter() {
    let (scratch, job) = example();
    assert_eq!(scratch.report(&job).ok().err, "");
    let results = scratch.json("out/results.json");
    assert_eq!(ranked_names(&results), ["ALT", "AST", "CREAT"]);
    let alt = &fits(&results)[0];
    assert!(
        parameter(alt, "survival", "TRT01P[Active]")["se"].is_f64()
            && parameter(alt, "longitudinal", "SEX[M]")["se"].is_f64()
    );
    assert!(
        scratch
            .read("out/report.rtf")
            .contains("Planned Treatment: Active")
    );
    assert!(
        scratch
            .read("out/report.rtf")
            .contains("value of log(ALT (U/L))")
    );
    let by_name = job.replace(
        "each = \"PARAMCD\"",
        "name = 'ALT'\nwhere = \"PARAMCD eq 'ALT' and DTYPE = ''\"",
    );
    assert_eq!(
        fits(&scratch.results(&by_name))[0]["parameters"],
        alt["parameters"]
    );
}

#[test]
fn traps_are_errors_or_warnings() {
    let (scratch, job) = example();
    let cases: [(&str, &str, i32, &[&str]); 7] = [
        (
            "\"CNSR == 0\"",
            "'cnsr'",
            2,
            &["column CNSR is 1 for a censored time", "CNSR == 0"],
        ),
        (
            "PARAMCD == 'OS' and ",
            "",
            2,
            &["several PARAMCD values: OS and TTD"],
        ),
        (
            "each = \"PARAMCD\"",
            "name = 'lab'",
            2,
            &[
                "several PARAMCD values: ALT, AST and CREAT",
                "each = \"PARAMCD\"",
            ],
        ),
        (
            "max(ADY - 1, 0)",
            "ADY",
            2,
            &["adlb.xpt, row 1, column ADY", "max(ADY, 0)"],
        ),
        (
            "\"missing(DTYPE)\"",
            "''",
            0,
            &["WARNING: Marker ALT leaves out 42 rows of adlb.xpt with a DTYPE (LOCF)"],
        ),
        (
            "AVAL / 30.4375",
            "AVAL",
            2,
            &[
                "ERROR: The visit times of ALT, AST and CREAT and the survival times may be in different units",
            ],
        ),
        (
            "max(ADY - 1, 0) / 30.4375",
            "max(ADY, 0)",
            2,
            &["different units"],
        ),
    ];
    for (from, to, status, parts) in cases {
        scratch.run(&job.replace(from, to)).says(status, parts);
    }
}

#[test]
fn sodium_is_a_parameter_and_not_a_missing_value() {
    let (scratch, job) = example();
    scratch.write(
        "adlb.csv",
        scratch
            .call(&["show", "adlb.xpt", "--csv"])
            .ok()
            .out
            .replace("CREAT", "NA")
            .replace("AST", "ALT"),
    );
    let job = job.replace("adlb.xpt", "adlb.csv");
    assert_eq!(scratch.results(&job)["data"]["markers"][1]["name"], "NA");
    scratch
        .run(&job.replace("each = \"PARAMCD\"", "name = 'lab'"))
        .says(2, &["several PARAMCD values: ALT and NA"]);
}

#[test]
fn where_may_use_a_population_flag_of_the_joined_file() {
    let scratch = Scratch::pbc();
    let flags = |skipped: usize| {
        let flag = |id: usize| format!("{id},{}\n", if id <= 200 { "Y" } else { "N" });
        "id,ITTFL\n".to_owned()
            + &String::from_iter((1..=312).filter(|&id| id != skipped).map(flag))
    };
    let job = |keys: &str| one_fit().replace("id = 'id'", &format!("id = 'id'\n{keys}"));
    let by_flag = job("join = 'adsl.csv'\nwhere = \"age > 30 and ITTFL == 'Y'\"");
    scratch.write("adsl.csv", flags(0));
    let by_id = scratch.results(&job("where = 'age > 30 and id <= 200'"));
    let results = scratch.results(&by_flag);
    assert_eq!(
        (&results["fits"], &results["messages"]),
        (&by_id["fits"], &by_id["messages"])
    );
    let files = [
        "--long",
        "long.csv",
        "--surv",
        "surv.csv",
        "--join",
        "adsl.csv",
        "--times",
        "15",
        "--landmark",
        "0",
        "--draws",
        "0",
    ];
    let predicted = scratch.call(
        &[
            &["predict", "out", "--fit", "bilirubin-SPM1L-LBSQP-3"],
            &files[..],
        ]
        .concat(),
    );
    assert_eq!(
        rows(&predicted.ok().out).len(),
        fits(&results)[0]["subjects"]
    );

    // A subject that the joined file lacks is not taken for one outside the population.
    scratch.write("adsl.csv", flags(7));
    scratch
        .run(&by_flag)
        .says(0, &["1 (subject not in adsl.csv, which where reads)"]);
    scratch
        .run(&by_flag.replace("ITTFL", "ITFL"))
        .says(2, &["where", "ITTFL"]);
}

#[test]
fn a_model_may_take_a_subjects_baseline_value_from_its_markers_file() {
    let scratch = Scratch::pbc();
    let visits = rows(&scratch.read("long.csv"));
    let first =
        |row: &Row| visits.iter().find(|own| own["id"] == row["id"]).unwrap()["albumin"].clone();
    scratch.add_column("surv.csv", "start", first);
    // As in ADaM, some rows lack it.
    scratch.add_column("long.csv", "BASE", |row| {
        if cell(row, "day") > 3000.0 {
            String::new()
        } else {
            first(row)
        }
    });
    let own = |name: &str, column: &str, markers: &[&str]| {
        model(
            name,
            &format!("baseline = 'cox'\ncovariates = 'trt + log({column})'"),
            markers,
        )
    };
    let job = [
        DATA,
        BILIRUBIN,
        ALBUMIN,
        &own("lent", "BASE", &[""]),
        &own("plain", "start", &[""]),
    ]
    .concat();
    let results = scratch.results(&job);
    assert_eq!(
        fits(&results)[0]["statistics"],
        fits(&results)[1]["statistics"]
    );
    let predict = |fit: &str| {
        let files = [
            "--long",
            "long.csv",
            "--surv",
            "surv.csv",
            "--landmark",
            "2",
            "--times",
            "5",
            "--draws",
            "0",
        ];
        let predicted = rows(
            &scratch
                .call(&[&["predict", "out", "--fit", fit], &files[..]].concat())
                .ok()
                .out,
        );
        Vec::from_iter(predicted.iter().map(|row| cell(row, "plug_in")))
    };
    assert_eq!(predict("lent"), predict("plain"));

    let both = [DATA, BILIRUBIN, ALBUMIN, &own("m", "BASE", &["", ""])].concat();
    scratch.run(&both).says(
        2,
        &["BASE is not in the survival table, and could be that of bilirubin and albumin"],
    );
    scratch.set("long.csv", 3, "BASE", "9");
    scratch.run(&job).says(
        2,
        &[
            "long.csv, row 3, column BASE",
            "constant within each subject",
        ],
    );
}

/// Moving every visit by a constant turns b₀ + b₁t into another line, and `effects` links both coefficients.
#[test]
fn visits_before_the_start_inform_the_mixed_model_where_the_job_keeps_them() {
    let scratch = Scratch::pbc();
    let early = DATA.replace("'day / 365.25'", "'day / 365.25 - 0.6'");
    let effects = model("m", "baseline = 'weibull'", &["link = 'effects'"]);
    scratch
        .run(&[&early, BILIRUBIN, &effects].concat())
        .says(2, &["cannot be negative", "before_start = \"keep\""]);
    let kept = early + "before_start = 'keep'\n";
    let [plain, moved] = [DATA, &kept]
        .map(|data| scratch.results(&[data, BILIRUBIN, &effects].concat())["fits"][0].take());
    assert_eq!(plain["measurements"], moved["measurements"]);
    assert_near(
        statistic(&plain, "loglik"),
        statistic(&moved, "loglik"),
        2e-3,
    );

    let grid = "[grid]\nmodel = ['SPM1L', 'TVC']\npartition = 1\nnpieces = 2\ntmaxi = [0, 2]\n";
    let probit = model("p", "baseline = 'probit'\nknots = [4, 8, 15]", &[""]);
    let carried = model(
        "c",
        "baseline = 'cox'",
        &["fixed = 'time + edema'\nlink = 'value + area'"],
    );
    let later = "[treatment]\narm = 'trt'\ntimes = [4]\n[diagnostics]\nvisits = 'random'\nimputations = 2\n";
    scratch
        .report(&[&kept, BILIRUBIN, grid, &effects, &probit, &carried, later].concat())
        .ok();
    let files = [
        "--long", "long.csv", "--surv", "surv.csv", "--times", "15", "--draws", "5", "--report",
        "--out", "new",
    ];
    scratch
        .call(&[&["predict", "out", "--fit", "m"], &files[..]].concat())
        .ok();
}

/// The hazard starts at 0 with the last value before then, and earlier ones do not reach it.
#[test]
fn tvc_starts_from_the_last_value_before_time_0() {
    let scratch = Scratch::pbc();
    let job = |time: &str, keys: &str| {
        let data = DATA.replace("'day / 365.25'", &format!("'{time}'\n{keys}"));
        [&data, BILIRUBIN, &ONE_FIT.replace("SPM1L", "TVC")].concat()
    };
    let kept = scratch.results(&job("day / 365.25 - 0.6", "before_start = 'keep'"));
    // Squeezed to just after 0, the early visits keep their order and take no time.
    let squeezed = scratch.results(&job("max(day / 365.25 - 0.6, day / 1e12)", ""));
    assert_near(
        statistic(&fits(&kept)[0], "loglik"),
        statistic(&fits(&squeezed)[0], "loglik"),
        1e-5,
    );
}
