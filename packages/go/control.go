package holdfast

import (
	"net/http"
	"time"
)

// Mine makes blocks.
func (d *Devnet) Mine(blocks uint64) (Mined, error) {
	return post[Mined](d, "mine", object{"blocks": blocks})
}

// MineUntil mines until "repaired", "challenge_failed", "evicted" or "audited", or until an event has the
// "tag" and the fields of a map. It is an error after 10,000 blocks.
func (d *Devnet) MineUntil(until any) (Mined, error) {
	return post[Mined](d, "mine", object{"until": until})
}

// MineTransactions makes one block with these waiting transactions, in this order.
func (d *Devnet) MineTransactions(hashes ...string) (Mined, error) {
	return post[Mined](d, "mine", object{"transactions": append([]string{}, hashes...)})
}

// Warp moves the chain's clock ahead.
func (d *Devnet) Warp(span time.Duration) (Status, error) {
	return post[Status](d, "warp", object{"seconds": int64((span + time.Second - 1) / time.Second)})
}

// SetMining changes the mode to "auto", "manual" or "interval". A block time of 0 stays as it is.
func (d *Devnet) SetMining(mode string, blockTime time.Duration) (Mining, error) {
	fields := object{"mode": mode}
	if blockTime != 0 {
		fields["block_time"] = blockTime.Seconds()
	}
	return post[Mining](d, "mining", fields)
}

// DropWaiting drops one waiting transaction, or with "" all, and returns their hashes.
func (d *Devnet) DropWaiting(hash string) ([]string, error) {
	reply, err := steer[struct{ Dropped []string }](d, http.MethodDelete, "mempool", object{"hash": orNil(hash)})
	return reply.Dropped, err
}

// Call is a transaction: a function with its input, or else a transfer to an account.
type Call struct {
	// One of the storage contract's, or "contract.function".
	Function string `json:"function,omitempty"`
	Input    any    `json:"input,omitempty"`
	To       string `json:"to,omitempty"`
	// Any account. It is the first wallet by default.
	From  string `json:"from,omitempty"`
	Value uint64 `json:"value"`
}

// Call sends a transaction, and returns once it is in a block. One that fails there has Success false.
func (d *Devnet) Call(call Call) (Receipt, error) {
	return post[Receipt](d, "call", call)
}

// Submit leaves a transaction to the mining mode, and returns its hash.
func (d *Devnet) Submit(call Call) (string, error) {
	reply, err := post[struct{ Hash string }](d, "call", struct {
		Call
		Wait bool `json:"wait"`
	}{Call: call})
	return reply.Hash, err
}

// Fault is something that goes wrong with a node. `holdfast fault --help` lists the kinds and their options.
type Fault struct {
	Kind     string  `json:"kind"`
	Fraction float64 `json:"fraction,omitempty"`
	Millis   uint64  `json:"ms,omitempty"`
	Strategy string  `json:"strategy,omitempty"`
	// These two aim a fault that takes data.
	Allocation string `json:"allocation,omitempty"`
	Path       string `json:"path,omitempty"`
	// For a "partition".
	Peers []string `json:"peers,omitempty"`
}

// Fault gives a node a fault.
func (d *Devnet) Fault(node string, fault Fault) error {
	return errorOf(post[any](d, "fault", struct {
		Fault
		Node string `json:"node"`
	}{fault, node}))
}

// Clear ends a node's faults of one kind, or with "" all. Lost bytes stay lost.
func (d *Devnet) Clear(node, kind string) error {
	return errorOf(steer[any](d, http.MethodDelete, "fault", object{"node": node, "kind": orNil(kind)}))
}

// Aim narrows a challenge. What is left out is drawn.
type Aim struct {
	Allocation string   `json:"allocation,omitempty"`
	Path       string   `json:"path,omitempty"`
	Validators []string `json:"validators,omitempty"`
	// Whether to return while the challenge is open.
	Open bool `json:"-"`
}

// Challenge challenges a blobber in the next block, and mines until that has ended.
func (d *Devnet) Challenge(blobber string, aim Aim) (Challenge, error) {
	return post[Challenge](d, "challenge", struct {
		Aim
		Blobber string `json:"blobber"`
		Wait    bool   `json:"wait"`
	}{aim, blobber, !aim.Open})
}

// SetBalance sets an account's balance.
func (d *Devnet) SetBalance(account string, balance uint64) error {
	return errorOf(post[any](d, "balance", object{"account": account, "balance": balance}))
}

// Set changes keys of sc.yaml, as `--set` spells them. With the key "node", it changes one provider's.
func (d *Devnet) Set(settings Fields) error {
	return errorOf(post[any](d, "set", settings))
}

// AddNode adds a "blobber", a "validator" or an "auditor", with settings of its own.
func (d *Devnet) AddNode(kind string, settings Fields) (NodeInfo, error) {
	if settings == nil {
		settings = Fields{}
	}
	return post[NodeInfo](d, "nodes", object{"kind": kind, "settings": settings})
}

// Snapshot remembers the whole network as it is.
func (d *Devnet) Snapshot() (uint64, error) {
	reply, err := post[struct{ ID uint64 }](d, "snapshot", object{})
	return reply.ID, err
}

// Revert goes back to a snapshot, which can be used again.
func (d *Devnet) Revert(snapshot uint64) (Status, error) {
	return post[Status](d, "revert", object{"id": snapshot})
}

// FreeSnapshot frees what only that snapshot needs.
func (d *Devnet) FreeSnapshot(snapshot uint64) error {
	return errorOf(steer[any](d, http.MethodDelete, "snapshot", object{"id": snapshot}))
}

// Reset goes back to the start.
func (d *Devnet) Reset() (Status, error) {
	return post[Status](d, "reset", object{})
}

// SaveState returns the whole network, as a file for `--load-state`.
func (d *Devnet) SaveState() ([]byte, error) {
	state, _, err := d.send(http.MethodGet, "/dev/state", nil)
	return state, err
}

func orNil(text string) any {
	if text == "" {
		return nil
	}
	return text
}
