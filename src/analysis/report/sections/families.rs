//! The words for markers that are not plainly normal.

use super::view::View;
use super::words::brief;
use jointfit_base::collections::place_in;
use jointfit_base::wording::list;
use jointfit_core::model::{Family, Response};
use jointfit_render::document::Text;

/// To follow "it follows". Nothing for a plain one.
pub fn law(response: &Response) -> Option<String> {
    let offset = response
        .offset
        .as_ref()
        .map_or(String::new(), |offset| format!(" and the offset {offset}"));
    let levels = list(
        response.levels.iter().map(|level| &level.label),
        jointfit_base::limits::LEVELS,
    );
    Some(match response.family {
        _ if response.is_plain() => return None,
        Family::Normal => {
            "a normal law, in which a censored value contributes the chance of lying past its limit"
                .into()
        }
        Family::T => format!(
            "a t law with {} degrees of freedom and the scale σ",
            brief(response.df?)
        ),
        Family::Binary => "a logistic model".into(),
        Family::Ordinal => format!(
            "a proportional odds model of the levels {levels}, with thresholds in place of an intercept"
        ),
        Family::Poisson => format!("a Poisson law with a log link{offset}"),
        Family::NegativeBinomial => {
            format!("a negative binomial law with the variance μ + kμ², a log link{offset}")
        }
    })
}

pub fn are_all_plain(view: &View<'_>) -> bool {
    view.entries
        .iter()
        .all(|entry| entry.summary.kind.is_plain())
}

/// A paragraph of the methods. Empty where all markers are plain.
pub fn methods(view: &View<'_>) -> Vec<Text> {
    if are_all_plain(view) {
        return Vec::new();
    }
    let (mut laws, mut markers) = (Vec::new(), Vec::<Vec<&str>>::new());
    for entry in &view.entries {
        let own =
            law(&entry.summary.kind).unwrap_or("a normal law with the standard deviation σ".into());
        let place = place_in(&mut laws, own);
        markers.resize(laws.len(), Vec::new());
        markers[place].push(entry.label);
    }
    let sentence = |(law, markers): (String, Vec<&str>)| {
        format!("{} followed {law}. ", list(markers, 10)).into()
    };
    let mut sentences = Vec::from_iter(laws.into_iter().zip(markers).take(20).map(sentence));
    sentences.push(Text::marked(
        "A joint model linked the hazard to the marker's linear predictor. AIC_{Long} was the marker's own marginal likelihood at the joint estimates, so ΔAIC concerns the same survival data whatever a marker's law.",
    ));
    sentences
}
