//! Running a function or a hook so that its failure, a panic included, undoes it and nothing else.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use holdfast_base::text::{clip, excerpt, suggestion};
use holdfast_base::{ClientId, Coin, Error, ErrorKind, Result, ensure};
use holdfast_protocol::block::Header;
use holdfast_protocol::event::{Event, HookFailure};
use holdfast_protocol::event_data;
use holdfast_protocol::rules::Rules;
use holdfast_protocol::transaction::Transaction;
use holdfast_store::Draft;

use super::budget::{Budget, CHAINED_HOOKS, DEPTH, ERROR_CHARS, OUTPUT_BYTES, Resource};
use super::{Callers, Context, Contracts, Declaration, DeclaredFunction, Handler};
use crate::accounts::Governance;

/// Runs code that is not holdfast's. If it panics, the error names it as `what`.
pub fn catch_panic<T>(what: impl Display, work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("it gave no message");
        Err(Error::invalid("panicked", format!("{what} panicked: {}", clip(text, ERROR_CHARS))))
    })
}

impl Declaration {
    pub fn function(&self, name: &str) -> Result<&DeclaredFunction> {
        self.find_function(name, true)
    }

    pub(crate) fn function_under(&self, rules: Rules, name: &str) -> Result<&DeclaredFunction> {
        self.find_function(name, rules.has_later_calls)
    }

    pub(crate) fn exists_under(&self, rules: Rules) -> bool {
        rules.has_later_calls || !self.is_later
    }

    fn find_function(&self, name: &str, has_later: bool) -> Result<&DeclaredFunction> {
        let known = || self.functions.iter().filter(|function| has_later || !function.is_later);
        known().find(|function| function.name == name).ok_or_else(|| {
            let contract = self.name;
            let function = excerpt(name);
            let hint = suggestion(name, known().map(|function| function.name));
            let cause =
                format!("holdfast's {contract} contract has no function `{function}`{hint}");
            Error::invalid("unsupported_function", cause)
        })
    }
}

/// Bounds what a contract that is not built in puts in a receipt. Whatever kind of error it gives,
/// that says nothing of the miner.
fn bounded(result: Result<String>) -> Result<String> {
    match result {
        Ok(output) if output.len() > OUTPUT_BYTES => {
            Err(Error::too_large(format!("a call's output has a limit of {OUTPUT_BYTES} bytes")))
        }
        Ok(output) => Ok(output),
        Err(error) => {
            let kind = Some(error.kind()).filter(|kind| *kind != ErrorKind::Internal);
            let cause = clip(&error.to_string(), ERROR_CHARS);
            Err(Error::new(kind.unwrap_or(ErrorKind::Invalid), clip(error.code(), 64), cause))
        }
    }
}

impl Context<'_> {
    fn run(mut self, handler: &Handler, input: &str) -> Result<String> {
        let savepoint = self.state.savepoint();
        let events = self.events.len();
        let contract = self.contract;
        let what = format_args!("the {} contract", contract.name);
        let result = catch_panic(what, || handler(&mut self, input));
        let result = if contract.is_built_in { self.budget.watch(result) } else { bounded(result) };
        self.budget.check().and(result).inspect_err(|_| {
            self.state.roll_back(savepoint);
            self.events.truncate(events);
        })
    }

    /// A call from the running contract to another.
    pub(super) fn call(
        &mut self,
        contract: &str,
        function: &str,
        input: Result<String>,
        value: Coin,
    ) -> Result<String> {
        self.charge(Resource::Calls, 1);
        let input = input?;
        self.charge(Resource::BytesWritten, input.len());
        let contract = self.contracts.named(contract)?;
        let function = contract.function(function)?;
        let callers = [&self.callers[..], &[self.contract.name]].concat();
        check_callable(contract, function, &callers)?;
        let callee = Context {
            state: self.state,
            events: self.events,
            contract,
            callers,
            sender: self.contract.address,
            value,
            is_collected: false,
            ..*self
        };
        callee.run(&function.run, &input)
    }
}

/// A contract that is running may have rows in hand that a call back into it would outdate.
fn check_callable(
    contract: &Declaration,
    function: &DeclaredFunction,
    callers: &[&str],
) -> Result<()> {
    let name = contract.name;
    if function.callers != Callers::Anyone {
        return Err(Error::forbidden(format!("no contract may call {name}.{}", function.name)));
    }
    ensure!(!callers.contains(&name), "reentrant_call", "the {name} contract is already running");
    if callers.len() >= DEPTH {
        return Err(Error::too_large(format!("calls between contracts nest {DEPTH} deep at most")));
    }
    Ok(())
}

/// What each contract's call and hooks have written and emitted in one transaction, by its address.
pub(crate) type BytesWritten = BTreeMap<ClientId, usize>;

/// The contracts, while one transaction runs.
pub(crate) struct Runtime<'a> {
    pub contracts: &'a Contracts,
    pub state: &'a mut Draft,
    pub events: &'a mut Vec<Event>,
    pub governance: &'a Governance,
    pub header: &'a Header,
    pub rules: Rules,
    pub written: &'a mut BytesWritten,
    pub transaction: &'a Transaction,
}

impl Runtime<'_> {
    /// Runs a handler on a budget of its own. `offer` is its sender and the value.
    fn run(
        &mut self,
        contract: &Declaration,
        handler: &Handler,
        input: &str,
        (sender, value): (ClientId, Coin),
    ) -> Result<String> {
        let budget = &Budget::after(self.written.get(&contract.address).copied().unwrap_or(0));
        let context = Context {
            state: self.state,
            transaction: self.transaction,
            header: self.header,
            settings: &self.governance.settings,
            rules: self.rules,
            owner: self.governance.owner,
            contracts: self.contracts,
            contract,
            callers: Vec::new(),
            sender,
            value,
            is_collected: false,
            events: self.events,
            budget,
        };
        let output = context.run(handler, input)?;
        if budget.written() > 0 {
            self.written.insert(contract.address, budget.written());
        }
        Ok(output)
    }

    /// The transaction's own call.
    pub fn call(&mut self, contract: &Declaration, function: &str, input: &str) -> Result<String> {
        let offer = (self.transaction.client_id, self.transaction.value);
        self.run(contract, &contract.function_under(self.rules, function)?.run, input, offer)
    }

    /// Lets contracts share out the transaction's fee, which the block's miner has just been paid.
    pub fn run_fee_hooks(&mut self) -> Result<()> {
        let offer = (self.header.miner_id, self.transaction.fee);
        let rules = self.rules;
        for contract in self.contracts.iter().filter(|it| it.exists_under(rules)) {
            if let Some(hook) = contract.fee_hook.as_ref().filter(|_| offer.1 > Coin::ZERO) {
                let result = self.run(contract, hook, "{}", offer);
                self.isolate(contract, "share_fee", result)?;
            }
        }
        Ok(())
    }

    fn run_hook(
        &mut self,
        contract: &Declaration,
        name: &str,
        hook: &Handler,
        data: &str,
    ) -> Result<()> {
        let result = self.run(contract, hook, data, (contract.address, Coin::ZERO));
        self.isolate(contract, name, result)
    }

    fn isolate(
        &mut self,
        contract: &Declaration,
        name: &str,
        result: Result<String>,
    ) -> Result<()> {
        match result {
            Err(error) if self.rules.isolates_hooks && error.kind() != ErrorKind::Internal => {
                self.report(contract, name, &error);
                Ok(())
            }
            result => result.map(drop),
        }
    }

    pub fn report(&mut self, contract: &Declaration, hook: &str, error: &Error) {
        let failure = HookFailure::new(contract.name, hook, error);
        self.events.push(Event::HookFailed(failure.into()));
    }

    pub fn run_block_hooks(&mut self) -> Result<()> {
        for contract in self.contracts.iter() {
            for (name, hook) in &contract.block_hooks {
                self.run_hook(contract, name, hook, "{}")?;
            }
        }
        Ok(())
    }

    /// Shows the events from `first` on to the hooks that ask for them, and then those hooks' events.
    pub fn run_event_hooks(&mut self, first: usize) -> Result<()> {
        let first_of_hooks = self.events.len();
        let mut chained = 0;
        let mut index = first;
        while let Some(event) = self.events.get(index) {
            for (contract, tag, hook) in self.contracts.hooks_on(event) {
                chained += usize::from(index >= first_of_hooks);
                if chained > CHAINED_HOOKS {
                    let cause =
                        format!("{CHAINED_HOOKS} hooks at most run on the events of other hooks");
                    self.report(contract, tag, &Error::too_large(cause));
                    return Ok(());
                }
                self.run_hook(contract, tag, hook, &event_data::data(self.events, index))?;
            }
            index += 1;
        }
        Ok(())
    }
}
