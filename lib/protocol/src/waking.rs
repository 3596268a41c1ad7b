//! Which providers a block has work for, and how one in a process of its own waits for that.

use std::time::Duration;

use holdfast_base::{BlobberId, ClientId, LiveTime, Round};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::block::FinalBlock;
use crate::event::Event;

pub const SLEEP_ROUTE: &str = "/v1/provider/sleep";
pub const HEARTBEAT: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Woken {
    Providers,
    /// Any of them may bid for a slot that has opened.
    Blobbers,
    Blobber(BlobberId),
}

pub fn woken_by(block: &FinalBlock) -> impl Iterator<Item = Woken> {
    let round = block.block.header.round;
    block.events.iter().filter_map(move |event| match event {
        Event::AddChallenge(challenge) => Some(Woken::Blobber(challenge.blobber_id)),
        Event::Claim(it) if it.ending.is_none() => Some(Woken::Blobber(it.challenge.blobber_id)),
        Event::Opening(opening) if opening.opened == round => Some(Woken::Blobbers),
        Event::Settings { .. } => Some(Woken::Providers),
        _ => None,
    })
}

/// A provider that has done its work up to the round `after`, and has none of its own before `until`.
#[derive(Clone, Copy, Debug)]
pub struct Sleep {
    pub id: ClientId,
    pub after: Round,
    pub until: LiveTime,
}

impl Sleep {
    pub fn path(&self) -> String {
        format!("{SLEEP_ROUTE}?id={}&after={}&until={}", self.id, self.after, self.until.0)
    }
}

/// A line that a sharder sends to a provider that sleeps.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Heartbeat {
    pub round: Round,
}
