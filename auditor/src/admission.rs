//! Admits a new blobber once it has kept three chunks from one block to a later one.

use holdfast_base::wire::Base64;
use holdfast_base::{AllocationId, BlobberId, Hash, LiveTime, Result, Round, all_pages, ensure};
use holdfast_protocol::audit::AdmitBlobber;
use holdfast_protocol::custody::{ADMISSION, ADMISSION_CHUNKS, SampleQuery};
use holdfast_protocol::files::Caller;
use holdfast_protocol::merkle::BLOCK_BYTES;
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::spot::SpotChallenge;
use holdfast_store::Table;
use serde::{Deserialize, Serialize};

use crate::StepContext;

const APPLICANTS_PER_BLOCK: usize = 64;

const APPLICANTS: Table<BlobberId, Admission> = Table::new(0x03);

/// How far one applicant has come.
#[derive(Default, Serialize, Deserialize)]
struct Admission {
    due: LiveTime,
    /// The round in which it was given the chunks that it has.
    chunks_given: Option<Round>,
}

pub fn step(context: &mut StepContext<'_>) -> Result<()> {
    let page = |known: &[Endpoint<BlobberId>]| {
        context.ask(|chain| chain.applicants(known.last().map(|last| last.id)))
    };
    let mut left = APPLICANTS_PER_BLOCK;
    for applicant in all_pages(page)? {
        let admission = APPLICANTS.get_or_default(&context.draft, &applicant.id)?;
        let is_due = admission.due <= context.env.now.live;
        if left > 0 && is_due && context.guards(AllocationId(applicant.id.0)) {
            left -= 1;
            let next = advance(context, &applicant, &admission)?;
            APPLICANTS.put(&mut context.draft, &applicant.id, &next);
        }
    }
    Ok(())
}

/// Gives an applicant its chunks, or checks it on those that it was given.
fn advance(
    context: &mut StepContext<'_>,
    applicant: &Endpoint<BlobberId>,
    admission: &Admission,
) -> Result<Admission> {
    let now = context.env.now;
    match admission.chunks_given {
        None => {
            if give_chunks(context, applicant).is_ok() {
                return Ok(Admission { due: now.live, chunks_given: Some(now.round) });
            }
        }
        Some(round) => {
            if check_chunks(context, applicant, round).is_ok() {
                context.send(&AdmitBlobber { blobber: applicant.id })?;
            }
        }
    }
    Ok(Admission { due: now.live.after(context.settings().retry), chunks_given: None })
}

/// They follow from the auditor's key, so it need not keep them, and the applicant cannot make them.
fn chunks(context: &StepContext<'_>, applicant: BlobberId, round: Round) -> Vec<Base64> {
    let mut draw =
        context.client.secret_draw(&format!("the chunks of {applicant} in round {round}"));
    (0..ADMISSION_CHUNKS).map(|_| Base64(draw.bytes(BLOCK_BYTES).into())).collect()
}

fn give_chunks(context: &StepContext<'_>, applicant: &Endpoint<BlobberId>) -> Result<()> {
    let caller = Caller::signed(&context.auditor.keys, ADMISSION, &applicant.url);
    let blobber = context.env.peers.custody(applicant)?;
    blobber.keep_samples(&caller, &chunks(context, applicant.id, context.env.now.round))
}

fn check_chunks(
    context: &StepContext<'_>,
    applicant: &Endpoint<BlobberId>,
    given: Round,
) -> Result<()> {
    let caller = Caller::signed(&context.auditor.keys, ADMISSION, &applicant.url);
    let now = context.env.now.time;
    let mut draw = context.draw(format_args!("the admission of {}", applicant.id));
    for (index, Base64(chunk)) in (0..).zip(chunks(context, applicant.id, given)) {
        let challenge =
            SpotChallenge::new(Hash::default(), index, chunk.len() as u64, now, &mut draw);
        let query = SampleQuery { root: None, challenge };
        let timed = context.env.peers.custody(applicant)?.spot_check(&caller, &query)?;
        let sample = &chunk[challenge.span(chunk.len() as u64)?];
        ensure!(
            challenge.accepts(&timed.answer, sample, applicant.id, now),
            "wrong_answer",
            "it did not keep chunk {index}"
        );
    }
    Ok(())
}
