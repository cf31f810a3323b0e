//! The cache and the shards.

use crate::common::{resume, run, write};
use crate::timing::*;
use std::path::Path;

fn example(folder: &Path, name: &str, more: &str) {
    let job =
        std::fs::read_to_string(Path::new(PBC).join("job.toml")).expect("the example is there");
    write(folder, &format!("{name}.toml"), &(job + more));
}

pub fn repeat(folder: &Path) {
    example(folder, "repeat", "");
    let [first, again] = in_turns(5, |turn| {
        seconds(&mut [run, resume][turn](folder, "repeat", 2))
    });
    row(
        "`examples/pbc` again, with nothing changed",
        format!("{again:.2} s, {:.1}%", 100.0 * again / first),
    );
}

/// Each shard runs alone on one thread, as on a node of its own, and its rounds are added up.
fn shard_seconds(folder: &Path, job: &str, rounds: &[&[&str]]) -> [f64; 8] {
    drop(run(folder, job, 1));
    let mut times = [0.0; 8];
    for (flags, shard) in rounds
        .iter()
        .flat_map(|flags| (0..8).map(move |shard| (flags, shard)))
    {
        times[shard] += seconds(
            resume(folder, job, 1)
                .args(["--shard", &format!("{}/8", shard + 1)])
                .args(*flags),
        );
    }
    times
}

pub fn shards(folder: &Path) {
    example(folder, "grid", "");
    example(
        folder,
        "calibrated",
        "\n[ranking]\nnull_replicates = 99\nbootstrap = 100\n",
    );
    let cases: [(&str, &str, &[&[&str]]); 2] = [
        ("Its 8 shards", "grid", &[&[]]),
        (
            "Its 8 shards with replicates, in two rounds",
            "calibrated",
            &[&["--fits-only"], &[]],
        ),
    ];
    for (work, job, rounds) in cases {
        let times = shard_seconds(folder, job, rounds);
        let mean = times.iter().sum::<f64>() / 8.0;
        let slowest = times.into_iter().fold(0.0, f64::max);
        row(
            work,
            format!("{mean:.2} s on average, {:.2} times", slowest / mean),
        );
    }
}

/// The costs from which the manual works out a screen of 5,000 markers.
pub fn screen(folder: &Path) {
    let job = |markers: usize, replicates: usize| {
        let marker = |k: usize| {
            format!(
                "[[marker]]\nname = 'm{k}'\nresponse = 'log(bili) - {} * albumin'\n",
                0.2 * (k % 10) as f64 + 1e-5 * k as f64
            )
        };
        let grid = format!(
            "[grid]\nmodel = ['SPM1L', 'SPM2L']\npartition = 2\nnpieces = [3, 5, 8]\n[ranking]\nnull_replicates = {replicates}\n"
        );
        pbc_job("", &((0..markers).map(marker).collect::<String>() + &grid))
    };
    write(folder, "screen.toml", &job(10, 0));
    write(folder, "nulls.toml", &job(10, 99));
    let [fits, nulls] = in_turns(3, |turn| {
        seconds(&mut run(folder, ["screen", "nulls"][turn], 1))
    });
    row(
        "A screen: one null replicate of two models, one thread",
        format!("{:.1} ms", 1e3 * (nulls - fits) / 990.0),
    );
    write(folder, "screen.toml", &job(5_000, 0));
    for (work, start) in [
        (
            "6 fits each of 5,000 markers, one thread",
            run as fn(_, _, _) -> _,
        ),
        ("the same from the cache", resume),
    ] {
        let (time, memory) = with_memory(&mut start(folder, "screen", 1));
        row(
            &format!("A screen: {work}"),
            format!("{time:.1} s; {memory}"),
        );
    }
}
