//! Small trials on which no fit may end below a model that it contains. `benches/maxima.rs` runs 525 of
//! them, and the tests a few.

use serde_json::Value;

/// Trial `seed` has the design `seed % 3`.
pub const DESIGNS: [(&str, &str); 3] = [
    ("early", "times = [0, 0.15, 0.3, 0.45, 0.6]"),
    ("sparse", "count = [1, 4]"),
    ("full", "times = [0, 0.5, 1, 2, 3, 4, 5]"),
];

const BASELINES: [&str; 5] = [
    "baseline = 'piecewise'\nnpieces = 3",
    "baseline = 'weibull'",
    "baseline = 'cox'",
    "baseline = 'spline'\nnpieces = 1",
    "baseline = 'weibull-aft'",
];

const MODELS: [(&str, &str); 8] = [
    ("none", "link = 'none'"),
    ("intercept", "random = '1'"),
    ("line", "link = 'value'"),
    ("slope", "link = 'slope'"),
    ("both", "link = 'value + slope'"),
    ("bent", "fixed = 'time + time^2'"),
    (
        "quadratic",
        "fixed = 'time + time^2', random = 'time + time^2'",
    ),
    ("spline", "fixed = 'ns(time, 2)', random = 'ns(time, 2)'"),
];

/// Each fit with those that it contains.
const NESTING: [(&str, &[&str]); 10] = [
    ("y-SPM1Q-ESQP-3", &["y-SPM1L-ESQP-3", "y-SPM1Q-ESQP-1"]),
    ("y-SPM1L-ESQP-3", &["y-SPM1L-ESQP-1"]),
    ("y-SPM1Q-ESQP-1", &["y-SPM1L-ESQP-1"]),
    ("y-SPM2Q-ESQP-3", &["y-SPM2L-ESQP-3"]),
    ("line", &["none", "intercept"]),
    ("slope", &["none"]),
    ("both", &["none", "intercept", "line", "slope"]),
    ("bent", &["none", "intercept", "line"]),
    ("quadratic", &["none", "intercept", "line", "bent"]),
    ("spline", &["none", "intercept", "line"]),
];

/// The simulation file. Follow-up lasts 3 to 6 units of time.
pub fn trial(seed: usize) -> String {
    let (visits, subjects) = (DESIGNS[seed % 3].1, [60, 100, 150, 300][seed / 3 % 4]);
    let slope_variance = [0.1, 0.01][seed / 12 % 2];
    let beta = [0.7, 0.3, -0.5, 0.0][seed / 24 % 4];
    format!(
        "subjects = {subjects}\ncovariate = [{{name = 'x', bernoulli = 0.5}}]\ncensoring.uniform = [3, 6]\nvisits.{visits}\n\
         [survival]\nlog_lambda = -2.3\ncoefficients = {{x = -0.4}}\n\
         [[marker]]\nname = 'y'\ntheta = [1, 0.3]\nsigma = 0.4\nomega = [[1, 0], [0, {slope_variance}]]\nlink = 'SPM1'\nbeta = {beta}\n"
    )
}

/// A job without its fits.
pub const DATA: &str = "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\ncovariates = 'x'\n\
    [[marker]]\nname = 'y'\nfile = 'long.csv'\ntime = 'time'\nresponse = 'y'\n";

pub fn job(seed: usize) -> String {
    let mut job = format!(
        "{DATA}[grid]\nmodel = ['SPM1L', 'SPM1Q', 'SPM2L', 'SPM2Q']\npartition = 'ESQP'\nnpieces = [1, 3]\n"
    );
    for (name, keys) in MODELS {
        job += &format!(
            "[[model]]\nname = '{name}'\n{}\nmarker = [{{name = 'y', {keys}}}]\n",
            BASELINES[seed % 5]
        );
    }
    job
}

/// For each pair in which both were fitted: the two, and whether the larger is the lower by more
/// than 0.01 beyond their integration errors.
pub fn pairs(results: &Value) -> Vec<(&'static str, &'static str, bool)> {
    let fitted = |id: &str| {
        let fit = results["fits"]
            .as_array()?
            .iter()
            .find(|fit| fit["id"] == id)?;
        Some((
            fit["statistics"]["loglik"].as_f64()?,
            fit["integration_error"].as_f64()?,
        ))
    };
    let mut pairs = Vec::new();
    for (larger, contained) in NESTING {
        for &smaller in contained {
            if let Some(((own, own_error), (other, other_error))) =
                fitted(larger).zip(fitted(smaller))
            {
                pairs.push((
                    larger,
                    smaller,
                    own < other - 0.01 - own_error - other_error,
                ));
            }
        }
    }
    pairs
}
