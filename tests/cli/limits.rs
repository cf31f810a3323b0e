//! The table of what cannot be combined.

use crate::support::*;
use jointfit_core::model::limits::{Feature, RULES, Rule};

/// The keys of a job of one marker, section by section.
#[derive(Default)]
struct Keys {
    survival: String,
    marker: String,
    grid: Option<String>,
    baseline: Option<&'static str>,
    model: String,
    link: String,
    covariates: &'static str,
}

impl Keys {
    fn add(&mut self, feature: Feature) {
        match feature {
            Feature::CompetingRisks => self.survival += "competing.transplant = 'status == 1'\n",
            Feature::DelayedEntry | Feature::TruncatedEntry => self.survival += "entry = '0.05'\n",
            Feature::Intervals => self.survival += "time_lower = 'futime / 450'\n",
            Feature::CoxBaseline => self.baseline = Some("'cox'"),
            Feature::AcceleratedTime | Feature::NoHazardRatios => {
                self.baseline = Some("'weibull-aft'")
            }
            Feature::Probit => self.baseline = Some("'probit'\nknots = [2, 5, 9, 15]"),
            Feature::ContinuousTime => self.baseline = Some("'weibull'"),
            Feature::Laplace => self.model += "integration = 'laplace'\n",
            Feature::Tmaxi => self.grid = Some("model = 'SPM1L'\ntmaxi = 1".into()),
            Feature::LastValue => self.grid = Some("model = 'TVC'".into()),
            Feature::TwoStage => self.grid = Some("model = 'SPM1L'\ntwo_stage = true".into()),
            Feature::TimeInCovariates => self.covariates = " + trt:time",
            Feature::TimeInLinks => self.link += "link = 'value + value:time'\n",
            Feature::ObservedLink => self.link += "link = 'observed'\n",
            Feature::Process => {
                self.add(Feature::Probit);
                self.link += "process = 'ar1'\n";
            }
            Feature::IntegratedMarker => self.marker += "family = 't'\n",
            Feature::Prediction | Feature::Posterior | Feature::Imputation => {}
        }
    }

    fn job(&self) -> String {
        let covariates = format!("covariates = 'trt + age{}'\n", self.covariates);
        let data = DATA.replace("covariates = 'trt + age'\n", &(covariates + &self.survival));
        let fits = match &self.grid {
            Some(grid) => format!("[grid]\npartition = 'ESQP'\nnpieces = 2\n{grid}\n"),
            None => {
                let baseline = self.baseline.unwrap_or("'weibull'");
                let keys = format!("baseline = {baseline}\n{}", self.model);
                model("m", &keys, &[&self.link])
            }
        };
        [&data, BILIRUBIN, &self.marker, &fits].concat()
    }
}

fn is_of_a_use(rule: &Rule) -> bool {
    [Feature::Prediction, Feature::Posterior, Feature::Imputation].contains(&rule.one)
}

#[test]
fn every_rule_refuses_a_job_or_leaves_out_a_use() {
    let scratch = Scratch::pbc();
    for rule in RULES {
        let mut keys = Keys::default();
        keys.add(rule.one);
        keys.add(rule.other);
        if !is_of_a_use(rule) {
            let refused = scratch.run(&keys.job());
            refused.says(2, &[rule.because, rule.advice]);
            continue;
        }
        let topics = "[diagnostics]\naccuracy = [{ landmark = 2, horizon = 5 }]\nvisits = [0, 5]\nimputations = 2\n";
        scratch.run(&(keys.job() + topics)).ok();
        let saved = scratch.read("out/results.json");
        assert!(saved.contains(rule.because), "{rule:?}");
    }
}

fn page() -> String {
    let mut page = String::from(
        "# What cannot be combined\n\n\
         Most baselines, outcomes, markers and links go together. This page lists the pairs that \
         do not. The limits on the size of the input are in [the page on data](data.md#limits).\n\n\
         ## Jobs that are refused\n\n\
         A job with one of these pairs stops before any fit, with the cause and the fix.\n\n",
    );
    let table = |of_uses: bool| {
        let rules = RULES
            .iter()
            .filter(move |rule| is_of_a_use(rule) == of_uses);
        let row = |rule: &Rule| {
            let Rule {
                one,
                other,
                because,
                advice,
            } = rule;
            format!("| {one} | {other} | {because} | {advice} |\n")
        };
        let rows = String::from_iter(rules.map(row));
        format!("| this | with | cause | fix |\n|---|---|---|---|\n{rows}")
    };
    page += &table(false);
    page += "\n## Uses that are left out\n\n\
             These models are fitted, but cannot serve every use. A run leaves that part out for \
             the fit and gives the cause, while `predict` and `simulate` refuse the fit.\n\n";
    page + &table(true)
}

#[test]
fn the_page_of_limits_is_current() {
    let path = project("docs/limits.md");
    if std::env::var_os("JOINTFIT_RENEW").is_some() {
        std::fs::write(&path, page()).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == page(),
        "renew it with: JOINTFIT_RENEW=1 cargo test --release the_page_of_limits"
    );
}

/// Three random effects of one marker and two of another give five dimensions.
fn in_five_dimensions(scratch: &Scratch, survival: &str, keys: &str) -> serde_json::Value {
    let markers = [
        "fixed = 'time + time^2'\nrandom = 'time + time^2'",
        "random = 'time'",
    ];
    let data = DATA.replace("covariates", &format!("{survival}\ncovariates"));
    let job = [&data, BILIRUBIN, ALBUMIN, &model("m", keys, &markers)].concat();
    fits(&scratch.results(&job))[0].clone()
}

/// With the shape fixed at 1 the two laws are one, and proportional hazards have their own rule.
#[test]
fn accelerated_time_in_five_dimensions_agrees_with_proportional_hazards() {
    let scratch = Scratch::pbc();
    let fit =
        |law: &str| in_five_dimensions(&scratch, "", &format!("baseline = '{law}'\nshape = 1"));
    let (accelerated, proportional) = (fit("weibull-aft"), fit("weibull"));
    assert_near(
        statistic(&accelerated, "loglik"),
        statistic(&proportional, "loglik"),
        0.03,
    );
}

/// The chance of an interval of the width w tends to w times the density.
#[test]
fn narrow_intervals_in_five_dimensions_agree_with_exact_times() {
    let scratch = Scratch::pbc();
    let fit = |lower: &str| in_five_dimensions(&scratch, lower, "baseline = 'weibull'");
    let (exact, narrow) = (fit(""), fit("time_lower = 'futime / 365.25 - 0.00001'"));
    let deaths = 140.0;
    let expected = statistic(&exact, "loglik") + deaths * 0.00001_f64.ln();
    assert_near(statistic(&narrow, "loglik"), expected, 0.03);
}
