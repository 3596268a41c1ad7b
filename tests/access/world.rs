//! One owner's two allocations on the same two blobbers, and the ways to sign a request to them.

use std::sync::Arc;

use holdfast_base::wire::Base64;
use holdfast_base::{AllocationId, BlobberId, Coin, Hash, KeyPair, PublicKey, Signature};
use holdfast_client::{Change, Client, Inspection, Recipient};
use holdfast_devnet::Network;
use holdfast_devnet::http::Router;
use holdfast_host::NetworkOptions;
use holdfast_http::{Request, Response};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::calls::{Call, ReadPoolLock};
use holdfast_protocol::custody::{ADMISSION, Parcel};
use holdfast_protocol::files::{Caller, header};
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::piece::Layout;
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::tree::{File, Thumbnail, TreeNode};
use holdfast_protocol::view::AllocationView;

use crate::routes::{Proof, Route};

const BASE: &str = "http://devnet";
/// What `/file` says, again and again.
pub const SECRET: &str = "for the owner's eyes";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attempt {
    Rightful,
    /// It claims the right id, and has no signature.
    Unsigned,
    /// A good signature by another wallet, under its own name and then under the rightful one's.
    Stranger,
    Impostor,
    /// The rightful key signed it, but for something else.
    FromAnotherAllocation,
    FromAnotherNode,
    /// The auditor where it should be the owner, and the owner where it should be the auditor.
    OtherRole,
}

pub struct Signer {
    keys: Option<KeyPair>,
    pub claims: PublicKey,
    pub allocation: AllocationId,
    pub blobber: BlobberId,
}

impl Signer {
    pub fn sign(&self, hash: Hash) -> Signature {
        self.keys.as_ref().map(|keys| keys.sign(&hash.0)).unwrap_or_default()
    }
}

pub struct World {
    router: Router,
    pub owner: KeyPair,
    pub auditor: KeyPair,
    pub allocation: AllocationId,
    another: AllocationId,
}

pub fn path(text: &str) -> RemotePath {
    text.parse().unwrap()
}

impl World {
    pub fn new() -> Self {
        let sets = vec![("blobber.read_price".to_owned(), "1".to_owned())];
        let network = Network::start(&NetworkOptions {
            miners: Some(1),
            blobbers: Some(2),
            sets,
            ..NetworkOptions::default()
        })
        .unwrap();
        let owner = network.keys(0).unwrap();
        let link = network.link();
        let bytes = SECRET.repeat(50);
        let client = Client::new(&link, &owner);
        client.send(&ReadPoolLock {}.intent().paying(Coin::TOKEN)).unwrap();
        let [allocation, another] = [(); 2].map(|()| {
            let id =
                client.allocate(Demand::at_any_price(1, 1, 1 << 20), None).unwrap().allocation.id;
            client.write(id, vec![Change::bytes(path("/file"), bytes.as_bytes())], &()).unwrap();
            id
        });
        let auditor = KeyPair::derive(0, "auditor01");
        Self {
            router: Router::new(Arc::new(network), BASE.into(), false),
            owner,
            auditor,
            allocation,
            another,
        }
    }

    pub fn network(&self) -> &Network {
        self.router.network()
    }

    fn view(&self) -> AllocationView {
        self.network().nodes.sharders[0].allocation(self.allocation).unwrap()
    }

    pub fn last_marker(&self) -> WriteMarker {
        self.view().slots.remove(0).last_write_marker.unwrap()
    }

    /// The first slot's holder, as the owner calls it from inside the process.
    pub fn holder(&self) -> (Endpoint<BlobberId>, Caller) {
        let holder = self.view().blobbers.remove(0);
        let caller = Caller::signed(&self.owner, self.allocation, &holder.url);
        (holder, caller)
    }

    fn file(&self) -> File {
        let link = self.network().link();
        Inspection::new(Client::new(&link, &self.owner), self.view())
            .unwrap()
            .file(0, &path("/file"))
            .unwrap()
            .unwrap()
    }

    pub fn layout(&self) -> Layout {
        Layout::of(&self.view().allocation, &self.file().shard)
    }

    /// holdfast's client makes no thumbnails, so the auditor delivers the same tree with one.
    pub fn add_thumbnail(&self) {
        let link = self.network().link();
        let hash = Hash::of("a thumbnail");
        let file = File {
            thumbnail: Some(Thumbnail { size: 5, hash, ..Thumbnail::default() }),
            ..self.file()
        };
        let mut holder =
            Recipient::new(Client::new(&link, &self.auditor), self.allocation, self.holder().0);
        holder.send(&Parcel::Thumbnail { hash, data: Base64::copy_of(b"small") });
        holder.send_tree(
            &[(path("/file"), TreeNode::File(file.into()))],
            &self.last_marker().signed(&self.auditor),
            1,
        );
        holder.status.unwrap();
    }

    pub fn send(&self, route: &Route, attempt: Attempt) -> Response {
        self.router.answer(self.request(route, attempt))
    }

    pub fn request(&self, route: &Route, attempt: Attempt) -> Request {
        let stranger = self.network().keys(1).unwrap();
        let is_auditors = route.proof == Proof::Auditor;
        let rightful = if is_auditors == (attempt == Attempt::OtherRole) {
            &self.owner
        } else {
            &self.auditor
        };
        let keys = if matches!(attempt, Attempt::Stranger | Attempt::Impostor) {
            &stranger
        } else {
            rightful
        };
        let allocation =
            if route.path.contains("keep_samples") { ADMISSION } else { self.allocation };
        let node = if attempt == Attempt::FromAnotherNode { "blobber02" } else { route.node };
        let signer = Signer {
            keys: (attempt != Attempt::Unsigned).then(|| keys.clone()),
            claims: if attempt == Attempt::Stranger {
                stranger.public()
            } else {
                rightful.public()
            },
            allocation: if attempt == Attempt::FromAnotherAllocation {
                self.another
            } else {
                allocation
            },
            blobber: KeyPair::derive(0, node).id().into(),
        };

        let mut request = (route.request)(self, &signer);
        request.method = route.method.into();
        request.path = format!("/{}{}{allocation}", route.node, route.path);
        request.headers.insert(header::CLIENT_ID.into(), signer.claims.id().to_string());
        request.headers.insert(header::CLIENT_KEY.into(), signer.claims.to_string());
        if signer.keys.is_some() && route.proof != Proof::Marker {
            let signature =
                signer.sign(Caller::challenge_for(signer.allocation, &format!("{BASE}/{node}")));
            request.headers.insert(header::SIGNATURE.into(), signature.to_string());
        }
        request
    }
}
