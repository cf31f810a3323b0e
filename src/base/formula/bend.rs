//! The terms of a formula that bend a trajectory, and what is left of each in a straight one.

use super::curve::Curve;
use super::recipe::{AtomColumn, Recipe};
use std::ops::Range;

/// One term that is not a straight line in time.
#[derive(Clone, Debug, PartialEq)]
pub struct Bend {
    pub columns: Range<usize>,
    /// For a whole spline in time, the weights under which its columns add up to a straight line.
    pub line: Option<Vec<f64>>,
}

impl Recipe {
    pub fn bends(&self) -> Vec<Bend> {
        let knots = |(atom, _): AtomColumn| &self.atoms()[atom].knots;
        let is_straight = |part: AtomColumn| {
            self.curve(part).is_straight()
                && (knots(part).is_empty() || !self.curve(part).has_time())
        };
        // The grid writes time² as a product of two straight parts.
        let is_line = |parts: &[AtomColumn]| {
            let in_time = parts.iter().filter(|&&part| self.curve(part).has_time());
            in_time.count() <= 1 && parts.iter().all(|&part| is_straight(part))
        };
        let (mut bends, mut end) = (Vec::new(), 0);
        for term in self.columns().chunk_by(|a, b| self.term(a) == self.term(b)) {
            let columns = end..end + term.len();
            end = columns.end;
            let line = match term[0].parts[..] {
                ref parts if is_line(parts) => continue,
                // Coefficient k is the rise from the first knot to knot k.
                [part] if self.curve(part).is_straight() && term.len() + 1 == knots(part).len() => {
                    Some(
                        knots(part)[1..]
                            .iter()
                            .map(|knot| knot - knots(part)[0])
                            .collect(),
                    )
                }
                _ => None,
            };
            if line.is_none() || columns.len() > 1 {
                bends.push(Bend { columns, line });
            }
        }
        bends
    }
}

impl Curve {
    /// Whether it is plainly a + b·time.
    fn is_straight(&self) -> bool {
        use super::expression::{Function, Operator};
        match self {
            _ if !self.has_time() => true,
            Self::Time => true,
            Self::Call(Function::Identity, inner) => inner.is_straight(),
            Self::Binary(Operator::Add | Operator::Subtract, a, b) => {
                a.is_straight() && b.is_straight()
            }
            Self::Binary(Operator::Multiply, a, b) if !a.has_time() => b.is_straight(),
            Self::Binary(Operator::Multiply | Operator::Divide, a, b) => {
                a.is_straight() && !b.has_time()
            }
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::variables::Variables;
    use super::*;
    use crate::formula::{Formula, Scope};

    #[test]
    fn the_square_of_a_polynomial_bends() {
        let square = Bend {
            columns: 2..3,
            line: None,
        };
        assert_eq!(Recipe::default().with_polynomial(2).bends(), [square]);
    }

    #[test]
    fn curved_terms_are_found_and_a_spline_has_its_line() {
        let table = crate::testing::table("x\n1\n2\n4\n8\n3\n");
        let time = [0.0, 1.0, 2.0, 3.0, 6.0];
        let scope = Scope {
            time: Some(&time),
            ..Scope::whole(&table)
        };
        let formula =
            Formula::parse("ns(time, 2) + time^2 + I(time * 7) + log(x) + time:x").unwrap();
        let variables = Variables::new(&formula, &scope, &mut Default::default()).unwrap();
        let (recipe, design) = variables
            .build(&[0, 1, 2, 3, 4], &Default::default())
            .unwrap();
        assert_eq!(
            recipe.bends(),
            [
                Bend {
                    columns: 0..2,
                    line: Some(vec![2.0, 6.0])
                },
                Bend {
                    columns: 2..3,
                    line: None
                }
            ]
        );
        assert!((2.0 * design.columns[0][3] + 6.0 * design.columns[1][3] - time[3]).abs() < 1e-12);
    }
}
