//! Inside a crate, modules import one another in one direction.
//!
//! A module may use what its parent defines, and a parent what its children do. Among the children of
//! one parent, with all that is under each, there is no circle. A name that is exported again counts
//! where it is defined. Test modules do not count.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use syn::visit::{self, Visit};
use syn::{Item, ItemMod, ItemUse, UseTree};

use crate::packages;

/// A path from the crate's root, or as it was written.
type Names = Vec<String>;

#[derive(Default)]
struct Module {
    /// What its `use` items bring in, by the name that each has here.
    imported: BTreeMap<String, Names>,
    /// Every path in it that could lead to another module.
    paths: Vec<Names>,
}

impl Module {
    fn import(&mut self, mut path: Names, tree: &UseTree) {
        let (last, alias) = match tree {
            UseTree::Path(inner) => {
                path.push(inner.ident.to_string());
                return self.import(path, &inner.tree);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.import(path.clone(), tree));
            }
            UseTree::Glob(_) => return self.paths.push(path),
            UseTree::Name(name) => (&name.ident, &name.ident),
            UseTree::Rename(name) => (&name.ident, &name.rename),
        };
        path.push(last.to_string());
        self.imported.insert(alias.to_string(), path.clone());
        self.paths.push(path);
    }
}

impl Visit<'_> for Module {
    fn visit_item_mod(&mut self, _: &ItemMod) {}

    fn visit_item_use(&mut self, item: &ItemUse) {
        self.import(Names::new(), &item.tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.paths.push(path.segments.iter().map(|part| part.ident.to_string()).collect());
        }
        visit::visit_path(self, path);
    }
}

struct Crate<'a> {
    read: &'a dyn Fn(&Path) -> Option<String>,
    modules: BTreeMap<Names, Module>,
}

impl<'a> Crate<'a> {
    fn load(root: &Path, read: &'a dyn Fn(&Path) -> Option<String>) -> Self {
        let mut loaded = Self { read, modules: BTreeMap::new() };
        let items = loaded.parse(&[root.into()]);
        loaded.add(Names::new(), root.parent().expect("a folder"), &items);
        loaded
    }

    fn parse(&self, places: &[PathBuf]) -> Vec<Item> {
        let text = places.iter().find_map(|place| (self.read)(place));
        let text = text.unwrap_or_else(|| panic!("none of {places:?} can be read"));
        syn::parse_file(&text).unwrap_or_else(|error| panic!("{places:?}: {error}")).items
    }

    fn add(&mut self, name: Names, folder: &Path, items: &[Item]) {
        let mut module = Module::default();
        for item in items {
            match item {
                Item::Mod(child) if child.ident != "tests" => self.add_child(&name, folder, child),
                item => module.visit_item(item),
            }
        }
        self.modules.insert(name, module);
    }

    fn add_child(&mut self, parent: &Names, folder: &Path, child: &ItemMod) {
        let name = joined(parent, &child.ident.to_string());
        let folder = folder.join(child.ident.to_string());
        match &child.content {
            Some((_, items)) => self.add(name, &folder, items),
            None => {
                let items = self.parse(&[folder.with_extension("rs"), folder.join("mod.rs")]);
                self.add(name, &folder, &items);
            }
        }
    }

    /// The module that defines what `path` names in `from`. For another crate's, that is `from`.
    fn resolve(&self, from: &Names, path: &[String]) -> Names {
        let Some((first, rest)) = path.split_first() else { return from.clone() };
        let child = joined(from, first);
        let next = match first.as_str() {
            "crate" => Names::new(),
            "self" => from.clone(),
            "super" => from[..from.len() - 1].to_vec(),
            _ if self.modules.contains_key(&child) => child,
            _ => match self.modules[from].imported.get(first) {
                Some(origin) if origin[0] != *first => return self.resolve(from, origin),
                _ => return from.clone(),
            },
        };
        self.resolve(&next, rest)
    }

    /// For each module, the siblings that it or its descendants import from.
    fn imports(&self) -> BTreeMap<String, BTreeSet<String>> {
        let mut imports = BTreeMap::<_, BTreeSet<_>>::new();
        for (from, module) in &self.modules {
            for to in module.paths.iter().map(|path| self.resolve(from, path)) {
                if let Some(fork) = from.iter().zip(&to).position(|(from, to)| from != to) {
                    let sibling = |names: &Names| names[..=fork].join("::");
                    imports.entry(sibling(from)).or_default().insert(sibling(&to));
                }
            }
        }
        imports
    }

    /// Every import that is part of a circle, as `a -> b`.
    fn circular_imports(&self) -> Vec<String> {
        let imports = self.imports();
        let pairs = imports.iter().flat_map(|(from, all)| all.iter().map(move |to| (from, to)));
        let circular = pairs.filter(|(from, to)| reachable(&imports, to).contains(from));
        circular.map(|(from, to)| format!("{from} -> {to}")).collect()
    }
}

fn joined(parent: &Names, child: &str) -> Names {
    parent.iter().cloned().chain([child.into()]).collect()
}

fn reachable<'a>(
    imports: &'a BTreeMap<String, BTreeSet<String>>,
    start: &'a String,
) -> BTreeSet<&'a String> {
    let mut seen = BTreeSet::new();
    let mut pending = vec![start];
    while let Some(module) = pending.pop() {
        if seen.insert(module) {
            pending.extend(imports.get(module).into_iter().flatten());
        }
    }
    seen
}

#[test]
fn no_modules_import_one_another_in_a_circle() {
    let read = |file: &Path| std::fs::read_to_string(file).ok();
    let mut circles = String::new();
    for root in packages().iter().flat_map(|package| &package.roots) {
        let imports = Crate::load(root, &read).circular_imports();
        if !imports.is_empty() {
            circles += &format!("\n{}: {}", root.display(), imports.join(", "));
        }
    }
    assert!(circles.is_empty(), "these imports form circles:{circles}");
}

#[test]
fn a_circle_is_found_through_a_child_and_through_a_name_that_is_exported_again() {
    let files = BTreeMap::from([
        ("src/lib.rs", "mod a; mod b; mod c; pub use a::Row; pub struct Role;"),
        ("src/a/mod.rs", "mod inner; pub struct Row;"),
        ("src/a/inner.rs", "fn call() { crate::b::work() }"),
        ("src/b.rs", "use crate::{Role, Row}; mod tests { use crate::c; }"),
        ("src/c.rs", "use super::b::*;"),
    ]);
    let read = |file: &Path| files.get(file.to_str()?).map(|text| text.to_string());
    let imports = Crate::load(Path::new("src/lib.rs"), &read).circular_imports();
    assert_eq!(imports, ["a -> b", "b -> a"]);
}
