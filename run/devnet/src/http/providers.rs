//! `/dev/set`, `/dev/nodes` and `/dev/keys`.

use std::collections::BTreeMap;

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result, Wallet};
use holdfast_host::NodeKind;
use holdfast_http::Request;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Router;
use super::body::{SettingFields, body};
use super::info::NodeInfo;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewNode {
    /// `blobber`, `validator` or `auditor`.
    kind: String,
    /// Its own, such as `blobber.write_price`. The section may be left out.
    #[serde(default)]
    settings: SettingFields,
}

pub(super) fn set(router: &Router, request: &Request) -> Result<BTreeMap<String, String>> {
    let mut fields: SettingFields = body(request)?;
    let node = fields.0.remove("node").map(|node| router.network.nodes.find(&node.text("node")?));
    router.network.set(node.transpose()?, &fields.texts()?)
}

pub(super) fn add(router: &Router, request: &Request) -> Result<NodeInfo> {
    let NewNode { kind, settings } = body(request)?;
    let kind = NodeKind::ROLES.into_iter().find(|role| role.name() == kind).ok_or_else(|| {
        Error::usage(format!("kind: `{}` is not blobber, validator or auditor", excerpt(&kind)))
    })?;
    let node = router.network.add_provider(kind, &settings.texts()?)?;
    Ok(NodeInfo {
        name: node.to_string(),
        id: router.network.keys_of(node).id(),
        url: router.url_of(node),
    })
}

pub(super) fn keys(router: &Router, request: &Request) -> Result<Wallet> {
    let node = router.network.nodes.find(&request.fields()?.required::<String>("node")?)?;
    Ok(Wallet::of(&router.network.keys_of(node)))
}
