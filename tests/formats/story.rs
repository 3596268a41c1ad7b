//! One fixed scenario that uses every table, and ends with work of each kind under way.

use std::path::Path;
use std::sync::Arc;

use holdfast::behaviour::BlobberBehaviour;
use holdfast::contract::{Contract, Function, Setting, Table, Tag};
use holdfast::{Extensions, Round};
use holdfast_base::wire::{Base64, to_json};
use holdfast_base::{AllocationId, Coin, Hash, KeyPair, Rate, Result, Signature, Timestamp};
use holdfast_client::{Change, Client, Offer, Recipient, RequestUpload};
use holdfast_devnet::http::Router;
use holdfast_devnet::{Fault, Network};
use holdfast_harness::noise;
use holdfast_host::{NetworkOptions, NodeKind};
use holdfast_http::Request;
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::calls::{
    AddAssigner, AddHardfork, AddToDelegatePool, Call, FreeAllocation, FreeMarker, ReadPoolLock,
};
use holdfast_protocol::custody::Parcel;
use holdfast_protocol::files::{Caller, Expect, Piece, UploadMeta, header};
use holdfast_protocol::marker::AuthTicket;
use holdfast_protocol::market::Mechanism;
use holdfast_protocol::peers::Peers;
use holdfast_protocol::provider::Role;
use holdfast_protocol::repair::RepairState;
use holdfast_protocol::rules::{ProtocolVersion, Upgrade};
use holdfast_protocol::transaction::Intent;
use holdfast_protocol::tree::TreeNode;

/// What the first allocation holds at the end: each file's path and size. Its seed is its size.
pub const FILES: [(&str, u64); 3] = [("/a", 700), ("/folder/b", 30), ("/missed", 90)];

const SIGN: Function<String, ()> = Function::new("book", "sign");

struct Usual;

impl BlobberBehaviour for Usual {}

/// A contract with a row, a setting and an event, and a behaviour.
fn extensions() -> Extensions {
    const NAMES: Table<(String, Round), u64> = Table::new("book", "names");
    const PAGE: Setting<u64> = Setting::new("book", "page");
    const SIGNED: Tag<String> = Tag::new("book", "Signed");
    let book = Contract::new("book", "").table(NAMES, "").setting(PAGE, "7", "").event(SIGNED, "");
    let book = book.function(SIGN, "", |context, name| {
        SIGNED.emit(context, &name)?;
        let key = (name, context.round());
        let page = PAGE.get(context)?;
        NAMES.put(context, &key, &page)
    });
    Extensions::new().contract(book).blobber("usual", Usual)
}

fn options(directory: Option<&Path>) -> NetworkOptions {
    let sets = [
        ("storagesc.block_reward.block_reward", "1"),
        ("storagesc.block_reward.trigger_period", "7"),
        ("storagesc.health_check_period", "3m"),
        ("blobber.read_price", "0.5"),
        ("auditsc.epoch", "20"),
        ("auditsc.admission.enabled", "true"),
        ("auditsc.admission.work_bits", "4"),
        ("auditor.pool_size", "1"),
        ("auditor.spot_checks.interval", "3"),
        ("marketsc.repair_mechanism", "reservations"),
        ("marketsc.repair_expiry", "6s"),
        ("marketsc.request_expiry", "6s"),
    ];
    NetworkOptions {
        seed: Some(1),
        miners: Some(2),
        blobbers: Some(5),
        validators: Some(3),
        sets: sets.map(|(key, value)| (key.to_owned(), value.to_owned())).into(),
        extensions: extensions(),
        data_dir: directory.map(Path::to_owned),
        ..NetworkOptions::default()
    }
}

struct Story<'a> {
    router: &'a Router,
    client: Client<'a>,
    owner: &'a KeyPair,
    observe: &'a mut dyn FnMut(&Network),
}

fn file((path, size): (&str, u64)) -> Result<Change<'static>> {
    Ok(Change::File(
        path.parse()?,
        Box::new(move || Ok(Box::new(std::io::Cursor::new(noise(size, size))))),
    ))
}

impl Story<'_> {
    fn mine(&mut self, blocks: u64) -> Result<()> {
        (0..blocks).try_for_each(|_| {
            (self.observe)(self.router.network());
            self.router.network().mine(1).map(drop)
        })
    }

    fn mine_until(&mut self, is_done: impl Fn(Client<'_>) -> Result<bool>) -> Result<()> {
        for _ in 0..100 {
            if is_done(self.client)? {
                return Ok(());
            }
            self.mine(1)?;
        }
        panic!("the story is stuck");
    }

    fn give_away(&self) -> Result<()> {
        let assigner = KeyPair::derive(1, "assigner");
        let number = |tokens: u8| tokens.into();
        let name = "gifts".to_owned();
        let public_key = assigner.public();
        self.client.send(
            &AddAssigner {
                name: name.clone(),
                public_key,
                individual_limit: number(1),
                total_limit: number(9),
            }
            .intent(),
        )?;
        let blobbers =
            self.client.ask(|chain| chain.blobbers_for(&Demand::at_any_price(2, 2, 1 << 26)))?;
        let marker = FreeMarker {
            assigner: name,
            recipient: self.owner.id(),
            free_tokens: number(1),
            nonce: 1,
            signature: Signature::default(),
            blobbers,
        };
        let marker = to_json(&FreeMarker {
            signature: assigner.sign(marker.message()?.as_bytes()),
            ..marker
        });
        self.client
            .send(
                &FreeAllocation {
                    recipient_public_key: self.owner.public(),
                    marker,
                    blobbers: Vec::new(),
                }
                .intent(),
            )
            .map(drop)
    }

    fn share_root(&self, id: AllocationId, blobber_url: &str, caller: &Caller) {
        let ticket = AuthTicket {
            client_id: None,
            owner_id: self.owner.id(),
            allocation_id: id,
            file_path_hash: RemotePath::root().lookup_hash(id),
            actual_file_hash: String::new(),
            file_name: "/".into(),
            reference_type: "d".into(),
            expiration: Timestamp(9000),
            timestamp: Timestamp(1),
            re_encryption_key: String::new(),
            encrypted: false,
            signature: Signature::default(),
        };
        let ticket =
            to_json(&AuthTicket { signature: self.owner.sign(&ticket.hash().0), ..ticket });
        let headers = [
            (header::CLIENT_KEY, self.owner.public().to_string()),
            (header::SIGNATURE, caller.signature.unwrap().to_string()),
        ];
        let shared = self.router.answer(Request {
            method: "POST".into(),
            path: format!("{}/v1/marketplace/shareinfo/{id}", blobber_url),
            query: form_urlencoded::Serializer::new(String::new())
                .append_pair("auth_ticket", &ticket)
                .finish(),
            headers: headers.map(|(name, value)| (name.to_owned(), value)).into(),
            ..Request::default()
        });
        assert_eq!(shared.status, 200);
    }

    /// A share, a write lock, half an upload, and half a delivery.
    fn leave_work_on_a_blobber(&self, id: AllocationId) -> Result<()> {
        let link = self.router.network().link();
        let holder = self.client.allocation(id)?.blobbers.remove(2);
        let caller = Caller::signed(self.owner, id, &holder.url);
        let blobber = link.blobber(&holder)?;
        self.share_root(id, &holder.url, &caller);

        let meta = UploadMeta { filepath: "/half".into(), ..UploadMeta::default() };
        blobber.upload(
            &caller,
            "half",
            Piece {
                expect: Expect::Nothing,
                meta,
                bytes: noise(50, 0).into(),
                thumbnail: Some(noise(9, 0).into()),
            },
        )?;
        blobber.lock(&caller, "half")?;
        let auditor = KeyPair::derive(1, "auditor01");
        let mut recipient = Recipient::new(Client::new(&link, &auditor), id, holder);
        recipient.send(&Parcel::Thumbnail {
            hash: Hash::of("thumbnail"),
            data: Base64::copy_of(b"small"),
        });
        recipient.send(&Parcel::Entries {
            first: 0,
            entries: vec![("/folder".parse()?, TreeNode::default())],
        });
        recipient.status
    }

    fn use_extensions(&self) -> Result<()> {
        let name = to_json(&"a name that makes this the contract's longest row");
        self.client.send(&Intent::call(Contract::address_of("book"), SIGN.name(), &name, false))?;
        self.router.network().inject(NodeKind::Blobber.at(0), Fault::Behaviour("usual", Rate::ONE))
    }

    fn tell(&mut self) -> Result<()> {
        let network = self.router.network();
        let client = self.client;
        let demand = Demand::at_any_price(2, 1, 1 << 20);
        let node = |id: AllocationId, slot: usize| {
            Ok::<_, holdfast::Error>(
                network.nodes.with_account(client.allocation(id)?.slots[slot].blobber_id).unwrap(),
            )
        };
        self.mine(1)?;
        client.send(&ReadPoolLock {}.intent().paying(Coin::TOKEN))?;
        let id = client.allocate(demand, None)?.allocation.id;
        client.write(id, vec![file(("/a", 1))?, file(FILES[1])?], &())?;
        client.write(id, vec![file(FILES[0])?], &())?;
        client.read(id, &"/a".parse()?)?;
        self.give_away()?;

        // A holder misses a write, and then loses its disk and its slot.
        let careless = node(id, 0)?;
        network.inject(careless, Fault::Offline)?;
        client.write(id, vec![file(FILES[2])?], &())?;
        network.clear(careless)?;
        network.inject(careless, Fault::Corrupt(Rate::ONE))?;
        self.mine_until(|client| {
            Ok(client.repairs(Some(id))?.iter().any(|repair| repair.state == RepairState::Done))
        })?;

        let request =
            client.request(demand, Offer { mechanism: Mechanism::Window, ..Offer::default() })?;
        self.mine(1)?;
        client.write(request.allocation.id, vec![file(FILES[0])?], &())?;
        network.inject(node(request.allocation.id, 1)?, Fault::Slow(1500))?;
        network.inject(NodeKind::Validator.at(0), Fault::Flaky(Rate::percent(30)))?;
        network.inject(node(request.allocation.id, 2)?, Fault::Bitrot)?;
        self.mine(30)?;
        // Spot checks may miss one rotten bit. An audit finds this.
        network.inject(node(id, 1)?, Fault::Corrupt(Rate::percent(20)))?;
        self.mine(18)?;
        network.inject(node(id, 2)?, Fault::ReplayAnswers)?;
        self.mine(12)?;

        // It ends with a request that nobody supplies, and a miner that lacks the last blocks.
        let request = client
            .request(demand, Offer { mechanism: Mechanism::Reservations, ..Offer::default() })?;
        RequestUpload::prepare(client, request, vec![file(FILES[1])?], &())?.post()?;
        self.leave_work_on_a_blobber(id)?;
        self.use_extensions()?;
        network.inject(NodeKind::Miner.at(1), Fault::Offline)?;
        self.mine(5)?;
        (self.observe)(network);
        Ok(())
    }
}

/// The story begins on the latest protocol version, so another network shows a move to the next.
fn move_to_version_2(observe: &mut dyn FnMut(&Network)) -> Result<()> {
    let first = ProtocolVersion::FIRST;
    let options = NetworkOptions {
        protocol: Some(first),
        blobbers: Some(0),
        validators: Some(0),
        auditors: Some(0),
        ..NetworkOptions::default()
    };
    let network = Network::start(&options)?;
    let upgrade = Upgrade { version: first.next(), round: Round(network.now().round.0 + 2) };
    Client::new(&network.link(), &network.keys(0)?).send(&upgrade.intent())?;
    observe(&network);
    network.mine(1).map(|_| observe(&network))
}

/// A slash that waits to be returned while the validator is away for longer than it counts as healthy.
fn expire_a_challenge(observe: &mut dyn FnMut(&Network)) -> Result<()> {
    let builder = holdfast::Devnet::builder().seed(1).miners(1).blobbers(1).validators(1);
    let mut net = builder
        .auditors(0)
        .set("storagesc.validators_per_challenge", 1)
        .set("storagesc.max_challenge_completion_rounds", 2)
        .set("storagesc.health_check_period", "30s")
        .start()?;
    let allocation = net.allocate(holdfast::Shards::new(1, 0), 1 << 20)?;
    net.upload(&allocation, "/a", noise(1 << 20, 0))?;
    net.inject("validator01", Fault::Offline)?;
    net.mine(35).map(|_| observe(net.network()))
}

/// What a devnet's controls and the miner contract leave in its tables and on its chain.
fn use_controls(observe: &mut dyn FnMut(&Network)) -> Result<()> {
    let builder = holdfast::Devnet::builder().seed(1).miners(1).blobbers(1).validators(3);
    let mut net = builder.auditors(0).start()?;
    let allocation = net.allocate(holdfast::Shards::new(1, 0), 1 << 20)?;
    net.upload(&allocation, "/a", noise(9, 0))?;
    net.add_node(holdfast::ProviderKind::Blobber, &[("write_price", "2")])?;
    net.set(&[("auditsc.epoch", "20"), ("auditor.pool_size", "1")])?;
    let network = net.network();
    let (link, owner) = (network.link(), network.keys(0)?);
    let provider_id = network.nodes.miners[0].keys().id();
    let stake = AddToDelegatePool { provider_type: Role::Miner, provider_id };
    Client::new(&link, &owner).send(&stake.intent().paying(Coin::TOKEN))?;
    let fork = AddHardfork { fields: [("next".into(), "9".into())].into() };
    Client::new(&link, &owner).send(&fork.intent())?;
    net.set_mining(holdfast::MiningMode::Manual, None)?;
    net.partition("blobber01", ["validator01"])?;
    net.challenge("blobber01").open().map(|_| observe(net.network()))
}

/// A wide folder, a shard that takes more than one block to hash, and an allocation that has just closed.
fn store_much(observe: &mut dyn FnMut(&Network)) -> Result<()> {
    let builder =
        holdfast::Devnet::builder().seed(1).miners(1).blobbers(1).set("auditsc.epoch", 20);
    let mut net = builder.start()?;
    let allocation = net.allocate(holdfast::Shards::new(1, 0), 64 << 20)?;
    let large = noise(13 << 20, 0);
    let small = (0..129).map(|name| Ok(Change::bytes(format!("/{name}").parse()?, b"small")));
    let changes =
        small.chain([Ok(Change::bytes("/large".parse()?, &large))]).collect::<Result<_>>()?;
    let network = net.network();
    Client::new(&network.link(), &network.keys(0)?).write(allocation.id, changes, &())?;
    (0..22).try_for_each(|_| net.mine(1).map(|_| observe(net.network())))?;
    net.cancel(&allocation).map(|()| observe(net.network()))
}

/// Shows the network to `observe` between blocks, and returns it as it is at the end.
pub fn run(directory: Option<&Path>, observe: &mut dyn FnMut(&Network)) -> Result<Router> {
    move_to_version_2(observe)?;
    expire_a_challenge(observe)?;
    use_controls(observe)?;
    store_much(observe)?;
    let router = Router::new(Arc::new(Network::start(&options(directory))?), String::new(), false);
    let link = router.network().link();
    let owner = router.network().keys(0)?;
    Story { router: &router, client: Client::new(&link, &owner), owner: &owner, observe }.tell()?;
    Ok(router)
}
