//! The reports and figures of an output folder.

use super::{Folder, Formats, file_name};
use crate::error::Result;
use crate::report::{Templates, full_report};
use crate::results::Results;
use rayon::prelude::*;
use std::path::PathBuf;

/// Returns the paths of the reports.
pub fn write_reports(results: &Results, folder: &Folder, formats: Formats) -> Result<Vec<PathBuf>> {
    if !formats.html && !formats.rtf {
        return Ok(Vec::new());
    }
    let (templates, document) = (Templates::new(&results.templates)?, full_report(results)?);
    let write = |name: &str, text: String| folder.write(name, |out| out.write_all(text.as_bytes()));
    let mut printed = crate::report::Document { cards: Vec::new(), ..document.clone() };
    let html = || formats.html.then(|| write("report.html", templates.html(&document)?)).transpose();
    let rtf = || {
        printed.figures_mut().collect::<Vec<_>>().into_par_iter().try_for_each(|figure| {
            write(&format!("figures/{}.svg", figure.name), figure.drawing.svg.clone())?;
            if formats.rtf {
                let png = figure.drawing.rasterise(figure.goal_width)?;
                folder.write(&format!("figures/{}.png", figure.name), |out| out.write_all(&png))?;
            }
            Ok(())
        })?;
        if formats.rtf && results.report.split {
            printed.split().try_for_each(|(name, part)| {
                write(&format!("split/{}.rtf", file_name(&name)), templates.rtf(&part)?).map(drop)
            })?;
        }
        formats.rtf.then(|| write("report.rtf", templates.rtf(&printed)?)).transpose()
    };
    let (html, rtf) = rayon::join(html, rtf);
    Ok(html?.into_iter().chain(rtf?).collect())
}
