//! A provider's wait at a sharder, until a block has work for it.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use holdfast_base::Result;
use holdfast_base::wire::from_json;
use holdfast_http::error_from;
use holdfast_protocol::waking::{HEARTBEAT, Heartbeat, Sleep};

use super::{HttpNetwork, socket};

const MISSED_HEARTBEATS: u32 = 3;
/// How soon an interruption is noticed.
const GLANCE: Duration = Duration::from_millis(250);
const LINE_BYTES: u64 = 4096;

impl HttpNetwork {
    /// Returns when the sharder wakes the provider, `goes_on` is false for a heartbeat, or `interrupted` is set.
    pub fn sleep(
        &self,
        sleep: Sleep,
        interrupted: &Arc<AtomicBool>,
        goes_on: impl FnMut(Heartbeat) -> bool,
    ) -> Result<()> {
        let flag = interrupted.clone();
        let watcher = move |silence| {
            let is_wanted =
                !flag.load(Ordering::Acquire) && silence < HEARTBEAT * MISSED_HEARTBEATS;
            is_wanted.then_some(GLANCE)
        };
        let url = format!("{}{}", self.url, sleep.path());
        match socket::watched(Some(Box::new(watcher)), || self.listen(&url, goes_on)) {
            Ok(outcome) => outcome,
            Err(_) if interrupted.load(Ordering::Acquire) => Ok(()),
            Err(error) => Err(self.note_no_answer(&url, &error)),
        }
    }

    fn listen(
        &self,
        url: &str,
        mut goes_on: impl FnMut(Heartbeat) -> bool,
    ) -> Result<Result<()>, ureq::Error> {
        let mut reply = self.agent.get(url).call()?;
        let status = reply.status().as_u16();
        let mut lines = BufReader::new(reply.body_mut().as_reader());
        loop {
            let mut line = Vec::new();
            lines.by_ref().take(LINE_BYTES).read_until(b'\n', &mut line)?;
            if status != 200 {
                return Ok(Err(error_from(status, &line)));
            }
            // The reply ends after a wake, and is read to its end so that the connection is used again.
            if line.is_empty() {
                return Ok(Ok(()));
            }
            match from_json::<Heartbeat>(&line, "the sharder's heartbeat").map(&mut goes_on) {
                Ok(true) => {}
                ended => return Ok(ended.map(drop)),
            }
        }
    }
}
