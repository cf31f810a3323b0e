//! The widths of a table's columns in RTF, and the places of their decimal points.

use super::type_size::{NOTE, TABLE_HEADING};
use crate::document::{Align, Cell, Table};

/// Space on each side of a cell's text, and before an indented one, as in the RTF template.
const GAP: f64 = 60.0;
const INDENT: f64 = 180.0;
/// Keeps a text that just fits from wrapping.
const SPARE: f64 = 60.0;

/// The part of a cell's width that its text cannot use.
pub fn margins(cell: &Cell) -> f64 {
    2.0 * GAP + if cell.is_indented { INDENT } else { 0.0 }
}

/// The text before a number's decimal point, and from it on.
fn at_point(text: &str) -> (&str, &str) {
    let digits_end = || {
        text.rfind(|c: char| c.is_ascii_digit())
            .map(|last| last + 1)
    };
    text.split_at(text.find('.').or_else(digits_end).unwrap_or(text.len()))
}

pub fn set_widths(table: &mut Table, available: f64) {
    let count = table.columns.len();
    // For each column: the least width, the width at which nothing wraps, and the two halves of its
    // numbers.
    let (mut least, mut natural) = (vec![0.0_f64; count], vec![0.0_f64; count]);
    let (mut halves, mut decimals) = (vec![(0.0_f64, 0.0_f64); count], vec![0; count]);
    let single = |cell: &&Cell| cell.first == cell.last;
    let body = table.rows.iter().flat_map(|row| &row.cells).filter(single);
    let body = body.map(|cell| match cell.wraps {
        true => (cell, Align::Left, NOTE),
        false => (cell, table.columns[cell.first].align, NOTE),
    });
    let header = table.header.iter().flatten().filter(single);
    for (cell, align, style) in body.chain(header.map(|cell| (cell, Align::Left, TABLE_HEADING))) {
        let (column, text) = (cell.first, cell.text.plain());
        let style = if cell.is_best { TABLE_HEADING } else { style };
        let width_of = |text: &str| style.width(text);
        let whole = style.width_of(&cell.text);
        let unbroken = match align {
            Align::Left => {
                let longest_word = text.split(' ').map(width_of).fold(0.0, f64::max);
                longest_word.min(whole).min(0.2 * available)
            }
            Align::Centre => whole,
            Align::Decimal => {
                let (before, after) = at_point(&text);
                let (left, right) = halves[column];
                halves[column] = (left.max(width_of(before)), right.max(width_of(after)));
                decimals[column] = decimals[column].max(after.len());
                halves[column].0 + halves[column].1
            }
        };
        least[column] = least[column].max(unbroken + margins(cell) + SPARE);
        let unwrapped = whole.min(0.6 * available) + margins(cell) + SPARE;
        natural[column] = natural[column].max(unwrapped).max(least[column]);
    }
    let (least_total, natural_total) = (least.iter().sum::<f64>(), natural.iter().sum::<f64>());
    let width = |column: usize| match (least[column], natural[column]) {
        (_, natural) if natural_total <= available => {
            natural + (available - natural_total) / count as f64
        }
        (least, natural) if least_total <= available => {
            least + (natural - least) * (available - least_total) / (natural_total - least_total)
        }
        (least, _) => least * available / least_total,
    };
    let mut edge = 0.0;
    for (index, column) in table.columns.iter_mut().enumerate() {
        edge += width(index);
        column.right = edge.round() as u32;
        column.point = (0.5 * (width(index) + halves[index].0 - halves[index].1) - GAP) as u32;
    }
    let cells = table.rows.iter_mut().flat_map(|row| &mut row.cells);
    for cell in cells.filter(|cell| cell.first == cell.last && !cell.wraps) {
        cell.pad = decimals[cell.first].saturating_sub(at_point(&cell.text.plain()).1.len());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_label_wraps_and_the_numbers_keep_their_room() {
        let mut table = Table::new("", &[("Term", Align::Left), ("Estimate", Align::Decimal)]);
        table.row(["word ".repeat(80).into(), "-12.5".into()]);
        table.row(["x".into(), "0.03274".into()]);
        set_widths(&mut table, 4000.0);
        assert_eq!(table.columns[1].right, 4000);
        assert!(f64::from(4000 - table.columns[0].right) > NOTE.width("-12.03274"));
        assert_eq!(
            [table.rows[0].cells[1].pad, table.rows[1].cells[1].pad],
            [4, 0]
        );
    }
}
