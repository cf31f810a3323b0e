//! What depends on the whole document or on the page: numbers, standing notes, widths and breaks.

mod columns;
mod front;
mod numbering;
mod pages;
mod type_size;

use super::document::{Block, Document, Page, Section, Text};
use crate::options::{Orientation, Paper, ReportOptions};
use jointfit_base::collections::place_in;
pub use numbering::{number_key, numbers_from};

const INCH: u32 = 1440;

/// A short document, without front matter.
pub fn document(
    title: String,
    options: &ReportOptions,
    version: &str,
    sections: Vec<Section>,
) -> Document {
    let mut document = compose(title, options, version, sections);
    pages::paginate(&mut document);
    document
}

/// With a title page, the contents and the abbreviations.
pub fn book(
    title: String,
    options: &ReportOptions,
    version: &str,
    sections: Vec<Section>,
) -> Document {
    let mut document = compose(title, options, version, sections);
    front::add(&mut document, !options.output.is_empty());
    pages::paginate(&mut document);
    document
}

/// Each table and figure as a document of its own, with a name such as `table-14.2.1`.
pub fn split(document: &Document) -> impl Iterator<Item = (String, Document)> {
    let (mut names, mut parts) = (Vec::new(), Vec::<Vec<Block>>::new());
    for block in document.blocks() {
        if let Some((word, caption)) = block.caption() {
            let place = place_in(
                &mut names,
                format!("{}-{}", word.to_lowercase(), caption.number),
            );
            parts.resize(names.len(), Vec::new());
            parts[place].push(block.clone());
        }
    }
    let alone = |blocks: Vec<Block>| {
        let mut alone = Document {
            study: document.study.clone(),
            sponsor: document.sponsor.clone(),
            status: document.status.clone(),
            data_cut: document.data_cut.clone(),
            program: document.program.clone(),
            page: document.page,
            sections: vec![Section::new("", 0, "", blocks)],
            ..Document::default()
        };
        pages::paginate(&mut alone);
        alone
    };
    names.into_iter().zip(parts.into_iter().map(alone))
}

fn page(options: &ReportOptions) -> Page {
    let (short, long) = match options.paper {
        Paper::A4 => (11906, 16838),
        Paper::Letter => (12240, 15840),
    };
    let landscape = options.orientation == Orientation::Landscape;
    let (width, height) = if landscape {
        (long, short)
    } else {
        (short, long)
    };
    Page {
        width,
        height,
        margin: INCH,
        text_width: width - 2 * INCH,
        landscape,
    }
}

fn compose(
    title: String,
    options: &ReportOptions,
    version: &str,
    sections: Vec<Section>,
) -> Document {
    let text = |value: &Option<String>| value.clone().unwrap_or_default();
    let page = page(options);
    let mut document = Document {
        title,
        study: text(&options.study),
        sponsor: text(&options.sponsor),
        status: text(&options.status),
        data_cut: text(&options.data_cut),
        program: format!("jointfit {version}"),
        page,
        sections,
        ..Document::default()
    };
    numbering::number(&mut document, options);
    for block in document.blocks_mut() {
        if let Block::Table(table) = block {
            table.explain_inestimable();
            columns::set_widths(table, f64::from(page.text_width));
        }
        let Some(caption) = block.caption_mut() else {
            continue;
        };
        // An output of a run already names its population.
        if caption.id.is_empty() {
            caption
                .subtitles
                .extend(options.population.as_deref().map(Text::from));
        }
        caption.footnotes.extend(
            options
                .footnotes
                .iter()
                .map(|line| Text::from(line.as_str())),
        );
    }
    document
}
