//! A program of the macro language, parsed.

use crate::sas::text::Mask;
use std::rc::Rc;

pub type Code = Vec<Node>;

pub struct Node {
    pub line: usize,
    pub kind: Kind,
}

pub enum Kind {
    Text(String),
    /// Ampersands, names and dots that follow each other, such as `&&set&i..csv`.
    Reference(String),
    /// Of a macro or a function. The name may hold references.
    Call {
        name: String,
        arguments: Option<Code>,
    },
    /// `%str`, `%bquote` and their like.
    Quoted(Mask, Code),
    /// Such as `%let` or `%put`, with what stands up to its semicolon.
    Statement(&'static str, Code),
    If {
        condition: Code,
        then: Code,
        otherwise: Code,
    },
    Do(Repetition, Code),
    Macro(Rc<Definition>),
    /// `%name:`, in lower case.
    Label(String),
    /// A macro comment with a quote that it does not close.
    OpenComment,
}

pub enum Repetition {
    Once,
    While(Code),
    Until(Code),
    Count(Count),
}

/// `%do index = first %to last %by step`.
pub struct Count {
    pub index: Code,
    pub first: Code,
    pub last: Code,
    pub step: Option<Code>,
}

pub struct Definition {
    /// In lower case, as are the parameters' names.
    pub name: String,
    pub file: Rc<str>,
    /// Without a list in brackets a macro takes no arguments.
    pub parameters: Option<Vec<Parameter>>,
    /// Whether it gets all its arguments in `&syspbuff`.
    pub has_buffer: bool,
    pub body: Code,
}

pub struct Parameter {
    pub name: String,
    /// A keyword parameter has one. It is resolved where it is used.
    pub default: Option<String>,
}
