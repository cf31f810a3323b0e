//! The fuzz target. `fuzz/run` builds and starts it.

#![no_main]

use std::sync::LazyLock;

static PARSER: LazyLock<String> =
    LazyLock::new(|| std::env::var("JOINTFIT_PARSER").unwrap_or_default());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| jointfit::internals::exercise(&PARSER, bytes));
