//! Where the pages of RTF break. Setting every break here gives the contents their page numbers,
//! and lets each page of a long table have its title, header and footnotes.
//!
//! All heights are in twips, and the spaces between paragraphs are those of the RTF template.

use super::columns::margins;
use super::type_size::{BODY, CAPTION, CODE, HEADING, NOTE, TABLE_HEADING, TITLE};
use crate::document::{
    Block, Caption, Cell, Document, Figure, Listing, Page, Row, Section, Table, Text,
};
use std::collections::HashMap;

/// Left empty on each page, since word processors differ a little.
const SLACK: f64 = 300.0;
/// Above and below a heading.
const AROUND_HEADING: f64 = 360.0;
/// A table that would fit on a page is cut only if it would leave this share of a page empty.
const WASTED: f64 = 0.3;
/// The rows that each part of a table has at least, where the page allows.
const LEAST_ROWS: usize = 4;
const MOST_TIED: usize = 12;

/// The place on the pages that the text has reached.
struct Cursor {
    page: usize,
    used: f64,
    room: f64,
    width: f64,
    /// The page of each section, table and figure.
    pages: HashMap<String, usize>,
}

pub fn paginate(document: &mut Document) {
    let Page {
        height,
        margin,
        text_width,
        ..
    } = document.page;
    let mut cursor = Cursor {
        page: 1,
        used: 0.0,
        room: f64::from(height - 2 * margin) - SLACK,
        width: f64::from(text_width),
        pages: HashMap::new(),
    };
    if !document.title.is_empty() {
        cursor.used += TITLE.height(&document.title, cursor.width) + 240.0;
    }
    if !document.headline.0.is_empty() {
        cursor.used += HEADING.height_of(&document.headline, cursor.width) + 240.0;
    }
    for listing in document
        .contents
        .iter_mut()
        .chain([&mut document.abbreviations])
    {
        cursor.listing(listing);
    }
    let has_front_matter = !document.contents.is_empty();
    let mut headings = document
        .sections
        .iter()
        .map(|section| cursor.heading_height(section))
        .collect::<Vec<_>>();
    // A heading with nothing under it stays with the next, and so with that one's first block.
    for index in (0..headings.len()).rev() {
        headings[index] += match document.sections[index].blocks.first_mut() {
            Some(first) => cursor.least_height(first),
            None => headings.get(index + 1).copied().unwrap_or(0.0),
        };
    }
    for (index, (section, needed)) in document.sections.iter_mut().zip(headings).enumerate() {
        let asks_for_page = section.new_page || (index == 0 && has_front_matter);
        section.starts_page = section.level > 0
            && cursor.turn_unless(
                !asks_for_page
                    && (cursor.fits(needed)
                        || section.blocks.first().is_some_and(|first| {
                            cursor.may_cut(first, cursor.heading_height(section))
                        })),
            );
        cursor.section(section, asks_for_page);
    }
    for entry in document
        .contents
        .iter_mut()
        .flat_map(|listing| &mut listing.entries)
    {
        entry.page = cursor.pages.get(&entry.anchor).copied().unwrap_or(1);
    }
}

impl Cursor {
    fn fits(&self, height: f64) -> bool {
        self.used + height <= self.room
    }

    /// Starts a page, unless the text may stay or the page is empty. Returns whether it did.
    fn turn_unless(&mut self, stays: bool) -> bool {
        let turns = !stays && self.used > 0.0;
        if turns {
            (self.page, self.used) = (self.page + 1, 0.0);
        }
        turns
    }

    /// Text that is longer than a page runs on by itself, to the very foot of each.
    fn advance(&mut self, height: f64) {
        self.used += height;
        while self.used > self.room + SLACK {
            (self.page, self.used) = (self.page + 1, self.used - self.room - SLACK);
        }
    }

    fn listing(&mut self, listing: &mut Listing) {
        for (index, entry) in listing.entries.iter_mut().enumerate() {
            let indent = if entry.label.is_empty() {
                280.0
            } else {
                1500.0
            };
            let mut height = BODY.height_of(&entry.text, self.width - indent - 560.0) + 20.0;
            if BODY.width(&entry.label) > indent {
                height += BODY.line;
            }
            if index == 0 {
                height += HEADING.line + AROUND_HEADING;
            }
            entry.starts_page = self.turn_unless(self.fits(height));
            self.advance(height);
        }
    }

    fn heading_height(&self, section: &Section) -> f64 {
        match section.level {
            0 => 0.0,
            _ => HEADING.height(&section.title, self.width) + AROUND_HEADING,
        }
    }

    fn section(&mut self, section: &mut Section, asks_for_page: bool) {
        self.pages.insert(section.id.clone(), self.page);
        self.used += self.heading_height(section);
        section.breaks.clear();
        for (index, block) in section.blocks.iter_mut().enumerate() {
            let needed = self.least_height(block);
            let stays = match (index, section.level) {
                (0, 1..) => true,
                (0, _) if asks_for_page => false,
                _ => self.fits(needed) || self.may_cut(block, 0.0),
            };
            if self.turn_unless(stays) {
                section.breaks.push(index);
            }
            if let Some((_, caption)) = block.caption() {
                self.pages.insert(caption.anchor.clone(), self.page);
            }
            match block {
                Block::Table(table) => self.table(table),
                other => {
                    let height = self.height(other);
                    self.advance(height)
                }
            }
        }
    }

    /// What a block needs in order to start on a page: all its height, if a page under a heading
    /// can hold that.
    fn least_height(&self, block: &mut Block) -> f64 {
        if let Block::Figure(figure) = block {
            self.size(figure);
        }
        match (self.height(block), &*block) {
            (whole, Block::Code { .. }) => whole.min(4.0 * CODE.line),
            (whole, Block::Headline { .. }) => whole + 6.0 * BODY.line,
            (whole, _) if whole <= self.room_under_headings() => whole,
            (_, Block::Table(table)) => self.first_part(table),
            _ => 4.0 * BODY.line,
        }
    }

    fn room_under_headings(&self) -> f64 {
        self.room - 2.0 * (HEADING.line + AROUND_HEADING)
    }

    /// Whether a table had better start here and go on overleaf, than leave the rest of this page
    /// empty.
    fn may_cut(&self, block: &Block, heading: f64) -> bool {
        let Block::Table(table) = block else {
            return false;
        };
        table.rows.len() >= 3 * LEAST_ROWS
            && self.room - self.used > WASTED * self.room
            && self.fits(heading + self.first_part(table))
    }

    fn first_part(&self, table: &Table) -> f64 {
        let rows = self
            .row_heights(table)
            .into_iter()
            .take(LEAST_ROWS.max(tied_rows(&table.rows)));
        self.table_head(table) + rows.sum::<f64>() + self.repeated_notes(table).unwrap_or(0.0)
    }

    fn height(&self, block: &Block) -> f64 {
        match block {
            Block::Headline { text } => HEADING.height_of(text, self.width) + 120.0,
            Block::Paragraph { text } => BODY.height_of(text, self.width) + 180.0,
            Block::List { items, .. } => {
                let items = items
                    .iter()
                    .map(|item| BODY.height(item, self.width - 280.0) + 60.0);
                CAPTION.line + 180.0 + items.sum::<f64>()
            }
            Block::Code { lines } => lines
                .iter()
                .map(|line| CODE.height(line, self.width - 280.0))
                .sum(),
            Block::Table(table) => {
                self.table_head(table)
                    + self.row_heights(table).iter().sum::<f64>()
                    + self.notes(&table.caption)
            }
            Block::Figure(figure) => self.around(figure) + f64::from(figure.goal_height),
        }
    }

    /// The number, the title and the subtitles. `ending` follows the title.
    fn title(&self, caption: &Caption, ending: &str) -> f64 {
        let title = Text::from(format!("Figure {}. ", caption.number))
            .then(caption.title.clone())
            .then(ending);
        CAPTION.height_of(&title, self.width) + self.lines(&caption.subtitles) + 320.0
    }

    fn lines(&self, texts: &[Text]) -> f64 {
        texts
            .iter()
            .map(|text| NOTE.height_of(text, self.width))
            .sum()
    }

    fn notes(&self, caption: &Caption) -> f64 {
        self.lines(&caption.footnotes) + 160.0
    }

    /// Nothing if they are too long to stand on each page.
    fn repeated_notes(&self, table: &Table) -> Option<f64> {
        Some(self.notes(&table.caption)).filter(|&height| height <= 0.45 * self.room)
    }

    fn around(&self, figure: &Figure) -> f64 {
        self.title(&figure.caption, "") + self.notes(&figure.caption) + 60.0
    }

    /// The width of the text, unless the page is too short for that.
    fn size(&self, figure: &mut Figure) {
        let shape = f64::from(figure.drawing.height) / f64::from(figure.drawing.width);
        let tallest = (self.room_under_headings() - self.around(figure)).max(0.4 * self.room);
        let width = self.width.min(tallest / shape);
        (figure.goal_width, figure.goal_height) = (width as u32, (width * shape) as u32);
    }

    fn row_height(table: &Table, cells: &[Cell], is_bold: bool) -> f64 {
        let height = |cell: &Cell| {
            let left = cell
                .first
                .checked_sub(1)
                .map_or(0, |before| table.columns[before].right);
            let room = f64::from(table.columns[cell.last].right - left) - margins(cell);
            if is_bold || cell.is_best {
                TABLE_HEADING
            } else {
                NOTE
            }
            .height_of(&cell.text, room)
        };
        cells.iter().map(height).fold(NOTE.line, f64::max) + 40.0
    }

    fn row_heights(&self, table: &Table) -> Vec<f64> {
        table
            .rows
            .iter()
            .map(|row| Self::row_height(table, &row.cells, row.is_heading))
            .collect()
    }

    /// What stands above the rows on each page.
    fn table_head(&self, table: &Table) -> f64 {
        let header = table
            .header
            .iter()
            .map(|cells| Self::row_height(table, cells, true));
        self.title(&table.caption, " (continued)") + header.sum::<f64>() + 50.0
    }

    /// Cuts a table into parts that each fit. Word would repeat the header itself, but LibreOffice
    /// does not.
    fn table(&mut self, table: &mut Table) {
        let (head, heights, repeated) = (
            self.table_head(table),
            self.row_heights(table),
            self.repeated_notes(table),
        );
        let foot = repeated.unwrap_or(0.0);
        table.repeats_footnotes = repeated.is_some();
        let (count, mut start, mut heading) = (heights.len(), 0, 0.0);
        self.used += head;
        for index in 0..count {
            let is_heading = table.rows[index].is_heading;
            let needed: f64 = heights[index..]
                .iter()
                .take(tied_rows(&table.rows[index..]))
                .sum();
            if is_heading {
                heading = heights[index];
            }
            let may_turn = index > start && !table.rows[index - 1].is_heading;
            table.rows[index].starts_page = self.turn_unless(!may_turn || self.fits(needed + foot));
            if table.rows[index].starts_page {
                // The heading in force is repeated.
                self.used = head + if is_heading { 0.0 } else { heading };
                table.rows[index - 1].keep_with_next = false;
                start = index;
            }
            self.used += heights[index];
            table.rows[index].keep_with_next =
                index + 1 < count || !table.caption.footnotes.is_empty();
        }
        self.advance(self.notes(&table.caption));
    }
}

/// How many of these rows stay on the page of the first. A heading stays with what follows it, a
/// row with those that are indented under it or go on from it, and the last row with the one
/// before.
fn tied_rows(rows: &[Row]) -> usize {
    let goes_on = |row: &&Row| {
        row.cells
            .first()
            .is_some_and(|cell| cell.is_indented || cell.text.0.is_empty())
    };
    let is_bare = |row: &&Row| row.cells.first().is_some_and(|cell| cell.text.0.is_empty());
    match rows {
        [first, rest @ ..]
            if first.is_heading && rest.first().is_some_and(|next| !next.is_heading) =>
        {
            1 + tied_rows(rest).max(2)
        }
        [first, rest @ ..] if rest.len() > 1 && goes_on(&first) => {
            1 + rest.iter().take(MOST_TIED).take_while(is_bare).count()
        }
        [_, rest @ ..] if rest.len() > 1 => {
            1 + rest.iter().take(MOST_TIED).take_while(goes_on).count()
        }
        _ => rows.len(),
    }
}

#[cfg(test)]
mod tests {
    use crate::document::{Align, Block, Section, Table};
    use crate::layout::book;

    fn table(rows: usize) -> Block {
        let mut table = Table::new("t", &[("a", Align::Left)]);
        for _ in 0..rows {
            table.text_row(["x".to_owned()]);
        }
        table.footnote("note");
        table.into()
    }

    #[test]
    fn a_long_table_is_cut_and_the_contents_know_where_the_next_starts() {
        let sections = vec![Section::new("s", 1, "s", vec![table(120), table(3)])];
        let document = book("title".into(), &Default::default(), "", sections);
        let Block::Table(long) = &document.sections[0].blocks[0] else {
            unreachable!()
        };
        assert!(long.repeats_footnotes);
        assert_eq!(long.rows.iter().filter(|row| row.starts_page).count(), 2);
        let pages = document.contents[1].entries.iter().map(|entry| entry.page);
        assert_eq!(Vec::from_iter(pages), [2, 4]);
    }
}
