//! Insurance for allocations, and a blobber that gives it reason to pay.

pub mod contract;
mod gambler;

use holdfast::Extensions;

pub fn extensions() -> Extensions {
    Extensions::new().contract(contract::insurance()).blobber("gambler", gambler::Gambler)
}
