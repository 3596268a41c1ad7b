//! How a network's providers differ from those that it began with.

use std::collections::BTreeMap;

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result, Round};
use holdfast_host::{Identity, NodeId, NodeKind};
use holdfast_protocol::settings::NodeSettings;
use holdfast_store::Table;
use serde::{Deserialize, Serialize};

pub(crate) const ROSTER: Table<(), Roster> = Table::new(0x0b);
/// The last round in which a user changed a setting or added a provider.
pub(crate) const RECONFIGURED: Table<(), Round> = Table::new(0x0c);

/// Keys of the settings, with their values as text.
pub(crate) type SettingTexts = BTreeMap<String, String>;

#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Roster {
    pub added: BTreeMap<NodeKind, usize>,
    /// What was set for all providers, and then for single ones.
    pub shared: SettingTexts,
    pub own: BTreeMap<NodeId, SettingTexts>,
}

impl Roster {
    pub fn count(&self, identity: &Identity, kind: NodeKind) -> Result<usize> {
        let added = self.added.get(&kind).filter(|_| kind.is_provider());
        let count = identity.count(kind).saturating_add(added.copied().unwrap_or(0));
        let most = *kind.counts().end();
        if count > most {
            return Err(Error::too_large(format!("a network has {most} {}s at most", kind.name())));
        }
        Ok(count)
    }

    /// The settings of one provider, or with `None` those of one that has none of its own.
    pub fn settings(&self, identity: &Identity, node: Option<NodeId>) -> Result<NodeSettings> {
        let mut settings = identity.settings.nodes.clone();
        let own = node.and_then(|node| self.own.get(&node));
        for (key, value) in self.shared.iter().chain(own.into_iter().flatten()) {
            let unknown = || Err(Error::usage(format!("no node has a setting `{}`", excerpt(key))));
            settings.set(key, value).unwrap_or_else(unknown)?;
        }
        settings.check_work().map(|()| settings)
    }

    /// What is set for all replaces what single providers had.
    pub fn set(&mut self, node: Option<NodeId>, changes: SettingTexts) {
        match node {
            Some(node) => self.own.entry(node).or_default().extend(changes),
            None => {
                self.own
                    .values_mut()
                    .for_each(|own| own.retain(|key, _| !changes.contains_key(key)));
                self.shared.extend(changes);
            }
        }
        self.own.retain(|_, own| !own.is_empty());
    }
}
