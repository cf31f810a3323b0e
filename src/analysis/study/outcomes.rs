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
}

impl Outcomes {
    /// `id` names a row's subject.
    pub fn read(
        section: &Survival,
        scope: &Scope<'_>,
        id: &dyn Fn(usize) -> String,
    ) -> Result<Self> {
        let keys = &section.outcome;
        let mut time = rows::survival_times(scope, &section.time, "time")?;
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
        let mut entry = entry.transpose()?;
        let ties = Ties::new(
            [&time]
                .into_iter()
                .chain(&entry)
                .chain(&lower)
                .flatten()
                .copied(),
        );
        for times in [&mut time].into_iter().chain(&mut entry).chain(&mut lower) {
            ties.unite(times);
        }
        let own = Self {
            time,
            events,
            entry,
            lower,
            ties,
        };
        for row in 0..own.time.len() {
            if let Some((expression, fault)) = own.fault(row, section) {
                let place = scope.place(row, &expression.columns());
                return Err(input!("{place}: subject {} {fault}", quoted(&id(row))));
            }
        }
        Ok(own)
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
            .chain(&self.events)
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
