//! The tests of proportional hazards of one fit, and its effects over time.

use crate::report::sections::view::View;
use crate::report::sections::words;
use crate::results::SavedModel;
use crate::topics::diagnostics::outputs::Kind;
use crate::topics::diagnostics::saved::{Checks, EffectOverTime};
use Align::{Decimal, Left};
use jointfit_base::error::Result;
use jointfit_base::wording::list;
use jointfit_core::fit::Hypothesis;
use jointfit_core::model::{Name, Term};
use jointfit_render::document::{Align, Block, Figure, Table};
use jointfit_render::figures::{self, Key, Layer, Panel};
use jointfit_render::numbers::{level, p_value, statistic};

/// Panels in one figure.
const PANELS: usize = 6;

/// `number` is the fit's place among the diagnostics, which names its figures.
pub fn blocks(view: &View<'_>, checks: &Checks, number: usize) -> Result<Vec<Block>> {
    let saved = view.results.find(&checks.fit)?;
    let owner = view.owner(saved.fit);
    let mut blocks = Vec::from_iter(
        tests(view, &saved, checks).map(|table| Kind::ProportionalHazards.output_of(&owner, table)),
    );
    let effects = checks
        .plots
        .as_ref()
        .map_or(&[][..], |plots| &plots.over_time);
    for (index, effects) in effects.chunks(PANELS).enumerate() {
        let panels = Vec::from_iter(effects.iter().map(|effect| panel(view, &saved, effect)));
        let mut legend = vec![("Changing with time".to_owned(), Key::Series(0))];
        if effects.iter().any(|effect| effect.constant.is_some()) {
            legend.push(("Constant, as fitted".into(), Key::Series(1)));
        }
        legend.push(("No effect".into(), Key::Guide));
        let titles = list(panels.iter().map(|panel| &panel.title), PANELS);
        let description = format!("The hazard ratio over time of {titles}.");
        let note = format!(
            "Each ratio is per unit, with pointwise {} limits. Where the fit holds an effect \
             constant, the curve is from the model that adds its product with time.",
            level(view.results.alpha)
        );
        let drawing = figures::panels(&panels, 2, &legend, description)?;
        let figure = Figure::block(
            format!("effects-over-time{}-{number}", index + 1),
            "Effects over time",
            drawing,
            [note.into()],
        );
        blocks.push(Kind::EffectsOverTime.output_of(&owner, figure));
    }
    Ok(blocks)
}

/// A coefficient, or the term of one or several.
fn label(view: &View<'_>, saved: &SavedModel<'_>, name: &Name) -> String {
    let definition = &saved.model.definition;
    let mut members = definition.associations();
    members.retain(|link| {
        let form = &definition.markers[link.marker];
        let term = Term::Link(form.links[link.link].term(link.by));
        link.name == *name
            || Name::of_marker(&form.name, term).of_cause(link.name.cause.clone()) == *name
    });
    let cause = view.labels.for_cause(name.cause.as_deref());
    match (&members[..], &name.marker) {
        ([link], _) => words::link(view, definition, link),
        ([_, _, ..], Some(marker)) if definition.jmfit_link().is_some() => {
            format!("{}: coefficients{cause}", view.labels.marker(marker))
        }
        (_, Some(marker)) => format!("{}: {}{cause}", view.labels.marker(marker), name.term),
        (_, None) => view.labels.parameter(name).plain(),
    }
}

fn tests(view: &View<'_>, saved: &SavedModel<'_>, checks: &Checks) -> Option<Table> {
    let columns = [
        ("Effect", Left),
        ("χ²", Decimal),
        ("DF", Decimal),
        ("P-Value", Decimal),
    ];
    let mut table = Table::new("Tests of proportional hazards", &columns);
    for test in &checks.proportional_hazards {
        if let Hypothesis::ProportionalHazards(name) = &test.hypothesis {
            table.text_row([
                label(view, saved, name),
                statistic(Some(test.statistic)),
                test.df.to_string(),
                p_value(Some(test.p)),
            ]);
        }
    }
    table.footnote(
        "Each row is a Wald test of that term's product with time, in a model that adds no other \
         product. A small p says that the effect changes with time. The p-values are not adjusted \
         for the number of tests.",
    );

    if !saved.model.baseline.kind.has_any_trend() {
        table.footnote(
            "Time itself is added with each product, so that a trend in the baseline is not taken \
             for a changing effect.",
        );
    }
    table.unless_empty()
}

fn panel(view: &View<'_>, saved: &SavedModel<'_>, effect: &EffectOverTime) -> Panel {
    let across = |height: f64| vec![(0.0, height), (saved.model.baseline.horizon, height)];
    let mut layers = vec![
        Layer::Band(0, effect.bands.clone()),
        Layer::Guide(across(0.0)),
    ];
    layers.extend(
        effect
            .constant
            .map(|constant| Layer::Line(1, across(constant))),
    );
    layers.push(Layer::through(0, &effect.bands));
    Panel {
        is_logarithmic: true,
        ..view
            .over_time("Hazard ratio", layers)
            .titled(label(view, saved, &effect.name))
    }
}
