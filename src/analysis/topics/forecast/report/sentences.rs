//! What the report says in words of a forecast.

use crate::report::sections::models::leader;
use crate::report::sections::view::View;
use crate::report::sections::words;
use crate::topics::forecast::saved::{FitForecast, ForecastResults, SURVIVAL_ALONE, Target, Total};
use jointfit_base::collections::those;
use jointfit_base::summary::round_to;
use jointfit_base::wording::{brief, count};
use jointfit_render::document::Text;
use jointfit_render::numbers::{fixed, level};

/// With a larger share of its events beyond the longest follow-up, a forecast gets a caution.
const LARGELY_BEYOND: f64 = 0.25;

/// A fit that leaves out a larger share of the events so far is in doubt.
const MANY_UNFITTED: f64 = 0.05;

/// To start a line.
pub fn name(view: &View<'_>, fit: &FitForecast) -> String {
    match &*fit.fit {
        SURVIVAL_ALONE => "Survival alone".into(),
        id => view.name(id),
    }
}

/// A date, or a number to four digits.
pub fn place(forecast: &ForecastResults, place: f64) -> String {
    forecast
        .clock
        .text(place, |number| brief(round_to(number, 4)))
}

/// A place that lies after the end of the draws is unknown.
pub fn place_or_later(forecast: &ForecastResults, at: Option<f64>) -> String {
    at.map_or_else(
        || format!("after {} or never", place(forecast, forecast.end)),
        |at| place(forecast, at),
    )
}

/// No chance from a finite number of draws is 0 or 1.
pub fn chance(share: f64) -> String {
    match share {
        ..0.01 => "<1%".into(),
        0.99.. => ">99%".into(),
        _ => percent(share),
    }
}

pub fn percent(share: f64) -> String {
    format!("{}%", fixed(100.0 * share, 0))
}

pub fn interval(view: &View<'_>) -> String {
    format!("{} prediction interval", level(view.results.alpha))
}

/// The forecast of the fit that the report's answer speaks of, or else the first. A fit of the grid
/// yields to its added model, in which the arm acts through the marker.
pub fn preferred<'a>(view: &View<'_>, forecast: &'a ForecastResults) -> Option<&'a FitForecast> {
    let added = view.added().next().filter(|_| !view.has_primary());
    let mut wanted = added.into_iter().chain(leader(view));
    wanted
        .find_map(|wanted| forecast.made().find(|fit| fit.fit == wanted.id))
        .or(forecast.made().next())
}

/// Why a fit's forecast is no headline, as a clause that follows "because".
fn doubt(view: &View<'_>, forecast: &ForecastResults, fit: &FitForecast) -> Option<String> {
    if fit.unfitted_events as f64 > MANY_UNFITTED * forecast.events as f64 {
        return Some(format!(
            "it leaves out {} of the {} events so far",
            fit.unfitted_events, forecast.events
        ));
    }
    let treatment = view.results.topics.treatment.as_ref()?;
    let effects = treatment
        .fits
        .iter()
        .find(|effects| effects.fit == fit.fit)?;
    effects.misfit.clone()
}

/// The preferred forecast, or that of survival alone where the preferred one is in doubt.
fn leading<'a>(view: &View<'_>, forecast: &'a ForecastResults) -> Option<&'a FitForecast> {
    let preferred = preferred(view, forecast)?;
    let alone = forecast.made().find(|fit| fit.fit == SURVIVAL_ALONE);
    Some(
        doubt(view, forecast, preferred)
            .and(alone)
            .unwrap_or(preferred),
    )
}

/// For a sentence: "2026-06-30", or "24 months" on a calendar of numbers.
fn moment(view: &View<'_>, forecast: &ForecastResults, at: f64) -> String {
    let in_units = |number| words::moment(view, round_to(number, 4));
    forecast.clock.text(at, in_units)
}

/// "on 2026-06-30", or "at 24 months".
fn when(view: &View<'_>, forecast: &ForecastResults, at: f64) -> String {
    let preposition = forecast.clock.days.map_or("at", |_| "on");
    format!("{preposition} {}", moment(view, forecast, at))
}

fn of_target(view: &View<'_>, forecast: &ForecastResults, events: usize, target: Target) -> String {
    let Some(median) = target.median else {
        return format!(
            "The chance of reaching {events} events by {} is {}.",
            moment(view, forecast, forecast.end),
            chance(target.reached)
        );
    };
    if events <= forecast.events {
        return format!(
            "The target of {events} events was reached {}.",
            when(view, forecast, median)
        );
    }
    format!(
        "The target of {events} events is expected {} ({} {} to {}).",
        when(view, forecast, median),
        interval(view),
        place_or_later(forecast, target.lower),
        place_or_later(forecast, target.upper)
    )
}

fn of_total(view: &View<'_>, forecast: &ForecastResults, total: &Total) -> String {
    format!(
        "By {} the trial is expected to have {} events ({} {} to {}).",
        moment(view, forecast, total.at),
        fixed(total.mean, 0),
        interval(view),
        total.lower,
        total.upper
    )
}

/// The target if there is one, and else the last time.
pub fn answer(view: &View<'_>, forecast: &ForecastResults) -> Option<String> {
    let fit = leading(view, forecast)?;
    let (mut text, success) = match forecast.target.zip(fit.target) {
        Some((events, target)) => {
            let success = target.success.filter(|_| events > forecast.events);
            (of_target(view, forecast, events, target), success)
        }
        None => {
            let total = fit.totals.last().filter(|total| total.at > forecast.from)?;
            (of_total(view, forecast, total), total.success)
        }
    };
    if let Some((success, [_, compared])) = success.zip(forecast.arms.as_ref()) {
        let arm = view
            .results
            .topics
            .treatment
            .as_ref()
            .map(|treatment| treatment.arm.as_str());
        text += &format!(
            " The chance that the log-rank test is then significant in favour of {} is {}.",
            view.labels.arm(arm, compared),
            chance(success)
        );
    }
    Some(format!(
        "{text} The forecast comes from {}.",
        source(view, fit)
    ))
}

/// Within a sentence.
fn source(view: &View<'_>, fit: &FitForecast) -> String {
    let saved = view.fit(&fit.fit);
    saved.map_or("survival alone".into(), |fit| view.owner(fit).label)
}

pub fn situation(view: &View<'_>, forecast: &ForecastResults) -> String {
    let ForecastResults {
        subjects,
        events,
        followed,
        lost,
        ..
    } = *forecast;
    let competing = subjects - events - followed - lost;
    let beyond = leading(view, forecast).map(FitForecast::beyond);
    let mut sentences = vec![format!(
        "The forecast starts {}. Of {}, {events} have had the event, {followed} are still \
         followed, and {lost} are no longer followed.",
        when(view, forecast, forecast.from),
        count(subjects, "subject")
    )];
    sentences.extend(
        (competing > 0).then(|| format!("The other {competing} have had a competing event.")),
    );
    sentences.push(match forecast.enrol {
        Some(enrol) => format!(
            "A further {} will start, at a rate of {} in {}.",
            count(enrol.subjects, "subject"),
            brief(enrol.rate),
            words::time(view, 1.0)
        ),
        None => "No further subject is taken to join the trial.".into(),
    });
    sentences.extend(beyond.filter(|_| followed > 0 || forecast.enrol.is_some()).map(|beyond| {
        format!(
            "The longest follow-up so far is {}. Up to {} of the further events come later than \
             that in their subjects' own time, where the model is extrapolated.",
            words::time(view, round_to(forecast.longest, 3)),
            percent(beyond)
        )
    }));
    sentences.join(" ")
}

pub fn caution(view: &View<'_>, forecast: &ForecastResults) -> Option<String> {
    let failed = forecast
        .fits
        .iter()
        .find_map(|fit| Some((fit, fit.reason.as_ref()?)));
    let mut sentences =
        Vec::from_iter(failed.map(|(fit, reason)| {
            format!("{} has no forecast. {}", name(view, fit), reason.statement)
        }));
    let beyond = leading(view, forecast).map(FitForecast::beyond);
    sentences.extend(beyond.filter(|&beyond| beyond > LARGELY_BEYOND).map(|beyond| {
        format!(
            "Up to {} of the forecast events lie beyond the longest follow-up. The intervals do \
             not allow for a hazard that changes there in another way than the model says.",
            percent(beyond)
        )
    }));
    if let Some(fit) = preferred(view, forecast)
        && let Some(cause) = doubt(view, forecast, fit)
    {
        let source = source(view, fit);
        sentences.push(format!(
            "The forecast from {source} is in doubt, because {cause}."
        ));
    }
    (!sentences.is_empty()).then(|| sentences.join(" "))
}

pub fn methods(view: &View<'_>, forecast: &ForecastResults) -> Vec<Text> {
    let lost = match forecast.lost_after {
        0.0 => "A subject who was censored before the cutoff".into(),
        grace => format!(
            "A subject who was last seen more than {} before the cutoff",
            words::time(view, round_to(grace, 3))
        ),
    };
    let unfitted = forecast
        .fits
        .iter()
        .map(|fit| fit.unfitted)
        .max()
        .unwrap_or(0);
    let sentences = those([
        (
            true,
            format!(
                "The events were forecast from {} draws with the seed {}. Each took the parameters \
                 from their normal law, and then for each subject still followed the random \
                 effects given the measurements and survival so far, an event time, and a time of \
                 loss to follow-up. {lost} counted as lost, and had no further event. Any other \
                 was taken to be free of the event at the cutoff. Loss followed its estimate so \
                 far, independently of the event. Survival alone was fitted to the subjects with \
                 and without measurements. ",
                forecast.draws, view.results.seed
            ),
        ),
        (
            forecast.brought_up_to_date > 0,
            format!(
                "For the forecast each model was fitted again, with the follow-up of the {} last \
                 seen before the cutoff carried on to it. ",
                count(forecast.brought_up_to_date, "subject")
            ),
        ),
        (
            forecast.enrol.is_some(),
            "New subjects started at random times, with the covariates of those enrolled. ".into(),
        ),
        (
            unfitted > 0,
            format!(
                "Up to {} whom a fit leaves out were given the covariates of others, and no \
                 measurements. ",
                count(unfitted, "subject")
            ),
        ),
        (
            forecast.arms.is_some(),
            format!(
                "Success was a log-rank test of all subjects, whether fitted or not, within any \
                 strata, that favoured the compared arm at the two-sided level {}.",
                brief(view.results.alpha)
            ),
        ),
    ]);
    sentences.into_iter().map(Text::from).collect()
}
