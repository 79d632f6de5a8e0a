//! A unit's result, for an operator who looks from across the room.

use super::text::paint;
use crate::record::{Conclusion, Judgement, Limitation};
use crate::source::printable;

const PASS: [&str; 5] = [
    "####    ###    ####   ####",
    "#   #  #   #  #      #",
    "####   #####   ###    ###",
    "#      #   #      #      #",
    "#      #   #  ####   ####",
];
const FAIL: [&str; 5] = [
    "#####   ###   ###  #",
    "#      #   #   #   #",
    "####   #####   #   #",
    "#      #   #   #   #",
    "#      #   #  ###  #####",
];
const STOP: [&str; 5] = [
    " ####  #####   ###   ####",
    "#        #    #   #  #   #",
    " ###     #    #   #  ####",
    "    #    #    #   #  #",
    "####     #     ###   #",
];

/// The shapes and the words differ as well as the colours.
pub fn banner(conclusion: &Conclusion, unit: &str, large: bool) -> String {
    let result = conclusion.result;
    let letters = match result {
        Judgement::Pass => PASS,
        Judgement::Fail => FAIL,
        Judgement::NotJudged | Judgement::Interrupted => STOP,
    };
    let mut line = format!("{} {}", result.word(), printable(unit));
    if !conclusion.limitations.is_empty() {
        line += &format!(" ({})", Limitation::labels(&conclusion.limitations));
    }
    if !large {
        return paint(result.colour(), &line);
    }
    // Two columns to a dot make the letters about square.
    let rows: String = letters.iter().map(|row| format!("\n  {}", row.replace(' ', "  ").replace('#', "██"))).collect();
    paint(result.colour(), &format!("{rows}\n\n{line}\n"))
}
