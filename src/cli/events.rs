//! `holdfast events`

use std::time::Duration;

use clap::Args;
use holdfast_base::text::clip;
use holdfast_base::{Result, Round};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::receipt::{EventPage, EventView};

use super::ids::IdArgument;
use super::output::{Output, note, table};
use super::session::Session;

/// How much of an event's data is shown to people.
const DATA_CHARS: usize = 400;
const POLL_PAUSE: Duration = Duration::from_millis(250);

#[derive(Args)]
pub struct Filter {
    /// Such as TagUpdateChallenge; `holdfast contracts NAME` lists them
    #[arg(long)]
    tag: Option<String>,
    /// A name or an address; storage, audit and market each stand for all three
    #[arg(long)]
    contract: Option<String>,
    #[arg(long, value_name = "ID")]
    allocation: Option<IdArgument>,
    /// An id, or a name such as blobber01
    #[arg(long, value_name = "ID")]
    blobber: Option<IdArgument>,
    /// Only those of rounds after this one
    #[arg(long, value_name = "ROUND")]
    from: Option<u64>,
    /// Go on printing new ones until Ctrl-C; with --json, one on each line
    #[arg(long)]
    follow: bool,
}

fn row(event: &EventView) -> [String; 4] {
    let EventView { round, contract, tag, transaction, data, .. } = event;
    let transaction = transaction.map_or("-".into(), |hash| hash.short());
    [
        round.to_string(),
        transaction,
        format!("{contract}.{tag}"),
        clip(&data.to_string(), DATA_CHARS),
    ]
}

pub fn events_table(events: &[EventView]) -> String {
    table([">round", "transaction", "event", "data"], events.iter().map(row))
}

impl Filter {
    fn query(&self, session: &Session) -> Result<String> {
        let allocation = self.allocation.as_ref().map(|id| id.allocation(session)).transpose()?;
        let blobber = self.blobber.as_ref().map(|id| id.blobber(session)).transpose()?;
        let fields = [
            ("tag", self.tag.clone()),
            ("contract", self.contract.clone()),
            ("allocation_id", allocation.map(|id| id.to_string())),
            ("blobber_id", blobber.map(|id| id.to_string())),
            ("limit", Some("1000".into())),
        ];
        let given = fields.into_iter().filter_map(|(name, value)| Some((name, value?)));
        Ok(form_urlencoded::Serializer::new(String::new()).extend_pairs(given).finish())
    }
}

/// Those after the round `from`, through `to`.
fn fetch(query: &str, from: Option<Round>, to: Round, session: &Session) -> Result<Vec<EventView>> {
    let mut start = from.map_or(String::new(), |from| format!("&from={from}"));
    let mut events = Vec::new();
    loop {
        let page: EventPage =
            session.get_events(&format!("/v1/chain/events?{query}&to={to}{start}"))?;
        events.extend(page.events);
        let Some(next) = page.next else { return Ok(events) };
        start = format!("&after={next}");
    }
}

#[expect(clippy::disallowed_methods, reason = "it watches another process in real time")]
fn follow(query: &str, mut from: Option<Round>, session: &Session, out: Output) -> Result<()> {
    let mut seen = Round(0);
    loop {
        let head = session.network.head()?.round;
        if head < seen {
            note(&format!("The chain went back to round {head}."));
            from = Some(head);
        }
        seen = head;
        for event in fetch(query, from, head, session)? {
            if !out.stream(&event, || table([""; 4], [row(&event)]))? {
                return Ok(());
            }
        }
        from = from.max(Some(head));
        std::thread::sleep(POLL_PAUSE);
    }
}

pub fn run(filter: &Filter, session: &Session, out: Output) -> Result<()> {
    let query = filter.query(session)?;
    let from = filter.from.map(Round);
    if filter.follow {
        return follow(&query, from, session, out);
    }
    let events = fetch(&query, from, session.network.head()?.round, session)?;
    out.show(
        &events,
        || if events.is_empty() { "No events.".into() } else { events_table(&events) },
    )
}
