//! Four hosts in network namespaces of their own, on a bridge in a fifth. Nothing outside those is touched.

use std::os::fd::AsFd;
use std::process::Command;

use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};

pub const HOSTS: usize = 4;

pub fn address(host: usize) -> String {
    format!("10.77.0.{}", host + 1)
}

fn run(line: &str) -> Result<(), String> {
    let output =
        Command::new("sh").args(["-ec", line]).output().map_err(|error| error.to_string())?;
    let refusal = || format!("`{line}`: {}", String::from_utf8_lossy(&output.stderr).trim());
    output.status.success().then_some(()).ok_or_else(refusal)
}

/// The namespaces are deleted when this is dropped.
pub struct Hosts {
    prefix: String,
}

impl Hosts {
    /// Moves this thread, and all that it starts, to the bridge, from where every host can always be reached.
    /// The error says why this machine cannot have such hosts.
    pub fn make(seed: u64) -> Result<Self, String> {
        let hosts = Self { prefix: format!("holdfast-{}-{seed}", std::process::id()) };
        let hub = hosts.hub();
        run(&format!(
            "ip netns add {hub}; ip -n {hub} link set lo up; ip -n {hub} link add hub type bridge
             ip -n {hub} address add 10.77.0.100/24 dev hub; ip -n {hub} link set hub up"
        ))?;
        for host in 0..HOSTS {
            let name = hosts.name(host);
            run(&format!(
                "ip netns add {name}; ip -n {name} link set lo up
                 ip -n {hub} link add port{host} type veth peer name eth0 netns {name}
                 ip -n {hub} link set port{host} master hub up
                 ip -n {name} address add {}/24 dev eth0; ip -n {name} link set eth0 up",
                address(host)
            ))?;
            hosts.nft(host, "add table ip faults; add chain ip faults input { type filter hook input priority 0; }")?;
        }
        let file = std::fs::File::open(format!("/run/netns/{hub}")).map_err(|it| it.to_string())?;
        let moved = move_into_link_name_space(file.as_fd(), Some(LinkNameSpaceType::Network));
        moved.map(|()| hosts).map_err(|error| error.to_string())
    }

    fn hub(&self) -> String {
        format!("{}-hub", self.prefix)
    }

    pub fn name(&self, host: usize) -> String {
        format!("{}-{host}", self.prefix)
    }

    fn nft(&self, host: usize, commands: &str) -> Result<(), String> {
        run(&format!("ip netns exec {} nft '{commands}'", self.name(host)))
    }

    /// Drops every packet from one host to another.
    pub fn cut(&self, from: usize, to: usize) {
        self.nft(to, &format!("add rule ip faults input ip saddr {} drop", address(from))).unwrap();
    }

    /// Drops this share of the packets that come to each host.
    pub fn lose(&self, percent: u64) {
        let rule =
            format!("add rule ip faults input iifname eth0 numgen random mod 100 < {percent} drop");
        (0..HOSTS).for_each(|host| self.nft(host, &rule).unwrap());
    }

    pub fn heal(&self) {
        (0..HOSTS).for_each(|host| self.nft(host, "flush chain ip faults input").unwrap());
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        for name in (0..HOSTS).map(|host| self.name(host)).chain([self.hub()]) {
            _ = run(&format!("ip netns delete {name}"));
        }
    }
}
