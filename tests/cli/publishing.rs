//! Every command keeps to its own folder, and leaves no old file beside the new ones.

use crate::support::*;

fn call(output: &str) -> String {
    format!("%JMFit(LONG=pain, SURV=os, MODEL=SPM1L, NPIECES=1, PARTITION=1, OUTPUT={output});\n")
}

#[test]
fn output_stays_within_the_output_folder() {
    let scratch = Scratch::with("jmfit");
    scratch
        .call(&["macro", &call("../pain"), "--out", "a/b", "--threads", "1"])
        .says(0, &["not within the output folder"]);
    assert!(scratch.path("a/b/pain.rtf").exists());
    assert_eq!(std::fs::read_dir(scratch.path("a")).unwrap().count(), 1);
}

#[test]
fn a_program_replaces_its_own_earlier_files_and_no_others() {
    let scratch = Scratch::with("jmfit");
    scratch.write("out/notes.txt", "mine");
    for program in [call("one") + &call("two"), call("three")] {
        scratch.write("program.sas", program);
        scratch.call(&["macro", "program.sas", "--out", "out"]).ok();
    }
    let names = Vec::from_iter(scratch.files("out").into_keys());
    assert_eq!(
        names,
        ["_initial.csv", "notes.txt", "results.json", "three.rtf"].map(std::path::PathBuf::from)
    );
    scratch.call(&["verify", "out"]).ok();
}

#[test]
fn a_call_does_not_write_over_a_jobs_results() {
    let (job, calls) = (Scratch::pbc(), Scratch::with("jmfit"));
    job.run(&one_fit()).ok();
    let (before, out) = (job.files("out"), job.path("out").display().to_string());
    calls
        .call(&["macro", &call("r"), "--out", &out])
        .says(2, &["would be written over"]);
    assert!(job.files("out") == before);
}

#[test]
fn one_format_is_not_renewed_beside_a_stale_other() {
    let scratch = Scratch::pbc();
    scratch.report(&one_fit()).ok();
    scratch.write(
        "job.toml",
        one_fit() + "[report]\ntitle = 'Second thoughts'\n",
    );
    scratch
        .call(&["report", "out", "--job", "job.toml", "--formats", "html"])
        .ok();
    assert!(scratch.read("out/report.rtf").contains("Second thoughts"));
    scratch.call(&["verify", "out"]).ok();
}

#[test]
fn a_file_that_may_be_stale_stops_a_program() {
    let scratch = Scratch::with("jmfit");
    let rewritten = format!("data pain; set pain; where month < 6; run;\n{}", call("r"));
    let of_cut = |cut: &str| {
        format!(
            "libname {cut} '/cuts/{cut}';\n{}",
            call(cut).replace("=pain", &format!("={cut}.pain"))
        )
    };
    for program in [rewritten, of_cut("june") + &of_cut("july")] {
        scratch
            .call(&["macro", &program])
            .says(2, &["--accept stale-data-set"]);
        scratch
            .call(&["macro", &program, "--accept", "stale-data-set"])
            .says(0, &["accepts this"]);
    }
}

#[test]
fn every_step_that_writes_a_data_set_is_seen() {
    let scratch = Scratch::with("jmfit");
    for step in [
        "proc sql; delete * from a.pain where month > 6; quit;",
        "data a.'pain'n; set old; run;",
        "proc cimport infile='cut.cpt' lib=a; run;",
        "proc iml; create a.pain from x; quit;",
        "data _null_; rc = h.output(dataset: 'a.pain'); run;",
        "proc sort data=raw out=x dupout=a.pain nodupkey; by id; run;",
        "libname c './.'; data c.pain; set old; run;",
    ] {
        let program = format!(
            "libname a '.';\n{step}\n{}",
            call("r").replace("=pain", "=a.pain")
        );
        scratch
            .call(&["macro", &program])
            .says(2, &["--accept stale-data-set"]);
    }
}

#[test]
fn the_folder_of_several_calls_is_not_taken_for_its_last() {
    let scratch = Scratch::with("jmfit");
    scratch
        .call(&["macro", &(call("one") + &call("two")), "--out", "out"])
        .ok();
    scratch
        .call(&["compare", "out", "out"])
        .says(2, &["holds 2 calls"]);
    let one = ["compare", "out/one.json", "out/one.json", "--out"];
    scratch
        .call(&[&one[..], &["out"]].concat())
        .says(2, &["would be written over"]);
    scratch.call(&[&one[..], &["elsewhere"]].concat()).ok();
    for results in ["out", "out/one.json"] {
        scratch.call(&["report", results]).ok();
        scratch.call(&["verify", "out"]).ok();
    }
}
