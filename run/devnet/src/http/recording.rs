//! Recordings of a devnet's HTTP traffic, and their replay.
//!
//! A recording is JSON lines, plain or gzipped: a heading, then one [`Exchange`] for each
//! request. While recording, requests are answered one at a time, so that their order is the order
//! of their effects.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use holdfast_base::wire::{Base64, from_json, to_json};
use holdfast_base::{Error, Result, Round, SignatureScheme, Timestamp};
use holdfast_chain::contract::ExtensionNames;
use holdfast_host::{Extensions, NetworkOptions};
use holdfast_http::{Request, Response};
use holdfast_protocol::rules::ProtocolVersion;
use parking_lot::{Mutex, MutexGuard};
use serde::{Deserialize, Serialize};

use super::Router;
use crate::control::STOPPED;
use crate::{MiningMode, Network};

/// Every earlier one is read too.
const FORMAT: u64 = 2;
/// The longest line that is read: the largest reply in base64, with room to spare.
const LINE_BYTES: u64 = 256 << 20;

/// All that is needed to start the same network again.
#[derive(Serialize, Deserialize)]
struct Heading {
    holdfast_recording: u64,
    public_url: String,
    automine: bool,
    block_time_ms: u64,
    seed: u64,
    genesis_time: Timestamp,
    miners: usize,
    sharders: usize,
    blobbers: usize,
    validators: usize,
    auditors: usize,
    settings: BTreeMap<String, String>,
    #[serde(default)]
    protocol: ProtocolVersion,
    #[serde(default)]
    extensions: ExtensionNames,
    #[serde(default)]
    signature_scheme: SignatureScheme,
}

impl Heading {
    fn read(line: &[u8], file: &str) -> Result<Self> {
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        let heading: Self = from_json(line, "its first line").map_err(|error| {
            Error::usage(format!(
                "{file} is not a recording from `holdfast devnet --record`: {error}"
            ))
        })?;
        match heading.holdfast_recording {
            1..=FORMAT => Ok(heading),
            format => {
                Err(Error::usage(format!("{file} has format {format}; use a newer holdfast")))
            }
        }
    }

    fn options(&self, extensions: &Extensions) -> Result<NetworkOptions> {
        Ok(NetworkOptions {
            seed: Some(self.seed),
            genesis_time: Some(self.genesis_time),
            miners: Some(self.miners),
            sharders: Some(self.sharders),
            blobbers: Some(self.blobbers),
            validators: Some(self.validators),
            auditors: Some(self.auditors),
            sets: self.settings.clone().into_iter().collect(),
            block_time: Duration::from_millis(self.block_time_ms),
            protocol: Some(self.protocol),
            signature_scheme: Some(self.signature_scheme),
            extensions: extensions.only(&self.extensions)?,
            ..NetworkOptions::default()
        })
    }
}

/// Text where it is text, so that a recording can be read.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Body {
    Text(String),
    Binary { base64: Base64 },
}

impl Body {
    fn new(bytes: &Bytes) -> Self {
        str::from_utf8(bytes).map_or_else(
            |_| Self::Binary { base64: Base64(bytes.clone()) },
            |text| Self::Text(text.to_owned()),
        )
    }

    pub fn bytes(&self) -> Bytes {
        match self {
            Self::Text(text) => Bytes::copy_from_slice(text.as_bytes()),
            Self::Binary { base64 } => base64.0.clone(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Exchange {
    /// The chain's round when the request came.
    pub round: Round,
    pub method: String,
    pub path: String,
    pub query: String,
    pub headers: BTreeMap<String, String>,
    pub body: Body,
    pub status: u16,
    pub reply: Body,
    /// The round at which its mining was stopped, which no request after it could bring about in a replay.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stopped_at: Option<Round>,
}

pub(super) struct Recorder(Mutex<File>);

impl Recorder {
    pub fn create(path: &Path, router: &Router) -> Result<Self> {
        let identity = &router.network.identity;
        let heading = Heading {
            holdfast_recording: FORMAT,
            public_url: router.base.clone(),
            automine: router.is_automining(),
            block_time_ms: router.network.mining().block_millis,
            seed: identity.seed,
            genesis_time: identity.genesis_time,
            miners: identity.miners,
            sharders: identity.sharders,
            blobbers: identity.blobbers,
            validators: identity.validators,
            auditors: identity.auditors,
            settings: identity.settings_as_text(),
            signature_scheme: identity.signature_scheme,
            protocol: identity.protocol,
            extensions: identity.extensions.clone(),
        };
        let mut file = File::create(path).map_err(Error::at(path))?;
        writeln!(file, "{}", to_json(&heading)).map_err(Error::at(path))?;
        Ok(Self(Mutex::new(file)))
    }

    /// Keeps requests out while the timer makes a block.
    pub fn pause(&self) -> MutexGuard<'_, File> {
        self.0.lock()
    }

    pub fn answer(&self, router: &Router, request: Request) -> Response {
        let mut file = self.0.lock();
        let round = router.network.now().round;
        let response = router.answer(request.clone());
        let Request { method, path, query, mut headers, body, .. } = request;
        let is_stopped = response
            .headers
            .iter()
            .any(|(name, code)| *name == "x-app-error-code" && code == STOPPED);
        // Only what a route reads is kept, which leaves out the token.
        headers.retain(|name, _| name == "content-type" || name.starts_with("x-"));
        let exchange = Exchange {
            round,
            method,
            path,
            query,
            headers,
            body: Body::new(&body),
            status: response.status,
            reply: Body::new(&response.body),
            stopped_at: is_stopped.then(|| router.network.now().round),
        };
        if let Err(error) = file.write_all((to_json(&exchange) + "\n").as_bytes()) {
            tracing::error!("the recording is incomplete: {error}");
        }
        response
    }
}

/// A fresh network like the recorded one, and the exchanges still to be sent to it.
pub struct Replay {
    pub router: Router,
    /// Whether an earlier release made the recording.
    pub is_older: bool,
    lines: Box<dyn BufRead>,
    name: String,
    line: usize,
}

fn read_line(lines: &mut dyn BufRead) -> Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    while line.trim_ascii().is_empty() {
        if lines.take(LINE_BYTES).read_until(b'\n', &mut line).map_err(Error::usage)? == 0 {
            return Ok(None);
        }
    }
    Ok(Some(line))
}

impl Replay {
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_with(path, &Extensions::new(), |_| ())
    }

    /// Replays with those of `extensions` that the recorded network had, and with its options adjusted.
    pub fn open_with(
        path: &Path,
        extensions: &Extensions,
        adjust: impl FnOnce(&mut NetworkOptions),
    ) -> Result<Self> {
        let mut file = BufReader::new(File::open(path).map_err(Error::at(path))?);
        let name = path.display().to_string();
        let gzipped = file.fill_buf().map_err(Error::at(path))?.starts_with(&[0x1f, 0x8b]);
        let mut lines: Box<dyn BufRead> = if gzipped {
            Box::new(BufReader::new(flate2::bufread::MultiGzDecoder::new(file)))
        } else {
            Box::new(file)
        };
        let first = read_line(&mut lines).map_err(|error| error.about(&name))?.unwrap_or_default();
        let heading = Heading::read(&first, &name)?;
        let mut options = heading.options(extensions).map_err(|error| error.about(&name))?;
        adjust(&mut options);
        let network = Network::start(&options)?;
        Ok(Self {
            router: Router::new(Arc::new(network), heading.public_url, heading.automine),
            is_older: heading.holdfast_recording < FORMAT,
            lines,
            name,
            line: 1,
        })
    }

    /// Sends the next request, and returns its line, what was recorded and what came now.
    pub fn step(&mut self) -> Result<Option<(usize, Exchange, Response)>> {
        self.step_with(|query| query)
    }

    /// The same, with the request's query rewritten.
    pub fn step_with(
        &mut self,
        rewrite: impl FnOnce(String) -> String,
    ) -> Result<Option<(usize, Exchange, Response)>> {
        self.line += 1;
        let place =
            |error: Error| Error::usage(error).about(format_args!("{}:{}", self.name, self.line));
        let Some(line) = read_line(&mut self.lines).map_err(place)? else { return Ok(None) };
        let exchange: Exchange = from_json(line, "the exchange").map_err(place)?;
        let network = &self.router.network;
        if network.mining().mode == MiningMode::Interval {
            network.mine(exchange.round.0.saturating_sub(network.now().round.0))?;
        }
        let Exchange { method, path, query, headers, body, .. } = exchange.clone();
        *network.stop_at.lock() = exchange.stopped_at;
        let response = self.router.answer(Request {
            method,
            path,
            query: rewrite(query),
            headers,
            body: body.bytes(),
            ..Request::default()
        });
        Ok(Some((self.line, exchange, response)))
    }
}
