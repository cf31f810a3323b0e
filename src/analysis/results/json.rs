//! `results.json`, written and read.

use super::migration::{add_curves, add_findings};
use super::{FORMAT, Results};
use jointfit_base::error::{Result, input};
use serde::{Deserialize, Serialize};
use std::io::{self, Write};
use std::path::Path;

impl Results {
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut out = io::BufWriter::with_capacity(1 << 16, out);
        self.serialize(&mut serde_json::Serializer::with_formatter(
            &mut out,
            Lines::default(),
        ))?;
        out.write_all(b"\n")?;
        out.flush()
    }

    /// The results of the run in `folder`.
    pub fn read(folder: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
            #[serde(default)]
            has_findings: bool,
        }
        let path = if folder.is_file() {
            folder.to_owned()
        } else {
            folder.join("results.json")
        };
        let shown = path.display();
        let bytes = std::fs::read(&path).map_err(|cause| {
            input!("{shown} cannot be read: {cause}. Give the output folder of a run.")
        })?;
        let damaged = |cause: serde_json::Error| {
            input!(
                "{shown} is damaged or was not written by jointfit ({cause}). Run the job again."
            )
        };
        let version: Version = serde_json::from_slice(&bytes).map_err(damaged)?;
        match version.format {
            FORMAT => {
                let results = match version.has_findings {
                    true => serde_json::from_slice(&bytes),
                    false => serde_json::from_slice(&bytes).and_then(|mut saved| {
                        add_findings(&mut saved);
                        serde_json::from_value(saved)
                    }),
                };
                let mut results: Self = results.map_err(damaged)?;
                add_curves(&mut results.fits, &results.chosen, &results.data);
                Ok(results)
            }
            other => Err(input!(
                "{shown} has format {other}, and this jointfit reads format {FORMAT}. Install a \
                 newer one."
            )),
        }
    }
}

/// Starts a line for each key at the top and for each object in a list, so that a fit's header and
/// each of its parameters can be found with `grep` and compared with `diff`.
#[derive(Default)]
struct Lines {
    depth: usize,
    is_in_list: bool,
}

impl Lines {
    fn new_line<W: ?Sized + Write>(&self, out: &mut W) -> io::Result<()> {
        out.write_all(&b"\n        "[..=self.depth.min(8)])
    }
}

impl serde_json::ser::Formatter for Lines {
    fn begin_array_value<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.is_in_list = true;
        if first { Ok(()) } else { out.write_all(b",") }
    }

    fn begin_object<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.depth += 1;
        if self.is_in_list {
            self.new_line(out)?;
        }
        out.write_all(b"{")
    }

    fn end_object<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.depth -= 1;
        out.write_all(b"}")
    }

    fn begin_object_key<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.is_in_list = false;
        if first {
            return Ok(());
        }
        out.write_all(b",")?;
        if self.depth == 1 {
            self.new_line(out)
        } else {
            Ok(())
        }
    }
}
