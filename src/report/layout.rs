//! What depends on the whole document or on the page: numbers, standing notes, widths and breaks.

use super::document::{Align, Block, Caption, Cell, Document, Page, Section, Span, Table, Text};
use crate::job::{Orientation, Paper, ReportOptions};

const INCH: u32 = 1440;
/// Space on each side of a cell's text, as in the RTF template.
const GAP: f64 = 60.0;

pub fn document(
    title: String,
    options: &ReportOptions,
    version: &str,
    sections: Vec<Section>,
) -> Document {
    let (short, long) = if options.paper == Paper::A4 {
        (11906, 16838)
    } else {
        (12240, 15840)
    };
    let landscape = options.orientation == Orientation::Landscape;
    let (width, height) = if landscape {
        (long, short)
    } else {
        (short, long)
    };
    let page = Page {
        width,
        height,
        margin: INCH,
        text_width: width - 2 * INCH,
        landscape,
    };
    let text = |value: &Option<String>| value.clone().unwrap_or_default();
    let study = text(&options.study);
    let sponsor = text(&options.sponsor);
    let status = text(&options.status);
    let data_cut = text(&options.data_cut);
    let mut document = Document {
        title,
        study,
        sponsor,
        status,
        data_cut,
        program: format!("jointfit {version}"),
        page,
        sections,
        cards: Vec::new(),
    };

    let mut table_numbers = numbers(options.first_table.as_deref());
    let mut figure_numbers = numbers(
        options
            .first_figure
            .as_deref()
            .or(options.first_table.as_deref()),
    );
    let finish = |caption: &mut Caption, number: Option<String>| {
        caption.number = number.unwrap_or_default();
        caption
            .subtitles
            .extend(options.population.as_deref().map(Text::from));
        caption.footnotes.extend(
            options
                .footnotes
                .iter()
                .map(|line| Text::from(line.as_str())),
        );
    };
    for block in document.blocks_mut() {
        match block {
            Block::Table(table) => {
                if table.has_inestimable() {
                    table.footnote("NE = not estimable.");
                }
                finish(&mut table.caption, table_numbers.next());
                set_widths(table, f64::from(page.text_width));
                set_breaks(table, page);
            }
            Block::Figure(figure) => {
                finish(&mut figure.caption, figure_numbers.next());
                let shape = f64::from(figure.drawing.height) / f64::from(figure.drawing.width);
                // 6.5 inches at 300 dpi, unless the page is narrower or too short for it and its caption.
                let width =
                    f64::from(page.text_width.min(9360)).min(f64::from(height - 4 * INCH) / shape);
                (figure.goal_width, figure.goal_height) = (width as u32, (width * shape) as u32);
            }
            _ => {}
        }
    }
    document
}

/// "14.2.1", "14.2.2", and so on.
fn numbers(first: Option<&str>) -> impl Iterator<Item = String> {
    let first = first.unwrap_or("1");
    let (prefix, digits) =
        first.split_at(first.trim_end_matches(|c: char| c.is_ascii_digit()).len());
    (u64::from(digits.parse::<u32>().unwrap_or(1))..)
        .map(move |number| format!("{prefix}{number:0width$}", width = digits.len()))
}

/// In twips, for 9 point Times. It errs on the wide side, to allow for bold.
fn width_of(text: &str) -> f64 {
    let em = |c: char| match c {
        ' ' | '.' | ',' | 'i' | 'j' | 'l' | '|' => 0.28,
        '(' | ')' | '-' | 't' | 'f' | 'r' | 'I' | ':' | '/' => 0.37,
        'm' | 'w' | 'M' | 'W' | '%' => 0.92,
        '0'..='9' | 'a'..='z' | '*' | '_' => 0.52,
        _ if c < '\u{2e80}' => 0.72,
        _ => 1.0,
    };
    180.0 * text.chars().map(em).sum::<f64>()
}

/// The text before a number's decimal point, and from it on.
fn at_point(text: &str) -> (&str, &str) {
    let digits_end = || {
        text.rfind(|c: char| c.is_ascii_digit())
            .map(|last| last + 1)
    };
    text.split_at(text.find('.').or_else(digits_end).unwrap_or(text.len()))
}

fn set_widths(table: &mut Table, available: f64) {
    let count = table.columns.len();
    // For each column: the least width, the width at which nothing wraps, and the two halves of its numbers.
    let (mut least, mut natural) = (vec![0.0_f64; count], vec![0.0_f64; count]);
    let (mut halves, mut decimals) = (vec![(0.0_f64, 0.0_f64); count], vec![0; count]);
    let single = |cell: &&Cell| cell.first == cell.last;
    let body = table.rows.iter().flat_map(|row| &row.cells).filter(single);
    let body = body.map(|cell| (cell, table.columns[cell.first].align));
    let header = table.header.iter().flatten().filter(single);
    let span_width = |span: &Span| width_of(&span.text) * if span.sub { 0.7 } else { 1.0 };
    for (cell, align) in body.chain(header.map(|cell| (cell, Align::Left))) {
        let (column, text) = (cell.first, cell.text.plain());
        let whole: f64 = cell.text.0.iter().map(span_width).sum();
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
        least[column] = least[column].max(unbroken + 2.0 * GAP + 20.0);
        let unwrapped = whole.min(0.6 * available) + 2.0 * GAP + 20.0;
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
    for cell in cells.filter(|cell| cell.first == cell.last) {
        cell.pad = decimals[cell.first].saturating_sub(at_point(&cell.text.plain()).1.len());
    }
}

/// A table that fits on a page stays whole. A longer one is cut into parts that each fit, and each
/// repeats the title and the header. Word would repeat the header itself, but LibreOffice does not.
fn set_breaks(table: &mut Table, page: Page) {
    const LINE: f64 = 208.0;
    let lines =
        |text: &Text, width: f64| (width_of(&text.plain()) / width.max(1.0)).ceil().max(1.0);
    let edges: Vec<f64> = std::iter::once(0)
        .chain(table.columns.iter().map(|column| column.right))
        .map(f64::from)
        .collect();
    let height = |cells: &[Cell]| {
        30.0 + LINE
            * cells
                .iter()
                .map(|cell| {
                    lines(
                        &cell.text,
                        edges[cell.last + 1] - edges[cell.first] - 2.0 * GAP,
                    )
                })
                .fold(1.0, f64::max)
    };
    let paragraphs = |texts: &[Text]| {
        LINE * texts
            .iter()
            .map(|text| lines(text, f64::from(page.text_width)))
            .sum::<f64>()
    };
    let above = 2.0 * LINE
        + 320.0
        + paragraphs(&table.caption.subtitles)
        + table.header.iter().map(|cells| height(cells)).sum::<f64>();
    // The first part leaves room for a section's heading and its opening lines.
    let room = f64::from(page.height - 2 * page.margin) - above - 400.0;
    let (mut used, count) = (1500.0, table.rows.len());
    for index in 0..count {
        // The last two rows stay with the footnotes, and a heading with its first row.
        let follows = if index + 2 == count {
            paragraphs(&table.caption.footnotes).min(0.5 * room)
        } else {
            0.0
        };
        let is_tied = index + 2 == count || (table.rows[index].is_heading && index + 1 < count);
        let own = height(&table.rows[index].cells);
        let needed = own
            + follows
            + if is_tied {
                height(&table.rows[index + 1].cells)
            } else {
                0.0
            };
        if used + needed > room
            && index > 0
            && index + 1 < count
            && !table.rows[index - 1].is_heading
        {
            (
                table.rows[index].starts_page,
                table.rows[index - 1].keep_with_next,
            ) = (true, false);
            // The heading in force is repeated.
            let heading = table.rows[..=index]
                .iter()
                .rfind(|row| row.is_heading)
                .filter(|_| !table.rows[index].is_heading);
            used = heading.map_or(0.0, |row| height(&row.cells));
        }
        used += own;
        table.rows[index].keep_with_next = index + 1 < count || !table.caption.footnotes.is_empty();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_part_of_a_number_counts_up() {
        assert_eq!(
            numbers(Some("14.2.09")).take(3).collect::<Vec<_>>(),
            ["14.2.09", "14.2.10", "14.2.11"]
        );
        assert_eq!(numbers(None).next().unwrap(), "1");
    }

    #[test]
    fn a_long_label_wraps_and_the_numbers_keep_their_room() {
        let mut table = Table::new("", &[("Term", Align::Left), ("Estimate", Align::Decimal)]);
        table.row(["word ".repeat(80).into(), "-12.5".into()]);
        table.row(["x".into(), "0.03274".into()]);
        set_widths(&mut table, 4000.0);
        assert_eq!(table.columns[1].right, 4000);
        assert!(f64::from(4000 - table.columns[0].right) > width_of("-12.03274"));
        assert_eq!(
            [table.rows[0].cells[1].pad, table.rows[1].cells[1].pad],
            [4, 0]
        );
    }
}
