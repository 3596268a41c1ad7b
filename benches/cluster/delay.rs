//! A relay that holds back every byte, in both directions. It needs neither root nor `netem`.

use std::io::{Read, Result, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

fn carry(mut from: TcpStream, mut to: TcpStream, delay: Duration) {
    let (sender, on_the_way) = mpsc::channel::<(Instant, Vec<u8>)>();
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            _ = sender.send((Instant::now() + delay, buffer[..count].to_vec()));
        }
    });
    thread::spawn(move || {
        _ = on_the_way.into_iter().try_for_each(|(due, bytes)| {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            to.write_all(&bytes)
        });
        _ = to.shutdown(Shutdown::Write);
    });
}

fn connect(caller: TcpStream, node: &str, delay: Duration) -> Result<()> {
    let node = TcpStream::connect(node)?;
    caller.set_nodelay(true).and_then(|()| node.set_nodelay(true))?;
    carry(caller.try_clone()?, node.try_clone()?, delay);
    carry(node, caller, delay);
    Ok(())
}

/// Takes the connections to `public`, for as long as this process runs.
pub fn relay(public: &str, node: String, delay: Duration) -> Result<()> {
    let listener = TcpListener::bind(public)?;
    thread::spawn(move || {
        listener.incoming().flatten().for_each(|it| _ = connect(it, &node, delay))
    });
    Ok(())
}
