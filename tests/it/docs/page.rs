//! Finds the pages, and splits each into prose and fenced blocks. They are read when the test runs, so that editing
//! a page needs no rebuild.

use std::path::{Path, PathBuf};

pub const REPOSITORY: &str = env!("CARGO_MANIFEST_DIR");

pub struct Page {
    /// Its path from the repository's root.
    pub name: String,
    /// The lines outside the fenced blocks.
    pub prose: Vec<String>,
    pub blocks: Vec<Block>,
}

pub struct Block {
    /// The number of the line that opens it.
    pub line: usize,
    /// What follows the opening fence, as `yaml file=heater.yaml`.
    pub label: String,
    pub text: String,
}

impl Page {
    pub fn all() -> Vec<Self> {
        let mut names = vec!["README.md".to_owned()];
        find_pages("docs", &mut names);
        names.sort();
        names.iter().map(|name| Self::read(name)).collect()
    }

    pub fn read(name: &str) -> Self {
        let text = std::fs::read_to_string(Path::new(REPOSITORY).join(name)).expect(name);
        let mut page = Self { name: name.to_owned(), prose: Vec::new(), blocks: Vec::new() };
        let mut lines = text.lines().enumerate();
        while let Some((index, line)) = lines.next() {
            if !line.starts_with("```") {
                assert!(!line.trim_start().starts_with("```"), "{name}:{}: an indented block is not run", index + 1);
                page.prose.push(line.to_owned());
                continue;
            }
            // A longer fence can quote a shorter one.
            let label = line.trim_start_matches('`');
            let fence = &line[..line.len() - label.len()];
            let inside = lines.by_ref().take_while(|(_, line)| *line != fence);
            let text = inside.map(|(_, line)| format!("{line}\n")).collect();
            page.blocks.push(Block { line: index + 1, label: label.to_owned(), text });
        }
        page
    }

    pub fn path(&self) -> PathBuf {
        Path::new(REPOSITORY).join(&self.name)
    }

    /// The block that fragments with the label `in=NAME` go into.
    pub fn wrapper(&self, name: &str) -> Option<&Block> {
        let is_named = |block: &&Block| matches!(block.label_words()[..], [_, "wrapper", own] if own == name);
        self.blocks.iter().find(is_named).filter(|block| block.text.lines().any(|line| line.trim() == "EXAMPLE"))
    }

    pub fn headings(&self) -> impl Iterator<Item = &str> {
        self.prose.iter().filter(|line| line.starts_with('#')).map(|line| line.trim_start_matches('#').trim())
    }
}

impl Block {
    /// `yaml file=heater.yaml` gives `yaml`, `file` and `heater.yaml`.
    pub fn label_words(&self) -> Vec<&str> {
        self.label.split([' ', '=']).collect()
    }

    /// This wrapper without its commands, and with the fragment in place of the line `EXAMPLE`.
    pub fn around(&self, fragment: &Self) -> String {
        let mut file = String::new();
        for line in self.text.lines().filter(|line| !line.starts_with("$ ")) {
            match line.strip_suffix("EXAMPLE") {
                Some(indent) => file.extend(fragment.text.lines().map(|line| format!("{indent}{line}\n"))),
                None => file += &format!("{line}\n"),
            }
        }
        file
    }
}

fn find_pages(folder: &str, names: &mut Vec<String>) {
    for entry in std::fs::read_dir(Path::new(REPOSITORY).join(folder)).unwrap() {
        let entry = entry.unwrap();
        let name = format!("{folder}/{}", entry.file_name().display());
        if entry.path().is_dir() {
            find_pages(&name, names);
        } else if name.ends_with(".md") {
            names.push(name);
        }
    }
}
