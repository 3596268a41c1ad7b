//! The changes that a write is made of.

use std::io::BufRead;

use holdfast_base::Result;
use holdfast_protocol::RemotePath;

/// Opens a file's bytes when their turn comes. A request's first files are read more than once.
pub type Opener<'a> = Box<dyn Fn() -> Result<Box<dyn BufRead + 'a>> + 'a>;

pub(crate) const MIME_TYPE: &str = "application/octet-stream";

/// One change to an allocation.
pub enum Change<'a> {
    File(RemotePath, Opener<'a>),
    Folder(RemotePath),
    Delete(RemotePath),
}

impl<'a> Change<'a> {
    pub fn bytes(path: RemotePath, bytes: &'a [u8]) -> Self {
        Self::File(path, Box::new(move || Ok(Box::new(bytes))))
    }
}
