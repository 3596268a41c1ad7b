//! What one point of a scenario's sweep is to do, with every value read and checked.

use holdfast_base::{Coin, Seconds};
use holdfast_client::Offer;
use holdfast_devnet::Fault;
use holdfast_host::{NetworkOptions, NodeId};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::market::Mechanism;

use crate::call::CallPlan;
use crate::expect::Expectation;

pub(crate) struct Plan {
    pub sweep: Vec<(String, String)>,
    pub options: NetworkOptions,
    pub blocks: u64,
    pub allocations: Vec<AllocationPlan>,
    pub change_every: u64,
    /// In order of time.
    pub timeline: Vec<(u64, Action)>,
    pub market: Option<MarketPlan>,
    pub finalize: bool,
    pub expectations: Vec<Expectation>,
    /// The metrics that the file plots.
    pub plotted: Vec<String>,
}

impl Plan {
    /// Whether the file plots or expects this metric.
    pub fn names(&self, metric: &str) -> bool {
        let expected = self.expectations.iter().map(|expectation| &expectation.metric);
        expected.chain(&self.plotted).any(|name| name == metric)
    }
}

/// `count` allocations that are alike.
pub(crate) struct AllocationPlan {
    pub count: u64,
    pub demand: Demand,
    pub files: u64,
    pub file_size: u64,
}

pub(crate) enum Action {
    Inject(NodeId, Fault),
    Clear(NodeId),
    Call(CallPlan),
    Stake(NodeId, Coin),
    Warp(Seconds),
    /// The owner spot-checks one blobber, or every holder, on so many chunks of each allocation.
    Check(Option<NodeId>, u64),
}

pub(crate) struct MarketPlan {
    pub mechanism: Mechanism,
    pub requests: Vec<RequestPlan>,
    pub attack: Option<Attack>,
}

/// One request.
#[derive(Clone, Copy)]
pub(crate) struct RequestPlan {
    /// The block in which it is made. With `None`, it is made once the one before is over.
    pub at: Option<u64>,
    pub demand: Demand,
    pub offer: Offer,
    pub file_size: u64,
    pub renew: bool,
    /// Whether an attacking provider aims at it, or an attacking client owns it.
    pub target: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Attack {
    pub strategy: Strategy,
    /// So many of the first blobbers are the attacker's, or are shunned by a controlling client.
    pub identities: usize,
    /// The blocks that a lazy provider waits.
    pub patience: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Strategy {
    CleverProvider,
    LazyProvider,
    CensoringProvider,
    GreedyProvider,
    StickyProvider,
    HooliganProvider,
    WithholdingClient,
    ControllingClient,
    SpammyClient,
    /// Blobbers with a behaviour of the user's own.
    Own(Fault),
}

impl Strategy {
    pub fn is_by_client(self) -> bool {
        matches!(self, Self::WithholdingClient | Self::ControllingClient | Self::SpammyClient)
    }
}
