//! The words for markers that are not plainly normal.

use super::view::View;
use jointfit_base::collections::place_in;
use jointfit_base::wording::list;
use jointfit_core::model::Response;
use jointfit_render::document::Text;

/// To follow "it follows". Nothing for a plain one.
pub fn law(response: &Response) -> Option<String> {
    (!response.is_plain()).then(|| response.family.distribution().in_full(response))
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
        "A joint model linked the hazard to the marker's linear predictor. AIC_{Long} was the \
         marker's own marginal likelihood at the joint estimates, so ΔAIC concerns the same \
         survival data whatever a marker's law.",
    ));
    sentences
}
