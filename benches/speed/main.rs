//! The tables on the performance page: `cargo bench --features internals --bench speed [PART...]`.
//!
//! Times are wall-clock for the whole process. The two sides of a ratio take turns, and each keeps
//! its median. A peer is timed if R has it. `JOINTFIT_RENAL` may name a folder with the renal data of the
//! R package joineRML as `long.csv` and `surv.csv`; otherwise a simulated trial of that shape is used.

#[path = "../common/mod.rs"]
mod common;
mod families;
mod grid;
mod growth;
mod models;
mod outcomes;
mod planning;
mod runs;
mod timing;

use std::path::Path;
use timing::{BILIRUBIN, ONE_FIT, pbc_job, repeat_pbc};

type Part = (&'static str, fn(&Path));

const PARTS: [Part; 33] = [
    ("single", grid::single_fits),
    ("example", grid::example),
    ("subjects", grid::many_subjects),
    ("visits", grid::many_visits),
    ("markers", grid::many_markers),
    ("replicates", grid::replicates),
    ("three-markers", models::three_markers),
    ("effects", models::effects),
    ("aids", models::aids),
    ("large-models", models::large),
    ("probit", models::probit),
    ("mmrm", models::mmrm),
    ("causes", outcomes::peers),
    ("outcomes", outcomes::costs),
    ("large-causes", outcomes::large),
    ("families", families::costs),
    ("signs", families::peer),
    ("many-markers", families::many),
    ("cox", growth::cox),
    ("treatment", growth::treatment),
    ("arms", growth::arms_and_causes),
    ("prospective", growth::prospective),
    ("folds", growth::folds),
    ("panel", growth::panel),
    ("forecast", planning::forecast),
    ("study", planning::study),
    ("knots", growth::knots),
    ("renal", growth::renal),
    ("repeat", runs::repeat),
    ("shards", runs::shards),
    ("plan", runs::plan),
    ("screen", runs::screen),
    ("evaluations", grid::evaluations),
];

fn main() {
    let scratch = tempfile::tempdir().expect("there is a scratch folder");
    let folder = scratch.path();
    repeat_pbc(folder, "", 1);
    common::write(
        folder,
        "one.toml",
        &pbc_job("", &(BILIRUBIN.to_owned() + ONE_FIT)),
    );
    common::write(
        folder,
        "quadratic.toml",
        &pbc_job(
            "",
            &(BILIRUBIN.to_owned() + &ONE_FIT.replace("SPM1L", "SPM1Q")),
        ),
    );
    println!("| work | measured |\n|---|---|");
    for (_, part) in PARTS.iter().filter(|(name, _)| is_wanted(name)) {
        part(folder);
    }
}

/// Whether the command line names this part, or no part.
fn is_wanted(part: &str) -> bool {
    let named = Vec::from_iter(
        std::env::args()
            .skip(1)
            .filter(|word| !word.starts_with('-')),
    );
    named.is_empty() || named.iter().any(|name| name == part)
}
