//! Protocol versions, and what differs between them. `docs/protocol.md` has the reasons.
//!
//! A block runs under the rules of the version in its header, for ever. So a change to what miners
//! compute is a new field of [`Rules`], and no other code compares versions.

use std::fmt::{self, Display};
use std::str::FromStr;

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result, Round};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A set of rules that miners run by.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(transparent)]
pub struct ProtocolVersion(pub u64);

/// Whatever was stored without a version has the first.
impl Default for ProtocolVersion {
    fn default() -> Self {
        Self::FIRST
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Rules {
    /// A block hook that fails is undone alone, and reported in an event. Otherwise it fails the call
    /// that opens the block, with every other hook.
    pub isolates_hooks: bool,
    /// No block may hold a call to a function that its contract lacks. Otherwise such a call is free,
    /// and fails in its block.
    pub refuses_unknown_functions: bool,
    /// A large call to a free function pays the fee, unless a provider or an auditor sends it.
    pub charges_large_free_calls: bool,
    /// The protocol contract is like any other. Otherwise its address is a plain account but for the
    /// owner's calls, since the first release has no contract there and must accept the same blocks.
    pub opens_protocol_contract: bool,
    /// A genesis may have contracts and formulas that are not built in.
    pub allows_extensions: bool,
    /// What a cluster's miners vote on says which transaction emitted each event.
    pub proposals_attribute_events: bool,
    /// Pay that no challenge has settled becomes a claim, and a challenge outlives its slot. Otherwise a
    /// slot's end drops its challenges, and pays by the pass rate.
    pub pays_on_proof: bool,
    /// The slash for a challenge that expired becomes a claim.
    pub returns_slashes: bool,
    /// The block reward of a challenge that is not passed stays in the reserve. Otherwise those who
    /// passed others share it.
    pub withholds_missed_block_rewards: bool,
    /// The supplier's delivery note draws the byte that a fill must prove.
    pub draws_trials_on_delivery: bool,
    /// A reservation that runs out is forfeited only if some slot of its allocation was filled meanwhile.
    pub forfeits_only_beside_fills: bool,
    /// No holder may leave once as many slots are vacant as there is parity.
    pub limits_leaving: bool,
    /// A blobber that an owner puts in a request's slot is held to the request's terms.
    pub binds_placed_holders: bool,
    /// A blobber may take back a slot that it lost, if nobody took the first offer.
    pub readmits_holders: bool,
    /// Lacking the allocation's version is evidence against a holder.
    pub evicts_lagging_holders: bool,
    /// A jump of the clock uses a quarter of the time to answer a challenge at most.
    pub shortens_jumps: bool,
    /// In an audit, each holder must also serve one block that is drawn by bytes.
    pub samples_audited_holders: bool,
    /// A write marker is refused if its blobber gives it another number than the slot would.
    pub checks_marker_numbers: bool,
    /// A devnet's miners take transactions that nobody signed, and a challenge that was aimed.
    pub allows_dev_calls: bool,
    /// `update_settings` takes any key on the chain, as `--set` spells it. Otherwise it takes only those
    /// below `storagesc`, without that word.
    pub updates_any_setting: bool,
    /// A response with too few tickets is told why one of them does not count.
    pub names_bad_tickets: bool,
    /// A wallet's key may be `bls0chain`.
    pub accepts_bls: bool,
    /// There is a miner contract, and the functions of other contracts that are declared as later ones.
    pub has_later_calls: bool,
    /// An owner may hand an allocation to another wallet.
    pub transfers_allocations: bool,
    /// A blobber may take allocations only from wallets that have its ticket.
    pub restricts_blobbers: bool,
    /// Each reward is an event, with what each delegate got, and so is each refund to an owner.
    pub reports_rewards: bool,
    /// A provider's URL is taken if another's is the same but for its spelling.
    pub normalizes_urls: bool,
    /// Files that a holder has lost in a slot which it keeps are recorded with the evidence against it.
    pub names_cause_of_held_loss: bool,
    /// An hour after an allocation closes it takes no read marker, and the record of its markers goes.
    pub forgets_closed_markers: bool,
}

/// By version, from the first.
const RULES: [Rules; 2] = [
    Rules {
        isolates_hooks: false,
        refuses_unknown_functions: false,
        charges_large_free_calls: false,
        opens_protocol_contract: false,
        allows_extensions: false,
        proposals_attribute_events: false,
        pays_on_proof: false,
        returns_slashes: false,
        withholds_missed_block_rewards: false,
        draws_trials_on_delivery: false,
        forfeits_only_beside_fills: false,
        limits_leaving: false,
        binds_placed_holders: false,
        readmits_holders: false,
        evicts_lagging_holders: false,
        shortens_jumps: false,
        samples_audited_holders: false,
        checks_marker_numbers: false,
        allows_dev_calls: false,
        updates_any_setting: false,
        names_bad_tickets: false,
        accepts_bls: false,
        has_later_calls: false,
        transfers_allocations: false,
        restricts_blobbers: false,
        reports_rewards: false,
        normalizes_urls: false,
        names_cause_of_held_loss: false,
        forgets_closed_markers: false,
    },
    Rules {
        isolates_hooks: true,
        refuses_unknown_functions: true,
        charges_large_free_calls: true,
        opens_protocol_contract: true,
        allows_extensions: true,
        proposals_attribute_events: true,
        pays_on_proof: true,
        returns_slashes: true,
        withholds_missed_block_rewards: true,
        draws_trials_on_delivery: true,
        forfeits_only_beside_fills: true,
        limits_leaving: true,
        binds_placed_holders: true,
        readmits_holders: true,
        evicts_lagging_holders: true,
        shortens_jumps: true,
        samples_audited_holders: true,
        checks_marker_numbers: true,
        allows_dev_calls: true,
        updates_any_setting: true,
        names_bad_tickets: true,
        accepts_bls: true,
        has_later_calls: true,
        transfers_allocations: true,
        restricts_blobbers: true,
        reports_rewards: true,
        normalizes_urls: true,
        names_cause_of_held_loss: true,
        forgets_closed_markers: true,
    },
];

impl ProtocolVersion {
    pub const FIRST: Self = Self(1);
    pub const LATEST: Self = Self(RULES.len() as u64);

    /// The first version's encodings have no place for a version.
    pub fn is_first(&self) -> bool {
        *self == Self::FIRST
    }

    pub fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }

    /// It is an error for a version that is newer than this build.
    pub fn rules(self) -> Result<Rules> {
        let index = usize::try_from(self.0.wrapping_sub(1)).unwrap_or(usize::MAX);
        RULES.get(index).copied().ok_or_else(|| {
            let latest = Self::LATEST;
            let cause = format!(
                "the chain needs protocol version {self}, and this holdfast has 1 to {latest}; use a newer holdfast"
            );
            Error::invalid("unknown_protocol", cause)
        })
    }
}

impl Display for ProtocolVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for ProtocolVersion {
    type Err = Error;

    /// Takes only a version that this build has.
    fn from_str(text: &str) -> Result<Self> {
        let version = text.trim().parse().ok().map(Self).filter(|version| version.rules().is_ok());
        version.ok_or_else(|| {
            let latest = Self::LATEST;
            let text = excerpt(text);
            Error::usage(format!(
                "`{text}` is not a protocol version; this holdfast has 1 to {latest}"
            ))
        })
    }
}

/// A version, and the first round that runs under it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Upgrade {
    pub version: ProtocolVersion,
    pub round: Round,
}

impl Upgrade {
    /// Refuses to go on to `round` if this build lacks the version that it runs under.
    pub fn check_can_run(self, round: Round) -> Result<()> {
        if round < self.round {
            return Ok(());
        }
        let about = |error: Error| error.about(format_args!("from round {} on", self.round));
        self.version.rules().map(drop).map_err(about)
    }
}

/// The versions that a chain has had, and the one that its owner has named a round for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ProtocolHistory {
    /// That of the latest block.
    pub version: ProtocolVersion,
    /// The newest that the node which answers can run.
    pub latest: ProtocolVersion,
    pub history: Vec<Upgrade>,
    pub scheduled: Option<Upgrade>,
}
