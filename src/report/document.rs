//! The document model. It is the context of the templates, so its field names are part of the product.

use super::figures::Drawing;
use super::numbers::NE;
use crate::collections::place_in;
use serde::Serialize;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Document {
    pub title: String,
    pub study: String,
    pub sponsor: String,
    pub status: String,
    pub data_cut: String,
    pub program: String,
    pub page: Page,
    pub sections: Vec<Section>,
    /// A short account of each fit, which HTML shows when a link to it is followed.
    pub cards: Vec<Card>,
}

/// In twips, of which an inch has 1,440.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Page {
    pub width: u32,
    pub height: u32,
    pub margin: u32,
    pub text_width: u32,
    pub landscape: bool,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Section {
    pub id: String,
    /// 1 or 2, or 0 for blocks with no heading.
    pub level: u8,
    pub title: String,
    pub new_page: bool,
    pub blocks: Vec<Block>,
}

impl Section {
    pub fn new(
        id: impl Into<String>,
        level: u8,
        title: impl Into<String>,
        blocks: Vec<Block>,
    ) -> Self {
        Self {
            id: id.into(),
            level,
            title: title.into(),
            new_page: false,
            blocks,
        }
    }

    pub fn on_new_page(self) -> Self {
        Self {
            new_page: true,
            ..self
        }
    }
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Block {
    /// The answer in one sentence.
    Headline {
        text: Text,
    },
    Paragraph {
        text: Text,
    },
    List {
        title: String,
        is_caution: bool,
        items: Vec<String>,
    },
    Code {
        lines: Vec<String>,
    },
    Table(Table),
    Figure(Figure),
}

impl Block {
    pub fn paragraph(text: impl Into<Text>) -> Self {
        Self::Paragraph { text: text.into() }
    }
}

/// Text with subscripts.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Text(pub Vec<Span>);

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Span {
    pub text: String,
    pub sub: bool,
}

impl Text {
    /// From our own words, in which `_{…}` is a subscript. Users' text never passes through here.
    pub fn marked(source: &str) -> Self {
        let mut parts = source.split("_{");
        let first = Self::from(parts.next().unwrap_or_default());
        parts
            .map(|part| part.split_once('}').unwrap_or((part, "")))
            .fold(first, |mut text, (sub, rest)| {
                text.0.push(Span {
                    text: sub.to_owned(),
                    sub: true,
                });
                text.then(rest)
            })
    }

    pub fn then(mut self, more: impl Into<Self>) -> Self {
        self.0.extend(more.into().0);
        self
    }

    /// With an underscore before each subscript.
    pub fn plain(&self) -> String {
        self.0
            .iter()
            .flat_map(|span| [if span.sub { "_" } else { "" }, &span.text])
            .collect()
    }
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        Self(if text.is_empty() {
            Vec::new()
        } else {
            vec![Span { text, sub: false }]
        })
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

/// What stands above and below a table or a figure.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Caption {
    pub number: String,
    pub title: Text,
    pub subtitles: Vec<Text>,
    pub footnotes: Vec<Text>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Table {
    pub caption: Caption,
    pub columns: Vec<Column>,
    pub header: Vec<Vec<Cell>>,
    pub rows: Vec<Row>,
    pub sortable: bool,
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

    pub fn unless_empty(self) -> Option<Self> {
        (!self.rows.is_empty()).then_some(self)
    }

    pub fn heading(&mut self, text: impl Into<Text>) {
        let cell = Cell::from(text).spanning(self.columns.len());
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

    pub(super) fn has_inestimable(&self) -> bool {
        let mut cells = self
            .rows
            .iter()
            .flat_map(|row| &row.cells)
            .filter(|cell| self.columns[cell.first].align != Align::Left);
        let has_word = |span: &Span| span.text.split([' ', '(', ',', ')']).any(|word| word == NE);
        cells.any(|cell| cell.text.0.first().is_some_and(has_word))
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Figure {
    pub caption: Caption,
    /// Its files are `figures/<name>.svg` and `.png`.
    pub name: String,
    #[serde(flatten)]
    pub drawing: Drawing,
    /// Its size on the page, in twips.
    pub goal_width: u32,
    pub goal_height: u32,
}

impl Figure {
    pub fn block(
        name: impl Into<String>,
        title: impl Into<Text>,
        drawing: Drawing,
        footnotes: impl IntoIterator<Item = Text>,
    ) -> Block {
        let caption = Caption {
            title: title.into(),
            footnotes: footnotes.into_iter().collect(),
            ..Caption::default()
        };
        Block::Figure(Self {
            caption,
            name: name.into(),
            drawing,
            ..Self::default()
        })
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Card {
    pub id: String,
    pub title: String,
    pub lines: Vec<Text>,
    /// Each parameter's name, with its estimate, standard error and p.
    pub rows: Vec<(Text, [String; 3])>,
}

impl Document {
    pub fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        self.sections
            .iter_mut()
            .flat_map(|section| &mut section.blocks)
    }

    pub fn figures_mut(&mut self) -> impl Iterator<Item = &mut Figure> {
        self.blocks_mut().filter_map(|block| {
            if let Block::Figure(figure) = block {
                Some(figure)
            } else {
                None
            }
        })
    }

    /// Each table and figure as a document of its own, with a name such as `table-14.2.1`.
    pub fn split(&self) -> impl Iterator<Item = (String, Self)> {
        let frame = Self {
            sections: Vec::new(),
            cards: Vec::new(),
            title: String::new(),
            ..self.clone()
        };
        self.sections
            .iter()
            .flat_map(|section| &section.blocks)
            .filter_map(move |block| {
                let name = match block {
                    Block::Table(table) => format!("table-{}", table.caption.number),
                    Block::Figure(figure) => format!("figure-{}", figure.caption.number),
                    _ => return None,
                };
                Some((
                    name,
                    Self {
                        sections: vec![Section::new("", 0, "", vec![block.clone()])],
                        ..frame.clone()
                    },
                ))
            })
    }
}
