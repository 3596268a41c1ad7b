//! `holdfast cluster`

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use holdfast_base::files::read_text;
use holdfast_base::units::parse_duration;
use holdfast_base::{Error, Result};
use holdfast_host::{Extensions, NetworkOptions};
use holdfast_node::cluster::{self, Launch, MAX_BLOCK_TIME, Plan, Running};
use holdfast_protocol::rules::ProtocolVersion;
use holdfast_protocol::settings::Preset;
use serde_json::json;

use super::devnet::{export_config, key_and_value, wall_clock};
use super::output::{Output, table};

#[derive(Subcommand)]
pub enum Command {
    /// Write a genesis, fresh keys and a config for each node, and a funded wallet.json
    Init(Init),
    /// Run the nodes as processes on this machine until Ctrl-C
    Up(Up),
}

#[derive(Args)]
pub struct Init {
    /// New or empty
    directory: PathBuf,
    /// Fewer than a third may fail, so it takes 4 to outlast one
    #[arg(long, value_name = "N", default_value_t = 4)]
    miners: usize,
    #[arg(long, value_name = "N", default_value_t = 2)]
    sharders: usize,
    /// [default: 6]
    #[arg(long, value_name = "N")]
    blobbers: Option<usize>,
    /// [default: 4]
    #[arg(long, value_name = "N")]
    validators: Option<usize>,
    /// [default: 1]
    #[arg(long, value_name = "N")]
    auditors: Option<usize>,
    /// Names or IP addresses, with commas between; the nodes go to them in turn
    #[arg(long, value_delimiter = ',', default_value = "127.0.0.1")]
    hosts: Vec<String>,
    /// The nodes get the ports after this one; 0 takes any that are free here
    #[arg(long, value_name = "PORT", default_value_t = 9100)]
    base_port: u16,
    /// The protocol version to begin on [default: the latest]
    #[arg(long, value_name = "N")]
    protocol: Option<ProtocolVersion>,
    /// The least time between blocks
    #[arg(long, default_value = "1s", value_parser = block_time, value_name = "TIME")]
    block_time: Duration,
    /// zus behaves as Züs does where the defaults differ, and lets anyone download; --config and --set win over it
    #[arg(long, value_name = "NAME")]
    preset: Option<Preset>,
    /// A settings file like sc.yaml, which may give only the keys it changes
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Change one setting, such as storagesc.validators_per_challenge=5
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value)]
    sets: Vec<(String, String)>,
}

#[derive(Args)]
pub struct Up {
    /// What `cluster init` wrote
    directory: PathBuf,
    /// The port of the address that clients use; 0 takes a free one
    #[arg(long, default_value_t = 9091)]
    port: u16,
    /// Where that port listens
    #[arg(long, default_value = "127.0.0.1")]
    host: String,
    /// Run only the nodes of this one of the cluster's hosts
    #[arg(long, value_name = "HOST")]
    on: Option<String>,
    /// Start a node again when it dies, after a pause that doubles from 1 s to 60 s
    #[arg(long)]
    restart: bool,
    /// Write the config.yaml and wallet.json that zbox and zwallet read
    #[arg(long, value_name = "DIR")]
    export_config: Option<PathBuf>,
}

fn block_time(text: &str) -> Result<Duration> {
    let time = parse_duration(text)?;
    if !(1..=MAX_BLOCK_TIME.as_millis()).contains(&time.as_millis()) {
        return Err(Error::usage(format!("it must be from 1ms to {MAX_BLOCK_TIME:?}")));
    }
    Ok(time)
}

fn init(init: Init, extensions: Extensions, out: Output) -> Result<()> {
    let config =
        init.config.map(|path| read_text(&path).map(|it| (path.display().to_string(), it)));
    let network = NetworkOptions {
        default_time: wall_clock(),
        miners: Some(init.miners),
        sharders: Some(init.sharders),
        blobbers: init.blobbers,
        validators: init.validators,
        auditors: init.auditors,
        preset: init.preset,
        config: config.transpose()?,
        sets: init.sets,
        block_time: init.block_time,
        protocol: init.protocol,
        extensions,
        ..NetworkOptions::default()
    };
    let plan = Plan { network, hosts: init.hosts, base_port: init.base_port };
    let members = cluster::init(&init.directory, &plan)?;
    let directory = init.directory.display();
    let nodes = members.iter().map(|member| {
        json!({ "name": member.node.to_string(), "id": member.id, "url": member.url, "p2p": member.p2p })
    });
    let wallet = init.directory.join("wallet.json").display().to_string();
    out.show(&json!({ "wallet": wallet, "nodes": Vec::from_iter(nodes) }), || {
        let rows = members.iter().map(|member| {
            [member.node.to_string(), member.url.clone(), member.p2p.clone().unwrap_or_default()]
        });
        format!(
            "{}\n\nWrote {directory}. {wallet} is funded, and owns the storage contract.\n\
             Start it with `holdfast cluster up {directory}`.",
            table(["node", "url", "for other miners"], rows)
        )
    })
}

fn banner(running: &Running) -> String {
    let Running { url, miners, sharders, blobbers, validators, auditors, .. } = running;
    let nodes = [miners, sharders, blobbers, validators, auditors].into_iter().flatten();
    let rows = nodes.map(|node| {
        let pid = node.pid.map_or("elsewhere".into(), |pid| pid.to_string());
        [format!("  {}", node.name), node.url.clone(), pid]
    });
    let address =
        if url == "http://127.0.0.1:9091" { String::new() } else { format!(" --url {url}") };
    format!(
        "holdfast is ready at {url}\n\n{}\n\n\
         Try `holdfast{address} --wallet {} allocation new`. Ctrl-C stops it.",
        table(["  node", "url", ">pid"], rows),
        running.wallet.as_deref().unwrap_or("FILE")
    )
}

fn up(up: Up, out: Output) -> Result<()> {
    let Up { directory, port, host, on, restart, export_config: export } = up;
    let launch = Launch { directory, program: std::env::current_exe()?, host, port, on, restart };
    cluster::up(&launch, |running| {
        if let Some(directory) = &export {
            let wallet = running.wallets.first();
            let wallet = wallet.ok_or_else(|| Error::usage("--export-config needs wallet.json"))?;
            export_config(directory, &running.url, wallet, running.sharders.len())?;
        }
        out.show(running, || banner(running))
    })
}

pub fn run(command: Command, extensions: Extensions, out: Output) -> Result<()> {
    match command {
        Command::Init(arguments) => init(arguments, extensions, out),
        Command::Up(arguments) => up(arguments, out),
    }
}
