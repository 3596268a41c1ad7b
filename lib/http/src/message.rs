//! A request and a reply as plain values.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use bytes::Bytes;
use futures_util::FutureExt;
use holdfast_base::text::excerpt;
use holdfast_base::wire::{from_json, to_json};
use holdfast_base::{Error, ErrorKind, Page, Result, limits};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default)]
pub struct Request {
    pub method: String,
    /// Below the node's own path, without the query.
    pub path: String,
    pub query: String,
    pub headers: BTreeMap<String, String>,
    pub body: Bytes,
    /// A server sets it once nobody waits for the reply.
    pub abandoned: Arc<AtomicBool>,
}

/// Named values from a query, a form or headers. An empty value counts as absent.
#[derive(Default)]
pub struct Fields(BTreeMap<String, Bytes>);

impl Request {
    pub fn header_fields(&self) -> Fields {
        Fields(
            self.headers.iter().map(|(name, value)| (name.clone(), value.clone().into())).collect(),
        )
    }

    /// The query's fields alone, for a body that is no form whatever its content type says.
    pub fn query_fields(&self) -> Result<Fields> {
        let mut fields = Fields::default();
        fields.add_encoded(self.query.as_bytes())?;
        Ok(fields)
    }

    /// The query's fields, and the body's if it is a form.
    pub fn fields(&self) -> Result<Fields> {
        let mut fields = self.query_fields()?;
        let content_type = self.headers.get("content-type").map_or("", String::as_str);
        if let Ok(boundary) = multer::parse_boundary(content_type) {
            // The whole body is in memory, so the parser never has to wait.
            let parsed = fields.add_multipart(self.body.clone(), boundary).now_or_never();
            parsed.unwrap_or_else(|| Err(bad_form("it ends early")))?;
        } else if content_type.starts_with("application/x-www-form-urlencoded") {
            fields.add_encoded(&self.body)?;
        }
        Ok(fields)
    }

    /// Its query, with these fields in place of any that have their names.
    pub fn query_with(&self, fields: &[(&str, String)]) -> String {
        let kept = form_urlencoded::parse(self.query.as_bytes())
            .filter(|(name, _)| fields.iter().all(|(replaced, _)| replaced != name));
        form_urlencoded::Serializer::new(String::new())
            .extend_pairs(kept)
            .extend_pairs(fields)
            .finish()
    }

    pub fn json<T: DeserializeOwned>(&self, what: &str) -> Result<T> {
        from_json(&self.body, what)
    }

    /// The error for a route that `node` does not have.
    pub fn unsupported(&self, node: &str) -> Error {
        let route = excerpt(&format!("{} {}", self.method, self.path));
        Error::new(ErrorKind::NotFound, "unsupported_route", format!("{node} has no route {route}"))
    }
}

fn bad_form(cause: impl Display) -> Error {
    Error::invalid("invalid_form", format!("the form is not valid: {cause}"))
}

impl Fields {
    fn add(&mut self, name: String, value: Bytes, added: usize) -> Result<()> {
        if added >= limits::FORM_FIELDS {
            let limit = limits::FORM_FIELDS;
            return Err(Error::too_large(format!(
                "a query or form may have {limit} fields at most"
            )));
        }
        self.0.insert(name, value);
        Ok(())
    }

    fn add_encoded(&mut self, text: &[u8]) -> Result<()> {
        for (index, (name, value)) in form_urlencoded::parse(text).enumerate() {
            self.add(name.into(), value.into_owned().into(), index)?;
        }
        Ok(())
    }

    async fn add_multipart(&mut self, body: Bytes, boundary: String) -> Result<()> {
        let nearly_all = body.len() - body.len() / 16;
        let stream = futures_util::stream::iter([Ok::<_, Error>(body)]);
        let mut form = multer::Multipart::new(stream, boundary);
        while let Some(mut field) = form.next_field().await.map_err(bad_form)? {
            let name = field.name().unwrap_or_default().to_owned();
            let index = field.index();
            let first = field.chunk().await.map_err(bad_form)?.unwrap_or_default();
            let rest = field.bytes().await.map_err(bad_form)?;
            // A chunk keeps the whole form in memory, so only one that is nearly all of it is not copied.
            let is_whole = rest.is_empty() && first.len() >= nearly_all;
            self.add(name, if is_whole { first } else { [first, rest].concat().into() }, index)?;
        }
        Ok(())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn bytes(&self, name: &str) -> Option<Bytes> {
        self.0.get(name).filter(|value| !value.is_empty()).cloned()
    }

    pub fn optional<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>> {
        let bad =
            |cause: &dyn Display| Error::invalid("invalid_parameter", format!("{name}: {cause}"));
        let parse = |bytes: Bytes| {
            str::from_utf8(&bytes)
                .map_err(|error| bad(&error))?
                .parse()
                .map_err(|error| bad(&error))
        };
        self.bytes(name).map(parse).transpose()
    }

    pub fn required<T: FromStr<Err: Display>>(&self, name: &str) -> Result<T> {
        self.optional(name)?.ok_or_else(|| missing(name))
    }

    pub fn or_default<T: FromStr<Err: Display> + Default>(&self, name: &str) -> Result<T> {
        Ok(self.optional(name)?.unwrap_or_default())
    }

    pub fn json<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        from_json(self.bytes(name).ok_or_else(|| missing(name))?, name)
    }

    /// `offset`, `limit` and `sort`. A larger limit than a page may have gives a full page.
    pub fn page(&self) -> Result<Page> {
        let limit = self.optional("limit")?.filter(|limit| *limit > 0);
        let sort: String = self.or_default("sort")?;
        holdfast_base::ensure!(
            matches!(sort.as_str(), "" | "asc" | "desc"),
            "invalid_parameter",
            "sort must be asc or desc"
        );
        Ok(Page {
            offset: self.or_default("offset")?,
            limit: limit.unwrap_or(limits::DEFAULT_PAGE).min(limits::PAGE),
            newest_first: sort == "desc",
        })
    }
}

fn missing(name: &str) -> Error {
    Error::invalid("missing_parameter", format!("the request lacks `{name}`"))
}

#[derive(Clone, Debug)]
pub struct Response {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Bytes,
}

/// The body of every error reply.
#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct ErrorBody {
    code: String,
    error: String,
}

const STATUSES: [(ErrorKind, u16); 6] = [
    (ErrorKind::Invalid, 400),
    (ErrorKind::Forbidden, 403),
    (ErrorKind::NotFound, 404),
    (ErrorKind::TooLarge, 413),
    (ErrorKind::Internal, 500),
    (ErrorKind::Unreachable, 503),
];

impl Response {
    pub fn json<T: Serialize + ?Sized>(value: &T) -> Self {
        Self::typed("application/json", to_json(value).into())
    }

    pub fn bytes(body: Bytes) -> Self {
        Self::typed("application/octet-stream", body)
    }

    pub fn typed(content_type: &str, body: Bytes) -> Self {
        Self { status: 200, headers: vec![("content-type", content_type.to_owned())], body }
    }

    pub fn status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    pub fn header(mut self, name: &'static str, value: String) -> Self {
        self.headers.push((name, value));
        self
    }

    /// Says that a list goes on, at the same path with this query.
    pub fn with_next_page(self, query: &str) -> Self {
        self.header("link", format!("<?{query}>; rel=\"next\""))
    }

    /// Names the request's parameters that played no part, if any.
    pub fn with_ignored(self, names: &[String]) -> Self {
        if names.is_empty() {
            return self;
        }
        let encoded = names
            .iter()
            .map(|name| String::from_iter(form_urlencoded::byte_serialize(name.as_bytes())));
        self.header(Self::IGNORED, Vec::from_iter(encoded).join(", "))
    }

    pub const IGNORED: &str = "x-ignored-parameters";
    /// On a list from a sharder that lacks the rounds before this one.
    pub const FIRST_ROUND: &str = "x-first-round";

    /// The query of a list's next page.
    pub fn next_page(&self) -> Option<&str> {
        let (_, link) = self.headers.iter().find(|(name, _)| *name == "link")?;
        link.strip_prefix("<?")?.strip_suffix(">; rel=\"next\"")
    }
}

impl From<Error> for Response {
    fn from(error: Error) -> Self {
        let known = STATUSES.iter().find(|(kind, _)| *kind == error.kind());
        let status = known.map_or(400, |(_, status)| *status);
        let body = ErrorBody { code: error.code().to_owned(), error: error.to_string() };
        Self::json(&body).status(status).header("x-app-error-code", body.code)
    }
}

/// The error that a reply with this status and body stands for.
pub fn error_from(status: u16, body: &[u8]) -> Error {
    let known = STATUSES.iter().find(|(_, known)| *known == status);
    let kind = known.map_or(ErrorKind::Invalid, |(kind, _)| *kind);
    match serde_json::from_slice::<ErrorBody>(body) {
        Ok(body) => Error::new(kind, body.code, holdfast_base::text::clip(&body.error, 2000)),
        Err(_) => {
            let text = excerpt(&String::from_utf8_lossy(body));
            Error::new(kind, "http_error", format!("HTTP {status}: {text}"))
        }
    }
}
