//! A devnet on a socket and a timer.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use holdfast_base::{Error, ErrorKind, Result, Round, ensure, limits};
use holdfast_client::CallOut;
use holdfast_host::NodeKind;
use holdfast_host::server::{
    Activity, Capacity, Handling, Listening, Port, Site, Stopper, drop_here_or_never, is_control,
    refusal_line,
};
use holdfast_http::{Request, Response};
use holdfast_protocol::challenge::PROOF_ROUTE;

use super::Router;
use super::guard::{Guard, host_of};
use super::recording::Recorder;
use crate::Network;

/// How long a stop waits for the round under way.
const LAST_ROUND: Duration = Duration::from_secs(5);

#[derive(Clone, Debug)]
pub struct ServerOptions {
    pub public_url: Option<String>,
    /// Otherwise a timer makes a block in each of the network's block times.
    pub automine: bool,
    pub token: Option<String>,
    pub record: Option<PathBuf>,
    /// Bytes of rows, shards and snapshots in memory.
    pub max_memory: Option<u64>,
    /// Bytes of request bodies and replies.
    pub max_in_flight: u64,
    pub max_connections: usize,
    /// Which providers in other processes it calls.
    pub call_out: CallOut,
}

impl Default for ServerOptions {
    fn default() -> Self {
        Self {
            public_url: None,
            automine: true,
            token: None,
            record: None,
            max_memory: None,
            max_in_flight: limits::IN_FLIGHT_BYTES,
            max_connections: limits::CONNECTIONS,
            call_out: CallOut::Loopback,
        }
    }
}

struct DevnetSite {
    router: Router,
    guard: Guard,
    recorder: Option<Recorder>,
    steered: AtomicU64,
}

impl DevnetSite {
    fn follow(&self, request: &Request) -> Result<Handling> {
        let outside = &self.router.network.outside;
        let fields = request.fields()?;
        let seen = fields.optional("seen")?.map(Round);
        if let Some(node) = fields.optional("node")? {
            ensure!(
                self.recorder.is_none(),
                "recording",
                "no node can join a devnet that runs with --record, since no replay could include it"
            );
            outside.report(node, seen)?;
        }
        Ok(match seen.filter(|seen| *seen == outside.latest_round.round()) {
            Some(seen) => Handling::Hold { latest_round: outside.latest_round.clone(), seen },
            None => Handling::AT_ONCE,
        })
    }
}

impl Site for DevnetSite {
    fn receive(&self, request: &Request) -> Result<Handling> {
        if let Some(file) = holdfast_explorer::pages::file(request) {
            return Ok(Handling::Reply(file));
        }
        let control = is_control(&request.path);
        if control {
            self.guard.check(request)?;
        } else if request.method != "GET" {
            self.router.network.storage.memory.check_room()?;
        }
        if request.method == "GET" && request.path == "/dev/follow" {
            return self.follow(request);
        }
        let route = (request.method.as_str(), request.path.as_str());
        let is_stop = route == ("DELETE", "/dev/mine");
        // These may have to wait for a worker or for the recorder, which a long run of mining holds.
        if is_stop
            || (self.recorder.is_some() && matches!(route, ("POST", "/dev/revert" | "/dev/reset")))
        {
            self.router.network.stop_mining();
        }
        let lengthy =
            control && !is_stop && !matches!(route.1, "/dev/info" | "/dev/status" | "/dev/log");
        Ok(Handling::Work { delay: self.router.delay(&request.path), lengthy })
    }

    fn answer(&self, request: Request) -> Response {
        if let Some(response) = self.router.answer_probe(&request) {
            return response;
        }
        let steers = is_control(&request.path) && request.method != "GET";
        let (method, path) = (request.method.clone(), request.path.clone());
        let response = match &self.recorder {
            Some(recorder) => recorder.answer(&self.router, request),
            None => self.router.answer(request),
        };
        if response.status >= 400 {
            let line = refusal_line(&method, &path, response.status, &response.body);
            self.router.network.activity.lines.keep(line);
        }
        if steers {
            self.steered.fetch_add(1, Ordering::Release);
        }
        response
    }

    fn takes_proofs_at(&self, path: &str) -> bool {
        let node = path.strip_suffix(PROOF_ROUTE).and_then(|path| path.strip_prefix('/'));
        let node = node.and_then(|name| self.router.network.nodes.find(name).ok());
        node.is_some_and(|node| node.kind == NodeKind::Validator)
    }

    fn sync(&self) -> Result<()> {
        self.router.network.sync()
    }

    fn activity(&self) -> Option<Activity> {
        let network = &self.router.network;
        let steered = self.steered.load(Ordering::Acquire);
        // In this order, a round that is over is no earlier than the block that was seen.
        let status = network.status();
        Some(Activity { steered, status, in_round: network.round.is_locked() })
    }
}

/// Serves until it is dropped.
pub struct Server {
    port: Port,
    devnet: Arc<DevnetSite>,
    url: String,
}

impl Server {
    pub fn start(
        listening: Listening,
        network: Arc<Network>,
        options: ServerOptions,
    ) -> Result<Self> {
        if options.token.is_none() && !listening.is_loopback() {
            return Err(Error::usage("a devnet that listens beyond loopback needs a token"));
        }
        let url = listening.url();
        let base = options.public_url.as_deref().unwrap_or(&url).trim_end_matches('/').to_owned();
        let guard =
            Guard { token: options.token, public_host: host_of(&base).to_ascii_lowercase() };
        network.storage.memory.set_limit(options.max_memory);
        if options.record.is_none() {
            network.outside.allow(options.call_out);
        }
        network.keep_log();
        let router = Router::new(network, base, options.automine);
        let recorder = options.record.map(|path| Recorder::create(&path, &router)).transpose()?;
        let devnet = Arc::new(DevnetSite { router, guard, recorder, steered: AtomicU64::new(0) });
        let capacity =
            Capacity { connections: options.max_connections, in_flight: options.max_in_flight };
        let port = Port::serve(listening, devnet.clone(), capacity)?;
        mine_on_timer(&port, devnet.clone());
        Ok(Self { port, devnet, url })
    }

    pub fn router(&self) -> &Router {
        &self.devnet.router
    }

    pub fn stopper(&self) -> Stopper {
        self.port.stopper()
    }

    /// Where it can be reached from this machine, whatever its nodes advertise.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Calls `ready` once the signals are being listened for, and blocks until Ctrl-C, a request to
    /// terminate, or a failure of the store, which it returns.
    pub fn run_until_signal(self, ready: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        let stopped = self.port.run_until_signal(|| ready(&self)).and_then(|()| self.stop());
        let network = self.devnet.router.network.clone();
        drop(self);
        drop_here_or_never(network);
        stopped
    }

    #[expect(clippy::disallowed_methods, reason = "a stop takes a bounded real time")]
    fn stop(&self) -> Result<()> {
        let network = &self.devnet.router.network;
        network.stop_mining();
        let deadline = Instant::now() + LAST_ROUND;
        let world = network.world.try_write_until(deadline);
        match world.zip(network.round.try_lock_until(deadline)) {
            Some(locks) => {
                // The process ends after this, so no further request or round may begin.
                std::mem::forget(locks);
                network.stop()
            }
            // Something long is under way. The next start picks up as it does after a crash.
            None => network.sync(),
        }
    }
}

/// A problem is logged once for as long as it lasts.
fn mine_on_timer(port: &Port, devnet: Arc<DevnetSite>) {
    let period = devnet.router.network.timer.clone();
    let mine = move || {
        let _between_requests = devnet.recorder.as_ref().map(Recorder::pause);
        devnet.router.network.mine_on_timer().err()
    };
    let mut reported = None;
    port.every(&period, mine, move |problem| {
        match &problem {
            Some(error) if problem != reported && error.kind() == ErrorKind::Unreachable => {
                tracing::warn!("{error}")
            }
            Some(error) if problem != reported => tracing::error!("no block was made: {error}"),
            _ => {}
        }
        reported = problem;
    });
}
