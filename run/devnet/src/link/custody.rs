//! A blobber's answers to spot checks and audits under its faults.

use holdfast_base::wire::Base64;
use holdfast_base::{BlobberId, Error, Hash, Result};
use holdfast_host::NodeId;
use holdfast_protocol::TzHash;
use holdfast_protocol::custody::{
    Custody, Object, PieceQuery, PieceReply, RangeQuery, SampleQuery, Timed,
};
use holdfast_protocol::files::Caller;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::spot::{SAMPLE_BYTES, SpotResponse};

use super::{Link, ServedBlobber};
use crate::Network;
use crate::faults::{CustodyCheat, REPLAYED};

/// The calls that a cheat changes. Without one they are the honest blobber's.
pub(super) struct FaultyCustody<'a> {
    pub network: &'a Network,
    pub node: NodeId,
    /// The address that the caller signed for.
    pub url: &'a str,
}

fn is_lost<T>(answer: &Result<T>) -> bool {
    answer.as_ref().is_err_and(|error| error.code() == "data_lost")
}

impl FaultyCustody<'_> {
    fn cheat(&self) -> Option<CustodyCheat> {
        self.network.condition(self.node).custody
    }

    fn id(&self) -> BlobberId {
        self.network.nodes.blobbers[self.node.index].id()
    }

    fn honestly<T>(&self, node: NodeId, call: impl FnOnce(&dyn Custody) -> Result<T>) -> Result<T> {
        ServedBlobber::new(self.network, node, self.url.to_owned()).with(|service| call(service))
    }

    /// The answer of the first other holder that has one. `call` is given that holder's root.
    fn borrow<T>(
        &self,
        caller: &Caller,
        call: impl Fn(&dyn Custody, Option<Hash>) -> Result<T>,
    ) -> Option<T> {
        let sharder = Link::new(self.network, self.node).live_sharder().ok()?;
        let slots = sharder.allocation(caller.allocation).ok()?.slots;
        slots.iter().filter(|slot| slot.blobber_id != self.id()).find_map(|slot| {
            let other = self.network.nodes.with_account(slot.blobber_id)?;
            self.network.reach(self.node, other).ok()?;
            self.honestly(other, |holder| call(holder, slot.root())).ok()
        })
    }

    /// What it passes off as sampled bytes that it has dropped.
    fn substitute(&self, caller: &Caller, query: &SampleQuery) -> Option<Base64> {
        match self.cheat()? {
            CustodyCheat::ShareCopy => self.borrow(caller, |holder, root| {
                holder.sample(caller, &SampleQuery { root, ..query.clone() })
            }),
            // Shards of zeros are a word of every linear code, so colluders need agree on nothing more.
            CustodyCheat::Collude => Some(Base64::copy_of(&[0; SAMPLE_BYTES as usize])),
            CustodyCheat::Replay
            | CustodyCheat::Guess
            | CustodyCheat::LyingHelper
            | CustodyCheat::HashesOnly => None,
        }
    }

    /// The first answer that it gave under this fault.
    fn first_answer(&self, answer: SpotResponse) -> Result<SpotResponse> {
        let _first = self.network.drawing.lock();
        let mut draft = self.network.own.draft();
        let proof = REPLAYED.get(&draft, &self.node)?.unwrap_or(answer.proof);
        REPLAYED.put(&mut draft, &self.node, &proof);
        draft.commit()?;
        Ok(SpotResponse { proof, ..answer })
    }

    pub fn spot_check(&self, caller: &Caller, query: &SampleQuery) -> Result<Timed<SpotResponse>> {
        let truth = self.honestly(self.node, |blobber| blobber.spot_check(caller, query));
        let answer = match is_lost(&truth).then(|| self.substitute(caller, query)).flatten() {
            Some(sample) => query.challenge.answer(&sample.0, self.id()),
            None => truth?.answer,
        };
        let answer = match self.cheat() {
            Some(CustodyCheat::Replay) => self.first_answer(answer)?,
            Some(CustodyCheat::Guess) => SpotResponse {
                proof: Hash::sha256(&[b"guess", &query.challenge.nonce.0]),
                ..answer
            },
            Some(
                CustodyCheat::ShareCopy
                | CustodyCheat::LyingHelper
                | CustodyCheat::HashesOnly
                | CustodyCheat::Collude,
            )
            | None => answer,
        };
        Ok(Timed { answer, latency_ms: self.network.condition(self.node).spot_check_ms() })
    }

    pub fn sample(&self, caller: &Caller, query: &SampleQuery) -> Result<Base64> {
        match self.honestly(self.node, |blobber| blobber.sample(caller, query)) {
            Ok(sample) if self.cheat() == Some(CustodyCheat::LyingHelper) => {
                Ok(Base64(sample.0.iter().map(|byte| !byte).collect()))
            }
            truth if is_lost(&truth) => self.substitute(caller, query).map_or(truth, Ok),
            truth => truth,
        }
    }

    pub fn range_hash(&self, caller: &Caller, query: &RangeQuery) -> Result<TzHash> {
        let truth = self.honestly(self.node, |blobber| blobber.range_hash(caller, query));
        let lie = match self.cheat().filter(|_| is_lost(&truth)) {
            Some(CustodyCheat::ShareCopy) => self.borrow(caller, |holder, root| {
                let object = Object { root, ..query.object.clone() };
                holder.range_hash(caller, &RangeQuery { object, ..query.clone() })
            }),
            // The whole hash for the first range and the empty one for the rest. They make up the
            // object's, and all three equations hold with a partner that does the same.
            Some(CustodyCheat::HashesOnly | CustodyCheat::Collude) if query.range.start == 0 => {
                let kept = self.honestly(self.node, |own| own.headers(caller, &query.object))?;
                kept.first().map(|(_, header)| header.hash)
            }
            Some(CustodyCheat::HashesOnly | CustodyCheat::Collude) => Some(TzHash::default()),
            Some(CustodyCheat::Replay | CustodyCheat::Guess | CustodyCheat::LyingHelper) | None => {
                None
            }
        };
        lie.map_or(truth, Ok)
    }

    /// One that kept only hashes plays dead when it is asked for bytes, since to refuse would confess.
    pub fn piece(&self, caller: &Caller, query: &PieceQuery) -> Result<PieceReply> {
        let truth = self.honestly(self.node, |blobber| blobber.piece(caller, query));
        if is_lost(&truth)
            && matches!(self.cheat(), Some(CustodyCheat::HashesOnly | CustodyCheat::Collude))
        {
            return Err(Error::unreachable(format!("{} did not answer", self.node)));
        }
        truth
    }
}
