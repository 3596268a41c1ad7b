//! Calling providers, at the addresses that they have registered.

use holdfast_base::wire::to_json;
use holdfast_base::{BlobberId, ClientId, Result, ValidatorId};
use holdfast_protocol::challenge::{ChallengeRequest, PROOF_ROUTE, Ticket};
use holdfast_protocol::custody::Custody;
use holdfast_protocol::files::Caller;
use holdfast_protocol::peers::{BlobberApi, Peers, Quorum, SharderApi};
use holdfast_protocol::piece::{Layout, Order};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::transaction::Transaction;

use super::HttpNetwork;
use super::blobber::HttpBlobber;
use super::lateness::{Alternatives, Tolerance};
use super::message::HttpRequest;

impl HttpNetwork {
    /// Where to connect for a node that advertises `url`.
    fn connect_url(&self, url: &str) -> String {
        if url.strip_prefix(&self.url).is_some_and(|path| path.starts_with('/')) {
            return url.to_owned();
        }
        let path = self
            .network_info()
            .and_then(|network_info| url.strip_prefix(&network_info.url))
            .filter(|path| path.starts_with('/'));
        path.map_or_else(|| url.to_owned(), |path| format!("{}{path}", self.url))
    }

    /// Without a quorum, the network's own address shows whether it is only this machine that is slow.
    fn alternatives(&self, peer: &str, quorum: Option<&Quorum>) -> Option<Alternatives> {
        let may_call = |url: &String| {
            self.guard.as_ref().is_none_or(|guard| guard.objection(url, &self.url).is_none())
        };
        let mut others = match quorum {
            Some(quorum) => Vec::from_iter(quorum.urls.iter().map(|url| self.connect_url(url))),
            None => vec![self.url.clone()],
        };
        others.retain(|url| !url.is_empty() && url != peer && may_call(url));
        let needed = quorum.map_or(others.len(), |quorum| quorum.needed);
        let is_owners = quorum.is_some() && self.guard.is_none();
        let tolerance = if is_owners { Tolerance::HOLDER } else { Tolerance::LONG };
        (others.len() >= needed).then(|| {
            let probes = self.probes.clone();
            Alternatives { probes, peer: peer.to_owned(), others, needed, tolerance }
        })
    }

    /// The provider at `url`, unless the guard refuses it.
    fn provider(&self, url: &str, quorum: Option<&Quorum>) -> Result<HttpBlobber<'_>> {
        let url = self.connect_url(url);
        self.guard.as_ref().map_or(Ok(()), |guard| guard.check(&url, &self.url))?;
        Ok(HttpBlobber { network: self, alternatives: self.alternatives(&url, quorum), url })
    }

    fn ticket(validator: HttpBlobber<'_>, proof: &ChallengeRequest) -> Result<Ticket> {
        let HttpBlobber { network, url, alternatives } = validator;
        let request = HttpRequest::new("POST", format!("{url}{PROOF_ROUTE}")).or_else(alternatives);
        network.json(request.body("application/json", to_json(proof).into()))
    }
}

impl Peers for HttpNetwork {
    fn submit(&self, transaction: &Transaction) -> Result<()> {
        let request = self.at_root("POST", "/v1/transaction/put");
        self.exchange(request.body("application/json", to_json(transaction).into())).map(drop)
    }

    fn sharder(&self) -> Result<&dyn SharderApi> {
        Ok(self)
    }

    fn blobber(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn BlobberApi + '_>> {
        Ok(Box::new(self.provider(&blobber.url, None)?))
    }

    fn custody(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn Custody + '_>> {
        Ok(Box::new(self.provider(&blobber.url, None)?))
    }

    fn validate(
        &self,
        validator: &Endpoint<ValidatorId>,
        request: &ChallengeRequest,
    ) -> Result<Ticket> {
        Self::ticket(self.provider(&validator.url, None)?, request)
    }

    fn blobber_among(
        &self,
        blobber: &Endpoint<BlobberId>,
        quorum: &Quorum,
    ) -> Result<Box<dyn BlobberApi + '_>> {
        Ok(Box::new(self.provider(&blobber.url, Some(quorum))?))
    }

    fn custody_among(
        &self,
        blobber: &Endpoint<BlobberId>,
        quorum: &Quorum,
    ) -> Result<Box<dyn Custody + '_>> {
        Ok(Box::new(self.provider(&blobber.url, Some(quorum))?))
    }

    fn validate_among(
        &self,
        validator: &Endpoint<ValidatorId>,
        request: &ChallengeRequest,
        quorum: &Quorum,
    ) -> Result<Ticket> {
        Self::ticket(self.provider(&validator.url, Some(quorum))?, request)
    }

    fn order(
        &self,
        auditor: &Endpoint<ClientId>,
        caller: &Caller,
        layout: &Layout,
    ) -> Result<Vec<Order>> {
        // An auditor takes the same signed headers as a blobber.
        let node = self.provider(&auditor.url, None)?;
        node.fetch(
            node.request("POST", "orders", caller, &[])
                .body("application/json", to_json(layout).into()),
        )
    }

    fn order_each(
        &self,
        auditor: &Endpoint<ClientId>,
        caller: &Caller,
        layouts: &[Layout],
    ) -> Result<Vec<Vec<Order>>> {
        let node = self.provider(&auditor.url, None)?;
        let request = node.request("POST", "small_orders", caller, &[]);
        match node.fetch(request.body("application/json", to_json(layouts).into())) {
            Err(error) if error.code() == "unsupported_route" => {
                layouts.iter().map(|layout| self.order(auditor, caller, layout)).collect()
            }
            orders => orders,
        }
    }
}
