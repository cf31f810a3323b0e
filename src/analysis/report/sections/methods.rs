//! The methods, in the words of a study report. It mentions only what the job did.

use super::analyses::ADJUSTMENTS;
use super::calendar;
use super::view::{Contribution, View};
use super::{families, intercurrent, words};
use crate::job::Subjects;
use crate::report::labels::Labels;
use crate::report::outputs::Kind;
use crate::results::{GridFit, NamedModel, SavedFit};
use jointfit_base::collections::{distinct, place_in, those};
use jointfit_base::formula::Recipe;
use jointfit_base::wording::list;
use jointfit_core::fit::Hypothesis;
use jointfit_core::model::partition::Partition;
use jointfit_core::model::{JmfitModel, Part};
use jointfit_render::document::{Block, Section, Text};
use jointfit_render::numbers::level;
use std::collections::BTreeSet;

pub fn section(view: &View<'_>) -> Section {
    let mut paragraphs = vec![calendar::methods(view)];
    paragraphs.extend(view.has_grid().then(|| models(view)));
    paragraphs.extend(
        [
            general_models,
            families::methods,
            outcome,
            estimation,
            comparison,
            events,
            further_analyses,
        ]
        .map(|of| of(view)),
    );
    let of_topics = |leads: bool| {
        let is_leading = |topic: &dyn Contribution| view.has_primary() && !topic.is_exploratory();
        let topics = view
            .topics
            .iter()
            .filter(|topic| is_leading(**topic) == leads);
        Vec::from_iter(topics.map(|topic| topic.methods(view)))
    };
    paragraphs = [of_topics(true), paragraphs, of_topics(false)].concat();
    paragraphs.retain(|sentences| !sentences.is_empty());
    let joined = |sentences: Vec<Text>| sentences.into_iter().fold(Text::default(), Text::then);
    let mut blocks = Vec::from_iter(paragraphs.into_iter().map(joined).map(Block::paragraph));
    let any = |test| any_model(view, test);
    let references = [
        (
            view.has_primary() || !view.results.data.intercurrent.is_empty(),
            "International Council for Harmonisation (2019). ICH E9(R1): Addendum on Estimands and \
             Sensitivity Analysis in Clinical Trials to the Guideline on Statistical Principles \
             for Clinical Trials.",
        ),
        (
            true,
            "Zhang D, Chen MH, Ibrahim JG, Boye ME, Shen W (2016). JMFit: A SAS Macro for Joint \
             Models of Longitudinal and Survival Data. Journal of Statistical Software, 71(3). \
             doi:10.18637/jss.v071.i03.",
        ),
        (
            view.results
                .checks()
                .iter()
                .any(|checks| checks.imputations > 0),
            "Rizopoulos D, Verbeke G, Molenberghs G (2010). Multiple-imputation-based residuals \
             and diagnostic plots for joint models of longitudinal and survival outcomes. \
             Biometrics, 66(1).",
        ),
        (
            any(|fit| !fit.is_added && !fit.baseline.law().is_discrete()),
            "Rizopoulos D (2010). JM: An R Package for the Joint Modelling of Longitudinal and \
             Time-to-Event Data. Journal of Statistical Software, 35(9).",
        ),
        (
            any(|fit| !fit.is_added && !fit.baseline.law().is_discrete()),
            "Hickey GL, Philipson P, Jorgensen A, Kolamunnage-Dona R (2018). joineRML: a joint \
             model and software package for time-to-event and multivariate longitudinal outcomes. \
             BMC Medical Research Methodology, 18.",
        ),
        (
            any(|fit| fit.baseline.law().is_discrete()),
            "Barrett J, Diggle P, Henderson R, Taylor-Robinson D (2015). Joint modelling of \
             repeated measurements and time-to-event outcomes: flexible model specification and \
             exact likelihood inference. Journal of the Royal Statistical Society B, 77(1).",
        ),
    ];
    let references = those(references).into_iter().map(String::from);
    blocks.extend(Block::list("References", false, references.collect()));
    Kind::Methods.text(Section::new("methods", 1, "Methods", blocks))
}

fn models(view: &View<'_>) -> Vec<Text> {
    let fits = Vec::from_iter(view.results.grid());
    let any = |test: &dyn Fn(&GridFit<'_>) -> bool| fits.iter().any(test);
    let terms = |part: Part| {
        let mut effects = Vec::new();
        for chosen in view.entries.iter().filter_map(|entry| entry.chosen) {
            for term in chosen.fit.part(part).map(|p| p.name.term.to_string()) {
                if !["Intercept", "time", "time^2"].contains(&term.as_str())
                    && !term.starts_with("threshold_")
                {
                    place_in(&mut effects, view.labels.effect(&term));
                }
            }
        }
        (!effects.is_empty()).then(|| list(effects, 30))
    };
    let degrees = distinct(fits.iter().filter_map(|fit| fit.form.model.degree()));
    let shapes = match degrees[..] {
        [] => "",
        [.., 0 | 1] => "linear",
        [_] => "quadratic",
        _ => "linear or quadratic",
    };
    let fixed = terms(Part::Longitudinal).map(|terms| format!(", fixed effects for {terms},"));
    let adjusted = terms(Part::Survival).map(|terms| format!(", adjusted for {terms}"));
    let (fixed, adjusted) = (fixed.unwrap_or_default(), adjusted.unwrap_or_default());
    let cohort = &view.results.data.cohorts[0];
    let strata = cohort.strata.iter().flat_map(Recipe::sources);
    let strata = list(strata.map(|column| view.labels.column(column)), 4);
    let rules: BTreeSet<_> = fits.iter().map(|fit| fit.partition).collect();
    let pieces = distinct(fits.iter().map(|fit| fit.npieces));
    let pieces = match pieces[..] {
        [first, _, .., last] if last - first + 1 == pieces.len() => format!("{first} to {last}"),
        _ => list(&pieces, 20),
    };
    let intervals = if pieces == "1" {
        String::new()
    } else {
        let described = rules.into_iter().map(|rule| match rule {
            Partition::Esqp => "equally spaced (ESQP)",
            Partition::Lbsqp => "left bisectional (LBSQP)",
            Partition::Mbsqp => "middle bisectional (MBSQP)",
            Partition::Rbsqp => "right bisectional (RBSQP)",
        });
        format!(
            " on J = {pieces} intervals, cut at {} quantiles of the event times",
            list(described, 4)
        )
    };
    those([
        (
            view.has_primary(),
            "The ranking of the markers was exploratory, and had models of its own. ".into(),
        ),
        (
            !shapes.is_empty() && !families::are_all_plain(view),
            format!(
                "Each marker followed a mixed model, whose linear predictor had a {shapes} \
                 trajectory in time{}. The trajectory's coefficients were normal random effects \
                 with an unstructured covariance matrix Ω. ",
                fixed.trim_end_matches(',').replacen(',', " and", 1)
            )
            .into(),
        ),
        (
            !shapes.is_empty() && families::are_all_plain(view),
            format!(
                "Each marker followed a linear mixed model with a {shapes} trajectory in \
                 time{fixed} and normal errors. The trajectory's coefficients were normal random \
                 effects with an unstructured covariance matrix Ω, and the errors had the standard \
                 deviation σ. "
            )
            .into(),
        ),
        (
            true,
            format!(
                "The time to the event followed a proportional hazards model{adjusted}. Its \
                 baseline hazard λ was constant{intervals}, and β is the association with the \
                 marker. "
            )
            .into(),
        ),
        (
            !strata.is_empty(),
            format!("Each stratum of {strata} had its own baseline hazard. ").into(),
        ),
        (
            any(&|fit| fit.form.model.follows_trajectory()),
            "In SPM1 the log hazard was linear in the current value of the subject's trajectory. "
                .into(),
        ),
        (
            any(&|fit| {
                matches!(
                    fit.form.model,
                    JmfitModel::Spm2i | JmfitModel::Spm2l | JmfitModel::Spm2q
                )
            }),
            "In SPM2 the log hazard was linear in the trajectory's coefficients. ".into(),
        ),
        (
            degrees.contains(&0),
            "The suffix I denotes a linear trajectory whose intercept alone was random. ".into(),
        ),
        (
            degrees.contains(&1),
            "The suffix L denotes a linear trajectory. ".into(),
        ),
        (
            degrees.contains(&2),
            "The suffix Q denotes a quadratic trajectory. ".into(),
        ),
        (
            any(&|fit| fit.form.model == JmfitModel::Tvc),
            "In TVC the log hazard was linear in the last observed value. ".into(),
        ),
        (
            any(&|fit| fit.form.is_adjusted()),
            "With TMAXI the trajectory was held level (1), or taken linearly to 0 at the longest \
             follow-up (2), from a point a share WEIGHT of the way from the subject's last visit \
             to their survival time. "
                .into(),
        ),
    ])
}

fn general_models(view: &View<'_>) -> Vec<Text> {
    let any = |test| any_model(view, test);
    let models = if families::are_all_plain(view) {
        "linear mixed models with normal errors"
    } else {
        "mixed models"
    };
    let structure = if any(|fit| !fit.definition.covariance.is_unstructured()) {
        "the stated"
    } else {
        "an unstructured"
    };
    those([
        (
            !view.models.is_empty(),
            format!(
                "In each named model the markers followed {models}, and the random effects were \
                 jointly normal with {structure} covariance matrix Ω. "
            )
            .into(),
        ),
        (
            any(|fit| {
                fit.accounts
                    .iter()
                    .any(|account| account.subjects_used < fit.cohort.account.subjects_used)
            }),
            "A subject who lacked some of a model's markers contributed the others and the \
             outcome. "
            .into(),
        ),
        (
            any(|fit| !fit.is_added && !fit.baseline.law().is_discrete()),
            "The markers entered a model of the hazard through the stated links (Rizopoulos, 2010; \
             Hickey et al., 2018). "
            .into(),
        ),
        (
            any(|fit| fit.baseline.law().has_time_ratios()),
            "An accelerated failure time model had a Weibull law, and gave ratios of survival \
             times. "
                .into(),
        ),
        (
            any(|fit| fit.baseline.is_profiled()),
            "An unspecified baseline had a jump at each distinct event time, and those were \
             profiled out of the likelihood and of the observed information. "
                .into(),
        ),
        (
            any(|fit| fit.baseline.law().is_discrete()),
            "In a probit model, survival was known by interval, time in the survival model was the \
             interval's midpoint, and a censored subject survived the interval that held its time \
             (Barrett et al., 2015). "
                .into(),
        ),
        (
            view.results
                .models()
                .flat_map(|fit| &fit.tests)
                .any(|test| matches!(test.hypothesis, Hypothesis::LikelihoodRatio { .. })),
            "Nested models had likelihood ratio tests. "
                .into(),
        ),
        (
            any(|fit| fit.calibration.is_some()),
            format!(
                "A model's ΔAIC was compared with those of markers simulated from the marker's own \
                 mixed model, independently of survival, with Holm's adjustment across models and \
                 the random seed {}. ",
                view.results.seed
            )
            .into(),
        ),
        (
            any(|fit| fit.bootstrap_replicates > 0),
            format!(
                "The bootstrap resampled subjects, with the random seed {}.",
                view.results.seed
            )
            .into(),
        ),
    ])
}

fn outcome(view: &View<'_>) -> Vec<Text> {
    let (form, mut sentences) = (view.outcome(), words::outcome(view, view.outcome()));
    sentences.extend(those([
        (
            form.has_competing_risks(),
            "Cuts that follow the event times come from each cause's own, and ΔAIC is over all \
             causes."
                .into(),
        ),
        (
            form.has_intervals,
            "Cuts that follow the event times come from the intervals' ends.".into(),
        ),
    ]));
    let events = &view.results.data.intercurrent;
    if !events.is_empty() {
        sentences.push("Each intercurrent event had one of the strategies of ICH E9(R1).".into());
        sentences.extend(
            events
                .iter()
                .map(|event| intercurrent::sentence(view.labels, event)),
        );
    }
    sentences
        .iter()
        .map(|sentence| format!("{sentence} ").into())
        .collect()
}

fn estimation(view: &View<'_>) -> Vec<Text> {
    let results = view.results;
    those([
        (
            true,
            "Parameters were estimated by maximum likelihood. ".into(),
        ),
        (
            results.grid().any(|fit| fit.form.is_joint()),
            "In the joint models the random effects were integrated out by adaptive Gauss-Hermite \
             quadrature. "
                .into(),
        ),
        (
            results.grid().any(|fit| fit.form.two_stage),
            "Two-stage fits put the mixed model's predicted random effects into the hazard as if \
             known. "
                .into(),
        ),
        (
            true,
            format!(
                "Standard errors came from the observed information, and {} limits from the t \
                 distribution. Rows with a missing value that a model needed were left out. ",
                level(view.results.alpha)
            )
            .into(),
        ),
        (
            results
                .data
                .markers
                .iter()
                .any(|marker| marker.account.rows_after_event() > 0),
            "So were measurements after a subject's event or censoring. ".into(),
        ),
        (
            true,
            "A marker's effect was scaled to the model's standard deviation between subjects. "
                .into(),
        ),
        (
            results.fits.iter().any(|fit| !fit.tests.is_empty()),
            "Terms with several coefficients had Wald tests. ".into(),
        ),
        (
            view.entries.len() > 1
                && results.subjects == Subjects::Common
                && results.models().all(|fit| {
                    results
                        .data
                        .cohorts
                        .iter()
                        .all(|cohort| fit.subjects <= cohort.account.subjects_used)
                }),
            "All markers were analysed in the subjects who had at least one measurement of each. "
                .into(),
        ),
        (
            true,
            format!("The software was jointfit {}.", results.version).into(),
        ),
    ])
}

fn comparison(view: &View<'_>) -> Vec<Text> {
    let ranking = view.results.ranking.as_ref();
    let first = ranking.and_then(|ranking| ranking.markers.first());
    let replicates = first
        .and_then(|marker| marker.calibration.as_ref())
        .map_or(0, |null| null.null_replicates);
    let resamples = first
        .and_then(|marker| marker.bootstrap.as_ref())
        .map_or(0, |bootstrap| bootstrap.bootstrap_replicates);
    let has_choice = view.entries[0].fits.len() > 1;
    let is_ranked = ranking.is_some() && view.entries.len() > 1;
    let has_verdicts = !view.results.evidence.is_empty();
    let mut models = view.results.fits.iter().filter_map(SavedFit::named);
    let has_tests = has_verdicts || models.any(|named| !named.evidence.is_empty());
    those([
        (
            true,
            Text::marked(
                "The fit of survival given the marker was measured by its own part of AIC, \
                 AIC_{Surv|Long}, and of BIC (Zhang et al., 2016). ΔAIC is the AIC of the survival \
                 data alone, AIC_{Surv,0}, less AIC_{Surv|Long}. ",
            ),
        ),
        (
            has_choice,
            Text::marked(
                "The partition and J were chosen by AIC_{Surv|Long}, and each marker's model among \
                 those at that partition; limits and p-values do not allow for that choice. ",
            ),
        ),
        (
            has_tests,
            "Each marker's own course was a mixed model of its measurements up to the survival \
             time, with a natural spline in time and the random polynomial of least AIC. At each \
             event time, the earlier visits alone gave each subject's deviation from that course \
             in level and in slope. The prospective test was Cox's score test of these two, \
             winsorised in each risk set and given the covariates and strata, with Holm's \
             adjustment across markers. "
                .into(),
        ),
        (
            has_verdicts,
            "A model's chance was its mean ΔAIC for up to 20 markers simulated from that course, \
             independently of survival. Its net ΔAIC was its ΔAIC less any positive chance, and \
             the model with the largest was chosen. "
                .into(),
        ),
        (
            replicates > 0,
            format!(
                "Each ΔAIC was compared with those of {replicates} markers simulated independently \
                 of survival, with the model chosen again each time and Holm's adjustment across \
                 markers. "
            )
            .into(),
        ),
        (
            resamples > 0,
            format!(
                "The {} percentile interval of ΔAIC came from {resamples} bootstrap samples of \
                 the subjects. ",
                level(view.results.alpha)
            )
            .into(),
        ),
        (
            has_verdicts,
            format!(
                "The evidence for a marker was called clear if its adjusted prospective p was at \
                 most 0.05 and its net ΔAIC at least 2{}. ",
                if replicates > 0 {
                    ", unless that comparison disagreed"
                } else {
                    ""
                }
            )
            .into(),
        ),
        (
            is_ranked && has_verdicts,
            "Markers with clear evidence were ranked first, and then by net ΔAIC. ".into(),
        ),
        (
            is_ranked && !has_verdicts,
            "Markers were ranked by ΔAIC. ".into(),
        ),
        (
            has_verdicts || replicates + resamples > 0,
            format!("The random seed was {}.", view.results.seed).into(),
        ),
    ])
}

fn events(view: &View<'_>) -> Vec<Text> {
    let cohort = &view.results.data.cohorts[0];
    those([
        (
            cohort.arms.iter().any(|arm| arm.limits.is_some()),
            format!(
                "Survival was described by Kaplan-Meier estimates, with Greenwood's {} limits on \
                 the log cumulative hazard scale. ",
                view.level_of_data()
            )
            .into(),
        ),
        (
            cohort.outcome.has_intervals,
            "Survival was described by Turnbull's estimates. ".into(),
        ),
        (
            cohort.outcome.has_competing_risks(),
            "Each cause was described by Aalen and Johansen's estimate of its cumulative \
             incidence, with limits from the delta method on the same scale. "
                .into(),
        ),
        (
            cohort.outcome.entry.is_some(),
            "Subjects were at risk from their entry. ".into(),
        ),
        (
            cohort.comparison.is_some(),
            format!(
                "The groups were compared by the log-rank test and by a Cox model with no other \
                 covariate and normal limits{}.",
                if cohort.strata.is_some() {
                    ", both within the strata"
                } else {
                    ""
                }
            )
            .into(),
        ),
    ])
}

fn further_analyses(view: &View<'_>) -> Vec<Text> {
    let mut sentences = Vec::new();
    if !view.results.analyses.is_empty() {
        let names = list(
            view.results.analyses.iter().map(|analysis| &analysis.name),
            10,
        );
        sentences.push(
            format!(
                "Each further analysis ({names}) repeated all of this, the choice of models too, \
                 on its own endpoint and subjects. "
            )
            .into(),
        );
        for own in view
            .results
            .of_analyses()
            .filter(|own| !own.data.cohorts.is_empty())
        {
            for (verb, describe) in ADJUSTMENTS
                .into_iter()
                .filter(|(_, describe)| describe(Labels(own)) != describe(view.labels))
            {
                let name = own.analysis.as_deref().unwrap_or_default();
                sentences.push(
                    format!(
                        "The {name} analysis was {} {}. ",
                        verb.to_lowercase(),
                        describe(Labels(own))
                    )
                    .into(),
                );
            }
            sentences.extend(intercurrent::of_analysis(view.labels, Labels(own)).map(Text::from));
        }
        sentences.push("No p-value allows for the number of analyses. ".into());
    }
    sentences
}

/// Whether some `[[model]]` passes the test.
fn any_model(view: &View<'_>, test: fn(&NamedModel) -> bool) -> bool {
    view.results
        .fits
        .iter()
        .filter_map(SavedFit::named)
        .filter(|named| !named.is_panel)
        .any(test)
}
