//! The macro processor, after the SAS Macro Language Reference.
//!
//! It runs the macro language and hands the SAS text that this generates to a [`Session`]. No data
//! step or procedure is run, so some values cannot be known. Such a value goes along in the text
//! (see [`text`]), and is an error only where it reaches a call of JMFit. Code under a condition
//! that is not known runs *in doubt*: all of its branches run, and whatever they set is unknown.

mod arithmetic;
mod calls;
mod control;
mod functions;
mod parser;
mod references;
mod scanner;
mod statements;
mod symbols;
mod syntax;
#[cfg(test)]
mod tests;

use super::includes::Includes;
use super::session::{Effect, Session};
use super::text::{self, Causes, Unknown};
use crate::sas::location::Location;
use jointfit_base::error::{Error, Result, input};
use jointfit_base::limits;
use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::path::PathBuf;
use std::rc::Rc;
use symbols::Symbols;
use syntax::{Code, Kind, Node};

/// What comes after a statement.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Flow {
    Next,
    Goto(String),
    Return,
}

/// A `%goto` or `%return` that may have been made. All code is in doubt up to where it leads.
struct Jump {
    /// The scope of its macro.
    scope: usize,
    label: Option<String>,
    cause: Unknown,
}

pub struct Processor<'a> {
    session: &'a mut Session,
    includes: Includes,
    included: HashMap<PathBuf, Rc<Code>>,
    symbols: Symbols,
    macros: HashMap<String, calls::Defined>,
    /// The macros that are running, the outermost first.
    running: Vec<calls::Running>,
    /// The variables whose values are being scanned again.
    resolving: Vec<String>,
    read_only: BTreeSet<String>,
    causes: Causes,
    /// The unknown conditions that the current code stands under.
    conditions: Vec<Unknown>,
    jumps: Vec<Jump>,
    /// The values that are being put together. With none, text goes to the session.
    values: Vec<String>,
    place: Location,
    depth: usize,
    steps: usize,
    bytes: usize,
}

/// Runs a program. `name` is what messages call it.
pub fn run(source: &str, name: &str, includes: Includes, session: &mut Session) -> Result<()> {
    let file = Rc::from(name);
    let code = parser::parse_program(&text::from_source(source), &file)?;
    let mut processor = Processor {
        session,
        includes,
        included: HashMap::new(),
        symbols: Symbols::default(),
        macros: HashMap::new(),
        running: Vec::new(),
        resolving: Vec::new(),
        read_only: BTreeSet::new(),
        causes: Causes::default(),
        conditions: Vec::new(),
        jumps: Vec::new(),
        values: Vec::new(),
        place: Location { file, line: 1 },
        depth: 0,
        steps: 0,
        bytes: 0,
    };
    processor.run(&code)?;
    processor.emit(";")
}

impl Processor<'_> {
    fn error(&self, fault: impl fmt::Display) -> Error {
        input!("{}: {fault}", self.place)
    }

    fn past_limit(&self, limit: usize, of: &str) -> Error {
        self.error(format!(
            "the program passes the limit of {limit} {of}. Look for a loop, a macro or an %include \
             that never ends."
        ))
    }

    fn spend_steps(&mut self, steps: usize) -> Result<()> {
        self.steps += steps;
        if self.steps > limits::MACRO_STEPS {
            return Err(self.past_limit(limits::MACRO_STEPS, "steps"));
        }
        Ok(())
    }

    fn spend_bytes(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        if self.bytes > limits::MACRO_BYTES {
            return Err(self.past_limit(limits::MACRO_BYTES, "bytes of generated text"));
        }
        Ok(())
    }

    /// A warning that stands in the outputs.
    fn warn(&mut self, text: &str) {
        self.session.warn(format!("{}: {text}", self.place));
    }

    /// Why the current code may not run in SAS.
    fn doubt(&self) -> Option<Unknown> {
        let jump = self.jumps.first().map(|jump| jump.cause);
        self.conditions.first().copied().or(jump)
    }

    /// Why a text cannot be known, if it cannot.
    fn unknown_in(&mut self, value: &str) -> Option<Unknown> {
        Unknown::first_in(value).or_else(|| {
            let name = text::unresolved(value)?;
            let clause = format!(
                "the macro variable &{name} has no value, or is set by a statement that is not run"
            );
            Some(self.causes.add(clause))
        })
    }

    /// Runs code one level deeper. A `%goto` ends here if the code has its label.
    fn run(&mut self, code: &[Node]) -> Result<Flow> {
        if self.depth == limits::MACRO_DEPTH {
            return Err(self.past_limit(limits::MACRO_DEPTH, "levels of nesting"));
        }
        self.depth += 1;
        let (mut next, mut flow) = (0, Flow::Next);
        while let Some(node) = code.get(next).filter(|_| !self.session.has_ended) {
            next += 1;
            flow = self.step(node)?;
            if let Flow::Goto(label) = &flow {
                self.spend_steps(code.len())?;
                let is_it = |node: &Node| matches!(&node.kind, Kind::Label(own) if own == label);
                if let Some(place) = code.iter().position(is_it) {
                    (next, flow) = (place, Flow::Next);
                }
            }
            if flow != Flow::Next {
                break;
            }
        }
        self.depth -= 1;
        Ok(flow)
    }

    /// Runs code that stands in another file.
    fn run_in(&mut self, file: &Rc<str>, code: &[Node]) -> Result<Flow> {
        let here = self.place.clone();
        self.place.file = file.clone();
        let flow = self.run(code)?;
        self.place = here;
        Ok(flow)
    }

    fn step(&mut self, node: &Node) -> Result<Flow> {
        self.place.line = node.line;
        self.spend_steps(1)?;
        match &node.kind {
            Kind::Text(text) => self.emit(text)?,
            Kind::Reference(reference) => {
                let value = self.resolve(reference)?;
                self.emit(&value)?;
            }
            Kind::Call { name, arguments } => self.call(name, arguments.as_deref())?,
            Kind::Quoted(mask, code) => {
                let value = self.value(code)?;
                self.emit(&text::mask(&value, *mask))?;
            }
            Kind::Statement(keyword, code) => return self.statement(keyword, code),
            Kind::If {
                condition,
                then,
                otherwise,
            } => return self.conditional(condition, then, otherwise),
            Kind::Do(repetition, body) => return self.repeat(repetition, body),
            Kind::Macro(definition) => self.define(definition),
            Kind::Label(label) => self.pass_label(label),
            Kind::OpenComment => self.warn(
                "this %* comment has a quote that it does not close. It was ended at its \
                 semicolon, but SAS reads on to the next such quote.",
            ),
        }
        Ok(Flow::Next)
    }

    /// The text that code generates, with a blank for each line break.
    fn value(&mut self, code: &[Node]) -> Result<String> {
        let line = self.place.line;
        self.values.push(String::new());
        self.run(code)?;
        self.place.line = line;
        let value = self.values.pop().unwrap_or_default();
        Ok(value.replace(['\n', '\t', text::masked('\n')], " "))
    }

    fn emit(&mut self, generated: &str) -> Result<()> {
        self.spend_bytes(generated.len())?;
        if let Some(value) = self.values.last_mut() {
            value.push_str(generated);
            return Ok(());
        }
        let doubt = self.doubt();
        let effects = self
            .session
            .read(&text::unmask(generated), &self.place, doubt);
        self.take_effects(effects)
    }

    fn emit_unknown(&mut self, unknown: Unknown) -> Result<()> {
        self.emit(&unknown.0.to_string())
    }

    /// Forgets the variables that a skipped step may set.
    fn take_effects(&mut self, effects: Vec<Effect>) -> Result<()> {
        for Effect { place, names } in effects {
            self.spend_steps(1 + self.symbols.count())?;
            let clause = format!("it is set by a statement that is not run ({place})");
            let cause = self.causes.add(clause);
            self.symbols.forget_each(|name| names.has(name), cause);
            if let Some(name) = names.exact() {
                self.symbols.forget(name, cause);
            }
        }
        Ok(())
    }
}
