//! What a network is started with, and the part of that which makes it the network it is.

use std::fmt::Display;
use std::path::PathBuf;
use std::time::Duration;

use holdfast_base::{ClientId, Coin, Error, Result, Timestamp, Wallet};
use holdfast_chain::{Genesis, Governance};
use holdfast_protocol::calls::{FAUCET, RESERVE};
use holdfast_protocol::settings::{ChainSettings, Settings};
use holdfast_store::StoreKind;
use serde::{Deserialize, Serialize};

/// The end of the year 9999.
pub const LAST_TIME: Timestamp = Timestamp(253_402_300_799);

const WALLET_BALANCE: Coin = Coin::tokens(100_000);
const FAUCET_BALANCE: Coin = Coin::tokens(10_000_000);
const RESERVE_BALANCE: Coin = Coin::tokens(10_000_000);

/// What is `None` comes from the stored network if there is one, and is otherwise the default.
#[derive(Clone, Debug)]
pub struct NetworkOptions {
    pub seed: Option<u64>,
    pub genesis_time: Option<Timestamp>,
    /// The genesis time of a new network that is given none.
    pub default_time: Timestamp,
    pub miners: Option<usize>,
    pub sharders: Option<usize>,
    pub blobbers: Option<usize>,
    pub validators: Option<usize>,
    pub auditors: Option<usize>,
    /// A settings file's name and text, and then single keys.
    pub config: Option<(String, String)>,
    pub sets: Vec<(String, String)>,
    /// How far each block moves the chain's clock.
    pub block_time: Duration,
    pub data_dir: Option<PathBuf>,
    /// The store of a new data directory.
    pub store: Option<StoreKind>,
    /// A saved state's name and bytes.
    pub state: Option<(String, bytes::Bytes)>,
}

impl Default for NetworkOptions {
    fn default() -> Self {
        Self {
            seed: None,
            genesis_time: None,
            default_time: Timestamp(1_800_000_000),
            miners: None,
            sharders: None,
            blobbers: None,
            validators: None,
            auditors: None,
            config: None,
            sets: Vec::new(),
            block_time: Duration::from_secs(1),
            data_dir: None,
            store: None,
            state: None,
        }
    }
}

/// Two networks with the same identity, given the same commands, make the same blocks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    pub seed: u64,
    pub genesis_time: Timestamp,
    pub miners: usize,
    pub sharders: usize,
    pub blobbers: usize,
    pub validators: usize,
    pub auditors: usize,
    pub settings: Settings,
}

fn conflict(what: &str, stored: impl Display, given: impl Display) -> Error {
    Error::usage(format!(
        "the stored network began with {what} {stored}, not {given}; leave that out, or start a new network"
    ))
}

fn pick<T: PartialEq + Display>(
    flag: &str,
    given: Option<T>,
    stored: Option<T>,
    default: T,
) -> Result<T> {
    match (given, stored) {
        (Some(given), Some(stored)) if given != stored => Err(conflict(flag, stored, given)),
        (given, stored) => Ok(given.or(stored).unwrap_or(default)),
    }
}

impl NetworkOptions {
    /// A stored network's nodes may get new settings, and its chain may not.
    fn settings(&self, stored: Option<&Identity>) -> Result<Settings> {
        let mut settings = stored.map(|stored| stored.settings.clone()).unwrap_or_default();
        if let Some((name, text)) = &self.config {
            settings.read(name, text)?;
        }
        for (key, value) in &self.sets {
            settings.set(key, value)?;
        }
        settings.check()?;
        let before = stored.iter().flat_map(|stored| stored.settings.chain.entries());
        if let Some(((key, old), (_, new))) =
            before.zip(settings.chain.entries()).find(|(old, new)| old != new)
        {
            return Err(conflict(key, old, new));
        }
        Ok(settings)
    }

    /// The identity that these options give, alone or on top of a stored one that they must agree with.
    pub fn identity(&self, stored: Option<&Identity>) -> Result<Identity> {
        let settings = self.settings(stored)?;
        let count = |flag,
                     given,
                     field: fn(&Identity) -> usize,
                     default,
                     range: std::ops::RangeInclusive<usize>| {
            let count = pick(flag, given, stored.map(field), default)?;
            let refusal = || {
                Error::usage(format!("{flag} must be from {} to {}", range.start(), range.end()))
            };
            range.contains(&count).then_some(count).ok_or_else(refusal)
        };
        let genesis_time = pick(
            "--genesis-time",
            self.genesis_time,
            stored.map(|s| s.genesis_time),
            self.default_time,
        )?;
        if genesis_time > LAST_TIME {
            return Err(Error::usage(
                "--genesis-time is in seconds since 1970, and ends with the year 9999",
            ));
        }
        if !(Duration::from_millis(1)..=Duration::from_secs(86_400)).contains(&self.block_time) {
            return Err(Error::usage(
                "--block-time must be from 1ms to 24h; --automine makes blocks on demand",
            ));
        }
        Ok(Identity {
            seed: pick("--seed", self.seed, stored.map(|s| s.seed), 0)?,
            genesis_time,
            miners: count("--miners", self.miners, |s| s.miners, 3, 1..=100)?,
            sharders: count("--sharders", self.sharders, |s| s.sharders, 1, 1..=100)?,
            blobbers: count("--blobbers", self.blobbers, |s| s.blobbers, 6, 0..=20_000)?,
            validators: count("--validators", self.validators, |s| s.validators, 4, 0..=2000)?,
            auditors: count("--auditors", self.auditors, |s| s.auditors, 1, 0..=100)?,
            settings,
        })
    }
}

impl Identity {
    /// Options that start a new network with this identity.
    pub fn options(&self) -> NetworkOptions {
        let entries =
            self.settings.chain.entries().into_iter().chain(self.settings.nodes.entries());
        NetworkOptions {
            seed: Some(self.seed),
            genesis_time: Some(self.genesis_time),
            miners: Some(self.miners),
            sharders: Some(self.sharders),
            blobbers: Some(self.blobbers),
            validators: Some(self.validators),
            auditors: Some(self.auditors),
            sets: entries.map(|(key, value)| (key.to_owned(), value)).collect(),
            ..NetworkOptions::default()
        }
    }

    /// Each provider gets its stake, the fees to register, and one token. The first wallet owns the
    /// storage contract.
    pub fn genesis(
        &self,
        wallets: &[Wallet],
        providers: impl Iterator<Item = (ClientId, Coin)>,
    ) -> Result<Genesis> {
        let chain = &self.settings.chain;
        let mut balances = vec![(FAUCET, FAUCET_BALANCE), (RESERVE, RESERVE_BALANCE)];
        balances.extend(wallets.iter().map(|wallet| (wallet.id(), WALLET_BALANCE)));
        for (id, stake) in providers {
            balances.push((id, funds_to_stake(stake, chain)?));
        }
        if !Coin::sum(balances.iter().map(|(_, balance)| *balance))
            .is_ok_and(|supply| i64::try_from(supply.0).is_ok())
        {
            return Err(Error::usage(
                "the providers' stakes come to more than 900 million tokens; lower them",
            ));
        }
        let governance = Governance { owner: wallets[0].id(), settings: chain.clone() };
        Ok(Genesis { time: self.genesis_time, governance, balances })
    }
}

/// What a new provider needs: its stake, the fees for registering and staking, and a token to spare.
pub fn funds_to_stake(stake: Coin, settings: &ChainSettings) -> Result<Coin> {
    Coin::sum([stake, settings.min_fee, settings.min_fee, Coin::TOKEN])
}
