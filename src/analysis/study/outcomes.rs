//! Each row's outcome, from the survival table's keys.

use super::rows;
use super::ties::Ties;
use crate::job::Survival;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::formula::{Expression, Scope};
use jointfit_base::wording::{quoted, shortest};
use jointfit_core::model::{Outcome, OutcomeForm};

/// By row. A missing value is NaN.
pub struct Outcomes {
    pub time: Vec<f64>,
    /// For each cause, 1 or 0.
    pub events: Vec<Vec<f64>>,
    entry: Option<Vec<f64>>,
    /// The time itself for a censored subject.
    lower: Option<Vec<f64>>,
    /// Of all these times, which the visits' must meet.
    pub ties: Ties,
    /// The longest time in the file, whatever ends a follow-up sooner.
    pub longest: f64,
}

impl Outcomes {
    /// `id` names a row's subject.
    pub fn read(
        section: &Survival,
        scope: &Scope<'_>,
        id: &dyn Fn(usize) -> String,
    ) -> Result<Self> {
        let keys = &section.outcome;
        let time = rows::survival_times(scope, &section.time, "time")?;
        let mut events = vec![read_event(scope, &section.event)?];
        for (name, event) in &keys.competing {
            events.push(scope.truths(event).within(format!("competing: {name}"))?);
        }
        let entry = keys
            .entry
            .as_ref()
            .map(|entry| rows::survival_times(scope, entry, "entry"));
        let mut lower = None;
        if let Some(expression) = &keys.lower {
            let with_event = Vec::from_iter((0..time.len()).filter(|&row| events[0][row] == 1.0));
            let read = rows::survival_times(&scope.select(&with_event), expression, "time_lower")?;
            let all = lower.insert(time.clone());
            for (row, value) in with_event.into_iter().zip(read) {
                all[row] = value;
            }
        }
        let mut own = Self {
            longest: time.iter().copied().fold(0.0, f64::max),
            time,
            events,
            entry: entry.transpose()?,
            lower,
            ties: Ties::default(),
        };
        own.find_ties();
        for row in 0..own.time.len() {
            if let Some((expression, fault)) = own.fault(row, section) {
                let place = scope.place(row, &expression.columns());
                return Err(input!("{place}: subject {} {fault}", quoted(&id(row))));
            }
        }
        Ok(own)
    }

    /// Makes one time of those that differ only by rounding.
    pub(super) fn find_ties(&mut self) {
        let all = [&self.time]
            .into_iter()
            .chain(&self.entry)
            .chain(&self.lower);
        self.ties = Ties::new(all.flatten().copied());
        for times in [&mut self.time]
            .into_iter()
            .chain(&mut self.entry)
            .chain(&mut self.lower)
        {
            self.ties.unite(times);
        }
    }

    /// Whether a row's outcome is known, and lies after a time. A censored time lies just after
    /// itself.
    pub(super) fn is_followed_through(&self, row: usize, time: f64) -> bool {
        let is_known = self.events.iter().all(|events| !events[row].is_nan());
        let outcome = self.at(row);
        is_known && (time < outcome.exit || (time == outcome.exit && !outcome.is_event))
    }

    /// Ends a row's follow-up at an earlier time, with an event of a cause or else censored.
    ///
    /// Within the interval of the row's own event, nobody knows which came first. A censored time
    /// then goes back to the interval's start, and an event keeps that start.
    pub(super) fn end_early(&mut self, row: usize, time: f64, cause: Option<usize>) {
        let event_free_until = self.at(row).event_free_until().min(time);
        self.time[row] = if cause.is_some() {
            time
        } else {
            event_free_until
        };
        if let Some(lower) = self.lower.as_mut().filter(|lower| !lower[row].is_nan()) {
            lower[row] = event_free_until;
        }
        for (other, events) in self.events.iter_mut().enumerate() {
            events[row] = f64::from(cause == Some(other));
        }
    }

    /// Censors a row at the cutoff, whatever the file says of its later time and event.
    pub(super) fn cut(&mut self, row: usize, limit: f64) {
        self.time[row] = limit;
        self.events.iter_mut().for_each(|events| events[row] = 0.0);
    }

    /// What makes a row impossible, with the expression to look at.
    fn fault<'s>(&self, row: usize, section: &'s Survival) -> Option<(&'s Expression, String)> {
        let (keys, exit) = (&section.outcome, self.time[row]);
        let mut causes = (0..self.events.len()).filter(|&cause| self.events[cause][row] == 1.0);
        if let (Some(first), Some(second)) = (causes.next(), causes.next()) {
            let names = keys.causes();
            let fault = format!(
                "has two causes, {} and {}. Write event and competing so that only the first to \
                 occur holds.",
                names[first], names[second]
            );
            return Some((&keys.competing[second - 1].1, fault));
        }
        let entry = self.entry.as_ref().map_or(0.0, |entry| entry[row]);
        // Those who enter at time 0 may leave then, as they may without the key.
        if entry >= exit && entry > 0.0 {
            let fault = format!(
                "enters at {}, which is not before the exit at {}. Give both on one scale of time, \
                 or leave the row out with where.",
                shortest(entry),
                shortest(exit)
            );
            return Some((keys.entry.as_ref()?, fault));
        }
        let lower = self.lower.as_ref()?[row];
        let faults = [
            (lower > exit, "after its time", exit),
            (lower < entry, "before its entry", entry),
        ];
        let (_, side, bound) = faults.into_iter().find(|(applies, ..)| *applies)?;
        let fault = format!(
            "has the lower bound {}, which is {side}, {}. Correct it, and check that both are in \
             one unit.",
            shortest(lower),
            shortest(bound)
        );
        Some((keys.lower.as_ref()?, fault))
    }

    /// Each expression of the outcome with its values, in the order in which they are required.
    pub fn required<'s>(&'s self, section: &'s Survival) -> Vec<(&'s Expression, &'s [f64])> {
        let expressions = [&section.time, &section.event]
            .into_iter()
            .chain(section.outcome.expressions());
        let values = [&self.time]
            .into_iter()
            .chain(&self.events[..=section.outcome.competing.len()])
            .chain(&self.entry)
            .chain(&self.lower);
        expressions.zip(values.map(Vec::as_slice)).collect()
    }

    pub fn at(&self, row: usize) -> Outcome {
        let (exit, cause) = (
            self.time[row],
            self.events.iter().position(|events| events[row] == 1.0),
        );
        Outcome {
            entry: self.entry.as_ref().map_or(0.0, |entry| entry[row]),
            exit,
            is_event: cause.is_some(),
            cause: cause.unwrap_or(0),
            lower: self
                .lower
                .as_ref()
                .map(|lower| lower[row])
                .filter(|&lower| lower < exit),
        }
    }

    /// Of these rows. An entry of 0 and an interval of no width are plain.
    pub fn form(&self, section: &Survival, rows: &[usize]) -> OutcomeForm {
        let outcomes = || rows.iter().map(|&row| self.at(row));
        OutcomeForm {
            causes: section.outcome.causes(),
            entry: outcomes()
                .any(|own| own.entry > 0.0)
                .then_some(section.outcome.entry_model),
            has_intervals: outcomes().any(|own| own.lower.is_some()),
        }
    }
}

/// A column that numbers the causes gets a pointer to `competing`.
fn read_event(scope: &Scope<'_>, event: &Expression) -> Result<Vec<f64>> {
    scope
        .truths(event)
        .within("event")
        .map_err(|error| match scope.numbers(event) {
            Ok(codes) if codes.contains(&2.0) => input!(
                "{error} If 1 and 2 are causes that compete, write event = \"{event} == 1\" and \
                 competing = {{ other = \"{event} == 2\" }}."
            ),
            _ => error,
        })
}
