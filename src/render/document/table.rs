//! A table, as data.

use super::{Caption, Span, Text};
use crate::numbers::NE;
use jointfit_base::collections::place_in;
use serde::Serialize;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Table {
    pub caption: Caption,
    pub columns: Vec<Column>,
    pub header: Vec<Vec<Cell>>,
    pub rows: Vec<Row>,
    pub sortable: bool,
    /// Whether its footnotes stand on each of its pages. They do unless they would fill the page.
    pub repeats_footnotes: bool,
    /// The numbered footnotes, in the order of their keys.
    #[serde(skip)]
    pub keyed: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Align {
    #[default]
    Left,
    Centre,
    Decimal,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Column {
    pub align: Align,
    /// Its right edge, and the place of its decimal point from its left margin, in twips.
    pub right: u32,
    pub point: u32,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Row {
    /// One cell across the table, which heads the rows below it.
    pub is_heading: bool,
    /// Whether it must stay on the page of the next row.
    pub keep_with_next: bool,
    /// Whether a long table goes on here, on a new page.
    pub starts_page: bool,
    pub cells: Vec<Cell>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Cell {
    pub text: Text,
    /// The first and the last column that it covers.
    pub first: usize,
    pub last: usize,
    /// The id that it leads to.
    pub link: String,
    pub is_best: bool,
    /// Whether it is set in under the row above.
    pub is_indented: bool,
    /// Whether it may take several lines in a column of numbers.
    pub wraps: bool,
    /// The characters that it lacks after its decimal point, against the longest in its column.
    pub pad: usize,
}

impl<T: Into<Text>> From<T> for Cell {
    fn from(text: T) -> Self {
        Self {
            text: text.into(),
            ..Self::default()
        }
    }
}

impl Cell {
    pub fn spanning(self, columns: usize) -> Self {
        Self {
            last: self.first + columns - 1,
            ..self
        }
    }

    pub fn indented(self) -> Self {
        Self {
            is_indented: true,
            ..self
        }
    }

    pub fn wrapping(self) -> Self {
        Self {
            wraps: true,
            ..self
        }
    }

    pub fn linked(self, link: String) -> Self {
        Self { link, ..self }
    }

    /// Bold and starred, so that it shows in any medium.
    pub fn best_if(self, is_best: bool) -> Self {
        Self {
            is_best,
            text: self.text.then(if is_best { "*" } else { "" }),
            ..self
        }
    }
}

/// A cell with the title and the alignment of its column. The title may have marked subscripts.
pub struct Field(String, Align, Cell);

pub fn left(title: &str, cell: impl Into<Cell>) -> Field {
    Field(title.into(), Align::Left, cell.into())
}

pub fn centre(title: &str, cell: impl Into<Cell>) -> Field {
    Field(title.into(), Align::Centre, cell.into())
}

pub fn decimal(title: &str, cell: impl Into<Cell>) -> Field {
    Field(title.into(), Align::Decimal, cell.into())
}

/// Numbers each cell's columns.
fn placed(cells: impl IntoIterator<Item = Cell>) -> Vec<Cell> {
    let mut next = 0;
    let place = |cell: Cell| {
        let (first, last) = (next, next + cell.last - cell.first);
        next = last + 1;
        Cell {
            first,
            last,
            ..cell
        }
    };
    cells.into_iter().map(place).collect()
}

impl Table {
    /// Column titles may have marked subscripts. If all are empty there is no header.
    pub fn new(title: impl Into<Text>, columns: &[(&str, Align)]) -> Self {
        let header = columns
            .iter()
            .any(|(title, _)| !title.is_empty())
            .then(|| placed(columns.iter().map(|(title, _)| Text::marked(title).into())));
        Self {
            caption: Caption {
                title: title.into(),
                ..Caption::default()
            },
            columns: columns
                .iter()
                .map(|&(_, align)| Column {
                    align,
                    ..Column::default()
                })
                .collect(),
            header: header.into_iter().collect(),
            ..Self::default()
        }
    }

    /// A table that takes its columns from its first [record](Self::record).
    pub fn of_records(title: impl Into<Text>) -> Self {
        Self::new(title, &[])
    }

    /// A row whose cells name their columns, so that no number can stand under another's title.
    pub fn record(&mut self, fields: impl IntoIterator<Item = Field>) {
        let fields = Vec::from_iter(fields);
        if self.columns.is_empty() {
            let columns = fields
                .iter()
                .map(|Field(title, align, _)| (title.as_str(), *align));
            Self {
                columns: self.columns,
                header: self.header,
                ..
            } = Self::new("", &Vec::from_iter(columns));
            // Only headings can have come before.
            self.cells_mut()
                .for_each(|heading| heading.last = fields.len() - 1);
        }
        self.row(fields.into_iter().map(|Field(.., cell)| cell));
    }

    /// Makes a user's text, in which nothing marks a subscript, the title of a column.
    pub fn name_column(&mut self, column: usize, title: &str) {
        self.header[0][column].text = title.into();
    }

    /// A header row above the column titles.
    pub fn group_columns(&mut self, groups: impl IntoIterator<Item = Cell>) {
        self.header.insert(0, placed(groups));
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = Cell>) -> &mut Row {
        self.rows.push_mut(Row {
            cells: placed(cells),
            ..Row::default()
        })
    }

    pub fn text_row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.row(cells.into_iter().map(Cell::from));
    }

    pub fn labelled_row(
        &mut self,
        label: impl Into<Cell>,
        values: impl IntoIterator<Item = String>,
    ) {
        self.row(
            [label.into()]
                .into_iter()
                .chain(values.into_iter().map(Cell::from)),
        );
    }

    pub fn footnotes<T: Into<Text>>(&mut self, notes: impl IntoIterator<Item = T>) {
        for note in notes {
            self.footnote(note);
        }
    }

    pub fn cells_mut(&mut self) -> impl Iterator<Item = &mut Cell> {
        self.rows.iter_mut().flat_map(|row| &mut row.cells)
    }

    pub fn unless_empty(self) -> Option<Self> {
        (!self.rows.is_empty()).then_some(self)
    }

    pub fn heading(&mut self, text: impl Into<Text>) {
        let cell = Cell::from(text).spanning(self.columns.len().max(1));
        self.row([cell]).is_heading = true;
    }

    pub fn footnote(&mut self, text: impl Into<Text>) {
        let text = text.into();
        if !self.caption.footnotes.contains(&text) {
            self.caption.footnotes.push(text);
        }
    }

    /// A numbered footnote. Returns its key, such as `[2]`.
    pub fn keyed_footnote(&mut self, text: &str) -> String {
        let key = format!("[{}]", 1 + place_in(&mut self.keyed, text.to_owned()));
        self.footnote(format!("{key} {text}"));
        key
    }

    pub fn subtitled(mut self, text: impl Into<Text>) -> Self {
        self.caption.subtitles.push(text.into());
        self
    }

    pub fn explain_inestimable(&mut self) {
        if self.has_inestimable() {
            self.footnote("NE = not estimable.");
        }
    }

    fn has_inestimable(&self) -> bool {
        let mut cells = self
            .rows
            .iter()
            .flat_map(|row| &row.cells)
            .filter(|cell| self.columns[cell.first].align != Align::Left);
        let has_word = |span: &Span| span.text.split([' ', '(', ',', ')']).any(|word| word == NE);
        cells.any(|cell| cell.text.0.first().is_some_and(has_word))
    }
}
