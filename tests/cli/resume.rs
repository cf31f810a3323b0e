//! Kills, signals, faults of the disk, and what a run keeps through them.

use crate::support::*;
use rand::{RngExt, SeedableRng};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

const CACHE: &str = "out/.jointfit-cache";

fn start(scratch: &Scratch) -> Child {
    let mut command = scratch.command();
    command
        .args(["run", "job.toml", "--out", "out", "--formats", "none"])
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

fn counts(scratch: &Scratch) -> [u64; 2] {
    ["reused", "computed"].map(|key| scratch.json("out/manifest.json")[key].as_u64().unwrap())
}

#[test]
fn runs_killed_at_50_random_moments_resume_to_the_same_bytes() {
    let scratch = Scratch::pbc();
    scratch.write("job.toml", every_stage());
    let clock = Instant::now();
    scratch.run_into("whole", &[]).ok();
    let (length, wanted) = (clock.elapsed(), scratch.files("whole"));
    let (mut rng, mut kills) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), 0);
    while kills < 50 {
        let _ = std::fs::remove_dir_all(scratch.path("out"));
        scratch.run(&one_fit()).ok();
        let earlier = scratch.files("out");
        scratch.write("job.toml", every_stage());
        for _ in 0..10 {
            let mut child = start(&scratch);
            std::thread::sleep(length.mul_f64(rng.random::<f64>().powi(3)));
            child.kill().unwrap();
            let has_ended = child.wait().unwrap().success();
            let seen = scratch.files("out");
            assert!(
                seen == earlier || seen == wanted,
                "a mixed set: {:?}",
                seen.keys()
            );
            scratch.call(&["verify", "out"]).ok();
            if has_ended {
                break;
            }
            kills += 1;
        }
        scratch.run_into("out", &[]).ok();
        assert!(scratch.files("out") == wanted);
    }
}

#[test]
fn only_what_changed_is_done_again() {
    let scratch = Scratch::pbc();
    let job = |markers: &str, replicates: usize| {
        format!("{DATA}{markers}{ONE_FIT}[ranking]\nnull_replicates = {replicates}\n")
    };
    // A marker has its fit, its test, its chance, and a piece for every ten replicates.
    let steps = [
        (job(BILIRUBIN, 20), [0, 5]),
        (
            job(BILIRUBIN, 20) + "[report]\ntitle = 'Another title'",
            [5, 0],
        ),
        (job(&[ALBUMIN, BILIRUBIN].concat(), 20), [5, 5]),
        (job(&[ALBUMIN, BILIRUBIN].concat(), 30), [10, 2]),
        (
            format!("seed = 7\n{}", job(&[ALBUMIN, BILIRUBIN].concat(), 30)),
            [4, 8],
        ),
    ];
    for (job, wanted) in &steps {
        scratch.run(job).ok();
        assert_eq!(counts(&scratch), *wanted, "{job}");
    }
    for (file, column, value, wanted) in [
        ("long.csv", "albumin", "2.61", [6, 6]),
        ("surv.csv", "age", "58", [0, 12]),
    ] {
        scratch.set(file, 2, column, value);
        scratch.run_into("out", &[]).ok();
        assert_eq!(counts(&scratch), wanted, "{column}");
    }
    scratch.run_into("fresh", &[]).ok();
    assert!(scratch.files("out") == scratch.files("fresh"));
}

#[test]
fn a_damaged_cache_is_computed_again() {
    let scratch = Scratch::pbc();
    scratch
        .run(&[DATA, BILIRUBIN, ALBUMIN, ONE_FIT].concat())
        .ok();
    let (wanted, name) = (scratch.files("out"), format!("{CACHE}/finished.journal"));
    let intact = scratch.read(&name);
    scratch.write(&name, intact.replacen("\"loglik\":-1", "\"loglik\":-2", 1));
    scratch
        .run_into("out", &[])
        .says(0, &["NOTE: The cache is damaged in 1 place"]);
    assert!(
        counts(&scratch) == [5, 1]
            && scratch.files("out") == wanted
            && scratch.read(&name) == intact
    );
    for rubbish in [&b""[..], b"\xff\x00\n\n", &intact.as_bytes()[..100]] {
        scratch.write(&name, rubbish);
        scratch.write(&format!("{CACHE}/switch.json"), rubbish);
        scratch.write("out/manifest.json", rubbish);
        scratch.run_into("out", &[]).ok();
        assert!(counts(&scratch) == [0, 6] && scratch.files("out") == wanted);
    }
}

#[test]
fn only_our_own_unchanged_files_are_ever_removed() {
    let scratch = Scratch::pbc();
    scratch.report(&(one_fit() + "[diagnostics]\n")).ok();
    scratch.run_into("out", &[]).ok();
    assert!(
        scratch.path("out/report.html").exists(),
        "the results are the same, so the reports still hold"
    );
    let mine = ["out/notes.txt", "out/figures/mine.svg", "out/report.rtf"];
    mine.iter().for_each(|name| scratch.write(name, "mine"));
    scratch
        .run(&[DATA, ALBUMIN, ONE_FIT].concat())
        .says(0, &["report.rtf is from an earlier run"]);
    assert!(mine.iter().all(|name| scratch.read(name) == "mine"));
    assert!(
        ["report.html", "figures/ranking.svg", "diagnostics"]
            .iter()
            .all(|name| !scratch.path("out").join(name).exists())
    );
    scratch.call(&["verify", "out"]).ok();
}

#[test]
fn a_failed_run_leaves_the_last_good_one() {
    let scratch = Scratch::pbc();
    scratch.run(&one_fit()).ok();
    let good = scratch.files("out");
    scratch
        .run(&one_fit().replace("bili)", "nothing)"))
        .says(2, &["nothing"]);
    std::fs::create_dir(scratch.path("out/report.rtf")).unwrap();
    scratch
        .report(&[DATA, ALBUMIN, ONE_FIT].concat())
        .says(3, &["report.rtf cannot be written: it is a folder"]);
    assert!(scratch.files("out") == good);
    scratch.call(&["verify", "out"]).ok();
}

#[cfg(unix)]
#[test]
fn a_disk_that_fills_at_any_point_loses_nothing() {
    let scratch = Scratch::pbc();
    scratch.report(&one_fit()).ok();
    let good = scratch.files("out");
    scratch.write("job.toml", [DATA, BILIRUBIN, ALBUMIN, ONE_FIT].concat());
    // Blocks of a file: too few for the cache, for results.json, and for the reports.
    for blocks in [0, 2, 20, 400] {
        let script = format!("ulimit -f {blocks}; exec \"$0\" run job.toml --out out");
        let mut shell = std::process::Command::new("sh");
        let output = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_jointfit")])
            .current_dir(scratch.path(""))
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(3)
                && said.contains("cannot be written")
                && said.contains("free space"),
            "{said}"
        );
        assert!(scratch.files("out") == good && !scratch.path(&format!("{CACHE}/new")).exists());
    }
    scratch.run_into("out", &[]).ok();
    assert_eq!(counts(&scratch), [6, 0]);
}

#[cfg(unix)]
#[test]
fn a_read_only_folder_is_refused_before_any_fit() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    use std::os::unix::process::CommandExt;
    let scratch = Scratch::pbc();
    scratch.run(&one_fit()).ok();
    let good = scratch.files("out");
    let allow = |name: &str, mode: u32| {
        std::fs::set_permissions(scratch.path(name), PermissionsExt::from_mode(mode)).unwrap()
    };
    let mut command = scratch.command();
    // Permissions do not bind root, so another user runs a copy of the program.
    if scratch.path("out").metadata().unwrap().uid() == 0 {
        assert!(
            std::process::Command::new("cp")
                .arg(env!("CARGO_BIN_EXE_jointfit"))
                .arg(scratch.path("copy"))
                .status()
                .unwrap()
                .success()
        );
        command = std::process::Command::new(scratch.path("copy"));
        command.current_dir(scratch.path("")).uid(65534);
        allow("", 0o755);
    }
    allow("out", 0o555);
    let output = command
        .args(["run", "job.toml", "--out", "out"])
        .output()
        .unwrap();
    allow("out", 0o755);
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(3)
            && said.contains("out cannot be written: Permission denied"),
        "{said}"
    );
    assert!(scratch.files("out") == good);
}

#[cfg(unix)]
#[test]
fn a_second_run_is_refused_and_a_signal_stops_the_first_cleanly() {
    for signal in ["-TERM", "-INT"] {
        let scratch = Scratch::pbc();
        scratch.write(
            "job.toml",
            one_fit() + "[ranking]\nnull_replicates = 99999\n",
        );
        let child = start(&scratch);
        let is_journal = |entry: std::fs::DirEntry| {
            entry
                .path()
                .extension()
                .is_some_and(|ending| ending == "journal")
                && entry.metadata().unwrap().len() > 0
        };
        while !std::fs::read_dir(scratch.path(CACHE))
            .is_ok_and(|entries| entries.flatten().any(is_journal))
        {
            std::thread::sleep(Duration::from_millis(5));
        }
        let refused = [
            scratch.run_into("out", &[]),
            scratch.run_into("out", &["--shard", "1/2"]),
        ];
        assert!(
            std::process::Command::new("sh")
                .args(["-c", &format!("kill {signal} {}", child.id())])
                .status()
                .unwrap()
                .success()
        );
        let output = child.wait_with_output().unwrap();
        for ended in refused {
            drop(ended.says(3, &["out is in use by another jointfit"]));
        }
        assert!(
            output.status.code() == Some(3)
                && String::from_utf8_lossy(&output.stderr).contains("Finished work is kept")
        );
        assert!(scratch.files("out").is_empty());
        scratch.run(&one_fit()).ok();
        // The fit had ended. Its test and its chance may have.
        let [reused, computed] = counts(&scratch);
        assert!(reused >= 1 && reused + computed == 3);
    }
}

#[test]
fn a_run_never_writes_over_what_it_reads() {
    let scratch = Scratch::pbc();
    let job = [DATA, BILIRUBIN, &model("m", "baseline = 'weibull'", &[""])].concat();
    for name in ["tests.csv", "fits.csv"] {
        scratch.write(name, scratch.read("long.csv"));
        scratch.write("job.toml", job.replace("long.csv", name));
        scratch
            .run_into(".", &[])
            .says(2, &[name, "is an input of the job"]);
        assert_eq!(scratch.read(name), scratch.read("long.csv"));
    }
}
