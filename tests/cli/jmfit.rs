//! `fit` and `macro`, the stand-ins for the SAS macro.

use crate::support::*;
use serde_json::Value;

const CALL: [&str; 11] = [
    "fit",
    "--long",
    "pain.csv",
    "--surv",
    "os.csv",
    "--model",
    "spm1l",
    "--npieces",
    "3",
    "--partition",
    "2",
];

fn fit(scratch: &Scratch, more: &[&str]) -> Ended {
    scratch.call(&[&CALL[..], more].concat())
}

fn last_fit(scratch: &Scratch) -> Value {
    scratch.json("results.json")["fits"][0].take()
}

#[track_caller]
fn assert_in_order(text: &str, parts: &[&str]) {
    parts.iter().fold(text, |rest, part| {
        rest.split_once(part)
            .unwrap_or_else(|| panic!("{part} is missing or out of order in {text}"))
            .1
    });
}

#[test]
fn the_five_tables_and_the_caution_go_under_the_default_name() {
    let scratch = Scratch::with("jmfit");
    let titles = [
        "Number of Subjects",
        "Subjects_in_pain",
        "Subjects_in_os",
        "Subjects_Used",
        "Fit Statistics",
        "Survival Parameter Estimates (Survival Alone)",
        "Parameter Estimates",
        "Covariance Parameter Estimates",
        "Longitudinal Parameter Estimates",
        "month",
        "Survival Parameter Estimates",
        "Hazard Ratios & ",
        "HR_",
        "CAUTION: Longitudinal measures are observed after the survival time.",
    ];
    assert_in_order(&fit(&scratch, &[]).ok().out, &titles);
    assert_in_order(
        &scratch.read("Output for pain under SPM1L with J=3 (Partition=2).rtf"),
        &titles,
    );
    let by_position = last_fit(&scratch);
    let covariates = "covariates = 'therapy + race + gender + age + karnofsky + stage + bf'";
    let job = format!(
        "[survival]\nfile = 'os.csv'\nid = 'id'\ntime = 'months'\nevent = 'died'\n{covariates}\n[[marker]]\nname = 'pain'\nfile = 'pain.csv'\ntime = 'month'\nresponse = 'pain'\nafter_event = 'keep'\n{covariates}\n{ONE_FIT}"
    );
    assert_eq!(scratch.results(&job)["fits"][0], by_position);

    assert_in_order(
        &fit(&scratch, &["--ts", "1", "--output", "two", "--out", "sub"])
            .ok()
            .out,
        &[
            "Longitudinal Parameter Estimates (Stage I)",
            "Survival Parameter Estimates (Stage II)",
            "ignore the uncertainty of stage I",
        ],
    );
    assert!(
        ["sub/two.rtf", "sub/results.json", "sub/_initial.csv"]
            .iter()
            .all(|name| scratch.path(name).exists())
    );
}

#[test]
fn starting_values_make_the_round_trip() {
    let scratch = Scratch::with("jmfit");
    fit(&scratch, &[]).ok();
    let (usual, initial) = (last_fit(&scratch), scratch.read("_initial.csv"));
    assert_eq!(
        initial.lines().count(),
        1 + usual["parameters"].as_array().unwrap().len()
    );
    let start = |name: &str| {
        scratch
            .read("_initial.csv")
            .lines()
            .find_map(|line| line.strip_prefix(&format!("{name},"))?.parse::<f64>().ok())
            .unwrap()
    };
    let sigma = start("sigma");
    scratch.write(
        "mine.csv",
        initial
            .lines()
            .map(|line| {
                if line.starts_with("beta,") {
                    "beta,-1\n".into()
                } else {
                    format!("{line}\n")
                }
            })
            .collect::<String>(),
    );
    fit(&scratch, &["--initial", "mine.csv"]).ok();
    assert_near(start("beta"), -1.0, 1e-12);
    assert_near(start("sigma"), sigma, 1e-12);
    assert_near(
        statistic(&last_fit(&scratch), "loglik"),
        statistic(&usual, "loglik"),
        0.005,
    );
    assert!(last_fit(&scratch)["iterations"].as_u64() > usual["iterations"].as_u64());
    scratch.write("mine.csv", "Parameter,Estimate\nomega_0_0,-5\n");
    fit(&scratch, &["--initial", "mine.csv"]).says(2, &["not a covariance matrix"]);
    scratch.write("mine.csv", "Parameter,Estimate\nsigmma,1\n");
    fit(&scratch, &["--initial", "mine.csv"]).says(2, &["mine.csv, row 2", "Did you mean sigma?"]);
}

#[test]
fn options_are_honoured_mapped_or_warned_of() {
    let scratch = Scratch::with("jmfit");
    let with = |options: &str, parts: &[&str]| {
        (
            fit(&scratch, &["--options", options]).says(0, parts),
            last_fit(&scratch),
        )
            .1
    };
    let usual = with("", &[]);
    for technique in ["TECH=QUANEW", "tech = congra", "TECH=NMSIMP"] {
        let other = with(
            technique,
            if technique.contains("NMSIMP") {
                &["NOTE: jointfit has no TECH=NMSIMP, and uses the nearest, QUANEW"]
            } else {
                &[]
            },
        );
        assert_near(
            statistic(&other, "loglik"),
            statistic(&usual, "loglik"),
            0.005,
        );
        assert!(other["iterations"].as_u64() > usual["iterations"].as_u64());
    }
    let fine = with(
        "%str(QPOINTS=25 ABSGCONV=1e-8 GCONV=1e-20 ALPHA=0.1 DF=10 NOAD)",
        &["WARNING: OPTIONS: NOAD had no effect"],
    );
    assert!(
        fine["parameters"]
            .as_array()
            .unwrap()
            .iter()
            .all(|p| p["gradient"].as_f64().unwrap().abs() <= 1e-8 && p["df"] == 10)
    );
    let beta = |key: &str| {
        parameter(&fine, "association", "beta")[key]
            .as_f64()
            .unwrap()
    };
    // qt(0.95, 10) is 1.812461.
    assert_near(
        (beta("upper") - beta("estimate")) / beta("se"),
        1.812461,
        1e-6,
    );
    fit(&scratch, &["--options", "MAXITER=1"]).says(1, &["no maximum was reached in 1 iteration"]);
    fit(&scratch, &["--options", "ALPHA=5"]).says(2, &["ALPHA is \"5\""]);
}

#[test]
fn a_program_runs_each_call_and_says_what_it_skipped() {
    let scratch = Scratch::with("jmfit");
    scratch.call(&["macro", "analysis.sas"]).ok();
    assert!(
        scratch
            .path("Output for pain under SPM2L with J=1 (Partition=1).rtf")
            .exists()
            && scratch.read("trajectory.rtf").contains("90% CI")
    );

    scratch.write("lib/OS.TSV", scratch.read("os.csv").replace(',', "\t"));
    let program = "libname Raw 'lib'; data pain; set x; y = 'it''s'; run;\n%macro all; %JMFit(LONG=a); %mend;\n%let call = long=work.PAIN, surv=raw.os, npieces=2, partition=1;\n\
        %jmfit(&call, model=tvc, ts=1, tmaxi=, weight=., output=C:\\reports\\first)\n%JMFIT(&call, model=TVC, initial=_initial);\n%JMFit(&call, model=TVC);";
    let expected = [
        "the step that writes work.PAIN was skipped",
        "Skipped: data pain (line 1).",
        "TS does not apply to TVC",
    ];
    scratch
        .call(&[
            "macro",
            program,
            "--out",
            "sub",
            "--accept",
            "stale-data-set",
        ])
        .says(0, &expected);
    assert!(
        [
            "first",
            "Output for pain under TVC with J=2 (Partition=1)",
            "Output for pain under TVC with J=2 (Partition=1) (call 3)"
        ]
        .iter()
        .all(|name| scratch.path(&format!("sub/{name}.rtf")).exists())
    );
}

#[test]
fn a_wrong_call_stops_the_program_before_any_fit() {
    let scratch = Scratch::with("jmfit");
    let good = "%JMFit(LONG=pain, SURV=os, MODEL=TVC, NPIECES=1, PARTITION=1);";
    let cases = [
        ("SURV=os", "SURV=pfs", "no data set pfs"),
        ("NPIECES=1,", "", "NPIECES is required"),
        ("TVC", "SPM3", "not a model"),
        (
            "SURV=os",
            "SURV=os(idxname=a)",
            "lacks this data set option",
        ),
        ("SURV=os", "SURV=os(drop=agee)", "Did you mean age?"),
        ("SURV=os", "SURV=os(where=(id < 0))", "has no rows"),
        ("SURV=os", "SURV=pain", "call 2"),
        ("TVC", "SPM2L, INITIAL=_initial", "will hold beta"),
    ];
    for (from, to, part) in cases {
        scratch
            .call(&["macro", &format!("{good}{}", good.replace(from, to))])
            .says(2, &[part]);
        assert!(!scratch.path("results.json").exists());
    }
}

#[test]
fn sas_that_is_not_run_neither_hides_a_call_nor_changes_one_unseen() {
    let scratch = Scratch::with("jmfit");
    let call = "%JMFit(LONG=pain, SURV=os, MODEL=TVC, NPIECES=&j, PARTITION=1);";
    let run = |before: &str| {
        scratch.call(&[
            "macro",
            &format!("%let j=2; {before}\n{call} endsas; {call}"),
        ])
    };
    for before in [
        "%setup",
        "%macro v; age sex %mend v;",
        "libname raw \"&root/raw\";",
        "data a; datalines4;\n1;it's\n;;;;",
    ] {
        assert_eq!(
            run(before).ok().out.matches("Written:").count(),
            1,
            "{before}"
        );
    }
    for before in [
        "%if &sysscp=WIN %then %do; %let J=5; %end;",
        "data _null_; call symputx('J', 5); run;",
    ] {
        run(before).says(2, &["line 2: \"NPIECES=<unknown>\" has an unknown value"]);
    }
    for before in [
        "proc sort data=os nodupkey; by id; run;",
        "proc sql; delete from os where id=1; quit;",
    ] {
        run(before).says(2, &["the step that writes os was skipped"]);
    }
    scratch.write("cut2/os.csv", scratch.read("os.csv"));
    scratch
        .call(&["macro", &call.replace("&j", "1"), "--lib", "cut2"])
        .says(2, &["no data set pain in cut2"]);
}
