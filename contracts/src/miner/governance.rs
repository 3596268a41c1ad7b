//! What the owner may do to the chain as a whole.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::text::excerpt;
use holdfast_base::units::parse_count;
use holdfast_base::{Error, Result, Round, ensure, limits};
use holdfast_chain::{Context, MAGIC_BLOCK};
use holdfast_protocol::calls::{AddHardfork, UpdateGlobals};
use holdfast_protocol::event::Event;
use holdfast_protocol::magic_block::MagicBlock;
use holdfast_protocol::settings::GLOBALS;

use crate::state::settings;

const FORKS_PER_CALL: usize = 16;
const FORK_NAME_BYTES: usize = 64;

pub fn update_globals(context: &mut Context<'_>, input: UpdateGlobals) -> Result<String> {
    let own_key = |(key, value): (String, String)| {
        let (_, own) = GLOBALS.iter().find(|(global, _)| *global == key).ok_or_else(|| {
            let known = GLOBALS.map(|(global, _)| global).join(", ");
            let cause = format!("{}: holdfast has no such global; it has {known}", excerpt(&key));
            Error::invalid("unknown_setting", cause)
        })?;
        Ok((own.to_string(), value))
    };
    context.check_owner()?;
    let fields = input.fields.into_iter().map(own_key).collect::<Result<BTreeMap<_, _>>>()?;
    settings::update(context, "", &fields)
}

/// Only sharders keep the record. What changes holdfast's rules is the protocol contract's `upgrade`.
pub fn add_hardfork(context: &mut Context<'_>, input: AddHardfork) -> Result<String> {
    context.check_owner()?;
    ensure!(
        (1..=FORKS_PER_CALL).contains(&input.fields.len())
            && input.fields.keys().all(|name| (1..=FORK_NAME_BYTES).contains(&name.len())),
        "invalid_hardfork",
        "a call gives 1 to {FORKS_PER_CALL} hard forks, with names of 1 to {FORK_NAME_BYTES} bytes"
    );
    for (name, round) in input.fields {
        let round = parse_count(&round).map_err(|error| error.about(excerpt(&name)))?;
        context.emit(Event::Hardfork(name, Round(round)));
    }
    Ok("the hard fork is recorded, and changes no rule of holdfast's".into())
}

pub fn set_magic_block(context: &mut Context<'_>, nodes: MagicBlock) -> Result<String> {
    context.check_owner()?;
    if MAGIC_BLOCK.contains(context.state, &())? {
        return Err(fixed_set());
    }
    let MagicBlock { miners, sharders } = &nodes;
    let most = limits::MINERS_OR_SHARDERS;
    ensure!(
        [miners, sharders].iter().all(|ids| (1..=most).contains(&ids.len()))
            && BTreeSet::from_iter(miners.iter().chain(sharders)).len()
                == miners.len() + sharders.len(),
        "invalid_magic_block",
        "it lists 1 to {most} miners and as many sharders, each once"
    );
    MAGIC_BLOCK.put(context.state, &(), &nodes);
    Ok("the miners and sharders are listed".into())
}

pub fn fixed_set() -> Error {
    Error::invalid("unsupported_function", "holdfast's miners and sharders are fixed at genesis")
}
