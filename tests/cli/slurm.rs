//! `submit`. The ignored tests need a Slurm, which `.ci/slurm` starts.

use crate::study::{GRID, TABLES, TRIAL, planned, study};
use crate::support::*;

const FOLDER: &str = "it's \"cut\" 2 $HOME %j `id`";

/// With the job and its data in a folder of an awkward name.
fn awkward(job: &str) -> (Scratch, String, String) {
    let scratch = Scratch::pbc();
    scratch.write("job.toml", job);
    for name in ["job.toml", "long.csv", "surv.csv"].iter() {
        scratch.write(&format!("{FOLDER}/{name}"), scratch.read(name));
    }
    let job = format!("{FOLDER}/job.toml");
    scratch
        .call(&["run", &job, "--out", "whole", "--formats", "none"])
        .ok();
    (scratch, job, format!("{FOLDER}/the 'out'"))
}

fn in_three_shards<'a>(job: &'a str, out: &'a str) -> Vec<&'a str> {
    let options = ["--shards", "3", "--formats", "none", "--wait"];
    [&["submit", job, "--out", out][..], &options].concat()
}

#[test]
fn a_dry_run_prints_the_steps_for_the_missing_shards_and_writes_nothing() {
    let scratch = Scratch::pbc();
    scratch.write("job.toml", one_fit());
    let submit = |more: &[&str]| {
        scratch.call(
            &[
                &[
                    "submit",
                    "job.toml",
                    "--shards",
                    "4",
                    "--out",
                    "out",
                    "--dry-run",
                ],
                more,
            ]
            .concat(),
        )
    };
    let script = submit(&["--", "--time=5"]).ok().out;
    assert!(
        script.contains("--array=1-4")
            && script.matches("--time=5").count() == 3
            && script.matches("--fits-only").count() == 1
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
    let ended = scratch.call(&in_three_shards(&job, &out)).ok();
    assert!(
        ended.out.contains("bilirubin explains survival best"),
        "{ended:?}"
    );
    assert!(scratch.files(&out) == scratch.files("whole"));
    scratch
        .call(&["submit", &job, "--shards", "3", "--", "--partition=none"])
        .says(3, &["sbatch refused", "partition"]);
}

#[test]
#[ignore = "needs Slurm"]
fn an_array_gives_the_bytes_of_one_study() {
    let scratch = planned(TRIAL, &[TABLES, GRID].concat());
    let flags = "--trials 10 --vary survival.coefficients.arm[B]=0,-1";
    study(&scratch, &format!("{flags} --out whole")).ok();
    let submit =
        format!("submit job.toml --study trial.toml {flags} --shards 2 --out array --wait");
    scratch.call(&Vec::from_iter(submit.split(' '))).ok();
    assert!(scratch.files("array") == scratch.files("whole"));
}

#[test]
#[ignore = "needs Slurm"]
fn the_dry_runs_script_does_what_submit_does() {
    let (scratch, job, out) = awkward(&one_fit());
    let script = scratch
        .call(&[
            "submit",
            &job,
            "--shards",
            "2",
            "--out",
            &out,
            "--formats",
            "none",
            "--wait",
            "--dry-run",
        ])
        .ok()
        .out;
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &script])
            .status()
            .unwrap()
            .success()
    );
    assert!(scratch.files(&out) == scratch.files("whole"));
}

#[test]
#[ignore = "needs Slurm"]
fn a_task_that_fails_is_named_and_alone_submitted_again() {
    let (scratch, job, out) = awkward(&[DATA, BILIRUBIN, ALBUMIN, ONE_FIT].concat());
    let submit = || scratch.call(&in_three_shards(&job, &out));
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

/// `submit` with a stand-in for sbatch that logs its arguments and scripts, and runs nothing. Like
/// sbatch, it prints no id with `--quiet`, and names a cluster with `--clusters`.
#[cfg(unix)]
fn with_stand_in(scratch: &Scratch, flags: &str) -> (std::process::Output, String) {
    use std::os::unix::fs::PermissionsExt;
    let sbatch = "#!/bin/sh\necho \"sbatch $*\" >> calls\ncat >> calls\nid=$(grep -c ^sbatch calls)\n\
        case \"$*\" in *--quiet*|*-Q*) ;; *--clusters*) echo \"$id;north\" ;; *) echo \"$id\" ;; esac\n";
    for (name, script) in [
        ("bin/sbatch", sbatch),
        ("bin/scontrol", "#!/bin/sh\necho 'MaxArraySize = 1001'\n"),
    ] {
        scratch.write(name, script);
        std::fs::set_permissions(scratch.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    scratch.write("job.toml", one_fit());
    scratch.write("calls", "");
    let path = format!("{}:/usr/bin:/bin", scratch.path("bin").display());
    let mut output = scratch
        .command()
        .env("PATH", &path)
        .args(["submit", "job.toml", "--out", "out"])
        .args(flags.split(' '))
        .output()
        .unwrap();
    if flags.contains("--dry-run") {
        let mut shell = std::process::Command::new("sh");
        shell
            .current_dir(scratch.path(""))
            .env("PATH", &path)
            .arg("-c");
        output = shell
            .arg(String::from_utf8(output.stdout).unwrap())
            .output()
            .unwrap();
    }
    (output, scratch.read("calls"))
}

#[test]
#[cfg(unix)]
fn a_merge_that_never_ran_is_no_success() {
    let scratch = Scratch::pbc();
    for flags in ["--shards 2 --wait", "--shards 2 --wait --dry-run"] {
        let (output, _) = with_stand_in(&scratch, flags);
        assert!(
            output.status.code() == Some(3)
                && String::from_utf8_lossy(&output.stderr).contains("wrote no results")
        );
        // The results of an earlier run are not taken for this one's.
        scratch.run_into("out", &[]).ok();
    }
}

#[test]
#[cfg(unix)]
fn large_arrays_are_split_and_every_step_keeps_to_one_cluster() {
    let scratch = Scratch::pbc();
    for dry_run in ["", "--dry-run "] {
        let (output, calls) = with_stand_in(
            &scratch,
            &format!("--shards 2001 {dry_run}-- --quiet -Q --clusters=north,south"),
        );
        assert!(output.status.success(), "{output:?}");
        let steps = Vec::from_iter(calls.split("sbatch ").skip(1));
        // Three arrays in each of two rounds, and the merge.
        assert_eq!(steps.len(), 7);
        assert!(
            steps[0].contains("--array=1-1000\n")
                && steps[0].contains("\"$SLURM_ARRAY_TASK_ID/2001\""),
            "{calls}"
        );
        assert!(
            steps[2].contains("--array=1 ")
                && steps[2].contains("\"$((SLURM_ARRAY_TASK_ID + 2000))/2001\""),
            "{calls}"
        );
        assert!(steps[..3].iter().all(|step| !step.contains("--dependency")));
        assert!(
            steps[3].contains("--dependency=afterany:1:2:3 ")
                && steps[6].contains("--dependency=afterany:4:5:6 --clusters=north\n"),
            "{calls}"
        );
    }
}

#[test]
#[ignore = "needs Slurm"]
fn a_merge_that_is_cancelled_in_the_queue_is_an_error() {
    let scratch = Scratch::pbc();
    scratch.write("job.toml", format!("name = 'held'\n{}", one_fit()));
    let slurm = |program: &str, name: &str| {
        let mut command = std::process::Command::new(program);
        command
            .arg(format!("--name=held-{name}"))
            .args((program == "squeue").then_some("--noheader"))
            .output()
            .unwrap()
            .stdout
    };
    std::thread::scope(|scope| {
        let submit = scope.spawn(|| {
            scratch.call(&[
                "submit", "job.toml", "--shards", "2", "--wait", "--", "--hold", "--quiet",
            ])
        });
        while slurm("squeue", "merge").is_empty() && !submit.is_finished() {
            std::thread::sleep(std::time::Duration::from_millis(200));
        }
        for name in ["merge", "shards"].iter() {
            drop(slurm("scancel", name));
        }
        submit.join().unwrap().says(3, &["wrote no results"]);
    });
}
