//! `simplex`, set up to order the blocks that a [`Voter`] proposes and votes for.

use std::time::Duration;

use commonware_consensus::Reporters;
use commonware_consensus::marshal::standard::Inline;
use commonware_consensus::simplex::elector::RoundRobin;
use commonware_consensus::simplex::{self, Floor, ForwardPolicy, SkipBudget, SkipPolicy};
use commonware_consensus::types::{Epoch, FixedEpocher};
use commonware_cryptography::Sha256;
use commonware_cryptography::sha256::Digest;
use commonware_p2p::authenticated::lookup::Oracle;
use commonware_parallel::Sequential;
use commonware_runtime::Supervisor;
use commonware_runtime::buffer::paged::CacheRef;
use commonware_runtime::tokio::Context;
use commonware_utils::NZDuration;

use crate::archive::{self, FILE_BUFFER, KEPT_VIEWS, MAILBOX, Marshal};
use crate::committee::{Peer, Scheme};
use crate::limits;
use crate::network::{FETCH_RETRY, FETCH_WAIT};
use crate::proposal::Proposal;
use crate::seeds::Seeds;
use crate::voter::Voter;

/// How often a miner repeats its vote to skip a view, for one that has just connected.
const VOTE_RETRY: Duration = Duration::from_millis(250);

type InlineVoter = Inline<Context, Scheme, Voter, Proposal, FixedEpocher>;
type Simplex = simplex::Engine<
    Context,
    Scheme,
    RoundRobin<Sha256>,
    Oracle<Peer>,
    Digest,
    InlineVoter,
    InlineVoter,
    Reporters<Seeds, InlineVoter>,
    Sequential,
>;

pub(crate) fn simplex(
    context: &Context,
    voter: Voter,
    scheme: Scheme,
    marshal: &Marshal,
    oracle: Oracle<Peer>,
    cache: CacheRef,
) -> Simplex {
    let origin = voter.ledger.origin.link.digest();
    let seeds = voter.seeds.clone();
    let block_time = voter.block_time;
    // `Inline` runs a block before it votes, so an invalid one is never even notarized.
    let voter = Inline::new(context.child("voter"), voter, marshal.clone(), archive::epochs());
    let quorum_wait = block_time + limits::QUORUM_WAIT;
    let config = simplex::Config {
        scheme,
        elector: RoundRobin::<Sha256>::default(),
        blocker: oracle,
        automaton: voter.clone(),
        relay: voter.clone(),
        reporter: Reporters::from((seeds, voter)),
        track_historical_votes: false,
        strategy: Sequential,
        partition: "votes".into(),
        mailbox_size: MAILBOX,
        epoch: Epoch::zero(),
        floor: Floor::Genesis(origin),
        replay_buffer: FILE_BUFFER,
        write_buffer: FILE_BUFFER,
        page_cache: cache,
        leader_timeout: block_time + limits::PROPOSAL_WAIT,
        certification_timeout: quorum_wait,
        timeout_retry: VOTE_RETRY,
        view_retention: KEPT_VIEWS,
        // A leader that has been silent for this long is not waited for.
        skip: SkipPolicy::Enabled {
            timeout: quorum_wait + VOTE_RETRY,
            budget: SkipBudget::Participants,
        },
        fetch_timeout: NZDuration!(FETCH_WAIT),
        fetch_retry_delay: FETCH_RETRY,
        forward: ForwardPolicy::Disabled,
    };
    simplex::Engine::new(context.child("simplex"), config)
}
