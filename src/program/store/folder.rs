//! A folder in which each file appears whole or not at all.

use jointfit_base::error::{Error, Result};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

pub struct Folder(pub PathBuf);

impl Folder {
    /// Creates it and tries a write, so that a long run does not end in finding it read-only.
    pub fn create(path: &Path) -> Result<Self> {
        let path = if path.as_os_str().is_empty() {
            Path::new(".")
        } else {
            path
        };
        std::fs::create_dir_all(path)
            .and_then(|()| tempfile::tempfile_in(path))
            .map_err(|cause| Error::writing(path, cause))?;
        Ok(Self(path.to_owned()))
    }

    /// `name` may start with a subfolder.
    pub fn write(
        &self,
        name: &str,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<PathBuf> {
        let path = self.0.join(name);
        let write = || {
            let folder = path.parent().unwrap_or(&self.0);
            std::fs::create_dir_all(folder)?;
            // Made as any new file is, so that it gets the usual permissions.
            let draft = tempfile::Builder::new()
                .prefix(".jointfit-")
                .make_in(folder, |path| std::fs::File::create_new(path))?;
            let mut out = BufWriter::with_capacity(1 << 16, draft);
            content(&mut out)?;
            out.into_inner()?.persist(&path)?;
            io::Result::Ok(())
        };
        write().map_err(|cause| Error::writing(&path, cause))?;
        Ok(path)
    }
}
