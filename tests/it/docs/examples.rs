//! Runs the fenced blocks of each page, from top to bottom, in a folder of the page's own.

use std::sync::Mutex;

use super::page::{Block, Page};
use super::terminal::Terminal;
use super::wildcard;

/// Most of a page's time is spent waiting, so a few run at once.
const PAGES_AT_ONCE: usize = 6;

/// One command of a `console` block, and the output that the page shows under it.
struct Shown {
    line: usize,
    command: String,
    output: String,
}

fn commands(block: &Block) -> Result<Vec<Shown>, String> {
    let mut commands: Vec<Shown> = Vec::new();
    for (index, line) in block.text.lines().enumerate() {
        match (line.strip_prefix("$ "), commands.last_mut()) {
            (Some(command), _) => {
                let line = block.line + 1 + index;
                commands.push(Shown { line, command: command.to_owned(), output: String::new() });
            }
            (None, Some(last)) if last.command.ends_with('\\') => last.command += &format!("\n{line}"),
            (None, Some(last)) => last.output += &format!("{line}\n"),
            (None, None) => return Err("a console block starts with `$ `".to_owned()),
        }
    }
    Ok(commands)
}

fn run_command(terminal: &mut Terminal, command: &str, output: &str) -> Result<(), String> {
    let status = match command.rsplit_once("# exits ") {
        Some((_, status)) => status.parse().map_err(|_| "`# exits` needs a number")?,
        None => 0,
    };
    let printed = match command.strip_suffix(" &") {
        Some(command) => terminal.start_simulator(command)?,
        None => terminal.run(command)?,
    };
    if printed.status == status && wildcard::matches(output, &printed.text) {
        return Ok(());
    }
    Err(format!("`{command}` exits {} and prints\n{}", printed.status, printed.text))
}

/// Saves a fragment in its wrapper as `example.yaml`, and runs the wrapper's commands, which must succeed.
fn run_fragment(terminal: &mut Terminal, page: &Page, wrapper: &str, fragment: &Block) -> Result<(), String> {
    let wrapper = page.wrapper(wrapper).ok_or(format!("no wrapper called {wrapper} has a line `EXAMPLE`"))?;
    terminal.save("example.yaml", &wrapper.around(fragment))?;
    for command in wrapper.text.lines().filter_map(|line| line.strip_prefix("$ ")) {
        run_command(terminal, command, "...")?;
    }
    Ok(())
}

/// Gives a message for each example that does not do what the page shows.
fn run_page(page: &Page) -> Vec<String> {
    let mut terminal = Terminal::open();
    let mut problems = Vec::new();
    let mut note = |line: usize, result: Result<(), String>| {
        if let Err(problem) = result {
            problems.push(format!("--- {}:{line}: {problem}", page.name));
        }
    };
    for block in &page.blocks {
        match block.label_words()[..] {
            ["text"] | [_, "not-run"] | [_, "wrapper", _] => {}
            [_, "file", name] => note(block.line, terminal.save(name, &block.text)),
            [_, "append", name] => note(block.line, terminal.append(name, &block.text)),
            [_, "in", wrapper] => note(block.line, run_fragment(&mut terminal, page, wrapper, block)),
            ["console"] => match commands(block) {
                Ok(commands) => {
                    for shown in commands {
                        note(shown.line, run_command(&mut terminal, &shown.command, &shown.output));
                    }
                }
                Err(problem) => note(block.line, Err(problem)),
            },
            _ => note(block.line, Err("this block does not say how it is run; see docs/development.md".to_owned())),
        }
    }
    problems
}

/// `PAGE=steps` runs only the pages that have that text in their path.
#[test]
fn every_example_does_what_its_page_shows() {
    let wanted = std::env::var("PAGE").unwrap_or_default();
    let mut pages = Page::all();
    pages.retain(|page| page.name.contains(&wanted));
    assert!(!pages.is_empty(), "no page has `{wanted}` in its path");
    let waiting = Mutex::new(pages);
    let next_page = || waiting.lock().unwrap().pop();
    let problems = Mutex::new(Vec::new());
    std::thread::scope(|scope| {
        for _ in 0..PAGES_AT_ONCE {
            scope.spawn(|| {
                while let Some(page) = next_page() {
                    let found = run_page(&page);
                    problems.lock().unwrap().extend(found);
                }
            });
        }
    });
    let problems = problems.into_inner().unwrap();
    assert!(problems.is_empty(), "\n{}\n--- {} examples are wrong", problems.join("\n"), problems.len());
}

#[rstest::rstest]
#[case("console", "$ echo one\ntwo\n")]
#[case("console", "$ false\n")]
#[case("console", "$ true  # exits 1\n")]
#[case("console", "echo one\n")]
#[case("yaml in=absent", "one: 1\n")]
#[case("yaml", "one: 1\n")]
fn a_wrong_example_is_noticed(#[case] label: &str, #[case] text: &str) {
    let block = Block { line: 1, label: label.to_owned(), text: text.to_owned() };
    let page = Page { name: "page.md".to_owned(), prose: Vec::new(), blocks: vec![block] };
    assert_eq!(run_page(&page).len(), 1);
}
