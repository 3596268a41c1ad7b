//! The network over HTTP: a devnet's root address stands for its miners and sharders.

mod blobber;
mod custody;
mod guard;
mod message;
mod sharder;

use std::io::Read;
use std::time::Duration;

use bytes::Bytes;
use holdfast_base::wire::{from_json, to_json};
use holdfast_base::{BlobberId, ClientId, Error, Result, ValidatorId};
use holdfast_http::{Request, Response, error_from};
use holdfast_protocol::challenge::{ChallengeRequest, PROOF_ROUTE, Ticket};
use holdfast_protocol::custody::Custody;
use holdfast_protocol::files::{Caller, header};
use holdfast_protocol::peers::{BlobberApi, Peers, SharderApi};
use holdfast_protocol::piece::{Layout, Order};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::transaction::Transaction;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::guard::{CallOut, is_loopback};
use self::guard::{OutboundGuard, origin};
use self::message::{HttpReply, HttpRequest};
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
    network_info: std::sync::OnceLock<Option<NetworkInfo>>,
    guard: Option<OutboundGuard>,
}

/// What a devnet says of itself at `/network`.
#[derive(serde::Deserialize)]
struct NetworkInfo {
    /// The address that its nodes advertise, which a port mapping may keep from working here.
    url: String,
    #[serde(default)]
    automine: bool,
    #[serde(default)]
    cluster: bool,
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
        Self { agent, url, token, network_info: Default::default(), guard: None }
    }

    /// The same network as a node calls it: no request takes longer than `timeout`, and providers
    /// are called only as far as `call_out` allows.
    pub fn guarded(self, call_out: CallOut, timeout: Duration) -> Self {
        Self { guard: Some(OutboundGuard::new(call_out, timeout)), ..self }
    }

    /// Calls providers in the same way, and has no chain of its own to ask.
    pub fn of_providers(call_out: CallOut, timeout: Duration) -> Self {
        Self { network_info: None.into(), ..Self::at(String::new(), None) }
            .guarded(call_out, timeout)
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// Whether the last request of a guarded caller, a short while ago, got no answer.
    pub fn is_failing(&self) -> bool {
        self.guard.as_ref().is_some_and(|guard| guard.is_failing(&self.url))
    }

    /// Sends a request and reads its reply. A guard's timeout takes the place of `timeout`, with a
    /// second more for each MiB that is sent.
    fn transmit(&self, outgoing: HttpRequest<'_>, timeout: Option<Duration>) -> Result<HttpReply> {
        let guard = self.guard.as_ref();
        let unreachable = |error| self.note_no_answer(&outgoing.url, &error);
        let mut request = ureq::http::Request::builder().method(outgoing.method).uri(&outgoing.url);
        for (name, value) in &outgoing.headers {
            request = request.header(*name, value);
        }
        let request =
            request.body(&outgoing.body[..]).map_err(|error| unreachable(error.into()))?;
        let sending = Duration::from_secs(outgoing.body.len() as u64 >> 20);
        let timeout = guard.map(|guard| guard.timeout + sending).or(timeout);
        let request = self.agent.configure_request(request).timeout_global(timeout);
        let mut response = self.agent.run(request.build()).map_err(unreachable)?;
        let limit = if timeout.is_none() { u64::MAX } else { REPLY_BYTES };
        let announced = response.body().content_length().unwrap_or(0).min(REPLY_BYTES);
        let mut body = Vec::with_capacity(announced as usize);
        let read = response.body_mut().with_config().limit(limit).reader().read_to_end(&mut body);
        read.map_err(|error| unreachable(error.into()))?;
        guard.inspect(|guard| guard.answered(&outgoing.url));
        let text = |name| response.headers().get(name)?.to_str().ok().map(str::to_owned);
        Ok(HttpReply {
            status: response.status().as_u16(),
            content_type: text("content-type"),
            proof: text(header::PROOF),
            relayed: ["link", Response::IGNORED]
                .into_iter()
                .filter_map(|name| Some((name, text(name)?)))
                .collect(),
            body: body.into(),
        })
    }

    /// Tells the guard, if there is one, that `url` did not answer. Returns the error for that.
    fn note_no_answer(&self, url: &str, error: &ureq::Error) -> Error {
        let origin = origin(url);
        if let Some(guard) = &self.guard {
            guard.failed(origin, matches!(error, ureq::Error::Timeout(_)));
            return Error::unreachable(format!("{origin} does not answer ({error})"));
        }
        let hint = if origin == self.url {
            "; start one with `holdfast devnet`, or give --url"
        } else {
            ""
        };
        Error::unreachable(format!("no network answers at {origin} ({error}){hint}"))
    }

    fn exchange(&self, outgoing: HttpRequest<'_>) -> Result<HttpReply> {
        self.transmit(outgoing, Some(REPLY_TIMEOUT))?.into_success()
    }

    /// Passes a request on to the network's root. It is an error only if no reply comes.
    pub fn relay(&self, request: &Request) -> Result<Response> {
        let content_type = request.headers.get("content-type");
        let mark = if request.query.is_empty() { "" } else { "?" };
        let outgoing = HttpRequest {
            method: &request.method,
            url: format!("{}{}{mark}{}", self.url, request.path, request.query),
            headers: Vec::from_iter(content_type.map(|value| ("content-type", value.clone()))),
            body: request.body.to_vec(),
        };
        let reply = self.transmit(outgoing, Some(REPLY_TIMEOUT))?;
        if !reply.is_success() {
            let refusal = Response::from(error_from(reply.status, &reply.body));
            return Ok(Response { status: reply.status, body: reply.body, ..refusal });
        }
        let content_type = reply.content_type.as_deref().unwrap_or("application/octet-stream");
        let mut response = Response::typed(content_type, reply.body).status(reply.status);
        response.headers.extend(reply.relayed);
        Ok(response)
    }

    fn is_mining_manual(&self) -> bool {
        if self.network_info().is_none_or(|network_info| network_info.cluster) {
            return false;
        }
        let mining = self.control("GET", "mining", None::<&()>).ok();
        let mining =
            mining.and_then(|json| serde_json::from_slice::<serde_json::Value>(&json).ok());
        mining.is_some_and(|mining| mining["mode"] == "manual")
    }

    /// Reads a route at the network's root that answers with bytes.
    pub fn get_bytes(&self, path: &str) -> Result<Bytes> {
        let url = format!("{}{path}", self.url);
        Ok(self.exchange(HttpRequest::new("GET", url))?.body)
    }

    fn json<T: DeserializeOwned>(
        &self,
        method: &str,
        url: String,
        body: Option<String>,
    ) -> Result<T> {
        let outgoing =
            HttpRequest::new(method, url).body("application/json", body.unwrap_or_default().into());
        from_json(self.exchange(outgoing)?.body, "the network's reply")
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
        let mut outgoing = HttpRequest::new(method, format!("{}/dev/{route}", self.url))
            .body("application/json", body.map(to_json).unwrap_or_default().into());
        if let Some(token) = &self.token {
            outgoing = outgoing.header("authorization", format_args!("Bearer {token}"));
        }
        // A `/dev` route takes as long as the work it is given, so it has no time limit.
        Ok(self.transmit(outgoing, None)?.into_success()?.body)
    }

    fn network_info(&self) -> Option<&NetworkInfo> {
        self.network_info.get_or_init(|| self.get("/network").ok()).as_ref()
    }

    /// Where to connect for a provider, unless the guard refuses it.
    fn allowed_url(&self, url: &str) -> Result<String> {
        let url = self.connect_url(url);
        self.guard.as_ref().map_or(Ok(()), |guard| guard.check(&url, &self.url))?;
        Ok(url)
    }

    /// Where to connect for a node that advertises `url`.
    fn connect_url(&self, url: &str) -> String {
        if url.strip_prefix(&self.url).is_some_and(|path| path.starts_with('/')) {
            return url.to_owned();
        }
        let path = self
            .network_info()
            .and_then(|network_info| url.strip_prefix(&network_info.url))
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
        Ok(Box::new(blobber::HttpBlobber { network: self, url: self.allowed_url(&blobber.url)? }))
    }

    fn custody(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn Custody + '_>> {
        Ok(Box::new(blobber::HttpBlobber { network: self, url: self.allowed_url(&blobber.url)? }))
    }

    fn order(
        &self,
        auditor: &Endpoint<ClientId>,
        caller: &Caller,
        layout: &Layout,
    ) -> Result<Vec<Order>> {
        // An auditor takes the same signed headers as a blobber.
        let node = blobber::HttpBlobber { network: self, url: self.allowed_url(&auditor.url)? };
        node.fetch(
            node.request("POST", "orders", caller, &[])
                .body("application/json", to_json(layout).into()),
        )
    }

    fn order_each(
        &self,
        auditor: &Endpoint<ClientId>,
        caller: &Caller,
        layouts: &[Layout],
    ) -> Result<Vec<Vec<Order>>> {
        let node = blobber::HttpBlobber { network: self, url: self.allowed_url(&auditor.url)? };
        let request = node.request("POST", "small_orders", caller, &[]);
        match node.fetch(request.body("application/json", to_json(layouts).into())) {
            Err(error) if error.code() == "unsupported_route" => {
                layouts.iter().map(|layout| self.order(auditor, caller, layout)).collect()
            }
            orders => orders,
        }
    }

    fn validate(
        &self,
        validator: &Endpoint<ValidatorId>,
        request: &ChallengeRequest,
    ) -> Result<Ticket> {
        let url = format!("{}{PROOF_ROUTE}", self.allowed_url(&validator.url)?);
        self.json("POST", url, Some(to_json(request)))
    }
}

impl Network for HttpNetwork {
    #[expect(clippy::disallowed_methods, reason = "a client outside the network can only poll it")]
    fn wait(&self, attempt: u32) -> Result<bool> {
        /// About a second.
        const ATTEMPTS_IN_SILENCE: u32 = 20;
        if attempt == ATTEMPTS_IN_SILENCE && self.is_mining_manual() {
            tracing::warn!(
                "waiting for a block: the devnet's mining is manual, so run `holdfast mine` or `holdfast mining auto`"
            );
        }
        std::thread::sleep(
            Duration::from_millis(u64::from(attempt + 1) * 5).min(Duration::from_millis(500)),
        );
        Ok(attempt < ATTEMPTS)
    }

    fn advance(&self, attempt: u32) -> Result<bool> {
        if !self.network_info().is_some_and(|network_info| network_info.automine) {
            return self.wait(attempt);
        }
        self.control("POST", "mine", None::<&()>).map(|_| attempt < ATTEMPTS)
    }
}
