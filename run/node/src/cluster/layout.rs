//! Which host and ports each node of a new cluster gets.

use std::net::{IpAddr, Ipv6Addr, TcpListener};

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result};

/// Free ports are taken from below those that Linux gives to outgoing connections, so that none of
/// those takes one while its node is down.
const FREE_PORTS: std::ops::Range<u16> = 10_000..32_000;

/// A machine's name or IP address, as a URL has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Host(String);

impl Host {
    pub fn new(text: &str) -> Result<Self> {
        let bare = text.trim().trim_matches(['[', ']']).to_ascii_lowercase();
        let is_name = (1..=253).contains(&bare.len())
            && bare.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
        match bare.parse::<IpAddr>() {
            Ok(ip) if ip.is_unspecified() => Err(Error::usage(format!(
                "nodes cannot call each other at {ip}; give a host's address"
            ))),
            Ok(IpAddr::V6(ip)) => Ok(Self(format!("[{ip}]"))),
            _ if is_name => Ok(Self(bare)),
            _ => Err(Error::usage(format!(
                "`{}` is not a host's name or IP address; give it without a scheme or a port",
                excerpt(text)
            ))),
        }
    }

    pub fn of_url(url: &str) -> Result<Self> {
        let authority = url.trim_start_matches("http://").split('/').next().unwrap_or_default();
        let without_port = authority.rsplit_once(':').filter(|_| !authority.ends_with(']'));
        Self::new(without_port.map_or(authority, |(host, _)| host))
    }

    pub fn at(&self, port: u16) -> String {
        format!("{}:{port}", self.0)
    }

    pub fn name(&self) -> &str {
        &self.0
    }

    pub fn is_loopback(&self) -> bool {
        holdfast_client::is_loopback(&format!("http://{}", self.0))
    }

    /// The address to listen on. One that others use may belong to a router and not to the machine.
    pub fn listen(&self) -> String {
        match (self.is_loopback(), self.0.starts_with('[')) {
            (true, _) if self.0 == "localhost" => "127.0.0.1".into(),
            (true, _) => self.0.trim_matches(['[', ']']).into(),
            (false, true) => Ipv6Addr::UNSPECIFIED.to_string(),
            (false, false) => "0.0.0.0".into(),
        }
    }
}

/// The `count` ports after `base`, or with 0 as many that are free on this machine.
#[expect(clippy::disallowed_methods, reason = "two clusters made at once must get other ports")]
pub(super) fn ports(base: u16, count: usize) -> Result<Vec<u16>> {
    let ports = if base == 0 {
        let first = usize::from(u16::from_le_bytes(holdfast_client::random()?)) % FREE_PORTS.len();
        let all = FREE_PORTS.cycle().skip(first).take(FREE_PORTS.len());
        Vec::from_iter(all.filter(is_free).take(count))
    } else {
        Vec::from_iter((base..=u16::MAX).skip(1).take(count))
    };
    let refusal = || Error::usage(format!("--base-port {base} leaves no room for {count} ports"));
    (ports.len() == count).then_some(ports).ok_or_else(refusal)
}

fn is_free(port: &u16) -> bool {
    TcpListener::bind(("127.0.0.1", *port)).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_loopback_host_is_listened_on_by_its_own_address() {
        for (given, address, listen) in [
            ("127.0.0.2", "127.0.0.2:1", "127.0.0.2"),
            (" LocalHost", "localhost:1", "127.0.0.1"),
            ("::1", "[::1]:1", "::1"),
            ("[2001:db8::5]", "[2001:db8::5]:1", "::"),
            ("db-1.example", "db-1.example:1", "0.0.0.0"),
        ] {
            let host = Host::new(given).unwrap();
            assert_eq!((host.at(1).as_str(), host.listen().as_str()), (address, listen));
            assert_eq!(Host::of_url(&format!("http://{address}")).unwrap(), host);
        }
        for wrong in ["", "0.0.0.0", "http://a", "a:9101", "a b"] {
            assert!(Host::new(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn ports_follow_the_base_and_end_with_65535() {
        assert_eq!(ports(65_533, 2).unwrap(), [65_534, 65_535]);
        assert!(ports(65_533, 3).is_err());
    }
}
