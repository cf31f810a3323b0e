//! The room that text takes in RTF, in twips. The template sets each style's lines to an exact
//! height.

use crate::document::Text;

/// Times New Roman's widths from the space to the tilde, in thousandths of the type size.
const ROMAN: [u16; 95] = [
    250, 333, 408, 500, 500, 833, 778, 180, 333, 333, 500, 564, 250, 333, 250, 278, 500, 500, 500,
    500, 500, 500, 500, 500, 500, 500, 278, 278, 564, 564, 564, 444, 921, 722, 667, 667, 722, 611,
    556, 722, 722, 333, 389, 722, 611, 889, 722, 722, 556, 722, 667, 556, 611, 722, 722, 944, 722,
    722, 611, 333, 278, 333, 469, 500, 333, 444, 500, 444, 500, 444, 333, 500, 500, 278, 278, 500,
    278, 778, 500, 500, 500, 500, 333, 389, 278, 500, 500, 722, 500, 500, 444, 480, 200, 480, 541,
];
const BOLD: [u16; 95] = [
    250, 333, 555, 500, 500, 1000, 833, 278, 333, 333, 500, 570, 250, 333, 250, 278, 500, 500, 500,
    500, 500, 500, 500, 500, 500, 500, 333, 333, 570, 570, 570, 500, 930, 722, 667, 722, 722, 667,
    611, 778, 778, 389, 500, 778, 667, 944, 722, 778, 611, 778, 722, 556, 667, 722, 722, 1000, 722,
    722, 667, 333, 278, 333, 581, 500, 333, 500, 556, 444, 556, 444, 333, 500, 556, 278, 333, 556,
    278, 833, 556, 500, 556, 556, 444, 389, 333, 556, 500, 722, 500, 500, 444, 394, 220, 394, 520,
];
const COURIER: [u16; 95] = [600; 95];

#[derive(Clone, Copy)]
pub struct Style {
    points: f64,
    widths: &'static [u16; 95],
    /// The height of a line.
    pub line: f64,
}

pub const TITLE: Style = Style::new(16.0, &BOLD, 400.0);
pub const HEADING: Style = Style::new(12.0, &BOLD, 290.0);
pub const CAPTION: Style = Style::new(10.0, &BOLD, 240.0);
pub const BODY: Style = Style::new(10.0, &ROMAN, 240.0);
pub const TABLE_HEADING: Style = Style::new(9.0, &BOLD, 210.0);
/// Also a table's cells.
pub const NOTE: Style = Style::new(9.0, &ROMAN, 210.0);
pub const CODE: Style = Style::new(8.0, &COURIER, 190.0);

impl Style {
    const fn new(points: f64, widths: &'static [u16; 95], line: f64) -> Self {
        Self {
            points,
            widths,
            line,
        }
    }

    /// Outside ASCII it errs on the wide side.
    pub fn width(self, text: &str) -> f64 {
        let thousandths = |c: char| match c {
            ' '..='~' => self.widths[c as usize - 32],
            '\u{a0}' => self.widths[0],
            ..'\u{2e80}' => 720,
            _ => 1000,
        };
        0.02 * self.points * text.chars().map(|c| f64::from(thousandths(c))).sum::<f64>()
    }

    pub fn width_of(self, text: &Text) -> f64 {
        text.0
            .iter()
            .map(|span| self.width(&span.text) * if span.sub { 0.7 } else { 1.0 })
            .sum()
    }

    /// Of a paragraph, whose lines break between words, or within a word that no line can hold.
    pub fn height(self, text: &str, room: f64) -> f64 {
        let (room, space) = (room.max(1.0), self.width(" "));
        let mut lines = 0.0;
        for line in text.split('\n') {
            let mut used = 0.0;
            lines += 1.0;
            for word in line.split(' ').map(|word| self.width(word)) {
                if used > 0.0 && used + word > room {
                    (lines, used) = (lines + 1.0, 0.0);
                }
                lines += (word / room).floor();
                used += word % room + space;
            }
        }
        lines * self.line
    }

    pub fn height_of(self, text: &Text, room: f64) -> f64 {
        match text.0.iter().any(|span| span.sub) && self.width_of(text) <= room {
            true => self.line,
            false => self.height(&text.plain(), room),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A digit of 10 point Times is 100 twips wide, and a space 50.
    #[test]
    fn lines_break_between_words_and_within_long_ones() {
        let lines = |text, room| BODY.height(text, room) / BODY.line;
        assert_eq!([lines("00 00", 460.0), lines("00 00", 440.0)], [1.0, 2.0]);
        assert_eq!(
            [
                lines("0 0000000", 320.0),
                lines("0\n0", 320.0),
                lines("", 320.0)
            ],
            [4.0, 2.0, 1.0]
        );
    }
}
