//! Sums up, as a run's messages, what its fits and the later stages record.

use crate::results::SavedFit;
use crate::topics::subgroups::saved::SubgroupFits;
use indexmap::IndexMap;
use jointfit_base::finding::{Finding, Findings, Level};
use jointfit_base::wording::{count, list};

/// One message for each finding, with the ids of the fits that it concerns.
fn gather<'a>(said: impl IntoIterator<Item = (&'a String, Finding)>, messages: &mut Findings) {
    let mut groups = IndexMap::<Finding, Vec<&String>>::new();
    for (id, finding) in said {
        groups.entry(finding).or_default().push(id);
    }
    for (mut finding, ids) in groups {
        let verb = if finding.level == Level::Failure {
            " failed"
        } else {
            ""
        };
        if finding.level == Level::Failure {
            finding.level = Level::Warning;
        }
        let message = match ids[..] {
            [id] if verb.is_empty() => Finding {
                fit: Some(id.clone()),
                ..finding
            },
            [id] => finding.within(format!("Fit {id}{verb}")),
            _ => finding.within(format!(
                "{}{verb} ({})",
                count(ids.len(), "fit"),
                list(&ids, 2)
            )),
        };
        messages.add(message.minor());
    }
}

pub fn fits(fits: &[SavedFit], messages: &mut Findings) {
    let said = fits.iter().flat_map(|fit| {
        fit.reason
            .iter()
            .chain(&fit.warnings)
            .map(|finding| (&fit.id, finding.clone()))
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

/// From the id of each fit, with what a later stage said of it. The warnings come first.
pub fn later_work<'a>(
    fits: impl Iterator<Item = (&'a String, &'a Vec<Finding>)>,
    messages: &mut Findings,
) {
    let mut said = Vec::from_iter(
        fits.flat_map(|(id, findings)| findings.iter().map(move |finding| (id, finding.clone()))),
    );
    said.sort_by_key(|(_, finding)| finding.level != Level::Warning);
    gather(said, messages);
}

/// A level with too few events gets a note, and one that fails for another cause a warning.
pub fn subgroups(fits: &[SubgroupFits], min_events: usize, messages: &mut Findings) {
    let mut said = Vec::new();
    for by_factor in fits {
        for level in &by_factor.levels {
            let Some(name) = &level.level else { continue };
            let place = format!("subgroup {} = {name}", by_factor.by);
            if let Some(reason) = &level.reason {
                let gravity = if level.events < min_events {
                    Level::Note
                } else {
                    Level::Warning
                };
                said.push((
                    &by_factor.fit,
                    reason.after(gravity, format!("{place} is not estimable.")),
                ));
            }
            for warning in level.fit.iter().flat_map(|fit| &fit.warnings) {
                said.push((&by_factor.fit, warning.within(&place)));
            }
        }
    }
    gather(said, messages);
}
