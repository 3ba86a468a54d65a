//! HTTP on the loopback interface, for the viewer's own page alone.

use std::net::{IpAddr, SocketAddr, TcpListener};
use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Path, Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

use super::page;
use super::viewer::{Answer, Viewer};
use crate::{Error, Result};

/// No query comes near this.
const MOST_QUERY_BYTES: usize = 1 << 16;
/// More threads than the page has plots would only let other callers pile up work.
const MOST_THREADS: usize = 8;
/// The page runs only its own scripts, and no other page may frame it or read its data.
const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("cache-control", "no-store"),
];

pub(crate) struct Server(TcpListener);

impl Server {
    pub fn bind(address: SocketAddr) -> Result<Self> {
        if !address.ip().is_loopback() {
            return Err(Error::invalid(format!(
                "--listen: {} would let others read the capture; use 127.0.0.1, and forward the port with ssh -L",
                address.ip()
            )));
        }
        let refusal = |error| {
            Error::invalid(format!("--listen: cannot use {address} ({error}); port 0 takes a free one"))
        };
        TcpListener::bind(address).map(Self).map_err(refusal)
    }

    pub fn url(&self) -> Result<String> {
        Ok(format!("http://{}/", self.0.local_addr().map_err(Error::other)?))
    }

    /// Runs until the process ends.
    pub fn serve(self, viewer: Viewer) -> Result<()> {
        let routes = page::FILES.iter().fold(Router::new(), |routes, &(path, text)| {
            routes.route(
                path,
                get(move || async move { ([(header::CONTENT_TYPE, page::media_type(path))], text) }),
            )
        });
        let routes = routes
            .route("/api/{question}", post(answer))
            .layer(DefaultBodyLimit::max(MOST_QUERY_BYTES))
            .layer(middleware::from_fn(guard))
            .with_state(Arc::new(viewer));
        let serve = || {
            self.0.set_nonblocking(true)?;
            let mut runtime = tokio::runtime::Builder::new_current_thread();
            runtime
                .enable_all()
                .max_blocking_threads(MOST_THREADS)
                .build()?
                .block_on(async { axum::serve(tokio::net::TcpListener::from_std(self.0)?, routes).await })
        };
        serve().map_err(Error::other)
    }
}

/// Whether a request is addressed to this machine, and comes from no other site's page. A name that another site has
/// pointed here shows in `Host`. Its port is left open, since a tunnel changes it.
fn is_own(headers: &HeaderMap) -> bool {
    let Some(host) = headers.get(header::HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok())
    else {
        return false;
    };
    let address = host.host().trim_matches(['[', ']']).parse::<IpAddr>();
    let is_local =
        host.host().eq_ignore_ascii_case("localhost") || address.is_ok_and(|own| own.is_loopback());
    is_local
        && !host.as_str().contains('@')
        && headers.get_all(header::ORIGIN).iter().all(|origin| *origin == format!("http://{host}"))
        && headers.get_all("sec-fetch-site").iter().all(|site| site == "same-origin" || site == "none")
}

async fn guard(request: Request, next: Next) -> Response {
    let mut response = match is_own(request.headers()) {
        true => next.run(request).await,
        false => {
            (StatusCode::FORBIDDEN, "nrwave answers only its own page; paste its URL into the address bar")
                .into_response()
        }
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

async fn answer(State(viewer): State<Arc<Viewer>>, Path(question): Path<String>, query: Bytes) -> Response {
    let typed = |media_type: &'static str, body: Vec<u8>| {
        ([(header::CONTENT_TYPE, media_type)], body).into_response()
    };
    match tokio::task::spawn_blocking(move || viewer.answer(&question, &query)).await {
        Ok(Ok(Some(Answer::Json(text)))) => typed("application/json", text),
        Ok(Ok(Some(Answer::Numbers(values)))) => {
            typed("application/octet-stream", bytemuck::cast_slice(&values).to_vec())
        }
        Ok(Ok(Some(Answer::Report(text)))) => typed("text/html; charset=utf-8", text.into_bytes()),
        Ok(Ok(None)) => StatusCode::NOT_FOUND.into_response(),
        Ok(Err(error)) => (StatusCode::BAD_REQUEST, error.to_string()).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}
