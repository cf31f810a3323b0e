//! What the comparison of a SAS program's calls needs of each.

use super::SavedFit;
use jointfit_base::finding::Finding;

pub struct CallResult {
    /// From 1, in the order in which the program makes its calls.
    pub number: usize,
    /// The file and the line of the call.
    pub place: String,
    /// The data sets, with their options.
    pub long: String,
    pub surv: String,
    /// The path of its RTF, from the output folder.
    pub report: String,
    /// Of its subjects with their survival times and events.
    pub outcomes_sha256: String,
    pub fit: SavedFit,
    pub messages: Vec<Finding>,
}

/// The calls on each set of subjects and outcomes, in the order of their first calls.
pub fn on_the_same_subjects(calls: &[CallResult]) -> Vec<Vec<&CallResult>> {
    let (mut digests, mut sets) = (Vec::new(), Vec::<Vec<&CallResult>>::new());
    for call in calls {
        let place = jointfit_base::collections::place_in(&mut digests, &call.outcomes_sha256);
        sets.resize(digests.len(), Vec::new());
        sets[place].push(call);
    }
    sets
}
