//! The cache, the shards and a whole plan.

use crate::common::{resume, run, write};
use crate::timing::{pbc_grid, *};
use std::path::Path;
use std::process::Command;

fn example(folder: &Path, name: &str, more: &str) {
    write(folder, &format!("{name}.toml"), &(pbc_grid() + more));
}

pub fn repeat(folder: &Path) {
    example(folder, "repeat", "");
    let [first, again] = in_turns(5, |turn| {
        seconds(&mut [run, resume][turn](folder, "repeat", 2))
    });
    row(
        "That grid again, with nothing changed",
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

/// Four analyses with six subgroup levels each in one job, against their 28 fits as jobs of their own.
pub fn plan(folder: &Path) {
    repeat_pbc(folder, "plan-", 20);
    let analyses = [
        "event = 'status == 2'",
        "event = 'status > 0'",
        "event = 'status == 2 and futime < 3000'",
        "event = 'status > 0 and futime < 2000'",
    ];
    let factors = ["stage > 3", "age > 50", "edema > 0"];
    let main = pbc_job("plan-", &[BILIRUBIN, ONE_FIT].concat());
    let mut whole = format!("{main}[subgroups]\nby = {factors:?}\n");
    let mut apart = Vec::new();
    for (number, event) in analyses.into_iter().enumerate() {
        if number > 0 {
            whole += &format!("[[analysis]]\nname = 'a{number}'\n{event}\n");
        }
        let levels = factors
            .iter()
            .flat_map(|factor| [factor.to_string(), format!("not ({factor})")]);
        for filter in levels.chain([String::new()]) {
            let name = format!("apart-{}", apart.len());
            write(
                folder,
                &format!("{name}.toml"),
                &main.replace(analyses[0], &format!("{event}\nwhere = '{filter}'")),
            );
            apart.push(name);
        }
    }
    write(folder, "plan.toml", &whole);
    let [together, alone] = in_turns(5, |turn| match turn {
        0 => seconds(&mut run(folder, "plan", 2)),
        _ => apart
            .iter()
            .map(|job| seconds(&mut run(folder, job, 2)))
            .sum(),
    });
    row(
        "4 analyses with 6 subgroup levels, 6,240 subjects",
        format!(
            "{together:.2} s, {:.2} of the {alone:.2} s of their {} fits apart",
            together / alone,
            apart.len()
        ),
    );
    let size = |name: &str| folder.join(name).metadata().map_or(0, |file| file.len());
    let data = (size("plan-long.csv") + size("plan-surv.csv")) as f64;
    row(
        "The bytes that it reads",
        format!(
            "{:.2} times those of its two data files",
            bytes_read(&run(folder, "plan", 2)) / data
        ),
    );
}

/// By Linux's count for a shell, which takes in that of its children. NaN on another system.
fn bytes_read(command: &Command) -> f64 {
    let mut shell = Command::new("sh");
    shell
        .args([
            "-c",
            "\"$@\" > /dev/null 2>&1; grep rchar /proc/$$/io",
            "sh",
        ])
        .arg(command.get_program())
        .args(command.get_args());
    let output = shell
        .current_dir(command.get_current_dir().unwrap_or(Path::new(".")))
        .output();
    let text = output.map_or(String::new(), |output| {
        String::from_utf8_lossy(&output.stdout).into_owned()
    });
    text.trim_start_matches("rchar:")
        .trim()
        .parse()
        .unwrap_or(f64::NAN)
}
