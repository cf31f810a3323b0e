//! The expressions of `%eval`, `%if` and `%do`, in whole numbers, and of `%sysevalf`, in reals.
//!
//! Two operands that are both numbers are compared as numbers, and any others as text. So in whole
//! numbers 10 > 2, but 10.0 < 2.0.

use crate::sas::text::{MNEMONICS, is_name_part, leading_word, string_length, unmask, unquoted};
use jointfit_base::limits;
use jointfit_base::table::dates::SECONDS_IN_DAY;
use jointfit_base::table::dates::parse_date;
use jointfit_base::wording::quoted;
use std::cmp::Ordering;

/// What is wrong with an expression.
pub type Fault = String;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Numbers {
    Whole,
    Real,
}

#[derive(Clone, Debug, PartialEq)]
enum Value {
    Whole(i64),
    /// NaN is SAS's missing value.
    Real(f64),
    Text(String),
}

#[derive(Clone, Debug, PartialEq)]
enum Token {
    Operand(Value),
    /// In its one spelling, or a bracket.
    Operator(&'static str),
}

/// Longer spellings come first.
const SYMBOLS: [(&str, &str); 20] = [
    ("**", "**"),
    ("<=", "le"),
    (">=", "ge"),
    ("^=", "ne"),
    ("~=", "ne"),
    ("¬=", "ne"),
    ("=", "eq"),
    ("<", "lt"),
    (">", "gt"),
    ("^", "not"),
    ("~", "not"),
    ("¬", "not"),
    ("&", "and"),
    ("|", "or"),
    ("+", "+"),
    ("-", "-"),
    ("*", "*"),
    ("/", "/"),
    ("(", "("),
    (")", ")"),
];

/// How tightly a sign and `not` bind. Only ** binds more tightly.
const PREFIX: u8 = 6;

fn binding(operator: &str) -> Option<u8> {
    match operator {
        "or" => Some(1),
        "and" => Some(2),
        "eq" | "ne" | "lt" | "le" | "gt" | "ge" => Some(3),
        "+" | "-" => Some(4),
        "*" | "/" => Some(5),
        "**" => Some(7),
        _ => None,
    }
}

pub fn whole(expression: &str) -> Result<i64, Fault> {
    match evaluate(expression, Numbers::Whole)? {
        Value::Whole(number) => Ok(number),
        other => Err(not_a_number(&other)),
    }
}

pub fn real(expression: &str) -> Result<f64, Fault> {
    match evaluate(expression, Numbers::Real)? {
        Value::Real(number) => Ok(number),
        other => Err(not_a_number(&other)),
    }
}

fn not_a_number(value: &Value) -> Fault {
    format!("{} stands where a number should", quoted(&value.text()))
}

fn evaluate(expression: &str, numbers: Numbers) -> Result<Value, Fault> {
    let mut tokens = tokenize(expression, numbers);
    for token in tokens.iter().filter(|_| numbers == Numbers::Real) {
        if let Token::Operand(Value::Text(text)) = token
            && date_constant(text).is_some()
        {
            return Err(format!(
                "{text} is not a date constant with a full year, such as '15MAR2019'd"
            ));
        }
    }
    tokens.reverse();
    let mut reader = Reader { tokens, numbers };
    let value = reader.expression(0, 0)?;
    if reader.tokens.is_empty() {
        Ok(value)
    } else {
        Err("an operator or a bracket is missing".into())
    }
}

/// An operand is all the text between two operators, so it may hold blanks.
fn tokenize(mut rest: &str, numbers: Numbers) -> Vec<Token> {
    let (mut tokens, mut operand) = (Vec::new(), String::new());
    let end_operand = |tokens: &mut Vec<Token>, operand: &mut String| {
        if !operand.trim().is_empty() {
            tokens.push(Token::Operand(Value::read(operand.trim(), numbers)));
        }
        operand.clear();
    };
    while let Some(c) = rest.chars().next() {
        let word = leading_word(rest);
        let mut mnemonics = MNEMONICS.into_iter().filter(|own| *own != "in");
        let mnemonic = mnemonics.find(|own| own.eq_ignore_ascii_case(word));
        let symbol = SYMBOLS.into_iter().find(|(own, _)| rest.starts_with(own));
        let is_exponent_sign = numbers == Numbers::Real
            && matches!(c, '+' | '-')
            && operand.strip_suffix(['e', 'E']).is_some_and(is_decimal);
        let operator = mnemonic.map(|own| (own, own)).or(symbol);
        let length = if let Some((spelling, operator)) = operator.filter(|_| !is_exponent_sign) {
            end_operand(&mut tokens, &mut operand);
            tokens.push(Token::Operator(operator));
            spelling.len()
        } else {
            let length = string_length(rest).unwrap_or(word.len().max(c.len_utf8()));
            operand.push_str(&rest[..length]);
            length
        };
        rest = &rest[length..];
    }
    end_operand(&mut tokens, &mut operand);
    tokens
}

fn is_decimal(text: &str) -> bool {
    let text = text.trim_start();
    !text.starts_with(|c: char| is_name_part(c) && !c.is_ascii_digit())
        && text.parse::<f64>().is_ok_and(f64::is_finite)
}

/// As in 0Ax, which is 10.
fn hexadecimal(text: &str) -> Option<i64> {
    let digits = text.strip_suffix(['x', 'X'])?;
    i64::from_str_radix(digits, 16)
        .ok()
        .filter(|_| digits.starts_with(|c: char| c.is_ascii_digit()))
}

/// If the text is a constant such as '15MAR2019'd: its days from 1960, or for `dt` its seconds, if
/// it can be read.
fn date_constant(text: &str) -> Option<Option<f64>> {
    let (string, suffix) = text.split_at(string_length(text)?);
    let seconds = parse_date(unquoted(string)?.trim());
    match suffix.to_ascii_lowercase().as_str() {
        "d" => Some(seconds.map(|seconds| (seconds / SECONDS_IN_DAY).floor())),
        "dt" => Some(seconds),
        "t" => Some(None),
        _ => None,
    }
}

impl Value {
    fn read(operand: &str, numbers: Numbers) -> Self {
        let is_digits = operand.bytes().all(|byte| byte.is_ascii_digit());
        let number = match numbers {
            Numbers::Whole if is_digits => operand.parse().ok().map(Self::Whole),
            Numbers::Whole if let Some(number) = hexadecimal(operand) => Some(Self::Whole(number)),
            Numbers::Real if let Some(number) = hexadecimal(operand) => {
                Some(Self::Real(number as f64))
            }
            Numbers::Real if let Some(Some(number)) = date_constant(&unmask(operand)) => {
                Some(Self::Real(number))
            }
            Numbers::Real if operand == "." => Some(Self::Real(f64::NAN)),
            Numbers::Real if is_decimal(operand) => operand.parse().ok().map(Self::Real),
            _ => None,
        };
        number.unwrap_or_else(|| Self::Text(unmask(operand)))
    }

    fn text(&self) -> String {
        match self {
            Self::Whole(number) => number.to_string(),
            Self::Real(number) => real_text(*number),
            Self::Text(text) => text.clone(),
        }
    }

    fn is_true(&self) -> Result<bool, Fault> {
        match self {
            Self::Whole(number) => Ok(*number != 0),
            Self::Real(number) => Ok(*number != 0.0 && !number.is_nan()),
            Self::Text(_) => Err(not_a_number(self)),
        }
    }

    /// A missing value is less than any number.
    fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Whole(a), Self::Whole(b)) => a.cmp(b),
            (Self::Real(a), Self::Real(b)) => {
                a.partial_cmp(b).unwrap_or(b.is_nan().cmp(&a.is_nan()))
            }
            // SAS pads the shorter text with blanks, so %str( ) equals an empty value.
            _ => self
                .text()
                .trim_end_matches(' ')
                .cmp(other.text().trim_end_matches(' ')),
        }
    }
}

/// To 15 significant digits, so that 0.1 + 0.2 is 0.3.
pub fn real_text(number: f64) -> String {
    match format!("{number:.14e}").parse::<f64>() {
        Ok(rounded) if rounded.is_finite() => (rounded + 0.0).to_string(),
        _ => ".".into(),
    }
}

struct Reader {
    /// The next one last.
    tokens: Vec<Token>,
    numbers: Numbers,
}

impl Reader {
    fn take(&mut self, operator: &'static str) -> bool {
        let is_it = |token: &mut Token| *token == Token::Operator(operator);
        self.tokens.pop_if(is_it).is_some()
    }

    fn number(&self, number: i64) -> Value {
        match self.numbers {
            Numbers::Whole => Value::Whole(number),
            Numbers::Real => Value::Real(number as f64),
        }
    }

    fn expression(&mut self, least_binding: u8, depth: usize) -> Result<Value, Fault> {
        if depth > limits::NESTING {
            return Err(format!("it passes the limit of {} levels", limits::NESTING));
        }
        let mut left = self.operand(depth + 1)?;
        while let Some(&Token::Operator(operator)) = self.tokens.last()
            && let Some(binding) = binding(operator).filter(|&own| own >= least_binding)
        {
            self.tokens.pop();
            let right = self.expression(binding + u8::from(operator != "**"), depth + 1)?;
            left = self.apply(operator, &left, &right)?;
        }
        Ok(left)
    }

    /// Where there is none it is empty text, as in `%if &name = %then`.
    fn operand(&mut self, depth: usize) -> Result<Value, Fault> {
        for sign in ["+", "-"] {
            if self.take(sign) {
                let value = self.expression(PREFIX, depth)?;
                return self.apply(sign, &self.number(0), &value);
            }
        }
        if self.take("not") {
            let is_true = self.expression(PREFIX, depth)?.is_true()?;
            return Ok(self.number((!is_true).into()));
        }
        if self.take("(") {
            let value = self.expression(0, depth)?;
            let is_closed = self.take(")");
            return is_closed
                .then_some(value)
                .ok_or("a bracket is never closed".into());
        }
        match self
            .tokens
            .pop_if(|token| matches!(token, Token::Operand(_)))
        {
            Some(Token::Operand(value)) => Ok(value),
            _ => Ok(Value::Text(String::new())),
        }
    }

    fn apply(&self, operator: &str, left: &Value, right: &Value) -> Result<Value, Fault> {
        let holds = match operator {
            "or" => left.is_true()? | right.is_true()?,
            "and" => left.is_true()? & right.is_true()?,
            "eq" => left.compare(right).is_eq(),
            "ne" => left.compare(right).is_ne(),
            "lt" => left.compare(right).is_lt(),
            "le" => left.compare(right).is_le(),
            "gt" => left.compare(right).is_gt(),
            "ge" => left.compare(right).is_ge(),
            _ => return calculate(operator, left, right),
        };
        Ok(self.number(holds.into()))
    }
}

fn calculate(operator: &str, left: &Value, right: &Value) -> Result<Value, Fault> {
    match (left, right) {
        (&Value::Whole(a), &Value::Whole(b)) => {
            let result = match operator {
                "+" => a.checked_add(b),
                "-" => a.checked_sub(b),
                "*" => a.checked_mul(b),
                "/" => a.checked_div(b),
                _ => u32::try_from(b).ok().and_then(|b| a.checked_pow(b)),
            };
            let none = || format!("{a} {operator} {b} has no value as a whole number");
            result.map(Value::Whole).ok_or_else(none)
        }
        (&Value::Real(a), &Value::Real(b)) => {
            let result = match operator {
                "+" => a + b,
                "-" => a - b,
                "*" => a * b,
                "/" => a / b,
                _ => a.powf(b),
            };
            let is_missing = a.is_nan() || b.is_nan() || !result.is_finite();
            Ok(Value::Real(if is_missing { f64::NAN } else { result }))
        }
        (Value::Text(_), _) => Err(not_a_number(left)),
        _ => Err(not_a_number(right)),
    }
}
