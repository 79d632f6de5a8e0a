//! Headless Chromium, worked through ChromeDriver as a person would work it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

pub struct Browser {
    driver: Child,
    port: u16,
    session: String,
    _profile: TempDir,
}

fn flags(profile: &Path) -> Vec<String> {
    let quiet = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --disable-dev-shm-usage";
    let mut flags: Vec<String> = quiet.split(' ').map(str::to_owned).collect();
    flags.extend([
        format!("--user-data-dir={}", profile.display()),
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1".to_owned(),
    ]);
    // Its sandbox does not start for root.
    #[cfg(unix)]
    // SAFETY: it takes nothing and cannot fail.
    flags.extend((unsafe { libc::geteuid() } == 0).then(|| "--no-sandbox".to_owned()));
    flags
}

pub fn print_to_pdf(page: &Path, pdf: &Path) {
    let profile = TempDir::new().unwrap();
    let mut command = Command::new("chromium");
    command
        .args(flags(profile.path()))
        .arg("--no-pdf-header-footer")
        .arg(format!("--print-to-pdf={}", pdf.display()))
        .arg(page);
    assert!(command.output().expect("chromium must be installed").status.success());
}

impl Browser {
    pub fn open(url: &str) -> Self {
        let mut driver = Command::new("chromedriver")
            .arg("--port=0")
            .stdout(Stdio::piped())
            .spawn()
            .expect("chromedriver must be installed");
        let mut lines = BufReader::new(driver.stdout.take().unwrap()).lines().map_while(Result::ok);
        let port =
            lines.find_map(|line| line.split_once("successfully on port ")?.1.trim_end_matches('.').parse().ok());
        std::thread::spawn(move || lines.count());
        let profile = TempDir::new().unwrap();
        let options = json!({ "args": ([flags(profile.path()), vec!["--window-size=1200,900".to_owned()]].concat()) });
        let mut browser = Self { driver, port: port.unwrap(), session: String::new(), _profile: profile };
        let opened = browser.post("", json!({ "capabilities": { "alwaysMatch": { "goog:chromeOptions": options } } }));
        browser.session = format!("/{}", opened["sessionId"].as_str().unwrap());
        browser.post("/url", json!({ "url": url }));
        browser
    }

    fn request(&self, method: &str, path: &str, body: &str) -> Option<Value> {
        let mut stream = TcpStream::connect(("127.0.0.1", self.port)).ok()?;
        let head = format!(
            "{method} /session{}{path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {}",
            self.session,
            body.len()
        );
        stream.write_all(format!("{head}\r\n\r\n{body}").as_bytes()).ok()?;
        let mut reader = BufReader::new(stream);
        reader.by_ref().lines().map_while(Result::ok).find(String::is_empty)?;
        serde_json::Deserializer::from_reader(reader).into_iter::<Value>().next()?.ok()
    }

    #[track_caller]
    fn post(&self, path: &str, body: Value) -> Value {
        let reply = self.request("POST", path, &body.to_string()).unwrap()["value"].take();
        assert!(reply["error"].is_null(), "{path}: {reply}");
        reply
    }

    #[track_caller]
    fn element(&self, selector: &str) -> String {
        let found = self.post("/element", json!({ "using": "css selector", "value": selector }));
        format!("/element/{}", found.as_object().unwrap().values().next().unwrap().as_str().unwrap())
    }

    #[track_caller]
    pub fn type_into(&self, selector: &str, text: &str) {
        self.post(&format!("{}/value", self.element(selector)), json!({ "text": text }));
    }

    #[track_caller]
    pub fn click(&self, selector: &str) {
        self.post(&format!("{}/click", self.element(selector)), json!({}));
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({ "script": format!("return {expression}"), "args": [] }))
    }

    #[track_caller]
    pub fn wait_for(&self, selector: &str, text: &str) {
        let shown = |_| {
            std::thread::sleep(std::time::Duration::from_millis(50));
            self.visible(selector).iter().any(|shown| shown.contains(text))
        };
        assert!((0..600).any(shown), "no `{text}` in {selector}: {:?}", self.visible(selector));
    }

    /// The text of each element that the selector finds and that can be seen.
    pub fn visible(&self, selector: &str) -> Vec<String> {
        let all = format!(
            "[...document.querySelectorAll({})].filter((it) => it.checkVisibility()).map((it) => it.innerText ?? it.textContent)",
            json!(selector)
        );
        serde_json::from_value(self.evaluate(&all)).unwrap()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.request("DELETE", "", "");
        self.driver.kill().ok();
        self.driver.wait().ok();
    }
}
