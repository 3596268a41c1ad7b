//! A client's transaction takes effect once at most, whatever becomes of the first attempt to send it.

use std::sync::atomic::{AtomicBool, Ordering};

use holdfast::{BlobberId, ClientId, Coin, Devnet, Error, Result, ValidatorId};
use holdfast_base::KeyPair;
use holdfast_client::{Client, Network};
use holdfast_devnet::Link;
use holdfast_protocol::challenge::{ChallengeRequest, Ticket};
use holdfast_protocol::custody::Custody;
use holdfast_protocol::files::Caller;
use holdfast_protocol::peers::{BlobberApi, Peers, SharderApi};
use holdfast_protocol::piece::{Layout, Order};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::transaction::{Intent, Transaction};

const PAYEE: ClientId = ClientId([9; 32]);

type Mishap = fn(&Link<'_>, &KeyPair, &Transaction) -> Result<()>;

/// The mishap takes the place of the first submission.
struct Unlucky<'a> {
    link: Link<'a>,
    keys: &'a KeyPair,
    mishap: Mishap,
    is_over: AtomicBool,
}

impl Peers for Unlucky<'_> {
    fn submit(&self, transaction: &Transaction) -> Result<()> {
        if self.is_over.swap(true, Ordering::Relaxed) {
            return self.link.submit(transaction);
        }
        (self.mishap)(&self.link, self.keys, transaction)
    }

    fn sharder(&self) -> Result<&dyn SharderApi> {
        self.link.sharder()
    }

    fn blobber(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn BlobberApi + '_>> {
        self.link.blobber(blobber)
    }

    fn custody(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn Custody + '_>> {
        self.link.custody(blobber)
    }

    fn order(&self, at: &Endpoint<ClientId>, caller: &Caller, file: &Layout) -> Result<Vec<Order>> {
        self.link.order(at, caller, file)
    }

    fn validate(&self, at: &Endpoint<ValidatorId>, request: &ChallengeRequest) -> Result<Ticket> {
        self.link.validate(at, request)
    }
}

impl Network for Unlucky<'_> {
    fn wait(&self, attempt: u32) -> Result<bool> {
        self.link.wait(attempt)
    }
}

/// Sends 100 units. Returns what the client says, and what the payee has once the mempool is empty.
fn pay_despite(mishap: Mishap) -> Result<(Result<()>, Coin)> {
    let mut net = Devnet::builder().auditors(0).start()?;
    let keys = net.network().keys(0)?;
    let link = net.network().link();
    let unlucky = Unlucky { link, keys: &keys, mishap, is_over: false.into() };
    let said = Client::new(&unlucky, &keys).send(&Intent::transfer(PAYEE, Coin(100))).map(drop);
    net.mine(3)?;
    Ok((said, net.network().link().sharder()?.account(PAYEE)?.balance))
}

/// Another program sends 1 unit with the same nonce.
fn send_rival(link: &Link<'_>, keys: &KeyPair, sent: &Transaction) -> Result<()> {
    let rival = Intent::transfer(PAYEE, Coin(1));
    link.submit(&rival.sign(keys, sent.nonce, sent.fee, sent.creation_date))
}

fn no_reply<T>(_: T) -> Result<()> {
    Err(Error::unreachable("the reply is lost"))
}

#[test]
fn a_payment_whose_reply_is_lost_is_made_once() -> Result<()> {
    let still_waits: Mishap = |link, _, sent| link.submit(sent).and_then(no_reply);
    let is_mined: Mishap = |link, _, sent| link.submit(sent).and(link.wait(0)).and_then(no_reply);
    let has_a_rival: Mishap = |link, keys, sent| send_rival(link, keys, sent).and_then(no_reply);
    for (mishap, paid) in [(still_waits, 100), (is_mined, 100), (has_a_rival, 101)] {
        let (said, balance) = pay_despite(mishap)?;
        said?;
        assert_eq!(balance, Coin(paid));
    }
    Ok(())
}

#[test]
fn a_payment_that_a_miner_took_and_that_lost_its_nonce_says_so() -> Result<()> {
    let (said, balance) = pay_despite(send_rival)?;
    assert!(said.unwrap_err().to_string().contains("took nonce 1, so this one had no effect"));
    assert_eq!(balance, Coin(1));
    Ok(())
}
