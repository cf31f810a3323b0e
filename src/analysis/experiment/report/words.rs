//! The names of quantities, and shares and sizes in words.

use crate::experiment::row::{CLEAR, FIRST, Label, Origin, Share};
use crate::experiment::size::Size;
use jointfit_core::model::Part;
use jointfit_render::numbers::fixed;

impl Label {
    /// Its term with all that tells it apart within its fit, such as `rmst_difference, arm B, at
    /// 4`.
    pub(super) fn within_fit(&self) -> String {
        let mut text = self.term.clone();
        let qualifiers = [
            (" of ", &self.marker),
            (" for ", &self.cause),
            (", arm ", &self.arm),
            (", at ", &self.time),
        ];
        for (words, value) in qualifiers
            .into_iter()
            .filter(|(_, value)| !value.is_empty())
        {
            text += &format!("{words}{value}");
        }
        text
    }

    /// What succeeds, as a phrase that follows "power for".
    pub(super) fn in_words(&self) -> String {
        let (term, fit, marker) = (self.within_fit(), &self.fit, &self.marker);
        let words = match (self.origin, &*self.term) {
            (Origin::Primary, _) => format!("the primary analysis ({term})"),
            (Origin::Ranking, CLEAR) => format!("clear evidence for {marker}"),
            (Origin::Ranking, FIRST) => format!("{marker} to rank first"),
            (Origin::Treatment | Origin::Mmrm, _) => {
                format!("the treatment effect ({term}) in {fit}")
            }
            (Origin::Parameter(Part::Association), _) => format!("the link {term} in {fit}"),
            (Origin::Parameter(Part::Longitudinal), _) => format!("the term {term} in {fit}"),
            _ => format!("the survival coefficient {term} in {fit}"),
        };
        match self.analysis.is_empty() {
            true => words,
            false => format!("{words}, in the analysis {}", self.analysis),
        }
    }
}

pub fn percent(share: f64) -> String {
    format!("{}%", fixed(100.0 * share, 1))
}

/// "83.0% (80.5, 85.2)".
pub fn with_limits(share: Share) -> String {
    let [lower, upper] = share.limits().map(|limit| fixed(100.0 * limit, 1));
    format!("{} ({lower}, {upper})", percent(share.value()))
}

impl Size {
    pub(super) fn cell(self) -> String {
        match self {
            Self::AtMost(subjects) => format!("≤{subjects}"),
            Self::About(subjects) => subjects.to_string(),
            Self::Between(least, most) => format!("{least} to {most}"),
            Self::Above(subjects) => format!(">{subjects}"),
        }
    }

    pub(super) fn in_words(self) -> String {
        match self {
            Self::AtMost(subjects) => format!("at most {subjects}"),
            Self::About(subjects) => format!("about {subjects}"),
            Self::Between(least, most) => format!("between {least} and {most}"),
            Self::Above(subjects) => format!("more than {subjects}"),
        }
    }
}
