//! `/v1/events`: server-sent events that say when the network has changed.
//!
//! A stream looks at the network a few times a second and holds no worker in between. So a burst of
//! blocks is one event, a slow reader holds nothing up, and making a block costs the same however
//! many are watching.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::response::IntoResponse;
use holdfast_base::wire::to_json;
use holdfast_base::{Error, ErrorKind, Result};
use holdfast_http::{Operation, Request};
use schemars::json_schema;
use tokio::sync::{OwnedSemaphorePermit, watch};
use tokio::time::Instant;

use super::shared::{STREAMS, Shared};
use super::site::Activity;

/// A stream outlives any handler, so the server itself answers this one.
pub(crate) const EVENTS: Operation = Operation {
    method: "GET",
    path: "/v1/events",
    doc: "Server-sent events. Each has the status as its data, and says that the network changed.",
    inputs: "",
    body: None,
    reply: |_| vec![("text/event-stream", json_schema!({ "type": "string" }))],
};

const GLANCE: Duration = Duration::from_millis(100);
/// Keeps proxies from closing a quiet stream.
const HEARTBEAT: Duration = Duration::from_secs(15);

struct Stream {
    shared: Arc<Shared>,
    stopping: watch::Receiver<bool>,
    told: Option<Activity>,
    _held: (OwnedSemaphorePermit, Arc<()>),
}

impl Stream {
    /// The next thing to send, or `None` once the server stops.
    async fn next(&mut self) -> Option<String> {
        let Some(told) = self.told else {
            return Some(format!(
                "retry: 1000\n{}",
                self.tell(self.shared.site.activity()?).await?
            ));
        };
        let heartbeat = Instant::now() + HEARTBEAT;
        while Instant::now() < heartbeat {
            tokio::select! {
                () = tokio::time::sleep(GLANCE) => {}
                _ = self.stopping.wait_for(|stopping| *stopping) => return None,
            }
            let activity = self.shared.site.activity()?;
            if activity != told {
                return self.tell(activity).await;
            }
        }
        Some(":\n\n".into())
    }

    /// Like a reply, an event shows no block that a power cut could take back.
    async fn tell(&mut self, activity: Activity) -> Option<String> {
        let shared = self.shared.clone();
        let worker = shared.workers.clone().acquire_owned().await.ok()?;
        let synced = tokio::task::spawn_blocking(move || {
            let _held = worker;
            shared.make_durable()
        });
        synced.await.ok()?.ok()?;
        self.told = Some(activity);
        Some(format!("data: {}\n\n", to_json(&activity.status)))
    }
}

pub(super) fn is_asked_for(request: &Request) -> bool {
    request.method == EVENTS.method && request.path == EVENTS.path
}

/// `replying` is held for as long as the stream lasts.
pub(super) fn open(shared: &Arc<Shared>, replying: Arc<()>) -> Result<axum::response::Response> {
    let place = shared.streams.clone().try_acquire_owned().map_err(|_| {
        let cause = format!("the server is at its limit of {STREAMS} event streams; close one");
        Error::new(ErrorKind::Unreachable, "limit_exceeded", cause)
    })?;
    let (shared, stopping) = (shared.clone(), shared.stopping.subscribe());
    let stream = Stream { shared, stopping, told: None, _held: (place, replying) };
    let events = futures_util::stream::unfold(stream, |mut stream| async {
        stream.next().await.map(|text| (Ok::<_, Infallible>(text), stream))
    });
    let headers = [
        ("content-type", "text/event-stream"),
        ("cache-control", "no-store"),
        ("x-content-type-options", "nosniff"),
        ("access-control-allow-origin", "*"),
    ];
    Ok((headers, Body::from_stream(events)).into_response())
}
