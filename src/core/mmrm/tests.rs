use super::likelihood::Likelihood;
use super::*;
use crate::optimize::Objective;
use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// From rows of a subject, an arm, a visit and a value, with a mean for each arm at each visit.
fn cell_means(rows: &[(usize, usize, usize, f64)]) -> RepeatedMeasures {
    let visits = 1 + rows.iter().map(|row| row.2).max().unwrap();
    let mut design = Design::default();
    for cell in 0..2 * visits {
        let indicator = rows
            .iter()
            .map(|row| f64::from(row.1 * visits + row.2 == cell));
        design.push(cell.to_string(), indicator.collect());
    }
    RepeatedMeasures {
        subject: rows.iter().map(|row| row.0).collect(),
        visit: Factor {
            name: "visit".into(),
            levels: (0..visits).map(|visit| format!("V{visit}")).collect(),
            codes: rows.iter().map(|row| row.2).collect(),
        },
        response: rows.iter().map(|row| row.3).collect(),
        design,
    }
}

/// Each subject has a random level, and `has` says which visits.
fn trial(subjects: usize, visits: usize, has: impl Fn(usize, usize) -> bool) -> RepeatedMeasures {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(3);
    let mut rows = Vec::new();
    for subject in 0..subjects {
        let level: f64 = rng.sample(StandardNormal);
        for visit in (0..visits).filter(|&visit| has(subject, visit)) {
            let error: f64 = rng.sample(StandardNormal);
            rows.push((
                subject,
                subject % 2,
                visit,
                3.0 * level + error * (1 + visit) as f64,
            ));
        }
    }
    cell_means(&rows)
}

fn weights(values: &[f64]) -> DVector<f64> {
    DVector::from_column_slice(values)
}

/// With complete data each visit is a two-sample t test. At the second, the arms have 2, 4, 9 and
/// 7, 8, 12: a difference of 9 − 5 = 4, a pooled variance of (26 + 14)/4 = 10, and 4 degrees of
/// freedom. The first has 1, 3, 2 and 4, 2, 6, whose products with those sum to 2 + 8.
#[test]
fn complete_data_give_the_two_sample_t_test() {
    let values = [
        [1.0, 2.0],
        [3.0, 4.0],
        [2.0, 9.0],
        [4.0, 7.0],
        [2.0, 8.0],
        [6.0, 12.0],
    ];
    let rows = (0..12).map(|row| (row / 2, row / 6, row % 2, values[row / 2][row % 2]));
    let data = cell_means(&Vec::from_iter(rows));
    let reml = fit(&data, Criterion::Reml).unwrap();
    let difference = reml.contrast(&weights(&[0.0, -1.0, 0.0, 1.0])).unwrap();
    assert!((difference.estimate - 4.0).abs() < 1e-9);
    assert!((difference.se - (10.0 * 2.0 / 3.0_f64).sqrt()).abs() < 1e-6);
    assert!((difference.df - 4.0).abs() < 1e-5);
    assert!((reml.sigma[(1, 0)] - 10.0 / 4.0).abs() < 1e-5);
    let ml = fit(&data, Criterion::Ml).unwrap();
    assert!((ml.sigma[(1, 1)] - 40.0 / 6.0).abs() < 1e-5);
}

#[test]
fn the_derivatives_agree_with_differences() {
    let data = trial(30, 3, |subject, visit| (subject + 2 * visit) % 5 != 0);
    let mut columns = data.design.matrix().insert_column(6, 0.0);
    columns.set_column(6, &weights(&data.response));
    for criterion in [Criterion::Reml, Criterion::Ml] {
        let likelihood = Likelihood::new(&data, &columns, criterion);
        let theta = [9.0, 5.0, 14.0, 4.0, 7.0, 20.0];
        let here = likelihood.expand(&theta).expansion;
        for k in 0..theta.len() {
            let [down, up] = [-1e-5, 1e-5].map(|step| {
                let mut moved = theta;
                moved[k] += step;
                likelihood.expand(&moved).expansion
            });
            assert!(((up.value - down.value) / 2e-5 - here.gradient[k]).abs() < 1e-7);
            let slope = (down.gradient - up.gradient) / 2e-5;
            assert!((slope - here.information.column(k)).amax() < 1e-7);
        }
    }
}

#[test]
fn the_unit_and_the_origin_of_the_response_change_nothing() {
    let data = trial(40, 3, |subject, visit| subject % 7 >= visit);
    let response = data.response.iter().map(|y| 1e-6 * y + 1.0).collect();
    let rescaled = RepeatedMeasures {
        response,
        ..data.clone()
    };
    let l = weights(&[0.0, 0.0, -1.0, 0.0, 0.0, 1.0]);
    let [plain, small] =
        [data, rescaled].map(|data| fit(&data, Criterion::Reml).unwrap().contrast(&l).unwrap());
    assert!((1e6 * small.estimate - plain.estimate).abs() < 1e-6);
    assert!((1e6 * small.se - plain.se).abs() < 1e-6 && (small.df - plain.df).abs() < 1e-4);
}

#[test]
fn an_empty_cell_and_visits_that_never_meet_leave_the_rest_estimable() {
    // The last visit is only in the first arm, and only in those who lack the first visit.
    let data = trial(80, 3, |subject, visit| {
        visit == 1 || (subject % 4 == 0) == (visit == 2)
    });
    let found = fit(&data, Criterion::Reml).unwrap();
    assert!(found.sigma[(2, 0)].is_nan() && found.sigma[(2, 1)].is_finite());
    assert!(
        found
            .contrast(&weights(&[0.0, 0.0, -1.0, 0.0, 0.0, 1.0]))
            .is_none()
    );
    assert!(
        found
            .contrast(&weights(&[0.0, -1.0, 0.0, 0.0, 1.0, 0.0]))
            .is_some()
    );
}

#[test]
fn a_visit_that_the_others_predict_exactly_is_named() {
    let data = trial(40, 4, |subject, visit| visit < 3 || subject < 4);
    let failure = fit(&data, Criterion::Ml).err().unwrap();
    assert!(failure.statement.contains("V3, with 4"), "{failure}");
}
