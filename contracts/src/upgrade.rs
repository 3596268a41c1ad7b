//! The owner's call that moves a chain to the next protocol version.

use holdfast_base::{Result, ensure};
use holdfast_chain::{Context, UPGRADE};
use holdfast_protocol::event::Event;
use holdfast_protocol::rules::Upgrade;

/// It may name a version that this build lacks: old and new miners must agree on the result. A later
/// call names another round, or with the present version calls the upgrade off.
pub fn schedule(context: &mut Context<'_>, upgrade: Upgrade) -> Result<String> {
    const CODE: &str = "invalid_upgrade";
    context.check_owner()?;
    let Upgrade { version, round } = upgrade;
    let present = context.header.protocol;
    if version == present && UPGRADE.contains(context.state, &())? {
        UPGRADE.delete(context.state, &());
        context.emit(Event::UpgradeScheduled(None));
        return Ok(format!("the chain stays on version {present}"));
    }
    let next = present.next();
    ensure!(
        version == next,
        CODE,
        "the chain is on version {present}, so it can move only to {next}"
    );
    let now = context.round();
    ensure!(round > now, CODE, "round {round} is not after this block's, {now}");
    UPGRADE.put(context.state, &(), &upgrade);
    context.emit(Event::UpgradeScheduled(Some(upgrade)));
    Ok(format!("version {version} begins with round {round}"))
}
