//! The simulator's live page, and who may reach it.

use std::io::{Read, Write};
use std::net::TcpStream;

use rstest::rstest;

use crate::common::browser::Browser;
use crate::common::relay::{ask, read};
use crate::common::{Folder, PLAIN, Server};

fn serve(folder: &Folder, device: &str, password: &str) -> (Server, String) {
    let mut command = folder.command(&["sim", "--device", device, "--listen", "tcp://127.0.0.1:0", "--web"]);
    command.env("MODRIG_WEB_PASSWORD", password);
    let mut server = Server::start(command);
    let url = server.line_after("the page is at ");
    (server, url)
}

/// The status of a request to cut the power, and whether the power is still on.
fn cut_power(password: &str, headers: &str) -> (u16, bool) {
    let (_server, url) = serve(&Folder::new(), PLAIN, password);
    let address = url.trim_start_matches("http://").trim_end_matches('/');
    let send = |request: String| {
        let mut stream = TcpStream::connect(address).unwrap();
        let mut reply = String::new();
        stream.write_all(request.replace("HERE", address).as_bytes()).unwrap();
        stream.read_to_string(&mut reply).unwrap();
        reply
    };
    let body = "Content-Type: application/json\r\nContent-Length: 15\r\n\r\n{\"power\":false}";
    let reply = send(format!("POST /switch HTTP/1.1\r\nConnection: close\r\n{headers}\r\n{body}"));
    let state = send(format!("GET /state HTTP/1.1\r\nConnection: close\r\nHost: HERE\r\n{RIGHT}\r\n\r\n"));
    (reply[9..12].parse().unwrap(), state.contains("\"power\":true"))
}

/// These are `me:secret` and `me:guess`.
const RIGHT: &str = "Authorization: Basic bWU6c2VjcmV0";
const WRONG: &str = "Authorization: Basic bWU6Z3Vlc3M=";

#[rstest]
#[case::own_page("", &["Host: HERE", "Origin: http://HERE"], 200)]
#[case::other_origin("", &["Host: HERE", "Origin: http://other.test"], 403)]
#[case::other_site("", &["Host: HERE", "Sec-Fetch-Site: cross-site"], 403)]
#[case::rebound_name("", &["Host: other.test", "Origin: http://other.test"], 403)]
#[case::no_password("secret", &["Host: HERE"], 401)]
#[case::wrong_password("secret", &["Host: HERE", WRONG], 401)]
#[case::right_password("secret", &["Host: bench.test", RIGHT], 200)]
#[case::password_from_another_origin("secret", &["Host: HERE", RIGHT, "Origin: null"], 403)]
fn only_its_own_page_works_the_switches(#[case] password: &str, #[case] headers: &[&str], #[case] status: u16) {
    assert_eq!(cut_power(password, &headers.join("\r\n")), (status, status != 200));
}

#[test]
fn beyond_loopback_it_needs_a_password() {
    let folder = Folder::new();
    let mut command =
        folder.command(&["sim", "--device", PLAIN, "--listen", "tcp://127.0.0.1:0", "--web", "0.0.0.0:0"]);
    folder.outcome(command.env_remove("MODRIG_WEB_PASSWORD").output().unwrap()).exits(2).says("needs a password");
}

#[test]
#[ignore = "needs Chromium; see tests/peers/run"]
fn the_page_follows_the_device_and_its_switches_reach_it() {
    let (server, url) = serve(&Folder::new(), "jetcon-6350", "");
    let browser = Browser::open(&url);
    let device = |request| ask(&server.target, 1, &[request]).remove(0);
    browser.wait_for("#device", "JetCon 6350");
    browser.click("button[title='input[2]']");
    browser.wait_for("[title='input[2]']", "on");
    assert_eq!(device(read(2, 0, 4)), [2, 1, 0b100]);
    browser.wait_for("#traffic", "read discrete inputs 0");
    device(vec![5, 0, 0x55, 0xFF, 0]);
    browser.wait_for("[title='terminal[1]']", "on");
    browser.click("#power");
    browser.wait_for("#identity", "switched off");
    browser.click("#power");
    browser.wait_for("#identity", ": running");
    browser.click("option[value='fc03-bad-value-gets-02']");
    assert!((0..10_000).any(|_| device(read(3, 0, 0)) == [0x83, 2]));
    browser.click("#link");
    browser.wait_for("#identity", "link cut");
    drop(server);
    browser.wait_for("#problem", "does not answer");
}

#[test]
#[ignore = "needs Chromium; see tests/peers/run"]
fn a_sensor_can_be_set_and_a_profiles_text_stays_text() {
    let profile = include_str!("../../fixtures/starter/device.yaml").replace("Heater 2", "'<img src=x>'");
    let (server, url) = serve(&Folder::new().with("device.yaml", profile), "device.yaml", "");
    let browser = Browser::open(&url);
    browser.wait_for("#device", "Acme <img src=x>");
    assert_eq!(browser.evaluate("document.images.length"), 0);
    browser.type_into("[title='temperature'] input", "-12.5\n");
    browser.wait_for("[title='temperature']", "-12.5 °C");
    assert_eq!(ask(&server.target, 1, &[read(4, 0, 1)]), [[4, 2, 0xFF, 0x83]]);
    browser.type_into("[title='temperature'] input", "x\n");
    browser.wait_for("#problem", "is not a value");
}
