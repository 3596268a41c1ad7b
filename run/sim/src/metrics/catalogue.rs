//! Every metric, with the title and the definition that reports and the manual give it.

pub struct Metric {
    pub name: &'static str,
    pub title: &'static str,
    pub definition: &'static str,
    /// The metric that counts the things which this one is a part of.
    basis: Option<&'static str>,
}

macro_rules! metrics {
    ($($name:ident $title:literal $definition:literal $(among $basis:ident)?;)+) => {
        &[$(Metric {
            name: stringify!($name),
            title: $title,
            definition: $definition,
            basis: [$(Some(stringify!($basis)),)? None][0],
        }),+]
    };
}

pub const OF_A_RUN: &[Metric] = metrics! {
    challenges "Challenges" "Challenges that were drawn.";
    passed "Challenges passed" "Challenges that passed." among challenges;
    failed "Challenges failed" "Challenges that the validators rejected." among challenges;
    expired "Challenges expired" "Challenges that got no answer in time." among challenges;
    open "Challenges open" "Challenges that had not ended when the run did." among challenges;
    missed "Challenges missed" "Challenges that failed or expired." among challenges;
    miss_rate "Share of challenges missed" "Missed challenges, over those passed or missed.";
    blocks "Blocks mined" "The blocks that were really mined.";
    seconds "Seconds" "The chain time that the run covered.";
    halted_blocks "Blocks not made" "Blocks that no miner was online to make.";
    faults "Faults" "Faults and departures on the timeline, one for each node.";
    joined "Providers that joined" "Providers that the timeline added.";
    left "Nodes that left" "Nodes that left for good.";
    files "Files" "The files that the owners had stored at the end, or when their allocations closed.";
    files_lost "Files lost" "Files that at some time had too few intact shards, on any disk, to be read." among files;
    files_unavailable "Files unavailable" "Files that were never lost, and at some time could not be read." among files;
    loss_rate "Share of allocations that lost a file" "Allocations that lost a file, over those that had one.";
    writes "Writes" "The workload's writes.";
    writes_refused "Writes refused" "The workload's writes that failed." among writes;
    upload_seconds "Upload time, in seconds" "How long it took to store the workload, until its last byte had crossed the links, in whole blocks.";
    client_bytes "Bytes that clients sent" "Shard bytes that owners sent, without what was cut off on the way.";
    spot_checks "Spot checks" "Spot checks by auditors, and by the timeline's `check`.";
    spot_failures "Spot checks not passed" "Spot checks that did not pass." among spot_checks;
    spot_bytes "Bytes of spot checks" "The bytes of all spot checks." among spot_checks;
    false_positives "False positives" "Spot checks not passed by blobbers that never had a fault." among spot_checks;
    false_alarms "False alarms" "Spot checks in which the other shards contradicted a blobber, which then proved itself right." among spot_checks;
    audits "Audits" "Audit results on the chain.";
    audits_incomplete "Audits cut short" "Audits that did not finish." among audits;
    audit_bytes "Bytes of audits" "The bytes that audit results record." among audits;
    groups_failed "Storage groups failed" "Signed lists of files that failed an audit." among audits;
    audits_lost "Audits lost" "Audits that blobbers lost." among audits;
    false_convictions "False convictions" "Audits lost by blobbers that never had a fault." among audits;
    ring_size "Auditors at work" "The size of the inner ring at the end.";
    evictions "Evictions" "Slots taken from their holders.";
    repairs "Repairs" "Repairs that finished.";
    repairs_unfinished "Repairs unfinished" "Repairs that were still open or had lost a file.";
    repair_bytes "Repair traffic, in bytes" "The bytes that auditors downloaded for repairs.";
    repair_seconds "Time to repair, in seconds" "The mean time from a holder's fault until another holder had its slot.";
    hooks_failed "Hooks that failed" "Contract hooks that failed. One fails the run, unless the scenario names this metric.";
    proof_bytes_per_block "Proof bytes in a block" "The binary size of the messages of challenges, spot checks and audits. It is measured only if named.";
    cpu_us_per_block "CPU microseconds in a block" "The run's thread time, on Linux. It differs between replays, so it can only be plotted.";
    requests "Requests" "Requests that were made in the market.";
    started "Requests started" "Requests that had all their slots filled." among requests;
    requests_expired "Requests expired" "Requests that expired before they started." among requests;
    requests_failed "Requests failed" "Requests that lost more slots than they had parity." among requests;
    blocks_to_fill "Blocks to fill a slot" "The mean blocks from a slot's opening until it was filled.";
    blocks_to_start "Blocks to start a request" "The mean blocks from a request's opening until it started.";
    open_slot_blocks "Open slots, in blocks" "The blocks that each slot was open, summed." among requests;
    bids "Bids" "Bids for slots." among requests;
    unserved_bids "Bids not served" "Bids that were sent nothing." among requests;
    downloads "Shards sent" "Shards that owners began to send to bidders." among requests;
    wasted_downloads "Wasted downloads" "Shards sent to a blobber that did not get the slot." among requests;
    waste_per_slot "Wasted downloads for a slot" "Wasted downloads, over the slots filled.";
    peak_load "Peak load" "The most shards that were begun in one block." among requests;
    winners "Winners" "Blobbers that won a slot." among requests;
    top_share "Largest share of slots" "The largest share of the slots that one blobber won.";
    slots_abandoned "Slots abandoned" "Slots whose holders left them." among requests;
    burned "Tokens burned" "Tokens that went to the burn address.";
    attacker_slots "Attacker's slots" "Slots that the attacker's identities won." among requests;
    attacker_profit "Attacker's profit" "The attacker's gain in tokens, once all is settled.";
    honest_profit "Profit when honest" "The attacker's gain in tokens in the honest run.";
    advantage "Advantage of the attack" "`attacker_profit` less `honest_profit`.";
    victims_loss "Victims' loss" "How many tokens less the honest or refused blobbers earned than in the honest run.";
    victims_forfeit "Victims' forfeit" "The stake that the honest or refused blobbers lost.";
    delay "Delay, in blocks" "How many more blocks requests took to start than in the honest run.";
    starts_lost "Starts lost" "How many fewer requests started than in the honest run.";
};

/// A group has the mean over its members of each, and their pooled rates.
pub const OF_A_BLOBBER: &[Metric] = metrics! {
    challenges "Challenges" "Challenges that were drawn on it.";
    draw_rate "Share of all challenges" "Its challenges, over everyone's.";
    passed "Challenges passed" "Its challenges that passed." among challenges;
    missed "Challenges missed" "Its challenges that failed or expired." among challenges;
    miss_rate "Share of challenges missed" "The share of its challenges that it missed since its first fault.";
    earned "Tokens earned" "Its rewards.";
    slashed "Tokens slashed" "What was taken from its stake and not returned.";
    income "Income, in tokens" "`earned` less `slashed`.";
    relative_income "Income over an honest blobber's" "Its income, over the mean of the blobbers that earned something and had no fault.";
    bytes_held "Bytes held" "The mean over time of the room that its shards took. It is measured if named, priced or reported.";
    bytes_sent "Bytes sent" "Shard bytes that it served.";
    bytes_received "Bytes received" "Shard bytes that it was sent.";
    disk_cost "Cost of disk, in tokens" "Its bytes held and their time, at the scenario's price.";
    traffic_cost "Cost of traffic, in tokens" "Its bytes sent and received, at the scenario's price.";
    profit "Profit, in tokens" "`income` less both costs.";
    uptime "Share of the time online" "The share of its time as a member in which a client could reach it.";
    spot_checks "Spot checks" "Its spot checks since its first fault.";
    spot_passed "Spot checks passed" "Those of its spot checks that it passed." among spot_checks;
    spot_failure_rate "Share of spot checks not passed" "Those of its spot checks that it did not pass, over all of them.";
    audits_won "Audits won" "Audits that it won.";
    audits_lost "Audits lost" "Audits that it lost.";
    audit_pay "Pay for audits, in tokens" "What its audits paid.";
    evictions "Evictions" "Slots that were taken from it.";
    trusted "Trusted" "1 if it is trusted at the end, and otherwise 0.";
    excluded "Excluded" "1 if it is excluded at the end, and otherwise 0.";
    flagged_slow "Flagged as slow" "1 if it is flagged as slow at the end, and otherwise 0.";
    blocks_to_detection "Blocks to a missed challenge" "Blocks from its first fault to the block that records its first miss.";
    blocks_to_spot_failure "Blocks to a failed spot check" "Blocks from its first fault to its first failed spot check.";
    blocks_to_lost_audit "Blocks to a lost audit" "Blocks from its first fault to its first lost audit.";
    blocks_to_any_detection "Blocks to detection" "Blocks from its first fault to a miss, a failed spot check or a lost audit.";
    blocks_to_eviction "Blocks to eviction" "Blocks from its first fault until it lost a slot.";
    blocks_to_repair "Blocks to repair" "Blocks from its first fault until another blobber had that slot.";
};

/// The metric that a name such as `missed` or `blobber01.missed` stands for, and whose it is.
pub(crate) fn find(name: &str) -> Option<(Option<&str>, &'static Metric)> {
    let (owner, list, own) = match name.split_once('.') {
        Some((owner, own)) => (Some(owner), OF_A_BLOBBER, own),
        None => (None, OF_A_RUN, name),
    };
    Some((owner, list.iter().find(|metric| metric.name == own)?))
}

pub(crate) fn basis_of(name: &str) -> Option<String> {
    let (owner, metric) = find(name)?;
    metric.basis.map(|basis| owner.map_or(basis.into(), |owner| format!("{owner}.{basis}")))
}
