//! What the methods say of the data cut, of blinding, and of models kept from an earlier run.

use super::view::View;
use jointfit_base::collections::those;
use jointfit_render::document::Text;

pub fn methods(view: &View<'_>) -> Vec<Text> {
    let data = &view.results.data;
    let mut sentences = Vec::new();
    if let Some(cutoff) = data.cutoff {
        let at = match cutoff.clock.days {
            Some(_) => format!("on {}", cutoff.label()),
            None => format!("at {} on the trial's calendar", cutoff.label()),
        };
        let event = cutoff.events.map_or(String::new(), |events| {
            format!(", when the main analysis reached {events} events")
        });
        sentences.push(format!(
            "The data were cut {at}{event}. Follow-up ended there, a later event was censored \
             there, and later measurements and subjects who started later were left out. "
        ));
        sentences.extend(cutoff.clock.days.map(|_| {
            "As in ADaM, the day of a subject's start was day 1, and the day of the cut was \
             included. "
                .into()
        }));
    }
    sentences.extend(those([
        (
            data.is_blinded,
            "The run was blinded: the arm was not read. ".into(),
        ),
        (
            data.is_frozen,
            "The cut points of the baseline hazard and each marker's model were not chosen from \
             these data, but kept from an earlier run. "
                .into(),
        ),
    ]));
    sentences.into_iter().map(Text::from).collect()
}
