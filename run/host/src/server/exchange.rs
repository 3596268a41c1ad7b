//! One request: read within the limits, answered on a worker, and made durable before the reply.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::State;
use axum::http::{Method, Uri};
use bytes::Bytes;
use holdfast_base::text::clip;
use holdfast_base::units::Size;
use holdfast_base::{Error, Result, limits, log};
use holdfast_http::{Request, Response, error_from};
use http_body_util::BodyExt;

use super::shared::Shared;
use super::site::Handling;
use super::traffic::{Charge, ConnectionSlot};
use super::{cross_origin, events};

const BODY_TIME: Duration = Duration::from_secs(300);
const HOLD_TIME: Duration = Duration::from_secs(5);

/// What the requests on one connection share.
pub(super) struct Client {
    shared: Arc<Shared>,
    slot: Arc<ConnectionSlot>,
    /// Each reply that is not all sent yet holds a clone.
    replies: Arc<()>,
}

impl Client {
    pub fn new(shared: Arc<Shared>, slot: Arc<ConnectionSlot>) -> Self {
        Self { shared, slot, replies: Arc::default() }
    }

    pub fn is_replying(&self) -> bool {
        Arc::strong_count(&self.replies) > 1
    }
}

/// A reply's bytes, which count for as long as they are in memory.
struct Outgoing {
    bytes: Bytes,
    _held: (Charge, Arc<()>),
}

impl AsRef<[u8]> for Outgoing {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Tells a request's handler when its connection has closed.
struct Waiting(Arc<AtomicBool>);

impl Drop for Waiting {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Release);
    }
}

/// The activity log's line for a refusal. The query is left out, since it may hold a share's ticket.
pub fn refusal_line(method: &str, path: &str, status: u16, body: &[u8]) -> String {
    let error = error_from(status, body);
    let cause = clip(&error.to_string(), limits::REASON_CHARS);
    format!("refused {}: {}: {cause}", clip(&format!("{method} {path}"), 200), error.code())
}

fn log_refusal(method: &Method, uri: &Uri, status: u16, body: &[u8]) {
    if status >= 400 {
        tracing::info!(target: log::ACTIVITY, "{}", refusal_line(method.as_str(), uri.path(), status, body));
    }
}

/// Whether a path is one of those that steer or inspect a devnet.
pub fn is_control(path: &str) -> bool {
    path.starts_with("/dev/")
}

/// Memory is taken as bytes arrive, so a length that is only announced costs nothing.
async fn read_body(
    client: &Client,
    path: &str,
    mut body: Body,
    charge: &mut Charge,
) -> Result<Bytes> {
    let in_flight = client.shared.traffic.max_bytes();
    let is_proof = client.shared.site.takes_proofs_at(path);
    let limit =
        in_flight.min(if is_proof { limits::PROOF_BYTES } else { limits::BODY_BYTES as u64 });
    let too_large = || {
        let flag = if limit == in_flight { " (--max-in-flight)" } else { "" };
        Error::too_large(format!("a request's body may be {} at most{flag}", Size(limit)))
    };
    let most = body.size_hint().exact().unwrap_or(limit);
    if most > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|_| Error::invalid("invalid_body", "the body was cut short"))?;
        let Ok(data) = frame.into_data() else { continue };
        client.slot.hear()?;
        let length = bytes.len() + data.len();
        if length as u64 > most {
            return Err(too_large());
        }
        if length > bytes.capacity() {
            let capacity = (2 * length).min(most as usize);
            charge.raise(capacity as u64)?;
            bytes.reserve_exact(capacity - bytes.len());
        }
        bytes.extend_from_slice(&data);
    }
    Ok(bytes.into())
}

/// hyper refuses a head only once it has read past its buffer's limit, which may be well past it.
fn check_head(parts: &axum::http::request::Parts) -> Result<()> {
    let target = parts.uri.path_and_query().map_or(0, |target| target.as_str().len());
    let headers = parts.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 4);
    let size =
        parts.method.as_str().len() + target + "  HTTP/1.1\r\n\r\n".len() + headers.sum::<usize>();
    if size > limits::HEAD_BYTES {
        let most = Size(limits::HEAD_BYTES as u64);
        return Err(Error::too_large(format!(
            "a request's line and headers may be {most} at most"
        )));
    }
    Ok(())
}

async fn read(
    client: &Client,
    incoming: axum::extract::Request,
    charge: &mut Charge,
) -> Result<Request> {
    client.slot.hear()?;
    let (parts, body) = incoming.into_parts();
    check_head(&parts)?;
    let headers = parts.headers.iter().map(|(name, value)| {
        (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into_owned())
    });
    let request = Request {
        // hyper leaves out the body of the reply.
        method: if parts.method == Method::HEAD { Method::GET } else { parts.method }.to_string(),
        path: parts.uri.path().to_owned(),
        query: parts.uri.query().unwrap_or_default().to_owned(),
        headers: headers.collect(),
        ..Request::default()
    };
    let body =
        tokio::time::timeout(BODY_TIME, read_body(client, &request.path, body, charge)).await;
    let late = |_| Error::too_large(format!("a body must arrive within {BODY_TIME:?}"));
    Ok(Request { body: body.map_err(late)??, ..request })
}

/// A reply, or one that goes on for as long as it likes.
enum Answer {
    Whole(Response),
    Stream(axum::response::Response),
}

async fn answer(client: &Client, request: Request, charge: Charge) -> Result<Answer> {
    if events::is_asked_for(&request) && client.shared.site.activity().is_some() {
        return events::open(&client.shared, client.replies.clone()).map(Answer::Stream);
    }
    if let Some(allowed) = cross_origin::preflight(&request).filter(|_| !is_control(&request.path))
    {
        return Ok(Answer::Whole(allowed));
    }
    let shared = client.shared.clone();
    let (delay, lengthy) = match shared.site.receive(&request)? {
        Handling::Reply(response) => return Ok(Answer::Whole(response)),
        Handling::Sleep(sleeper) => {
            let stopping = shared.stopping.subscribe();
            let stream = sleeper.stream(client.slot.clone(), stopping, client.replies.clone());
            return Ok(Answer::Stream(stream));
        }
        Handling::Work { delay, lengthy } => (delay, lengthy),
        Handling::Hold { latest_round, seen } => {
            let mut stopping = shared.stopping.subscribe();
            tokio::select! {
                _ = tokio::time::timeout(HOLD_TIME, latest_round.passes(seen)) => {}
                _ = stopping.wait_for(|stopping| *stopping) => {}
            }
            (Duration::ZERO, false)
        }
    };
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
    let _waiting = Waiting(request.abandoned.clone());
    let working = client.slot.work()?;
    let workers = if lengthy { &shared.lengthy_workers } else { &shared.workers };
    let worker = workers.clone().acquire_owned().await.map_err(Error::internal)?;
    let work = client.shared.threads.run(move || {
        // The work goes on if the client hangs up, and so must what it counts for.
        let _held = (worker, working, charge);
        let response = shared.site.answer(request);
        // Reads too: one may show a block that another thread has made and not synced yet.
        shared.make_durable().map(|()| Answer::Whole(response))
    });
    work.await?
}

pub(super) async fn handle(
    State(client): State<Arc<Client>>,
    incoming: axum::extract::Request,
) -> axum::response::Response {
    let method = incoming.method().clone();
    let uri = incoming.uri().clone();
    let mut charge = client.slot.charge();
    let response = match read(&client, incoming, &mut charge).await {
        Ok(request) => match answer(&client, request, charge).await {
            Ok(Answer::Stream(stream)) => return stream,
            Ok(Answer::Whole(response)) => response,
            Err(error) => error.into(),
        },
        // The rest of the body is in the way of any next request.
        Err(error) => Response::from(error).header("connection", "close".to_owned()),
    };
    let Response { status, headers, body } =
        if is_control(uri.path()) { response } else { cross_origin::shared(response) };
    log_refusal(&method, &uri, status, &body);
    let mut charge = client.slot.charge();
    // A saved state may be larger than the whole limit, and only the devnet's owner can ask for one.
    if !is_control(uri.path()) {
        // The work is done, so its reply goes out even if no room could be made.
        _ = charge.raise(body.len() as u64);
    }
    let body = Bytes::from_owner(Outgoing { bytes: body, _held: (charge, client.replies.clone()) });
    let mut response = axum::response::Response::new(Body::from(body));
    *response.status_mut() =
        status.try_into().unwrap_or(axum::http::StatusCode::INTERNAL_SERVER_ERROR);
    for (name, value) in
        headers.into_iter().chain([("x-content-type-options", "nosniff".to_owned())])
    {
        value.try_into().ok().map(|value| response.headers_mut().insert(name, value));
    }
    response
}
