//! Each way to pass without the bytes, posted to a validator's route in the binary.

use holdfast::{Allocation, Devnet, Fault, Hash, MIB, Result, Shards};
use holdfast_base::KeyPair;
use holdfast_base::wire::Base64;
use holdfast_harness::{Running, noise};
use holdfast_protocol::calls::{Call, CommitConnection};
use holdfast_protocol::challenge::{Challenge, ChallengeRequest, LeafProof, ObjectPath, Ticket};
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::merkle::fixed_root_from;
use holdfast_protocol::tree::size_hash;
use serde_json::{Value, json};

use crate::Inside;

/// The size of both files: three whole blocks.
const FILE: u64 = 3 * 65_536;

fn two_files() -> Result<(Devnet, Allocation)> {
    let mut net = Devnet::builder().auditors(0).start()?;
    let allocation = net.allocate(Shards::new(1, 0), 10 * MIB)?;
    net.upload(&allocation, "/a", noise(FILE, 1))?;
    net.upload(&allocation, "/b", noise(FILE, 2))?;
    Ok((net, allocation))
}

/// The code on the ticket that the first assigned validator signs.
#[track_caller]
fn verdict(node: &Running, challenge: &Challenge, request: Value) -> String {
    let route = format!("{}/v1/storage/challenge/new", challenge.validators[0].url);
    let ticket: Ticket = serde_json::from_value(node.post(&route, &request)).unwrap();
    assert_eq!(challenge.count([&ticket]).len(), 1, "the ticket would not count on the chain");
    assert_eq!(ticket.success, ticket.message_code == "success");
    assert!(!ticket.message.is_empty());
    ticket.message_code
}

struct Trial {
    net: Devnet,
    node: Running,
    challenge: Challenge,
}

impl Trial {
    fn new() -> Self {
        let mut net = two_files().unwrap().0;
        let challenge = net.next_challenge();
        let trial = Self { node: net.in_the_binary(), net, challenge };
        assert_eq!(trial.tell(|_| {}), "success");
        trial
    }

    /// A true proof of some byte.
    fn proof_of(&self, offset: u64) -> ChallengeRequest {
        self.net.blobber(self.challenge.blobber_id).prove_byte(&self.challenge, offset).unwrap()
    }

    #[track_caller]
    fn tell(&self, lie: impl FnOnce(&mut ChallengeRequest)) -> String {
        let mut request = self.proof_of(self.challenge.offset());
        lie(&mut request);
        verdict(&self.node, &self.challenge, json!(request))
    }

    fn other_file(&self) -> ChallengeRequest {
        self.proof_of((self.challenge.offset() + FILE) % (2 * FILE))
    }
}

fn path(request: &mut ChallengeRequest) -> &mut ObjectPath {
    request.object_path.as_mut().unwrap()
}

fn leaf(request: &mut ChallengeRequest) -> &mut LeafProof {
    request.challenge_proof.as_mut().unwrap()
}

#[test]
fn a_true_proof_of_another_file_block_or_leaf_fails() {
    let trial = Trial::new();
    let offset = trial.challenge.offset();
    let next_block = offset / FILE * FILE + (offset + 65_536) % FILE;
    assert_eq!(trial.tell(|r| *r = trial.other_file()), "wrong_file");
    assert_eq!(trial.tell(|r| *r = trial.proof_of(next_block)), "wrong_block");
    assert_eq!(trial.tell(|r| *r = trial.proof_of(offset ^ 64)), "wrong_leaf");
    let relabelled = trial.tell(|r| {
        *r = trial.proof_of(offset ^ 64);
        leaf(r).leaf_ind ^= 1;
    });
    assert_eq!(relabelled, "wrong_data");
}

#[test]
fn sizes_that_steer_the_draw_or_claim_nothing_fail() {
    let trial = Trial::new();
    let challenged = (trial.challenge.offset() / FILE) as usize;
    let steered = trial.tell(|r| {
        *r = trial.other_file();
        let list = &mut path(r).path.folders[0].list;
        list[challenged].size = 0;
        list[1 - challenged].size = 2 * FILE;
    });
    assert_eq!(steered, "invalid_sizes");
    for size in [0, u64::MAX] {
        let claim = |r: &mut _| path(r).path.folders[0].list.iter_mut().for_each(|c| c.size = size);
        assert_eq!(trial.tell(claim), "invalid_sizes");
    }
    let counted_twice = trial.tell(|r| {
        *r = trial.other_file();
        let list = &mut path(r).path.folders[0].list;
        list[challenged] = list[1 - challenged];
    });
    assert_eq!(counted_twice, "invalid_object_path");
}

#[test]
fn made_up_data_fails_even_under_a_root_made_to_fit() {
    let trial = Trial::new();
    let make_up = |r: &mut _| leaf(r).data = Base64::copy_of(&[7; 192]);
    assert_eq!(trial.tell(make_up), "wrong_data");
    let refitted = trial.tell(|r| {
        make_up(r);
        let LeafProof { proof, data, leaf_ind } = leaf(r).clone();
        let siblings: Vec<_> = proof.iter().map(|h| Hash(h.0[..].try_into().unwrap())).collect();
        path(r).meta_data.fixed_merkle_root =
            fixed_root_from(leaf_ind, &data.0, &siblings).unwrap();
    });
    assert_eq!(refitted, "wrong_file");
}

#[test]
fn a_path_or_data_of_the_wrong_length_fails() {
    let trial = Trial::new();
    assert_eq!(trial.tell(|r| leaf(r).proof.truncate(9)), "wrong_proof_length");
    assert_eq!(trial.tell(|r| leaf(r).proof.push(Base64::copy_of(&[0; 32]))), "wrong_proof_length");
    assert_eq!(trial.tell(|r| leaf(r).data = Base64::default()), "wrong_data_length");
    // Two leaf hashes as the "data" of their parent lead to the true root, with no byte of the file.
    let inner_node = trial.tell(|r| {
        let leaf = leaf(r);
        let mut pair = [Hash::sha256(&[&leaf.data.0]).0.to_vec(), leaf.proof.remove(0).0.to_vec()];
        pair.rotate_left(leaf.leaf_ind % 2);
        leaf.data = Base64::copy_of(&pair.concat());
    });
    assert_eq!(inner_node, "wrong_data_length");
}

#[test]
fn a_marker_that_is_not_the_owners_or_not_the_one_named_fails() {
    let trial = Trial::new();
    let blobber = trial.net.keys_of(trial.challenge.blobber_id);
    let own = trial.tell(|r| {
        let keyed = &mut r.write_markers[0];
        keyed.client_key = blobber.public();
        keyed.write_marker = keyed.write_marker.clone().signed(&blobber);
    });
    assert_eq!(own, "foreign_write_marker");
    let own_key_under_the_owners_id = trial.tell(|r| {
        let keyed = &mut r.write_markers[0];
        keyed.client_key = blobber.public();
        keyed.write_marker.signature = blobber.sign(&keyed.write_marker.hash().0);
    });
    assert_eq!(own_key_under_the_owners_id, "foreign_write_marker");
    assert_eq!(trial.tell(|r| r.write_markers[0].write_marker.size += 1), "invalid_write_marker");
    assert_eq!(trial.tell(|r| r.write_markers.clear()), "invalid_write_marker");

    let older = Challenge { sequence: 1, ..trial.challenge.clone() };
    let older = trial.net.blobber(older.blobber_id).prove_byte(&older, 0).unwrap();
    assert_eq!(
        trial.tell(|r| r.write_markers.clone_from(&older.write_markers)),
        "wrong_write_marker"
    );
    assert_eq!(trial.tell(|r| r.object_path = older.object_path), "invalid_object_path");
}

#[test]
fn a_proof_that_leaves_something_out_fails() {
    let trial = Trial::new();
    assert_eq!(trial.tell(|r| r.object_path = None), "missing_object_path");
    assert_eq!(trial.tell(|r| r.challenge_proof = None), "missing_data");
    assert_eq!(trial.tell(|r| path(r).path.folders.clear()), "invalid_object_path");
    let shapeless = json!({ "challenge_id": trial.challenge.id, "object_path": 5 });
    assert_eq!(verdict(&trial.node, &trial.challenge, shapeless), "invalid_json");
}

#[test]
fn a_validator_signs_nothing_for_a_challenge_that_is_not_its_own() {
    let Trial { net, node, challenge } = Trial::new();
    let idle = net.validators().into_iter().find(|id| !challenge.is_assigned(*id)).unwrap();
    let name = net.network().nodes.with_account(idle).unwrap();
    let route = format!("/{name}/v1/storage/challenge/new");
    let (status, reply) = node.call("POST", &route, &json!({ "challenge_id": challenge.id }));
    assert_eq!((status, &reply["code"]), (400, &json!("not_assigned")));
    assert_eq!(node.call("POST", &route, &json!({ "challenge_id": Hash::of("none") })).0, 404);
}

/// The blobber keeps only `/a`, pins these sizes for the two files, and answers 20 challenges with
/// `/a`. Returns how many passed, and how many of the drawn bytes are truly in `/a`.
fn passes_after_pinning(sizes: [u64; 2]) -> Result<(usize, usize)> {
    let (mut net, allocation) = two_files()?;
    let (id, owner): (_, KeyPair) = (allocation.blobbers[0], net.network().keys(0)?);
    let honest = net.next_challenge();
    net.mine(1)?;
    net.inject(id, Fault::Offline)?;
    net.mine(1)?;
    let mut sample = net.blobber(id).prove_byte(&honest, 0)?;
    let mut list = path(&mut sample).path.folders[0].list.clone();
    list[0].size = sizes[0];
    list[1].size = sizes[1];
    // A marker that the blobber has yet to redeem: the owner fills the slot anew with both files.
    let last = sample.write_markers.remove(0).write_marker;
    let size = 2 * FILE as i64;
    let marker = WriteMarker { prev_allocation_root: None, size, ..last }.signed(&owner);
    let size_root = Some(size_hash(&list));
    let pin = CommitConnection {
        write_marker: marker.clone(),
        size_root,
        shards: Vec::new(),
        adopts: false,
        sequence: None,
    };
    net.send(&net.keys_of(id), pin.intent())?;

    let challenges: Vec<_> = (0..20).map(|_| net.next_challenge()).collect();
    let node = net.in_the_binary();
    let mut passed = 0;
    for challenge in &challenges {
        let mut request = net.blobber(id).prove_byte(&honest, challenge.offset() % FILE)?;
        request.challenge_id = challenge.id;
        request.write_markers[0].write_marker = marker.clone();
        path(&mut request).path.folders[0].list.clone_from(&list);
        let code = verdict(&node, challenge, json!(request));
        assert!(["success", "invalid_sizes", "wrong_file"].contains(&code.as_str()), "{code}");
        passed += usize::from(code == "success");
    }
    Ok((passed, challenges.iter().filter(|challenge| challenge.offset() < FILE).count()))
}

#[test]
fn pinning_a_false_size_tree_does_worse_than_pinning_the_true_one() -> Result<()> {
    let (passed, kept) = passes_after_pinning([FILE, FILE])?;
    assert!(passed == kept && (1..20).contains(&kept), "{passed} passed, {kept} were kept");
    for sizes in [[2 * FILE, 0], [FILE, 0], [FILE + 64, FILE - 64]] {
        assert_eq!(passes_after_pinning(sizes)?.0, 0, "{sizes:?}");
    }
    Ok(())
}
