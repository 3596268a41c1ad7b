//! `holdfast sim --drive`: a scenario whose network is served, and that waits for a line before each block.

use std::io::{BufRead, Read};
use std::sync::Arc;

use holdfast_base::text::excerpt;
use holdfast_base::{AllocationId, Error, Result};
use holdfast_devnet::Network;
use holdfast_devnet::http::{Server, ServerOptions};
use holdfast_host::server::Listening;
use holdfast_sim::{Driver, Position};
use serde_json::json;

use super::output::Output;

const LINE_BYTES: u64 = 64;

#[derive(Default)]
pub struct LineDriver {
    server: Option<Server>,
    /// It does not stop before this block.
    until: u64,
}

fn print(value: &impl serde::Serialize) -> Result<()> {
    Output { json: true }.show(value, String::new)
}

impl Driver for LineDriver {
    fn begin(&mut self, network: &Arc<Network>, allocations: Vec<AllocationId>) -> Result<()> {
        let listening = Listening::on("127.0.0.1", 0)?;
        let server = Server::start(listening, network.clone(), ServerOptions::default())?;
        print(&json!({ "url": self.server.insert(server).url(), "allocations": allocations }))
    }

    fn before_block(&mut self, position: Position) -> Result<()> {
        if position.block < self.until {
            return Ok(());
        }
        print(&position)?;
        let mut line = String::new();
        if std::io::stdin().lock().take(LINE_BYTES).read_line(&mut line)? == 0 {
            return Err(Error::usage("the driver's input has ended; send `end` to run to the end"));
        }
        let blocks = match line.trim() {
            "" => 1,
            "end" => u64::MAX,
            text => text.parse().map_err(|_| {
                Error::usage(format!("`{}` is not a number of blocks, or `end`", excerpt(text)))
            })?,
        };
        self.until = position.block.saturating_add(blocks);
        Ok(())
    }

    fn next_stop(&self) -> u64 {
        self.until
    }
}
