//! The shape of the source: no file imports itself through others, and no line is too long.

use crate::support::project;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use syn::visit::Visit;

/// Its crate's folder, and then its modules.
type Module = Vec<String>;

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(rust_files(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    files
}

/// The paths that a file names outside its tests.
#[derive(Default)]
struct Imports {
    used: Vec<Vec<String>>,
    exported: Vec<Vec<String>>,
}

fn leaves(tree: &syn::UseTree, prefix: &[String]) -> Vec<Vec<String>> {
    let with = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
    match tree {
        syn::UseTree::Path(path) => leaves(&path.tree, &with(&path.ident)),
        syn::UseTree::Name(name) => vec![with(&name.ident)],
        syn::UseTree::Rename(name) => vec![with(&name.ident)],
        syn::UseTree::Glob(_) => vec![prefix.to_vec()],
        syn::UseTree::Group(group) => {
            Vec::from_iter(group.items.iter().flat_map(|item| leaves(item, prefix)))
        }
    }
}

impl Visit<'_> for Imports {
    fn visit_item_mod(&mut self, _: &syn::ItemMod) {}

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        match item.vis {
            syn::Visibility::Inherited => self.used.extend(leaves(&item.tree, &[])),
            _ => self.exported.extend(leaves(&item.tree, &[])),
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        let names = path.segments.iter().map(|part| part.ident.to_string());
        if path.segments.len() > 1 {
            self.used.push(names.collect());
        }
        syn::visit::visit_path(self, path);
    }
}

struct Source(BTreeMap<Module, Imports>);

impl Source {
    fn new(files: impl IntoIterator<Item = (String, String)>) -> Self {
        let read = |(path, text): (String, String)| {
            let parts = path.trim_end_matches(".rs").split(['/', '\\']);
            let module = parts.filter(|part| !["mod", "lib"].contains(part));
            let mut imports = Imports::default();
            imports.visit_file(&syn::parse_file(&text).unwrap());
            (module.map(String::from).collect(), imports)
        };
        Self(files.into_iter().map(read).collect())
    }

    /// The file that defines what a path names, through any re-exports.
    fn definer(&self, from: &Module, path: &[String]) -> Module {
        let mut module = from.clone();
        for name in path {
            match name.as_str() {
                "crate" => module.truncate(1),
                "super" => drop(module.pop()),
                "self" => {}
                _ => {
                    let child = [&module[..], std::slice::from_ref(name)].concat();
                    if !self.0.contains_key(&child) {
                        let mut exported = self.0[&module].exported.iter();
                        let origin = exported.find(|path| path[1..].last() == Some(name));
                        return origin.map_or(module.clone(), |path| self.definer(&module, path));
                    }
                    module = child;
                }
            }
        }
        module
    }

    /// A folder's root file and the files below it are one unit, so a file may use its roots.
    fn in_circles(&self) -> Vec<String> {
        let imported = |(module, imports): (&Module, &Imports)| {
            let definers = imports.used.iter().map(|path| self.definer(module, path));
            let others = definers.filter(|other| !module.starts_with(other));
            (module.clone(), BTreeSet::from_iter(others))
        };
        let graph = BTreeMap::from_iter(self.0.iter().map(imported));
        let reaches_itself = |start: &&Module| {
            let mut seen = BTreeSet::new();
            let mut open = Vec::from_iter(&graph[*start]);
            while let Some(module) = open.pop() {
                if seen.insert(module) {
                    open.extend(&graph[module]);
                }
            }
            seen.contains(*start)
        };
        let circling = graph.keys().filter(reaches_itself);
        circling.map(|module| module.join("/")).collect()
    }
}

/// Each with its path below `src`.
fn sources() -> Vec<(String, String)> {
    let root = PathBuf::from(project("src"));
    let read = |path: PathBuf| {
        let name = path.strip_prefix(&root).unwrap().display().to_string();
        (name, std::fs::read_to_string(path).unwrap())
    };
    rust_files(&root).into_iter().map(read).collect()
}

#[test]
fn a_circle_is_found_through_a_re_export() {
    let files = [
        ("toy/lib.rs", "pub use second::Second;"),
        ("toy/first.rs", "use crate::Second;"),
        ("toy/second.rs", "fn call() { super::first::call() }"),
        ("toy/third.rs", "use super::{first, second};"),
    ];
    let source = Source::new(files.map(|(path, text)| (path.into(), text.into())));
    assert_eq!(source.in_circles(), ["toy/first", "toy/second"]);
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    assert_eq!(Source::new(sources()).in_circles(), [""; 0]);
}

#[test]
fn no_line_passes_100_columns() {
    let mut long = Vec::new();
    for (path, text) in sources() {
        for (number, line) in (1..).zip(text.lines()) {
            let comment = line.trim_start().strip_prefix("//");
            let is_formula_or_table = comment.is_some_and(|comment| {
                let text = comment.trim_start_matches(['/', '!']);
                text.starts_with("   ") || text.starts_with(" |")
            });
            if line.chars().count() > 100 && !is_formula_or_table {
                long.push(format!("{path}:{number}"));
            }
        }
    }
    assert_eq!(long, [""; 0]);
}
