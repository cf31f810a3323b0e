//! A parsed expression.

use super::tokens::is_plain_name;
use crate::data::shortest;
use std::fmt;

#[derive(Clone, Debug, PartialEq)]
pub enum Expression {
    Number(f64),
    Text(String),
    Column(String),
    Negate(Box<Self>),
    Not(Box<Self>),
    Binary(Operator, Box<Self>, Box<Self>),
    In(Box<Self>, Vec<Self>),
    Call(Function, Vec<Self>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Add,
    Subtract,
    Multiply,
    Divide,
    /// `a:b`, in formulas only.
    Interact,
    Power,
}

/// How tightly `not`, comparisons and a leading minus bind, on the scale of [`Operator::ALL`].
pub const NOT: u8 = 3;
pub const COMPARISON: u8 = 4;
pub const NEGATION: u8 = 8;

impl Operator {
    /// Each with its spelling and how tightly it binds.
    pub const ALL: [(Self, &str, u8); 14] = [
        (Self::Or, "or", 1),
        (Self::And, "and", 2),
        (Self::Equal, "==", COMPARISON),
        (Self::Unequal, "!=", COMPARISON),
        (Self::Less, "<", COMPARISON),
        (Self::AtMost, "<=", COMPARISON),
        (Self::Greater, ">", COMPARISON),
        (Self::AtLeast, ">=", COMPARISON),
        (Self::Add, "+", 5),
        (Self::Subtract, "-", 5),
        (Self::Multiply, "*", 6),
        (Self::Divide, "/", 6),
        (Self::Interact, ":", 7),
        (Self::Power, "^", 9),
    ];

    pub fn binding(self) -> u8 {
        Self::ALL[self as usize].2
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Log,
    Log10,
    Log2,
    Exp,
    Sqrt,
    Abs,
    Min,
    Max,
    Missing,
    /// `I(a * b)`: arithmetic inside a formula.
    Identity,
    Factor,
    Spline,
}

impl Function {
    /// Each with its name and its least and greatest number of arguments.
    pub const ALL: [(Self, &str, usize, usize); 12] = [
        (Self::Log, "log", 1, 1),
        (Self::Log10, "log10", 1, 1),
        (Self::Log2, "log2", 1, 1),
        (Self::Exp, "exp", 1, 1),
        (Self::Sqrt, "sqrt", 1, 1),
        (Self::Abs, "abs", 1, 1),
        (Self::Min, "min", 2, usize::MAX),
        (Self::Max, "max", 2, usize::MAX),
        (Self::Missing, "missing", 1, 1),
        (Self::Identity, "I", 1, 1),
        (Self::Factor, "factor", 1, 1),
        (Self::Spline, "ns", 2, 2),
    ];
}

impl Expression {
    pub fn column(name: &str) -> Self {
        Self::Column(name.to_owned())
    }

    /// x for `factor(x)`, else itself.
    pub fn without_factor(&self) -> &Self {
        if let Self::Call(Function::Factor, arguments) = self { &arguments[0] } else { self }
    }

    /// The expressions that this one is made of.
    pub fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Number(_) | Self::Text(_) | Self::Column(_) => Vec::new(),
            Self::Negate(inner) | Self::Not(inner) => vec![inner],
            Self::Binary(_, left, right) => vec![left, right],
            Self::In(value, choices) => std::iter::once(&**value).chain(choices).collect(),
            Self::Call(_, arguments) => arguments.iter().collect(),
        }
    }

    /// The columns that it names, left to right.
    pub fn columns(&self) -> Vec<&str> {
        match self {
            Self::Column(name) => vec![name],
            _ => self.parts().into_iter().flat_map(Self::columns).collect(),
        }
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, context: u8) -> fmt::Result {
        let binding = match self {
            Self::Binary(operator, ..) => operator.binding(),
            Self::In(..) => COMPARISON,
            Self::Not(_) => NOT,
            Self::Negate(_) => NEGATION,
            _ => u8::MAX,
        };
        let joined = |items: &[Self]| items.iter().map(Self::to_string).collect::<Vec<_>>().join(", ");
        match self {
            _ if binding < context => write!(f, "({self})"),
            Self::Number(value) => f.write_str(&shortest(*value)),
            Self::Text(text) => write!(f, "'{}'", text.replace('\'', "''")),
            Self::Column(name) if is_plain_name(name) => f.write_str(name),
            Self::Column(name) => write!(f, "`{}`", name.replace('`', "``")),
            Self::Negate(inner) => f.write_str("-").and_then(|()| inner.write(f, binding)),
            Self::Not(inner) => f.write_str("not ").and_then(|()| inner.write(f, binding)),
            Self::Binary(operator, left, right) => {
                let is_power = *operator == Operator::Power;
                let gap = if is_power || *operator == Operator::Interact { "" } else { " " };
                left.write(f, binding + u8::from(is_power || binding == COMPARISON))?;
                write!(f, "{gap}{}{gap}", Operator::ALL[*operator as usize].1)?;
                right.write(f, binding + u8::from(!is_power))
            }
            Self::In(value, choices) => {
                value.write(f, binding + 1).and_then(|()| write!(f, " in ({})", joined(choices)))
            }
            Self::Call(function, arguments) => {
                write!(f, "{}({})", Function::ALL[*function as usize].1, joined(arguments))
            }
        }
    }
}

impl serde::Serialize for Expression {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for Expression {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

impl fmt::Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, 0)
    }
}
