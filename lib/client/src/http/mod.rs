//! The network over HTTP: a devnet's root address stands for its miners and sharders.

mod blobber;
mod custody;
mod guard;
mod lateness;
mod message;
mod providers;
mod sharder;
mod socket;
mod waking;

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use holdfast_base::wire::{from_json, to_json};
use holdfast_base::{Error, ErrorKind, Result};
use holdfast_http::{Request, Response, error_from};
use holdfast_protocol::files::header;
use holdfast_protocol::peers::LATE_PEER;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::guard::{CallOut, is_loopback};
use self::guard::{OutboundGuard, origin};
use self::lateness::{Alternatives, Probes, Tolerance};
use self::message::{HttpReply, HttpRequest};
use crate::Network;

/// The largest reply that is read, but for a saved state.
const REPLY_BYTES: u64 = 128 << 20;
const REPLY_TIMEOUT: Duration = Duration::from_secs(300);
/// With pauses that grow to half a second, this many attempts take about five minutes.
const ATTEMPTS: u32 = 640;
/// The other miners or sharders that are probed when one is late.
const STAND_INS: usize = 4;

pub struct HttpNetwork {
    agent: ureq::Agent,
    url: String,
    token: Option<String>,
    network_info: std::sync::OnceLock<Option<NetworkInfo>>,
    guard: Option<OutboundGuard>,
    probes: Arc<Probes>,
    /// The nodes that give the same answers as the one at `url`.
    alternatives: Option<Alternatives>,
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
        Self {
            agent: socket::agent(),
            url,
            token,
            network_info: Default::default(),
            guard: None,
            probes: Probes::new(),
            alternatives: None,
        }
    }

    /// Lets each of these give up on its node as soon as another of them is quicker.
    pub fn stand_in_for_each_other(nodes: &mut [Self]) {
        let urls = Vec::from_iter(nodes.iter().map(|node| node.url.clone()));
        let probes = Probes::new();
        for (place, node) in nodes.iter_mut().enumerate().filter(|_| urls.len() > 1) {
            let following = urls.iter().cycle().skip(place + 1).take(urls.len() - 1);
            node.alternatives = Some(Alternatives {
                probes: probes.clone(),
                peer: node.url.clone(),
                others: following.take(STAND_INS).cloned().collect(),
                needed: 1,
                tolerance: Tolerance::BRIEF,
            });
        }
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

    fn at_root<'a>(&self, method: &'a str, path: &str) -> HttpRequest<'a> {
        HttpRequest::new(method, format!("{}{path}", self.url)).or_else(self.alternatives.clone())
    }

    /// Sends a request and reads its reply, unless its peer is late and others can stand in.
    fn transmit(
        &self,
        mut outgoing: HttpRequest<'_>,
        timeout: Option<Duration>,
    ) -> Result<HttpReply> {
        let alternatives = outgoing.alternatives.take();
        if alternatives.as_ref().is_some_and(Alternatives::is_left_out) {
            return Err(self.note_late(&outgoing.url));
        }
        let is_read = outgoing.method == "GET";
        let watcher = alternatives.map(|it| it.watcher(outgoing.usual_wait, is_read));
        socket::watched(watcher, || self.send_and_read(&outgoing, timeout))
    }

    /// A guard's timeout takes the place of `timeout`, with a second more for each MiB that is sent.
    fn send_and_read(
        &self,
        outgoing: &HttpRequest<'_>,
        timeout: Option<Duration>,
    ) -> Result<HttpReply> {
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
            relayed: ["link", Response::IGNORED, Response::FIRST_ROUND]
                .into_iter()
                .filter_map(|name| Some((name, text(name)?)))
                .collect(),
            body: body.into(),
        })
    }

    fn note_late(&self, url: &str) -> Error {
        self.guard.as_ref().inspect(|guard| _ = guard.failed(url, false));
        // A client names the holder itself.
        let peer = if self.guard.is_some() { origin(url) } else { "it" };
        let cause = format!("{peer} is slow or frozen, and was not waited for");
        Error::new(ErrorKind::Unreachable, LATE_PEER, cause)
    }

    /// Tells the guard, if there is one, that `url` did not answer. Returns the error for that.
    fn note_no_answer(&self, url: &str, error: &ureq::Error) -> Error {
        if socket::was_given_up(error) {
            return self.note_late(url);
        }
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
            headers: Vec::from_iter(content_type.map(|value| ("content-type", value.clone()))),
            body: request.body.to_vec(),
            ..self.at_root(&request.method, &format!("{}{mark}{}", request.path, request.query))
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
        Ok(self.exchange(self.at_root("GET", path))?.body)
    }

    /// The same for a long poll, which is not late within `usual_wait`.
    pub fn get_held(&self, path: &str, usual_wait: Duration) -> Result<Bytes> {
        Ok(self.exchange(HttpRequest { usual_wait, ..self.at_root("GET", path) })?.body)
    }

    fn json<T: DeserializeOwned>(&self, outgoing: HttpRequest<'_>) -> Result<T> {
        from_json(self.exchange(outgoing)?.body, "the network's reply")
    }

    /// Reads a route at the network's root.
    pub fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.json(self.at_root("GET", path))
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

    fn has_late_peers(&self) -> bool {
        self.probes.has_slow_peers()
    }

    fn is_in_real_time(&self) -> bool {
        true
    }

    fn advance(&self, attempt: u32) -> Result<bool> {
        if !self.network_info().is_some_and(|network_info| network_info.automine) {
            return self.wait(attempt);
        }
        self.control("POST", "mine", None::<&()>).map(|_| attempt < ATTEMPTS)
    }
}
