//! What an upload or a download tells its caller, on the way and at the end.

use holdfast_protocol::spot::SpotTotals;

/// Hears how a transfer is going.
pub trait TransferProgress {
    fn start(&self, _total_bytes: u64) {}
    fn advance(&self, _bytes: u64) {}
    /// Something went wrong that the transfer can do without.
    fn warn(&self, _problem: &str) {}
}

impl TransferProgress for () {}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Transfer {
    pub files: u64,
    pub bytes: u64,
    /// The checks that went before a write.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spot_checks: Option<SpotTotals>,
}
