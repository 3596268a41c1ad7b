//! A devnet or an anvil in a process of its own, and what Linux says that it uses.

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use holdfast_base::{KeyPair, Wallet};
use holdfast_client::{Client, HttpNetwork};
use serde_json::json;

use crate::Result;
use crate::connection::Connection;

/// The binary that is measured. `HOLDFAST` may name another build.
pub fn binary() -> String {
    std::env::var("HOLDFAST").unwrap_or_else(|_| env!("CARGO_BIN_EXE_holdfast").into())
}

/// The path of a peer's program.
pub fn peer(variable: &str) -> Result<String> {
    Ok(std::env::var(variable).map_err(|_| format!("{variable} is not set; run scripts/bench"))?)
}

struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub struct Process {
    child: Running,
    port: u16,
    pub http: Connection,
    /// Seconds from its start to its first answer.
    pub ready: f64,
}

impl Process {
    pub fn holdfast(flags: &[&str]) -> Result<Self> {
        // The first release has no activity log, and no flag to turn it off.
        static HAS_QUIET: LazyLock<bool> = LazyLock::new(|| {
            let help = Command::new(binary()).args(["devnet", "--help"]).output();
            help.is_ok_and(|help| String::from_utf8_lossy(&help.stdout).contains("--quiet"))
        });
        let quiet = HAS_QUIET.then_some("--quiet");
        Self::start(Command::new(binary()).arg("devnet").args(quiet).args(flags), |http| {
            http.get("/dev/status").map(drop)
        })
    }

    pub fn anvil() -> Result<Self> {
        Self::start(Command::new(peer("ANVIL")?).arg("--silent"), |http| {
            http.call("eth_blockNumber", json!([])).map(drop)
        })
    }

    #[expect(clippy::disallowed_methods, reason = "a busy loop would take a core from the server")]
    fn start(command: &mut Command, ask: fn(&mut Connection) -> Result) -> Result<Self> {
        let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
        let start = Instant::now();
        let command = command.args(["--port", &port.to_string()]).stdout(Stdio::null());
        let child = Running(command.spawn()?);
        let mut http = loop {
            match Connection::open(port) {
                Ok(http) => break http,
                Err(error) if start.elapsed() > Duration::from_secs(30) => return Err(error.into()),
                Err(_) => std::thread::sleep(Duration::from_micros(200)),
            }
        };
        ask(&mut http)?;
        Ok(Self { child, port, http, ready: start.elapsed().as_secs_f64() })
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    fn about(&self, file: &str) -> Result<String> {
        Ok(std::fs::read_to_string(format!("/proc/{}/{file}", self.child.0.id()))?)
    }

    fn mib(&self, line: &str) -> Result<f64> {
        let status = self.about("status")?;
        let kib = status.lines().find_map(|text| text.strip_prefix(line)?.strip_suffix("kB"));
        Ok(kib.ok_or(format!("no {line}"))?.trim().parse::<f64>()? / 1024.0)
    }

    pub fn resident_mib(&self) -> Result<f64> {
        self.mib("VmRSS:")
    }

    pub fn peak_mib(&self) -> Result<f64> {
        self.mib("VmHWM:")
    }

    /// In its own code and in the kernel, on all threads.
    pub fn cpu_seconds(&self) -> Result<f64> {
        let stat = self.about("stat")?;
        let hundredths = stat.split(' ').skip(13).take(2).map(str::parse::<f64>);
        Ok(hundredths.sum::<std::result::Result<f64, _>>()? / 100.0)
    }

    pub fn keys(&mut self, wallet: usize) -> Result<KeyPair> {
        let wallet = self.http.get("/dev/info")?["wallets"][wallet].take();
        Ok(serde_json::from_value::<Wallet>(wallet)?.key_pair()?)
    }

    /// Works as a devnet's first wallet.
    pub fn with_client<T>(&mut self, work: impl FnOnce(Client<'_>) -> Result<T>) -> Result<T> {
        work(Client::new(&HttpNetwork::new(&self.url(), None)?, &self.keys(0)?))
    }
}
