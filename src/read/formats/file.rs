//! A file's bytes.

use jointfit_base::error::{Result, input};
use jointfit_base::table::ReadOptions;
use std::path::{Path, PathBuf};

pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    use std::io::Read;
    let shown = path.display();
    let unreadable = |cause: std::io::Error| match cause.kind() {
        std::io::ErrorKind::NotFound => {
            input!("{shown} does not exist. Check its name and folder.")
        }
        _ => input!(
            "{shown} cannot be read: {cause}. Check that it is a file and that you may read it."
        ),
    };
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    let mut bytes = Vec::new();
    if size <= limit {
        bytes.reserve_exact(size as usize + 1);
        file.take(limit + 1)
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;
    }
    if size.max(bytes.len() as u64) > limit {
        return Err(input!(
            "{shown} is larger than the limit of {} MB. Keep only what the job needs.",
            limit >> 20
        ));
    }
    Ok(bytes)
}

#[derive(Clone, Debug, PartialEq)]
pub struct DataFile {
    /// As the job names it.
    pub name: String,
    pub path: PathBuf,
    pub options: ReadOptions,
}
