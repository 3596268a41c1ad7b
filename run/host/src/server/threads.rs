//! The threads that answer requests. The one that fell idle last goes first, where tokio's pool would wake
//! each in turn. So a client that sends one request at a time keeps one warm, and since the allocator has
//! a heap for each thread, the process does not grow with the threads that a busy moment left behind.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Weak};
use std::thread::ThreadId;
use std::time::Duration;

use holdfast_base::{Error, Result};
use parking_lot::Mutex;
use tokio::sync::oneshot;

const IDLE_TIME: Duration = Duration::from_secs(10);

type Idle = Mutex<Vec<(ThreadId, Sender<Job>)>>;

/// Does its work, calls what it is given, and only then reports. The next request thus finds its thread idle.
type Work = Box<dyn FnOnce(&dyn Fn()) + Send>;

/// It brings the way to its thread along, so that an idle thread ends once the pool is dropped.
struct Job(Work, Sender<Job>);

/// It starts a thread whenever none is idle, so its user limits how much runs at once.
#[derive(Default)]
pub(super) struct Threads(Arc<Idle>);

impl Threads {
    /// The work goes on if this is dropped.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let (report, result) = oneshot::channel();
        let work: Work = Box::new(move |fall_idle| {
            let value = work();
            fall_idle();
            _ = report.send(value);
        });
        let idle = self.0.lock().pop();
        let thread = idle.map_or_else(|| self.start(), |(_, thread)| Ok(thread))?;
        _ = thread.send(Job(work, thread.clone()));
        let stopped =
            |_| Error::internal("the request's handler stopped; this is a bug in holdfast");
        result.await.map_err(stopped)
    }

    fn start(&self) -> Result<Sender<Job>> {
        let (sender, jobs) = channel();
        let idle = Arc::downgrade(&self.0);
        std::thread::Builder::new().name("worker".into()).spawn(move || serve(&jobs, &idle))?;
        Ok(sender)
    }
}

fn serve(jobs: &Receiver<Job>, idle: &Weak<Idle>) {
    let id = std::thread::current().id();
    loop {
        match jobs.recv_timeout(IDLE_TIME) {
            Ok(Job(work, sender)) => work(&|| {
                idle.upgrade().into_iter().for_each(|idle| idle.lock().push((id, sender.clone())))
            }),
            // That drops the last sender, unless a job is on its way.
            Err(RecvTimeoutError::Timeout) => {
                idle.upgrade().into_iter().for_each(|idle| idle.lock().retain(|(it, _)| *it != id))
            }
            Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[tokio::test]
    async fn work_in_turn_keeps_to_one_thread_after_a_busy_moment_and_a_panic() {
        let threads = Threads::default();
        let together = Arc::new(Barrier::new(3));
        let meet = || {
            let together = together.clone();
            threads.run(move || together.wait().is_leader())
        };
        let (a, b, c) = tokio::join!(meet(), meet(), meet());
        assert!(a.is_ok() && b.is_ok() && c.is_ok());
        assert!(threads.run(|| panic!("on purpose")).await.is_err());

        let own_id = || std::thread::current().id();
        let first = threads.run(own_id).await.unwrap();
        for _ in 0..20 {
            assert_eq!(threads.run(own_id).await.unwrap(), first);
        }
        assert_eq!(threads.0.lock().len(), 2);
    }
}
