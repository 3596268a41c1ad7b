//! A blobber's routes, called.

use std::fmt::Display;

use holdfast_base::Result;
use holdfast_base::wire::{Base64, OrBlank, from_json, to_json};
use holdfast_protocol::files::{
    BlockQuery, Blocks, Caller, Commit, Edit, Expect, LatestMarkers, ListQuery, Listing, Piece,
    ProvenBlocks, header,
};
use holdfast_protocol::marker::ReadMarker;
use holdfast_protocol::peers::BlobberApi;
use serde::de::DeserializeOwned;

use super::HttpNetwork;
use super::lateness::Alternatives;
use super::message::{HttpRequest, with_query};

pub(super) struct HttpBlobber<'a> {
    pub network: &'a HttpNetwork,
    pub url: String,
    pub alternatives: Option<Alternatives>,
}

impl HttpBlobber<'_> {
    pub(super) fn request<'m>(
        &self,
        method: &'m str,
        route: &str,
        caller: &Caller,
        query: &[(&str, &dyn Display)],
    ) -> HttpRequest<'m> {
        let url = with_query(&format!("{}/v1/{route}/{}", self.url, caller.allocation), query);
        let ticket = caller.ticket.as_ref().map(|ticket| Base64(to_json(ticket).into()));
        HttpRequest::new(method, url)
            .or_else(self.alternatives.clone())
            .header(header::CLIENT_ID, OrBlank(&caller.client_id))
            .header(header::CLIENT_KEY, OrBlank(&caller.client_key))
            .header(header::SIGNATURE, OrBlank(&caller.signature))
            .header(header::TICKET, OrBlank(&ticket))
    }

    pub(super) fn fetch<T: DeserializeOwned>(&self, request: HttpRequest<'_>) -> Result<T> {
        from_json(self.network.exchange(request)?.body, "the blobber's reply")
    }

    fn send(&self, request: HttpRequest<'_>) -> Result<()> {
        self.network.exchange(request).map(drop)
    }
}

impl BlobberApi for HttpBlobber<'_> {
    fn latest_markers(&self, caller: &Caller) -> Result<LatestMarkers> {
        self.fetch(self.request("GET", "file/latestwritemarker", caller, &[]))
    }

    fn list(&self, caller: &Caller, query: &ListQuery) -> Result<Listing> {
        let target = query.target.hash(caller.allocation);
        let fields: [(_, &dyn Display); 4] = [
            ("path_hash", &target),
            ("offset", &query.offset),
            ("limit", &query.limit),
            ("outline", &query.outline),
        ];
        self.fetch(
            self.request("GET", "file/list", caller, &fields)
                .header(header::ROOT, OrBlank(&query.root)),
        )
    }

    fn download(&self, caller: &Caller, query: &BlockQuery) -> Result<Blocks> {
        let request = self
            .request("GET", "file/download", caller, &[])
            .header(header::PATH_HASH, query.target.hash(caller.allocation))
            .header(header::ROOT, OrBlank(&query.root))
            .header(header::FIRST_BLOCK, query.first)
            .header(header::BLOCK_COUNT, query.count)
            .header(header::MODE, if query.thumbnail { "thumbnail" } else { "full" })
            .header(header::PROOF, true);
        let reply = self.network.exchange(request)?;
        let proven: ProvenBlocks =
            from_json(reply.proof.unwrap_or_default(), "the blobber's proof")?;
        Ok(Blocks { data: reply.body, proof: proven.proof() })
    }

    fn upload(&self, caller: &Caller, connection: &str, piece: Piece) -> Result<()> {
        let method = if piece.expect == Expect::Nothing { "POST" } else { "PUT" };
        let query: [(_, &dyn Display); 2] =
            [("connection_id", &connection), ("overwrite", &(piece.expect == Expect::Either))];
        self.send(self.request(method, "file/upload", caller, &query).form(&[
            ("uploadMeta", to_json(&piece.meta).as_bytes()),
            ("uploadFile", &piece.bytes),
            ("uploadThumbnailFile", piece.thumbnail.as_deref().unwrap_or_default()),
        ])?)
    }

    fn edit(&self, caller: &Caller, connection: &str, edit: Edit) -> Result<()> {
        let (method, route, fields): (_, _, Vec<(_, &dyn Display)>) = match &edit {
            Edit::MakeFolder { path, custom_meta } => {
                ("POST", "dir", vec![("dir_path", path), ("custom_meta", custom_meta)])
            }
            Edit::Delete { path } => ("DELETE", "file/upload", vec![("path", path)]),
            Edit::Rename { path, name } => {
                ("POST", "file/rename", vec![("path", path), ("new_name", name)])
            }
            Edit::Move { path, folder } => {
                ("POST", "file/move", vec![("path", path), ("dest", folder)])
            }
            Edit::Copy { path, folder } => {
                ("POST", "file/copy", vec![("path", path), ("dest", folder)])
            }
        };
        self.send(self.request(
            method,
            route,
            caller,
            &[&fields[..], &[("connection_id", &connection)]].concat(),
        ))
    }

    fn lock(&self, caller: &Caller, connection: &str) -> Result<bool> {
        let reply: serde_json::Value = self.fetch(self.request(
            "POST",
            "writemarker/lock",
            caller,
            &[("connection_id", &connection)],
        ))?;
        Ok(reply["status"] == 2)
    }

    fn unlock(&self, caller: &Caller, connection: &str) -> Result<()> {
        self.send(self.request(
            "DELETE",
            "writemarker/lock",
            caller,
            &[("connection_id", &connection)],
        ))
    }

    fn commit(&self, caller: &Caller, connection: &str, commit: Commit) -> Result<()> {
        self.send(
            self.request("POST", "connection/commit", caller, &[("connection_id", &connection)])
                .form(&[
                    ("write_marker", to_json(&commit.marker).as_bytes()),
                    ("file_id_meta", to_json(&commit.file_ids).as_bytes()),
                ])?,
        )
    }

    fn abandon(&self, caller: &Caller, connection: &str) -> Result<()> {
        self.send(self.request(
            "DELETE",
            "connection/create",
            caller,
            &[("connection_id", &connection)],
        ))
    }

    fn latest_read_marker(&self, caller: &Caller) -> Result<Option<ReadMarker>> {
        self.fetch(self.request("GET", "readmarker/latest", caller, &[]))
    }

    fn pay_for_reads(&self, marker: &ReadMarker) -> Result<()> {
        let caller = Caller { allocation: marker.allocation_id, ..Caller::default() };
        self.send(
            self.request("POST", "connection/redeem", &caller, &[])
                .header(header::READ_MARKER, to_json(marker)),
        )
    }
}
