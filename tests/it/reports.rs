//! The report, and the evidence behind it. The tests that need Chromium are run by `tests/peers/run`.

use rstest::rstest;
use serde_json::Value;

use crate::common::browser::{Browser, print_to_pdf};
use crate::common::{EVERY, Folder, PLAIN, text};

const HOSTILE: &str =
    "<img src=x onerror=\"document.title='broken'\">|[a](http://b.invalid)]]></script>&amp;\u{1b}[2J\u{202E}";

fn failing() -> Folder {
    let folder = Folder::new();
    folder.run("jetcon-6350", &["--out", "old"]).exits(0);
    let more = [
        "--fault",
        "pulses-5-percent-long",
        "--baseline",
        "old",
        "--serial",
        "SN-7",
        "--laboratory",
        "Test bay 4",
        "--customer",
        HOSTILE,
    ];
    folder.run("jetcon-6350", &more).exits(1);
    folder
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_of_a_failing_run_is_read_filtered_and_printed_in_a_browser() {
    let folder = failing();
    let page = folder.path("modrig-out/report.html");
    let browser = Browser::open(&format!("file://{}", page.display()));
    assert_eq!(browser.visible(".result"), ["FAIL"]);
    assert_eq!(
        browser.evaluate("document.querySelector('#causes tbody tr').getBoundingClientRect().bottom < innerHeight"),
        true
    );
    assert_eq!(
        browser.evaluate("[document.images.length, performance.getEntriesByType('resource').length]"),
        serde_json::json!([0, 0])
    );
    assert!(browser.visible("#method dd").iter().any(|text| text.starts_with("<img src=x onerror")));

    let record = folder.record("modrig-out");
    let cases = || browser.visible("#cases tr");
    assert_eq!(cases().len(), record["cases"].as_array().unwrap().len());
    browser.click("select option:nth-child(4)");
    assert!(record["summary"]["fail"] == cases().len() && cases().iter().all(|row| row.starts_with("fail")));
    assert_eq!(browser.visible("#map").len(), 0);
    browser.type_into("input[name=text]", "WIDTHS/100-300");
    assert_eq!((cases().len(), browser.visible("figure svg").len()), (1, 1));

    print_to_pdf(&page, &folder.path("report.pdf"));
    let printed = std::process::Command::new("pdftotext").arg(folder.path("report.pdf")).arg("-").output().unwrap();
    let printed = String::from_utf8(printed.stdout).unwrap();
    let pages: Vec<&str> = printed.trim_end_matches('\u{c}').split('\u{c}').collect();
    assert!(pages.len() > 3);
    for (index, page) in pages.iter().enumerate() {
        let marks = ["SIMULATED", text(&record["id"]), &format!("Page {} of {}", index + 1, pages.len())];
        assert!(marks.iter().all(|mark| page.contains(mark)), "page {}: {page}", index + 1);
    }
    assert!(pages[pages.len() - 1].contains("End of report"));
}

#[test]
fn the_report_holds_what_a_laboratory_report_must_and_claims_no_more() {
    let page = failing().read("modrig-out/report.html");
    for part in [
        "SN-7",
        "Test bay 4",
        "Decision rule",
        "Time lines",
        "Response times",
        "Changes from the baseline",
        "Authorised by",
        "cover only the item",
        "the manual gives no time for a restart",
        "not tested",
    ] {
        assert!(page.contains(part), "{part}");
    }
    assert!(!page.to_lowercase().contains("certif") && !page.contains("<img"));
}

#[test]
fn what_a_read_only_run_could_not_reach_is_in_the_report() {
    let folder = Folder::new();
    let device = modrig::Simulation::start(PLAIN, "tcp://127.0.0.1:0", None).unwrap();
    folder.run(PLAIN, &["--target", device.target(), "--suite", "register-map"]).exits(0);
    let page = folder.read("modrig-out/report.html");
    for part in [
        "read 800 of 800 readable addresses, and wrote 0 of 400",
        "skipped: it writes, and writes are not allowed",
        "no case of this run cites it",
        "The run was read-only",
    ] {
        assert!(page.contains(part), "{part}");
    }
    assert!(!page.contains("SIMULATED"));
}

#[test]
fn a_report_is_rebuilt_to_the_byte_and_never_replaced_by_another() {
    let folder = failing();
    let page = folder.read("modrig-out/report.html");
    std::fs::remove_file(folder.path("modrig-out/report.html")).unwrap();
    folder.modrig(&["report", "modrig-out"]).exits(0);
    folder.modrig(&["report", "modrig-out", "--customer", "Other"]).exits(2).says("--out");
    assert!(page == folder.read("modrig-out/report.html"));
    folder.modrig(&["report", "modrig-out", "--customer", "Other works", "--out", "copy.html"]).exits(0);
    assert!(folder.read("copy.html").contains("Other works"));
    folder.modrig(&["report", "old", "modrig-out"]).exits(0);
    assert!(folder.read("comparison.html").contains("315 ms ± 0 ms"));
    folder
        .modrig(&["report", "old", "modrig-out", "--markdown"])
        .exits(0)
        .says("| pulse-timing/widths/100-300 | pass | fail: the high width");
}

#[test]
fn text_from_a_device_or_a_user_stays_text_everywhere() {
    let hostile = serde_json::to_string(HOSTILE).unwrap();
    let profile = |default: &str| {
        let point = format!(
            "{{ name: tag, table: input, address: 0, type: text, registers: 20, volatile: false, default: {default} }}"
        );
        format!(
            "format: 1\ndevice: {{ model: {hostile} }}\nprotocol: {{ functions: [4] }}\nidentity: {{ firmware: [tag] }}\npoints: [{point}]"
        )
    };
    let folder = Folder::new().with("real.yaml", profile("\"<b>|x]]>\\e[2J\"")).with("device.yaml", profile("plain"));
    let device = crate::common::Server::simulator(&folder, "real.yaml", "tcp://127.0.0.1:0", &[]);
    let run = folder
        .run("device.yaml", &["--target", &device.target, "--suite", "register-map", "--serial", HOSTILE])
        .exits(1);
    let markdown = [&["modrig-out"][..], &["modrig-out"; 2]]
        .map(|folders| folder.modrig(&[&["report", "--markdown"], folders].concat()).exits(0).stdout)
        .concat();
    folder.modrig(&["report", "modrig-out", "modrig-out"]).exits(0);
    let page = folder.read("modrig-out/report.html");
    let comparison = folder.read("comparison.html");
    let junit = folder.read("modrig-out/junit.xml");
    for output in [&page, &comparison, &junit, &markdown, &run.stdout, &folder.read("modrig-out/snapshot.snap")] {
        assert!(!output.contains(['\u{1b}', '\u{202E}']) && output.contains("[2J"), "{output}");
    }
    assert!(
        [&page, &comparison, &junit]
            .iter()
            .all(|markup| !markup.contains("<img") && !markup.contains("<b>|") && !markup.contains("]]>"))
    );
    assert!(markdown.contains(r"\<b\>\|x\]\]\>") && markdown.contains(r"\[a\](http\://b.invalid)"), "{markdown}");
    folder.modrig(&["diff", "modrig-out", "modrig-out"]).exits(0);
}

#[rstest]
#[case("sim+tcp", "mbap-length-long-in-exceptions")]
#[case("sim+tcp", "fc16-not-applied")]
#[case("sim+tcp", "dies-on-long-frame")]
#[case("sim+rtu", "crc-swapped")]
#[case("sim+ascii", "fc05-any-value-is-on")]
fn an_untouched_folder_verifies(#[case] target: &str, #[case] fault: &str) {
    let folder = Folder::new();
    folder.run(EVERY, &["--target", target, "--fault", fault, "--repeat", "2"]).exits(1);
    assert!(!folder.modrig(&["verify", "modrig-out"]).exits(0).says("5 files").stdout.contains(" 0 quoted"));
}

fn failed_case(record: &mut Value) -> &mut Value {
    record["cases"].as_array_mut().unwrap().iter_mut().find(|case| case["verdict"] == "fail").unwrap()
}

#[rstest]
#[case::serial(|record: &mut Value| record["serial"] = "other".into(), "run.json has changed")]
#[case::result(|record: &mut Value| record["result"] = "pass".into(), "does not follow from its cases")]
#[case::verdict(|record: &mut Value| failed_case(record)["verdict"] = "pass".into(), "does not follow from its findings")]
#[case::bytes(|record: &mut Value| failed_case(record)["findings"][0]["got"]["hex"] = "0102".into(), "does not hold 01 02")]
#[case::number(|record: &mut Value| failed_case(record)["findings"][0]["sent"]["packet"] = 3.into(), "packet 3 does not hold")]
#[case::request(|record: &mut Value| failed_case(record)["request"] = "00".into(), "is not that of its finding")]
#[case::frames(|record: &mut Value| failed_case(record)["frames"][0] = 99_999.into(), "has no packet 99999")]
#[case::hash(|record: &mut Value| record["outputs"] = serde_json::json!({}), "has no hash of capture.pcapng")]
fn an_edited_record_does_not_verify(#[case] edit: fn(&mut Value), #[case] message: &str) {
    let folder = Folder::new();
    let mut record = folder.run(PLAIN, &["--filter", "fc05", "--fault", "fc05-any-value-is-on"]).exits(1).record;
    edit(&mut record);
    folder.with("modrig-out/run.json", record.to_string()).modrig(&["verify", "modrig-out"]).exits(1).says(message);
}

#[rstest]
fn a_changed_or_missing_file_does_not_verify(
    #[values("capture.pcapng", "junit.xml", "report.html", "snapshot.snap")] name: &str,
) {
    let folder = Folder::new();
    folder.run(PLAIN, &["--filter", "fc05"]).exits(0);
    let path = folder.path("modrig-out").join(name);
    let verify = || folder.modrig(&["verify", "modrig-out"]);
    let mut bytes = std::fs::read(&path).unwrap();
    bytes[300] ^= 1;
    std::fs::write(&path, bytes).unwrap();
    verify().exits(1).says(&format!("{name} has changed"));
    std::fs::remove_file(&path).unwrap();
    verify().exits(1).says(&format!("{name} cannot be read"));
}
