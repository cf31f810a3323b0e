//! The `%JMFit` calls of a SAS program. Nothing else in it is run.

mod arguments;
mod library;
mod nlmixed;
mod statements;

use super::Call;
use crate::error::{Messages, Result, Within, input};
use crate::wording::list;
pub use library::Libraries;
pub use nlmixed::options;
use statements::{Statement, Statements, Variables};

/// A step that was skipped, and the data sets that it would have written.
struct Step {
    line: usize,
    writes: Vec<String>,
}

/// `name` is what messages call the program.
pub fn read_calls(
    program: &str,
    name: &str,
    mut libraries: Libraries,
    messages: &mut Messages,
) -> Result<Vec<Call>> {
    let mut calls = Vec::new();
    let mut skipped = Vec::<String>::new();
    let mut steps = Vec::<Step>::new();
    let (mut variables, mut open_blocks) = (Variables::default(), 0_usize);
    let (mut is_in_step, mut is_in_macro) = (false, false);
    for statement in Statements::new(program) {
        let Statement { line, text } = statement.within(name)?;
        let at_line = |error: crate::error::Error| error.within(format!("{name}, line {line}"));
        let keyword = text
            .split(|c: char| !(c.is_alphanumeric() || c == '%' || c == '_'))
            .next()
            .unwrap_or_default();
        let (rest, lower) = (text[keyword.len()..].trim(), text.to_lowercase());
        let keyword = keyword.to_lowercase();
        let opens = keyword == "%macro"
            || (["%do", "%if", "%else"].contains(&keyword.as_str())
                && lower.split_whitespace().any(|word| word == "%do"));
        if open_blocks > 0 || opens || ["%if", "%else"].contains(&keyword.as_str()) {
            if open_blocks == 0 {
                skipped.push(format!("{keyword} (line {line})"));
                is_in_macro = keyword == "%macro";
            }
            for assignment in lower.split("%let").skip(1).filter(|_| !is_in_macro) {
                variables.forget(assignment);
            }
            if keyword != "%macro" && lower.contains("%jmfit") {
                messages.warn(format!("{name}, line {line}: this %JMFit call stands inside %macro, %do or %if, and was not run. Write it out as a plain call."));
            }
            open_blocks = (open_blocks + usize::from(opens))
                .saturating_sub(usize::from(keyword == "%mend" || keyword == "%end"));
            continue;
        }
        match keyword.as_str() {
            "%let" => variables.assign(rest).map_err(at_line)?,
            "libname" => {
                libraries.assign(&variables.expand(rest).unwrap_or_else(|_| rest.to_owned()))
            }
            "%jmfit" => {
                let arguments =
                    arguments::split(&variables.expand(rest).map_err(at_line)?).map_err(at_line)?;
                for (set, step) in arguments.data_sets().filter_map(|set| {
                    Some((
                        set,
                        steps
                            .iter()
                            .rfind(|step| step.writes.contains(&library::canonical(set)))?,
                    ))
                }) {
                    messages.warn(format!("{name}, line {}: the step that writes {set} was skipped, so the call on line {line} needs that data set as a file that is up to date.", step.line));
                }
                calls.push(
                    arguments
                        .into_call(&libraries, !calls.is_empty(), messages)
                        .map_err(at_line)?,
                );
                is_in_step = false;
            }
            "run" | "quit" => is_in_step = false,
            _ => {
                let starts_step = keyword == "data" || keyword == "proc";
                if starts_step || !is_in_step {
                    let shown: Vec<&str> = text
                        .split_whitespace()
                        .take(if starts_step { 2 } else { 1 })
                        .collect();
                    skipped.push(format!(
                        "{} (line {line})",
                        shown.join(" ").chars().take(40).collect::<String>()
                    ));
                }
                is_in_step |= starts_step;
                for setter in ["symputx", "symput", " into "] {
                    for name in lower.split(setter).skip(1) {
                        variables.forget(name);
                    }
                }
                steps.push(Step {
                    line,
                    writes: written_by(&variables.expand(&text).unwrap_or(text).to_lowercase()),
                });
            }
        }
    }
    if !skipped.is_empty() {
        messages.note(format!(
            "{name}: only %JMFit, %let and libname are run. Skipped: {}.",
            list(&skipped, 200)
        ));
    }
    if calls.is_empty() {
        return Err(input!(
            "{name} has no %JMFit(...) call that can be run. Give the call's text, or a program with such a call outside any comment or macro."
        ));
    }
    Ok(calls)
}

/// The data sets that a statement creates or changes.
fn written_by(statement: &str) -> Vec<String> {
    let words: Vec<&str> = statement
        .split(|c: char| !(c.is_alphanumeric() || c == '_' || c == '.'))
        .filter(|word| !word.is_empty())
        .collect();
    let drops_rows = words.contains(&"sort")
        && !words.contains(&"out")
        && (statement.contains("nodup") || words.contains(&"where"));
    let follows = |index: usize| match words[index - 1] {
        "out" | "table" | "base" | "update" | "into" => true,
        "from" => words[0] == "delete",
        "data" if drops_rows => true,
        _ => words[0] == "data",
    };
    (1..words.len())
        .filter(|&index| follows(index))
        .map(|index| library::canonical(words[index]))
        .collect()
}

/// Parses a program without looking for any file.
#[cfg(test)]
fn parse_only(program: &str) -> Vec<Result<String>> {
    let mut variables = Variables::default();
    let mut parse = |statement: Result<Statement>| {
        let text = statement?.text;
        match text
            .split_at_checked(4)
            .filter(|(keyword, _)| keyword.eq_ignore_ascii_case("%let"))
        {
            Some((_, rest)) => variables.assign(rest).map(|()| String::new()),
            None => Ok(format!(
                "{:?}",
                arguments::split(&variables.expand(&text[text.find('(').unwrap_or(0)..])?)?
            )),
        }
    };
    Statements::new(program)
        .map(&mut parse)
        .filter(|parsed| !parsed.as_ref().is_ok_and(String::is_empty))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn only(program: &str) -> String {
        parse_only(program)
            .remove(0)
            .unwrap_or_else(|error| error.to_string())
    }

    #[test]
    fn comments_case_quoting_and_variables_change_nothing() {
        let plain = only("%JMFit(LONG=a.coping, OPTIONS=TECH=NEWRAP, OUTPUT=x y);");
        let program = "/* %JMFit(no); */ * it's a comment; %* so is this;\n%LET lib = a; %let i=1; %let set1=coping;\n\
            %jmfit (long = &lib..&&set&i, /* a, b) */ options = %STR(TECH=NEWRAP), Output = %nrstr(x y))";
        assert_eq!(only(program), plain);
        assert!(only("%JMFit(OUTPUT=%str(a, %(b));").contains("a, (b"));
    }

    #[test]
    fn mistakes_are_named() {
        assert!(only("%JMFit(LONG=&nope)").contains("&nope"));
        assert!(only("%JMFit(NPEICES=2)").contains("Did you mean NPIECES?"));
        assert!(only("%JMFit(LONG=a, long=b)").contains("twice"));
        assert!(only("%JMFit(a, b)").contains("by name"));
        assert!(only("/* open %JMFit(LONG=a)").contains("never closed"));
        assert!(only("\n%JMFit(LONG=a").contains("line 2"));
        let doubling = format!("%let a=xx;{}%JMFit(LONG=&a)", "%let a=&a&a;".repeat(40));
        assert!(only(&doubling).contains("limit"));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]
        #[test]
        fn a_value_survives_str_and_let(value in "[a-z][a-z,;= é]{0,12}[a-z]") {
            let parsed = only(&format!("%let v = %str({value}); %JMFit(OUTPUT=&v., MODEL=TVC);"));
            prop_assert!(parsed.contains(&format!("{value:?}")) && parsed.contains("TVC"), "{}", parsed);
        }
    }
}
