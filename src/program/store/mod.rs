//! An output folder on disk: its lock, the work kept in it, and how its files are replaced.

mod edition;
mod folder;
mod home;
mod journal;
pub mod manifest;
mod switch;

pub use edition::Edition;
pub use folder::Folder;
pub use home::{Access, Home};
pub use journal::Journal;
#[cfg(unix)]
pub use switch::hold_switch;
pub use switch::is_pending;
