//! A blobber's routes for files and timings.

use holdfast_base::Result;
use holdfast_http::{Fields, Response, Route, routes};

use super::{Call, public, reads, refs, writes};
use crate::Service;

type Handler = fn(&Call<'_>) -> Result<Response>;
type PublicHandler = fn(&Service<'_>, &Fields) -> Result<Response>;

/// These show only what the chain does, and need no signature.
pub(super) const PUBLIC: &[Route<PublicHandler>] = routes! {
    (service, fields);
    /// When each challenge was seen, proved and answered.
    GET "/challengetimings" ["from? offset? limit? sort?"] => public::timings;
    /// The timings of one challenge.
    GET "/challenge-timings-by-challengeId" ["challenge_id"] => public::timing;
    /// What this blobber offers and holds, as a sign of life.
    GET "/_stats" [] => public::stats;
    /// This blobber's view of the allocation with this `id`.
    GET "/allocation" ["id"] => public::allocation;
};

/// The allocation's id follows each of these.
pub(super) const FILES: &[Route<Handler>] = routes! {
    (call);
    /// Checks that a set of changes could begin.
    POST "/v1/connection/create/" ["connection_id"] => writes::create_connection;
    /// Drops a set of changes.
    DELETE "/v1/connection/create/" ["connection_id"] => writes::abandon;
    /// Takes part of a new file's shard. `uploadMeta` is JSON, and the others are bytes.
    POST "/v1/file/upload/" ["connection_id uploadMeta uploadFile? uploadThumbnailFile?"]
        => writes::upload;
    /// Takes part of a shard that replaces a file's. With `overwrite=true` the file need not exist.
    PUT "/v1/file/upload/" ["connection_id uploadMeta uploadFile? uploadThumbnailFile? overwrite?"]
        => writes::update;
    /// Deletes a file or folder.
    DELETE "/v1/file/upload/" ["connection_id path"] => writes::delete;
    /// Makes a folder.
    POST "/v1/dir/" ["connection_id dir_path custom_meta?"] => writes::make_folder;
    /// Renames a file or folder.
    POST "/v1/file/rename/" ["connection_id path new_name"] => writes::rename;
    /// Moves a file or folder.
    POST "/v1/file/move/" ["connection_id path dest"] => writes::relocate;
    /// Copies a file or folder.
    POST "/v1/file/copy/" ["connection_id path dest"] => writes::copy;
    /// Asks for the write lock. The status is 2 for granted, and 1 for held by another.
    POST "/v1/writemarker/lock/" ["connection_id"] => writes::lock;
    /// Gives up the write lock.
    DELETE "/v1/writemarker/lock/" ["connection_id?"] => writes::unlock;
    /// Applies a set of changes, if they give the marker's root.
    POST "/v1/connection/commit/" ["connection_id write_marker file_id_meta?"] => writes::commit;
    /// Undoes the last commit.
    POST "/v1/connection/rollback/" ["write_marker"] => writes::roll_back;
    /// Pays for reads. The refusal of a stale marker has the current one as `latest_rm`.
    POST "/v1/connection/redeem/" ["x-read-marker"] => writes::redeem;
    /// Registers a share.
    POST "/v1/marketplace/shareinfo/" ["auth_ticket encryption_public_key? available_after?"]
        => writes::share;
    /// Revokes a share. The outcome is the `status` in the body.
    DELETE "/v1/marketplace/shareinfo/" ["path refereeClientID?"] => writes::revoke;
    /// The last two write markers.
    GET "/v1/file/latestwritemarker/" [] => reads::latest_markers;
    /// The caller's last read marker.
    GET "/v1/readmarker/latest/" [] => reads::latest_read_marker;
    /// A folder's entries. The Go SDK does not sign this, so it needs only the owner's id.
    GET "/v1/file/list/" ["path? path_hash? offset? limit? outline? auth_token? x-allocation-root?"]
        => reads::list;
    /// One file or folder. With `name`, all whose names hold that text.
    POST "/v1/file/meta/" ["path? path_hash? name? auth_token?"] => reads::meta;
    /// A file with its counts of updates, downloads and challenges.
    POST "/v1/file/stats/" ["path? path_hash?"] => reads::stats;
    /// One file or folder, as POST gives it.
    GET "/v1/file/meta/" ["path? path_hash? name? auth_token?"] => reads::meta;
    /// A file with its counts, as POST gives it.
    GET "/v1/file/stats/" ["path? path_hash?"] => reads::stats;
    /// The whole tree, with what each hash is made from.
    GET "/v1/hashnode/root/" [] => refs::hashnode;
    /// The tree, opened down to some paths. `paths` is a JSON list.
    GET "/v1/file/referencepath/" ["path? paths?"] => reads::reference_path;
    /// The whole tree below a path.
    GET "/v1/file/objecttree/" ["path"] => reads::object_tree;
    /// Files made since a Unix time, newest first.
    GET "/v1/file/refs/recent/" ["from-date? offset? limit?"] => refs::recent;
    /// Everything below a path, a page after `offsetPath` at a time. `updatedDate` leaves out what has not changed
    /// since. With `refType=updated` they are in order of that change, and a page is after `offsetDate` too.
    GET "/v1/file/refs/" ["path? path_hash? level? fileType? refType? updatedDate? offsetDate? offsetPath? pageLimit? auth_token?"]
        => refs::refs;
    /// Blocks of a shard. `x-verify-download: true` wraps them in JSON with their proof, and
    /// `x-merkle-proof: true` puts the proof in a header of that name.
    GET "/v1/file/download/" ["x-path-hash x-block-num? x-num-blocks? x-mode? x-verify-download? x-merkle-proof? x-allocation-root? x-auth-token?"]
        => reads::download;
};
