//! Text with subscripts.

use serde::Serialize;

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

    pub fn push(&mut self, more: impl Into<Self>) {
        self.0.extend(more.into().0);
    }

    pub fn then(mut self, more: impl Into<Self>) -> Self {
        self.push(more);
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
