//! The limits on open connections, and on the bytes that their requests and replies hold.
//!
//! Turning newcomers away at a limit would let a few stalled clients lock everyone else out. So the
//! connection that has been silent longest makes way, and a newcomer is refused only when what is
//! in the way is being worked on.

use std::collections::BTreeMap;
use std::sync::Arc;

use holdfast_base::units::{KIB, Size};
use holdfast_base::{Error, ErrorKind, Result};
use parking_lot::Mutex;
use tokio::sync::oneshot;

/// A body or reply up to this size is not counted, so large transfers never crowd out small calls.
const UNCOUNTED_BYTES: u64 = 64 * KIB;

pub(super) struct Traffic {
    max_connections: usize,
    max_bytes: u64,
    connections: Mutex<Connections>,
}

#[derive(Default)]
struct Connections {
    /// Counts events, which is all that is needed to tell who was heard from last.
    clock: u64,
    bytes: u64,
    open: BTreeMap<u64, Connection>,
}

struct Connection {
    heard: u64,
    working: bool,
    bytes: u64,
    dismissal: oneshot::Sender<Error>,
}

/// Asking again may work, which is what tells it from a request that is too large in itself.
fn crowded(cause: String) -> Error {
    Error::new(ErrorKind::Unreachable, "limit_exceeded", cause)
}

impl Connections {
    fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    fn close(&mut self, id: u64) -> Option<Connection> {
        self.open.remove(&id).inspect(|connection| self.bytes -= connection.bytes)
    }

    /// Closes the quietest of some connections that are not being worked for, sparing transfers
    /// while there is another. Returns whether there was one.
    fn dismiss(&mut self, among: impl Fn(u64, &Connection) -> bool, limit: &str) -> bool {
        let waiting = self
            .open
            .iter()
            .filter(|(id, connection)| !connection.working && among(**id, connection));
        let quietest =
            waiting.min_by_key(|(_, connection)| (connection.bytes > 0, connection.heard));
        let Some(connection) = quietest.map(|(id, _)| *id).and_then(|id| self.close(id)) else {
            return false;
        };
        _ = connection.dismissal.send(crowded(format!("{limit}, and this one was silent longest")));
        true
    }
}

impl Traffic {
    pub fn new(max_connections: usize, max_bytes: u64) -> Arc<Self> {
        Arc::new(Self { max_connections, max_bytes, connections: Mutex::default() })
    }

    pub fn max_bytes(&self) -> u64 {
        self.max_bytes
    }

    /// A place for a new connection, and where it hears that it has lost that place.
    pub fn admit(self: &Arc<Self>) -> Result<(Arc<ConnectionSlot>, oneshot::Receiver<Error>)> {
        let mut connections = self.connections.lock();
        if connections.open.len() >= self.max_connections {
            let limit = format!(
                "the server is at its limit of {} connections (--max-connections)",
                self.max_connections
            );
            if !connections.dismiss(|_, _| true, &limit) {
                return Err(crowded(format!("{limit}, and all are busy; try again")));
            }
        }
        let id = connections.tick();
        let (dismissal, dismissed) = oneshot::channel();
        connections.open.insert(id, Connection { heard: id, working: false, bytes: 0, dismissal });
        Ok((Arc::new(ConnectionSlot { traffic: self.clone(), id }), dismissed))
    }
}

/// One connection's place, until the connection and any work for it have ended.
pub(super) struct ConnectionSlot {
    traffic: Arc<Traffic>,
    id: u64,
}

impl ConnectionSlot {
    /// Notes that the connection is active, and changes its record unless it has been dismissed.
    fn update(
        &self,
        connections: &mut Connections,
        change: impl FnOnce(&mut Connection),
    ) -> Result<()> {
        let now = connections.tick();
        let connection = connections.open.get_mut(&self.id);
        let connection =
            connection.ok_or_else(|| crowded("the connection made way for another".into()))?;
        connection.heard = now;
        change(connection);
        Ok(())
    }

    pub fn hear(&self) -> Result<()> {
        self.update(&mut self.traffic.connections.lock(), |_| {})
    }

    /// Keeps the connection from being dismissed while its request is worked on.
    pub fn work(self: &Arc<Self>) -> Result<Working> {
        self.update(&mut self.traffic.connections.lock(), |connection| connection.working = true)?;
        Ok(Working(self.clone()))
    }

    pub fn charge(self: &Arc<Self>) -> Charge {
        Charge { slot: self.clone(), bytes: 0 }
    }
}

impl Drop for ConnectionSlot {
    fn drop(&mut self) {
        self.traffic.connections.lock().close(self.id);
    }
}

pub(super) struct Working(Arc<ConnectionSlot>);

impl Drop for Working {
    fn drop(&mut self) {
        _ = self.0.update(&mut self.0.traffic.connections.lock(), |connection| {
            connection.working = false
        });
    }
}

/// Bytes that count against the limit until this is dropped.
pub(super) struct Charge {
    slot: Arc<ConnectionSlot>,
    bytes: u64,
}

impl Charge {
    /// Raises the charge to `total`, and makes room for it. Fails if there is none to be made; the
    /// bytes count even so, for a caller that holds them already.
    pub fn raise(&mut self, total: u64) -> Result<()> {
        if total <= UNCOUNTED_BYTES.max(self.bytes) {
            return Ok(());
        }
        let ConnectionSlot { traffic, id: own } = &*self.slot;
        let mut connections = traffic.connections.lock();
        let more = total - self.bytes;
        self.slot.update(&mut connections, |connection| connection.bytes += more)?;
        connections.bytes += more;
        self.bytes = total;
        while connections.bytes > traffic.max_bytes {
            let limit = format!(
                "transfers are at the server's limit of {} in flight (--max-in-flight)",
                Size(traffic.max_bytes)
            );
            if !connections.dismiss(|id, connection| id != *own && connection.bytes > 0, &limit) {
                return Err(crowded(format!("{limit}; try again")));
            }
        }
        Ok(())
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        let mut connections = self.slot.traffic.connections.lock();
        if self.slot.update(&mut connections, |connection| connection.bytes -= self.bytes).is_ok() {
            connections.bytes -= self.bytes;
        }
    }
}

#[cfg(test)]
mod tests {
    use holdfast_base::units::MIB;

    use super::*;

    #[test]
    fn the_quietest_connection_makes_way_unless_it_is_being_worked_for() -> Result<()> {
        let traffic = Traffic::new(3, MIB);
        let [mut busy, mut chatty, mut quiet] = [(); 3].map(|()| traffic.admit().unwrap());
        let _working = busy.0.work()?;
        quiet.0.hear()?;
        chatty.0.hear()?;

        let (newcomer, _) = traffic.admit()?;
        assert!(quiet.1.try_recv().is_ok() && quiet.0.work().is_err());
        assert!(busy.1.try_recv().is_err() && chatty.1.try_recv().is_err());

        let _all_working = (chatty.0.work()?, newcomer.work()?);
        assert!(traffic.admit().is_err());
        Ok(())
    }

    #[test]
    fn bytes_that_are_being_worked_on_refuse_a_large_body_and_not_a_small_one() -> Result<()> {
        let traffic = Traffic::new(3, MIB);
        let [(first, _), (second, _)] = [traffic.admit()?, traffic.admit()?];
        let mut held = first.charge();
        let _working = first.work()?;
        held.raise(MIB)?;

        assert!(second.charge().raise(UNCOUNTED_BYTES + 1).is_err());
        second.charge().raise(UNCOUNTED_BYTES)?;
        drop(held);
        second.charge().raise(MIB)
    }
}
