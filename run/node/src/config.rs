//! `node.yaml`, and the flags that override it for one run.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use holdfast_base::text::{excerpt, from_yaml};
use holdfast_base::units::parse_count;
use holdfast_base::wire::to_json;
use holdfast_base::{ClientId, Error, KeyPair, PublicKey, Result, Signature, files, limits};
use holdfast_client::CallOut;
use holdfast_host::{Extensions, NodeKind};
use holdfast_protocol::audit::AddAuditor;
use holdfast_protocol::settings::{NodeSettings, SettingEntries, SettingEntry, Settings};
use serde::{Deserialize, Deserializer};

use crate::file_names;

const FEWEST_KEPT: u64 = 128;
/// A miner keeps four files open for each 1,024 blocks.
const MOST_KEPT_BY_MINERS: u64 = 100_000;

/// What is `None` comes from the node's `node.yaml`, and is otherwise the default.
#[derive(Clone, Debug)]
pub struct NodeOptions {
    pub role: NodeKind,
    /// The directory with its config, its keys and its data.
    pub home: PathBuf,
    pub join: Option<String>,
    pub host: Option<String>,
    pub port: Option<u16>,
    pub public_url: Option<String>,
    pub call_out: Option<CallOut>,
    pub keep_blocks: Option<u64>,
    /// Whether an empty sharder fetches every block that it can, in place of a checkpoint.
    pub from_genesis: bool,
    /// A file like `sc.yaml`, and then single keys.
    pub settings: Option<PathBuf>,
    pub sets: Vec<(String, String)>,
    /// Pays a new provider's stake and manages it. The default is a devnet's first wallet.
    pub wallet: Option<PathBuf>,
    pub token: Option<String>,
    /// Whether to stop when standard input closes.
    pub supervised: bool,
    /// A miner or a sharder needs those that its cluster began with.
    pub extensions: Extensions,
}

impl NodeOptions {
    pub fn new(role: NodeKind, home: PathBuf) -> Self {
        Self {
            role,
            home,
            join: None,
            host: None,
            port: None,
            public_url: None,
            call_out: None,
            keep_blocks: None,
            from_genesis: false,
            settings: None,
            sets: Vec::new(),
            wallet: None,
            token: None,
            supervised: false,
            extensions: Extensions::new(),
        }
    }
}

/// An address that nodes can be called at, without a final slash.
pub fn check_url(text: &str) -> Result<String> {
    let url = text.trim().trim_end_matches('/');
    let url = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
    let is_plain = |byte: u8| byte.is_ascii_graphic() && !b"?#@\"\\".contains(&byte);
    let is_valid = url.len() <= limits::URL_BYTES
        && url.bytes().all(is_plain)
        && holdfast_client::HttpNetwork::new(&url, None).is_ok_and(|known| known.url() == url);
    is_valid.then_some(url).ok_or_else(|| {
        Error::usage(format!("`{}` is not an address such as http://10.0.0.5:9101", excerpt(text)))
    })
}

/// The contract owner's signed permission for an auditor to register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct AuditorWarrant {
    pub owner_key: PublicKey,
    pub signature: Signature,
}

impl AuditorWarrant {
    pub fn sign(auditor: ClientId, url: &str, owner: &KeyPair) -> Self {
        let signed = AddAuditor::warranted(auditor, url, owner);
        Self { owner_key: signed.owner_key, signature: signed.warrant }
    }
}

/// How a node finds the others.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum NetworkSource {
    /// The address of a devnet or a cluster.
    Join(String),
    /// A `cluster.json`, from the node's home.
    Cluster(PathBuf),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Config {
    pub role: NodeKind,
    pub source: NetworkSource,
    pub host: String,
    pub port: u16,
    pub public_url: Option<String>,
    pub call_out: Option<CallOut>,
    pub keep_blocks: Option<u64>,
    pub from_genesis: bool,
    pub delegate_wallet: Option<ClientId>,
    pub warrant: Option<AuditorWarrant>,
    pub settings: NodeSettings,
}

/// A value that is read from its text, so that a refusal gets the line's number.
struct Parsed<T>(T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).map_err(serde::de::Error::custom)
    }
}

struct RoleName(NodeKind);
struct Url(String);
struct PortNumber(u16);
struct BlockCount(u64);

impl FromStr for BlockCount {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse_count(text).map(Self)
    }
}

impl FromStr for RoleName {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let role =
            NodeKind::ROLES.into_iter().find(|role| role.name().eq_ignore_ascii_case(text.trim()));
        role.map(Self).ok_or_else(|| {
            let text = excerpt(text);
            Error::usage(format!("`{text}` is not miner, sharder, blobber, validator or auditor"))
        })
    }
}

impl FromStr for Url {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        check_url(text).map(Self)
    }
}

impl FromStr for PortNumber {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let refusal =
            |_| Error::usage(format!("`{}` is not a port from 0 to 65535", excerpt(text)));
        text.trim().parse().map(Self).map_err(refusal)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ConfigText {
    role: Parsed<RoleName>,
    join: Option<Parsed<Url>>,
    cluster: Option<String>,
    host: Option<String>,
    port: Option<Parsed<PortNumber>>,
    public_url: Option<Parsed<Url>>,
    call_out: Option<Parsed<CallOut>>,
    keep_blocks: Option<Parsed<BlockCount>>,
    from_genesis: Option<bool>,
    delegate_wallet: Option<ClientId>,
    warrant: Option<AuditorWarrant>,
    #[serde(default)]
    settings: SettingEntries,
}

/// Changes a node's settings. The chain's may be given too, as in a whole `sc.yaml`, if they stay.
fn edit_settings(
    nodes: &mut NodeSettings,
    edit: impl FnOnce(&mut Settings) -> Result<()>,
) -> Result<()> {
    let mut settings = Settings { nodes: nodes.clone(), ..Settings::default() };
    edit(&mut settings)?;
    let mut pairs = settings.chain.entries().into_iter().zip(Settings::default().chain.entries());
    if let Some(((key, _), _)) = pairs.find(|(given, default)| given != default) {
        return Err(Error::usage(format!(
            "{key} is the chain's setting; a node takes those under blobber, validator and auditor"
        )));
    }
    *nodes = settings.nodes;
    Ok(())
}

/// Applies the options' file of settings, and then their single keys.
fn override_settings(nodes: &mut NodeSettings, options: &NodeOptions) -> Result<()> {
    if let Some(path) = &options.settings {
        let name = path.display().to_string();
        let text = files::read_text(path)?;
        edit_settings(nodes, |all| all.read(&name, &text))?;
    }
    for (key, value) in &options.sets {
        edit_settings(nodes, |all| all.set(key, value))?;
    }
    Ok(())
}

impl Config {
    pub fn new(role: NodeKind, source: NetworkSource) -> Self {
        Self {
            role,
            source,
            host: "127.0.0.1".into(),
            port: 0,
            public_url: None,
            call_out: None,
            keep_blocks: None,
            from_genesis: false,
            delegate_wallet: None,
            warrant: None,
            settings: NodeSettings::default(),
        }
    }

    fn parse(file: &str, text: &str) -> Result<Self> {
        let text: ConfigText = from_yaml(file, text)?
            .ok_or_else(|| Error::usage(format!("{file} is empty; it needs at least `role`")))?;
        let source = match (text.join, text.cluster) {
            (Some(Parsed(Url(url))), None) => NetworkSource::Join(url),
            (None, Some(path)) => NetworkSource::Cluster(path.trim().into()),
            _ => return Err(Error::usage(format!("{file} needs one of `join` and `cluster`"))),
        };
        let Parsed(RoleName(role)) = text.role;
        let mut config = Self::new(role, source);
        for SettingEntry { path, line, value } in text.settings.distinct(file)? {
            edit_settings(&mut config.settings, |all| {
                all.set(path, value.as_deref().unwrap_or_default())
            })
            .map_err(|error| error.about(format_args!("{file}:{line}")))?;
        }
        Ok(Self {
            host: text.host.map_or(config.host, |host| host.trim().to_owned()),
            port: text.port.map_or(config.port, |Parsed(PortNumber(port))| port),
            public_url: text.public_url.map(|Parsed(Url(url))| url),
            call_out: text.call_out.map(|Parsed(call_out)| call_out),
            keep_blocks: text.keep_blocks.map(|Parsed(BlockCount(count))| count),
            from_genesis: text.from_genesis.unwrap_or_default(),
            delegate_wallet: text.delegate_wallet,
            warrant: text.warrant,
            ..config
        })
    }

    /// The node's file, if it has one, under the options.
    pub fn load(options: &NodeOptions) -> Result<Self> {
        let joined = options.join.as_deref().map(check_url).transpose()?.map(NetworkSource::Join);
        let mut config = Self::read_or_new(options, joined.as_ref())?;
        override_settings(&mut config.settings, options)?;
        let public_url = options.public_url.as_deref().map(check_url).transpose()?;
        let config = Self {
            keep_blocks: options.keep_blocks.or(config.keep_blocks),
            from_genesis: options.from_genesis || config.from_genesis,
            source: joined.unwrap_or(config.source),
            host: options.host.clone().unwrap_or(config.host),
            port: options.port.unwrap_or(config.port),
            public_url: public_url.or(config.public_url),
            call_out: options.call_out.or(config.call_out),
            ..config
        };
        let is_from_file = options.keep_blocks.is_none() && !options.from_genesis;
        let path = options.home.join(file_names::CONFIG);
        let located = |error: Error| if is_from_file { error.about(path.display()) } else { error };
        config.check_history().map_err(located).map(|()| config)
    }

    fn check_history(&self) -> Result<()> {
        let role = self.role.name();
        let most = if self.role == NodeKind::Miner { MOST_KEPT_BY_MINERS } else { u64::MAX };
        let cause = match self.keep_blocks {
            _ if self.from_genesis && self.role != NodeKind::Sharder => {
                format!("`from_genesis` is for a sharder, and this is a {role}")
            }
            Some(_) if self.role.is_provider() => {
                format!("`keep_blocks` is for a miner or a sharder, and this is a {role}")
            }
            Some(count) if count < FEWEST_KEPT => {
                format!("`keep_blocks` must be at least {FEWEST_KEPT}")
            }
            Some(count) if count > most => {
                format!("a {role}'s `keep_blocks` may be {most} at most")
            }
            _ => return Ok(()),
        };
        Err(Error::usage(cause))
    }

    /// What the node's file says, or the defaults for a new node that joins a network.
    fn read_or_new(options: &NodeOptions, joined: Option<&NetworkSource>) -> Result<Self> {
        let path = options.home.join(file_names::CONFIG);
        let role = options.role.name();
        let file = path.display().to_string();
        let config = match (path.exists(), joined) {
            (true, _) => Self::parse(&file, &files::read_text(&path)?)?,
            (false, Some(source)) => Self::new(options.role, source.clone()),
            (false, None) if options.role.is_provider() => {
                return Err(Error::usage(format!(
                    "there is no {file}; a new {role} needs --join with a network's address"
                )));
            }
            (false, None) => {
                return Err(Error::usage(format!(
                    "there is no {file}; `holdfast cluster init` writes one for each {role}"
                )));
            }
        };
        if config.role != options.role {
            return Err(Error::usage(format!(
                "{file} has `role: {}`; give another --data-dir for the {role}",
                config.role.name()
            )));
        }
        Ok(config)
    }

    /// Text goes in JSON's quotes, which are also YAML's.
    fn to_yaml(&self) -> String {
        let role = self.role.name();
        let mut lines = vec![
            format!(
                "# Start it with `holdfast node {role} --data-dir DIR`, where DIR has this file."
            ),
            format!("role: {role}"),
            match &self.source {
                NetworkSource::Join(url) => format!("join: {}", to_json(url)),
                NetworkSource::Cluster(path) => {
                    format!("cluster: {}", to_json(&path.to_string_lossy()))
                }
            },
            format!("host: {}", to_json(&self.host)),
            format!("port: {}", self.port),
        ];
        lines.extend(self.public_url.as_ref().map(|url| format!("public_url: {}", to_json(url))));
        lines
            .extend(self.call_out.map(|call_out| format!("call_out: {call_out:?}").to_lowercase()));
        lines.extend(self.delegate_wallet.map(|id| format!("delegate_wallet: \"{id}\"")));
        lines.extend(self.warrant.map(|AuditorWarrant { owner_key, signature }| {
            format!("warrant:\n  owner_key: \"{owner_key}\"\n  signature: \"{signature}\"")
        }));
        let defaults = NodeSettings::default().entries();
        let mut changed = self.settings.entries();
        changed.retain(|entry| !defaults.contains(entry));
        lines.extend((!changed.is_empty()).then(|| "settings:".to_owned()));
        lines.extend(changed.iter().map(|(key, value)| format!("  {key}: {}", to_json(value))));
        lines.join("\n") + "\n"
    }

    /// Writes `node.yaml` unless there is one, which may have been edited.
    pub fn write_if_missing(&self, home: &Path) -> Result<()> {
        let path = home.join(file_names::CONFIG);
        if path.exists() { Ok(()) } else { files::write_new(&self.to_yaml(), &path) }
    }
}

#[cfg(test)]
mod tests {
    use holdfast_base::Coin;

    use super::*;

    fn refusal(text: &str) -> String {
        Config::parse("node.yaml", text).unwrap_err().to_string()
    }

    #[test]
    fn what_is_written_is_read_back() {
        let owner = KeyPair::derive(0, "owner");
        let mut config = Config {
            host: "::".into(),
            port: 9101,
            public_url: Some("http://[fd00::5]:9101".into()),
            call_out: Some(CallOut::Anywhere),
            delegate_wallet: Some(owner.id()),
            warrant: Some(AuditorWarrant { owner_key: owner.public(), signature: owner.sign(b"") }),
            ..Config::new(NodeKind::Auditor, NetworkSource::Cluster("../a \"b\": #c.json".into()))
        };
        config.settings.write_price = Coin(1_234_567_891);
        assert_eq!(Config::parse("node.yaml", &config.to_yaml()).unwrap(), config);
    }

    #[test]
    fn mistakes_name_the_line_and_the_cause() {
        let start = "role: blobber\njoin: localhost:9091\n";
        for (rest, cause) in [
            ("prot: 1\n", "node.yaml:3: unknown key `prot`; did you mean `port`?"),
            ("port: 70000\n", "node.yaml:3: `70000` is not a port"),
            ("public_url: https://a\n", "node.yaml:3: `https://a` is not an address"),
            ("call_out: all\n", "node.yaml:3: `all` is not loopback or anywhere"),
            ("settings:\n  blobber.stake: much\n", "node.yaml:4: blobber.stake: "),
            ("settings:\n  chain.min_fee: 1\n", "node.yaml:4: chain.min_fee is the chain's"),
            ("keep_blocks: many\n", "node.yaml:3: `many` is not"),
            ("cluster: cluster.json\n", "node.yaml needs one of `join` and `cluster`"),
        ] {
            let refusal = refusal(&format!("{start}{rest}"));
            assert!(refusal.starts_with(cause), "{refusal}");
        }
        assert!(refusal("role: client\n").contains("`client` is not miner, sharder"));
    }
}
