//! `[forecast]`.

use crate::cuts::{IN_YEARS, enrolled};
use crate::support::*;
use serde_json::Value;

/// The hazard is 0.2, or 0.1 in the arm x = 1. The marker is unrelated, and nobody is lost.
const TRIAL: &str = "subjects = 2000\ncovariate = [{name = 'x', bernoulli = 0.5}, {name = 'start', uniform = [0, 2]}]\n\
    visits.times = [0, 1, 2]\ncensoring.end = 50\n[survival]\nlog_lambda = -1.6094\ncoefficients = {x = -0.6931}\n\
    [[marker]]\nname = 'y'\ntheta = [0, 0.2]\nsigma = 0.5\nomega = [[1, 0], [0, 0.1]]\n";

fn job(covariates: &str, forecast: &str) -> String {
    format!(
        "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\ncovariates = '{covariates}'\n\
         [[marker]]\nname = 'y'\nfile = 'long.csv'\ntime = 'time'\nresponse = 'y'\n\
         [grid]\nmodel = 'SPM1L'\npartition = 'LBSQP'\nnpieces = 1\n\
         [calendar]\nstart = 'start'\ncutoff = 3\n[forecast]\n{forecast}"
    )
}

/// With d events in the time at risk T, each of n subjects has one within t with the chance
/// p = 1 − exp(−t·d/T). The total's variance is n·p·(1 − p) + (n·(1 − p)·t·d/T)²/d.
#[test]
fn an_exponential_forecast_is_that_by_hand() {
    let scratch = Scratch::pbc();
    scratch.simulate(&TRIAL.replace("-0.6931", "0"), 1);
    let (mut events, mut at_risk) = (0.0, 0.0);
    for row in rows(&scratch.read("surv.csv")) {
        events += f64::from(cell(&row, "start") + cell(&row, "time") <= 3.0);
        at_risk += cell(&row, "time").min(3.0 - cell(&row, "start"));
    }
    let (alive, rate) = (2000.0 - events, events / at_risk);
    let chance = 1.0 - f64::exp(-2.0 * rate);
    let (mean, of_rate) = (events + alive * chance, alive * (1.0 - chance) * 2.0 * rate);
    let sd = f64::sqrt(alive * chance * (1.0 - chance) + of_rate * of_rate / events);
    scratch
        .run(&job(
            "1",
            &format!("times = [2, 5]\nevents = {}", mean.round()),
        ))
        .ok();
    let table = rows(&scratch.read("out/forecast.csv"));
    for fit in ["survival_alone", "y-SPM1L-LBSQP-1"] {
        let total = row_with(&table, &[("fit", fit), ("time", "5")]);
        assert_near(cell(total, "estimate"), mean, 0.15 * sd);
        assert_near(
            cell(total, "upper") - cell(total, "lower"),
            3.92 * sd,
            0.35 * sd,
        );
        let target = row_with(&table, &[("fit", fit), ("quantity", "time_to_target")]);
        assert_near(cell(target, "estimate"), 5.0, 0.03);
        let past = row_with(&table, &[("fit", fit), ("time", "2")]);
        assert_eq!(past["lower"], past["upper"]);
    }

    // 500 who all start at once each add the same chance.
    scratch
        .run(&job(
            "1",
            "times = 5\nenrol = { subjects = 500, rate = 1e6 }",
        ))
        .ok();
    let table = rows(&scratch.read("out/forecast.csv"));
    assert_near(
        cell(row_with(&table, &[("fit", "survival_alone")]), "estimate"),
        mean + 500.0 * chance,
        0.2 * sd,
    );
}

#[test]
fn success_is_for_the_compared_arm_and_is_on_the_first_screen() {
    let scratch = Scratch::pbc();
    scratch.simulate(&TRIAL.replace("2000", "400"), 2);
    let job = job(
        "x",
        "events = 250\ndraws = 200\n[treatment]\narm = 'x'\ntimes = [2]",
    );
    let success = || {
        let table = rows(&scratch.read("out/forecast.csv"));
        cell(
            row_with(
                &table,
                &[("fit", "survival_alone"), ("quantity", "success")],
            ),
            "estimate",
        )
    };
    scratch.report(&job).ok();
    assert!(success() > 0.9);
    // The grid's fit would miss an effect that acts through the marker.
    let table = rows(&scratch.read("out/forecast.csv"));
    let tested = table.iter().filter(|row| row["quantity"] == "success");
    assert_eq!(
        Vec::from_iter(tested.map(|row| &row["fit"])),
        ["y-treatment", "survival_alone"]
    );
    assert!(text_of(&first_screen(&scratch)).contains("The target of 250 events is expected at"));
    scratch.simulate(
        &TRIAL.replace("2000", "400").replace("-0.6931", "0.6931"),
        2,
    );
    scratch.run(&job).ok();
    assert_eq!(success(), 0.0);
}

#[test]
fn those_who_are_lost_or_have_a_competing_event_have_no_more_events() {
    let scratch = enrolled();
    let data = DATA.replace(
        "covariates =",
        "competing = { transplant = 'status == 1' }\ncovariates =",
    );
    let forecast = "cutoff = 12\n[forecast]\ntimes = 200\nevents = 300\ndraws = 100";
    let results = scratch.results(
        &[
            &data,
            BILIRUBIN,
            &ONE_FIT.replace('3', "1"),
            IN_YEARS,
            forecast,
        ]
        .concat(),
    );
    let subjects = rows(&scratch.read("surv.csv"));
    let ended = |status: &str| {
        subjects
            .iter()
            .filter(|row| {
                row["status"] == status && cell(row, "start") + cell(row, "futime") <= 12.0 * 365.25
            })
            .count()
    };
    let forecast = &results["forecast"];
    let followed = 312 - ended("0") - ended("1") - ended("2");
    assert_eq!(
        ["events", "lost", "followed"].map(|key| number(&forecast[key]) as usize),
        [ended("2"), ended("0"), followed]
    );
    for fit in forecast["fits"].as_array().unwrap() {
        assert!(number(&fit["totals"][0]["upper"]) < (ended("2") + followed) as f64);
        assert!(fit["target"]["median"].is_null());
    }
}

#[test]
fn a_forecast_that_cannot_be_made_is_refused() {
    let scratch = enrolled();
    let cox = model("semi", "baseline = 'cox'", &[""]);
    for (sections, parts) in [
        (
            "[forecast]\ntimes = 30".into(),
            &["Give start in [calendar]"][..],
        ),
        (format!("{IN_YEARS}[forecast]"), &["asks for nothing"]),
        (
            format!("{IN_YEARS}[forecast]\ntimes = 2030-01-01"),
            &["times", "has no days"],
        ),
        (
            format!("{IN_YEARS}[forecast]\ntimes = 20300101"),
            &["more than 100 times"],
        ),
        (
            format!("{IN_YEARS}[forecast]\ntimes = 30\nenrol = {{ subjects = 4, rate = 0 }}"),
            &["a rate above 0"],
        ),
        (
            format!("{cox}{IN_YEARS}[forecast]\ntimes = 30"),
            &["semi", "ends with the longest follow-up"],
        ),
        (
            format!("{cox}{IN_YEARS}[forecast]\ntimes = 30\nmodels = ['sem']"),
            &["no [[model]]", "semi"],
        ),
    ] {
        scratch.run(&(one_fit() + &sections)).says(2, parts);
    }
}

/// Each subject without an event by 3 is known up to the last yearly visit before then.
fn end_at_last_visits(scratch: &Scratch) {
    scratch.edit("surv.csv", |rows| {
        let place = |name: &str| rows[0].iter().position(|known| known == name).unwrap();
        let [time, event, start] = ["time", "event", "start"].map(place);
        for row in &mut rows[1..] {
            let limit = 3.0 - row[start].parse::<f64>().unwrap();
            if row[time].parse::<f64>().unwrap() > limit {
                (row[time], row[event]) = (limit.floor().to_string(), "0".into());
            }
        }
    });
}

#[test]
fn a_cutoff_after_the_last_contact_loses_nobody() {
    let scratch = Scratch::pbc();
    scratch.simulate(&TRIAL.replace("2000", "300"), 4);
    end_at_last_visits(&scratch);
    let job = job("x", "times = 9\ndraws = 100");
    let current = scratch.results(&job)["forecast"].take();
    assert_eq!(current["lost"], 0);
    assert_eq!(
        number(&current["fits"][0]["fan"][0][1]),
        number(&current["events"])
    );
    scratch.run(&job.replace("cutoff = 3", "cutoff = 7")).says(
        0,
        &["The cutoff is 7, but the data have no event or contact after"],
    );
    assert_eq!(scratch.json("out/results.json")["forecast"], current);
}

/// The events are known up to the cutoff in both files. The second knows the others only up to
/// their last yearly visits.
#[test]
fn data_that_end_at_last_visits_forecast_as_those_followed_to_the_cutoff() {
    let scratch = Scratch::pbc();
    scratch.simulate(&TRIAL.replace("2000", "300"), 4);
    let job = job("x", "times = 5\ndraws = 200");
    let followed = scratch.results(&job)["forecast"].take();
    end_at_last_visits(&scratch);
    let at_visits = scratch.results(&job)["forecast"].take();
    assert_eq!(followed["brought_up_to_date"], 0);
    // The data end with the visit of one subject.
    assert_eq!(
        number(&at_visits["brought_up_to_date"]),
        number(&at_visits["followed"]) - 1.0
    );
    for fit in 0..2 {
        let total = |forecast: &Value| number(&forecast["fits"][fit]["totals"][0]["mean"]);
        assert_near(total(&at_visits), total(&followed), 1.5);
    }
}

#[test]
fn the_examples_forecast_holds_the_deaths_that_followed() {
    let scratch = Scratch::pbc();
    scratch.call(&["run", "interim.toml", "--out", "out"]).ok();
    let subjects = rows(&scratch.read("surv.csv"));
    let forecast = rows(&scratch.read("out/forecast.csv"));
    for year in [10.0, 12.0] {
        let has_died = |row: &&Row| {
            row["status"] == "2" && 12.0 * cell(row, "id") + cell(row, "futime") <= year * 365.25
        };
        let deaths = subjects.iter().filter(has_died).count() as f64;
        let time = year.to_string();
        let total = row_with(
            &forecast,
            &[("fit", "bilirubin-SPM1L-ESQP-3"), ("time", &time)],
        );
        assert!((cell(total, "lower")..=cell(total, "upper")).contains(&deaths));
    }
    assert!(text_of(&scratch.read("out/report.html")).contains("The forecast starts at 8 years."));
}

fn success_of(scratch: &Scratch, fit: &str) -> Option<f64> {
    let table = rows(&scratch.read("out/forecast.csv"));
    let is_wanted = |row: &&Row| row["fit"] == fit && row["quantity"] == "success";
    table
        .iter()
        .find(is_wanted)
        .map(|row| cell(row, "estimate"))
}

/// The arms are alike, but those of the arm x = 1 who die before time 1 were never measured.
#[test]
fn subjects_without_a_measurement_count_in_the_test_and_in_survival_alone() {
    let scratch = Scratch::pbc();
    scratch.simulate(&TRIAL.replace("2000", "600").replace("-0.6931", "0"), 2);
    let job = job(
        "x",
        "events = 230\ndraws = 200\n[treatment]\narm = 'x'\ntimes = [2]",
    );
    let of_all = scratch.results(&job)["forecast"]["fits"][2].take();
    let mut subjects = rows(&scratch.read("surv.csv"));
    subjects.retain(|row| row["x"] == "1" && cell(row, "time") < 1.0);
    scratch.edit("long.csv", |rows| {
        rows.retain(|row| subjects.iter().all(|subject| subject["id"] != row[0]))
    });
    scratch.report(&job).ok();
    assert_eq!(
        scratch.json("out/results.json")["forecast"]["fits"][2],
        of_all
    );
    assert!(success_of(&scratch, "y-treatment").unwrap() < 0.2);
    let caution = format!("leaves out {} of the", subjects.len());
    let report = text_of(&scratch.read("out/report.html"));
    assert!(
        report.contains(&caution) && report.contains("The forecast comes from survival alone.")
    );
}

#[test]
fn success_needs_a_model_with_the_arm_and_a_target_within_reach() {
    let scratch = Scratch::pbc();
    scratch.simulate(&TRIAL.replace("2000", "400"), 2);
    let models = "[[model]]\nname = 'without'\nbaseline = 'weibull'\ncovariates = '1'\nmarker = [{name = 'y'}]\n\
        [[model]]\nname = 'with'\nbaseline = 'weibull'\nmarker = [{name = 'y'}]\n";
    let job = job(
        "x",
        "events = 250\ndraws = 100\n[treatment]\narm = 'x'\ntimes = [2]",
    )
    .replace(
        "[grid]\nmodel = 'SPM1L'\npartition = 'LBSQP'\nnpieces = 1\n",
        models,
    );
    scratch.run(&job).ok();
    assert_eq!(success_of(&scratch, "without"), None);
    assert!(success_of(&scratch, "survival_alone").unwrap() > 0.9);

    // Strata that are the arms themselves are no strata of the test.
    scratch
        .run(&job.replace("covariates = 'x'", "strata = 'x'"))
        .ok();
    assert!(success_of(&scratch, "with").unwrap() > 0.9);
    scratch.run(&job.replace("250", "401")).ok();
    assert_eq!(success_of(&scratch, "with"), None);
}

#[test]
fn the_target_and_the_new_subjects_are_the_main_analysiss() {
    let scratch = Scratch::pbc();
    scratch.simulate(&TRIAL.replace("2000", "300"), 2);
    let analyses = "[[analysis]]\nname = 'late'\nevent = 'event == 1 and time > 0.5'\n\
        [[analysis]]\nname = 'treated'\nwhere = 'x == 1'";
    let forecasts = |enrol: &str| {
        let keys = format!("times = 5\nevents = 150\ndraws = 100\n{enrol}\n{analyses}");
        let results = scratch.results(&job("1", &keys));
        assert_eq!(results["forecast"]["target"], 150);
        [0, 1].map(|place| results["analyses"][place]["results"]["forecast"].clone())
    };
    for forecast in forecasts("") {
        assert!(forecast["target"].is_null() && forecast["fits"][0]["totals"][0]["at"] == 5.0);
    }
    let [late, treated] = forecasts("enrol = {subjects = 20, rate = 10}");
    assert!(late["enrol"]["subjects"] == 20 && treated.is_null());
}

/// In the arm x = 1 the hazard is a twentieth of that in the other.
#[test]
fn a_living_subject_without_a_measurement_is_forecast_in_its_own_arm() {
    let scratch = Scratch::pbc();
    scratch.simulate(&TRIAL.replace("2000", "600").replace("-0.6931", "-3"), 2);
    let mut subjects = rows(&scratch.read("surv.csv"));
    subjects.retain(|row| row["x"] == "1" && cell(row, "id") % 3.0 > 0.0);
    scratch.edit("long.csv", |rows| {
        rows.retain(|row| subjects.iter().all(|subject| subject["id"] != row[0]))
    });
    let job = job(
        "x",
        "times = 6\ndraws = 200\n[treatment]\narm = 'x'\ntimes = [2]",
    );
    let forecast = scratch.results(&job)["forecast"].take();
    let total = |fit: usize| number(&forecast["fits"][fit]["totals"][0]["mean"]);
    assert!(number(&forecast["fits"][0]["unfitted"]) > 150.0);
    // With the covariates of anyone, they would have some 50 events more.
    assert_near(total(0), total(2), 15.0);
}
