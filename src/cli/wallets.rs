//! Wallets and their tokens.

use std::path::PathBuf;

use clap::Subcommand;
use holdfast_base::files::write_secret;
use holdfast_base::text::printable;
use holdfast_base::{Coin, Error, Result, Wallet};
use holdfast_protocol::calls::{Call, ReadPoolLock, ReadPoolUnlock};
use holdfast_protocol::transaction::Intent;
use serde_json::json;

use crate::global::Global;
use crate::ids::Given;
use crate::output::{Output, table};
use crate::session::Session;

#[derive(Subcommand)]
pub enum Command {
    /// Make a wallet with fresh keys; needs no network
    New {
        /// Where to save it; an existing file is never replaced [default: --wallet, or else print it]
        file: Option<PathBuf>,
        /// Recover the wallet of these BIP-39 words instead
        #[arg(long, value_name = "WORDS")]
        mnemonic: Option<String>,
    },
    /// Show the wallet's id and public key
    Show,
}

#[derive(Subcommand)]
pub enum Tokens {
    /// Get free tokens
    Faucet {
        /// How many [default: faucetsc.pour_amount]
        tokens: Option<Coin>,
    },
    /// Show this wallet's balance, or another account's
    Balance {
        /// An id, or a node's name
        account: Option<Given>,
    },
    /// Send tokens to an account
    Send { account: Given, tokens: Coin },
    /// Lock tokens for paying blobbers that charge for reads, or with no amount take them all back
    ReadPool { tokens: Option<Coin> },
}

fn pretty(wallet: &Wallet) -> String {
    format!("{:#}", json!(wallet))
}

pub fn run(command: Command, global: &Global, out: Output) -> Result<()> {
    let Command::New { file, mnemonic } = command else {
        let keys = Session::new(global)?.wallet()?.key_pair()?;
        let facts = [
            ["id".into(), keys.id().to_string()],
            ["public key".into(), keys.public().to_string()],
        ];
        return out.show(&json!({ "client_id": keys.id(), "client_key": keys.public() }), || {
            table(["", ""], facts)
        });
    };
    let wallet = match mnemonic {
        Some(words) => Wallet::from_mnemonic(&words)
            .map_err(|error| Error::usage(error).about("--mnemonic"))?,
        None => Wallet::from_entropy(&holdfast_client::random()?),
    };
    let Some(path) = file.as_ref().or(global.wallet.as_ref()) else {
        return out.show(&wallet, || pretty(&wallet));
    };
    write_secret(&wallet, path)?;
    out.show(&wallet, || {
        format!(
            "Saved wallet {} as {path}. Fund it with `holdfast --wallet {path} faucet`.",
            wallet.id(),
            path = printable(&path.display().to_string())
        )
    })
}

pub fn tokens(command: Tokens, session: &Session, out: Output) -> Result<()> {
    let client = session.client()?;
    let mut id = session.keys()?.id();
    let sent = match command {
        Tokens::Balance { account } => {
            id = account.map_or(Ok(id), |given| given.account(session))?;
            None
        }
        Tokens::Faucet { tokens } => Some(client.pour(tokens.unwrap_or_default())?),
        Tokens::Send { account, tokens } => {
            Some(client.send(&Intent::transfer(account.account(session)?, tokens))?)
        }
        Tokens::ReadPool { tokens: Some(tokens) } => {
            Some(client.send(&ReadPoolLock {}.intent().paying(tokens))?)
        }
        Tokens::ReadPool { tokens: None } => Some(client.send(&ReadPoolUnlock {}.intent())?),
    };
    let (account, read_pool) =
        client.ask(|chain| Ok((chain.account(id)?, chain.read_pool(id)?)))?;
    let mut value = json!({ "client_id": id, "balance": account.balance, "nonce": account.nonce, "read_pool": read_pool });
    if let Some(sent) = sent {
        value["transaction"] = json!(sent.hash);
    }
    let in_pool = if read_pool > Coin::ZERO {
        format!(", and {read_pool} in its read pool")
    } else {
        String::new()
    };
    out.show(&value, || format!("{id} holds {} tokens{in_pool}.", account.balance))
}
