package holdfast

import (
	"fmt"
	"net/http"
	"strings"
)

// Demand is what an allocation is to be. Only Data and Parity are needed.
type Demand struct {
	// Any Data of the Data + Parity shards give a file back.
	Data   uint64 `json:"data"`
	Parity uint64 `json:"parity"`
	// In bytes. It is 64 MiB by default.
	Size uint64 `json:"size,omitempty"`
	// "race", "window" or "reservations" posts a request to the slot market. The first upload fills it.
	Market string `json:"market,omitempty"`
	// For the write pool. By default it is twice the price, and at least a token.
	Lock uint64 `json:"lock,omitempty"`
	// The number of one of the ten wallets.
	Owner int `json:"owner"`
}

// Allocate rents space on Data + Parity blobbers.
func (d *Devnet) Allocate(demand Demand) (Allocation, error) {
	return post[Allocation](d, "allocate", demand)
}

// Allocation returns an allocation as it is now. The holder of an open slot is "".
func (d *Devnet) Allocation(id string) (allocation Allocation, err error) {
	err = d.Query("allocation-summary", Fields{"allocation": id}, &allocation)
	return allocation, err
}

// Upload stores up to 16 MiB as a file, replacing one of that name.
func (d *Devnet) Upload(allocation, path string, content []byte) error {
	// The devnet refuses it too, but only after the whole content has been sent.
	if strings.HasSuffix(path, "/") || strings.HasSuffix(path, "/.") {
		return fmt.Errorf("`%s` names a folder; end the path with the file's name", path)
	}
	target := withQuery("/dev/upload", Fields{"allocation": allocation, "path": path})
	_, _, err := d.send(http.MethodPost, target, content)
	return err
}

// Download returns a file, checked against what its owner signed.
func (d *Devnet) Download(allocation, path string) ([]byte, error) {
	target := withQuery("/dev/download", Fields{"allocation": allocation, "path": path})
	content, _, err := d.send(http.MethodGet, target, nil)
	return content, err
}

// List returns what a folder holds.
func (d *Devnet) List(allocation, path string) ([]StoredFile, error) {
	return get[[]StoredFile](d, "/dev/list", Fields{"allocation": allocation, "path": path})
}

// Remove removes a file or a folder.
func (d *Devnet) Remove(allocation, path string) error {
	return errorOf(post[any](d, "remove", object{"allocation": allocation, "path": path}))
}

// Cancel ends an allocation early.
func (d *Devnet) Cancel(allocation string) (Allocation, error) {
	return post[Allocation](d, "cancel", object{"allocation": allocation})
}

// Finalize warps to an allocation's expiry, and settles it.
func (d *Devnet) Finalize(allocation string) (Allocation, error) {
	return post[Allocation](d, "finalize", object{"allocation": allocation})
}
