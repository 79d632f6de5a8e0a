//! The order in which the source's modules may import one another.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use rstest::rstest;

type ModulePath = Vec<String>;
/// For each module of a folder, the others there that it uses. `mod.rs` goes by `mod`.
type Imports = BTreeMap<String, BTreeSet<String>>;

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn rust_files(path: &Path) -> Vec<PathBuf> {
    if path.is_dir() {
        return entries(path).iter().flat_map(|entry| rust_files(entry)).collect();
    }
    if path.extension().is_some_and(|extension| extension == "rs") { vec![path.to_owned()] } else { Vec::new() }
}

fn module_path(root: &Path, file: &Path) -> ModulePath {
    let relative = file.strip_prefix(root).unwrap().with_extension("");
    let parts = relative.iter().map(|part| part.to_str().unwrap().to_owned());
    parts.filter(|part| part != "mod" && part != "lib").collect()
}

/// A file's code without its comments and its tests.
fn code_of(file: &Path) -> String {
    let text = std::fs::read_to_string(file).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests").next().unwrap();
    code.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

/// Every path such as `a::b::c` in some code, with `a::{b, c}` written out.
fn paths_in(code: &str) -> Vec<ModulePath> {
    let mut paths = Vec::new();
    let mut groups: Vec<ModulePath> = Vec::new();
    let mut path = ModulePath::new();
    let mut rest = code;
    while let Some(first) = rest.chars().next() {
        let length = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
        if length == 0 {
            if first == '}' {
                groups.pop();
            }
            path = groups.last().cloned().unwrap_or_default();
            rest = &rest[first.len_utf8()..];
            continue;
        }
        path.push(rest[..length].to_owned());
        rest = &rest[length..];
        if let Some(after) = rest.strip_prefix("::{") {
            groups.push(path.clone());
            rest = after;
        } else if let Some(after) = rest.strip_prefix("::") {
            rest = after;
        } else if path.len() > 1 {
            paths.push(path.clone());
        }
    }
    paths
}

/// The module of a folder that a name stands for: itself, or the one from which `mod.rs` passes it on.
fn owner_of(name: &str, modules: &BTreeSet<String>, passed_on: &[ModulePath]) -> String {
    let origin =
        passed_on.iter().find(|path| path.last().is_some_and(|last| last == name) && modules.contains(&path[0]));
    match origin {
        _ if modules.contains(name) => name.to_owned(),
        Some(path) => path[0].clone(),
        None => "mod".to_owned(),
    }
}

/// A folder inside `folder` counts as one module.
fn imports_within(root: &Path, folder: &Path) -> Imports {
    let here = module_path(root, folder);
    let name_of = |file: &Path| module_path(root, file).get(here.len()).cloned().unwrap_or("mod".to_owned());
    let files = rust_files(folder);
    let modules: BTreeSet<String> = files.iter().map(|file| name_of(file)).collect();
    let passed_on = paths_in(&code_of(&folder.join(if here.is_empty() { "lib.rs" } else { "mod.rs" })));

    let mut imports = Imports::new();
    for file in &files {
        let used = imports.entry(name_of(file)).or_default();
        for path in paths_in(&code_of(file)) {
            let mut full = module_path(root, file);
            for part in &path {
                match part.as_str() {
                    "crate" => full.clear(),
                    "super" => drop(full.pop()),
                    "self" => {}
                    _ => full.push(part.clone()),
                }
            }
            let is_own_code = ["crate", "super"].contains(&path[0].as_str()) || modules.contains(&path[0]);
            if is_own_code && let Some([name, ..]) = full.strip_prefix(&here[..]) {
                used.insert(owner_of(name, &modules, &passed_on));
            }
        }
        used.remove(&name_of(file));
    }
    imports
}

/// The modules that are part of a circle, or lie between two.
fn in_circles(mut imports: Imports) -> Vec<String> {
    loop {
        let before = imports.clone();
        imports.retain(|name, used| {
            used.iter().any(|other| before.contains_key(other)) && before.values().any(|others| others.contains(name))
        });
        if imports.len() == before.len() {
            return imports.into_keys().collect();
        }
    }
}

fn assert_no_circle(folder: &Path) {
    let imports = imports_within(&source(), folder);
    assert!(imports.values().any(|used| !used.is_empty()), "no import was found in {}", folder.display());
    let circle = in_circles(imports.clone());
    assert!(circle.is_empty(), "{circle:?} of {} import one another: {imports:#?}", folder.display());
}

#[rstest]
fn no_files_import_one_another(#[values("run", "bench", "link", "report", "sim")] name: &str) {
    let mut folders = vec![source().join(name)];
    while let Some(folder) = folders.pop() {
        assert_no_circle(&folder);
        folders.extend(entries(&folder).into_iter().filter(|entry| entry.is_dir()));
    }
}

#[test]
fn the_top_modules_do_not_import_one_another() {
    assert_no_circle(&source());
}

#[test]
fn the_runner_imports_in_the_order_of_its_groups() {
    let folder = source().join("run");
    let text = std::fs::read_to_string(folder.join("mod.rs")).unwrap();
    let group_of = |name: &str| text.split("\n\n").position(|group| group.contains(&format!("mod {name};"))).unwrap();
    let mut imports = imports_within(&source(), &folder);
    imports.remove("mod");
    for (module, used) in imports {
        for other in used {
            assert!(group_of(&other) <= group_of(&module), "run/{module} imports run/{other}, which comes after it");
        }
    }
}

#[test]
fn what_a_case_expects_never_comes_from_the_simulator() {
    let imports = imports_within(&source(), &source());
    for module in ["wire", "source", "profile", "suite", "run"] {
        assert!(!imports[module].contains("sim"), "{module} imports sim");
    }
    assert!(imports["bench"].contains("sim"));
}

#[rstest]
#[case::by_name("use super::a::A;", &["a", "b"])]
#[case::in_a_group("use super::{a::{A, Other}, c};", &["a", "b"])]
#[case::passed_on("use super::A;", &["a", "b"])]
#[case::in_the_code("fn f() { crate::top::a::g(); }", &["a", "b"])]
#[case::through_the_parent("use super::Own;", &["a", "b", "mod"])]
#[case::in_a_comment("// use super::a::A;", &[])]
fn a_circle_is_found(#[case] code: &str, #[case] circle: &[&str]) {
    let folder = crate::common::Folder::new()
        .with("top/mod.rs", "pub use a::A;\npub struct Own;")
        .with("top/a.rs", "use super::b::B;")
        .with("top/b.rs", code)
        .with("top/c.rs", "");
    assert_eq!(in_circles(imports_within(&folder.path(""), &folder.path("top"))), circle);
}
