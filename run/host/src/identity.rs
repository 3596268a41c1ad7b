//! What a network is started with, and the part of that which makes it the network it is.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::PathBuf;
use std::time::Duration;

use holdfast_base::{ClientId, Coin, Error, Result, Timestamp, Wallet};
use holdfast_chain::contract::ExtensionNames;
use holdfast_chain::{Genesis, Governance};
use holdfast_protocol::calls::{FAUCET, RESERVE};
use holdfast_protocol::rules::ProtocolVersion;
use holdfast_protocol::settings::{ChainSettings, DeclaredSetting, Settings};
use holdfast_store::StoreKind;
use serde::{Deserialize, Serialize};

use crate::extensions::Extensions;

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
    /// The version that a new network begins on, and that a stored one moves to. By default it is the latest.
    pub protocol: Option<ProtocolVersion>,
    pub extensions: Extensions,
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
            protocol: None,
            extensions: Extensions::default(),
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
    /// That of its genesis.
    #[serde(default)]
    pub protocol: ProtocolVersion,
    #[serde(default)]
    pub extensions: ExtensionNames,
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
    fn settings(
        &self,
        stored: Option<&Identity>,
        declared: &[DeclaredSetting],
    ) -> Result<Settings> {
        let mut settings = stored.map(|stored| stored.settings.clone()).unwrap_or_default();
        for setting in declared.iter().filter(|_| stored.is_none()) {
            settings.contracts.insert(setting.key.clone(), (setting.normalize)(setting.default)?);
        }
        if let Some((name, text)) = &self.config {
            settings.read_among(name, text, declared)?;
        }
        for (key, value) in &self.sets {
            settings.set_among(key, value, declared)?;
        }
        settings.check()?;
        let Some(stored) = stored else { return Ok(settings) };
        let before = BTreeMap::from_iter(stored.settings.on_chain());
        for (key, new) in settings.on_chain() {
            let old = before.get(&key).map_or("at its default", String::as_str);
            if old != new {
                return Err(conflict(&key, old, new));
            }
        }
        Ok(settings)
    }

    /// The version and the extensions of the genesis.
    fn beginning(&self, stored: Option<&Identity>) -> Result<(ProtocolVersion, ExtensionNames)> {
        let protocol = self.protocol.unwrap_or(ProtocolVersion::LATEST);
        protocol.rules().map_err(Error::usage)?;
        if let Some(stored) = stored {
            stored.protocol.rules()?;
            return Ok((stored.protocol, stored.extensions.clone()));
        }
        let names = self.extensions.names();
        names.check_allowed_in(protocol)?;
        Ok((protocol, names))
    }

    /// The identity that these options give, alone or on top of a stored one that they must agree with.
    pub fn identity(&self, stored: Option<&Identity>) -> Result<Identity> {
        let (protocol, extensions) = self.beginning(stored)?;
        let settings =
            self.settings(stored, &self.extensions.contracts_of(&extensions)?.settings())?;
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
            protocol,
            extensions,
        })
    }
}

impl Identity {
    /// Every key of its settings, with its value as text.
    pub fn settings_as_text(&self) -> BTreeMap<String, String> {
        let of_nodes = self.settings.nodes.entries().into_iter();
        of_nodes
            .map(|(key, value)| (key.to_owned(), value))
            .chain(self.settings.on_chain())
            .collect()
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
        Ok(Genesis {
            time: self.genesis_time,
            governance,
            balances,
            protocol: self.protocol,
            extensions: self.extensions.clone(),
            contract_settings: self.settings.contracts.clone(),
        })
    }
}

/// What a new provider needs: its stake, the fees for registering and staking, and a token to spare.
pub fn funds_to_stake(stake: Coin, settings: &ChainSettings) -> Result<Coin> {
    Coin::sum([stake, settings.min_fee, settings.min_fee, Coin::TOKEN])
}
