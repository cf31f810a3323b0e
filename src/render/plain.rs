//! A document's words and tables, for the terminal.

use super::document::{Align, Block, Cell, Document, Table};

pub fn plain_text(document: &Document) -> String {
    let block = |block: &Block| match block {
        Block::Headline { text } | Block::Paragraph { text } => Some(format!("{}\n", text.plain())),
        Block::List { items, .. } | Block::Code { lines: items } => {
            Some(items.iter().map(|item| format!("{item}\n")).collect())
        }
        Block::Table(table) => Some(lines(table)),
        Block::Figure(_) => None,
    };
    let text = document
        .sections
        .iter()
        .flat_map(|section| &section.blocks)
        .filter_map(block)
        .collect::<Vec<_>>()
        .join("\n");
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}

/// A table of words, on the left of their columns.
pub fn plain_table<const N: usize>(
    title: &str,
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> String {
    let mut table = Table::new(title, &header.map(|title| (title, Align::Left)));
    for row in rows {
        table.row(row.map(|text| jointfit_base::wording::printable(&text).as_ref().into()));
    }
    lines(&table)
}

fn lines(table: &Table) -> String {
    let text = |cell: &Cell| cell.text.plain() + &" ".repeat(cell.pad);
    let mut rows = Vec::from_iter(&table.header);
    rows.extend(table.rows.iter().map(|row| &row.cells));
    let cells = rows.iter().copied().flatten();
    let mut widths = vec![0; table.columns.len()];
    for cell in cells.filter(|cell| cell.first == cell.last) {
        widths[cell.first] = widths[cell.first].max(text(cell).chars().count());
    }
    let with_gaps = |widths: &[usize]| widths.iter().map(|width| width + 2).sum::<usize>() - 2;
    let padded = |cell: &Cell| {
        let (text, width) = (text(cell), with_gaps(&widths[cell.first..=cell.last]));
        let padding = " ".repeat(width.saturating_sub(text.chars().count()));
        if table.columns[cell.first].align == Align::Left {
            text + &padding
        } else {
            padding + &text
        }
    };
    let mut lines = vec![table.caption.title.plain()];
    for cells in rows {
        let line = Vec::from_iter(cells.iter().map(padded)).join("  ");
        lines.push(line.trim_end().to_owned());
    }
    lines.insert(1 + table.header.len(), "-".repeat(with_gaps(&widths)));
    lines.extend(table.caption.footnotes.iter().map(|note| note.plain()));
    lines.join("\n") + "\n"
}
