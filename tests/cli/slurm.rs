//! `submit`. The ignored tests need a Slurm, which `.ci/slurm` starts.

use crate::support::*;

const FOLDER: &str = "it's \"cut\" 2 $HOME %j `id`";

/// With the job and its data in a folder of an awkward name.
fn awkward(job: &str) -> (Scratch, String, String) {
    let scratch = Scratch::pbc();
    scratch.write("job.toml", job);
    ["job.toml", "long.csv", "surv.csv"]
        .iter()
        .for_each(|name| scratch.write(&format!("{FOLDER}/{name}"), scratch.read(name)));
    let job = format!("{FOLDER}/job.toml");
    scratch.call(&["run", &job, "--out", "whole", "--formats", "none"]).ok();
    (scratch, job, format!("{FOLDER}/the 'out'"))
}

#[test]
fn a_dry_run_prints_the_steps_for_the_missing_shards_and_writes_nothing() {
    let scratch = Scratch::pbc();
    scratch.write("job.toml", one_fit());
    let submit = |more: &[&str]| {
        scratch.call(&[&["submit", "job.toml", "--shards", "4", "--out", "out", "--dry-run"], more].concat())
    };
    let script = submit(&["--", "--time=5"]).ok().out;
    assert!(
        script.contains("--array=1-4")
            && script.matches("--time=5").count() == 2
            && script.contains("--dependency=afterany:")
    );
    assert!(!scratch.path("out").exists());
    scratch.run_into("out", &["--shard", "2/4"]).ok();
    assert!(submit(&[]).ok().out.contains("--array=1,3-4"));
    submit(&["--", "--array=1-9"]).says(2, &["--array=1-9 cannot be passed"]);
    scratch.write("job.toml", one_fit().replace("bili)", "nothing)"));
    submit(&[]).says(2, &["nothing"]);
}

#[test]
#[ignore = "needs Slurm"]
fn an_array_gives_the_bytes_of_one_run_under_any_path() {
    let (scratch, job, out) = awkward(&every_stage());
    let ended = scratch.call(&["submit", &job, "--shards", "3", "--out", &out, "--formats", "none", "--wait"]).ok();
    assert!(ended.out.contains("bilirubin explains survival best"), "{ended:?}");
    assert!(scratch.files(&out) == scratch.files("whole"));
    scratch
        .call(&["submit", &job, "--shards", "3", "--", "--partition=none"])
        .says(3, &["sbatch refused", "partition"]);
}

#[test]
#[ignore = "needs Slurm"]
fn the_dry_runs_script_does_what_submit_does() {
    let (scratch, job, out) = awkward(&one_fit());
    let script = scratch
        .call(&["submit", &job, "--shards", "2", "--out", &out, "--formats", "none", "--wait", "--dry-run"])
        .ok()
        .out;
    assert!(std::process::Command::new("sh").args(["-c", &script]).status().unwrap().success());
    assert!(scratch.files(&out) == scratch.files("whole"));
}

#[test]
#[ignore = "needs Slurm"]
fn a_task_that_fails_is_named_and_alone_submitted_again() {
    let (scratch, job, out) = awkward(&[DATA, BILIRUBIN, ALBUMIN, ONE_FIT].concat());
    let submit = || scratch.call(&["submit", &job, "--shards", "3", "--out", &out, "--formats", "none", "--wait"]);
    // The second task finds its shard locked, and fails.
    let name = format!("{out}/.jointfit-cache/shards/2-of-3.lock");
    scratch.write(&name, "");
    let lock = std::fs::File::open(scratch.path(&name)).unwrap();
    lock.lock().unwrap();
    submit().says(3, &["shard 2/3 is missing", "submit again"]);
    drop(lock);
    assert!(submit().ok().out.starts_with("1 of 3 shards to run"));
    assert!(scratch.files(&out) == scratch.files("whole"));
}
