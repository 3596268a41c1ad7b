//! Every route of a sharder.

use holdfast_http::{Route, routes};

use super::{
    Handler, allocations, audits, blocks, challenges, config, history, market, nodes, providers,
    rewards, search, transactions, wallets,
};

pub(super) const CHAIN: &[Route<Handler>] = routes! {
    (query);
    /// The latest header, as a sign of life.
    GET "/v1/healthcheck" [] => blocks::latest;
    /// The latest round.
    GET "/v1/current-round" [] => blocks::current_round;
    /// The round from which this sharder has every block. It is 0 unless the sharder prunes, or began from a
    /// checkpoint. Its lists then have the header `x-first-round`.
    GET "/v1/history" [] => blocks::history;
    /// A block's header. Give `round`, or the hash as `block`. `content=full` adds the
    /// transactions.
    GET "/v1/block/get" ["round? block? content?"] => blocks::get;
    /// The latest header.
    GET "/v1/block/get/latest_finalized" [] => blocks::latest;
    /// The latest header, as GET gives it.
    POST "/v1/block/get/latest_finalized" [] => blocks::latest;
    /// The latest ten headers, newest first.
    GET "/v1/block/get/recent_finalized" [] => blocks::recent;
    /// The latest ten headers, as GET gives them.
    POST "/v1/block/get/recent_finalized" [] => blocks::recent;
    /// The genesis header, with the miners and sharders.
    GET "/v1/block/get/latest_finalized_magic_block" [] => nodes::magic_block;
    /// The magic block, as GET gives it.
    POST "/v1/block/get/latest_finalized_magic_block" [] => nodes::magic_block;
    /// A magic block by its number. The only one is number 1.
    GET "/v1/block/magic/get" ["magic_block_number?"] => nodes::magic_block;
    /// How far this sharder has got.
    GET "/v1/sharder/get/stats" [] => blocks::sharder_stats;
    /// What the wallet with the id `key` has poured. `sc_address` must be the faucet's.
    GET "/v1/scstate/get" ["sc_address key"] => wallets::contract_state;
    /// What a wallet has poured, as GET gives it.
    POST "/v1/scstate/get" ["sc_address key"] => wallets::contract_state;
    /// The fees in the latest block.
    GET "/v1/block/get/fee_stats" [] => blocks::fee_stats;
    /// Counts of blocks and transactions.
    GET "/v1/chain/get/stats" [] => blocks::chain_stats;
    /// A transaction with its Merkle proofs. `content=lfb` puts it beside the latest header, and is
    /// no error before it is mined.
    GET "/v1/transaction/get/confirmation" ["hash content?"] => transactions::confirmation;
    /// The chain's protocol version, the round at which each began, and any that is scheduled.
    GET "/v1/protocol" [] => blocks::protocol;
    /// The public key of a wallet that has sent a transaction.
    GET "/v1/client/get" ["id"] => wallets::client;
    /// A wallet's balance and nonce.
    GET "/v1/client/get/balance" ["client_id"] => wallets::balance;
};

pub(super) const FAUCET: &[Route<Handler>] = routes! {
    (query);
    /// The faucet's settings.
    GET "faucet-config" [] => config::faucet_config;
};

pub(super) const MINER: &[Route<Handler>] = routes! {
    (query);
    /// The miners, with their stake pools. All are active, and none is killed.
    GET "getMinerList" ["active? stakable? killed? offset? limit?"] => nodes::miners;
    /// The sharders, as `getMinerList` gives the miners.
    GET "getSharderList" ["active? stakable? killed? offset? limit?"] => nodes::sharders;
    /// One miner or sharder.
    GET "nodeStat" ["id"] => nodes::one;
    /// The stake that the wallet `pool_id` has on the node `id`.
    GET "nodePoolStat" ["id pool_id"] => nodes::one_stake;
    /// A wallet's stakes on miners and sharders.
    GET "getUserPools" ["client_id"] => nodes::stakes_of_client;
    /// The miner contract's settings.
    GET "configs" [] => config::miner_config;
    /// The chain's settings that Züs has too, by its names.
    GET "globalSettings" [] => config::globals;
    /// The round that `add_hardfork` recorded for a name.
    GET "hardfork" ["name"] => config::hardfork;
    /// Providers' own parts of their rewards, oldest first, from round `start` and before `end`.
    GET "provider-rewards" ["id? start end offset? limit?"] => rewards::of_providers;
    /// Delegates' parts of the same rewards.
    GET "delegate-rewards" ["pool_id? start end offset? limit?"] => rewards::of_delegates;
};

pub(super) const STORAGE: &[Route<Handler>] = routes! {
    (query);
    /// A block with its transactions. Give `round` or `block_hash`.
    GET "block" ["round? block_hash?"] => blocks::by_round_or_hash;
    /// A transaction and its outcome.
    GET "transaction" ["transaction_hash"] => transactions::transaction;
    /// The blocks from round `start` and before `end`. `content=full` fills in their transactions.
    GET "get_blocks" ["start end content? contents? offset? limit? sort?"] => blocks::in_rounds;
    /// Transactions by any of the sender, the recipient, and a block or the rounds from `start` and before `end`.
    GET "transactions" ["client_id? to_client_id? round? block_hash? start? end? offset? limit? sort?"]
        => transactions::transactions;
    /// A transaction's error, in a list that is empty if it succeeded.
    GET "errors" ["transaction_hash"] => transactions::errors;
    /// The transaction, wallet or block with this hash or id, or the block of this round.
    GET "search" ["searchString"] => search::exact;
    /// The sums of the rewards that meet a condition, such as `provider_id = '…' AND reward_type = 8`.
    GET "query-rewards" ["query"] => rewards::totals;
    /// The same sums for each delegate.
    GET "query-delegate-rewards" ["query"] => rewards::by_delegate;
    /// What an allocation's reads paid each blobber, and its delegates.
    GET "read-rewards" ["allocation_id"] => rewards::for_reads;
    /// What a wallet has taken with `collect_reward`, between two rounds or Unix times that both count.
    GET "collected_reward" ["client-id start-block? end-block? start-date? end-date?"] => wallets::collected;
    /// The storage contract's settings.
    GET "storage-config" [] => config::storage_config;
    /// Every setting that is on the chain.
    GET "chain-settings" [] => config::all_settings;
    /// The challenges that a blobber has yet to answer.
    GET "openchallenges" ["blobber from? offset? limit? sort?"] => challenges::open;
    /// One challenge.
    GET "getchallenge" ["challenge blobber?"] => challenges::one;
    /// The challenges of the blobber with this `id`.
    GET "blobber-challenges" ["id allocation_id? from? to? offset? limit? sort?"]
        => challenges::of_blobber;
    /// Challenges in the order of their rounds.
    GET "all-challenges" ["allocation_id? blobber_id? from? to? offset? limit? sort?"]
        => challenges::all;
    /// Pay and slashes that wait for a proof, or did.
    GET "claims" ["allocation_id? offset? limit? sort?"] => challenges::claims;
    /// The claims that a blobber has yet to prove, after the one with the number `after`.
    GET "openclaims" ["blobber after?"] => challenges::open_claims;
    /// How many of an allocation's challenges each blobber passed.
    GET "passed-challenges" ["allocation_id"] => challenges::passed;
    /// Counts of challenges, for the chain, one allocation or one blobber. `aimed` of them were not drawn.
    /// `query` may give the id instead, as in `allocation_id = '…'`.
    GET "count-challenges" ["allocation_id? blobber_id? query?"] => challenges::count;
    /// What an allocation's challenges paid, by role.
    GET "total-challenge-rewards" ["allocation_id"] => challenges::total_rewards;
    /// What an allocation's challenges paid each provider.
    GET "alloc-challenge-rewards" ["allocation_id"] => challenges::allocation_rewards;
    /// One allocation, with its slots.
    GET "allocation" ["allocation"] => allocations::one;
    /// A wallet's allocations.
    GET "allocations" ["client offset? limit? sort?"] => allocations::of_client;
    /// The allocations in which a blobber holds a slot, in order of id.
    GET "blobber-allocations" ["blobber_id offset? limit? sort?"] => allocations::of_blobber;
    /// The ids of a blobber's allocations that have expired and are not yet settled.
    GET "getExpiredAllocations" ["blobber_id"] => allocations::expired;
    /// The prices of an allocation's slots.
    GET "alloc-blobber-term" ["allocation_id blobber_id? offset? limit?"] => allocations::terms;
    /// An allocation's challenge pool.
    GET "getChallengePoolStat" ["allocation_id"] => allocations::challenge_pool;
    /// A wallet's read pool.
    GET "getReadPoolStat" ["client_id"] => allocations::read_pool;
    /// Blobbers that could take an allocation. `allocation_data` is JSON with its shards, size and
    /// price ranges.
    GET "alloc_blobbers" ["allocation_data"] => allocations::candidates;
    /// Blobbers that could take a free allocation.
    GET "free_alloc_blobbers" [] => allocations::free_candidates;
    /// What an update must lock. `data` is the update, as JSON.
    GET "allocation-update-min-lock" ["data"] => allocations::update_lock;
    /// An allocation's redeemed write markers.
    GET "getWriteMarkers" ["allocation_id offset? limit? sort?"] => allocations::write_markers;
    /// All redeemed write markers, by allocation and then by round.
    GET "writemarkers" ["offset? limit? sort?"] => allocations::all_write_markers;
    /// How many write markers were redeemed for an allocation.
    GET "alloc_write_marker_count" ["allocation_id"] => allocations::write_marker_count;
    /// How many read markers were redeemed for an allocation.
    GET "count_readmarkers" ["allocation_id"] => allocations::read_marker_count;
    /// An allocation's redeemed read markers.
    GET "readmarkers" ["allocation_id offset? limit? sort?"] => allocations::read_markers;
    /// The last read marker of a wallet's that a blobber redeemed.
    GET "latestreadmarker" ["allocation blobber client"] => allocations::latest_read_marker;
    /// The owner's signatures on shards that were rebuilt for a slot.
    GET "signed-shards" ["allocation_id slot actual_file_hash? offset? limit? sort?"]
        => allocations::signed_shards;
    /// Blobbers in the order that they joined, or those in the JSON list `blobber_ids`.
    GET "getblobbers" ["blobber_ids? active? stakable? offset? limit?"] => providers::blobbers;
    /// One blobber.
    GET "getBlobber" ["blobber_id"] => providers::blobber;
    /// The ids of blobbers. `blobber_urls` is a JSON list.
    GET "blobber_ids" ["blobber_urls"] => providers::blobber_ids;
    /// Validators in the order that they joined.
    GET "validators" ["active? stakable? offset? limit?"] => providers::validators;
    /// One validator.
    GET "get_validator" ["validator_id"] => providers::validator;
    /// A provider's stake pool. `blobber_id` may stand in for `provider_id`.
    GET "getStakePoolStat" ["provider_id provider_type?"] => providers::stake_pool;
    /// A wallet's stakes.
    GET "getUserStakePoolStat" ["client_id offset? limit? sort?"] => providers::stakes_of_client;
    /// The sum of a wallet's stakes.
    GET "getUserLockedTotal" ["client_id"] => providers::locked_total;
    /// The auditors and the current epoch.
    GET "ring" [] => audits::ring;
    /// Merged audit results.
    GET "audits" ["allocation_id? offset? limit? sort?"] => audits::audits;
    /// The spot checks' latency, success rate, false positives, suspects and cost.
    GET "spot-checks" ["allocation_id? after?"] => audits::spot_checks;
    /// Repairs, with the effort that each took.
    GET "repairs" ["allocation_id? offset? limit? sort?"] => audits::repairs;
    /// The allocations that are audited.
    GET "containers" ["after?"] => audits::containers;
    /// The allocations that wait for an auditor's repair.
    GET "troubled" [] => audits::troubled;
    /// The blobbers that wait for admission.
    GET "applicants" ["after?"] => audits::applicants;
    /// A blobber as the contract stores it.
    GET "blobber-record" ["blobber_id"] => audits::blobber_record;
    /// The slots that are on offer now.
    GET "openings" ["after? slot?"] => market::openings;
    /// Every offer of an allocation's slots.
    GET "offers" ["allocation_id offset? limit? sort?"] => market::offers;
    /// The blobbers that asked for a slot's shards.
    GET "bids" ["allocation_id slot opened first?"] => market::bids;
    /// How an offer's window opened.
    GET "window" ["allocation_id slot opened"] => market::window;
    /// Summaries of blocks, newest first.
    GET "recent-blocks" ["to? limit?"] => history::blocks;
    /// Challenges, newest first. `state` is `open`, `passed`, `failed`, `expired` or `missed`.
    GET "recent-challenges" ["allocation_id? blobber_id? state? to? limit?"] => history::challenges;
    /// Counts of the outcomes of drawn challenges, in runs of rounds. `aimed=true` counts aimed ones too.
    GET "challenge-outcomes" ["allocation_id? blobber_id? rounds? to? aimed?"] => history::outcomes;
    /// An allocation's health, counts and money, as `holdfast allocation show` prints them.
    GET "allocation-summary" ["allocation"] => history::summary_of_one;
    /// The same for up to 50 allocations. `ids` has commas between whole ids.
    GET "allocation-summaries" ["ids"] => history::summaries;
    /// Every owner's allocations, or those that a blobber holds.
    GET "all-allocations" ["blobber_id? after? limit?"] => history::allocations;
};
