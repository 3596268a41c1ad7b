//! What the fuzz targets share.
//!
//! Random bytes never get past a signature or a checksum. So an input is a list of edits to
//! something real, taken from a running network, and a target signs or sums the result again.
//!
//! ```text
//! stage ─▶ a real transaction, proof, marker or state ─▶ edits ─▶ signed again ─▶ the node
//! ```

mod edit;
mod stage;

pub use edit::{Edits, Words};
pub use stage::Stage;
