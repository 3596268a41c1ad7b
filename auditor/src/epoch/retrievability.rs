//! The first test of a storage group: whether its holders' headers add up to what the owner signed.

use std::collections::BTreeMap;

use holdfast_client::Inspection;
use holdfast_protocol::audit::AuditResult;
use holdfast_protocol::group::{Group, Header, Members, totals};

use super::file::AuditedFile;
use super::verdict::{Claim, Judge, Verdict};

/// What a header costs on the wire: a size and a hash.
pub const HEADER_BYTES: u64 = 72;

/// The group passes if the headers of k slots add up to its totals. A holder whose headers do not
/// must prove the first object on which it differs.
pub fn check_retrievability(
    judge: &mut Judge<'_>,
    inspection: &mut Inspection<'_>,
    group: &Group,
    objects: &[AuditedFile],
    findings: &mut AuditResult,
) {
    let signed = signed_totals(group, objects);
    let mut matching = 0;
    for slot in inspection.current_holders().into_iter().filter(|slot| *slot < signed.len()) {
        let folder = inspection.object(slot, &group.folder);
        let headers = inspection.ask(slot, |blobber, caller| blobber.headers(caller, &folder));
        let headers = BTreeMap::from_iter(headers.unwrap_or_default());
        findings.bytes = findings.bytes.saturating_add(HEADER_BYTES * headers.len() as u64);
        let claimed = |object: &AuditedFile| headers.get(object.path.name()).copied();
        let differs = |object: &&AuditedFile| claimed(object) != object.member.header(slot);
        if Header::total(objects.iter().filter_map(claimed)) == signed[slot] {
            matching += 1;
        } else if let Some(object) = objects.iter().find(differs) {
            // The size is the tree's. The group's could be made up to put a true hash in the wrong.
            let range = 0..object.file.shard.size;
            let claims = [Claim { range, hash: claimed(object).map(|header| header.hash) }];
            match judge.decide(inspection, slot, &object.path, object.member.meta_hash, &claims) {
                // Being right about a group that is wrong is no game won.
                Verdict::Won => {}
                verdict => verdict.record(inspection.view.slots[slot].blobber_id, findings),
            }
        }
    }
    if matching >= inspection.code.data_shards() {
        findings.groups_passed.push(group.id());
    } else {
        findings.groups_failed.push(group.id());
    }
}

/// Each slot's total over `objects`. Files that changed behind the group's back, as the SDK's writes
/// do, are left out of both sides.
fn signed_totals(group: &Group, objects: &[AuditedFile]) -> Vec<Header> {
    if objects.len() == group.members.len() {
        return group.totals.clone();
    }
    let member = |object: &AuditedFile| (object.path.name().to_owned(), object.member.clone());
    totals(&Members::from_iter(objects.iter().map(member)))
}
