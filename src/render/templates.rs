//! The two writers: minijinja templates, with escaping for HTML and for RTF.

use super::document::{Align, Block, Card, Document, Figure, Section, Table, Text};
use super::layout;
use crate::options::ReportOptions;
use jointfit_base::error::{Error, Result, input};
use jointfit_base::wording::{list, printable, suggestion};
use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, UndefinedBehavior, Value};
use std::collections::BTreeMap;

pub struct Templates<'a>(Environment<'a>);

impl<'a> Templates<'a> {
    /// The built-in templates, less those that `own` replaces. The user's are tried on a sample
    /// document, so that a broken one is found before any fit.
    pub fn new(built_in: &[(&'a str, &'a str)], own: &'a BTreeMap<String, String>) -> Result<Self> {
        let names = || built_in.iter().map(|(name, _)| *name);
        if let Some(name) = own.keys().find(|name| !names().any(|known| known == *name)) {
            return Err(input!(
                "[report] templates: {name} replaces no template.{} The templates are {}.",
                suggestion(name, names()),
                list(names(), 9)
            ));
        }
        let mut environment = Environment::new();
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        environment.set_auto_escape_callback(|name| {
            if name.ends_with(".rtf") {
                AutoEscape::Custom("rtf".into())
            } else {
                AutoEscape::Html
            }
        });
        environment.set_formatter(|out, state, value| match state.auto_escape() {
            AutoEscape::Custom(_) if value.is_safe() => Ok(write!(out, "{value}")?),
            AutoEscape::Custom(_) => Ok(out.write_str(&escape_rtf(&value.to_string()))?),
            _ => match value.as_str().filter(|_| !value.is_safe()) {
                Some(text) => {
                    minijinja::escape_formatter(out, state, &Value::from(printable_lines(text)))
                }
                None => minijinja::escape_formatter(out, state, value),
            },
        });
        for &(name, source) in built_in {
            environment
                .add_template(name, own.get(name).map_or(source, String::as_str))
                .map_err(broken)?;
        }
        let templates = Self(environment);
        if !own.is_empty() {
            templates.html(&sample()).and(templates.rtf(&sample()))?;
        }
        Ok(templates)
    }

    fn render(&self, name: &str, document: &Document) -> Result<String> {
        self.0
            .get_template(name)
            .and_then(|template| template.render(Value::from(Serde(document))))
            .map_err(broken)
    }

    pub fn html(&self, document: &Document) -> Result<String> {
        self.render("report.html", document)
    }

    /// In 7-bit ASCII. The figures must have been rasterised.
    pub fn rtf(&self, document: &Document) -> Result<String> {
        let text = self.render("report.rtf", document)?;
        let mut ascii = String::with_capacity(text.len() + text.len() / 64);
        let (mut depth, mut is_escaped) = (0_i64, false);
        for c in text.trim_start().chars() {
            depth += i64::from(c == '{' && !is_escaped) - i64::from(c == '}' && !is_escaped);
            is_escaped = c == '\\' && !is_escaped;
            if c.is_ascii() {
                ascii.push(c);
            } else {
                // RTF counts UTF-16 units as signed numbers, each with a fallback character.
                ascii.extend(
                    c.encode_utf16(&mut [0; 2])
                        .iter()
                        .map(|&unit| format!("\\u{}?", unit as i16)),
                );
            }
        }
        if depth != 0 || !ascii.starts_with("{\\rtf1") {
            return Err(input!(
                "[report] templates: report.rtf does not give an RTF file. It must start with \
                 {{\\rtf1 and close every brace."
            ));
        }
        Ok(ascii)
    }
}

fn broken(error: minijinja::Error) -> Error {
    let mut cause = &error;
    while let Some(inner) =
        std::error::Error::source(cause).and_then(|source| source.downcast_ref())
    {
        cause = inner;
    }
    input!(
        "[report] templates: {cause}. Correct the template, or remove it to use the built-in one."
    )
}

/// A job's own line breaks, as in a title, stay.
fn printable_lines(text: &str) -> String {
    Vec::from_iter(text.split('\n').map(printable)).join("\n")
}

fn escape_rtf(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in printable_lines(text).chars() {
        match c {
            '\\' | '{' | '}' => escaped.extend(['\\', c]),
            '\n' => escaped.push_str("\\line "),
            _ => escaped.push(c),
        }
    }
    escaped
}

/// One block of every kind.
fn sample() -> Document {
    let text = || Text::marked("λ_{1}");
    let mut table = Table::new(
        text(),
        &[
            ("a", Align::Left),
            ("b", Align::Centre),
            ("c", Align::Decimal),
        ],
    )
    .subtitled(text());
    table.heading(text());
    table.row([
        text().into(),
        text().into(),
        super::document::Cell::from("1.0")
            .linked("fit".into())
            .best_if(true),
    ]);
    table.footnote(text());
    let drawing = super::figures::Drawing {
        width: 1,
        height: 1,
        ..Default::default()
    };
    let blocks = vec![
        Block::Headline { text: text() },
        Block::paragraph(text()),
        Block::List {
            title: "a".into(),
            is_caution: true,
            items: vec!["a".into()],
        },
        Block::Code {
            lines: vec!["a".into()],
        },
        Block::Table(table),
        Figure::block("a", text(), drawing, [text()]),
    ];
    let sections = vec![
        Section::new("answer", 1, "a", blocks.clone()),
        Section::new("b", 2, "b", blocks).on_new_page(),
    ];
    let cards = vec![Card {
        id: "fit".into(),
        title: "a".into(),
        lines: vec![text()],
        rows: vec![(text(), Default::default())],
    }];
    Document {
        cards,
        ..layout::book("a".into(), &ReportOptions::default(), "", sections)
    }
}
