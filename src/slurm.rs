//! A run as Slurm jobs: its shards as an array, and a merge that follows them.

use crate::error::{Error, Result, input};
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

/// All paths are absolute, and the same on every node.
pub struct Submission<'a> {
    pub name: &'a str,
    pub program: &'a Path,
    pub job: &'a Path,
    pub out: &'a Path,
    pub logs: &'a Path,
    pub formats: &'a str,
    /// The shards to run, and how many there are in all.
    pub shards: (&'a [usize], usize),
    /// Whether replicates or diagnostics need every fit first.
    pub has_two_rounds: bool,
    /// The user's own arguments for sbatch.
    pub extra: &'a [String],
}

/// One call of sbatch.
pub struct Step {
    pub title: &'static str,
    arguments: Vec<String>,
    script: String,
}

/// A word that a POSIX shell reads back unchanged.
fn quote(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_=/.,:%".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// `1-3,7`
fn ranges(numbers: &[usize]) -> String {
    let range =
        |run: &[usize]| if let [first, .., last] = run { format!("{first}-{last}") } else { run[0].to_string() };
    Vec::from_iter(numbers.chunk_by(|a, b| a + 1 == *b).map(range)).join(",")
}

fn text(path: &Path) -> Result<&str> {
    path.to_str()
        .ok_or_else(|| input!("the path {} is not UTF-8, so no script can name it. Rename it.", path.display()))
}

impl Submission<'_> {
    /// Each follows the one before.
    pub fn steps(&self) -> Result<Vec<Step>> {
        const OWN: [&str; 5] = ["--array", "--wrap", "--wait", "-W", "--test-only"];
        let is_own =
            |word: &&String| OWN.contains(&word.split('=').next().unwrap_or_default()) || word.starts_with("-a");
        if let Some(word) = self.extra.iter().find(is_own) {
            return Err(input!("{word} cannot be passed to sbatch, because submit decides that itself. Remove it."));
        }
        let [program, job, out, logs] = [self.program, self.job, self.out, self.logs].map(text);
        let (run, logs) = (format!("exec {} run {} --out {}", quote(program?), quote(job?), quote(out?)), logs?);
        if logs.contains('\\') {
            return Err(input!("Slurm cannot name its logs in {logs}, because of the backslash. Give another --out."));
        }
        let logs = logs.replace('%', "%%");
        let step = |title: &'static str, is_array: bool, flags: &str| {
            let log = if is_array { "%A_%a" } else { "%j" };
            let mut arguments = vec![
                "--parsable".into(),
                format!("--job-name={}-{title}", self.name),
                format!("--output={logs}/{title}-{log}.log"),
            ];
            arguments.extend_from_slice(self.extra);
            arguments.extend(is_array.then(|| format!("--array={}", ranges(self.shards.0))));
            let threads = r#"--threads "${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}""#;
            Step { title, arguments, script: format!("#!/bin/sh\n{run} {threads} {flags}\n") }
        };
        let (shard, has_shards) =
            (format!(r#"--shard "$SLURM_ARRAY_TASK_ID/{}""#, self.shards.1), !self.shards.0.is_empty());
        let steps = [
            (has_shards && self.has_two_rounds).then(|| step("fits", true, &format!("{shard} --fits-only"))),
            has_shards.then(|| step("shards", true, &shard)),
            Some(step("merge", false, &format!("--merge --formats {}", quote(self.formats)))),
        ];
        Ok(steps.into_iter().flatten().collect())
    }

    /// A shell script that submits the steps.
    pub fn as_shell(&self, steps: &[Step], waits: bool) -> Result<String> {
        let call = |(place, step): (usize, &Step)| {
            let words = step.arguments(None, waits && place + 1 == steps.len());
            let words = Vec::from_iter(words.iter().map(|word| quote(word))).join(" ");
            let after = if place == 0 { "" } else { r#" --dependency=afterany:"${id%%;*}""# };
            format!("id=$(sbatch {words}{after} <<'JOINTFIT'\n{}JOINTFIT\n)\n", step.script)
        };
        let calls: String = steps.iter().enumerate().map(call).collect();
        Ok(format!("#!/bin/sh\nset -e\nmkdir -p {}\n{calls}", quote(text(self.logs)?)))
    }
}

impl Step {
    /// It follows whether or not the job before succeeds. The merge then names what is missing,
    /// where `afterok` would leave it in the queue for ever.
    fn arguments(&self, after: Option<&str>, waits: bool) -> Vec<String> {
        let more =
            after.map(|id| format!("--dependency=afterany:{id}")).into_iter().chain(waits.then(|| "--wait".into()));
        self.arguments.iter().cloned().chain(more).collect()
    }

    /// Returns the job's id and sbatch's status, which with `waits` is the job's own.
    pub fn submit(&self, after: Option<&str>, waits: bool) -> Result<(String, Option<i32>)> {
        let call = || {
            let mut command = Command::new("sbatch");
            let command = command.args(self.arguments(after, waits)).stdin(Stdio::piped()).stdout(Stdio::piped());
            let mut child = command.stderr(Stdio::piped()).spawn()?;
            // If sbatch refuses its arguments it reads nothing, and its own message says more.
            let _ = child.stdin.take().map(|mut input| input.write_all(self.script.as_bytes()));
            child.wait_with_output()
        };
        let output = call().map_err(|cause| {
            Error::Runtime(format!(
                "sbatch cannot be started: {cause}. Run this on a Slurm login node, or see the steps with --dry-run."
            ))
        })?;
        let printed = String::from_utf8_lossy(&output.stdout);
        let mut ids =
            printed.lines().filter_map(|line| line.trim().split(';').next()).filter(|id| id.parse::<u64>().is_ok());
        let id = ids.next_back().ok_or_else(|| {
            let said = String::from_utf8_lossy(&output.stderr);
            Error::Runtime(format!(
                "sbatch refused the {} job: {}. Correct that, and submit again.",
                self.title,
                said.trim().trim_end_matches('.')
            ))
        })?;
        Ok((id.to_owned(), output.status.code()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_and_quotes_by_hand() {
        assert_eq!(ranges(&[1, 2, 3, 5, 7, 8]), "1-3,5,7-8");
        assert_eq!(quote("/data/cut_1"), "/data/cut_1");
        assert_eq!(quote("it's $HOME"), r"'it'\''s $HOME'");
        assert_eq!(quote(""), "''");
    }
}
