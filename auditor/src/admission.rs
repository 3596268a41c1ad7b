//! Admits a new blobber once it has kept three chunks from one block to a later one.

use holdfast_base::wire::Base64;
use holdfast_base::{AllocationId, BlobberId, Hash, Result, Round, all_pages, ensure};
use holdfast_protocol::audit::AdmitBlobber;
use holdfast_protocol::custody::{ADMISSION, ADMISSION_CHUNKS, SampleQuery};
use holdfast_protocol::files::Caller;
use holdfast_protocol::merkle::BLOCK_BYTES;
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::spot::SpotChallenge;

use crate::Shift;
use crate::tables::APPLICANTS;

const APPLICANTS_PER_BLOCK: usize = 64;

pub fn step(shift: &mut Shift<'_>) -> Result<()> {
    let page = |known: &[Endpoint<BlobberId>]| {
        shift.ask(|chain| chain.applicants(known.last().map(|last| last.id)))
    };
    let now = shift.env.now;
    let mut left = APPLICANTS_PER_BLOCK;
    for applicant in all_pages(page)? {
        let (due, given) = APPLICANTS.get_or_default(&shift.draft, &applicant.id)?;
        if left == 0 || due > now.live || !shift.guards(AllocationId(applicant.id.0)) {
            continue;
        }
        left -= 1;
        let later = (now.live.after(shift.settings().retry), None);
        let next = match given {
            None => give(shift, &applicant).map_or(later, |()| (now.live, Some(now.round))),
            Some(round) => {
                if examine(shift, &applicant, round).is_ok() {
                    shift.send(&AdmitBlobber { blobber: applicant.id })?;
                }
                later
            }
        };
        APPLICANTS.put(&mut shift.draft, &applicant.id, &next);
    }
    Ok(())
}

/// They follow from the auditor's key, so it need not keep them, and the applicant cannot make them.
fn chunks(shift: &Shift<'_>, applicant: BlobberId, round: Round) -> Vec<Base64> {
    let mut draw = shift.client.secret_draw(&format!("the chunks of {applicant} in round {round}"));
    (0..ADMISSION_CHUNKS).map(|_| Base64(draw.bytes(BLOCK_BYTES).into())).collect()
}

fn give(shift: &Shift<'_>, applicant: &Endpoint<BlobberId>) -> Result<()> {
    let caller = Caller::signed(&shift.auditor.keys, ADMISSION, &applicant.url);
    shift
        .env
        .peers
        .custody(applicant)?
        .keep_samples(&caller, &chunks(shift, applicant.id, shift.env.now.round))
}

fn examine(shift: &Shift<'_>, applicant: &Endpoint<BlobberId>, given: Round) -> Result<()> {
    let caller = Caller::signed(&shift.auditor.keys, ADMISSION, &applicant.url);
    let now = shift.env.now.time;
    let mut draw = shift.draw(format_args!("the admission of {}", applicant.id));
    for (index, Base64(chunk)) in (0..).zip(chunks(shift, applicant.id, given)) {
        let challenge =
            SpotChallenge::new(Hash::default(), index, chunk.len() as u64, now, &mut draw);
        let timed = shift
            .env
            .peers
            .custody(applicant)?
            .spot_check(&caller, &SampleQuery { root: None, challenge })?;
        let sample = &chunk[challenge.span(chunk.len() as u64)?];
        ensure!(
            challenge.accepts(&timed.answer, sample, applicant.id, now),
            "wrong_answer",
            "it did not keep chunk {index}"
        );
    }
    Ok(())
}
