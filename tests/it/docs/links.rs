//! Every relative link of a page leads to a file, and to a heading if it names one.

use super::page::Page;

/// The name that GitHub gives a heading in a link.
fn anchor(heading: &str) -> String {
    let kept = heading.chars().filter(|letter| letter.is_alphanumeric() || " -_".contains(*letter));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

/// GitHub numbers a heading that comes again: `keep`, `keep-1`, `keep-2`.
fn anchors(page: &Page) -> Vec<String> {
    let plain: Vec<String> = page.headings().map(anchor).collect();
    let numbered = |(index, name): (usize, &String)| match plain[..index].iter().filter(|other| *other == name).count()
    {
        0 => name.clone(),
        earlier => format!("{name}-{earlier}"),
    };
    plain.iter().enumerate().map(numbered).collect()
}

fn relative_links(page: &Page) -> impl Iterator<Item = &str> {
    let after_brackets = page.prose.iter().flat_map(|line| line.split("](").skip(1));
    after_brackets.filter_map(|rest| rest.split(')').next()).filter(|link| !link.starts_with("https://"))
}

fn resolves(link: &str, from: &Page, pages: &[Page]) -> bool {
    let (file, heading) = link.split_once('#').unwrap_or((link, ""));
    let path = if file.is_empty() { from.path() } else { from.path().with_file_name(file) };
    let Ok(path) = path.canonicalize() else {
        return false;
    };
    if heading.is_empty() {
        return true;
    }
    let linked = pages.iter().find(|page| page.path().canonicalize().unwrap() == path);
    linked.is_some_and(|page| anchors(page).iter().any(|anchor| anchor == heading))
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let pages = Page::all();
    let mut broken = Vec::new();
    for page in &pages {
        for link in relative_links(page).filter(|link| !resolves(link, page, &pages)) {
            broken.push(format!("{}: {link}", page.name));
        }
    }
    assert!(broken.is_empty(), "these links lead nowhere:\n{}", broken.join("\n"));
}

#[test]
fn a_link_to_a_missing_file_or_heading_is_noticed() {
    let pages = Page::all();
    let readme = Page::read("README.md");
    assert!(relative_links(&readme).any(|link| link == "docs/development.md"));
    for (link, sound) in [("#limits", true), ("#absent", false), ("absent.md", false), ("Cargo.toml#limits", false)] {
        assert_eq!(resolves(link, &readme, &pages), sound, "{link}");
    }
}

#[test]
fn the_readme_lists_every_page() {
    let readme = Page::read("README.md");
    for page in Page::all().iter().filter(|page| page.name != readme.name) {
        assert!(relative_links(&readme).any(|link| link == page.name), "{}", page.name);
    }
}
