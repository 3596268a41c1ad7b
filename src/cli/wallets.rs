//! Wallets and their tokens.

use std::path::{Path, PathBuf};

use clap::Subcommand;
use holdfast_base::files::write_secret;
use holdfast_base::text::printable;
use holdfast_base::{ClientId, Coin, Error, Hash, Result, SignatureScheme, Wallet};
use holdfast_client::Client;
use holdfast_protocol::calls::{Call, ReadPoolLock, ReadPoolUnlock};
use holdfast_protocol::transaction::Intent;
use serde_json::json;

use super::global::Global;
use super::ids::IdArgument;
use super::output::{Output, table};
use super::session::Session;

#[derive(Subcommand)]
pub enum Command {
    /// Make a wallet with fresh keys; needs no network
    New {
        /// Where to save it; an existing file is never replaced [default: --wallet, or else print it]
        file: Option<PathBuf>,
        /// Recover the wallet of these BIP-39 words instead
        #[arg(long, value_name = "WORDS")]
        mnemonic: Option<String>,
        /// ed25519, or bls0chain as Züs's tools have by default
        #[arg(long, value_name = "SCHEME", default_value_t)]
        signature_scheme: SignatureScheme,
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
        account: Option<IdArgument>,
    },
    /// Send tokens to an account
    Send { account: IdArgument, tokens: Coin },
    /// Lock tokens for paying blobbers that charge for reads, or with no amount take them all back
    ReadPool { tokens: Option<Coin> },
}

fn pretty(wallet: &Wallet) -> String {
    format!("{:#}", json!(wallet))
}

pub fn run(command: Command, global: &Global, out: Output) -> Result<()> {
    match command {
        Command::New { file, mnemonic, signature_scheme } => {
            new(file.as_deref().or(global.wallet.as_deref()), mnemonic, signature_scheme, out)
        }
        Command::Show => show(&Session::new(global)?, out),
    }
}

fn show(session: &Session, out: Output) -> Result<()> {
    let keys = session.wallet()?.key_pair()?;
    let facts =
        [["id".into(), keys.id().to_string()], ["public key".into(), keys.public().to_string()]];
    let value = json!({ "client_id": keys.id(), "client_key": keys.public() });
    out.show(&value, || table(["", ""], facts))
}

#[expect(clippy::disallowed_methods, reason = "a new wallet must not be predictable")]
fn new(
    file: Option<&Path>,
    mnemonic: Option<String>,
    scheme: SignatureScheme,
    out: Output,
) -> Result<()> {
    let wallet = match mnemonic {
        Some(words) => Wallet::from_mnemonic(&words, scheme)
            .map_err(|error| Error::usage(error).about("--mnemonic"))?,
        None => Wallet::from_entropy(&holdfast_client::random()?, scheme),
    };
    let Some(path) = file else {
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
    show_balance(client, id, sent.map(|sent| sent.hash), out)
}

fn show_balance(client: Client<'_>, id: ClientId, sent: Option<Hash>, out: Output) -> Result<()> {
    let (account, read_pool) =
        client.ask(|chain| Ok((chain.account(id)?, chain.read_pool(id)?)))?;
    let mut value = json!({
        "client_id": id,
        "balance": account.balance,
        "nonce": account.nonce,
        "read_pool": read_pool,
    });
    if let Some(hash) = sent {
        value["transaction"] = json!(hash);
    }
    let in_pool = if read_pool > Coin::ZERO {
        format!(", and {read_pool} in its read pool")
    } else {
        String::new()
    };
    out.show(&value, || format!("{id} holds {} tokens{in_pool}.", account.balance))
}
