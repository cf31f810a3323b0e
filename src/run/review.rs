//! Sums up, as a run's messages, what its fits and the later stages record.

use crate::error::{Level, Message, Messages};
use crate::results::Fit;
use crate::wording::{count, list};
use std::collections::HashMap;

/// One message for each verb and text, with the fits that it concerns.
fn gather<'a>(
    level: Level,
    said: impl Iterator<Item = ((&'a str, &'a str), &'a str)>,
    messages: &mut Messages,
) {
    let mut groups: Vec<((&str, &str), Vec<&str>)> = Vec::new();
    let mut places: HashMap<(&str, &str), usize> = HashMap::new();
    for (key, id) in said {
        let place = *places.entry(key).or_insert(groups.len());
        if place == groups.len() {
            groups.push((key, Vec::new()));
        }
        groups[place].1.push(id);
    }
    for ((verb, text), ids) in groups {
        let subject = if ids.len() == 1 {
            format!("Fit {}{verb}", ids[0])
        } else {
            format!("{}{verb} ({})", count(ids.len(), "fit"), list(&ids, 2))
        };
        messages.add(Message::new(level, format!("{subject}: {text}")));
    }
}

pub fn fits(fits: &[Fit], messages: &mut Messages) {
    let said = fits.iter().flat_map(|fit| {
        let flags = fit.warnings.iter().map(|warning| ("", warning.text()));
        fit.reason
            .as_deref()
            .map(|reason| (" failed", reason))
            .into_iter()
            .chain(flags)
            .map(move |key| (key, fit.id.as_str()))
    });
    gather(Level::Warning, said, messages);
    let merged = fits
        .iter()
        .filter_map(Fit::in_grid)
        .filter(|fit| fit.cuts.len() + 1 < fit.npieces)
        .count();
    if merged > 0 {
        messages.note(format!(
            "In {}, tied or sparse event times left fewer intervals than the J that was asked for.",
            count(merged, "fit")
        ));
    }
}

/// From the id of each fit, with what a later stage said of it.
pub fn later_work<'a>(
    fits: impl Iterator<Item = (&'a String, &'a Vec<Message>)> + Clone,
    messages: &mut Messages,
) {
    for level in [Level::Warning, Level::Note] {
        let said = fits.clone().flat_map(|(id, own)| {
            let own = own.iter().filter(move |message| message.level == level);
            own.map(|message| (("", message.text.as_str()), id.as_str()))
        });
        gather(level, said, messages);
    }
}
