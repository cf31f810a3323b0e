//! Data that is likely a mistake is refused, unless the job accepts it. What is only doubtful gets a warning, in every output.

mod outcome;
mod timing;
mod values;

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
