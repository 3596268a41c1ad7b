//! Who the miners are, and the keys that a dealer gives them.

use std::collections::BTreeSet;
use std::fmt;

use commonware_codec::{Decode, Encode};
use commonware_consensus::simplex::scheme::bls12381_threshold::vrf;
use commonware_cryptography::bls12381::dkg::feldman_desmedt;
use commonware_cryptography::bls12381::primitives::group::Share;
use commonware_cryptography::bls12381::primitives::sharing::{Mode, ModeVersion, Sharing};
use commonware_cryptography::bls12381::primitives::variant::MinSig;
use commonware_cryptography::{Signer, ed25519};
use commonware_utils::ordered::{Quorum, Set};
use commonware_utils::{N3f1, NZU32, sys_rng};
use holdfast_base::{ClientId, Error, Hash, PublicKey, Result};
use serde::{Deserialize, Serialize};

use crate::limits;

/// The key that a miner's connections are authenticated by.
pub(crate) type Peer = ed25519::PublicKey;
pub(crate) type Scheme = vrf::Scheme<Peer, MinSig>;
pub(crate) type Finalization = commonware_consensus::simplex::types::Finalization<
    Scheme,
    commonware_cryptography::sha256::Digest,
>;

/// Every signature and the first link of a stored chain depend on these bytes.
const NAMESPACE: &[u8] = b"holdfast-cluster-1";

/// The miners of a cluster, and the public key that their votes add up to. It holds no secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "CommitteeText", into = "CommitteeText")]
pub struct Committee {
    members: Vec<(PublicKey, Peer)>,
    sharing: Sharing<MinSig>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct CommitteeText {
    miners: Vec<MemberText>,
    threshold_key: String,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct MemberText {
    public_key: PublicKey,
    peer_key: String,
}

/// One miner's key for its connections, and its share of the committee's key.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Secret {
    peer_key: String,
    share: String,
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

fn to_hex(value: &impl Encode) -> String {
    const_hex::encode(value.encode())
}

/// The error never quotes `text`, which may be a secret.
fn from_hex<T: Decode>(field: &str, text: &str, bounds: &T::Cfg) -> Result<T> {
    let bytes = const_hex::decode(text).ok();
    bytes.and_then(|bytes| T::decode_cfg(bytes, bounds).ok()).ok_or_else(|| {
        Error::usage(format!("{field} is damaged: it is not a key that `cluster init` wrote"))
    })
}

pub fn check_miner_count(count: usize) -> Result<()> {
    let most = limits::MINERS;
    if !(1..=most).contains(&count) {
        return Err(Error::usage(format!("a cluster has 1 to {most} miners, not {count}")));
    }
    Ok(())
}

fn check_miners(miners: &[PublicKey]) -> Result<()> {
    let count = miners.len();
    check_miner_count(count)?;
    if miners.iter().collect::<BTreeSet<_>>().len() < count {
        return Err(Error::usage("two miners of the committee have the same key"));
    }
    Ok(())
}

#[expect(clippy::disallowed_methods, reason = "a cluster's keys must not be predictable")]
fn fresh_peer_key() -> Result<ed25519::PrivateKey> {
    let mut seed = [0; 32];
    getrandom::fill(&mut seed).map_err(Error::internal)?;
    ed25519::PrivateKey::decode_cfg(seed.to_vec(), &()).map_err(Error::internal)
}

/// Makes fresh consensus keys for the miners that sign blocks with these keys, and returns each
/// one's secret in the same order. Whoever holds more than two thirds of them can finalize anything.
pub fn deal(miners: &[PublicKey]) -> Result<(Committee, Vec<Secret>)> {
    check_miners(miners)?;
    let mut keys = miners.iter().map(|_| fresh_peer_key()).collect::<Result<Vec<_>>>()?;
    // Shares and turns both go by the order of these keys, so miners lead in the order given.
    keys.sort_by_key(Signer::public_key);
    let count = NZU32!(miners.len() as u32);
    let (sharing, shares) =
        feldman_desmedt::deal_anonymous::<MinSig, N3f1>(sys_rng(), Mode::NonZeroCounter, count);
    let members = miners.iter().copied().zip(keys.iter().map(Signer::public_key)).collect();
    let secrets = keys.iter().zip(&shares);
    let secrets =
        secrets.map(|(key, share)| Secret { peer_key: to_hex(key), share: to_hex(share) });
    Ok((Committee { members, sharing }, secrets.collect()))
}

impl Committee {
    /// The keys that sign blocks, in the order that they were dealt to.
    pub fn miners(&self) -> Vec<PublicKey> {
        self.members.iter().map(|(miner, _)| *miner).collect()
    }

    pub(crate) fn peers(&self) -> impl Iterator<Item = &Peer> {
        self.members.iter().map(|(_, peer)| peer)
    }

    fn participants(&self) -> Set<Peer> {
        Set::from_iter_dedup(self.peers().cloned())
    }

    pub(crate) fn miner_at(&self, peer: &Peer) -> Option<PublicKey> {
        self.members.iter().find(|(_, known)| known == peer).map(|(miner, _)| *miner)
    }

    pub(crate) fn miner_with(&self, id: ClientId) -> Option<PublicKey> {
        self.members.iter().map(|(miner, _)| *miner).find(|miner| miner.id() == id)
    }

    /// Differs between any two deals.
    pub(crate) fn id(&self) -> Hash {
        Hash::sha256(&[NAMESPACE, &self.sharing.public().encode()])
    }

    pub(crate) fn verifier(&self) -> Scheme {
        Scheme::certificate_verifier(NAMESPACE, *self.sharing.public())
    }

    /// The keys in a secret, once they are seen to be those of `miner` in this committee.
    pub(crate) fn signer(
        &self,
        miner: PublicKey,
        secret: &Secret,
    ) -> Result<(ed25519::PrivateKey, Scheme)> {
        let key: ed25519::PrivateKey = from_hex("the secret's `peer_key`", &secret.peer_key, &())?;
        let share: Share = from_hex("the secret's `share`", &secret.share, &())?;
        let participants = self.participants();
        let peer = key.public_key();
        let own =
            self.miner_at(&peer) == Some(miner) && participants.index(&peer) == Some(share.index);
        let scheme =
            own.then(|| Scheme::signer(NAMESPACE, participants, self.sharing.clone(), share));
        let scheme = scheme.flatten().ok_or_else(|| {
            Error::usage(format!(
                "the secret is not that of miner {} in this committee",
                miner.id()
            ))
        })?;
        Ok((key, scheme))
    }

    /// A committee that was read from a file may have been edited.
    fn check_consistent(&self) -> Result<()> {
        check_miners(&self.miners())?;
        let peers = self.participants();
        let sharing = &self.sharing;
        if peers.len() < self.members.len() {
            return Err(Error::usage("two miners of the committee have the same `peer_key`"));
        }
        if sharing.total().get() as usize != peers.len()
            || sharing.required() != peers.quorum::<N3f1>()
        {
            return Err(Error::usage(format!(
                "the committee lists {} miners, and its `threshold_key` needs {} of {}",
                peers.len(),
                sharing.required(),
                sharing.total()
            )));
        }
        Ok(())
    }
}

impl From<Committee> for CommitteeText {
    fn from(committee: Committee) -> Self {
        let member = |(public_key, peer)| MemberText { public_key, peer_key: to_hex(&peer) };
        Self {
            threshold_key: to_hex(&committee.sharing),
            miners: committee.members.into_iter().map(member).collect(),
        }
    }
}

impl TryFrom<CommitteeText> for Committee {
    type Error = Error;

    fn try_from(text: CommitteeText) -> Result<Self> {
        let member = |member: &MemberText| {
            Ok((member.public_key, from_hex("a miner's `peer_key`", &member.peer_key, &())?))
        };
        let bounds = (NZU32!(limits::MINERS as u32), ModeVersion::v0());
        let committee = Self {
            members: text.miners.iter().map(member).collect::<Result<_>>()?,
            sharing: from_hex("the committee's `threshold_key`", &text.threshold_key, &bounds)?,
        };
        committee.check_consistent()?;
        Ok(committee)
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use holdfast_base::KeyPair;
    use serde_json::{Value, json};

    use super::*;

    pub fn miners(count: u64) -> Vec<PublicKey> {
        (0..count).map(|seed| KeyPair::derive(seed, "miner").public()).collect()
    }

    #[test]
    fn a_secret_works_only_for_its_own_miner_in_its_own_committee() -> Result<()> {
        let miners = miners(4);
        let (committee, secrets) = deal(&miners)?;
        let (_, strangers) = deal(&miners)?;
        for (index, miner) in miners.iter().enumerate() {
            for (owner, secret) in secrets.iter().enumerate() {
                assert_eq!(committee.signer(*miner, secret).is_ok(), index == owner);
            }
            let foreign =
                Secret { share: strangers[index].share.clone(), ..secrets[index].clone() };
            assert!(committee.signer(*miner, &foreign).is_err());
        }
        Ok(())
    }

    #[test]
    fn an_edited_committee_is_refused_with_the_cause() -> Result<()> {
        let committee = deal(&miners(4))?.0;
        let text = json!(committee);
        assert_eq!(serde_json::from_value::<Committee>(text.clone()).unwrap(), committee);
        let refusal = |edit: &dyn Fn(&mut Value)| {
            let mut text = text.clone();
            edit(&mut text);
            serde_json::from_value::<Committee>(text).unwrap_err().to_string()
        };
        let shorter = refusal(&|text| drop(text["miners"].as_array_mut().unwrap().pop()));
        assert!(shorter.contains("lists 3 miners, and its `threshold_key` needs 3 of 4"));
        assert!(refusal(&|text| text["miners"] = json!([])).contains("1 to 64 miners"));
        assert!(
            refusal(&|text| text["miners"][0] = text["miners"][1].clone()).contains("same key")
        );
        assert!(refusal(&|text| text["threshold_key"] = json!("00")).contains("is damaged"));
        Ok(())
    }
}
