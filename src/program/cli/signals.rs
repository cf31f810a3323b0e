//! How the program answers signals. On other systems a stop is a kill, from which a run also
//! resumes.

/// A write past the limit on a file's size then fails with a message, as on a full disk.
pub fn survive_file_limit() {
    #[cfg(unix)]
    drop(signal_hook::flag::register(
        signal_hook::consts::SIGXFSZ,
        std::sync::Arc::default(),
    ));
}

/// Ends the process on Ctrl-C or SIGTERM, but never in the middle of a switch of files.
pub fn stop_cleanly() {
    #[cfg(unix)]
    {
        use signal_hook::consts::{SIGINT, SIGTERM};
        let listen = |mut signals: signal_hook::iterator::Signals| {
            std::thread::Builder::new().spawn(move || {
                let Some(signal) = signals.forever().next() else {
                    return;
                };
                let (_held, name) = (
                    crate::store::hold_switch(),
                    if signal == SIGINT {
                        "Ctrl-C"
                    } else {
                        "SIGTERM"
                    },
                );
                super::console::complain(&format!(
                    "ERROR: stopped by {name}. Finished work is kept, and the same command goes on \
                     from it."
                ));
                std::process::exit(3);
            })
        };
        drop(signal_hook::iterator::Signals::new([SIGINT, SIGTERM]).and_then(listen));
    }
}
