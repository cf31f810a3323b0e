//! The numbers of tables and figures. Those that a plan gives stand, and the others count up around
//! them.

use crate::document::{Block, Caption, Document};
use crate::options::ReportOptions;
use std::collections::{HashMap, HashSet};

pub fn number(document: &mut Document, options: &ReportOptions) {
    let first_figure = options
        .first_figure
        .as_ref()
        .or(options.first_table.as_ref());
    for (word, first) in [
        ("Table", options.first_table.as_ref()),
        ("Figure", first_figure),
    ] {
        let is_such = |block: &&mut Block| block.caption().is_some_and(|(own, _)| own == word);
        let captions = document
            .blocks_mut()
            .filter(is_such)
            .filter_map(Block::caption_mut);
        number_one_series(captions.collect(), word, first.map(String::as_str));
    }
}

fn number_one_series(captions: Vec<&mut Caption>, word: &str, first: Option<&str>) {
    let planned =
        HashSet::<_>::from_iter(captions.iter().map(|caption| number_key(&caption.number)));
    let mut free = numbers_from(first).filter(|number| !planned.contains(&number_key(number)));
    let mut outputs: Vec<Vec<&mut Caption>> = Vec::new();
    let mut places = HashMap::new();
    for (index, caption) in captions.into_iter().enumerate() {
        caption.anchor = format!("{}-{}", word.to_lowercase(), index + 1);
        let key = if caption.id.is_empty() {
            &caption.anchor
        } else {
            &caption.id
        };
        let place = *places.entry(key.clone()).or_insert(outputs.len());
        outputs.resize_with(places.len(), Vec::new);
        outputs[place].push(caption);
    }
    for parts in outputs {
        let number = match parts[0].number.as_str() {
            "" => free.next().unwrap_or_default(),
            planned => planned.to_owned(),
        };
        let count = parts.len();
        for (part, caption) in (1..).zip(parts) {
            caption.number.clone_from(&number);
            if count > 1 {
                caption.title.push(format!(" (part {part} of {count})"));
            }
        }
    }
}

/// Two numbers with one key would name one split file.
pub fn number_key(number: &str) -> String {
    jointfit_base::wording::file_name(&jointfit_base::wording::as_seen(number)).to_lowercase()
}

/// "14.2.1", "14.2.2", and so on.
pub fn numbers_from(first: Option<&str>) -> impl Iterator<Item = String> {
    let first = first.unwrap_or("1");
    let (prefix, digits) =
        first.split_at(first.trim_end_matches(|c: char| c.is_ascii_digit()).len());
    (u64::from(digits.parse::<u32>().unwrap_or(1))..)
        .map(move |number| format!("{prefix}{number:0width$}", width = digits.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_part_of_a_number_counts_up() {
        assert_eq!(
            numbers_from(Some("14.2.09")).take(3).collect::<Vec<_>>(),
            ["14.2.09", "14.2.10", "14.2.11"]
        );
        assert_eq!(numbers_from(None).next().unwrap(), "1");
    }

    #[test]
    fn parts_share_a_number_and_a_planned_one_is_passed_over() {
        let mut captions =
            [("a", ""), ("b", "2"), ("c", ""), ("c", "")].map(|(id, number)| Caption {
                id: id.into(),
                number: number.into(),
                ..Caption::default()
            });
        number_one_series(captions.iter_mut().collect(), "Table", None);
        assert_eq!(captions[3].title.plain(), " (part 2 of 2)");
        assert_eq!(captions.map(|caption| caption.number), ["1", "2", "3", "3"]);
    }
}
