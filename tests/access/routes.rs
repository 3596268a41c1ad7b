//! For each route, a request that works when the right key signs it.

use holdfast_base::wire::{Base64, to_json};
use holdfast_base::{Draw, Signature, Timestamp};
use holdfast_http::Request;
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::{
    GroupQuery, HashAhead, Object, Parcel, PieceQuery, RangeQuery, SampleQuery, SmallUploads,
};
use holdfast_protocol::files::{Edit, UploadMeta, header};
use holdfast_protocol::group::Group;
use holdfast_protocol::marker::{AuthTicket, ReadMarker, WriteMarker};
use holdfast_protocol::peers::Peers;
use holdfast_protocol::piece::{Action, OrderLimit};
use holdfast_protocol::spot::SpotChallenge;
use holdfast_protocol::tree::TreeNode;
use serde::Serialize;

use crate::world::{Signer, World, path};

/// What shows the right to use a route.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Proof {
    /// Signed headers, from the owner, an auditor, or either.
    Owner,
    Auditor,
    Either,
    /// The owner's marker in the request.
    Marker,
}

pub struct Route {
    pub node: &'static str,
    pub method: &'static str,
    pub path: &'static str,
    pub proof: Proof,
    pub request: fn(&World, &Signer) -> Request,
    pub prepare: fn(&World),
}

const fn route(
    method: &'static str,
    path: &'static str,
    proof: Proof,
    request: fn(&World, &Signer) -> Request,
) -> Route {
    Route { node: "blobber01", method, path, proof, request, prepare: |_| () }
}

fn query(fields: &[(&str, &str)]) -> Request {
    let mut query = form_urlencoded::Serializer::new(String::new());
    query.append_pair("connection_id", "c").extend_pairs(fields);
    Request { query: query.finish(), ..Request::default() }
}

fn header(name: &str, value: String) -> Request {
    Request { headers: [(name.to_owned(), value)].into(), ..Request::default() }
}

fn body(value: impl Serialize) -> Request {
    Request { body: to_json(&value).into(), ..Request::default() }
}

fn upload(path: &str) -> Request {
    query(&[("uploadMeta", &format!(r#"{{"filepath": "{path}"}}"#)), ("uploadFile", "bytes")])
}

fn file() -> Object {
    Object { root: None, path: path("/file") }
}

fn spot_check(world: &World) -> SpotChallenge {
    let owner = file().path.lookup_hash(world.allocation);
    let now = world.network().now().time;
    SpotChallenge::new(owner, 0, 256, now, &mut Draw::new(0, "test"))
}

fn marked(signer: &Signer, marker: WriteMarker) -> Request {
    let marker = WriteMarker {
        allocation_id: signer.allocation,
        blobber_id: signer.blobber,
        client_id: signer.claims.id(),
        ..marker
    };
    query(&[(
        "write_marker",
        &to_json(&WriteMarker { signature: signer.sign(marker.hash()), ..marker }),
    )])
}

/// Empties the allocation.
fn commit(world: &World, signer: &Signer) -> Request {
    let last = world.last_marker();
    let empty = TreeNode::default().summary(world.allocation, &RemotePath::root()).unwrap();
    let allocation_root = Some(empty.hash);
    let file_meta_root = Some(empty.meta_hash);
    marked(
        signer,
        WriteMarker {
            allocation_root,
            file_meta_root,
            prev_allocation_root: last.allocation_root,
            size: -last.size,
            ..WriteMarker::default()
        },
    )
}

fn stage_deletion(world: &World) {
    let link = world.network().link();
    let (holder, caller) = world.holder();
    link.blobber(&holder)
        .unwrap()
        .edit(&caller, "c", Edit::Delete { path: RemotePath::root() })
        .unwrap();
}

fn roll_back(world: &World, signer: &Signer) -> Request {
    let last = world.last_marker();
    marked(
        signer,
        WriteMarker { size: -last.size, timestamp: last.timestamp, ..WriteMarker::default() },
    )
}

fn redeem(world: &World, signer: &Signer) -> Request {
    let marker = ReadMarker {
        client_id: signer.claims.id(),
        client_public_key: signer.claims,
        blobber_id: signer.blobber,
        allocation_id: signer.allocation,
        owner_id: world.owner.id(),
        timestamp: Timestamp(1),
        counter: 1,
        signature: Signature::default(),
        session_rc: 1,
    };
    header(
        header::READ_MARKER,
        to_json(&ReadMarker { signature: signer.sign(marker.hash()), ..marker }),
    )
}

fn pay_for_a_block(world: &World) {
    let route = ROUTES.iter().find(|route| route.path == "/v1/connection/redeem/").unwrap();
    assert_eq!(world.send(route, crate::Attempt::Rightful).status, 200);
}

fn share(world: &World, _: &Signer) -> Request {
    let ticket = AuthTicket {
        client_id: None,
        owner_id: world.owner.id(),
        allocation_id: world.allocation,
        file_path_hash: RemotePath::root().lookup_hash(world.allocation),
        actual_file_hash: String::new(),
        file_name: "/".into(),
        reference_type: "d".into(),
        expiration: Timestamp(0),
        timestamp: Timestamp(1),
        re_encryption_key: String::new(),
        encrypted: false,
        signature: Signature::default(),
    };
    query(&[(
        "auth_ticket",
        &to_json(&AuthTicket { signature: world.owner.sign(&ticket.hash().0), ..ticket }),
    )])
}

fn piece(world: &World, _: &Signer) -> Request {
    let limit = OrderLimit::new(&world.auditor, Action::GetRepair, (&world.layout(), 0, 0), None);
    body(PieceQuery { object: file(), blocks: 0..1, limit })
}

fn orders(world: &World, _: &Signer) -> Request {
    body(world.layout())
}

use Proof::*;

pub const ROUTES: &[Route] = &[
    route("POST", "/v1/connection/create/", Owner, |_, _| query(&[])),
    Route {
        prepare: stage_deletion,
        ..route("DELETE", "/v1/connection/create/", Owner, |_, _| query(&[]))
    },
    route("POST", "/v1/file/upload/", Owner, |_, _| upload("/new")),
    route("PUT", "/v1/file/upload/", Owner, |_, _| upload("/file")),
    route("DELETE", "/v1/file/upload/", Owner, |_, _| query(&[("path", "/file")])),
    route("POST", "/v1/dir/", Owner, |_, _| query(&[("dir_path", "/made")])),
    route("POST", "/v1/file/rename/", Owner, |_, _| {
        query(&[("path", "/file"), ("new_name", "renamed")])
    }),
    route("POST", "/v1/file/move/", Owner, |_, _| query(&[("path", "/file"), ("dest", "/there")])),
    route("POST", "/v1/file/copy/", Owner, |_, _| query(&[("path", "/file"), ("dest", "/there")])),
    route("POST", "/v1/writemarker/lock/", Owner, |_, _| query(&[])),
    route("DELETE", "/v1/writemarker/lock/", Owner, |_, _| query(&[])),
    Route { prepare: stage_deletion, ..route("POST", "/v1/connection/commit/", Marker, commit) },
    route("POST", "/v1/connection/rollback/", Marker, roll_back),
    route("POST", "/v1/connection/redeem/", Marker, redeem),
    route("POST", "/v1/marketplace/shareinfo/", Owner, share),
    route("DELETE", "/v1/marketplace/shareinfo/", Owner, |_, _| query(&[("path", "/file")])),
    route("POST", "/v1/custody/shares/", Auditor, |_, _| body(())),
    route("GET", "/v1/file/latestwritemarker/", Owner, |_, _| query(&[])),
    Route {
        prepare: pay_for_a_block,
        ..route("GET", "/v1/readmarker/latest/", Owner, |_, _| query(&[]))
    },
    route("GET", "/v1/file/list/", Either, |_, _| query(&[("path", "/")])),
    route("POST", "/v1/file/meta/", Owner, |_, _| query(&[("path", "/file")])),
    route("POST", "/v1/file/stats/", Owner, |_, _| query(&[("path", "/file")])),
    route("GET", "/v1/file/meta/", Owner, |_, _| query(&[("path", "/file")])),
    route("GET", "/v1/file/stats/", Owner, |_, _| query(&[("path", "/file")])),
    route("GET", "/v1/hashnode/root/", Owner, |_, _| query(&[])),
    route("GET", "/v1/file/referencepath/", Owner, |_, _| query(&[("paths", r#"["/file"]"#)])),
    route("GET", "/v1/file/objecttree/", Owner, |_, _| query(&[("path", "/")])),
    route("GET", "/v1/file/refs/recent/", Owner, |_, _| query(&[])),
    route("GET", "/v1/file/refs/", Owner, |_, _| query(&[("path", "/")])),
    Route {
        prepare: pay_for_a_block,
        ..route("GET", "/v1/file/download/", Owner, |world, _| {
            header(header::PATH_HASH, file().path.lookup_hash(world.allocation).to_string())
        })
    },
    route("POST", "/v1/spotcheck/", Either, |world, _| Request {
        body: spot_check(world).to_bytes().to_vec().into(),
        ..Request::default()
    }),
    route("POST", "/v1/custody/sample/", Either, |world, _| {
        body(SampleQuery { root: None, challenge: spot_check(world) })
    }),
    route("POST", "/v1/custody/headers/", Either, |_, _| body(file())),
    route("POST", "/v1/custody/range_hash/", Either, |_, _| {
        body(RangeQuery { object: file(), range: 0..1 })
    }),
    route("POST", "/v1/custody/hash_ahead/", Either, |_, _| {
        body(HashAhead { folder: Object { root: None, path: RemotePath::root() }, bytes: 1 })
    }),
    route("POST", "/v1/custody/upload_small/", Owner, |_, _| {
        let meta = UploadMeta { filepath: "/new".into(), ..UploadMeta::default() };
        body(SmallUploads {
            connection_id: "c".into(),
            shards: vec![(meta, Base64::copy_of(b"bytes"))],
        })
    }),
    route("POST", "/v1/custody/download_small/", Owner, |_, _| body([file()])),
    route("POST", "/v1/custody/groups/", Either, |_, _| body(())),
    route("POST", "/v1/custody/group/", Either, |_, _| {
        body(GroupQuery { folder: RemotePath::root(), known: None })
    }),
    route("POST", "/v1/custody/put_group/", Either, |world, _| {
        body(Group::new(world.allocation, RemotePath::root(), 9, Default::default(), &world.owner))
    }),
    route("POST", "/v1/custody/packed_group/", Either, |_, _| {
        body(GroupQuery { folder: RemotePath::root(), known: None })
    }),
    route("POST", "/v1/custody/put_packed_group/", Either, |world, _| {
        let (folder, members) = (RemotePath::root(), Default::default());
        body(Group::new(world.allocation, folder, 9, members, &world.owner).pack())
    }),
    route("POST", "/v1/custody/piece/", Auditor, piece),
    Route {
        prepare: World::add_thumbnail,
        ..route("POST", "/v1/custody/thumbnail/", Auditor, |_, _| body(file()))
    },
    route("POST", "/v1/custody/lacking/", Auditor, |_, _| body([(); 0])),
    route("POST", "/v1/custody/deliver/", Auditor, |_, _| {
        body(Parcel::Bytes { offset: 0, data: Base64::copy_of(b"bytes") })
    }),
    route("POST", "/v1/custody/keep_samples/", Auditor, |_, _| {
        body([(); 3].map(|()| Base64(vec![0; 65_536].into())))
    }),
    Route { node: "auditor01", ..route("POST", "/v1/orders/", Owner, orders) },
    Route {
        node: "auditor01",
        ..route("POST", "/v1/small_orders/", Owner, |world, _| body([world.layout()]))
    },
];
