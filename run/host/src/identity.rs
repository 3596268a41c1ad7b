//! What a network is started with, and the part of that which makes it the network it is.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use holdfast_base::{ClientId, Coin, Error, Result, SignatureScheme, Timestamp, Wallet};
use holdfast_chain::contract::ExtensionNames;
use holdfast_chain::{Genesis, Governance};
use holdfast_protocol::calls::{FAUCET, RESERVE};
use holdfast_protocol::magic_block::MagicBlock;
use holdfast_protocol::rules::ProtocolVersion;
use holdfast_protocol::settings::{ChainSettings, DeclaredSetting, Preset, Settings};
use holdfast_store::StoreKind;
use serde::{Deserialize, Serialize};

use crate::NodeKind;
use crate::extensions::Extensions;

/// The end of the year 9999.
pub const LAST_TIME: Timestamp = Timestamp(253_402_300_799);

pub const BLOCK_TIMES: RangeInclusive<Duration> =
    Duration::from_millis(1)..=Duration::from_secs(86_400);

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
    /// A preset, then a settings file's name and text, and then single keys.
    pub preset: Option<Preset>,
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
    /// That of the ten wallets.
    pub signature_scheme: Option<SignatureScheme>,
    /// Whether each node checks every signature and block for itself.
    pub verify_all: bool,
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
            preset: None,
            config: None,
            sets: Vec::new(),
            block_time: Duration::from_secs(1),
            data_dir: None,
            store: None,
            state: None,
            protocol: None,
            extensions: Extensions::default(),
            signature_scheme: None,
            verify_all: false,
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
    #[serde(default)]
    pub signature_scheme: SignatureScheme,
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
        protocol: ProtocolVersion,
        declared: &[DeclaredSetting],
    ) -> Result<Settings> {
        let mut settings = stored.map(|stored| stored.settings.clone()).unwrap_or_default();
        for setting in declared.iter().filter(|_| stored.is_none()) {
            settings.contracts.insert(setting.key.clone(), (setting.normalize)(setting.default)?);
        }
        if let Some(preset) = self.preset {
            settings.apply(preset)?;
        }
        if let Some((name, text)) = &self.config {
            settings.read_among(name, text, declared)?;
        }
        for (key, value) in &self.sets {
            settings.set_among(key, value, declared)?;
        }
        if !protocol.rules()?.has_later_calls {
            settings.forget_miner_contract()?;
        }
        settings.fit_default_stakes();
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

    fn signature_scheme(
        &self,
        stored: Option<&Identity>,
        protocol: ProtocolVersion,
    ) -> Result<SignatureScheme> {
        let stored = stored.map(|stored| stored.signature_scheme);
        let accepts_bls = protocol.rules()?.accepts_bls;
        let default = self.preset.filter(|_| accepts_bls).map(Preset::signature_scheme);
        let scheme =
            pick("--signature-scheme", self.signature_scheme, stored, default.unwrap_or_default())?;
        if scheme == SignatureScheme::Bls && !accepts_bls {
            return Err(Error::usage("bls0chain wallets need protocol version 2"));
        }
        Ok(scheme)
    }

    /// The identity that these options give, alone or on top of a stored one that they must agree with.
    pub fn identity(&self, stored: Option<&Identity>) -> Result<Identity> {
        let (protocol, extensions) = self.beginning(stored)?;
        let settings = self.settings(
            stored,
            protocol,
            &self.extensions.contracts_of(&extensions)?.settings(),
        )?;
        let count = |kind: NodeKind, given, default| {
            let flag = &format!("--{}s", kind.name());
            let range = kind.counts();
            let count = pick(flag, given, stored.map(|it| it.count(kind)), default)?;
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
        if !BLOCK_TIMES.contains(&self.block_time) {
            return Err(Error::usage(
                "--block-time must be from 1ms to 24h; --automine makes blocks on demand",
            ));
        }
        Ok(Identity {
            seed: pick("--seed", self.seed, stored.map(|s| s.seed), 0)?,
            genesis_time,
            miners: count(NodeKind::Miner, self.miners, 3)?,
            sharders: count(NodeKind::Sharder, self.sharders, 1)?,
            blobbers: count(NodeKind::Blobber, self.blobbers, 6)?,
            validators: count(NodeKind::Validator, self.validators, 4)?,
            auditors: count(NodeKind::Auditor, self.auditors, 1)?,
            settings,
            protocol,
            extensions,
            signature_scheme: self.signature_scheme(stored, protocol)?,
        })
    }
}

impl Identity {
    /// How many nodes of a kind it begins with.
    pub fn count(&self, kind: NodeKind) -> usize {
        match kind {
            NodeKind::Miner => self.miners,
            NodeKind::Sharder => self.sharders,
            NodeKind::Blobber => self.blobbers,
            NodeKind::Validator => self.validators,
            NodeKind::Auditor => self.auditors,
            NodeKind::Client => 0,
        }
    }

    /// What starts a new network that is just like it, given the same extensions.
    pub fn options(&self, extensions: &Extensions, block_time: Duration) -> Result<NetworkOptions> {
        Ok(NetworkOptions {
            seed: Some(self.seed),
            genesis_time: Some(self.genesis_time),
            miners: Some(self.miners),
            sharders: Some(self.sharders),
            blobbers: Some(self.blobbers),
            validators: Some(self.validators),
            auditors: Some(self.auditors),
            sets: self.settings_as_text().into_iter().collect(),
            block_time,
            protocol: Some(self.protocol),
            signature_scheme: Some(self.signature_scheme),
            extensions: extensions.only(&self.extensions)?,
            ..NetworkOptions::default()
        })
    }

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
        magic_block: MagicBlock,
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
            magic_block: if self.protocol.rules()?.has_later_calls {
                magic_block
            } else {
                MagicBlock::default()
            },
        })
    }
}

/// Why a network with these settings and this many providers can draw no challenge, if it cannot.
pub fn why_no_challenges(
    settings: &ChainSettings,
    blobbers: usize,
    validators: usize,
) -> Option<String> {
    let needed = settings.validators_per_challenge;
    let cause = if !settings.challenge_enabled {
        "storagesc.challenge_enabled is false".to_owned()
    } else if (validators as u64) < needed {
        format!(
            "a challenge needs {needed} validators, and it has {validators}; add more, or lower storagesc.validators_per_challenge"
        )
    } else if blobbers == 0 {
        "it has no blobbers".to_owned()
    } else {
        return None;
    };
    Some(format!("this network can draw no challenge: {cause}"))
}

/// What a new provider needs: its stake, the fees for registering and staking, and a token to spare.
pub fn funds_to_stake(stake: Coin, settings: &ChainSettings) -> Result<Coin> {
    Coin::sum([stake, settings.min_fee, settings.min_fee, Coin::TOKEN])
}
