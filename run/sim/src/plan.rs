//! What one point of a scenario's sweep is to do, with every value read and checked.

use holdfast_base::{Coin, Seconds};
use holdfast_client::Offer;
use holdfast_devnet::{Fault, LinkSpeed};
use holdfast_host::{NetworkOptions, NodeId, NodeKind};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::market::Mechanism;

use crate::call::CallPlan;
use crate::expect::Expectation;
use crate::formula::Formula;

pub(crate) type SettingTexts = Vec<(String, String)>;

pub(crate) struct Plan {
    pub sweep: Vec<(String, String)>,
    pub options: NetworkOptions,
    pub clock: Clock,
    /// The user's own, and then one of all the nodes of each kind.
    pub groups: Vec<Group>,
    pub usual: Profile,
    pub client_link: LinkSpeed,
    pub allocations: Vec<AllocationPlan>,
    pub places_at_random: bool,
    pub change_every: u64,
    pub timeline: Vec<Entry>,
    pub market: Option<MarketPlan>,
    pub finalize: bool,
    pub derived: Vec<(String, Formula)>,
    pub expectations: Vec<Expectation>,
    /// The metrics that the file plots.
    pub plotted: Vec<String>,
    /// The blocks between two rows of a series.
    pub sample_every: u64,
}

/// A scenario's time is counted in blocks, whether they are mined or skipped.
#[derive(Clone, Copy)]
pub(crate) struct Clock {
    pub blocks: u64,
    pub block_time: Seconds,
    /// Whether the blocks that writes and calls mine count too, as they do for a `duration`.
    pub follows_chain: bool,
    pub skips: bool,
}

/// What a node's link carries, and what its disk and traffic cost.
#[derive(Clone, Copy, Default)]
pub(crate) struct Profile {
    pub link: LinkSpeed,
    /// For a GiB in 30 days.
    pub disk_price: Coin,
    /// For a GiB sent or received.
    pub traffic_price: Coin,
}

#[derive(Clone)]
pub(crate) struct Group {
    pub name: String,
    /// The name that it shares with its copies, or its own.
    pub family: String,
    pub kind: NodeKind,
    pub founders: Vec<NodeId>,
    pub settings: SettingTexts,
    /// `None` for the group of all the nodes of a kind.
    pub profile: Option<Profile>,
}

impl Plan {
    /// Whether the file plots, expects or derives from this metric.
    pub fn names(&self, metric: &str) -> bool {
        self.named().any(|name| name == metric)
    }

    pub fn named(&self) -> impl Iterator<Item = &String> {
        let expected = self.expectations.iter().map(|expectation| &expectation.metric);
        let used = self.derived.iter().flat_map(|(_, formula)| formula.metrics());
        expected.chain(&self.plotted).chain(used)
    }
}

/// `count` allocations that are alike.
pub(crate) struct AllocationPlan {
    pub count: u64,
    pub demand: Demand,
    pub files: u64,
    pub file_size: u64,
}

/// One line of the timeline.
pub(crate) struct Entry {
    pub first: u64,
    pub last: u64,
    pub repeat: Repeat,
    pub target: Target,
    pub action: Action,
    pub lasts: Option<Length>,
}

#[derive(Clone, Copy)]
pub(crate) enum Repeat {
    Never,
    Every(u64),
    /// At random, so many times in a block on average.
    Rate(f64),
}

/// How many blocks a fault lasts.
#[derive(Clone, Copy)]
pub(crate) enum Length {
    Exactly(u64),
    /// Drawn from an exponential distribution with this mean.
    About(u64),
}

/// Groups go by their places in the plan.
pub(crate) enum Target {
    Nobody,
    Node(NodeId),
    /// All the members of each at once, and each group at times of its own.
    Groups(Vec<usize>),
    /// Each member at times of its own.
    Members(Vec<usize>),
}

pub(crate) enum Action {
    Inject(Injection),
    Partition(Vec<NodeId>),
    Clear,
    Call(CallPlan),
    Stake(Coin),
    Warp(Seconds),
    /// The owner spot-checks the targets, or every holder, on so many chunks of each allocation.
    Check(u64),
    Set(SettingTexts),
    Join(u64),
    /// For good, and with its data.
    Leave {
        is_replaced: bool,
    },
    Keep(FileSizes),
}

pub(crate) struct Injection {
    /// As the file names it.
    pub kind: String,
    pub fault: Fault,
    /// A place among the workload's allocations.
    pub allocation: Option<usize>,
    pub path: Option<RemotePath>,
}

/// Those between two sizes, and neither of them.
#[derive(Clone, Copy)]
pub(crate) struct FileSizes {
    pub over: u64,
    pub under: u64,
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
