//! The explorer's files, compiled in. Browsers get its page at `/`, and the rest under `/explorer/`.

use bytes::Bytes;
use holdfast_http::{Request, Response};

const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/pages.rs"));

/// Nothing inline and nothing from elsewhere. With trusted types required and no policy to make
/// them, the browser refuses to parse any string as markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

fn content_type(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    }
}

/// The file that a request asks for, if it asks for one.
pub fn file(request: &Request) -> Option<Response> {
    let takes_html = || request.headers.get("accept").is_some_and(|it| it.contains("text/html"));
    let name = match (request.method.as_str(), request.path.as_str()) {
        ("GET", "/") if takes_html() => "index.html",
        ("GET", path) => path.strip_prefix("/explorer/").filter(|name| *name != "index.html")?,
        _ => return None,
    };
    let (_, text) = FILES.iter().find(|(known, _)| *known == name)?;
    let response = Response::typed(content_type(name), Bytes::from_static(text.as_bytes()));
    let headers = [
        ("content-security-policy", POLICY),
        ("cache-control", "no-cache"),
        ("referrer-policy", "no-referrer"),
        ("vary", "accept"),
    ];
    Some(headers.into_iter().fold(response, |all, (name, value)| all.header(name, value.into())))
}
