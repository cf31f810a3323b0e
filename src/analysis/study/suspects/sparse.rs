//! A marker or a covariate that costs most of the subjects. The results hold for those who are
//! left, so it is a warning.

use crate::job::{Job, ModelSubjects, Subjects};
use crate::study::candidates::Candidates;
use crate::study::rows::missing;
use crate::study::survival::Roster;
use jointfit_base::finding::Findings;
use jointfit_base::formula::Variables;
use jointfit_base::wording::list;
use jointfit_core::sample::Account;

/// The share of the subjects below which a loss gets a warning.
const KEPT_SHARE: f64 = 2.0 / 3.0;

/// Those that are missing in more than half of the rows which would otherwise be left.
pub fn covariates(variables: &Variables<'_>, account: &Account, messages: &mut Findings) {
    let reasons = Vec::from_iter(variables.each().map(|(atom, _)| missing(atom)));
    let mut left = account.rows_read;
    for lost in &account.left_out {
        if reasons.contains(&lost.omission) && 2 * lost.rows > left {
            messages.advise(
                format!(
                    "Most rows of {} are left out, because {} for {} of {left}.",
                    account.file, lost.reason, lost.rows
                ),
                "Fill it in, or leave it out of the job.",
            );
        }
        left -= lost.rows;
    }
}

/// Where markers are fitted on the subjects that have them all, or a model has several.
pub fn markers(
    job: &Job,
    roster: &Roster<'_>,
    markers: &[Candidates<'_>],
    messages: &mut Findings,
) {
    if job.subjects == Subjects::Common {
        let fix = "Leave it out, or set subjects = \"own\".";
        return warn_of_sparse(&Vec::from_iter(markers), roster, "the job", fix, messages);
    }
    for model in job
        .models
        .iter()
        .filter(|model| model.subjects == ModelSubjects::All)
    {
        let own = markers
            .iter()
            .filter(|marker| model.markers.iter().any(|spec| spec.name == marker.name));
        warn_of_sparse(
            &Vec::from_iter(own),
            roster,
            &format!("model {}", model.name),
            "Leave it out, or set subjects = \"any\" in the model.",
            messages,
        );
    }
}

fn warn_of_sparse(
    markers: &[&Candidates<'_>],
    roster: &Roster<'_>,
    user: &str,
    fix: &str,
    messages: &mut Findings,
) {
    let with_all = roster
        .order
        .iter()
        .filter(|&&row| markers.iter().all(|marker| marker.has_subject[row]))
        .count();
    let mut sizes = Vec::from_iter(
        markers
            .iter()
            .map(|marker| (marker.visits().count(), &marker.name)),
    );
    sizes.sort_unstable();
    let Some(&(most, _)) = sizes.last() else {
        return;
    };
    if (with_all as f64) < KEPT_SHARE * most as f64 {
        let is_rare = |(size, _): &&(usize, &String)| *size < most || sizes[0].0 == most;
        let rarest = list(
            sizes
                .iter()
                .filter(is_rare)
                .map(|(size, name)| format!("{name} ({size})")),
            3,
        );
        messages.advise(format!(
            "Only {with_all} subjects have every marker of {user}, and all are fitted on those, \
             though one has {most}. The fewest have {rarest}."
        ), fix);
    }
}
