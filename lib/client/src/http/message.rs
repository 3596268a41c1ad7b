//! A request that is being put together, and a reply that has been read whole.

use std::fmt::Display;
use std::time::Duration;

use bytes::Bytes;
use holdfast_base::Result;
use holdfast_http::error_from;

use super::lateness::{Alternatives, FIRST_PROBE};
use crate::random::random_id;

pub(super) struct HttpRequest<'a> {
    pub method: &'a str,
    pub url: String,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
    /// Without any, the reply is waited for until the time-out.
    pub alternatives: Option<Alternatives>,
    /// How long it may be silent without being late.
    pub usual_wait: Duration,
}

impl<'a> HttpRequest<'a> {
    pub fn new(method: &'a str, url: String) -> Self {
        Self {
            method,
            url,
            headers: Vec::new(),
            body: Vec::new(),
            alternatives: None,
            usual_wait: FIRST_PROBE,
        }
    }

    pub fn or_else(self, alternatives: Option<Alternatives>) -> Self {
        Self { alternatives, ..self }
    }

    pub fn body(self, content_type: &str, body: Vec<u8>) -> Self {
        Self { body, ..self }.header("content-type", content_type)
    }

    pub fn header(mut self, name: &'static str, value: impl Display) -> Self {
        self.headers.push((name, value.to_string()));
        self
    }

    pub fn form(mut self, fields: &[(&str, &[u8])]) -> Result<Self> {
        // A random boundary cannot be planted in a file.
        let boundary = random_id()?;
        self.body.reserve(fields.iter().map(|(_, value)| value.len() + 200).sum());
        for (name, value) in fields {
            let head =
                format!("--{boundary}\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n");
            for part in [head.as_bytes(), value, b"\r\n"] {
                self.body.extend_from_slice(part);
            }
        }
        self.body.extend(format!("--{boundary}--\r\n").as_bytes());
        Ok(self.header("content-type", format!("multipart/form-data; boundary={boundary}")))
    }
}

pub(super) fn with_query(path: &str, fields: &[(&str, &dyn Display)]) -> String {
    let mut query = form_urlencoded::Serializer::new(String::new());
    query.extend_pairs(fields.iter().map(|(name, value)| (name, value.to_string())));
    format!("{path}?{}", query.finish())
}

pub(super) struct HttpReply {
    pub status: u16,
    pub content_type: Option<String>,
    pub proof: Option<String>,
    /// The headers that a gateway passes on.
    pub relayed: Vec<(&'static str, String)>,
    pub body: Bytes,
}

impl HttpReply {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// The reply, or the error that it stands for.
    pub fn into_success(self) -> Result<Self> {
        if self.is_success() { Ok(self) } else { Err(error_from(self.status, &self.body)) }
    }
}
