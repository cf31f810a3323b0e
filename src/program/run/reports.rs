//! The reports and figures of an output folder.

use crate::store::{Access, Edition, Home};
use crate::templates::templates;
use jointfit_analysis::report::sections::outline::full_report;
use jointfit_analysis::results::Results;
use jointfit_base::error::{Error, Result};
use jointfit_base::wording::file_name;
use jointfit_render::document::{Document, Figure};
use jointfit_render::layout::split;
use jointfit_render::templates::Templates;
use rayon::prelude::*;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

/// The reports to write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Formats {
    pub html: bool,
    pub rtf: bool,
}

impl std::str::FromStr for Formats {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let words: Vec<String> = text
            .split(',')
            .map(|word| word.trim().to_lowercase())
            .collect();
        if words != ["none"] && words.iter().any(|word| word != "html" && word != "rtf") {
            return Err("use html, rtf, html,rtf or none".into());
        }
        Ok(Self {
            html: words.contains(&"html".into()),
            rtf: words.contains(&"rtf".into()),
        })
    }
}

impl std::fmt::Display for Formats {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(
            [["none", "rtf"], ["html", "html,rtf"]][usize::from(self.html)][usize::from(self.rtf)],
        )
    }
}

/// Writes a file by its name in the folder, and returns its path.
type Sink<'a> = &'a (dyn Fn(&str, &[u8]) -> Result<PathBuf> + Sync);

/// Writes `NAME.html` and `NAME.rtf`, for a report that stands alone. Returns their paths.
pub fn write_document(
    document: Document,
    templates: &Templates,
    (out, name): (&Path, &str),
    formats: Formats,
) -> Result<Vec<PathBuf>> {
    if !formats.html && !formats.rtf {
        return Ok(Vec::new());
    }
    let files = document_files(document, templates, name, formats)?;
    let home = Home::open(out, Access::InTurn)?;
    let edition = Edition::new(&home);
    let write =
        |(name, text): &(String, String)| edition.write(name, |out| out.write_all(text.as_bytes()));
    let paths = files.iter().map(write).collect::<Result<_>>()?;
    edition.switch(Vec::new())?;
    Ok(paths)
}

/// The name and the text of each of those files.
pub fn document_files(
    mut document: Document,
    templates: &Templates,
    name: &str,
    formats: Formats,
) -> Result<Vec<(String, String)>> {
    let mut files = Vec::new();
    if formats.html {
        files.push((format!("{name}.html"), templates.html(&document)?));
    }
    if formats.rtf {
        for figure in document.figures_mut() {
            figure.drawing.rasterise(figure.goal_width)?;
        }
        files.push((format!("{name}.rtf"), templates.rtf(&document)?));
    }
    Ok(files)
}

/// Why the reports are not there.
pub enum Unwritten {
    /// A file could not be written, so the folder is not to be trusted with others.
    Saving(Error),
    Rendering(Error),
}

impl From<Unwritten> for Error {
    fn from(unwritten: Unwritten) -> Self {
        let (Unwritten::Saving(error) | Unwritten::Rendering(error)) = unwritten;
        error
    }
}

#[derive(Default)]
pub struct Written {
    /// Of the main reports.
    pub paths: Vec<PathBuf>,
    pub warnings: Vec<String>,
}

/// Writes the main reports and those of each analysis. Even a panic in a drawing library ends only
/// the reports.
pub fn write_reports(
    results: &Results,
    sink: Sink<'_>,
    formats: Formats,
) -> Result<Written, Unwritten> {
    let unsaved = OnceLock::new();
    let sink = |name: &str, bytes: &[u8]| {
        sink(name, bytes).map_err(|error| unsaved.get_or_init(|| error).clone())
    };
    let rendered = catch_unwind(AssertUnwindSafe(|| render_all(results, &sink, formats)))
        .unwrap_or_else(|_| {
            Err(Error::Runtime(
                "jointfit met a fault of its own. Please report it with the job.".into(),
            ))
        });
    match unsaved.into_inner() {
        Some(error) => Err(Unwritten::Saving(error)),
        None => rendered.map_err(Unwritten::Rendering),
    }
}

fn render_all(results: &Results, sink: Sink<'_>, formats: Formats) -> Result<Written> {
    if !formats.html && !formats.rtf {
        return Ok(Written::default());
    }
    for own in results.of_analyses() {
        let folder = own.folder();
        render(
            own,
            &|name, bytes| sink(&(folder.clone() + name), bytes),
            formats,
        )?;
    }
    render(results, sink, formats)
}

fn render(results: &Results, sink: Sink<'_>, formats: Formats) -> Result<Written> {
    let (templates, document) = (templates(&results.templates)?, full_report(results)?);
    let write = |name: &str, text: String| sink(name, text.as_bytes());
    let mut printed = Document {
        cards: Vec::new(),
        ..document.clone()
    };
    let html = || match formats.html {
        true => write("report.html", templates.html(&document)?).map(Some),
        false => Ok(None),
    };
    let save = |figure: &mut Figure| -> Result<()> {
        let stem = format!("figures/{}", figure.name);
        write(&format!("{stem}.svg"), figure.drawing.svg.clone())?;
        if formats.rtf {
            let png = figure.drawing.rasterise(figure.goal_width)?;
            sink(&format!("{stem}.png"), &png)?;
        }
        Ok(())
    };
    let rtf = || {
        let figures = Vec::from_iter(printed.figures_mut());
        figures.into_par_iter().try_for_each(save)?;
        if !formats.rtf {
            return Ok(None);
        }
        if results.report.split {
            for (name, part) in split(&printed) {
                let name = format!("split/{}.rtf", file_name(&name));
                write(&name, templates.rtf(&part)?)?;
            }
        }
        write("report.rtf", templates.rtf(&printed)?).map(Some)
    };
    let (html, rtf) = rayon::join(html, rtf);
    Ok(Written {
        paths: html?.into_iter().chain(rtf?).collect(),
        warnings: document.warnings,
    })
}
