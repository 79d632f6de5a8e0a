//! `modrig station`

use std::io::{BufRead, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use super::options::{NAME_A_PLACE, Options};
use super::signals::Interrupt;
use super::{caution, complain, restore, testing};
use crate::factory::{Fleet, Ledger, Member};
use crate::job::{Error, unwritable};
use crate::record::{Conclusion, Judgement};
use crate::report::{banner, say};
use crate::source::{Diagnostic, file_name, printable};

const ESCAPE: u8 = 0x1B;
const LONGEST_SERIAL: usize = 200;

/// Test unit after unit: read a serial number, run the plan, show PASS or FAIL, and keep the record
#[derive(clap::Args)]
#[command(after_help = "Example: modrig station --plan jetcon-6350 --bench bench.yaml --allow-writes")]
pub struct Arguments {
    #[command(flatten)]
    options: Options,
    /// The folder that receives SERIAL/TIME for each test
    #[arg(long, value_name = "DIR", default_value = "modrig-records")]
    out: PathBuf,
}

pub fn main(arguments: Arguments) -> Result<u8, Error> {
    let (mut run, units) = arguments.options.into_run()?;
    if run.lacks_a_place(&units) {
        return Err(Diagnostic::new(
            "a station must be told where its units are, or it would pass the simulator in their place",
        )
        .hint(NAME_A_PLACE)
        .into());
    }
    let variable = |names: [&str; 2]| names.iter().find_map(|name| std::env::var(name).ok());
    let options = &mut run.options;
    options.operator = options.operator.take().or_else(|| variable(["USER", "USERNAME"]));
    options.station = options.station.take().or_else(|| gethostname::gethostname().into_string().ok());
    let mut fleet = Fleet::prepare(&run, &units)?;
    let interrupt = Interrupt::catch()?;
    std::fs::create_dir_all(&arguments.out).map_err(|cause| unwritable(&arguments.out, &cause))?;
    if !fleet.members.iter().all(|member| member.job.writes_allowed) {
        say("Without --allow-writes, the cases that write are skipped.");
    }
    for text in fleet.cautions() {
        caution(&text);
    }
    let mut ledger = Ledger::default();
    // Reading a large folder takes a while, which is better spent before the first unit is connected.
    follow_records(&mut ledger, &fleet, &arguments.out);
    let mut worst = None;
    while !interrupt.is_raised() {
        for member in &fleet.members {
            if !clear_journals(member)? {
                return Ok(2);
            }
        }
        let Some(serials) = read_serials(&fleet) else { break };
        for (member, serial) in fleet.members.iter_mut().zip(&serials) {
            member.out = new_folder(&arguments.out, serial)?;
            member.job.run.options.serial = Some(serial.clone());
        }
        follow_records(&mut ledger, &fleet, &arguments.out);
        fleet.tell_apart(ledger.known_units());
        let conclusions = testing::test(&fleet, &interrupt)
            .inspect_err(|error| complain(error))
            .unwrap_or(vec![Conclusion::default()]);
        for ((member, serial), conclusion) in fleet.members.iter().zip(&serials).zip(&conclusions) {
            let place = if serials.len() > 1 { format!(" at {}", member.name) } else { String::new() };
            say(&banner(conclusion, &format!("{serial}{place}"), serials.len() == 1));
            worst = worst.max(Some(conclusion.result));
            // A test that left no record has said so.
            ledger.add(&member.out).ok();
        }
    }
    Ok(if interrupt.is_raised() { Judgement::Interrupted } else { worst.unwrap_or_default() }.exit_status())
}

/// A record that cannot be read does not stop the line, but the unit in it would not be known again.
fn follow_records(ledger: &mut Ledger, fleet: &Fleet, out: &Path) {
    let can_be_known =
        |member: &Member| member.real_target.is_some() && !member.job.context.profile.identity.unit.is_empty();
    if !fleet.members.iter().any(can_be_known) {
        return;
    }
    for problem in ledger.update(out) {
        caution(&format!("a unit that was tested before may not be recognised: {}", problem.message));
    }
}

#[cfg(unix)]
fn discard_typed_input() {
    // SAFETY: it takes two numbers and touches no memory.
    unsafe { libc::tcflush(libc::STDIN_FILENO, libc::TCIFLUSH) };
}

#[cfg(windows)]
fn discard_typed_input() {
    use std::os::windows::io::AsRawHandle;
    // SAFETY: it takes a handle, which it checks, and touches no memory.
    unsafe { windows_sys::Win32::System::Console::FlushConsoleInputBuffer(std::io::stdin().as_raw_handle()) };
}

/// Gives nothing at the end of the input.
fn ask(prompt: &str) -> Option<String> {
    // A label scanned twice, or during a test, must not start the next test.
    if std::io::stdin().is_terminal() {
        discard_typed_input();
    }
    loop {
        let ending = if std::io::stdin().is_terminal() { " " } else { "\n" };
        write!(std::io::stdout(), "{}{ending}", printable(prompt)).and_then(|()| std::io::stdout().flush()).ok();
        let mut input = std::io::stdin().lock();
        let mut line = Vec::new();
        input.by_ref().take(8 * LONGEST_SERIAL as u64).read_until(b'\n', &mut line).ok().filter(|count| *count > 0)?;
        if line.len() == 8 * LONGEST_SERIAL && !line.ends_with(b"\n") {
            input.skip_until(b'\n').ok()?;
        }
        // Scanners put control characters around a code.
        let padding = |c: char| c.is_whitespace() || c.is_control() || c == '\u{FEFF}';
        match std::str::from_utf8(&line).map(|text| text.trim_matches(padding)) {
            Ok("") => {}
            Ok(_) if line.contains(&ESCAPE) => complain(&"an arrow or a function key was pressed; type it again"),
            Ok(text) if text.chars().count() <= LONGEST_SERIAL => return Some(text.to_owned()),
            _ => complain(&format!("a serial number is at most {LONGEST_SERIAL} characters of UTF-8")),
        }
    }
}

fn read_serials(fleet: &Fleet) -> Option<Vec<String>> {
    let mut serials = Vec::new();
    while let Some(member) = fleet.members.get(serials.len()) {
        let place = if fleet.members.len() > 1 { format!(" at {}", member.name) } else { String::new() };
        let Some(serial) = ask(&format!("Serial number{place}:")) else {
            if !serials.is_empty() {
                complain(&"the input ended before every unit had a serial number; none of them was tested");
            }
            return None;
        };
        if serials.contains(&serial) {
            complain(&"another unit already has that serial number")
        } else {
            serials.push(serial)
        }
    }
    Some(serials)
}

/// Has the operator decide about each journal that waits. Tells whether none is left.
fn clear_journals(member: &Member) -> Result<bool, Error> {
    let Some(real) = &member.real_target else { return Ok(true) };
    while let Some(waiting) = member.job.waiting_at(real)?.first() {
        complain(&printable(&format!("a journal is waiting to be restored: {}", waiting.describe())));
        let done = match ask("If that unit is connected, type `restore`. If it has been put aside, type `discard`:")
            .as_deref()
        {
            Some("restore") => restore::apply(waiting, real, true).map(drop),
            Some("discard") => restore::discard(waiting, real),
            Some(_) => Ok(()),
            None => return Ok(false),
        };
        done.unwrap_or_else(|error| complain(&error));
    }
    Ok(true)
}

/// A folder that no other test has, or will get.
fn new_folder(out: &Path, serial: &str) -> Result<PathBuf, Diagnostic> {
    let unit = out.join(file_name(serial));
    std::fs::create_dir_all(&unit).map_err(|cause| unwritable(&unit, &cause))?;
    loop {
        let folder = unit.join(jiff::Timestamp::now().strftime("%Y-%m-%dT%H%M%S%.3fZ").to_string());
        match std::fs::create_dir(&folder) {
            Err(cause) if cause.kind() == std::io::ErrorKind::AlreadyExists => {}
            made => return made.map(|()| folder).map_err(|cause| unwritable(&unit, &cause)),
        }
    }
}
