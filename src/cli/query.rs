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
    /// Such as getblobbers; /openapi lists them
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
    let address = match &query.contract {
        Some(name) => {
            find(&session.network.get::<Vec<ContractView>>("/v1/contracts")?, name)?.address
        }
        None => holdfast_protocol::calls::STORAGE,
    };
    let parameters =
        Vec::from_iter(query.parameters.iter().map(|(name, value)| (name.as_str(), value.clone())));
    let all = all_pages(&address.to_string(), &query.route, &parameters, |request| {
        session.network.relay(request)
    })?;
    out.show(&all, || format!("{all:#}"))
}
