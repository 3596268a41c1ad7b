//! Stands between the client and a devnet, so that a test can make a blobber lie or fall silent.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use holdfast_devnet::Network;
use holdfast_devnet::http::{Server, ServerOptions};
use holdfast_host::NetworkOptions;
use holdfast_host::server::Listening;

use crate::watched::Cli;

/// Is given a request's first line and the reply's body. With `false` the reply is never sent.
type Meddle = Box<dyn FnMut(&str, &mut Vec<u8>) -> bool + Send>;

/// A devnet whose nodes advertise the relay's address.
pub struct Relayed {
    pub cli: Cli,
    _server: Server,
    meddle: Arc<Mutex<Meddle>>,
}

/// A request or a reply: its lines but for those about the length and the connection, and its body.
pub fn receive(stream: &TcpStream) -> Option<(String, Vec<u8>)> {
    let mut reader = BufReader::new(stream);
    let mut head = String::new();
    let mut length = 0;
    loop {
        let line = reader.by_ref().lines().next()?.ok()?;
        match line.to_lowercase().split_once(": ") {
            Some(("content-length", value)) => length = value.parse().ok()?,
            Some(("connection", _)) => {}
            _ if line.is_empty() => break,
            _ => head += &format!("{line}\r\n"),
        }
    }
    let mut body = vec![0; length];
    reader.read_exact(&mut body).ok().map(|()| (head, body))
}

pub fn send(mut stream: &TcpStream, head: &str, body: &[u8]) -> Option<()> {
    let head = format!("{head}content-length: {}\r\nconnection: close\r\n\r\n", body.len());
    stream.write_all(&[head.as_bytes(), body].concat()).ok()
}

fn relay(client: &TcpStream, devnet: &str, lacks: &[&str], meddle: &Mutex<Meddle>) -> Option<()> {
    let (request, body) = receive(client)?;
    let request = lacks.iter().fold(request, |it, name| it.replace(&format!("/{name}/"), "/none/"));
    let devnet = TcpStream::connect(devnet).ok()?;
    send(&devnet, &request, &body)?;
    let (head, mut body) = receive(&devnet)?;
    let answers = meddle.lock().unwrap()(request.lines().next()?, &mut body);
    answers.then(|| send(client, &head, &body))?
}

impl Relayed {
    pub fn start() -> Self {
        Self::lacking(&[])
    }

    /// One that has no route with any of these in its path.
    pub fn lacking(lacks: &'static [&str]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let server = Server::start(
            Listening::on("127.0.0.1", 0).unwrap(),
            Arc::new(Network::start(&NetworkOptions::default()).unwrap()),
            ServerOptions { public_url: Some(url.clone()), ..ServerOptions::default() },
        )
        .unwrap();
        let devnet = server.url().replace("http://", "");
        let meddle = Arc::new(Mutex::new(Box::new(|_: &str, _: &mut _| true) as Meddle));
        let shared = meddle.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let devnet = devnet.clone();
                let meddle = shared.clone();
                std::thread::spawn(move || relay(&client, &devnet, lacks, &meddle));
            }
        });
        Self { cli: Cli { url, level: None }, _server: server, meddle }
    }

    pub fn meddle(&self, meddle: impl FnMut(&str, &mut Vec<u8>) -> bool + Send + 'static) {
        *self.meddle.lock().unwrap() = Box::new(meddle);
    }
}
