//! A bare connection, for requests that a well-made client would not send.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use holdfast_harness::Running;

pub struct Socket(BufReader<TcpStream>);

impl Socket {
    pub fn to(net: &Running) -> Self {
        Self(BufReader::new(TcpStream::connect(net.url.trim_start_matches("http://")).unwrap()))
    }

    /// The devnet may have hung up already. What it said before that is what the tests look at.
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) {
        _ = self.0.get_mut().write_all(bytes.as_ref());
    }

    pub fn get(&mut self, path: &str) {
        self.send(format!("GET {path} HTTP/1.1\r\nhost: localhost\r\n\r\n"));
    }

    /// Announces a body, and sends none of it.
    pub fn begin_post(&mut self, path: &str, length: u64) {
        self.send(format!(
            "POST {path} HTTP/1.1\r\nhost: localhost\r\ncontent-length: {length}\r\n\r\n"
        ));
    }

    pub fn post(&mut self, path: &str, body: &[u8]) {
        self.begin_post(path, body.len() as u64);
        self.send(body);
    }

    /// The status and the announced length of the next reply.
    pub fn head(&mut self) -> (u16, u64) {
        let lines = (&mut self.0).lines().map(Result::unwrap).take_while(|line| !line.is_empty());
        let lines: Vec<_> = lines.collect();
        let length = lines.iter().find_map(|line| line.strip_prefix("content-length: "));
        (lines[0].split(' ').nth(1).unwrap().parse().unwrap(), length.unwrap().parse().unwrap())
    }

    /// As much of so many bytes as comes before the connection ends.
    pub fn body(&mut self, length: u64) -> Vec<u8> {
        let mut body = Vec::new();
        _ = (&mut self.0).take(length).read_to_end(&mut body);
        body
    }

    pub fn reply(&mut self) -> (u16, String) {
        let (status, length) = self.head();
        (status, String::from_utf8(self.body(length)).unwrap())
    }

    #[track_caller]
    pub fn assert_told(&mut self, status: u16, cause: &str) {
        let reply = self.reply();
        assert!(reply.0 == status && reply.1.contains(cause), "wanted `{cause}`: {reply:?}");
    }
}
