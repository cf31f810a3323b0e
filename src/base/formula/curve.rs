//! An expression as a function of time, for use between visits.

use super::expression::{Expression, Function, Operator};
use crate::collections::place_in;
use crate::root::root;

/// A value and its derivative in time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sloped {
    pub value: f64,
    pub slope: f64,
}

impl Sloped {
    pub const fn level(value: f64) -> Self {
        Self { value, slope: 0.0 }
    }

    pub fn times(self, other: Self) -> Self {
        Self {
            value: self.value * other.value,
            slope: self.slope * other.value + self.value * other.slope,
        }
    }

    /// f of it, from f and f′ at its value. What does not move stays level even where f′ is
    /// infinite.
    pub fn through(self, value: f64, slope: f64) -> Self {
        Self {
            value,
            slope: if self.slope == 0.0 {
                0.0
            } else {
                slope * self.slope
            },
        }
    }
}

/// Each largest part that does not name `time` is an input, which the data supplies for every
/// visit.
#[derive(Clone, Debug)]
pub enum Curve {
    Time,
    Number(f64),
    Input(usize),
    Call(Function, Box<Self>),
    Binary(Operator, Box<Self>, Box<Self>),
    /// The greater of two, or the lesser.
    Extreme(bool, Box<Self>, Box<Self>),
    /// A test, and what follows where it holds and where not.
    IfElse(Box<[Self; 3]>),
}

/// Steps in which follow-up is searched for kinks.
const SCAN: usize = 512;

impl Expression {
    pub fn names_time(&self) -> bool {
        self.columns().contains(&"time")
    }
}

impl Curve {
    /// Adds what it needs from the data to `inputs`.
    pub fn new(expression: &Expression, inputs: &mut Vec<Expression>) -> Self {
        let binary =
            |operator: Operator, a: Self, b: Self| Self::Binary(operator, Box::new(a), Box::new(b));
        match expression {
            Expression::Number(value) => Self::Number(*value),
            Expression::Negate(inner) => binary(
                Operator::Subtract,
                Self::Number(0.0),
                Self::new(inner, inputs),
            ),
            _ if !expression.names_time() => Self::Input(place_in(inputs, expression.clone())),
            Expression::Column(_) | Expression::Text(_) => Self::Time,
            Expression::Not(inner) => binary(
                Operator::Subtract,
                Self::Number(1.0),
                Self::new(inner, inputs),
            ),
            Expression::Binary(operator, a, b) => {
                binary(*operator, Self::new(a, inputs), Self::new(b, inputs))
            }
            Expression::In(value, choices) => {
                choices.iter().fold(Self::Number(0.0), |any, choice| {
                    binary(
                        Operator::Or,
                        any,
                        binary(
                            Operator::Equal,
                            Self::new(value, inputs),
                            Self::new(choice, inputs),
                        ),
                    )
                })
            }
            Expression::Call(function @ (Function::Min | Function::Max), arguments) => arguments
                [1..]
                .iter()
                .fold(Self::new(&arguments[0], inputs), |best, next| {
                    Self::Extreme(
                        *function == Function::Max,
                        Box::new(best),
                        Box::new(Self::new(next, inputs)),
                    )
                }),
            Expression::Call(Function::IfElse, arguments) => Self::IfElse(Box::new(
                [0, 1, 2].map(|place| Self::new(&arguments[place], inputs)),
            )),
            // No input may be missing, so `coalesce` is its first argument.
            Expression::Call(function, arguments) => {
                Self::Call(*function, Box::new(Self::new(&arguments[0], inputs)))
            }
        }
    }

    /// At a kink the slope is the one that follows it.
    pub fn at(&self, time: f64, inputs: &[f64]) -> Sloped {
        match self {
            Self::Time => Sloped {
                value: time,
                slope: 1.0,
            },
            Self::Number(value) => Sloped::level(*value),
            Self::Input(place) => Sloped::level(inputs[*place]),
            Self::Call(function, inner) => call(*function, inner.at(time, inputs)),
            Self::Binary(operator, a, b) => {
                combine(*operator, a.at(time, inputs), b.at(time, inputs))
            }
            Self::IfElse(parts) => {
                let holds = parts[0].at(time, inputs).value != 0.0;
                parts[if holds { 1 } else { 2 }].at(time, inputs)
            }
            Self::Extreme(is_max, a, b) => {
                let (a, b) = (a.at(time, inputs), b.at(time, inputs));
                if ((a.value, a.slope) < (b.value, b.slope)) == *is_max {
                    b
                } else {
                    a
                }
            }
        }
    }

    fn parts(&self) -> impl Iterator<Item = &Self> {
        match self {
            Self::Call(_, inner) => [Some(&**inner), None, None],
            Self::Binary(_, a, b) | Self::Extreme(_, a, b) => [Some(&**a), Some(&**b), None],
            Self::IfElse(parts) => parts.each_ref().map(Some),
            _ => [None; 3],
        }
        .into_iter()
        .flatten()
    }

    pub fn has_time(&self) -> bool {
        matches!(self, Self::Time) || self.parts().any(Self::has_time)
    }

    /// The places of the inputs that it reads.
    pub fn inputs(&self) -> Vec<usize> {
        if let Self::Input(place) = self {
            vec![*place]
        } else {
            self.parts().flat_map(Self::inputs).collect()
        }
    }

    /// Adds the times in (0, end) at which it jumps or has a kink.
    pub fn breaks(&self, inputs: &[f64], end: f64, found: &mut Vec<f64>) {
        for part in self.parts() {
            part.breaks(inputs, end, found);
        }
        let gap =
            |a: &Self, b: &Self, time: f64| a.at(time, inputs).value - b.at(time, inputs).value;
        match self {
            Self::Call(Function::Abs, inner) => inner.crossings(0.0, inputs, end, found),
            Self::Extreme(_, a, b) => sign_changes(|time| gap(a, b, time), end, found),
            Self::Binary(operator, a, b) if operator.binding() == super::expression::COMPARISON => {
                sign_changes(|time| gap(a, b, time), end, found);
            }
            _ => {}
        }
    }

    /// Adds the times at which it passes a level.
    pub fn crossings(&self, level: f64, inputs: &[f64], end: f64, found: &mut Vec<f64>) {
        match self {
            Self::Time => found.push(level),
            _ => sign_changes(|time| self.at(time, inputs).value - level, end, found),
        }
    }
}

fn sign_changes(f: impl Fn(f64) -> f64, end: f64, found: &mut Vec<f64>) {
    let sign = |time: f64| f(time).partial_cmp(&0.0);
    for step in 0..SCAN {
        let low = end * step as f64 / SCAN as f64;
        let high = end * (step + 1) as f64 / SCAN as f64;
        let before = sign(low);
        if before == sign(high) {
            continue;
        }
        if before == Some(std::cmp::Ordering::Equal) {
            found.push(low);
            continue;
        }
        // Only the sign is used, so a jump, or the edge of a stretch without values, is found too.
        let side = |time: f64| if sign(time) == before { -1.0 } else { 1.0 };
        let near = root(side, low, high, f64::MIN_POSITIVE);
        // An event may fall on the break, so it is the very first number with the new sign.
        let below = low.max(near * (1.0 - 8.0 * f64::EPSILON));
        let mut numbers = std::iter::successors(Some(below), |time| Some(time.next_up())).take(64);
        found.push(numbers.find(|&time| sign(time) != before).unwrap_or(near));
    }
}

fn call(function: Function, inner: Sloped) -> Sloped {
    let x = inner.value;
    match function {
        Function::Log => inner.through(x.ln(), x.recip()),
        Function::Log10 => inner.through(x.log10(), std::f64::consts::LOG10_E / x),
        Function::Log2 => inner.through(x.log2(), std::f64::consts::LOG2_E / x),
        Function::Exp => inner.through(x.exp(), x.exp()),
        Function::Sqrt => inner.through(x.sqrt(), 0.5 / x.sqrt()),
        Function::Abs => inner.through(x.abs(), if x == 0.0 { inner.slope } else { x }.signum()),
        Function::Missing => Sloped::level(f64::from(x.is_nan())),
        _ => inner,
    }
}

fn combine(operator: Operator, a: Sloped, b: Sloped) -> Sloped {
    let (x, y) = (a.value, b.value);
    let truth = |holds: bool| Sloped::level(f64::from(holds));
    match operator {
        Operator::Or => truth(x != 0.0 || y != 0.0),
        Operator::And => truth(x != 0.0 && y != 0.0),
        Operator::Equal => truth(x == y),
        Operator::Unequal => truth(x != y),
        Operator::Less => truth(x < y),
        Operator::AtMost => truth(x <= y),
        Operator::Greater => truth(x > y),
        Operator::AtLeast => truth(x >= y),
        Operator::Add => Sloped {
            value: x + y,
            slope: a.slope + b.slope,
        },
        Operator::Subtract => Sloped {
            value: x - y,
            slope: a.slope - b.slope,
        },
        Operator::Multiply | Operator::Interact => a.times(b),
        Operator::Divide => Sloped {
            value: x / y,
            slope: (a.slope - x / y * b.slope) / y,
        },
        Operator::Power if y == 2.0 && b.slope == 0.0 => a.times(a),
        Operator::Power => {
            let value = x.powf(y);
            Sloped {
                value,
                slope: a.through(0.0, y * x.powf(y - 1.0)).slope
                    + b.through(0.0, value * x.ln()).slope,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve(text: &str) -> (Curve, Vec<String>) {
        let mut inputs = Vec::new();
        let curve = Curve::new(&Expression::parse(text).unwrap(), &mut inputs);
        (curve, inputs.iter().map(ToString::to_string).collect())
    }

    #[test]
    fn slopes_match_finite_differences() {
        for text in [
            "time^3 / (1 + time)",
            "log(1 + time) * sqrt(time)",
            "2^time - exp(-time)",
            "abs(1 - time) * x",
        ] {
            let at = |time: f64| curve(text).0.at(time, &[3.0]);
            assert!(
                (at(1.7).slope - (at(1.700001).value - at(1.699999).value) / 2e-6).abs() < 1e-8,
                "{text}"
            );
        }
    }

    #[test]
    fn a_hinge_breaks_at_each_subjects_own_time() {
        let (hinge, inputs) = curve("max(time - day / 7, 0)");
        assert_eq!(inputs, ["day / 7"]);
        let mut breaks = Vec::new();
        hinge.breaks(&[2.3], 10.0, &mut breaks);
        assert_eq!(breaks, [2.3]);
        assert_eq!(
            [2.0, 2.3].map(|time| hinge.at(time, &[2.3]).slope),
            [0.0, 1.0]
        );
    }
}
