//! The routes that change something.

use holdfast_base::{Result, Timestamp, ensure};
use holdfast_http::{Either, Reply, object};
use holdfast_protocol::files::{Commit, Edit, Expect, Piece, header};
use holdfast_protocol::marker::ReadMarker;
use holdfast_protocol::peers::BlobberApi;

use super::Call;
use crate::service::{commit, download};
use crate::state::connections;

fn done(result: Result<()>) -> Result<impl Reply> {
    result.map(|()| object! { success: true })
}

impl Call<'_> {
    fn connection(&self) -> Result<String> {
        self.fields.optional("connection_id").map(|id| id.unwrap_or_else(|| self.rest.to_owned()))
    }

    fn edit(&self, edit: Edit) -> Result<impl Reply + use<>> {
        done(self.service.edit(&self.caller, &self.connection()?, edit))
    }

    fn piece(&self, expect: Expect) -> Result<impl Reply> {
        let bytes = self.fields.bytes("uploadFile").unwrap_or_default();
        let thumbnail = self.fields.bytes("uploadThumbnailFile");
        let piece = Piece { expect, meta: self.fields.json("uploadMeta")?, bytes, thumbnail };
        done(self.service.upload(&self.caller, &self.connection()?, piece))
    }
}

/// A connection comes into being with its first change, so this only checks that one could.
pub fn create_connection(call: &Call<'_>) -> Result<impl Reply> {
    call.service.owner(&call.caller)?;
    done(connections::key(call.caller.allocation, &call.connection()?).map(drop))
}

pub fn abandon(call: &Call<'_>) -> Result<impl Reply> {
    done(call.service.abandon(&call.caller, &call.connection()?))
}

pub fn upload(call: &Call<'_>) -> Result<impl Reply> {
    call.piece(Expect::Nothing)
}

pub fn update(call: &Call<'_>) -> Result<impl Reply> {
    call.piece(if call.fields.or_default("overwrite")? { Expect::Either } else { Expect::File })
}

pub fn delete(call: &Call<'_>) -> Result<impl Reply> {
    call.edit(Edit::Delete { path: call.fields.required("path")? })
}

pub fn make_folder(call: &Call<'_>) -> Result<impl Reply> {
    call.edit(Edit::MakeFolder {
        path: call.fields.required("dir_path")?,
        custom_meta: call.fields.or_default("custom_meta")?,
    })
}

pub fn rename(call: &Call<'_>) -> Result<impl Reply> {
    call.edit(Edit::Rename {
        path: call.fields.required("path")?,
        name: call.fields.required("new_name")?,
    })
}

pub fn relocate(call: &Call<'_>) -> Result<impl Reply> {
    call.edit(Edit::Move {
        path: call.fields.required("path")?,
        folder: call.fields.required("dest")?,
    })
}

pub fn copy(call: &Call<'_>) -> Result<impl Reply> {
    call.edit(Edit::Copy {
        path: call.fields.required("path")?,
        folder: call.fields.required("dest")?,
    })
}

pub fn lock(call: &Call<'_>) -> Result<impl Reply> {
    let granted = call.service.lock(&call.caller, &call.connection()?)?;
    Ok(object! { status: if granted { 2 } else { 1 } })
}

pub fn unlock(call: &Call<'_>) -> Result<impl Reply> {
    done(call.service.unlock(&call.caller, &call.connection()?))
}

pub fn commit(call: &Call<'_>) -> Result<impl Reply> {
    let file_ids =
        call.fields.bytes("file_id_meta").map(|_| call.fields.json("file_id_meta")).transpose()?;
    let commit = Commit {
        marker: call.fields.json("write_marker")?,
        file_ids: file_ids.unwrap_or_default(),
    };
    done(call.service.commit(&call.caller, &call.connection()?, commit))
}

pub fn roll_back(call: &Call<'_>) -> Result<impl Reply> {
    done(commit::roll_back(
        call.service,
        call.caller.allocation,
        &call.fields.json("write_marker")?,
    ))
}

/// The SDK learns where its counter stands from the refusal of a stale marker.
pub fn redeem(call: &Call<'_>) -> Result<impl Reply> {
    let marker: ReadMarker = call.headers.json(header::READ_MARKER)?;
    ensure!(
        marker.allocation_id == call.caller.allocation,
        "invalid_read_marker",
        "the read marker is for another allocation"
    );
    match call.service.pay_for_reads(&marker) {
        Err(error) if error.code() == "stale_read_marker" => {
            let latest =
                download::latest_marker(call.service, marker.allocation_id, marker.client_id)?;
            let body = object! { code: error.code(), error: error.to_string(), latest_rm: latest };
            Ok(Either::Right(body.respond().status(400)))
        }
        result => done(result).map(Either::Left),
    }
}

pub fn share(call: &Call<'_>) -> Result<impl Reply> {
    let ticket = call.fields.json("auth_ticket")?;
    let key = call.fields.or_default("encryption_public_key")?;
    let available_after = call.fields.or_default::<i64>("available_after")?.try_into().unwrap_or(0);
    done(call.service.share(&call.caller, &ticket, key, Timestamp(available_after)))
}

/// The SDK reads the outcome from the body, and only of a 200.
pub fn revoke(call: &Call<'_>) -> Result<impl Reply> {
    let found = call.service.revoke(
        &call.caller,
        &call.fields.required("path")?,
        call.fields.optional("refereeClientID")?,
    )?;
    let (status, message) =
        if found { (204, "the share is revoked") } else { (404, "there is no such share") };
    Ok(object! { status: status, message: message })
}
