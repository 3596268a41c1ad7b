//! How a node guards itself when it calls out. Anyone can register any address, and a peer that hangs
//! must not hold up every step.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::str::FromStr;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result};

/// How long a failure is remembered. A provider that timed out is not called for as long.
const COOLDOWN: Duration = Duration::from_secs(30);

/// Which of the addresses that providers register may be called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CallOut {
    Loopback,
    Anywhere,
}

impl FromStr for CallOut {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_lowercase().as_str() {
            "loopback" => Ok(Self::Loopback),
            "anywhere" => Ok(Self::Anywhere),
            _ => Err(Error::usage(format!("`{}` is not loopback or anywhere", excerpt(text)))),
        }
    }
}

/// Whether a URL names this machine, as `localhost` or by a loopback address. No name is looked up.
pub fn is_loopback(url: &str) -> bool {
    let uri = url.parse::<ureq::http::Uri>().ok();
    uri.as_ref().and_then(|uri| uri.host()).is_some_and(|host| {
        host.eq_ignore_ascii_case("localhost")
            || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback())
    })
}

/// A URL up to its path.
pub(super) fn origin(url: &str) -> &str {
    url.match_indices('/').nth(2).map_or(url, |(end, _)| &url[..end])
}

struct Failure {
    at: Instant,
    timed_out: bool,
}

pub(super) struct OutboundGuard {
    call_out: CallOut,
    pub timeout: Duration,
    failures: Mutex<BTreeMap<String, Failure>>,
}

impl OutboundGuard {
    pub fn new(call_out: CallOut, timeout: Duration) -> Self {
        Self { call_out, timeout, failures: Mutex::default() }
    }

    #[expect(clippy::disallowed_methods, reason = "a silent peer is left alone for a real while")]
    fn recent(&self) -> MutexGuard<'_, BTreeMap<String, Failure>> {
        let mut failures = self.failures.lock().unwrap_or_else(PoisonError::into_inner);
        failures.retain(|_, failure| failure.at.elapsed() < COOLDOWN);
        failures
    }

    /// Returns whether it had not failed lately.
    #[expect(clippy::disallowed_methods, reason = "a silent peer is left alone for a real while")]
    pub fn failed(&self, url: &str, timed_out: bool) -> bool {
        let failure = Failure { at: Instant::now(), timed_out };
        self.recent().insert(origin(url).to_owned(), failure).is_none()
    }

    pub fn answered(&self, url: &str) {
        self.recent().remove(origin(url));
    }

    pub fn is_failing(&self, url: &str) -> bool {
        self.recent().contains_key(origin(url))
    }

    /// Why an address that a provider registered is never called. `own` is the network's address, which the
    /// user chose.
    pub fn objection(&self, url: &str, own: &str) -> Option<&'static str> {
        // After a `?` or a `#`, the route that is appended would no longer decide what is called.
        if !url.starts_with("http://") || url.contains(['?', '#', '@', '\\']) {
            return Some("it is not a plain http:// address");
        }
        (self.call_out == CallOut::Loopback && origin(url) != origin(own) && !is_loopback(url))
            .then_some("it is beyond loopback; allow that with --call-out anywhere")
    }

    /// Refuses such an address, and one that has timed out lately.
    pub fn check(&self, url: &str, own: &str) -> Result<()> {
        let Some(cause) = self.objection(url, own) else {
            let has_timed_out = self.recent().get(origin(url)).is_some_and(|it| it.timed_out);
            if has_timed_out && origin(url) != origin(own) {
                let cause = format!("{url} timed out, and is left alone for {COOLDOWN:?}");
                return Err(Error::unreachable(cause));
            }
            return Ok(());
        };
        let refusal = Error::unreachable(format!("{} is not called: {cause}", excerpt(url)));
        if self.failed(url, false) {
            tracing::warn!("{refusal}");
        }
        Err(refusal)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(call_out: CallOut, url: &str) -> bool {
        OutboundGuard::new(call_out, COOLDOWN).check(url, "http://devnet.test:9091").is_ok()
    }

    #[test]
    fn only_loopback_and_the_network_itself_are_called_unless_more_is_allowed() {
        for url in [
            "http://127.0.0.1:5051",
            "http://127.8.0.1/a",
            "http://[::1]:80",
            "http://LocalHost:1",
            "http://devnet.test:9091/blobber01",
        ] {
            assert!(allows(CallOut::Loopback, url), "{url}");
        }
        for url in [
            "http://192.0.2.1:5051",
            "http://localhost.example",
            "http://127.0.0.1.example",
            "http://devnet.test:9092",
        ] {
            assert!(!allows(CallOut::Loopback, url) && allows(CallOut::Anywhere, url), "{url}");
        }
    }

    #[test]
    fn an_address_that_could_pick_its_own_route_or_host_is_never_called() {
        for url in [
            "http://devnet.test:9091/dev/snapshot?",
            "http://127.0.0.1:1/a#",
            "http://127.0.0.1@other.example",
            "/blobber09",
        ] {
            assert!(!allows(CallOut::Anywhere, url), "{url}");
        }
    }

    #[test]
    fn a_provider_that_timed_out_is_left_alone_and_one_that_refused_is_not() {
        let guard = OutboundGuard::new(CallOut::Loopback, COOLDOWN);
        let url = "http://127.0.0.1:5051";
        guard.failed(&format!("{url}/v1/spotcheck"), false);
        assert!(guard.is_failing(url) && guard.check(url, "").is_ok());
        guard.failed(url, true);
        assert!(guard.check(url, "").is_err());
        assert!(guard.check("http://127.0.0.1:5052", "").is_ok());
    }
}
