//! The report of `[[report.output]]`: those outputs, in that order, with the plan's numbers and
//! words.

use super::catalogue::{Shape, split_analysis};
use super::check::entry;
use jointfit_base::error::Result;
use jointfit_base::wording::{capital, quoted};
use jointfit_render::document::{Align, Block, Figure, Section, Table, Text};
use jointfit_render::figures;
use jointfit_render::options::PlannedOutput;

const ABSENT: &str =
    "Not available: its analysis or its fit could not be made, or gives no such output.";

/// Picks from all sections that the results can give. An output that is not among them keeps its
/// place and its number, and gets a warning.
pub fn arrange(
    all: &[Section],
    plan: &[PlannedOutput],
    warnings: &mut Vec<String>,
) -> Result<Vec<Section>> {
    let mut sections = Vec::new();
    for (place, output) in (1..).zip(plan) {
        let mut section = match find(all, &output.id) {
            Some(found) => found,
            None => {
                warnings.push(format!(
                    "The report's output {} is empty, since its fit or its analysis failed, or the \
                     job does not give it. jointfit report --list prints those that the results \
                     hold.",
                    quoted(&output.id)
                ));
                placeholder(&output.id, place)?
            }
        };
        section.id = match output.id.as_str() {
            "answer" => "answer".into(),
            _ => format!("output-{place}"),
        };
        restyle(&mut section, output);
        sections.push(section);
    }
    Ok(sections)
}

/// A text under its heading, or the parts of a table or a figure.
fn find(all: &[Section], id: &str) -> Option<Section> {
    if let Some(section) = all.iter().find(|section| section.output == id) {
        let texts = section
            .blocks
            .iter()
            .filter(|block| block.caption().is_none());
        return Some(Section {
            output: id.into(),
            ..Section::new("", 1, section.title.as_str(), texts.cloned().collect())
        });
    }
    let blocks = all.iter().flat_map(|section| &section.blocks);
    let parts = blocks.filter(|block| block.caption().is_some_and(|(_, caption)| caption.id == id));
    Some(Section::new("", 0, "", parts.cloned().collect()))
        .filter(|section| !section.blocks.is_empty())
}

fn placeholder(id: &str, place: usize) -> Result<Section> {
    let mut block = match entry(split_analysis(id).1).map_or(Shape::Table, |entry| entry.shape) {
        Shape::Text => return Ok(Section::new("", 1, id, vec![Block::paragraph(ABSENT)])),
        Shape::Figure => Figure::block(format!("empty-{place}"), id, figures::notice(ABSENT)?, []),
        Shape::Table => {
            let mut table = Table::new(id, &[("", Align::Left)]);
            table.row([ABSENT.into()]);
            table.into()
        }
    };
    if let Some(caption) = block.caption_mut() {
        caption.id = id.into();
    }
    Ok(Section::new("", 0, "", vec![block]))
}

fn restyle(section: &mut Section, output: &PlannedOutput) {
    let footnotes = || {
        output
            .footnotes
            .iter()
            .map(|line| Text::from(line.as_str()))
    };
    if section.level > 0 {
        let title = output.title.as_ref().unwrap_or(&section.title);
        section.title = output
            .number
            .as_ref()
            .map_or(title.clone(), |number| format!("{number} {title}"));
        section.blocks.extend(footnotes().map(Block::paragraph));
    }
    let has_parts = section.blocks.len() > 1;
    for block in &mut section.blocks {
        if let Block::Table(table) = block {
            table.explain_inestimable();
        }
        let Some(caption) = block.caption_mut() else {
            continue;
        };
        caption.number = output.number.clone().unwrap_or_default();
        caption.footnotes.extend(footnotes());
        let Some(title) = &output.title else { continue };
        // The plan's title cannot know the chosen model, nor tell the parts apart.
        let own = std::mem::replace(&mut caption.title, title.as_str().into());
        if has_parts {
            caption.subtitles.insert(0, own);
        } else if !title.contains(&caption.owner) {
            caption.subtitles.insert(0, capital(&caption.owner).into());
        }
    }
}
