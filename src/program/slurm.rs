//! A run as Slurm jobs: its shards as an array, and a merge that follows them.

use jointfit_base::error::{Error, Result, input};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// All paths are absolute, and the same on every node.
pub struct Submission<'a> {
    pub name: &'a str,
    pub program: &'a Path,
    /// `run` and its job, or `study` and its two files.
    pub command: (&'a str, &'a [PathBuf]),
    /// Its further flags.
    pub arguments: &'a [String],
    pub out: &'a Path,
    pub logs: &'a Path,
    pub formats: &'a str,
    /// The shards to run, and how many there are in all.
    pub shards: (&'a [usize], usize),
    /// Whether replicates or diagnostics need every fit first.
    pub has_two_rounds: bool,
    /// The user's own arguments for sbatch.
    pub extra: &'a [String],
    /// The largest index that an array may have.
    pub largest_index: usize,
}

/// One call of sbatch.
pub struct Step {
    pub title: &'static str,
    /// It waits for every step of the round before.
    pub round: usize,
    arguments: Vec<String>,
    script: String,
}

/// A job in the queue, with its cluster where sbatch named one.
pub struct Queued {
    pub id: String,
    pub cluster: Option<String>,
    /// That of sbatch, which with `--wait` is the job's own.
    pub status: Option<i32>,
}

/// Settings of the environment that would do what submit decides itself.
const OWN_VARIABLES: [&str; 2] = ["SBATCH_ARRAY_INX", "SBATCH_WAIT"];

/// One less than the site's MaxArraySize, and at most what Slurm's default of 1001 allows.
pub fn largest_index() -> usize {
    let config = Command::new("scontrol")
        .args(["show", "config"])
        .output()
        .map(|output| output.stdout);
    let config = String::from_utf8_lossy(config.as_deref().unwrap_or_default()).into_owned();
    let size = |line: &str| {
        line.strip_prefix("MaxArraySize")?
            .split('=')
            .nth(1)?
            .trim()
            .parse::<usize>()
            .ok()
    };
    config
        .lines()
        .find_map(size)
        .unwrap_or(usize::MAX)
        .clamp(2, 1001)
        - 1
}

/// Whether a word is this long option, or a start of it that sbatch takes for it.
fn is_option(word: &str, option: &str, shortest: &str) -> bool {
    let name = word.split('=').next().unwrap_or_default();
    name.starts_with(shortest) && option.starts_with(name)
}

/// `--quiet` would hide the job's id, and nothing else that sbatch prints is shown anyway.
fn without_quiet(word: &str) -> Option<String> {
    match word.strip_prefix('-') {
        _ if is_option(word, "--quiet", "--qu") => None,
        // Short options without values may be joined, as in -HQ.
        Some(letters) if letters.contains('Q') && letters.chars().all(|c| "HOQkv".contains(c)) => {
            Some(word.replace('Q', "")).filter(|rest| rest != "-")
        }
        _ => Some(word.to_owned()),
    }
}

/// A word that a POSIX shell reads back unchanged.
fn quote(word: &str) -> String {
    let is_plain = !word.is_empty()
        && word
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_=/.,:%".contains(c));
    if is_plain {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// `1-3,7`
fn ranges(numbers: &[usize]) -> String {
    let range = |run: &[usize]| {
        if let [first, .., last] = run {
            format!("{first}-{last}")
        } else {
            run[0].to_string()
        }
    };
    Vec::from_iter(numbers.chunk_by(|a, b| a + 1 == *b).map(range)).join(",")
}

fn text(path: &Path) -> Result<&str> {
    path.to_str().ok_or_else(|| {
        input!(
            "the path {} is not UTF-8, so no script can name it. Rename it.",
            path.display()
        )
    })
}

impl Submission<'_> {
    /// In the order of their rounds. The merge is the last.
    pub fn steps(&self) -> Result<Vec<Step>> {
        const OWN: [(&str, &str); 5] = [
            ("--array", "--ar"),
            ("--wrap", "--wr"),
            ("--wait", "--wait"),
            ("-W", "-W"),
            ("--test-only", "--te"),
        ];
        let is_own = |word: &&String| {
            OWN.iter()
                .any(|(option, shortest)| is_option(word, option, shortest))
                || word.starts_with("-a")
        };
        if let Some(word) = self.extra.iter().find(is_own) {
            return Err(input!(
                "{word} cannot be passed to sbatch, because submit decides that itself. Remove it."
            ));
        }
        let [program, out, logs] = [self.program, self.out, self.logs].map(text);
        let (command, files) = self.command;
        let mut run = format!("exec {} {command}", quote(program?));
        for file in files {
            run += &format!(" {}", quote(text(file)?));
        }
        run += &format!(" --out {}", quote(out?));
        for argument in self.arguments {
            run += &format!(" {}", quote(argument));
        }
        let logs = logs?;
        if logs.contains('\\') {
            return Err(input!(
                "Slurm cannot name its logs in {logs}, because of the backslash. Give another \
                 --out."
            ));
        }
        let logs = logs.replace('%', "%%");
        let step = |title: &'static str, round: usize, indices: Option<&[usize]>, flags: &str| {
            let log = if indices.is_some() { "%A_%a" } else { "%j" };
            let mut arguments = vec![
                "--parsable".into(),
                format!("--job-name={}-{title}", self.name),
                format!("--output={logs}/{title}-{log}.log"),
            ];
            arguments.extend(self.extra.iter().filter_map(|word| without_quiet(word)));
            arguments.extend(indices.map(|indices| format!("--array={}", ranges(indices))));
            let threads = r#"--threads "${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}""#;
            Step {
                title,
                round,
                arguments,
                script: format!("#!/bin/sh\n{run} {threads} {flags}\n"),
            }
        };
        let (missing, of) = self.shards;
        let rounds =
            &[("fits", " --fits-only"), ("shards", "")][usize::from(!self.has_two_rounds)..];
        let mut steps = Vec::new();
        for (round, (title, more)) in rounds.iter().enumerate() {
            // Shards past the largest index go in further arrays, which count from an offset.
            let offset = |shard: &usize| (shard - 1) / self.largest_index * self.largest_index;
            for shards in missing.chunk_by(|a, b| offset(a) == offset(b)) {
                let indices = Vec::from_iter(shards.iter().map(|shard| shard - offset(shard)));
                let shard = match offset(&shards[0]) {
                    0 => "$SLURM_ARRAY_TASK_ID".to_owned(),
                    offset => format!("$((SLURM_ARRAY_TASK_ID + {offset}))"),
                };
                steps.push(step(
                    title,
                    round,
                    Some(&indices),
                    &format!("--shard \"{shard}/{of}\"{more}"),
                ));
            }
        }
        steps.push(step(
            "merge",
            rounds.len(),
            None,
            &format!("--merge --formats {}", quote(self.formats)),
        ));
        Ok(steps)
    }

    /// A shell script that does what [`Step::submit`] does for each step.
    pub fn as_shell(&self, steps: &[Step], waits: bool) -> Result<String> {
        let manifest = format!(
            "$(cat {}/manifest.json 2> /dev/null || true)",
            quote(text(self.out)?)
        );
        let mut script = format!(
            "#!/bin/sh\nset -e\nunset {} cluster\n",
            OWN_VARIABLES.join(" ")
        );
        script += &format!("mkdir -p {}\n", quote(text(self.logs)?));
        if waits {
            script += &format!("before={manifest}\n");
        }
        for (place, step) in steps.iter().enumerate() {
            let words = Vec::from_iter(step.arguments.iter().map(|word| quote(word))).join(" ");
            let mut more = String::new();
            if place == 0 || step.round > steps[place - 1].round {
                script += if place == 0 {
                    "ids=\n"
                } else {
                    "after=$ids ids=\n"
                };
            }
            if step.round > steps[0].round {
                more += r#" --dependency=afterany:"${after#:}""#;
            }
            if waits && place + 1 == steps.len() {
                more += " --wait";
            }
            script += &format!(
                "id=$(sbatch {words}{more} ${{cluster:+\"--clusters=$cluster\"}} <<'JOINTFIT'\n\
                 {}JOINTFIT\n)\n",
                step.script
            );
            script += "case $id in *\\;*) cluster=${id#*;} ;; esac\nids=$ids:${id%%;*}\n";
        }
        if waits {
            script += &format!(
                "[ \"{manifest}\" != \"$before\" ] || {{ echo 'ERROR: the merge wrote no results.' \
                 >&2; exit 3; }}\n"
            );
        }
        Ok(script)
    }
}

impl Step {
    /// It follows the jobs in `after` whether or not they succeed. The merge then names what is
    /// missing, where `afterok` would leave it in the queue for ever. An id means something on its
    /// own cluster only, so every step goes to the cluster of the first.
    pub fn submit(&self, after: &[&str], cluster: Option<&str>, waits: bool) -> Result<Queued> {
        let mut command = Command::new("sbatch");
        command.args(&self.arguments);
        command.args(
            (!after.is_empty()).then(|| format!("--dependency=afterany:{}", after.join(":"))),
        );
        command.args(cluster.map(|cluster| format!("--clusters={cluster}")));
        command.args(waits.then_some("--wait"));
        for variable in OWN_VARIABLES {
            command.env_remove(variable);
        }
        let mut call = || {
            let mut child = command
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()?;
            // If sbatch refuses its arguments it reads nothing, and its own message says more.
            let _ = child
                .stdin
                .take()
                .map(|mut input| input.write_all(self.script.as_bytes()));
            child.wait_with_output()
        };
        let output = call().map_err(|cause| {
            Error::Runtime(format!(
                "sbatch cannot be started: {cause}. Run this on a Slurm login node, or see the \
                 steps with --dry-run."
            ))
        })?;
        for line in String::from_utf8_lossy(&output.stdout)
            .lines()
            .rev()
            .map(str::trim)
        {
            let (id, cluster) = line
                .split_once(';')
                .map_or((line, None), |(id, cluster)| (id, Some(cluster)));
            if id.parse::<u64>().is_ok() {
                let (id, cluster) = (id.to_owned(), cluster.map(str::to_owned));
                return Ok(Queued {
                    id,
                    cluster,
                    status: output.status.code(),
                });
            }
        }
        let (title, said) = (self.title, String::from_utf8_lossy(&output.stderr));
        Err(Error::Runtime(match output.status.success() {
            true => format!(
                "sbatch took the {title} job but gave no id, so nothing can follow it. Find it \
                 with squeue, and cancel it."
            ),
            false => format!(
                "sbatch refused the {title} job: {}. Correct that, and submit again.",
                said.trim().trim_end_matches('.')
            ),
        }))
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
