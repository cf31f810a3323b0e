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
use course::JointCourse;
use deviations::Deviations;
use jointfit_base::finding::Finding;
use jointfit_base::formula::Recipe;
use jointfit_base::summary::holm;
use jointfit_core::fit::Engine;
use jointfit_core::model::Model;
use jointfit_core::sample::Sample;
pub use score_test::CoxModel;
use score_test::Pair;
use statrs::distribution::{ChiSquared, ContinuousCDF};
pub use unrelated::Unrelated;

/// Of the marker in this place of the sample. `cox` must be of the sample's subjects.
pub fn prospective_test(
    course: &Course,
    sample: &Sample,
    marker: usize,
    cox: &CoxModel<'_>,
) -> Result<ProspectiveTest, Finding> {
    let visits = [sample.visits_before_events(marker)];
    let deviations = Deviations::new(&JointCourse::of_one(course), &visits);
    let (statistic, df) = cox.score_test(&|subject, time| deviations.at(0, subject, time));
    if df == 0 {
        return Err(
            "It has too few visits for a test: no event follows a visit that tells subjects apart."
                .into(),
        );
    }
    chi_squared(course, (statistic, df))
}

/// Of what the last marker of a model adds to the others, from the own course of each.
///
/// All deviations come from the markers' joint course. So whatever the last marker tells about the
/// others is in theirs already, and the test finds only a link of its own.
pub fn test_beside_others(
    courses: &[&Course],
    model: &Model,
    sample: &Sample,
    engine: Engine,
) -> Result<ProspectiveTest, Finding> {
    let joint = JointCourse::fit(courses, model, sample, engine)?;
    let visits = Vec::from_iter((0..courses.len()).map(|k| sample.visits_before_events(k)));
    let deviations = &Deviations::new(&joint, &visits);
    let of_marker = |marker: usize| move |subject, time| deviations.at(marker, subject, time);
    let last = courses.len() - 1;
    let others = Vec::from_iter((0..last).map(of_marker));
    let given = Vec::from_iter(others.iter().map(|pair| -> Pair<'_> { pair }));
    let cox = CoxModel::with_given(&model.definition.covariates, &given, &sample.cohort);
    chi_squared(courses[last], cox.score_test(&of_marker(last)))
}

/// Of what the later visits of the sample's one marker add to each subject's first value.
///
/// The deviations that the first visit alone gives are given too. They hold the marker's own
/// covariates, which are known as early.
pub fn test_given_first_value(
    course: &Course,
    covariates: &Recipe,
    sample: &Sample,
    values: &[f64],
) -> Result<ProspectiveTest, Finding> {
    let visits = [sample.visits_before_events(0)];
    let deviations = Deviations::new(&JointCourse::of_one(course), &visits);
    let given: [Pair<'_>; 2] = [&|subject, _| [values[subject], 0.0], &|subject, time| {
        deviations.by_first_visit(0, subject, time)
    }];
    let cox = CoxModel::with_given(covariates, &given, &sample.cohort);
    chi_squared(
        course,
        cox.score_test(&|subject, time| deviations.at(0, subject, time)),
    )
}

/// Deviations that only repeat what is given have no degree of freedom, and p = 1.
fn chi_squared(course: &Course, (statistic, df): (f64, usize)) -> Result<ProspectiveTest, Finding> {
    if !statistic.is_finite() {
        return Err("Its test statistic is not a finite number.".into());
    }
    let p = ChiSquared::new(df as f64).map_or(1.0, |law| law.sf(statistic));
    Ok(ProspectiveTest {
        course_degree: course.degree(),
        statistic,
        df,
        p,
        p_holm: p,
    })
}

/// Holm's adjustment across these tests, and so many more that were passed over for a larger p.
pub fn adjust<'a>(tests: impl IntoIterator<Item = &'a mut ProspectiveTest>, passed_over: usize) {
    let tests = Vec::from_iter(tests);
    let p_values = tests
        .iter()
        .map(|test| test.p)
        .chain(vec![1.0; passed_over]);
    let adjusted = holm(&Vec::from_iter(p_values));
    for (test, p_holm) in tests.into_iter().zip(adjusted) {
        test.p_holm = p_holm;
    }
}
