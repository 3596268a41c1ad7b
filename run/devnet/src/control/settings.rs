//! Changing settings on a running network.

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result};
use holdfast_contracts::ContractState;
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::calls::{
    Call, StakePoolChange, TermsChange, UpdateBlobber, UpdateSettings, UpdateValidator,
};
use holdfast_protocol::provider::Provider;
use holdfast_protocol::settings::{NodeSettings, Settings, is_section, without_contracts};
use holdfast_protocol::transaction::Intent;

use crate::Network;
use crate::roster::{RECONFIGURED, ROSTER, Roster, SettingTexts};
use crate::storage::IDENTITY;

/// The keys whose values a provider has registered on the chain.
const OFFERS: [&str; 5] = [
    "blobber.capacity",
    "blobber.write_price",
    "blobber.read_price",
    "blobber.service_charge",
    "validator.service_charge",
];
const STAKES: [&str; 2] = ["blobber.stake", "validator.stake"];

/// Keys that have been checked one by one, and the settings that they give.
pub(super) struct Changes {
    pub settings: Settings,
    pub on_chain: SettingTexts,
    pub of_nodes: SettingTexts,
}

/// One provider's key may leave out its section.
fn whole_key(key: &str, kind: Option<NodeKind>) -> Result<String> {
    let key = without_contracts(key.trim());
    let Some(kind) = kind.map(NodeKind::name) else { return Ok(key.to_owned()) };
    match key.split_once('.').map(|(section, _)| section).filter(|section| is_section(section)) {
        None => Ok(format!("{kind}.{key}")),
        Some(section) if section == kind => Ok(key.to_owned()),
        Some(_) => Err(Error::usage(format!("`{}` is not a setting of one {kind}", excerpt(key)))),
    }
}

/// The call that brings what a provider has registered in line with the changes, if they bear on that.
fn update(node: NodeId, provider: &Provider, changes: &Changes) -> Result<Option<Intent>> {
    let new = &changes.settings.nodes;
    let has = |key: &str| changes.of_nodes.contains_key(&format!("{}.{key}", node.kind.name()));
    let charge = |rate| {
        has("service_charge")
            .then(|| StakePoolChange { service_charge: Some(rate), ..Default::default() })
    };
    let id = provider.id;
    if provider.is_retired()
        || !["capacity", "write_price", "read_price", "service_charge"].into_iter().any(has)
    {
        return Ok(None);
    }
    if node.kind == NodeKind::Validator {
        let stake_pool_settings = charge(new.validator_service_charge);
        return Ok(Some(UpdateValidator { id, url: None, stake_pool_settings }.intent()));
    }
    let capacity = has("capacity").then_some(new.capacity.0);
    let allocated = provider.storage.allocated;
    if capacity.is_some_and(|capacity| capacity < allocated) {
        return Err(Error::usage(format!(
            "blobber.capacity: {node} has {allocated} bytes allocated"
        )));
    }
    let terms = Some(TermsChange {
        read_price: has("read_price").then_some(new.read_price),
        write_price: has("write_price").then_some(new.write_price),
    });
    let stake_pool_settings = charge(new.blobber_service_charge);
    Ok(Some(
        UpdateBlobber { id, terms, capacity, stake_pool_settings, ..Default::default() }.intent(),
    ))
}

impl Network {
    pub(super) fn roster(&self) -> Result<Roster> {
        Ok(ROSTER.get_or_default(&self.own, &())?)
    }

    /// Reads keys as `--set` does, on top of the chain's settings and those of one provider or of all.
    pub(super) fn read_changes(
        &self,
        node: Option<NodeId>,
        given: &[(String, String)],
    ) -> Result<Changes> {
        let mut settings = Settings {
            chain: self.nodes.furthest_miner().settings()?,
            nodes: self.roster()?.settings(&self.identity, node)?,
            contracts: SettingTexts::new(),
        };
        let declared = self.contracts.settings();
        let mut keys = Vec::new();
        for (key, value) in given {
            let key = whole_key(key, node.map(|node| node.kind))?;
            settings.set_among(&key, value, &declared)?;
            keys.push(key);
        }
        let of_nodes =
            settings.nodes.entries().into_iter().map(|(key, value)| (key.to_owned(), value));
        let (of_nodes, on_chain) = of_nodes
            .chain(settings.on_chain())
            .filter(|(key, _)| keys.contains(key))
            .partition(|(key, _)| NodeSettings::KEYS.contains(&key.as_str()));
        Ok(Changes { settings, on_chain, of_nodes })
    }

    /// The keys of `--set` that a stored chain does not follow, each with the reason.
    pub fn unheeded_settings(&self) -> Result<Vec<String>> {
        let given = self.identity.settings_as_text();
        let first = IDENTITY.expect(&self.own, &())?.settings_as_text();
        let present = self.nodes.furthest_miner().settings()?.entries();
        let unheeded = |key: &str| {
            let value = given.get(key)?;
            if let Some((_, now)) = present.iter().find(|(it, now)| *it == key && now != value) {
                return Some(format!("{key} stays {now}, as it was changed on the stored chain"));
            }
            let is_registered = OFFERS.contains(&key) || STAKES.contains(&key);
            (is_registered && first.get(key) != Some(value))
                .then(|| format!("{key} counts only for providers that have yet to register"))
        };
        let keys = self.named_settings.iter().map(|key| without_contracts(key.trim()));
        Ok(keys.filter_map(unheeded).collect())
    }

    /// Changes the roster, and the nodes with it.
    pub(super) fn reconfigure(&self, change: impl FnOnce(&mut Roster)) -> Result<()> {
        let _paused = self.pause();
        let mut roster = self.roster()?;
        change(&mut roster);
        self.switch_nodes(roster.clone())?;
        let mut draft = self.own.draft();
        ROSTER.put(&mut draft, &(), &roster);
        RECONFIGURED.put(&mut draft, &(), &self.now().round);
        draft.commit()?;
        self.wake_providers();
        self.sync()
    }

    /// The calls that put on the chain what one provider offers, or all.
    fn offers_for(&self, only: Option<NodeId>, changes: &Changes) -> Result<Vec<Intent>> {
        let mut calls = Vec::new();
        for (node, id) in
            self.nodes.providers().filter(|(node, _)| only.is_none_or(|only| only == *node))
        {
            if let Some(provider) =
                ContractState::provider(self.nodes.furthest_miner().state(), id)?
            {
                calls.extend(update(node, &provider, changes)?);
            }
        }
        Ok(calls)
    }

    /// Changes keys of `sc.yaml`, for the network or for one provider. Returns them as they are kept.
    pub fn set(&self, node: Option<NodeId>, given: &[(String, String)]) -> Result<SettingTexts> {
        if given.is_empty() {
            return Err(Error::usage("give at least one key of sc.yaml, such as auditsc.epoch"));
        }
        if let Some(node) = node.filter(|node| !node.kind.is_provider()) {
            return Err(Error::usage(format!("{node} has no settings of its own")));
        }
        let _configuring = self.configuring.lock();
        let changes = self.read_changes(node, given)?;
        check(&changes)?;
        let offers = self.offers_for(node, &changes)?;
        if !(changes.on_chain.is_empty() && offers.is_empty()) {
            self.allow_dev_calls("changing a setting that is on the chain")?;
        }
        let Changes { mut on_chain, of_nodes, .. } = changes;
        // The chain's settings hold from the block after theirs, and an offer may need them.
        if !on_chain.is_empty() {
            self.administer(&[UpdateSettings { fields: on_chain.clone() }.intent()])?;
        }
        self.administer(&offers)?;
        self.reconfigure(|roster| roster.set(node, of_nodes.clone()))?;
        on_chain.extend(of_nodes);
        let whose = node.map(|node| format!(" for {node}")).unwrap_or_default();
        on_chain.iter().for_each(|(key, value)| self.log(format_args!("{key} is {value}{whose}")));
        self.why_no_challenges()?.iter().for_each(|warning| self.log(warning));
        Ok(on_chain)
    }
}

fn check(Changes { settings, of_nodes, .. }: &Changes) -> Result<()> {
    if let Some(key) = STAKES.iter().find(|key| of_nodes.contains_key(**key)) {
        return Err(Error::usage(format!(
            "{key} is fixed: it is what a provider stakes when it joins. Call stake_pool_lock or stake_pool_unlock, or add a provider with its own"
        )));
    }
    if OFFERS.iter().any(|key| of_nodes.contains_key(*key)) {
        return settings.check();
    }
    settings.chain.check().and_then(|()| settings.nodes.check_work())
}
