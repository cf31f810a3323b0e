//! `%if`, `%do`, `%goto` and `%return`.

use super::syntax::{Count, Node, Repetition};
use super::{Flow, Jump, Processor, arithmetic};
use crate::sas::text::{Unknown, shown, unmask};
use jointfit_base::error::Result;
use jointfit_base::wording::quoted;

/// A whole number, or why it is not known.
type Whole = std::result::Result<i64, Unknown>;

impl Processor<'_> {
    fn whole(&mut self, expression: &[Node]) -> Result<Whole> {
        let expression = self.value(expression)?;
        Ok(self.whole_of(&expression))
    }

    fn whole_of(&mut self, expression: &str) -> Whole {
        if let Some(unknown) = self.unknown_in(expression) {
            return Err(unknown);
        }
        arithmetic::whole(expression).map_err(|fault| {
            let (expression, place) = (quoted(shown(expression).trim()), &self.place);
            self.causes.add(format!(
                "{expression} ({place}) cannot be evaluated: {fault}"
            ))
        })
    }

    /// Runs code that SAS may or may not run.
    pub(super) fn in_doubt(
        &mut self,
        cause: Unknown,
        run: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<Flow> {
        self.conditions.push(cause);
        run(self)?;
        self.conditions.pop();
        if let Some(value) = self.values.last_mut() {
            value.push(cause.0);
        }
        Ok(Flow::Next)
    }

    pub(super) fn conditional(
        &mut self,
        condition: &[Node],
        then: &[Node],
        otherwise: &[Node],
    ) -> Result<Flow> {
        match self.whole(condition)? {
            Ok(0) => self.run(otherwise),
            Ok(_) => self.run(then),
            Err(cause) => self.in_doubt(cause, |own| {
                own.run(then)?;
                own.run(otherwise).map(drop)
            }),
        }
    }

    pub(super) fn repeat(&mut self, repetition: &Repetition, body: &[Node]) -> Result<Flow> {
        match repetition {
            Repetition::Once => self.run(body),
            Repetition::Count(count) => self.count(count, body),
            Repetition::While(condition) => self.repeat_while(condition, true, body),
            Repetition::Until(condition) => match self.run(body)? {
                Flow::Next => self.repeat_while(condition, false, body),
                flow => Ok(flow),
            },
        }
    }

    /// For as long as the condition has that truth.
    fn repeat_while(&mut self, condition: &[Node], truth: bool, body: &[Node]) -> Result<Flow> {
        let line = self.place.line;
        while !self.session.has_ended {
            self.place.line = line;
            self.spend_steps(1)?;
            match (self.whole(condition)?, self.doubt()) {
                (Ok(number), _) if (number != 0) != truth => break,
                (Err(cause), _) | (_, Some(cause)) => return self.repeat_in_doubt(cause, body),
                _ => {}
            }
            match self.run(body)? {
                Flow::Next => {}
                flow => return Ok(flow),
            }
        }
        Ok(Flow::Next)
    }

    /// The bounds and the step are evaluated once. The body may change the index.
    fn count(&mut self, count: &Count, body: &[Node]) -> Result<Flow> {
        let line = self.place.line;
        let written = self.value(&count.index)?;
        let index = self.variable_name(&written)?.unwrap_or_default();
        let mut current = self.whole(&count.first)?;
        let last = self.whole(&count.last)?;
        let step = match &count.step {
            Some(step) => self.whole(step)?,
            None => Ok(1),
        };
        if step == Ok(0) {
            return Err(self.error("%by is 0, so the loop never ends. Correct it."));
        }
        while !self.session.has_ended {
            self.spend_steps(1)?;
            let doubt = self.doubt().or(self.unknown_in(&written));
            let (value, last, step) = match (current, last, step, doubt) {
                (Ok(value), Ok(last), Ok(step), None) => (value, last, step),
                (Err(cause), ..)
                | (_, Err(cause), ..)
                | (.., Err(cause), _)
                | (.., Some(cause)) => {
                    self.symbols.forget(&index, cause);
                    return self.repeat_in_doubt(cause, body);
                }
            };
            self.assign(&index, value.to_string())?;
            if (step > 0 && value > last) || (step < 0 && value < last) {
                break;
            }
            match self.run(body)? {
                Flow::Next => self.place.line = line,
                flow => return Ok(flow),
            }
            let value = self.symbols.get(&index).unwrap_or_default().to_owned();
            current = self
                .whole_of(&value)
                .map(|value| value.saturating_add(step));
        }
        Ok(Flow::Next)
    }

    /// For an unknown number of passes: until one more pass leaves nothing more unknown.
    fn repeat_in_doubt(&mut self, cause: Unknown, body: &[Node]) -> Result<Flow> {
        self.in_doubt(cause, |own| {
            loop {
                let before = own.symbols.unknowns();
                own.run(body)?;
                own.spend_steps(1 + own.symbols.count())?;
                if own.symbols.unknowns() <= before {
                    return Ok(());
                }
            }
        })
    }

    /// `%goto`, or `%return` without a label. Outside a macro they do nothing.
    pub(super) fn jump(&mut self, label: Option<&str>) -> Result<Flow> {
        let label = label.map(|label| unmask(label).trim().to_ascii_lowercase());
        let unknown_label = label.as_ref().and_then(|label| self.unknown_in(label));
        let Some(running) = self.running.last() else {
            return Ok(Flow::Next);
        };
        let Some(cause) = unknown_label.or(self.doubt()) else {
            return Ok(label.map_or(Flow::Return, Flow::Goto));
        };
        let is_passed = |label: &String| running.labels.contains(label);
        if unknown_label.is_some() || label.as_ref().is_some_and(is_passed) {
            self.warn(
                "it is not known whether this %goto leads back to earlier code. That code was run \
                 once.",
            );
            self.forget_from("", cause)?;
        }
        let scope = self.symbols.depth();
        let is_it = |jump: &Jump| jump.scope == scope && jump.label == label;
        self.spend_steps(self.jumps.len())?;
        if !self.jumps.iter().any(is_it) {
            self.jumps.push(Jump {
                scope,
                label,
                cause,
            });
        }
        Ok(Flow::Next)
    }

    pub(super) fn pass_label(&mut self, label: &str) {
        let scope = self.symbols.depth();
        let leads_here = |jump: &Jump| jump.scope == scope && jump.label.as_deref() == Some(label);
        self.jumps.retain(|jump| !leads_here(jump));
        if let Some(running) = self.running.last_mut() {
            running.labels.insert(label.to_owned());
        }
    }
}
