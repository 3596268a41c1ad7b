//! The network over HTTP: a devnet's root address stands for its miners and sharders.

mod blobber;
mod custody;
mod sharder;

use std::time::Duration;

use bytes::Bytes;
use holdfast_protocol::challenge::{ChallengeRequest, Ticket};
use holdfast_protocol::custody::Custody;
use holdfast_protocol::files::Caller;
use holdfast_protocol::http::{error_from, header};
use holdfast_protocol::peers::{BlobberApi, Peers, SharderApi};
use holdfast_protocol::piece::{Layout, Order};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::transaction::Transaction;
use holdfast_protocol::wire::{from_json, to_json};
use holdfast_protocol::{BlobberId, ClientId, Error, Result, ValidatorId};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Network;

/// The largest reply that is read, but for a saved state.
const REPLY_BYTES: u64 = 128 << 20;
const REPLY_TIMEOUT: Duration = Duration::from_secs(300);
/// With pauses that grow to half a second, this many attempts take about five minutes.
const ATTEMPTS: u32 = 640;

pub struct HttpNetwork {
    agent: ureq::Agent,
    url: String,
    token: Option<String>,
    directory: std::sync::OnceLock<Option<Directory>>,
}

/// What a devnet says of itself at `/network`.
#[derive(serde::Deserialize)]
struct Directory {
    /// The address that its nodes advertise, which a port mapping may keep from working here.
    url: String,
    #[serde(default)]
    automine: bool,
}

struct Reply {
    proof: Option<String>,
    body: Bytes,
}

struct Outgoing<'a> {
    method: &'a str,
    url: String,
    headers: Vec<(&'static str, String)>,
    body: Vec<u8>,
}

fn with_query(path: &str, fields: &[(&str, &dyn std::fmt::Display)]) -> String {
    let mut query = form_urlencoded::Serializer::new(String::new());
    query.extend_pairs(fields.iter().map(|(name, value)| (name, value.to_string())));
    format!("{path}?{}", query.finish())
}

impl HttpNetwork {
    /// `token` is sent to the devnet's `/dev` routes, and nowhere else.
    pub fn new(url: &str, token: Option<String>) -> Result<Self> {
        let url = url.trim().trim_end_matches('/');
        let url = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
        if !url.starts_with("http://") || url.parse::<ureq::http::Uri>().is_err() {
            return Err(Error::usage(format!(
                "`{url}` is not an address such as http://127.0.0.1:9091"
            )));
        }
        let config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0)
            .max_idle_connections_per_host(16)
            .timeout_connect(Some(Duration::from_secs(10)));
        Ok(Self { agent: config.build().into(), url, token, directory: Default::default() })
    }

    /// A `/dev` route takes as long as the work it is given, so only the others have a time limit.
    fn exchange(&self, outgoing: Outgoing<'_>, patient: bool) -> Result<Reply> {
        let unreachable = |error: ureq::Error| {
            let origin = outgoing.url.splitn(4, '/').take(3).collect::<Vec<_>>().join("/");
            let hint = if origin == self.url {
                "; start one with `holdfast devnet`, or give --url"
            } else {
                ""
            };
            Error::unreachable(format!("no network answers at {origin} ({error}){hint}"))
        };
        let mut request = ureq::http::Request::builder().method(outgoing.method).uri(&outgoing.url);
        for (name, value) in &outgoing.headers {
            request = request.header(*name, value);
        }
        let request =
            request.body(&outgoing.body[..]).map_err(|error| unreachable(error.into()))?;
        let request = self
            .agent
            .configure_request(request)
            .timeout_global((!patient).then_some(REPLY_TIMEOUT));
        let mut response = self.agent.run(request.build()).map_err(unreachable)?;
        let limit = if patient { u64::MAX } else { REPLY_BYTES };
        let body =
            response.body_mut().with_config().limit(limit).read_to_vec().map_err(unreachable)?;
        if !response.status().is_success() {
            return Err(error_from(response.status().as_u16(), &body));
        }
        let proof = response.headers().get(header::PROOF).and_then(|value| value.to_str().ok());
        Ok(Reply { proof: proof.map(str::to_owned), body: body.into() })
    }

    fn json<T: DeserializeOwned>(
        &self,
        method: &str,
        url: String,
        body: Option<String>,
    ) -> Result<T> {
        let headers = vec![("content-type", "application/json".to_owned())];
        let outgoing = Outgoing { method, url, headers, body: body.unwrap_or_default().into() };
        from_json(self.exchange(outgoing, false)?.body, "the network's reply")
    }

    /// Reads a route at the network's root.
    pub fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.json("GET", format!("{}{path}", self.url), None)
    }

    /// Calls one of the devnet's `/dev` routes, and returns the reply's body.
    pub fn control(
        &self,
        method: &str,
        route: &str,
        body: Option<&impl Serialize>,
    ) -> Result<Bytes> {
        let mut headers = vec![("content-type", "application/json".to_owned())];
        headers.extend(self.token.iter().map(|token| ("authorization", format!("Bearer {token}"))));
        let body = body.map(to_json).unwrap_or_default().into();
        Ok(self
            .exchange(
                Outgoing { method, url: format!("{}/dev/{route}", self.url), headers, body },
                true,
            )?
            .body)
    }

    fn directory(&self) -> Option<&Directory> {
        self.directory.get_or_init(|| self.get("/network").ok()).as_ref()
    }

    /// Where to connect for a node that advertises `url`.
    fn reach(&self, url: &str) -> String {
        if url.strip_prefix(&self.url).is_some_and(|path| path.starts_with('/')) {
            return url.to_owned();
        }
        let path = self
            .directory()
            .and_then(|directory| url.strip_prefix(&directory.url))
            .filter(|path| path.starts_with('/'));
        path.map_or_else(|| url.to_owned(), |path| format!("{}{path}", self.url))
    }
}

impl Peers for HttpNetwork {
    fn submit(&self, transaction: &Transaction) -> Result<()> {
        let url = format!("{}/v1/transaction/put", self.url);
        self.json::<serde::de::IgnoredAny>("POST", url, Some(to_json(transaction))).map(drop)
    }

    fn sharder(&self) -> Result<&dyn SharderApi> {
        Ok(self)
    }

    fn blobber(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn BlobberApi + '_>> {
        Ok(Box::new(blobber::HttpBlobber { network: self, url: self.reach(&blobber.url) }))
    }

    fn custody(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn Custody + '_>> {
        Ok(Box::new(blobber::HttpBlobber { network: self, url: self.reach(&blobber.url) }))
    }

    fn order(
        &self,
        auditor: &Endpoint<ClientId>,
        caller: &Caller,
        layout: &Layout,
    ) -> Result<Vec<Order>> {
        // An auditor takes the same signed headers as a blobber.
        let node = blobber::HttpBlobber { network: self, url: self.reach(&auditor.url) };
        node.fetch(
            node.request("POST", "orders", caller, &[])
                .body("application/json", to_json(layout).into()),
        )
    }

    fn validate(
        &self,
        validator: &Endpoint<ValidatorId>,
        request: &ChallengeRequest,
    ) -> Result<Ticket> {
        let url = format!("{}/v1/storage/challenge/new", self.reach(&validator.url));
        self.json("POST", url, Some(to_json(request)))
    }
}

impl Network for HttpNetwork {
    #[expect(clippy::disallowed_methods, reason = "a client outside the network can only poll it")]
    fn wait(&self, attempt: u32) -> Result<bool> {
        std::thread::sleep(
            Duration::from_millis(u64::from(attempt + 1) * 5).min(Duration::from_millis(500)),
        );
        Ok(attempt < ATTEMPTS)
    }

    fn advance(&self, attempt: u32) -> Result<bool> {
        if !self.directory().is_some_and(|directory| directory.automine) {
            return self.wait(attempt);
        }
        self.control("POST", "mine", None::<&()>).map(|_| attempt < ATTEMPTS)
    }
}
