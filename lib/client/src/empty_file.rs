//! How an empty file is stored, since a shard cannot be empty.

use holdfast_protocol::tree::File;

/// The MD5 of no bytes. Züs stores an empty file as these 32 characters, under this digest.
pub(crate) const EMPTY_FILE: &str = "d41d8cd98f00b204e9800998ecf8427e";

pub(crate) fn true_size(file: &File) -> u64 {
    if file.shard.actual_file_hash.to_string() == EMPTY_FILE { 0 } else { file.actual_size }
}
