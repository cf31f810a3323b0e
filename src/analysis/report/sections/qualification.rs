//! The installation qualification report.

use crate::results::Qualification;
use Align::{Decimal, Left};
use jointfit_base::wording::count;
use jointfit_render::document::{Align, Block, Document, Section, Table};
use jointfit_render::layout;
use jointfit_render::numbers::{NE, fixed};

pub fn qualification_report(qualification: &Qualification) -> Document {
    let total = qualification.findings().count();
    let failed = qualification
        .findings()
        .filter(|finding| !finding.passes())
        .count();
    let headline = match failed {
        0 => format!("This installation passes all {}.", count(total, "check")),
        _ => format!(
            "This installation FAILS {failed} of {}.",
            count(total, "check")
        ),
    };
    let items = qualification
        .setting
        .iter()
        .map(|(name, value)| format!("{name}: {value}"))
        .collect();
    let mut blocks = vec![
        Block::Headline {
            text: headline.into(),
        },
        Block::List {
            title: String::new(),
            is_caution: false,
            items,
        },
    ];
    blocks.push(Block::paragraph(
        "Each case is a job that this program ran from its built-in copy of the data. Nothing was \
         compared with SAS.",
    ));
    for trial in &qualification.trials {
        let columns = [
            ("Quantity", Left),
            ("Expected", Decimal),
            ("Actual", Decimal),
            ("Tolerance", Decimal),
            ("Result", Left),
        ];
        let mut table = Table::new(trial.title.as_str(), &columns);
        for finding in &trial.findings {
            let decimals = if finding.tolerance > 0.0 {
                (2.0 - finding.tolerance.log10().floor()).max(0.0) as usize
            } else {
                0
            };
            let [expected, actual, tolerance] = [
                Some(finding.expected),
                finding.actual,
                Some(finding.tolerance),
            ]
            .map(|value| value.map_or(NE.into(), |value| fixed(value, decimals)));
            table.text_row([
                finding.quantity.clone(),
                expected,
                actual,
                tolerance,
                if finding.passes() { "pass" } else { "FAIL" }.into(),
            ]);
        }
        table.footnote(trial.source.as_str());
        blocks.push(Block::Table(table));
    }
    let sections = vec![Section::new("qualification", 1, "Result", blocks)];
    layout::document(
        "Installation qualification of jointfit".into(),
        &Default::default(),
        env!("CARGO_PKG_VERSION"),
        sections,
    )
}
