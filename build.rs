//! Gives the program the commit that it was built from and a digest of its source.

use sha2::{Digest, Sha256};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

/// All that decides what the program computes.
const SOURCE: [&str; 4] = ["src", "templates", "Cargo.toml", "Cargo.lock"];

fn main() -> io::Result<()> {
    let mut files = Vec::new();
    for path in SOURCE {
        collect(Path::new(path), &mut files)?;
        println!("cargo::rerun-if-changed={path}");
    }
    files.sort();
    let mut digest = Sha256::new();
    for file in &files {
        // With the same separator on every system.
        digest.update(Sha256::digest(file.to_string_lossy().replace('\\', "/")));
        digest.update(Sha256::digest(fs::read(file)?));
    }
    let digest = hex::encode(digest.finalize());
    let commit = env::var("JOINTFIT_COMMIT")
        .ok()
        .or_else(packaged)
        .or_else(checked_out)
        .unwrap_or_default();
    println!(
        "cargo::rustc-env=JOINTFIT_SOURCE={digest}\ncargo::rustc-env=JOINTFIT_BUILT_FROM={commit}"
    );

    // The limits on nesting are set for a stack of 8 MB. Windows gives the main thread 1 MB unless asked.
    match env::var("TARGET")
        .unwrap_or_default()
        .rsplit_once("-windows-")
    {
        Some((_, "msvc")) => println!("cargo::rustc-link-arg-bins=/STACK:8388608"),
        Some(_) => println!("cargo::rustc-link-arg-bins=-Wl,--stack,8388608"),
        None => {}
    }
    println!("cargo::rerun-if-env-changed=JOINTFIT_COMMIT");
    Ok(())
}

fn collect(path: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    if path.is_file() {
        files.push(path.to_owned());
    } else if path.is_dir() {
        for entry in fs::read_dir(path)? {
            collect(&entry?.path(), files)?;
        }
    }
    Ok(())
}

/// `cargo package` and `packages/release source` leave the commit in this file.
fn packaged() -> Option<String> {
    let text = fs::read_to_string(".cargo_vcs_info.json").ok()?;
    let commit = text.split('"').skip_while(|&word| word != "sha1").nth(2)?;
    Some(label(commit, text.contains("\"dirty\": true")))
}

fn checked_out() -> Option<String> {
    let git = |arguments: &[&str]| {
        let output = Command::new("git")
            .args(arguments)
            .output()
            .ok()
            .filter(|output| output.status.success())?;
        Some(String::from_utf8_lossy(&output.stdout).trim().to_owned())
    };
    // A copy inside another project's checkout must not take that project's commit.
    fs::exists(".git").ok().filter(|&exists| exists)?;
    if let Some(log) =
        git(&["rev-parse", "--git-path", "logs/HEAD"]).filter(|log| Path::new(log).exists())
    {
        println!("cargo::rerun-if-changed={log}");
    }
    let changes = git(&[
        ["--no-optional-locks", "status", "--porcelain", "--"],
        SOURCE,
    ]
    .concat())?;
    Some(label(&git(&["rev-parse", "HEAD"])?, !changes.is_empty()))
}

fn label(commit: &str, is_changed: bool) -> String {
    format!("{commit}{}", if is_changed { "-modified" } else { "" })
}
