//! `holdfast query`

use clap::Args;
use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result};
use holdfast_chain::contract::ContractView;

use super::contracts::find;
use super::devnet::key_and_value;
use super::output::Output;
use super::session::Session;
use crate::query::all_pages;

#[derive(Args)]
pub struct Query {
    /// Such as getblobbers, or miner/getMinerList for another contract's; /openapi lists them
    route: String,
    /// Its parameters; with a limit, only one page is read
    #[arg(value_name = "KEY=VALUE", value_parser = key_and_value)]
    parameters: Vec<(String, String)>,
    /// A name or an address [default: storage]
    #[arg(long)]
    contract: Option<String>,
}

pub fn run(query: &Query, session: &Session, out: Output) -> Result<()> {
    if !query.route.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/_-".contains(&byte)) {
        let route = excerpt(&query.route);
        return Err(Error::usage(format!(
            "`{route}` is not a route's name; parameters follow it as KEY=VALUE"
        )));
    }
    let contracts = || session.network.get::<Vec<ContractView>>("/v1/contracts");
    let (address, route) = match (&query.contract, query.route.split_once('/')) {
        (Some(name), _) => (find(&contracts()?, name)?.address, query.route.as_str()),
        (None, Some((name, route))) if name != "tables" => {
            (find(&contracts()?, name)?.address, route)
        }
        (None, _) => (holdfast_protocol::calls::STORAGE, query.route.as_str()),
    };
    let parameters =
        Vec::from_iter(query.parameters.iter().map(|(name, value)| (name.as_str(), value.clone())));
    let all = all_pages(&address.to_string(), route, &parameters, |request| {
        session.network.relay(request)
    })?;
    out.show(&all, || format!("{all:#}"))
}
