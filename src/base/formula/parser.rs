//! From tokens to an expression, by precedence climbing.

use super::expression::{COMPARISON, Expression, Function, NEGATION, NOT, Operator};
use super::tokens::{Token, tokenize};
use crate::error::{Error, Result, Within, input};
use crate::limits;
use crate::wording::{quoted, suggestion};

/// A chain such as a + b + c + … deepens the tree without any bracket.
const MAX_CHAIN: usize = limits::TERMS + 50;

impl Expression {
    pub fn parse(source: &str) -> Result<Self> {
        let parse = || {
            let mut parser = Parser {
                tokens: tokenize(source)?,
                next: 0,
                depth: 0,
                operators: 0,
            };
            let expression = parser.expression(0)?;
            if parser.peek().is_some() {
                Err(parser.expected("an operator"))
            } else {
                Ok(expression)
            }
        };
        parse().within(format!("cannot read {}", quoted(source)))
    }
}

struct Parser {
    tokens: Vec<(Token, usize)>,
    next: usize,
    depth: usize,
    operators: usize,
}

impl Parser {
    fn peek(&self) -> Option<&Token> {
        self.tokens.get(self.next).map(|(token, _)| token)
    }

    fn take(&mut self, symbol: &'static str) -> bool {
        let found = self.peek() == Some(&Token::Symbol(symbol));
        self.next += usize::from(found);
        found
    }

    fn expected(&self, what: &str) -> Error {
        match self.tokens.get(self.next) {
            Some((Token::Name(_), place)) => {
                input!(
                    "{what} should stand before character {place}. A name with spaces in it goes \
                     in backticks."
                )
            }
            Some((_, place)) => {
                input!("{what} should stand at character {place}. Correct the expression there.")
            }
            None => input!("it ends where {what} should follow. Complete the expression."),
        }
    }

    fn expression(&mut self, least_binding: u8) -> Result<Expression> {
        self.depth += 1;
        let mut left = self.operand()?;
        let mut has_compared = false;
        loop {
            if self.depth > limits::NESTING || self.operators > MAX_CHAIN {
                return Err(self.too_deep());
            }
            let Some(&Token::Symbol(symbol)) = self.peek() else {
                break;
            };
            let operator = Operator::ALL
                .iter()
                .find(|(_, spelling, _)| *spelling == symbol)
                .map(|entry| entry.0);
            let binding = operator
                .map(Operator::binding)
                .or(["in", "not"].contains(&symbol).then_some(COMPARISON));
            let Some(binding) = binding.filter(|&binding| binding >= least_binding) else {
                break;
            };
            if binding == COMPARISON && std::mem::replace(&mut has_compared, true) {
                return Err(input!(
                    "comparisons cannot be chained. Write a < b and b < c."
                ));
            }
            (self.next, self.operators) = (self.next + 1, self.operators + 1);
            left = match operator {
                Some(Operator::Power) => Expression::Binary(
                    Operator::Power,
                    left.into(),
                    self.expression(NEGATION)?.into(),
                ),
                Some(operator) => {
                    Expression::Binary(operator, left.into(), self.expression(binding + 1)?.into())
                }
                None if symbol == "in" => Expression::In(left.into(), self.list(true)?),
                None if self.take("in") => {
                    Expression::Not(Expression::In(left.into(), self.list(true)?).into())
                }
                None => return Err(self.expected("\"in\"")),
            };
        }
        self.depth -= 1;
        Ok(left)
    }

    fn too_deep(&self) -> Error {
        input!(
            "it passes the limit of {} levels of nesting or {MAX_CHAIN} operators. Compute it in \
             the data file instead.",
            limits::NESTING
        )
    }

    fn operand(&mut self) -> Result<Expression> {
        if self.depth > limits::NESTING {
            return Err(self.too_deep());
        }
        let missing = self.expected("a column, a number or a bracket");
        let token = self.peek().cloned();
        self.next += 1;
        match token {
            Some(Token::Number(value)) => Ok(Expression::Number(value)),
            Some(Token::Text(text)) => Ok(Expression::Text(text)),
            Some(Token::Name(name)) if self.peek() == Some(&Token::Symbol("(")) => self.call(&name),
            Some(Token::Name(name)) => Ok(Expression::Column(name)),
            Some(Token::Symbol("-")) => Ok(Expression::Negate(self.expression(NEGATION)?.into())),
            Some(Token::Symbol("+")) => self.expression(NEGATION),
            Some(Token::Symbol("not")) => Ok(Expression::Not(self.expression(NOT)?.into())),
            Some(Token::Symbol("(")) => {
                let inner = self.expression(0)?;
                if self.take(")") {
                    Ok(inner)
                } else {
                    Err(self.expected("a closing bracket"))
                }
            }
            _ => Err(missing),
        }
    }

    fn call(&mut self, name: &str) -> Result<Expression> {
        let names = || Function::ALL.iter().map(|entry| entry.1);
        let Some(&(function, known, least, most)) = Function::ALL
            .iter()
            .find(|entry| entry.1.eq_ignore_ascii_case(name))
        else {
            return Err(input!(
                "there is no function {name}.{} The functions are {}.",
                suggestion(name, names()),
                crate::wording::list(names(), 20)
            ));
        };
        let arguments = self.list(false)?;
        if !(least..=most).contains(&arguments.len()) {
            return Err(input!(
                "{known} takes {}{}, not {}.",
                if most > least { "at least " } else { "" },
                crate::wording::count(least, "argument"),
                arguments.len()
            ));
        }
        Ok(Expression::Call(function, arguments))
    }

    /// A list in brackets. SAS lets spaces separate the choices of `in`.
    fn list(&mut self, may_omit_commas: bool) -> Result<Vec<Expression>> {
        if !self.take("(") {
            return Err(self.expected("an opening bracket"));
        }
        let mut items = Vec::new();
        loop {
            // Without commas, (1 -2) would be read as one difference.
            items.push(self.expression(if may_omit_commas { NEGATION } else { 0 })?);
            if self.take(")") {
                return Ok(items);
            }
            let goes_on = self.take(",")
                || (may_omit_commas
                    && matches!(self.peek(), Some(Token::Number(_) | Token::Text(_))));
            if !goes_on {
                return Err(self.expected("a comma or a closing bracket"));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn printed(source: &str) -> String {
        Expression::parse(source).map_or_else(
            |error| error.to_string(),
            |expression| expression.to_string(),
        )
    }

    #[test]
    fn precedence_and_sas_spellings() {
        assert_eq!(printed("((a+(b*c)))"), "a + b * c");
        assert_eq!(printed("-(a^2)"), "-a^2");
        assert_eq!(printed("a**-4"), "a^(-4)");
        assert_eq!(printed("a-(b-c)"), "a - (b - c)");
        assert_eq!(
            printed("(NOT (x EQ 1)) AND y ^= 2 | z not in ('a' \"b\")"),
            "not x == 1 and y != 2 or not z in ('a', 'b')"
        );
        assert_eq!(
            printed("LOG(log.grad) + `my col` + 1e-3"),
            "log(log.grad) + `my col` + 0.001"
        );
    }

    #[test]
    fn errors_say_where_and_what() {
        assert!(
            printed("log(bili").contains("ends where a comma or a closing bracket should follow")
        );
        assert!(printed("a + * b").contains("at character 5"));
        assert!(printed("sqr(x)").contains("Did you mean sqrt?"));
        assert!(printed("1 < a < 2").contains("cannot be chained"));
        assert!(printed(&"(".repeat(500)).contains("limit"));
        assert!(printed(&"a+".repeat(900)).contains("limit"));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded!(3000))]
        #[test]
        fn what_parses_prints_to_the_same_tree(words in prop::collection::vec(
            prop::sample::select(vec![
            "a", "b.c", "`x y`", "2", "'t'", "+", "-", "*", "/", "^", ":", "(", ")",
            "==", "<", "and", "not", "in (1, 2)", "max(a,", "é"
        ]), 1..8)) {
            if let Ok(parsed) = Expression::parse(&words.join(" ")) {
                prop_assert_eq!(Expression::parse(&parsed.to_string()).unwrap(), parsed);
            }
        }
    }
}
