//! Calls of macros, of macro functions and of JMFit.

use super::symbols::Table;
use super::syntax::{Definition, Node, Parameter};
use super::{Flow, Processor, functions};
use crate::sas::text::{
    Mask, Unknown, is_name, leading_name, mask, shown, split_arguments, unmask,
};
use jointfit_base::error::{Result, Within};
use jointfit_base::limits;
use jointfit_base::wording::{quoted, suggestion};
use std::collections::BTreeSet;
use std::rc::Rc;

/// SAS's own functions and supplied macros that jointfit lacks. They change nothing else.
const LACKED: [&str; 24] = [
    "sysget",
    "sysprod",
    "symexist",
    "symglobl",
    "symlocal",
    "sysmacexist",
    "sysmacexec",
    "sysmexecdepth",
    "sysmexecname",
    "sysrc",
    "datatyp",
    "verify",
    "compstor",
    "tslit",
    "kcmpres",
    "kindex",
    "kleft",
    "klength",
    "kscan",
    "ksubstr",
    "kupcase",
    "qkscan",
    "qksubstr",
    "qkupcase",
];

/// What a macro's name may stand for.
#[derive(Clone, Default)]
pub struct Defined {
    /// There are several only in doubt.
    definitions: Vec<Rc<Definition>>,
    doubt: Option<Unknown>,
}

pub struct Running {
    pub name: String,
    pub is_in_doubt: bool,
    /// Those that it has passed.
    pub labels: BTreeSet<String>,
}

impl Processor<'_> {
    pub(super) fn define(&mut self, definition: &Rc<Definition>) {
        let doubt = self.doubt();
        let defined = self.macros.entry(definition.name.clone()).or_default();
        let is_other = |known: &Rc<Definition>| !Rc::ptr_eq(known, definition);
        defined
            .definitions
            .retain(|known| doubt.is_some() && is_other(known));
        defined.definitions.push(definition.clone());
        defined.doubt = doubt;
    }

    pub(super) fn call(&mut self, written: &str, arguments: Option<&[Node]>) -> Result<()> {
        let name = unmask(&self.resolve(written)?).trim().to_ascii_lowercase();
        let inside = arguments.map(|code| self.value(code)).transpose()?;
        if name == "jmfit" {
            return self.call_jmfit(inside.as_deref());
        }
        if let Some(inside) = &inside
            && let Some(value) = self.function(&name, inside)?
        {
            return self.emit(&value);
        }
        let Some(Defined { definitions, doubt }) = self.macros.get(&name).cloned() else {
            return self.call_undefined(&name, inside.as_deref());
        };
        let invoke_each = |own: &mut Self| {
            let mut each = definitions.iter();
            each.try_for_each(|definition| own.invoke(definition, inside.as_deref()))
        };
        match doubt {
            Some(cause) => self.in_doubt(cause, invoke_each).map(drop),
            None => invoke_each(self),
        }
    }

    fn call_undefined(&mut self, name: &str, inside: Option<&str>) -> Result<()> {
        let shown = shown(name);
        let clause = if LACKED.contains(&name) && inside.is_some() {
            format!("jointfit does not run %{shown} ({})", self.place)
        } else {
            self.warn(&format!(
                "the macro %{shown} is not defined, so it was not run. Whatever it would set or \
                 fit is missing."
            ));
            format!("the macro %{shown} ({}) is not defined", self.place)
        };
        let unknown = self.causes.add(clause);
        self.emit_unknown(unknown)
    }

    /// The value of a function, if the name is that of one.
    fn function(&mut self, name: &str, inside: &str) -> Result<Option<String>> {
        if !functions::is_function(name) && !matches!(name, "superq" | "unquote") {
            return Ok(None);
        }
        if name.ends_with("sysfunc") {
            let effects = self.session.note_function(&unmask(inside), &self.place);
            self.take_effects(effects)?;
        }
        // A name that has no value is text like any other to SAS, but it may be set where jointfit
        // does not look.
        if let Some(unknown) = self.unknown_in(inside) {
            return Ok(Some(unknown.0.into()));
        }
        let result = match name {
            "unquote" => Ok(unmask(inside)),
            "superq" => {
                let value = self
                    .symbols
                    .get(&unmask(inside).trim().to_ascii_lowercase());
                let masked = value.map(|value| mask(value, Mask::Triggers));
                masked.ok_or("that macro variable has no value".to_owned())
            }
            _ => functions::apply(name, inside),
        };
        match result {
            Ok(value) => self.rescan(value).map(Some),
            Err(fault) => {
                let call = quoted(&format!("%{name}({})", shown(inside)));
                let clause = format!("{call} ({}) cannot be evaluated: {fault}", self.place);
                Ok(Some(self.causes.add(clause).0.into()))
            }
        }
    }

    fn invoke(&mut self, definition: &Definition, inside: Option<&str>) -> Result<()> {
        let (name, doubt) = (definition.name.clone(), self.doubt());
        let mut parameters = self.bind(definition, inside)?;
        // Recursion in doubt may have any depth. One more call, with nothing known, stands for all.
        let is_same = |running: &&Running| running.is_in_doubt && running.name == name;
        match (self.running.iter().filter(is_same).count(), doubt) {
            (1, Some(cause)) => parameters
                .values_mut()
                .for_each(|value| *value = cause.0.into()),
            (2.., Some(cause)) => return self.emit_unknown(cause),
            _ => {}
        }
        // A macro that serves as a function gives its text without the blanks around it.
        let is_function = !self.values.is_empty() || self.session.is_in_string();
        self.values.extend(is_function.then(String::new));
        self.symbols.enter(parameters);
        self.running.push(Running {
            name,
            is_in_doubt: doubt.is_some(),
            labels: BTreeSet::new(),
        });
        if let Flow::Goto(label) = self.run_in(&definition.file, &definition.body)? {
            return Err(self.error(format!(
                "%{} has no label %{label}: that its %goto can reach. Add it.",
                definition.name
            )));
        }
        let scope = self.symbols.depth();
        let own_jump = self.jumps.iter().find(|jump| jump.scope == scope);
        if let (Some(jump), Some(value)) = (own_jump, self.values.last_mut()) {
            value.push(jump.cause.0);
        }
        self.jumps.retain(|jump| jump.scope < scope);
        self.running.pop();
        self.symbols.leave();
        if let Some(value) = self.values.pop_if(|_| is_function) {
            self.emit(value.trim())?;
        }
        match inside.filter(|_| definition.parameters.is_none() && !definition.has_buffer) {
            Some(text) => self.emit(&format!("({text})")),
            None => Ok(()),
        }
    }

    /// The local variables that a call starts with.
    fn bind(&mut self, definition: &Definition, inside: Option<&str>) -> Result<Table> {
        let parameters = definition.parameters.as_deref().unwrap_or_default();
        let mut values = Table::new();
        if definition.has_buffer {
            let buffer = inside.map(|inside| format!("({inside})"));
            values.insert("syspbuff".into(), buffer.unwrap_or_default());
        }
        let is_positional = |parameter: &&Parameter| parameter.default.is_none();
        let mut positions = parameters.iter().filter(is_positional);
        let arguments = inside.filter(|_| definition.parameters.is_some());
        // An argument that is not known may name any parameter.
        let mut unknown = None;
        for argument in arguments.map(split_arguments).unwrap_or_default() {
            self.spend_steps(1 + parameters.len())?;
            let named = argument
                .split_once('=')
                .filter(|(name, _)| is_name(name.trim()));
            let (parameter, value) = match named {
                Some((name, value)) => {
                    let is_it = |own: &&Parameter| own.name.eq_ignore_ascii_case(name.trim());
                    (parameters.iter().find(is_it), value.trim())
                }
                None => (positions.next(), argument),
            };
            if let Some(parameter) = parameter {
                if values
                    .insert(parameter.name.clone(), value.to_owned())
                    .is_some()
                {
                    let name = &parameter.name;
                    return Err(self.error(format!("{name} is given twice. Keep one.")));
                }
            } else if let Some(cause) = self.unknown_in(argument).filter(|_| named.is_none()) {
                unknown = Some(cause);
            } else if !(argument.is_empty() || definition.has_buffer) {
                let names = parameters.iter().map(|parameter| parameter.name.as_str());
                return Err(self.error(format!(
                    "%{} has no parameter for {}.{} Correct the call.",
                    definition.name,
                    quoted(&shown(argument)),
                    suggestion(leading_name(argument), names)
                )));
            }
        }
        for Parameter { name, default } in parameters {
            let value = unknown.map(|cause| cause.0.into()).or(default.clone());
            let value = value.unwrap_or_default();
            self.spend_bytes(name.len() + value.len())?;
            values.entry(name.clone()).or_insert(value);
        }
        Ok(values)
    }

    fn call_jmfit(&mut self, inside: Option<&str>) -> Result<()> {
        let Some(inside) = inside else {
            return Err(self.error(
                "%JMFit needs its arguments in brackets, as in %JMFit(LONG=a, SURV=b, ...).",
            ));
        };
        if let Some(doubt) = self.doubt() {
            return Err(self.error(format!(
                "it is not known whether SAS would make this call, since its condition has an \
                 unknown value: {}. Set that with %let, or remove the condition.",
                self.causes.of(doubt)
            )));
        }
        let arguments = split_arguments(inside);
        for argument in &arguments {
            if let Some(unknown) = self.unknown_in(argument) {
                return Err(self.error(format!(
                    "{} has an unknown value: {}. Set it with %let before the call.",
                    quoted(&shown(argument)),
                    self.causes.of(unknown)
                )));
            }
        }
        if self.session.calls.len() == limits::CALLS {
            return Err(self.past_limit(limits::CALLS, "calls of JMFit"));
        }
        let effects = self.session.end_step();
        self.take_effects(effects)?;
        let arguments = Vec::from_iter(arguments.into_iter().map(unmask));
        let called = self.session.call(&arguments, &self.place, &self.causes);
        called.within(&self.place)
    }
}
