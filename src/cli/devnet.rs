//! `holdfast devnet`

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use clap::Args;
use holdfast_base::files::{read_text, read_wallet, write_secret};
use holdfast_base::units::{MIB, Size, parse_duration};
use holdfast_base::{Error, Hash, Result, SignatureScheme, Timestamp, Wallet, limits};
use holdfast_client::CallOut;
use holdfast_devnet::http::{NodeInfo, ReadyLine, Server, ServerOptions};
use holdfast_devnet::{MiningMode, Network};
use holdfast_host::server::Listening;
use holdfast_host::{Extensions, NetworkOptions, StoreKind};
use holdfast_protocol::rules::ProtocolVersion;
use holdfast_protocol::settings::Preset;
use serde_json::json;

use super::global::Global;
use super::log::{Activity, LogOptions};
use super::output::{Output, table};

#[derive(Args)]
pub struct Devnet {
    /// 0 takes a free port
    #[arg(long, default_value_t = 9091)]
    port: u16,
    /// Beyond loopback, /dev needs a token
    #[arg(long, default_value = "127.0.0.1")]
    host: String,
    /// Decides every key and draw [default: 0]
    #[arg(long)]
    seed: Option<u64>,
    /// [default: now]
    #[arg(long, value_name = "UNIX")]
    genesis_time: Option<u64>,
    /// [default: 3]
    #[arg(long, value_name = "N")]
    miners: Option<usize>,
    /// [default: 1]
    #[arg(long, value_name = "N")]
    sharders: Option<usize>,
    /// [default: 6]
    #[arg(long, value_name = "N")]
    blobbers: Option<usize>,
    /// [default: 4]
    #[arg(long, value_name = "N")]
    validators: Option<usize>,
    /// 0 turns audits, eviction and repair off [default: 1]
    #[arg(long, value_name = "N")]
    auditors: Option<usize>,
    /// The protocol version of a new network, which a stored one moves to [default: the latest]
    #[arg(long, value_name = "N")]
    protocol: Option<ProtocolVersion>,
    /// That of the ten wallets, ed25519 or bls0chain; the chain takes both [default: ed25519]
    #[arg(long, value_name = "SCHEME")]
    signature_scheme: Option<SignatureScheme>,
    /// Time between blocks [default: 1s]
    #[arg(long, value_parser = parse_duration, value_name = "TIME")]
    block_time: Option<Duration>,
    /// No timer: mine only for a transaction, a commit, `mine` or `warp`
    #[arg(long, conflicts_with = "block_time")]
    automine: bool,
    /// Have every miner run every block, and every node check every signature; the hashes are the same
    #[arg(long)]
    verify_all: bool,
    /// zus behaves as Züs does where the defaults differ, and lets anyone download; --config and --set win over it
    #[arg(long, value_name = "NAME")]
    preset: Option<Preset>,
    /// A settings file like sc.yaml, which may give only the keys it changes
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Change one setting, such as storagesc.validators_per_challenge=5
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value)]
    sets: Vec<(String, String)>,
    /// Keep the network in a directory, or continue the one there
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// The database of a new --data-dir: redb, or rocksdb in a build with that feature, where it is the default
    #[arg(long, value_name = "NAME", requires = "data_dir")]
    store: Option<StoreKind>,
    /// Continue from a file that `holdfast state` saved
    #[arg(long, value_name = "FILE")]
    load_state: Option<PathBuf>,
    /// The address that nodes advertise, for a devnet behind a port mapping
    #[arg(long, value_name = "URL", value_parser = public_url)]
    public_url: Option<String>,
    /// Which providers in other processes it may call: loopback or anywhere
    #[arg(long, value_name = "WHERE", default_value = "loopback")]
    call_out: CallOut,
    /// Write every request and reply to a file for `holdfast replay`
    #[arg(long, value_name = "FILE", conflicts_with_all = ["data_dir", "load_state"])]
    record: Option<PathBuf>,
    /// Write the config.yaml and wallet.json that zbox and zwallet read
    #[arg(long, value_name = "DIR")]
    export_config: Option<PathBuf>,
    /// Bytes of chain, shards and snapshots to hold in memory
    #[arg(long, value_name = "SIZE", default_value_t = Size(limits::MEMORY_BYTES), value_parser = memory)]
    max_memory: Size,
    /// Bytes of requests and replies to hold at once
    #[arg(long, value_name = "SIZE", default_value_t = Size(limits::IN_FLIGHT_BYTES), value_parser = memory)]
    max_in_flight: Size,
    /// Connections to keep open; past it, the one that has been silent longest is closed
    #[arg(long, value_name = "N", default_value_t = limits::CONNECTIONS, value_parser = connections)]
    max_connections: usize,
    /// Stop when standard input ends, as it does when a parent that holds the pipe is killed
    #[arg(long)]
    stop_on_eof: bool,
    #[command(flatten)]
    log: LogOptions,
}

fn memory(text: &str) -> Result<Size> {
    let size: Size = text.parse()?;
    (size.0 >= MIB).then_some(size).ok_or_else(|| Error::usage("it must be at least 1MiB"))
}

fn connections(text: &str) -> Result<usize> {
    let count = text.parse().ok().filter(|count| (1..=1_000_000).contains(count));
    count.ok_or_else(|| Error::usage("it must be from 1 to 1000000"))
}

pub fn key_and_value(text: &str) -> Result<(String, String)> {
    let (key, value) = text.split_once('=').ok_or_else(|| Error::usage("it must be KEY=VALUE"))?;
    Ok((key.trim().to_owned(), value.to_owned()))
}

fn public_url(text: &str) -> Result<String> {
    let host = text.strip_prefix("http://").or(text.strip_prefix("https://")).unwrap_or_default();
    let plain = !host.is_empty()
        && host.bytes().all(|byte| byte.is_ascii_graphic() && !b"?#\"".contains(&byte));
    plain
        .then(|| text.to_owned())
        .ok_or_else(|| Error::usage("it must be an address such as http://devnet:9091"))
}

#[expect(clippy::disallowed_methods, reason = "a new network begins at the present by default")]
pub fn wall_clock() -> Timestamp {
    Timestamp(
        SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_secs()),
    )
}

impl Devnet {
    pub fn activity(&self, global: &Global) -> Activity {
        Activity { options: self.log.clone(), may_use_stderr: !global.json, is_one_node: false }
    }

    fn start(&self, options: &NetworkOptions) -> Result<Arc<Network>> {
        let network = Network::start(options)?;
        if self.automine || self.block_time.is_some() {
            network.forget_mining()?;
        }
        for unheeded in network.unheeded_settings()? {
            tracing::warn!("--set: {unheeded}; see `holdfast set`");
        }
        network.why_no_challenges()?.iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(Arc::new(network))
    }

    fn options(&self, extensions: Extensions) -> Result<NetworkOptions> {
        let config = self
            .config
            .as_deref()
            .map(|path| Ok::<_, Error>((path.display().to_string(), read_text(path)?)));
        let state = self.load_state.as_deref().map(|path| {
            Ok::<_, Error>((
                path.display().to_string(),
                std::fs::read(path).map_err(|error| Error::usage(Error::at(path)(error)))?.into(),
            ))
        });
        Ok(NetworkOptions {
            seed: self.seed,
            genesis_time: self.genesis_time.map(Timestamp),
            default_time: wall_clock(),
            miners: self.miners,
            sharders: self.sharders,
            blobbers: self.blobbers,
            validators: self.validators,
            auditors: self.auditors,
            verify_all: self.verify_all,
            preset: self.preset,
            config: config.transpose()?,
            sets: self.sets.clone(),
            block_time: self.block_time.unwrap_or(Duration::from_secs(1)),
            data_dir: self.data_dir.clone(),
            store: self.store,
            state: state.transpose()?,
            protocol: self.protocol,
            signature_scheme: self.signature_scheme,
            extensions,
        })
    }
}

const CONFIG_MARK: &str = "# Written by holdfast devnet --export-config.\n";

/// Files from an earlier export are replaced. Anyone else's are not, since they may hold real keys.
pub fn export_config(directory: &Path, url: &str, own: &Wallet, sharders: usize) -> Result<()> {
    let config = directory.join("config.yaml");
    let wallet = directory.join("wallet.json");
    let mark = |id| format!("{CONFIG_MARK}# wallet: {id}\n");
    let earlier = std::fs::read_to_string(&config).unwrap_or_default();
    let ours = read_wallet(&wallet)
        .is_ok_and(|old| old.id() == own.id() || earlier.starts_with(&mark(old.id())));
    for (path, replaceable) in [(&wallet, ours), (&config, earlier.starts_with(CONFIG_MARK))] {
        if path.exists() && !replaceable {
            return Err(Error::usage(format!(
                "{} exists and is not from holdfast; export to another folder",
                path.display()
            )));
        }
    }
    std::fs::create_dir_all(directory).map_err(Error::at(directory))?;
    if ours {
        std::fs::remove_file(&wallet).map_err(Error::at(&wallet))?;
    }
    write_secret(own, &wallet)?;
    let settings = "min_submit: 50\nmin_confirmation: 50\nconfirmation_chain_length: 3\n\
                    max_txn_query: 5\nquery_sleep_time: 1\n";
    let text = format!(
        "{}block_worker: {}\nsignature_scheme: {}\n{settings}sharder_consensous: {}\n",
        mark(own.id()),
        url,
        own.scheme(),
        sharders.min(3)
    );
    std::fs::write(&config, text).map_err(Error::at(&config))
}

pub fn describe_mining(mode: MiningMode, block_time: &str) -> String {
    match mode {
        MiningMode::Auto => "on demand".into(),
        MiningMode::Interval => format!("every {block_time}"),
        _ => "only when asked for".into(),
    }
}

fn banner(devnet: &Devnet, server: &Server, ready: &ReadyLine, token: Option<&str>) -> String {
    let names = |nodes: &[NodeInfo]| match nodes {
        [] => "none".to_owned(),
        [only] => only.name.clone(),
        [first, .., last] => format!("{} to {}", first.name, last.name),
    };
    let network = server.router().network();
    let blocks =
        describe_mining(network.mining().mode, &format!("{:?}", network.mining().block_time()));
    let stored = devnet
        .data_dir
        .as_ref()
        .map_or("in memory, until it stops".into(), |path| format!("in {}", path.display()));
    let contracts = Vec::from_iter(network.contracts.iter().map(|contract| contract.name));
    let facts = [
        ("blocks", format!("{blocks}, now at round {}", network.status().round)),
        ("contracts", contracts.join(", ")),
        ("miners", names(&ready.miners)),
        ("sharders", names(&ready.sharders)),
        ("blobbers", names(&ready.blobbers)),
        ("validators", names(&ready.validators)),
        ("auditors", names(&ready.auditors)),
        (
            "wallets",
            format!("{} funded; the first is {}", ready.wallets.len(), ready.wallets[0].id()),
        ),
        ("replay", format!("--seed {} --genesis-time {}", ready.seed, ready.genesis_time)),
        ("stored", stored),
        ("explorer", format!("{0}/, and the API reference at {0}/openapi", ready.url)),
    ];
    let rows = facts.into_iter().chain(token.map(|token| ("token", token.to_owned())));
    let mut flags =
        if devnet.port == 9091 { String::new() } else { format!(" --url {}", server.url()) };
    flags.extend(token.map(|token| format!(" --token {token}")));
    format!(
        "holdfast is ready at {}\n\n{}\n\nIts keys follow from the seed, so it must never hold anything of value.\n\
         Try `holdfast{flags} allocation new`. Ctrl-C stops it.",
        ready.url,
        table(["", ""], rows.map(|(name, fact)| [format!("  {name}"), fact]))
    )
}

#[expect(clippy::disallowed_methods, reason = "the token must not be predictable")]
pub fn run(devnet: Devnet, global: &Global, extensions: Extensions, out: Output) -> Result<()> {
    let options = devnet.options(extensions)?;
    if options.data_dir.is_none() && options.state.is_none() {
        // A mistake in the settings is reported whether or not the port is free.
        options.identity(None)?;
    }
    let listening = Listening::on(&devnet.host, devnet.port)?;
    let token = match &global.token {
        None if !listening.is_loopback() => Some(Hash(holdfast_client::random()?).to_string()),
        given => given.clone(),
    };
    let serving = ServerOptions {
        public_url: devnet.public_url.clone(),
        automine: devnet.automine,
        token: token.clone(),
        record: devnet.record.clone(),
        max_memory: Some(devnet.max_memory.0),
        max_in_flight: devnet.max_in_flight.0,
        max_connections: devnet.max_connections,
        call_out: devnet.call_out,
    };
    Server::start(listening, devnet.start(&options)?, serving)?.run_until_signal(|server| {
        if devnet.stop_on_eof {
            let stopper = server.stopper();
            std::thread::spawn(move || {
                _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
                stopper.stop();
            });
        }
        let ready = server.router().ready_line();
        devnet.export_config.as_deref().map_or(Ok(()), |directory| {
            export_config(directory, &ready.url, &ready.wallets[0], ready.sharders.len())
        })?;
        let mut line = json!(ready);
        if let Some(token) = &token {
            line["token"] = json!(token);
        }
        out.show(&line, || banner(&devnet, server, &ready, token.as_deref()))
    })
}
