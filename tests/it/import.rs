//! Register lists, as people save them.

use rstest::rstest;
use serde_json::{Value, json};

use crate::common::{Folder, Outcome};

const LIST: &str = "Address,Name,Table,Type,Access,Scale,Unit,Min,Max,Default
0,Température,holding,int16,R/W,0.1,°C,-20.5,250,20.5
2,Energy,holding,uint32,R,0.01,kWh,,,
0,Heating,coil,bool,R/W,,,,,0
";

fn import(list: impl AsRef<[u8]>, flags: &str) -> (Outcome, Value) {
    let folder = Folder::new().with("list", list);
    let arguments = ["import", "list", "--out", "device.yaml"].into_iter().chain(flags.split_whitespace());
    let outcome = folder.modrig(&arguments.collect::<Vec<_>>());
    let Ok(profile) = std::fs::read_to_string(folder.path("device.yaml")) else { return (outcome, Value::Null) };
    folder.modrig(&["check", "device.yaml"]).exits(0);
    let mut points = serde_saphyr::from_str::<Value>(&profile).unwrap()["points"].take();
    points.as_array_mut().unwrap().iter_mut().for_each(|point| drop(point.as_object_mut().unwrap().remove("source")));
    (outcome, points)
}

fn utf_16(text: &str) -> Vec<u8> {
    format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn workbook(text: &str) -> Vec<u8> {
    let mut book = rust_xlsxwriter::Workbook::new();
    book.add_worksheet().write(0, 0, "Revision history").unwrap();
    let sheet = book.add_worksheet();
    for (row, line) in (2..).zip(text.lines()) {
        for (column, cell) in (1..).zip(line.split(',')) {
            match cell.parse::<f64>() {
                Ok(number) => sheet.write(row, column, number).unwrap(),
                Err(_) => sheet.write(row, column, cell).unwrap(),
            };
        }
    }
    book.save_to_buffer().unwrap()
}

#[rstest]
#[case::plain(LIST.into())]
#[case::mark_and_crlf(format!("\u{FEFF}{}", LIST.replace('\n', "\r\n")).into())]
#[case::utf_16_with_tabs(utf_16(&LIST.replace(',', "\t")))]
#[case::windows_1252(LIST.chars().map(|c| c as u8).collect())]
#[case::decimal_commas(LIST.replace(',', ";").replace('.', ",").into())]
#[case::titles_and_blank_rows(format!("Heater 2 registers\n\n{}", LIST.replace('\n', "\n,,,\n")).into())]
#[case::other_headings(LIST.replace("Address,Name,Table,Type,Access", "ID,\"SIGNAL\nNAME\",Kind,Size,r/w").into())]
#[case::combining_accents_and_wide_digits(LIST.replace('é', "e\u{301}").replace("250", "２５０").into())]
#[case::workbook(workbook(LIST))]
fn every_way_of_saving_gives_the_same_points(#[case] list: Vec<u8>) {
    let (outcome, points) = import(list, "");
    outcome.exits(0).says("3 rows became 3 points");
    let expected = json!([
        { "name": "Heating", "table": "coil", "address": 0, "access": "rw", "default": false },
        { "name": "Température", "table": "holding", "address": 0, "type": "i16", "access": "rw", "scale": 0.1,
          "unit": "°C", "range": [-20.5, 250], "default": 20.5 },
        { "name": "Energy", "table": "holding", "address": 2, "type": "u32", "access": "ro", "scale": 0.01, "unit": "kWh" },
    ]);
    assert_eq!(points, expected);
}

#[rstest]
#[case("16", "--table holding --base wire", "holding", 16, None)]
#[case("17", "--table input --base one", "input", 16, None)]
#[case("0x0010", "--table holding", "holding", 16, None)]
#[case("0010H", "--table holding", "holding", 16, None)]
#[case("40017", "--base modicon", "holding", 16, None)]
#[case("40017", "--base wire --table holding", "holding", 40017, None)]
#[case("300017", "", "input", 16, None)]
#[case("40017-40020", "--base modicon", "holding", 16, Some(4))]
fn addresses_come_in_many_forms(
    #[case] written: &str,
    #[case] flags: &str,
    #[case] table: &str,
    #[case] address: u16,
    #[case] count: Option<u32>,
) {
    let (outcome, points) = import(format!("Address,Name,Type\n{written},Level,u16\n"), flags);
    outcome.exits(0);
    assert_eq!(json!([points[0]["table"], points[0]["address"], points[0]["count"]]), json!([table, address, count]));
}

#[rstest]
#[case("Address,Name\n40017,Level", "", "--base")]
#[case("Address,Name\n17,Level", "--table holding", "--base")]
#[case("Address,Name\n0,Level", "", "--table")]
#[case("Address,Name,Scale\n0,Level,10", "--table holding", "--scale")]
#[case("Address,Name,Scale\n0,Level,x10", "--table holding", "--scale divide")]
#[case("Address,Name,Scale Factor\n0,Level,-2\n1,Flow,0", "--table holding", "--scale power")]
#[case("Address;Name;Max\n0;Level;1,000", "--table holding", "--decimal")]
#[case("Name,Unit\nLevel,m", "", "--column")]
fn what_is_ambiguous_is_refused_with_the_option_that_settles_it(
    #[case] list: &str,
    #[case] flags: &str,
    #[case] option: &str,
) {
    let (outcome, points) = import(list, flags);
    outcome.exits(2).says(option);
    assert!(points.is_null());
}

#[test]
fn options_settle_the_scale_and_the_columns() {
    let list = "Address,Name,Tag,Scale\n0,Level,LT1,10";
    let (outcome, points) = import(list, "--table input --scale divide --column name=Tag");
    outcome.exits(0).says("column C Tag");
    assert_eq!(json!([points[0]["name"], points[0]["scale"]]), json!(["LT1", 0.1]));
}

/// `facts` are those of the last point.
#[rstest]
#[case::equation("Address,Name,Scaling\n0,F,100 = 1 Hz", "", json!({ "scale": 0.01 }))]
#[case::times_ten("Address,Name,Scale\n0,T,x10", "--scale divide", json!({ "scale": 0.1 }))]
#[case::power("Address,Name,Scale\n0,I,-2", "--scale power", json!({ "scale": 0.01 }))]
#[case::address_offset("Register,Offset,Name\n40001,0,U\n40011,10,F", "--base modicon", json!({ "address": 10, "offset": null }))]
#[case::value_offset("Address,Offset,Name\n0,0,U\n1,-40,T", "", json!({ "offset": -40 }))]
#[case::raw_by_heading(
    "Address,Name,Decimals,Min (raw),Max (raw),Default (raw)\n0,T,1,50,350,210", "", json!({ "range": [5, 35], "default": 21 })
)]
#[case::raw_by_option("Address,Name,Scale,Range\n0,T,0.1,50-350", "--raw-limits", json!({ "range": [5, 35] }))]
#[case::bare_hex_limits("Address,Name,Min,Max\n0,A,0,9\n1,M,0000,00FF", "", json!({ "range": null }))]
#[case::untold_scale("Address,Name,Range,Default\n0,F,0.00~400.00,60.00", "", json!({ "range": null, "default": null }))]
#[case::bit_column("Address,Bit,Name,Type\n0,1,A,bit\n0,15,B,bit", "", json!({ "type": null, "fields": { "A": 1, "B": 15 } }))]
#[case::bits_below_their_register(
    "Address,Bit,Name,Access\n0,,Control,RW\n,0-1,Run,\n,4,Reverse,", "", json!({ "fields": { "Run": [0, 1], "Reverse": 4 }, "hazard": null })
)]
#[case::bit_as_a_filler("Address,Bit,Name,Type\n0,0,Level,u16", "", json!({ "fields": null }))]
#[case::chinese("寄存器地址,名称,数据类型,读写,系数\n0x0000,温度,有符号16位,读/写,0.1", "", json!({ "type": "i16", "access": "rw", "scale": 0.1 }))]
fn vendors_conventions_are_understood(#[case] list: &str, #[case] flags: &str, #[case] facts: Value) {
    let (outcome, points) = import(list, &format!("--table holding {flags}"));
    outcome.exits(0);
    let last = points.as_array().unwrap().last().unwrap();
    for (key, value) in facts.as_object().unwrap() {
        assert_eq!(&last[key], value, "{key} of {last}");
    }
}

#[test]
fn each_row_that_is_left_out_is_reported_and_repeated_names_are_told_apart() {
    let list =
        "Address,Name,Type\n0,Level,u32\n1,Half,u16\n\nsoon,Later,u16\n70000,Far,u16\n5,Level,u16\n6,Reserved,u16";
    let (outcome, points) = import(list, "--table input --base wire");
    let outcome = outcome.exits(0).says("row 3: it overlaps").says("row 5: `soon` is not an address");
    outcome.says("LEFT OUT row 6").says("1 reserved, 3 left out");
    assert!(points[0]["name"] != points[1]["name"] && points[1]["address"] == 5);
}

#[test]
fn a_profile_that_has_been_edited_is_not_overwritten() {
    let folder = Folder::new().with("list.csv", LIST);
    let arguments = ["import", "list.csv", "--out", "device.yaml"];
    (0..2).for_each(|_| drop(folder.modrig(&arguments).exits(0)));
    let edited = folder.read("device.yaml").replace("kWh", "Wh");
    let folder = folder.with("device.yaml", &edited);
    folder.modrig(&arguments).exits(2).says("has been edited");
    assert_eq!(folder.read("device.yaml"), edited);
}
