//! An auditor's tables.

use holdfast_base::{AllocationId, BlobberId, Hash, LiveTime, Round};
use holdfast_protocol::RemotePath;
use holdfast_protocol::audit::AuditResult;
use holdfast_protocol::shard::SignedShard;
use holdfast_store::Table;

use crate::epoch::{Progress, Task};
use crate::repair::Case;

/// False from when it has applied until the chain lists it.
pub const REGISTERED: Table<(), bool> = Table::new(0x01);
/// The allocation that it last spot-checked.
pub const LAST_CHECKED: Table<(), Option<AllocationId>> = Table::new(0x02);
/// When each applicant is next due, and the round in which it was given the chunks that it has.
pub const APPLICANTS: Table<BlobberId, (LiveTime, Option<Round>)> = Table::new(0x03);

pub const PROGRESS: Table<(), Progress> = Table::new(0x10);
/// What is left of this epoch. The keys shuffle it anew in each, so that no backlog starves the same.
pub const QUEUED_CONTAINERS: Table<Hash, AllocationId> = Table::new(0x11);
pub const QUEUED_GROUPS: Table<Hash, (AllocationId, RemotePath)> = Table::new(0x12);
/// By epoch and group.
pub const TASKS: Table<(u64, Hash), Task> = Table::new(0x13);
/// Each container's result so far, and how many of its groups are queued or running.
pub const RESULTS: Table<(u64, AllocationId), (AuditResult, u64)> = Table::new(0x14);

pub const CASES: Table<AllocationId, Case> = Table::new(0x20);
/// What a repair has found of each content: the slot's shard, or why it is lost.
pub const REBUILT: Table<(AllocationId, u64, Hash), SignedShard> = Table::new(0x21);
pub const LOST: Table<(AllocationId, u64, Hash), String> = Table::new(0x22);
