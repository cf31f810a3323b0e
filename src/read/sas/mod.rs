//! The `%JMFit` calls that a SAS program makes. Its macro language is run, and its steps are not.

mod arguments;
mod data_set;
mod includes;
mod library;
mod location;
mod macros;
mod session;
mod steps;
mod text;
mod where_clause;

pub use arguments::Invocation;
pub use data_set::DataSet;
use includes::Includes;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Finding;
pub use library::Libraries;
use session::Session;
use std::path::Path;
pub use text::{bracketed, leading_name, words};

/// What a program says while it runs, even if it then fails.
#[derive(Default)]
pub struct Log {
    /// The lines of `%put`.
    pub lines: Vec<String>,
    pub messages: Vec<Finding>,
}

/// `name` is what messages call the program, and `folder` is where it is.
pub fn read_calls(
    program: &str,
    name: &str,
    folder: &Path,
    libraries: Libraries,
    log: &mut Log,
) -> Result<Vec<Invocation>> {
    let includes = Includes(vec![folder.to_owned(), libraries.home.clone()]);
    let mut session = Session::new(libraries);
    let ran = macros::run(program, name, includes, &mut session);
    log.messages.extend(session.warnings.0.iter().cloned());
    log.messages.extend(session.note(name));
    log.lines = session.log;
    ran?;
    if session.calls.is_empty() {
        return Err(input!(
            "{name} has no %JMFit(...) call that can be run. Give the call's text, or a program \
             that makes such a call. One in a macro needs a call of that macro."
        ));
    }
    for call in &mut session.calls {
        call.messages.extend(&session.warnings);
    }
    Ok(session.calls)
}
