//! Whether a marker's gain is real: its own course, the prospective test, and what it gains by
//! chance.
//!
//! ΔAIC is fair only where the mixed model and the baseline are right. The prospective test needs
//! neither. It asks whether the measurements before each event time tell who has the event then.

mod course;
mod deviations;
mod matched;
mod risk_sets;
mod score_test;
mod unrelated;

use crate::results::ProspectiveTest;
pub use course::Course;
use deviations::Deviations;
use jointfit_base::finding::Finding;
use jointfit_base::summary::holm;
use jointfit_core::sample::Sample;
pub use score_test::CoxModel;
use statrs::distribution::{ChiSquared, ContinuousCDF};
pub use unrelated::Unrelated;

/// Of the marker in this place of the sample. `cox` must be of the sample's subjects.
pub fn prospective_test(
    course: &Course,
    sample: &Sample,
    marker: usize,
    cox: &CoxModel<'_>,
) -> Result<ProspectiveTest, Finding> {
    let visits = sample.visits_before_events(marker);
    let deviations = Deviations::new(course, &visits);
    let (statistic, df) = cox.score_test(&|subject, time| deviations.at(subject, time));
    if !statistic.is_finite() {
        return Err("Its test statistic is not a finite number.".into());
    }
    let law = ChiSquared::new(df as f64).map_err(
        |_| "It has too few visits for a test: no event follows a visit that tells subjects apart.",
    )?;
    let p = law.sf(statistic);
    Ok(ProspectiveTest {
        course_degree: course.degree(),
        statistic,
        df,
        p,
        p_holm: p,
    })
}

/// Holm's adjustment across these tests.
pub fn adjust<'a>(tests: impl IntoIterator<Item = &'a mut ProspectiveTest>) {
    let tests = Vec::from_iter(tests);
    let adjusted = holm(&Vec::from_iter(tests.iter().map(|test| test.p)));
    for (test, p_holm) in tests.into_iter().zip(adjusted) {
        test.p_holm = p_holm;
    }
}
