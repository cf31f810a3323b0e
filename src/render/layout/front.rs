//! The front matter: the answer, the contents and the abbreviations.

use crate::document::{Block, Document, Listed, Listing, Text};
use std::collections::HashSet;

const ABBREVIATIONS: [(&str, &str); 32] = [
    ("AFT", "Accelerated failure time"),
    ("AIC", "Akaike's information criterion; smaller is better"),
    (
        "ΔAIC",
        "The fall in the AIC of survival when a marker is added; larger is better",
    ),
    (
        "AUC",
        "Area under the receiver operating characteristic curve",
    ),
    ("BIC", "Bayesian information criterion; smaller is better"),
    (
        "ΔBIC",
        "The fall in the BIC of survival when a marker is added; larger is better",
    ),
    ("CI", "Confidence interval"),
    ("DF", "Degrees of freedom"),
    (
        "ESQP",
        "Equally spaced quantile partition of the event times",
    ),
    ("HR", "Hazard ratio"),
    ("ICH", "International Council for Harmonisation"),
    (
        "J",
        "The number of intervals on which the baseline hazard is constant",
    ),
    (
        "LBSQP",
        "Left bisectional quantile partition of the event times",
    ),
    ("LS", "Least squares"),
    (
        "MBSQP",
        "Middle bisectional quantile partition of the event times",
    ),
    ("ML", "Maximum likelihood"),
    ("MMRM", "Mixed model for repeated measures"),
    ("NE", "Not estimable"),
    ("NPV", "Negative predictive value"),
    ("PPV", "Positive predictive value"),
    (
        "RBSQP",
        "Right bisectional quantile partition of the event times",
    ),
    ("REML", "Restricted maximum likelihood"),
    ("RMST", "Restricted mean survival time"),
    ("ROC", "Receiver operating characteristic"),
    ("SD", "Standard deviation"),
    ("SE", "Standard error"),
    (
        "SPM1L",
        "Joint model in which the hazard follows the current value of a linear trajectory",
    ),
    (
        "SPM1Q",
        "Joint model in which the hazard follows the current value of a quadratic trajectory",
    ),
    (
        "SPM2L",
        "Joint model in which the hazard follows the coefficients of a linear trajectory",
    ),
    (
        "SPM2Q",
        "Joint model in which the hazard follows the coefficients of a quadratic trajectory",
    ),
    (
        "TMAXI",
        "An adjustment of the trajectory between a subject's last visit and survival time",
    ),
    (
        "TVC",
        "Model with the last observed value as a time-varying covariate",
    ),
];

/// A plan's outputs make one list, in its order. Otherwise sections, tables and figures each have
/// theirs.
pub fn add(document: &mut Document, is_planned: bool) {
    let mut listings = ["Contents", "Tables", "Figures"].map(|title| Listing {
        title: title.into(),
        entries: Vec::new(),
    });
    for section in &document.sections {
        if section.level > 0 {
            listings[0].entries.push(Listed {
                text: section.title.as_str().into(),
                level: section.level,
                anchor: section.id.clone(),
                ..Listed::default()
            });
        }
        for (word, caption) in section.blocks.iter().filter_map(Block::caption) {
            let place = match word {
                _ if is_planned => 0,
                "Table" => 1,
                _ => 2,
            };
            listings[place].entries.push(Listed {
                label: format!("{word} {}", caption.number),
                text: caption.title.clone(),
                level: 1,
                anchor: caption.anchor.clone(),
                ..Listed::default()
            });
        }
    }
    document.contents = listings
        .into_iter()
        .filter(|listing| !listing.entries.is_empty())
        .collect();
    document.abbreviations = abbreviations(document);
    let answer = document
        .sections
        .iter()
        .find(|section| section.output == "answer");
    if let Some(Block::Headline { text }) = answer.and_then(|section| section.blocks.first()) {
        document.headline = text.clone();
    }
}

/// Those that the document uses.
fn abbreviations(document: &Document) -> Listing {
    let texts = document.blocks().flat_map(texts);
    let words =
        HashSet::<_>::from_iter(texts.flat_map(|text| text.split(|c: char| !c.is_alphanumeric())));
    let used = ABBREVIATIONS
        .iter()
        .filter(|(short, _)| words.contains(short));
    let entry = |&(short, meaning): &(&str, &str)| Listed {
        label: short.into(),
        text: meaning.into(),
        level: 1,
        ..Listed::default()
    };
    Listing {
        title: "Abbreviations".into(),
        entries: used.map(entry).collect(),
    }
}

fn texts(block: &Block) -> Vec<&str> {
    let mut texts: Vec<&Text> = Vec::new();
    if let Some((_, caption)) = block.caption() {
        texts.extend(
            [&caption.title]
                .into_iter()
                .chain(&caption.subtitles)
                .chain(&caption.footnotes),
        );
    }
    match block {
        Block::Headline { text } | Block::Paragraph { text } => texts.push(text),
        Block::List { items, .. } => return items.iter().map(String::as_str).collect(),
        Block::Table(table) => {
            let rows = table
                .header
                .iter()
                .chain(table.rows.iter().map(|row| &row.cells));
            texts.extend(rows.flatten().map(|cell| &cell.text));
        }
        Block::Code { .. } | Block::Figure(_) => {}
    }
    texts
        .into_iter()
        .flat_map(|text| &text.0)
        .map(|span| span.text.as_str())
        .collect()
}
