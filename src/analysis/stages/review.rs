//! Sums up, as a run's messages, what its fits and the later stages record.

use crate::results::{SavedFit, SubgroupFits};
use jointfit_base::error::{Level, Message, Messages};
use jointfit_base::wording::{count, list};
use std::collections::HashMap;

/// One message for each verb and message, with the ids of the fits that it concerns.
fn gather<'a>(said: impl Iterator<Item = (&'a str, Message, &'a str)>, messages: &mut Messages) {
    let mut groups: Vec<(&str, Message, Vec<&str>)> = Vec::new();
    let mut places: HashMap<(&str, String), usize> = HashMap::new();
    for (verb, message, id) in said {
        let place = *places
            .entry((verb, message.text.clone()))
            .or_insert(groups.len());
        if place == groups.len() {
            groups.push((verb, message, Vec::new()));
        }
        groups[place].2.push(id);
    }
    for (verb, message, ids) in groups {
        let subject = if ids.len() == 1 {
            format!("Fit {}{verb}", ids[0])
        } else {
            format!("{}{verb} ({})", count(ids.len(), "fit"), list(&ids, 2))
        };
        messages.add(message.within(subject).minor());
    }
}

pub fn fits(fits: &[SavedFit], messages: &mut Messages) {
    let said = fits.iter().flat_map(|fit| {
        let flags = fit.warnings.iter().map(|warning| ("", warning.text()));
        fit.reason
            .as_deref()
            .map(|reason| (" failed", reason))
            .into_iter()
            .chain(flags)
            .map(move |(verb, text)| (verb, Message::new(Level::Warning, text), fit.id.as_str()))
    });
    gather(said, messages);
    let merged = fits
        .iter()
        .filter_map(SavedFit::in_grid)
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
            own.map(|message| ("", message.clone(), id.as_str()))
        });
        gather(said, messages);
    }
}

/// A level with too few events gets a note, and one that fails for another cause a warning.
pub fn subgroups(fits: &[SubgroupFits], min_events: usize, messages: &mut Messages) {
    let mut said = Vec::new();
    for own in fits {
        for level in &own.levels {
            let Some(name) = &level.level else { continue };
            let place = format!("subgroup {} = {name}", own.by);
            if let Some(reason) = &level.reason {
                let gravity = if level.events < min_events {
                    Level::Note
                } else {
                    Level::Warning
                };
                said.push((
                    "",
                    Message::new(gravity, format!("{place} is not estimable. {reason}")),
                    own.fit.as_str(),
                ));
            }
            for warning in level.fit.iter().flat_map(|fit| &fit.warnings) {
                said.push((
                    "",
                    Message::new(Level::Warning, warning.text()).within(&place),
                    own.fit.as_str(),
                ));
            }
        }
    }
    gather(said.into_iter(), messages);
}
