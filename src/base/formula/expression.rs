//! A parsed expression.

use super::tokens::is_plain_name;
use crate::wording::shortest;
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
    /// `ifelse(test, a, b)`.
    IfElse,
    /// The first of its arguments that is not missing.
    Coalesce,
    /// `I(a * b)`: arithmetic inside a formula.
    Identity,
    Factor,
    Spline,
    /// `interaction(a, b)`: a factor with a level for each combination.
    Interaction,
}

impl Function {
    /// Each with its name and its least and greatest number of arguments.
    pub const ALL: [(Self, &str, usize, usize); 15] = [
        (Self::Log, "log", 1, 1),
        (Self::Log10, "log10", 1, 1),
        (Self::Log2, "log2", 1, 1),
        (Self::Exp, "exp", 1, 1),
        (Self::Sqrt, "sqrt", 1, 1),
        (Self::Abs, "abs", 1, 1),
        (Self::Min, "min", 2, usize::MAX),
        (Self::Max, "max", 2, usize::MAX),
        (Self::Missing, "missing", 1, 1),
        (Self::IfElse, "ifelse", 3, 3),
        (Self::Coalesce, "coalesce", 2, usize::MAX),
        (Self::Identity, "I", 1, 1),
        (Self::Factor, "factor", 1, 1),
        (Self::Spline, "ns", 2, 2),
        (Self::Interaction, "interaction", 2, usize::MAX),
    ];
}

impl Expression {
    pub fn column(name: &str) -> Self {
        Self::Column(name.to_owned())
    }

    /// A column as a factor, even if it holds numbers.
    pub fn factor(name: &str) -> Self {
        Self::column(name).as_factor()
    }

    pub fn as_factor(&self) -> Self {
        Self::Call(Function::Factor, vec![self.clone()])
    }

    /// Whether it is true or false.
    pub fn is_condition(&self) -> bool {
        match self {
            Self::Binary(operator, ..) => operator.binding() <= COMPARISON,
            Self::Not(_) | Self::In(..) | Self::Call(Function::Missing, _) => true,
            _ => false,
        }
    }

    /// x for `factor(x)`, else itself.
    pub fn without_factor(&self) -> &Self {
        if let Self::Call(Function::Factor, arguments) = self {
            &arguments[0]
        } else {
            self
        }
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

    /// The conditions that `and` joins, or else itself.
    pub fn conjuncts(&self) -> Vec<&Self> {
        match self {
            Self::Binary(Operator::And, left, right) => {
                [left.conjuncts(), right.conjuncts()].concat()
            }
            _ => vec![self],
        }
    }

    /// The columns that it names, left to right.
    pub fn columns(&self) -> Vec<&str> {
        match self {
            Self::Column(name) => vec![name],
            _ => self.parts().into_iter().flat_map(Self::columns).collect(),
        }
    }

    /// With each largest part for which `replace` gives an expression replaced by it.
    pub fn replacing(&self, replace: &dyn Fn(&Self) -> Option<Self>) -> Self {
        let boxed = |part: &Self| Box::new(part.replacing(replace));
        let each = |parts: &[Self]| parts.iter().map(|part| part.replacing(replace)).collect();
        replace(self).unwrap_or_else(|| match self {
            Self::Number(_) | Self::Text(_) | Self::Column(_) => self.clone(),
            Self::Negate(inner) => Self::Negate(boxed(inner)),
            Self::Not(inner) => Self::Not(boxed(inner)),
            Self::Binary(operator, left, right) => {
                Self::Binary(*operator, boxed(left), boxed(right))
            }
            Self::In(value, choices) => Self::In(boxed(value), each(choices)),
            Self::Call(function, arguments) => Self::Call(*function, each(arguments)),
        })
    }

    /// What a column must be for this expression to equal `result`, if sums and products alone lead
    /// to it. `day / 7` solved for `day` is `result * 7`.
    pub fn solved_for(&self, column: &str, result: Self) -> Option<Self> {
        let binary = |operator: Operator, a: &Self, b: &Self| {
            Self::Binary(operator, a.clone().into(), b.clone().into())
        };
        let (operator, left, right) = match self {
            Self::Column(name) => return (name == column).then_some(result),
            Self::Call(Function::Identity, arguments) => {
                return arguments[0].solved_for(column, result);
            }
            Self::Binary(operator, left, right) => (operator, left, right),
            _ => return None,
        };
        let (inner, result) = match (
            operator,
            left.columns().contains(&column),
            right.columns().contains(&column),
        ) {
            (Operator::Add, true, false) => (left, binary(Operator::Subtract, &result, right)),
            (Operator::Add, false, true) => (right, binary(Operator::Subtract, &result, left)),
            (Operator::Subtract, true, false) => (left, binary(Operator::Add, &result, right)),
            (Operator::Multiply, true, false) => (left, binary(Operator::Divide, &result, right)),
            (Operator::Multiply, false, true) => (right, binary(Operator::Divide, &result, left)),
            (Operator::Divide, true, false) => (left, binary(Operator::Multiply, &result, right)),
            _ => return None,
        };
        inner.solved_for(column, result)
    }

    /// Whether a rounding error in one of its parts could change it by a whole step.
    pub fn has_comparison(&self) -> bool {
        let compares =
            matches!(self, Self::Binary(operator, ..) if operator.binding() == COMPARISON);
        compares
            || matches!(self, Self::In(..))
            || self.parts().into_iter().any(Self::has_comparison)
    }

    /// If it is a logarithm, or the difference of two, the natural log of their base.
    pub fn log_base(&self) -> Option<f64> {
        match self {
            Self::Call(Function::Log, _) => Some(1.0),
            Self::Call(Function::Log10, _) => Some(std::f64::consts::LN_10),
            Self::Call(Function::Log2, _) => Some(std::f64::consts::LN_2),
            Self::Binary(Operator::Subtract, first, second) => first
                .log_base()
                .filter(|&base| second.log_base() == Some(base)),
            _ => None,
        }
    }

    /// If it is the logarithm of a multiple of the marker, how much it rises when the marker
    /// doubles. log(x + 1) has no such number.
    pub fn rise_per_doubling(&self) -> Option<f64> {
        let Self::Call(_, arguments) = self else {
            return None;
        };
        let rise = std::f64::consts::LN_2 / self.log_base()?;
        arguments[0].is_proportional().then_some(rise)
    }

    /// Whether it doubles with its column, apart from a limit that stands in for some values.
    fn is_proportional(&self) -> bool {
        let is_constant = |part: &Self| part.columns().is_empty();
        let all = |parts: &[Self]| {
            parts
                .iter()
                .all(|part| is_constant(part) || part.is_proportional())
        };
        match self {
            Self::Column(_) => true,
            Self::Binary(Operator::Divide, left, _) => left.is_proportional(),
            Self::Binary(Operator::Multiply, left, right) => {
                left.is_proportional() || (is_constant(left) && right.is_proportional())
            }
            Self::Call(Function::IfElse, parts) => all(&parts[1..]),
            Self::Call(
                Function::Identity | Function::Max | Function::Min | Function::Coalesce,
                parts,
            ) => all(parts),
            _ => false,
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
        let joined = |items: &[Self]| {
            items
                .iter()
                .map(Self::to_string)
                .collect::<Vec<_>>()
                .join(", ")
        };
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
                let gap = if is_power || *operator == Operator::Interact {
                    ""
                } else {
                    " "
                };
                left.write(f, binding + u8::from(is_power || binding == COMPARISON))?;
                write!(f, "{gap}{}{gap}", Operator::ALL[*operator as usize].1)?;
                right.write(f, binding + u8::from(!is_power))
            }
            Self::In(value, choices) => value
                .write(f, binding + 1)
                .and_then(|()| write!(f, " in ({})", joined(choices))),
            Self::Call(function, arguments) => {
                write!(
                    f,
                    "{}({})",
                    Function::ALL[*function as usize].1,
                    joined(arguments)
                )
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
