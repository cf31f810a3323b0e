//! Competing risks, delayed entry and intervals.

use crate::common::{results, run, write};
use crate::models::{compare, converged, simulate};
use crate::timing::*;
use std::path::Path;

fn with_keys(prefix: &str, keys: &str, rest: &str) -> String {
    pbc_job(prefix, &format!("{BILIRUBIN}{rest}")).replacen(
        "[survival]\n",
        &format!("[survival]\n{keys}\n"),
        1,
    )
}

const TRANSPLANT: &str = "competing = {transplant = 'status == 1'}";

/// Death and transplant in the PBC trial. Each peer has its defaults, and is timed with its start-up fits.
pub fn peers(folder: &Path) {
    let job = |keys: &str, link: &str| {
        let model = format!(
            "[[model]]\nname = 'm'\n{keys}\nmarker = [{{name = 'bilirubin', link = '{link}'}}]\n"
        );
        with_keys("", TRANSPLANT, &model)
    };
    let setup = format!("{PBC_IN_R}; l$y <- log(l$bili); s$cause <- c(0, 2, 1)[s$status + 1]");
    let work = "jmcs(l, s, y ~ year + trt + age, random = ~ year | id, surv.formula = Surv(years, cause) ~ trt + age)";
    row(
        "Two causes, Cox baseline, `effects`",
        compare(
            folder,
            &job("baseline = 'cox'", "effects"),
            ("FastJM", &setup, work),
        ),
    );
    let by_cause =
        format!("{setup}; s$state <- factor(c('alive', 'transplant', 'dead')[s$status + 1])");
    let mixed = "lme(y ~ year + trt + age, random = ~ year | id, data = l)";
    let setup = format!("{by_cause}; r <- crLong(s, 'state', 'alive', nameStrata = 'CR')");
    let work = format!(
        "jointModel({mixed}, coxph(Surv(years, status2) ~ (trt + age) * CR + strata(CR), data = r, x = TRUE), timeVar = 'year', \
         method = 'spline-PH-aGH', CompRisk = TRUE, interFact = list(value = ~ CR, data = r), control = list(knots = 5))"
    );
    row(
        "Two causes, spline with a knot at 5",
        compare(
            folder,
            &job("baseline = 'spline'\nknots = [5]", "value"),
            ("JM", &setup, &work),
        ),
    );
    let setup = format!("{by_cause}; r <- crisk_setup(s, 'state', 'alive', nameStrata = 'CR')");
    let work = format!(
        "jm(coxph(Surv(years, status2) ~ (trt + age):strata(CR), data = r), {mixed}, time_var = 'year', functional_forms = ~ value(y):CR)"
    );
    row(
        "The same",
        compare(
            folder,
            &job("baseline = 'spline'\nknots = [5]", "value"),
            ("JMbayes2", &setup, &work),
        ),
    );
}

/// What each outcome costs beside the plain one, in a trial large enough to hide the program's start.
pub fn costs(folder: &Path) {
    repeat_pbc(folder, "tenfold-", 10);
    let outcomes = [
        ("", ""),
        ("Two causes", TRANSPLANT),
        ("Truncated entry", "entry = 'futime / 1500'"),
        ("Intervals", "time_lower = 'futime / 450'"),
    ];
    let cox = "[[model]]\nname = 'm'\nbaseline = 'cox'\nmarker = [{name = 'bilirubin'}]\n";
    let jobs = [
        &outcomes.map(|(_, keys)| with_keys("tenfold-", keys, ONE_FIT))[..],
        &["", TRANSPLANT].map(|keys| with_keys("tenfold-", keys, cox)),
    ]
    .concat();
    for (number, job) in jobs.iter().enumerate() {
        write(folder, &format!("outcome{number}.toml"), job);
    }
    let times: [f64; 6] = in_turns(9, |turn| {
        seconds(&mut run(folder, &format!("outcome{turn}"), 2))
    });
    let cost = |name: &str, job: usize, plain: usize| {
        converged(folder, &format!("outcome{job}"));
        row(
            &format!("{name}, 3,120 subjects"),
            format!(
                "{:.2} s, {:.1} times the plain fit",
                times[job],
                times[job] / times[plain]
            ),
        );
    };
    for (job, (name, _)) in outcomes.iter().enumerate().skip(1) {
        cost(&format!("{name}, SPM1L"), job, 0);
    }
    cost("Two causes, Cox baseline", 5, 4);
}

pub fn large(folder: &Path) {
    const MARKERS: usize = 6;
    let each = |text: &dyn Fn(usize) -> String| String::from_iter((0..MARKERS).map(text));
    let model = |baseline: &str| {
        format!(
            "name = 'm'\n{baseline}\ncovariates = 'x'\nmarker = [{}]\n",
            each(&|k| format!("{{name = 'y{k}'}},"))
        )
    };
    let mut truth = each(&|k| {
        format!(
            "'y{k}.longitudinal.Intercept' = 0\n'y{k}.longitudinal.time' = 0.2\n'y{k}.sigma' = 0.5\n'y{k}.event.value' = 0.2\n'y{k}.other.value' = -0.1\n"
        )
    });
    for (i, j) in (0..2 * MARKERS).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let sd = |effect: usize| [1.0, 0.3][effect % 2];
        truth += &format!(
            "omega_{i}_{j} = {}\n",
            sd(i) * sd(j) * if i == j { 1.0 } else { 0.2 }
        );
    }
    for cause in ["event", "other"] {
        truth += &format!(
            "'{cause}.survival.x' = 0.3\n'{cause}.Intercept' = -3.2\n'{cause}.log_shape' = 0.2\n"
        );
    }
    let trial = format!(
        "subjects = 80000\ncompeting = ['other']\ncovariate = [{{name = 'x', bernoulli = 0.5}}]\nvisits.times = [0, 0.5, 1, 2, 3, 4, 5]\n\
         censoring = {{uniform = [3, 6], end = 6}}\n[model]\n{}[truth]\n{truth}",
        model("baseline = 'weibull'")
    );
    let folder = simulate(folder, "six-markers", &trial);
    let job = format!(
        "survival = {{file = 'surv.csv', id = 'id', time = 'time', event = 'event == 1', competing = {{other = 'event == 2'}}}}\n\
         longitudinal = {{file = 'long.csv', time = 'time'}}\nmarker = [{}]\n[[model]]\n{}",
        each(&|k| format!("{{name = 'y{k}', response = 'y{k}'}},")),
        model("baseline = 'spline'\nnpieces = 4")
    );
    write(&folder, "job.toml", &job);
    let (time, memory) = with_memory(&mut run(&folder, "job", 2));
    converged(&folder, "job");
    let measurements = &results(&folder, "job")["fits"][0]["measurements"];
    row(
        &format!("Six markers, two causes, splines, 80,000 subjects, {measurements} measurements"),
        format!("{time:.0} s; {memory}"),
    );
}
