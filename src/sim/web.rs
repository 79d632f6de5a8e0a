//! Serves the live page, and keeps strangers and other sites' pages away from its switches.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};

use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use base64::Engine;
use serde_json::Value;
use tokio::net::TcpListener;

use super::panel::{Panel, Switch};
use super::server::{Simulator, lock};
use crate::link::Clock;
use crate::source::sha256;

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; connect-src 'self'; frame-ancestors 'none'";

pub struct Page {
    listener: TcpListener,
    password: Option<String>,
    panel: Panel,
}

struct PageState {
    simulator: Arc<Mutex<Simulator>>,
    clock: Clock,
    panel: Mutex<Panel>,
    password: Option<String>,
}

impl Page {
    pub async fn bind(address: SocketAddr, password: Option<String>, panel: Panel) -> io::Result<Self> {
        Ok(Self { listener: TcpListener::bind(address).await?, password, panel })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    pub(super) async fn serve(self, simulator: Arc<Mutex<Simulator>>, clock: Clock) -> io::Result<()> {
        let page = Arc::new(PageState { simulator, clock, panel: Mutex::new(self.panel), password: self.password });
        let routes = Router::new()
            .route("/", get(async || Html(include_str!("page.html"))))
            .route(
                "/layout",
                get(async |page: State<Arc<PageState>>| {
                    Json(page.with(|panel, simulator| panel.layout(simulator.framing)))
                }),
            )
            .route(
                "/state",
                get(async |page: State<Arc<PageState>>| {
                    Json(page.with(|panel, simulator| panel.state(simulator, page.clock.now())))
                }),
            )
            .route("/switch", post(switch))
            .layer(DefaultBodyLimit::max(4096))
            .layer(middleware::from_fn_with_state(page.clone(), guard));
        axum::serve(self.listener, routes.with_state(page)).await
    }
}

impl PageState {
    fn with<T>(&self, act: impl FnOnce(&mut Panel, &mut Simulator) -> T) -> T {
        act(&mut self.panel.lock().unwrap_or_else(PoisonError::into_inner), &mut lock(&self.simulator))
    }

    fn refusal(&self, headers: &HeaderMap) -> Option<Response> {
        let field = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or("?"));
        let host = field("host").unwrap_or_default();
        let foreign = field("origin").is_some_and(|origin| origin.split_once("://").is_none_or(|(_, own)| own != host));
        if foreign || field("sec-fetch-site").is_some_and(|site| !["same-origin", "none"].contains(&site)) {
            return Some((StatusCode::FORBIDDEN, "requests from other origins are refused").into_response());
        }
        let Some(password) = &self.password else {
            // A site can point a name of its own at this machine, and would then be the same origin.
            let without_port = match host.rsplit_once(':') {
                Some((name, _)) if !host.ends_with(']') => name,
                _ => host,
            };
            let name = without_port.trim_matches(['[', ']']);
            let local =
                name == "localhost" || name.parse::<std::net::IpAddr>().is_ok_and(|address| address.is_loopback());
            if local {
                return None;
            }
            return Some((StatusCode::FORBIDDEN, "without a password, only a loopback name is served").into_response());
        };
        let encoded = field("authorization").and_then(|value| value.strip_prefix("Basic "));
        let pair =
            encoded.and_then(|text| base64::engine::general_purpose::STANDARD.decode(text).ok()).unwrap_or_default();
        let given = pair.splitn(2, |byte| *byte == b':').nth(1).unwrap_or_default();
        // Comparing hashes takes no longer for a guess that begins right.
        if sha256(given).ok() == sha256(password.as_bytes()).ok() {
            return None;
        }
        let challenge = [(header::WWW_AUTHENTICATE, "Basic realm=\"modrig\", charset=\"UTF-8\"")];
        Some((StatusCode::UNAUTHORIZED, challenge, "the password is needed").into_response())
    }
}

async fn guard(page: State<Arc<PageState>>, request: Request, next: Next) -> Response {
    let mut response = match page.refusal(request.headers()) {
        Some(refusal) => refusal,
        None => next.run(request).await,
    };
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

async fn switch(page: State<Arc<PageState>>, Json(switch): Json<Switch>) -> Result<Json<Value>, (StatusCode, String)> {
    let now = page.clock.now();
    let operated =
        page.with(|panel, simulator| panel.operate(simulator, now, switch).map(|()| panel.state(simulator, now)));
    operated.map(Json).map_err(|problem| (StatusCode::BAD_REQUEST, problem))
}
