//! Messages and progress on standard error, and results on standard output.

use indicatif::{ProgressBar, ProgressStyle};
use jointfit_analysis::work::Observer;
use jointfit_base::error::{Error, Result};
use jointfit_base::finding::{Finding, Level};
use std::io::{self, IsTerminal, Write};
use std::sync::Mutex;

/// One line, whatever a user's text holds, since log scanners read line by line.
pub fn complain(line: &str) {
    // With standard error closed there is nowhere left to report to.
    let _ = writeln!(io::stderr(), "{}", jointfit_base::wording::printable(line));
}

/// A reader that stops early, as `head` does, is no error.
pub fn write_out(content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    match content(&mut out).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => Err(Error::Runtime(format!(
            "standard output cannot be written: {cause}."
        ))),
        _ => Ok(()),
    }
}

pub fn print(text: &str) -> Result<()> {
    write_out(|out| out.write_all(text.as_bytes()))
}

/// The lines that list a command's files.
pub fn written(paths: &[std::path::PathBuf]) -> String {
    let lines: String = paths
        .iter()
        .map(|path| format!("  {}\n", path.display()))
        .collect();
    if paths.is_empty() {
        lines
    } else {
        format!("Written:\n{lines}")
    }
}

pub struct Console {
    is_quiet: bool,
    /// Only on a terminal.
    bar: Option<ProgressBar>,
    said: Mutex<Vec<Finding>>,
}

impl Console {
    pub fn new(is_quiet: bool) -> Self {
        let bar = (!is_quiet && io::stderr().is_terminal()).then(|| ProgressBar::new(0));
        let style = bar.as_ref().and_then(|_| {
            ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left").ok()
        });
        for (bar, style) in bar.iter().zip(style) {
            bar.set_style(style);
        }
        Self {
            is_quiet,
            bar,
            said: Mutex::default(),
        }
    }
}

impl Observer for Console {
    fn message(&self, message: &Finding) {
        let Ok(mut said) = self.said.lock() else {
            return;
        };
        if !said.contains(message) && (!self.is_quiet || message.level == Level::Warning) {
            complain(&message.to_string());
            said.push(message.clone());
        }
    }

    fn begin(&self, stage: &str, steps: usize) {
        if let Some(bar) = &self.bar {
            bar.set_message(stage.to_owned());
            bar.set_length(steps as u64);
            bar.reset();
        }
    }

    fn step(&self) {
        self.bar.iter().for_each(|bar| bar.inc(1));
    }

    fn end(&self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
