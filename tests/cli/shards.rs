//! `--shard` and `--merge`.

use crate::support::*;

#[test]
fn seven_shards_in_any_order_give_the_bytes_of_one_run() {
    let scratch = Scratch::pbc();
    scratch.write("job.toml", every_stage());
    scratch.run_into("whole", &[]).ok();
    let shard = |out: &str, number: usize, more: &[&str]| {
        scratch
            .run_into(
                out,
                &[&["--shard", &format!("{number}/7"), "--threads", "1"], more].concat(),
            )
            .ok();
    };
    for number in [5, 2, 7, 1, 3, 6, 4] {
        shard("in turn", number, &[]);
    }
    std::thread::scope(|scope| {
        (1..=7).for_each(|number| drop(scope.spawn(move || shard("at once", number, &[]))))
    });
    for more in [&["--fits-only"][..], &[]].iter() {
        (1..=7).for_each(|number| shard("two rounds", number, more));
    }
    for out in ["in turn", "at once", "two rounds"] {
        assert!(scratch.files(out).is_empty());
        for _ in 0..2 {
            scratch.run_into(out, &["--merge"]).ok();
            let manifest = scratch.json(&format!("{out}/manifest.json"));
            assert!(
                manifest["computed"] == 0 && manifest["shards"].as_array().unwrap().len() == 7,
                "{out}"
            );
            assert!(scratch.files(out) == scratch.files("whole"), "{out}");
        }
    }
}

#[test]
fn a_merge_names_missing_shards_and_refuses_foreign_ones() {
    let scratch = Scratch::pbc();
    let shard = |name: &str| scratch.run_into("out", &["--shard", name]);
    let merge = || scratch.run_into("out", &["--merge"]);
    scratch.write("job.toml", one_fit());
    merge().says(2, &["holds no finished shard"]);
    shard("2/4").ok();
    merge().says(2, &["shards 1/4, 3/4 and 4/4 are missing"]);
    scratch.write("job.toml", format!("seed = 5\n{}", one_fit()));
    shard("1/4").ok();
    scratch.write("job.toml", one_fit());
    shard("3/4").ok();
    merge().says(2, &["shard 4/4 is missing; shard 1/4 is of another job"]);
    scratch.set("long.csv", 2, "bili", "14.6");
    for name in ["1/4", "4/4"] {
        drop(shard(name).ok());
    }
    merge().says(
        2,
        &["shards 2/4 and 3/4 are of other data (long.csv differs)"],
    );
    assert!(scratch.files("out").is_empty());
    for name in ["2/4", "3/4"] {
        drop(shard(name).ok());
    }
    merge().ok();
    scratch.run_into("whole", &[]).ok();
    assert!(scratch.files("out") == scratch.files("whole"));
    for name in ["0/4", "5/4", "1/0", "1", "a/b", "1/99999"] {
        shard(name).says(2, &["write I/N"]);
    }
}

#[test]
fn a_failed_fit_is_the_merges_to_report() {
    let scratch = Scratch::pbc();
    scratch.write(
        "job.toml",
        [
            DATA,
            BILIRUBIN,
            "[[marker]]\nname = 'flat'\nresponse = '0 * bili'\n",
            ONE_FIT,
        ]
        .concat(),
    );
    for name in ["1/2", "2/2"] {
        drop(scratch.run_into("out", &["--shard", name]).ok());
    }
    scratch
        .run_into("out", &["--merge"])
        .says(1, &["flat-SPM1L-LBSQP-3 failed"]);
}
