//! `holdfast node`

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use holdfast_base::Result;
use holdfast_client::CallOut;
use holdfast_host::{Extensions, NodeKind};
use holdfast_node::{NodeOptions, check_url};

use super::devnet::key_and_value;
use super::global::Global;
use super::log::{Activity, LogOptions};
use super::output::Output;

#[derive(Clone, Copy, ValueEnum)]
enum Role {
    Miner,
    Sharder,
    Blobber,
    Validator,
    Auditor,
}

#[derive(Args)]
pub struct NodeArguments {
    /// Miners and sharders come from `cluster init`, and need the cluster feature
    #[arg(value_enum)]
    role: Role,
    /// Its node.yaml, key and data; a provider that joins makes them on its first run
    #[arg(long, value_name = "DIR")]
    data_dir: PathBuf,
    /// The devnet or cluster to join; --wallet pays the stake
    #[arg(long, value_name = "URL", value_parser = check_url)]
    join: Option<String>,
    /// 0 takes a free port [default: the one in node.yaml, or else 0]
    #[arg(long)]
    port: Option<u16>,
    /// [default: the one in node.yaml, or else 127.0.0.1]
    #[arg(long)]
    host: Option<String>,
    /// The address that others reach it at [default: where it listens]
    #[arg(long, value_name = "URL", value_parser = check_url)]
    public_url: Option<String>,
    /// Which providers it may call: loopback or anywhere [default: loopback, if the network is there]
    #[arg(long, value_name = "WHERE")]
    call_out: Option<CallOut>,
    /// Prune all but the latest N blocks [default: 50000 on a miner; a sharder keeps all]
    #[arg(long, value_name = "N")]
    keep_blocks: Option<u64>,
    /// An empty sharder fetches every block, if the miners have them, and not a checkpoint
    #[arg(long)]
    from_genesis: bool,
    /// A settings file like sc.yaml, for the keys under blobber, validator and auditor
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Change one setting, such as blobber.write_price=0.5
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value)]
    sets: Vec<(String, String)>,
    /// Stop when standard input closes
    #[arg(long)]
    supervised: bool,
    #[command(flatten)]
    log: LogOptions,
}

impl NodeArguments {
    /// `cluster up` gives each node a file for its stderr.
    pub fn activity(&self, global: &Global) -> Activity {
        Activity {
            options: self.log.clone(),
            may_use_stderr: !global.json || self.supervised,
            is_one_node: true,
        }
    }
}

pub fn run(
    node: NodeArguments,
    global: &Global,
    extensions: Extensions,
    out: Output,
) -> Result<()> {
    let role = match node.role {
        Role::Miner => NodeKind::Miner,
        Role::Sharder => NodeKind::Sharder,
        Role::Blobber => NodeKind::Blobber,
        Role::Validator => NodeKind::Validator,
        Role::Auditor => NodeKind::Auditor,
    };
    let options = NodeOptions {
        role,
        home: node.data_dir,
        join: node.join,
        host: node.host,
        port: node.port,
        public_url: node.public_url,
        call_out: node.call_out,
        keep_blocks: node.keep_blocks,
        from_genesis: node.from_genesis,
        settings: node.config,
        sets: node.sets,
        wallet: global.wallet.clone(),
        token: global.token.clone(),
        supervised: node.supervised,
        extensions,
    };
    holdfast_node::run(options, |ready| {
        out.show(ready, || {
            format!("{} {} is ready at {}. Ctrl-C stops it.", ready.name, ready.id, ready.url)
        })
    })
}
