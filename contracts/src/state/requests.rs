//! The rows of the market's requests. The storage contract reads them too, since it takes no write
//! or update until a request has started.

use holdfast_base::{AllocationId, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::event::Event;
use holdfast_protocol::market::{Request, RequestState};
use holdfast_store::Table;

pub const REQUESTS: Table<AllocationId, Request> = Table::new(0x50);

pub fn save(context: &mut Context<'_>, request: Request) {
    REQUESTS.put(context.state, &request.allocation_id, &request);
    context.emit(Event::Request(request.into()));
}

pub fn unstarted(context: &Context<'_>, id: AllocationId) -> Result<Option<Request>> {
    Ok(REQUESTS.get(context.state, &id)?.filter(|request| request.state == RequestState::Open))
}

pub fn check_started(context: &Context<'_>, id: AllocationId) -> Result<()> {
    ensure!(
        unstarted(context, id)?.is_none(),
        "request_open",
        "request {id} has slots that are not filled yet"
    );
    Ok(())
}
