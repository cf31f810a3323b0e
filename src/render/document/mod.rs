//! The document model. It is the context of the templates, so its field names are part of the
//! product.

mod table;
mod text;

use super::figures::Drawing;
use serde::Serialize;
pub use table::{Align, Cell, Field, Row, Table, centre, decimal, left};
pub use text::{Span, Text};

#[derive(Clone, Debug, Default, Serialize)]
pub struct Document {
    pub title: String,
    pub study: String,
    pub sponsor: String,
    pub status: String,
    pub data_cut: String,
    pub program: String,
    pub page: Page,
    /// The answer in one sentence, for the title page.
    pub headline: Text,
    /// The sections, the tables and the figures. Only the report of a run has them.
    pub contents: Vec<Listing>,
    pub abbreviations: Listing,
    pub sections: Vec<Section>,
    /// A short account of each fit, which HTML shows when a link to it is followed.
    pub cards: Vec<Card>,
    /// For whoever runs the job.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// A list of the front matter.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Listing {
    pub title: String,
    pub entries: Vec<Listed>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Listed {
    /// Such as "Table 14.2.1" or "AIC". A section has none.
    pub label: String,
    pub text: Text,
    /// 1 or 2.
    pub level: u8,
    /// The id that it leads to, and the page of that in RTF.
    pub anchor: String,
    pub page: usize,
    pub starts_page: bool,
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
    /// Whether it asks for a page of its own.
    pub new_page: bool,
    pub blocks: Vec<Block>,
    /// Whether its heading starts a page of RTF, and the places of the blocks that do, from 0.
    pub starts_page: bool,
    pub breaks: Vec<usize>,
    /// The stable id of its text, if a plan can ask for that.
    #[serde(skip)]
    pub output: String,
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
            blocks,
            ..Self::default()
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
    /// Of a table or a figure, with the word for which it is.
    pub fn caption(&self) -> Option<(&'static str, &Caption)> {
        match self {
            Self::Table(table) => Some(("Table", &table.caption)),
            Self::Figure(figure) => Some(("Figure", &figure.caption)),
            _ => None,
        }
    }

    pub fn caption_mut(&mut self) -> Option<&mut Caption> {
        match self {
            Self::Table(table) => Some(&mut table.caption),
            Self::Figure(figure) => Some(&mut figure.caption),
            _ => None,
        }
    }

    pub fn in_setting(mut self, setting: Setting) -> Self {
        if let Some(caption) = self.caption_mut() {
            caption.setting = setting;
        }
        self
    }

    /// Nothing without items.
    pub fn list(title: &str, is_caution: bool, items: Vec<String>) -> Option<Self> {
        (!items.is_empty()).then(|| Self::List {
            title: title.into(),
            is_caution,
            items,
        })
    }

    pub fn paragraph(text: impl Into<Text>) -> Self {
        Self::Paragraph { text: text.into() }
    }
}

impl From<Table> for Block {
    fn from(table: Table) -> Self {
        Self::Table(table)
    }
}

/// What stands above and below a table or a figure.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Caption {
    /// Its stable id, in the report of a run. The parts of one output share it, and the number.
    pub id: String,
    /// Where links lead. It never holds users' text.
    pub anchor: String,
    pub number: String,
    pub title: Text,
    pub subtitles: Vec<Text>,
    pub footnotes: Vec<Text>,
    /// The marker or the fit that it is of, and the subjects of that.
    #[serde(skip)]
    pub owner: String,
    #[serde(skip)]
    pub subjects: Option<usize>,
    #[serde(skip)]
    pub setting: Setting,
}

/// What the line under a title names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Setting {
    #[default]
    EndpointAndPopulation,
    /// Where a marker is the endpoint, and the title names it.
    Population,
    /// Where the rows or the columns differ in them.
    Nothing,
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
    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.sections.iter().flat_map(|section| &section.blocks)
    }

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
}
