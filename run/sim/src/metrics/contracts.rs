//! Metrics of contracts: hooks that failed, and the tokens and events of those that are not built in.

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{Error, Result};
use holdfast_chain::ACCOUNTS;
use holdfast_chain::contract::Declaration;
use holdfast_devnet::Network;
use holdfast_protocol::receipt::EventView;

use super::{Measure, tokens};
use crate::Run;

pub(crate) const HOOKS_FAILED: &str = "hooks_failed";
const BALANCE: &str = "balance";

/// Refuses what `CONTRACT.` cannot be followed by.
pub(crate) fn check_known(contract: &Declaration, metric: &str) -> Result<()> {
    let known = || contract.events.iter().map(|kind| kind.tag).chain([BALANCE]);
    if known().any(|known| known == metric) {
        return Ok(());
    }
    let hint = suggestion(metric, known());
    Err(Error::usage(format!(
        "`{}` is not `{BALANCE}` or an event of {}{hint}",
        excerpt(metric),
        contract.name
    )))
}

fn failed_hooks(network: &Network) -> Result<Vec<EventView>> {
    network.events("protocol", "TagHookFailed")
}

pub(crate) fn check_no_hook_failed(network: &Network) -> Result<()> {
    let Some(EventView { round, data, .. }) = failed_hooks(network)?.into_iter().next() else {
        return Ok(());
    };
    let [contract, hook, error] =
        ["contract", "hook", "error"].map(|field| data[field].as_str().unwrap_or_default());
    let cause =
        format!("in round {round}, the {contract} contract's hook `{hook}` failed: {error}");
    Err(Error::invalid("hook_failed", cause))
}

/// A hook that failed is a problem of the run, unless the scenario plots or expects their number.
pub(crate) fn measure(network: &Network, is_failure_expected: bool, run: &mut Run) -> Result<()> {
    for contract in network.contracts.iter().filter(|contract| !contract.is_built_in) {
        let name = contract.name;
        let account =
            ACCOUNTS.get_or_default(network.nodes.furthest_miner().state(), &contract.account)?;
        run.metrics.insert(format!("{name}.{BALANCE}"), Measure::Number(tokens(account.balance)));
        for kind in &contract.events {
            let count = network.events(name, kind.tag)?.len() as u64;
            run.metrics.insert(format!("{name}.{}", kind.tag), Measure::Count(count));
        }
    }
    if !is_failure_expected {
        run.problems.extend(check_no_hook_failed(network).err().map(|error| error.to_string()));
    }
    run.metrics.insert(HOOKS_FAILED.into(), Measure::Count(failed_hooks(network)?.len() as u64));
    Ok(())
}
