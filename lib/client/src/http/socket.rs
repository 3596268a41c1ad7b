//! The sockets under the HTTP client. ureq's own cannot end one request early, so these ask at short intervals
//! whether a silent one is still wanted.

use std::cell::RefCell;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::{
    Buffers, ConnectionDetails, Connector, LazyBuffers, NextTimeout, Transport,
};
use ureq::{Agent, Error};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
pub(super) const TICK: Duration = Duration::from_millis(50);
const UNWATCHED_TICK: Duration = Duration::from_secs(1);

/// Is told how long a request has been silent. Returns when to ask again, or `None` to give the request up.
pub(super) type Watcher = Box<dyn FnMut(Duration) -> Option<Duration>>;

thread_local! {
    static WATCHER: RefCell<Option<Watcher>> = const { RefCell::new(None) };
}

pub(super) fn agent() -> Agent {
    let config = Agent::config_builder()
        .http_status_as_error(false)
        .proxy(None)
        .max_redirects(0)
        .max_idle_connections(256)
        .max_idle_connections_per_host(16);
    Agent::with_parts(config.build(), Dialer, DefaultResolver::default())
}

/// Makes a request, on this thread, under a watcher.
pub(super) fn watched<T>(watcher: Option<Watcher>, request: impl FnOnce() -> T) -> T {
    WATCHER.set(watcher);
    let outcome = request();
    WATCHER.set(None);
    outcome
}

pub(super) fn was_given_up(error: &Error) -> bool {
    matches!(error, Error::Io(error) if error.get_ref().is_some_and(|it| it.is::<GivenUp>()))
}

#[derive(Debug)]
struct GivenUp;

impl std::fmt::Display for GivenUp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the request was given up")
    }
}

impl std::error::Error for GivenUp {}

/// Repeats `attempt`, which waits for at most the time that it is given, until that has a result.
#[expect(clippy::disallowed_methods, reason = "a socket waits in real time")]
fn in_ticks<T>(
    timeout: NextTimeout,
    mut attempt: impl FnMut(Duration) -> io::Result<T>,
) -> Result<T, Error> {
    let began = Instant::now();
    let mut tick = TICK;
    loop {
        match attempt(tick) {
            Err(error) if is_wait(&error) => {}
            done => return Ok(done?),
        }
        let silence = began.elapsed();
        if silence >= *timeout.after {
            return Err(Error::Timeout(timeout.reason));
        }
        let next = WATCHER.with_borrow_mut(|watcher| match watcher {
            Some(watcher) => watcher(silence),
            None => Some(UNWATCHED_TICK),
        });
        tick = next.ok_or_else(|| io::Error::other(GivenUp))?;
    }
}

fn is_wait(error: &io::Error) -> bool {
    // An expired wait is `TimedOut` on Windows. Elsewhere that means that the connection is dead.
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
        || (cfg!(windows) && error.kind() == ErrorKind::TimedOut)
}

fn connect_to_any(addresses: &[SocketAddr]) -> io::Result<TcpStream> {
    let each = CONNECT_TIMEOUT / addresses.len().max(1) as u32;
    let mut outcome = Err(ErrorKind::AddrNotAvailable.into());
    for address in addresses {
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(address, each));
    }
    outcome
}

#[derive(Debug)]
struct Dialer;

impl Connector for Dialer {
    type Out = Socket;

    fn connect(&self, details: &ConnectionDetails, _: Option<()>) -> Result<Option<Socket>, Error> {
        let addresses = details.addrs.to_vec();
        let (sender, connected) = mpsc::channel();
        // A connection attempt cannot be interrupted, so it is left to end by itself.
        std::thread::Builder::new().spawn(move || _ = sender.send(connect_to_any(&addresses)))?;
        let stream = in_ticks(details.timeout, |tick| match connected.recv_timeout(tick) {
            Ok(outcome) => Ok(outcome),
            Err(RecvTimeoutError::Timeout) => Err(ErrorKind::WouldBlock.into()),
            Err(RecvTimeoutError::Disconnected) => Err(ErrorKind::ConnectionAborted.into()),
        })??;
        stream.set_nodelay(true)?;
        let config = details.config;
        let buffers = LazyBuffers::new(config.input_buffer_size(), config.output_buffer_size());
        Ok(Some(Socket { stream: TimedStream { stream, tick: Duration::ZERO }, buffers }))
    }
}

#[derive(Debug)]
struct TimedStream {
    stream: TcpStream,
    tick: Duration,
}

impl TimedStream {
    fn waiting(&mut self, tick: Duration) -> &TcpStream {
        if std::mem::replace(&mut self.tick, tick) != tick {
            // macOS refuses these once the peer has closed, when no call blocks any more.
            _ = self.stream.set_read_timeout(Some(tick));
            _ = self.stream.set_write_timeout(Some(tick));
        }
        &self.stream
    }
}

#[derive(Debug)]
struct Socket {
    stream: TimedStream,
    buffers: LazyBuffers,
}

impl Transport for Socket {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), Error> {
        let mut rest = &self.buffers.output()[..amount];
        while !rest.is_empty() {
            match in_ticks(timeout, |tick| self.stream.waiting(tick).write(rest))? {
                0 => return Err(Error::Io(ErrorKind::WriteZero.into())),
                written => rest = &rest[written..],
            }
        }
        Ok(())
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, Error> {
        // A peer that sends a byte at a time is never silent.
        if timeout.after.is_zero() {
            return Err(Error::Timeout(timeout.reason));
        }
        let room = self.buffers.input_append_buf();
        let read = in_ticks(timeout, |tick| self.stream.waiting(tick).read(room))?;
        self.buffers.input_appended(read);
        Ok(read > 0)
    }

    /// An idle connection that has anything to read has been closed, or is out of step.
    fn is_open(&mut self) -> bool {
        let stream = &self.stream.stream;
        stream.set_nonblocking(true).is_ok()
            && stream.peek(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
            && stream.set_nonblocking(false).is_ok()
    }
}
