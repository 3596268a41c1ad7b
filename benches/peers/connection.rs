//! One kept-alive HTTP connection. It shares the cores with the server, and a full client's own work
//! would pull every ratio towards one.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::Result;

pub struct Connection {
    stream: BufReader<TcpStream>,
    body: Vec<u8>,
}

impl Connection {
    pub fn open(port: u16) -> std::io::Result<Self> {
        let stream = TcpStream::connect(("127.0.0.1", port))?;
        stream.set_nodelay(true)?;
        Ok(Self { stream: BufReader::new(stream), body: Vec::new() })
    }

    /// The body of the reply, which must be a success.
    pub fn send(&mut self, method: &str, path: &str, body: &str) -> Result<&[u8]> {
        let request = format!(
            "{method} {path} HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\n\
             content-length: {}\r\n\r\n{body}",
            body.len()
        );
        self.stream.get_mut().write_all(request.as_bytes())?;
        let mut line = String::new();
        let mut length = None;
        self.stream.read_line(&mut line)?;
        let succeeded = line.starts_with("HTTP/1.1 200");
        while line.len() > 2 {
            line.clear();
            self.stream.read_line(&mut line)?;
            length = length.or(line.strip_prefix("content-length:").map(|n| n.trim().parse()));
        }
        self.body.resize(length.ok_or("the reply has no length")??, 0);
        self.stream.read_exact(&mut self.body)?;
        match succeeded {
            true => Ok(&self.body),
            false => Err(format!("{path}: {}", String::from_utf8_lossy(&self.body)).into()),
        }
    }

    pub fn get(&mut self, path: &str) -> Result<Value> {
        Ok(serde_json::from_slice(self.send("GET", path, "")?)?)
    }

    pub fn post(&mut self, path: &str, body: &Value) -> Result<Value> {
        Ok(serde_json::from_slice(self.send("POST", path, &body.to_string())?)?)
    }

    /// The result of a JSON-RPC call.
    pub fn call(&mut self, method: &str, params: Value) -> Result<Value> {
        let call = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let mut reply = self.post("/", &call)?;
        match reply.get("error") {
            Some(error) => Err(format!("{method}: {error}").into()),
            None => Ok(reply["result"].take()),
        }
    }
}
