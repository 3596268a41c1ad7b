//! Routes that need the contracts' declarations and a sharder's tables: receipts, events, and the rows
//! and queries of contracts that are not built in.

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::wire::from_json;
use holdfast_base::{Error, Result, Round, ensure};
use holdfast_chain::contract::{
    ContractView, Contracts, Declaration, DeclaredQuery, State, schema_alone,
};
use holdfast_http::{
    Either, Fields, Operation, Reply, Request, Response, Route, find, operations, routes,
};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::receipt::{EventFilter, EventId, EventPage, ReceiptView};
use holdfast_sharder::Sharder;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value};

/// The events or rows on a page, by default and at most.
const PAGE: usize = 100;
const LARGEST_PAGE: usize = 1000;

const SCREST: &str = "/v1/screst/";

pub(super) struct Catalog<'a> {
    pub sharder: &'a Sharder,
    pub contracts: &'a Contracts,
    pub ask_miner: &'a dyn Fn(&Request) -> Result<Option<Response>>,
}

type Handler = fn(&Catalog<'_>, &Request) -> Result<Response>;

pub(super) const ROUTES: &[Route<Handler>] = routes! {
    (catalog, request);
    /// Every contract, with the JSON Schema of each function's input and each event's data.
    GET "/v1/contracts" [] => list;
    /// What became of a transaction, with its events. One that no block has and no miner remembers is a 404.
    GET "/v1/receipt" ["hash"] => receipt;
    /// The events of every contract, oldest first. Give the reply's `next` as `after` until it is `null`.
    GET "/v1/chain/events" ["contract? tag? transaction? allocation_id? blobber_id? from? to? after? limit?"]
        => all_events;
};

/// The route under each contract's address.
pub(super) const OWN_EVENTS: Operation = Operation {
    method: "GET",
    path: "",
    doc: "One contract's events, as `/v1/chain/events` gives them. The storage, audit and market \
          contracts each list the events of all three.",
    inputs: "tag? transaction? allocation_id? blobber_id? from? to? after? limit?",
    body: None,
    reply: EventPage::content,
};

/// The route that a request is for, unless its parameters are a contract's own.
pub(super) fn operation(request: &Request) -> Option<Operation> {
    let under_contract = request.path.strip_prefix(SCREST).and_then(|rest| rest.split_once('/'));
    let own = under_contract.filter(|(_, route)| *route == "events").map(|_| OWN_EVENTS);
    own.or_else(|| operations(ROUTES).find(|it| it.path == request.path))
}

/// A page as a reply, with a link to the one that comes after `next`.
fn linked(request: &Request, page: &impl Serialize, next: Option<impl ToString>) -> Response {
    let response = Response::json(page);
    match next {
        Some(next) => response.with_next_page(&request.query_with(&[("after", next.to_string())])),
        None => response,
    }
}

#[derive(Serialize, JsonSchema)]
pub(super) struct RowPage {
    rows: Vec<Row>,
    /// The `after` of the next page.
    next: Option<String>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
struct Row {
    key: Value,
    value: Value,
}

impl Catalog<'_> {
    /// Returns `None` for any other route.
    pub fn answer(&self, request: &Request) -> Result<Option<Response>> {
        if let Some(handler) = find(ROUTES, &request.method, &request.path) {
            return handler(self, request).map(Some);
        }
        let route = request.path.strip_prefix(SCREST).and_then(|rest| rest.split_once('/'));
        let Some((address, route)) = route.filter(|_| request.method == "GET") else {
            return Ok(None);
        };
        let Ok(contract) = self.contracts.named(address) else { return Ok(None) };
        if route == "events" {
            return events(self, request, Some(contract)).map(Some);
        }
        if contract.is_built_in {
            return Ok(None);
        }
        if let Some(table) = route.strip_prefix("tables/") {
            let page = self.rows(contract, table, &request.fields()?)?;
            return Ok(Some(linked(request, &page, page.next.as_ref())));
        }
        let known = || contract.queries.iter();
        let query = known().find(|query| query.name == route);
        let query =
            query.ok_or_else(|| contract.lacks("query", route, known().map(|it| it.name)))?;
        let input = query_input(query, &request.fields()?)?;
        let answer = self.read(|state| state.ask(contract.name, query.name, &input))?;
        Ok(Some(Response::typed("application/json", answer.into())))
    }

    fn read<T>(&self, read: impl FnOnce(&State<'_>) -> Result<T>) -> Result<T> {
        self.sharder.read(|tables| {
            read(&State::of_sharder(tables, self.contracts, &self.sharder.settings()?))
        })
    }

    fn rows(&self, contract: &Declaration, table: &str, fields: &Fields) -> Result<RowPage> {
        check_fields(fields, &["after", "limit"])?;
        let limit = limit(fields)?;
        let after = fields.bytes("after").map(const_hex::decode).transpose();
        let after = after
            .map_err(|_| Error::invalid("invalid_parameter", "after must be a page's `next`"))?;
        let (rows, next) =
            self.read(|state| state.page(contract.name, table, after.as_deref(), limit))?;
        let row = |(key, value)| {
            Ok(Row { key: from_json(key, "a key")?, value: from_json(value, "a row")? })
        };
        Ok(RowPage {
            rows: rows.into_iter().map(row).collect::<Result<_>>()?,
            next: next.map(const_hex::encode_prefixed),
        })
    }
}

fn limit(fields: &Fields) -> Result<usize> {
    Ok(fields.optional("limit")?.filter(|limit| *limit > 0).unwrap_or(PAGE).min(LARGEST_PAGE))
}

/// A filter that is misspelt must not give everything.
fn check_fields(fields: &Fields, known: &[&str]) -> Result<()> {
    let Some(unknown) = fields.names().find(|name| !known.contains(name)) else { return Ok(()) };
    let mut hint = suggestion(unknown, known.iter().copied());
    if hint.is_empty() && !known.is_empty() {
        hint = format!("; it takes {}", known.join(", "));
    }
    Err(Error::invalid(
        "invalid_parameter",
        format!("this route has no parameter `{}`{hint}", excerpt(unknown)),
    ))
}

/// A query's input as JSON. A field is text where its schema allows that, and otherwise JSON itself.
fn query_input(query: &DeclaredQuery, fields: &Fields) -> Result<String> {
    let schema = schema_alone(query.input);
    let properties = schema["properties"].as_object().cloned().unwrap_or_default();
    check_fields(fields, &Vec::from_iter(properties.keys().map(String::as_str)))?;
    let mut input = Map::new();
    for (name, property) in properties {
        let Some(text) = fields.optional::<String>(&name)? else { continue };
        let parsed = serde_json::from_str(&text).ok().filter(|_| !allows_text(&property));
        input.insert(name, parsed.unwrap_or(Value::String(text)));
    }
    Ok(Value::Object(input).to_string())
}

fn allows_text(schema: &Value) -> bool {
    let any = |list: &Value, fits: fn(&Value) -> bool| {
        list.as_array().is_some_and(|all| all.iter().any(fits))
    };
    schema["type"] == "string"
        || any(&schema["type"], |kind| kind == "string")
        || any(&schema["anyOf"], allows_text)
}

fn list(catalog: &Catalog<'_>, _: &Request) -> Result<Vec<ContractView>> {
    catalog
        .read(|state| catalog.contracts.iter().map(|contract| state.describe(contract)).collect())
}

fn receipt(catalog: &Catalog<'_>, request: &Request) -> Result<Either<ReceiptView, Response>> {
    let hash = request.fields()?.required("hash")?;
    if let Some(receipt) = catalog.sharder.receipt(hash)? {
        return Ok(Either::Left(receipt));
    }
    let path = holdfast_chain::routes::STATUS.into();
    let request =
        Request { method: "GET".into(), path, query: format!("hash={hash}"), ..Request::default() };
    (catalog.ask_miner)(&request)?
        .map(Either::Right)
        .ok_or_else(|| request.unsupported("the miner"))
}

fn all_events(catalog: &Catalog<'_>, request: &Request) -> Result<Either<EventPage, Response>> {
    events(catalog, request, None).map(Either::Right)
}

/// `within` is the contract whose address the route is under, if any.
fn events(
    catalog: &Catalog<'_>,
    request: &Request,
    within: Option<&Declaration>,
) -> Result<Response> {
    let fields = &request.fields()?;
    let named = fields.optional::<String>("contract")?.map(|name| catalog.contracts.named(&name));
    let after_round = |round| EventId { round: Round(round), index: u32::MAX };
    let filter = EventFilter {
        contract: within.or(named.transpose()?).map(|contract| contract.name.to_owned()),
        tag: fields.optional("tag")?,
        transaction: fields.optional("transaction")?,
        allocation: fields.optional("allocation_id")?,
        blobber: fields.optional("blobber_id")?,
        after: fields.optional("after")?.max(fields.optional("from")?.map(after_round)),
        through: fields.optional("to")?.map(Round),
    };
    check_filter(catalog.contracts, &filter)?;
    let page = catalog.sharder.events(&filter, limit(fields)?)?;
    Ok(linked(request, &page, page.next))
}

/// Refuses a tag that no event under this filter can have, since an empty list would hide the mistake.
pub fn check_filter(contracts: &Contracts, filter: &EventFilter) -> Result<()> {
    let Some(tag) = &filter.tag else { return Ok(()) };
    let kinds = || contracts.iter().flat_map(|contract| &contract.events);
    let mut emitters = kinds().filter(|kind| kind.tag == tag).map(|kind| kind.contract).peekable();
    let Some(&emitter) = emitters.peek() else {
        let hint = suggestion(tag, kinds().map(|kind| kind.tag));
        let cause = format!("no contract has an event `{}`{hint}", excerpt(tag));
        return Err(Error::invalid("invalid_parameter", cause));
    };
    ensure!(
        emitters.any(|emitter| filter.takes_contract(emitter)),
        "invalid_parameter",
        "`{tag}` is an event of the {emitter} contract"
    );
    Ok(())
}
