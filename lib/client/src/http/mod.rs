//! The network over HTTP: a devnet's root address stands for its miners and sharders.

mod blobber;
mod caution;
mod custody;
mod sharder;

use std::io::Read;
use std::time::Duration;

use bytes::Bytes;
use holdfast_base::wire::{from_json, to_json};
use holdfast_base::{BlobberId, ClientId, Error, Result, ValidatorId};
use holdfast_http::{Request, Response, error_from};
use holdfast_protocol::challenge::{ChallengeRequest, Ticket};
use holdfast_protocol::custody::Custody;
use holdfast_protocol::files::{Caller, header};
use holdfast_protocol::peers::{BlobberApi, Peers, SharderApi};
use holdfast_protocol::piece::{Layout, Order};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::transaction::Transaction;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::caution::{CallOut, is_loopback};
use self::caution::{Caution, origin};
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
    caution: Option<Caution>,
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
    status: u16,
    content_type: Option<String>,
    proof: Option<String>,
    body: Bytes,
}

impl Reply {
    fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }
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
        Ok(Self::at(url, token))
    }

    fn at(url: String, token: Option<String>) -> Self {
        let config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0)
            .max_idle_connections_per_host(16)
            .timeout_connect(Some(Duration::from_secs(10)));
        let agent = config.build().into();
        Self { agent, url, token, directory: Default::default(), caution: None }
    }

    /// The same network as a node calls it: no request takes longer than `patience`, and providers
    /// are called only as far as `call_out` allows.
    pub fn cautious(self, call_out: CallOut, patience: Duration) -> Self {
        Self { caution: Some(Caution::new(call_out, patience)), ..self }
    }

    /// Calls providers in the same way, and has no chain of its own to ask.
    pub fn of_providers(call_out: CallOut, patience: Duration) -> Self {
        Self { directory: None.into(), ..Self::at(String::new(), None) }
            .cautious(call_out, patience)
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// Whether the last request of a cautious caller, a short while ago, got no answer.
    pub fn is_failing(&self) -> bool {
        self.caution.as_ref().is_some_and(|caution| caution.is_failing(&self.url))
    }

    /// A `/dev` route takes as long as the work it is given, so only the others have a time limit.
    fn transmit(&self, outgoing: Outgoing<'_>, patient: bool) -> Result<Reply> {
        let caution = self.caution.as_ref();
        let unreachable = |error: ureq::Error| {
            let origin = origin(&outgoing.url);
            let timed_out = matches!(error, ureq::Error::Timeout(_));
            if let Some(caution) = caution {
                caution.failed(origin, timed_out);
                return Error::unreachable(format!("{origin} does not answer ({error})"));
            }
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
        let timeout = caution.map(|it| it.patience).or((!patient).then_some(REPLY_TIMEOUT));
        let request = self.agent.configure_request(request).timeout_global(timeout);
        let mut response = self.agent.run(request.build()).map_err(unreachable)?;
        let limit = if timeout.is_none() { u64::MAX } else { REPLY_BYTES };
        let announced = response.body().content_length().unwrap_or(0).min(REPLY_BYTES);
        let mut body = Vec::with_capacity(announced as usize);
        let read = response.body_mut().with_config().limit(limit).reader().read_to_end(&mut body);
        read.map_err(|error| unreachable(error.into()))?;
        caution.inspect(|caution| caution.answered(&outgoing.url));
        let text = |name| response.headers().get(name)?.to_str().ok().map(str::to_owned);
        Ok(Reply {
            status: response.status().as_u16(),
            content_type: text("content-type"),
            proof: text(header::PROOF),
            body: body.into(),
        })
    }

    fn exchange(&self, outgoing: Outgoing<'_>, patient: bool) -> Result<Reply> {
        let reply = self.transmit(outgoing, patient)?;
        if reply.is_success() { Ok(reply) } else { Err(error_from(reply.status, &reply.body)) }
    }

    /// Passes a request on to the network's root. It is an error only if no reply comes.
    pub fn relay(&self, request: &Request) -> Result<Response> {
        let content_type = request.headers.get("content-type");
        let mark = if request.query.is_empty() { "" } else { "?" };
        let outgoing = Outgoing {
            method: &request.method,
            url: format!("{}{}{mark}{}", self.url, request.path, request.query),
            headers: Vec::from_iter(content_type.map(|it| ("content-type", it.clone()))),
            body: request.body.to_vec(),
        };
        let reply = self.transmit(outgoing, false)?;
        if !reply.is_success() {
            let refusal = Response::from(error_from(reply.status, &reply.body));
            return Ok(Response { status: reply.status, body: reply.body, ..refusal });
        }
        let content_type = reply.content_type.as_deref().unwrap_or("application/octet-stream");
        Ok(Response::typed(content_type, reply.body).status(reply.status))
    }

    /// Reads a route at the network's root that answers with bytes.
    pub fn get_bytes(&self, path: &str) -> Result<Bytes> {
        let url = format!("{}{path}", self.url);
        let outgoing = Outgoing { method: "GET", url, headers: Vec::new(), body: Vec::new() };
        Ok(self.exchange(outgoing, false)?.body)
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

    fn approach(&self, url: &str) -> Result<String> {
        let url = self.reach(url);
        self.caution.as_ref().map_or(Ok(()), |caution| caution.check(&url, &self.url))?;
        Ok(url)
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
        Ok(Box::new(blobber::HttpBlobber { network: self, url: self.approach(&blobber.url)? }))
    }

    fn custody(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn Custody + '_>> {
        Ok(Box::new(blobber::HttpBlobber { network: self, url: self.approach(&blobber.url)? }))
    }

    fn order(
        &self,
        auditor: &Endpoint<ClientId>,
        caller: &Caller,
        layout: &Layout,
    ) -> Result<Vec<Order>> {
        // An auditor takes the same signed headers as a blobber.
        let node = blobber::HttpBlobber { network: self, url: self.approach(&auditor.url)? };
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
        let url = format!("{}/v1/storage/challenge/new", self.approach(&validator.url)?);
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
