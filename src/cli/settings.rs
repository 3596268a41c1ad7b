//! `set`, `set-balance`, `add-node` and `keys`.

use std::collections::BTreeMap;

use clap::Subcommand;
use holdfast_base::{Coin, Result, Wallet};
use holdfast_devnet::http::NodeInfo;
use holdfast_http::Request;
use serde_json::{Value, json};

use super::devnet::key_and_value;
use super::output::{Output, table};
use super::session::Session;

#[derive(Subcommand)]
pub enum Command {
    /// Change keys of sc.yaml on a running devnet
    Set {
        #[arg(required = true, value_name = "KEY=VALUE", value_parser = key_and_value)]
        settings: Vec<(String, String)>,
        /// Change only this provider's
        #[arg(long)]
        node: Option<String>,
    },
    /// Set any account's balance; the reserve gives or takes the difference
    SetBalance {
        /// A wallet's number, a node's name or an id
        account: String,
        tokens: Coin,
    },
    /// Add a provider to a running devnet
    AddNode {
        #[arg(value_parser = ["blobber", "validator", "auditor"])]
        kind: String,
        /// A setting of its own, such as blobber.write_price=0.5
        #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value)]
        settings: Vec<(String, String)>,
    },
    /// Print a node's key as a wallet, for --wallet
    Keys { node: String },
}

pub fn run(command: Command, session: &Session, out: Output) -> Result<()> {
    match command {
        Command::Set { settings, node } => {
            let node = node.map(|node| ("node".to_owned(), node));
            let fields = BTreeMap::from_iter(settings.into_iter().chain(node));
            let kept: BTreeMap<String, String> =
                session.control("POST", "set", Some(json!(fields)))?;
            out.show(&kept, || table(["", ""], kept.clone().into_iter().map(Into::into)))
        }
        Command::SetBalance { account, tokens } => {
            let body = json!({ "account": account, "balance": tokens });
            let reply: Value = session.control("POST", "balance", Some(body))?;
            let account = reply["account"].as_str().unwrap_or_default();
            out.show(&reply, || format!("{account} holds {tokens} tokens."))
        }
        Command::AddNode { kind, settings } => {
            let body = json!({ "kind": kind, "settings": BTreeMap::from_iter(settings) });
            let node: NodeInfo = session.control("POST", "nodes", Some(body))?;
            out.show(&node, || format!("{} {} has joined, at {}.", node.name, node.id, node.url))
        }
        Command::Keys { node } => {
            let query = Request::default().query_with(&[("node", node)]);
            let wallet: Wallet = session.control("GET", &format!("keys?{query}"), None)?;
            out.show(&wallet, || format!("{:#}", json!(wallet)))
        }
    }
}
