//! From the text of a WHERE expression to its tree.

use super::{Condition, Operator};
use crate::sas::text::{leading_word, string_length, unquoted};
use jointfit_base::error::{Error, Result, input};
use jointfit_base::limits;
use jointfit_base::table::Cell;
use jointfit_base::table::dates::SECONDS_IN_DAY;
use jointfit_base::table::dates::parse_date;
use jointfit_base::wording::{list, quoted};

/// Each spelling of each operator. Longer ones come first.
const OPERATORS: [(&str, Operator); 29] = [
    ("**", Operator::Power),
    ("<=", Operator::AtMost),
    (">=", Operator::AtLeast),
    ("^=", Operator::Unequal),
    ("~=", Operator::Unequal),
    ("¬=", Operator::Unequal),
    ("<>", Operator::Unequal),
    ("=", Operator::Equal),
    ("<", Operator::Less),
    (">", Operator::Greater),
    ("?", Operator::Contains),
    ("&", Operator::And),
    ("|", Operator::Or),
    ("!", Operator::Or),
    ("+", Operator::Add),
    ("-", Operator::Subtract),
    ("*", Operator::Multiply),
    ("/", Operator::Divide),
    ("eq", Operator::Equal),
    ("ne", Operator::Unequal),
    ("lt", Operator::Less),
    ("le", Operator::AtMost),
    ("gt", Operator::Greater),
    ("ge", Operator::AtLeast),
    ("contains", Operator::Contains),
    ("like", Operator::Like),
    ("and", Operator::And),
    ("or", Operator::Or),
    ("in", Operator::Equal),
];

/// Each with its number of arguments.
const FUNCTIONS: [(&str, usize); 9] = [
    ("missing", 1),
    ("upcase", 1),
    ("lowcase", 1),
    ("strip", 1),
    ("trim", 1),
    ("substr", 3),
    ("abs", 1),
    ("int", 1),
    ("mod", 2),
];

/// How tightly operators bind.
const COMPARISON: u8 = 3;
const SIGN: u8 = 6;

impl Operator {
    fn binding(self) -> u8 {
        match self {
            Self::Or => 1,
            Self::And => 2,
            Self::Add | Self::Subtract => 4,
            Self::Multiply | Self::Divide => 5,
            Self::Power => SIGN,
            _ => COMPARISON,
        }
    }

    fn of(self, left: Condition, right: Condition) -> Condition {
        Condition::Binary(self, left.into(), right.into())
    }
}

impl Condition {
    pub fn parse(text: &str) -> Result<Self> {
        let mut parser = Parser {
            rest: text.trim_start(),
            depth: 0,
            operands: 0,
        };
        let condition = parser.expression(0)?;
        match parser.rest {
            "" => Ok(condition),
            _ => Err(parser.expected("an operator")),
        }
    }

    fn has_comparison(&self) -> bool {
        match self {
            Self::Number(_) | Self::Text(_) | Self::Column(_) => false,
            Self::Binary(operator, a, b) => {
                operator.binding() <= COMPARISON || a.has_comparison() || b.has_comparison()
            }
            Self::Call("missing", _) | Self::Not(_) | Self::Between(_) | Self::In(..) => true,
            Self::Call(_, arguments) => arguments.iter().any(Self::has_comparison),
        }
    }

    fn negated_if(self, is_negated: bool) -> Self {
        if is_negated {
            Self::Not(self.into())
        } else {
            self
        }
    }
}

#[derive(Clone, Copy)]
struct Parser<'a> {
    rest: &'a str,
    depth: usize,
    operands: usize,
}

impl<'a> Parser<'a> {
    fn expected(&self, what: &str) -> Error {
        match self.rest {
            "" => input!("it ends where {what} should follow. Complete it."),
            rest => input!("{what} should stand before {}. Correct it.", quoted(rest)),
        }
    }

    fn advance(&mut self, length: usize) -> &'a str {
        let (passed, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        passed
    }

    /// A symbol, or a whole word in any letter case.
    fn take(&mut self, spelling: &str) -> bool {
        let is_next = match leading_word(spelling) {
            "" => self.rest.starts_with(spelling),
            word => leading_word(self.rest).eq_ignore_ascii_case(word),
        };
        if is_next {
            self.advance(spelling.len());
        }
        is_next
    }

    fn require(&mut self, spelling: &str) -> Result<()> {
        let is_next = self.take(spelling);
        is_next.then_some(()).ok_or_else(|| self.expected(spelling))
    }

    fn take_not(&mut self) -> bool {
        let is_unequal = ["^=", "~=", "¬="]
            .iter()
            .any(|own| self.rest.starts_with(own));
        !is_unequal && ["not", "^", "~", "¬"].iter().any(|own| self.take(own))
    }

    fn take_operator(
        &mut self,
        is_wanted: impl Fn(u8) -> bool,
    ) -> Option<(&'static str, Operator)> {
        let mut ahead = *self;
        let found = OPERATORS
            .into_iter()
            .find(|(spelling, _)| ahead.take(spelling));
        let found = found.filter(|(_, operator)| is_wanted(operator.binding()))?;
        *self = ahead;
        Some(found)
    }

    fn expression(&mut self, least_binding: u8) -> Result<Condition> {
        (self.depth, self.operands) = (self.depth + 1, self.operands + 1);
        if self.depth > limits::NESTING || self.operands > limits::TERMS {
            return Err(input!(
                "it passes the limit of {} levels or {} operands. Save the rows as a data set \
                 instead.",
                limits::NESTING,
                limits::TERMS
            ));
        }
        let mut left = self.operand()?;
        loop {
            let is_wanted = |binding: u8| binding >= least_binding && binding != COMPARISON;
            if let Some((_, operator)) = self.take_operator(is_wanted) {
                let binding = operator.binding() + u8::from(operator != Operator::Power);
                left = operator.of(left, self.expression(binding)?);
            } else if least_binding <= COMPARISON
                && let Some(comparison) = self.comparisons(&left)?
            {
                if left.has_comparison() {
                    return Err(input!(
                        "it compares the result of a comparison. Join the two with and, or with or."
                    ));
                }
                left = comparison;
            } else {
                break;
            }
        }
        self.depth -= 1;
        Ok(left)
    }

    /// Those that follow an operand, if any. `a < b <= c` means `a < b and b <= c`.
    fn comparisons(&mut self, left: &Condition) -> Result<Option<Condition>> {
        if self.take("is") {
            let is_negated = self.take_not();
            if !self.take("null") {
                self.require("missing")?;
            }
            let missing = Condition::Call("missing", vec![left.clone()]);
            return Ok(Some(missing.negated_if(is_negated)));
        }
        let is_negated = self.take_not();
        let comparison = if self.take("between") {
            let first = self.expression(COMPARISON + 1)?;
            self.require("and")?;
            let second = self.expression(COMPARISON + 1)?;
            Condition::Between([left.clone(), first, second].into())
        } else if let Some((spelling, operator)) = self.take_operator(|own| own == COMPARISON) {
            if self.take(":") {
                return Err(input!(
                    "jointfit lacks the colon after an operator. Use like 'A%'."
                ));
            }
            if spelling == "in" {
                Condition::In(left.clone().into(), self.choices()?)
            } else {
                let right = self.expression(COMPARISON + 1)?;
                let further = match right {
                    Condition::Column(_) => self.comparisons(&right)?,
                    _ => None,
                };
                let first = operator.of(left.clone(), right);
                further
                    .into_iter()
                    .fold(first, |a, b| Operator::And.of(a, b))
            }
        } else if is_negated {
            return Err(self.expected("in, between, like or contains"));
        } else {
            return Ok(None);
        };
        Ok(Some(comparison.negated_if(is_negated)))
    }

    /// The constants of `in`, with commas or blanks between them. `1:3` stands for 1, 2 and 3.
    fn choices(&mut self) -> Result<Vec<(Condition, Option<Condition>)>> {
        self.require("(")?;
        let mut choices = Vec::new();
        while choices.is_empty() || !self.take(")") {
            let first = self.choice()?;
            let last = self.take(":").then(|| self.choice()).transpose()?;
            choices.push((first, last));
            self.take(",");
        }
        Ok(choices)
    }

    fn choice(&mut self) -> Result<Condition> {
        match (self.take("-"), self.constant()?) {
            (false, Some(constant)) => Ok(constant),
            (true, Some(Condition::Number(number))) => Ok(Condition::Number(-number)),
            _ => Err(self.expected("a number or quoted text")),
        }
    }

    fn constant(&mut self) -> Result<Option<Condition>> {
        if let Some(length) = string_length(self.rest) {
            let text = unquoted(&self.rest[..length]).unwrap_or_default();
            let suffix = leading_word(&self.rest[length..]).to_ascii_lowercase();
            let constant = match (suffix.as_str(), parse_date(&text)) {
                ("n", _) => Condition::Column(text),
                ("d", Some(seconds)) => Condition::Number((seconds / SECONDS_IN_DAY).floor()),
                ("dt", Some(seconds)) => Condition::Number(seconds),
                ("d" | "dt" | "t" | "x", _) => return Err(self.expected("a date as '02JAN2014'd")),
                _ => {
                    self.advance(length);
                    return Ok(Some(Condition::Text(text)));
                }
            };
            self.advance(length + suffix.len());
            return Ok(Some(constant));
        }
        let in_number = |c: char| c.is_ascii_alphanumeric() || "._".contains(c);
        let mut end = self.rest.find(|c| !in_number(c)).unwrap_or(self.rest.len());
        let number = match self.rest.as_bytes()[..end] {
            [b'.'] => Cell::Missing(b'.').encode(),
            [b'.', letter] if !letter.is_ascii_digit() => {
                Cell::Missing(letter.to_ascii_uppercase()).encode()
            }
            [b'.' | b'0'..=b'9', ..] => {
                if self.rest[..end].ends_with(['e', 'E'])
                    && self.rest[end..].starts_with(['+', '-'])
                {
                    end += 1 + leading_word(&self.rest[end + 1..]).len();
                }
                self.rest[..end]
                    .parse()
                    .map_err(|_| self.expected("a number"))?
            }
            _ => return Ok(None),
        };
        self.advance(end);
        Ok(Some(Condition::Number(number)))
    }

    fn operand(&mut self) -> Result<Condition> {
        if let Some(constant) = self.constant()? {
            return Ok(constant);
        }
        if self.take("-") {
            return Ok(Operator::Subtract.of(Condition::Number(0.0), self.expression(SIGN)?));
        }
        // In WHERE, unlike in a data step, NOT negates a whole comparison.
        if self.take_not() {
            return Ok(self.expression(COMPARISON)?.negated_if(true));
        }
        if self.take("(") {
            let inner = self.expression(0)?;
            return self.require(")").map(|()| inner);
        }
        let end = self.rest.find(|c: char| !(c.is_alphanumeric() || c == '_'));
        match self.advance(end.unwrap_or(self.rest.len())) {
            "" => Err(self.expected("a column, a constant or a bracket")),
            name if self.take("(") => self.call(name),
            name => Ok(Condition::Column(name.to_owned())),
        }
    }

    fn call(&mut self, name: &str) -> Result<Condition> {
        let found = FUNCTIONS
            .into_iter()
            .find(|(own, _)| own.eq_ignore_ascii_case(name));
        let (name, count) = found.ok_or_else(|| {
            let known = list(FUNCTIONS.map(|(name, _)| name), 20);
            input!("jointfit lacks the function {name} here. It has {known}.")
        })?;
        let mut arguments = vec![self.expression(0)?];
        while arguments.len() < count {
            self.require(",")?;
            arguments.push(self.expression(0)?);
        }
        self.require(")").map(|()| Condition::Call(name, arguments))
    }
}
