//! Runs the built binary and talks to it over loopback, as a user's script would.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::thread::JoinHandle;

use holdfast_base::Draw;
use holdfast_protocol::calls::STORAGE;
use serde_json::Value;

/// Makes a test of each function, which takes a `holdfast::StoreKind`, for each store in this build.
#[macro_export]
macro_rules! on_each_store {
    ($($(#[$attribute:meta])* $test:ident),+ $(,)?) => {
        mod redb {
            $($crate::on_each_store!(@one Redb $(#[$attribute])* $test);)+
        }
        #[cfg(feature = "rocksdb")]
        mod rocksdb {
            $($crate::on_each_store!(@one RocksDb $(#[$attribute])* $test);)+
        }
    };
    (@one $store:ident $(#[$attribute:meta])* $test:ident) => {
        #[test]
        $(#[$attribute])*
        fn $test() -> impl std::process::Termination {
            super::$test(holdfast::StoreKind::$store)
        }
    };
}

/// Seeded bytes that do not repeat.
pub fn noise(size: u64, seed: u64) -> Vec<u8> {
    Draw::new(seed, "noise").bytes(size as usize)
}

/// The binary, from `env!("CARGO_BIN_EXE_holdfast")`.
#[derive(Clone, Copy)]
pub struct Binary(pub &'static str);

/// A command that has ended.
#[derive(Debug)]
pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    /// The one JSON value that a successful command printed.
    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.code, Some(0), "{self:?}");
        serde_json::from_str(&self.stdout).expect("stdout is one JSON value")
    }

    #[track_caller]
    pub fn assert_refused(&self, code: i32, cause: &str) {
        assert!(
            self.code == Some(code) && self.stderr.contains(cause),
            "wanted {code} and `{cause}`: {self:?}"
        );
    }
}

impl Binary {
    fn command(self, wrapper: &[&str], arguments: &[&str]) -> Command {
        let words = [wrapper, &[self.0], arguments].concat();
        let mut command = Command::new(words[0]);
        command
            .args(&words[1..])
            .env_remove("HOLDFAST_URL")
            .env_remove("HOLDFAST_TOKEN")
            .stdin(Stdio::null());
        command
    }

    pub fn run(self, arguments: &[&str]) -> Finished {
        let output = self.command(&[], arguments).output().expect("the binary starts");
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Finished {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Starts `holdfast devnet` on a free port with these flags, and waits for its ready line.
    pub fn devnet(self, flags: &[&str]) -> Running {
        let starting = self.spawn(&[], flags, Stdio::inherit());
        starting.until_ready().expect("the devnet prints a ready line")
    }

    /// Starts it without waiting, and keeps its stderr for [`Running::wait`]. `wrapper` is a command
    /// such as `prlimit --data=N` that becomes the devnet, or is empty.
    pub fn launch(self, wrapper: &[&str], flags: &[&str]) -> Running {
        self.spawn(wrapper, flags, Stdio::piped())
    }

    /// Starts another command that serves, such as `node` or `cluster up`, in the same way.
    pub fn serve(self, arguments: &[&str]) -> Running {
        self.start(self.command(&[], &[arguments, &["--json"]].concat()), Stdio::piped())
    }

    fn spawn(self, wrapper: &[&str], flags: &[&str], stderr: Stdio) -> Running {
        let arguments = [&["devnet", "--port", "0", "--json"], flags].concat();
        self.start(self.command(wrapper, &arguments), stderr)
    }

    fn start(self, mut command: Command, stderr: Stdio) -> Running {
        let child = command.stdout(Stdio::piped()).stderr(stderr).spawn();
        let mut child = child.unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let stderr = child.stderr.take().map(|mut pipe| {
            std::thread::spawn(move || {
                let mut text = String::new();
                _ = pipe.read_to_string(&mut text);
                text
            })
        });
        Running { binary: self, child, stderr, ready: Value::Null, url: String::new() }
    }
}

/// A devnet, a node or a cluster, which is killed when this is dropped.
pub struct Running {
    binary: Binary,
    child: Child,
    stderr: Option<JoinHandle<String>>,
    pub ready: Value,
    pub url: String,
}

impl Running {
    /// Waits for the ready line, or for the end of a devnet that does not start.
    pub fn until_ready(mut self) -> Result<Self, Finished> {
        let mut line = String::new();
        BufReader::new(self.child.stdout.take().expect("stdout is piped"))
            .read_line(&mut line)
            .expect("stdout is text");
        if line.is_empty() {
            return Err(self.wait());
        }
        self.ready = serde_json::from_str(&line).expect("the ready line is JSON");
        self.url = self.ready["url"].as_str().expect("the ready line has a url").to_owned();
        Ok(self)
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Waits for it to end.
    pub fn wait(mut self) -> Finished {
        let code = self.child.wait().expect("the devnet is a child of this process").code();
        let stderr = self.stderr.take().and_then(|reader| reader.join().ok());
        Finished { code, stdout: String::new(), stderr: stderr.unwrap_or_default() }
    }

    /// Kills it, and gives what it wrote to stderr.
    pub fn kill(mut self) -> Finished {
        _ = self.child.kill();
        self.wait()
    }

    /// Runs a client command against it with `--json`.
    pub fn cli(&self, arguments: &[&str]) -> Finished {
        self.binary.run(&[&["--url", &self.url, "--json"], arguments].concat())
    }

    /// Sends one request, and returns the status and the body.
    pub fn request(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> (u16, Vec<u8>) {
        let agent: ureq::Agent =
            ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
        let request =
            ureq::http::Request::builder().method(method).uri(format!("{}{path}", self.url));
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let mut reply = agent
            .run(request.body(body).expect("the request is valid"))
            .expect("the devnet answers");
        (
            reply.status().as_u16(),
            reply
                .body_mut()
                .with_config()
                .limit(u64::MAX)
                .read_to_vec()
                .expect("the reply is whole"),
        )
    }

    /// The same, with JSON both ways.
    pub fn call(&self, method: &str, path: &str, body: &Value) -> (u16, Value) {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let (status, reply) = self.request(method, path, &[], body.as_bytes());
        (status, serde_json::from_slice(&reply).expect("the reply is JSON"))
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        let (status, reply) = self.call("GET", path, &Value::Null);
        assert_eq!(status, 200, "{path}: {reply}");
        reply
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: &Value) -> Value {
        let (status, reply) = self.call("POST", path, body);
        assert_eq!(status, 200, "{path}: {reply}");
        reply
    }

    /// A route of the storage contract, with its query.
    #[track_caller]
    pub fn screst(&self, route: &str) -> Value {
        self.get(&format!("/v1/screst/{STORAGE}/{route}"))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
