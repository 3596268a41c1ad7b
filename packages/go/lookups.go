package holdfast

import (
	"errors"
	"strconv"
	"strings"
)

// Filter narrows a list. Its zero value lets everything through.
type Filter struct {
	Allocation string
	Blobber    string
}

// Status returns the latest block.
func (d *Devnet) Status() (Status, error) {
	return get[Status](d, "/dev/status", nil)
}

// Account returns a balance, and a provider's stake, rewards, slashes and reputation.
func (d *Devnet) Account(account string) (Account, error) {
	return get[Account](d, "/dev/account", Fields{"account": account})
}

// WalletOf returns a node's key.
func (d *Devnet) WalletOf(node string) (Wallet, error) {
	return get[Wallet](d, "/dev/keys", Fields{"node": node})
}

// Mempool returns the users' transactions that wait for a block.
func (d *Devnet) Mempool() ([]WaitingTransaction, error) {
	return get[[]WaitingTransaction](d, "/dev/mempool", nil)
}

// Receipt returns what became of a transaction.
func (d *Devnet) Receipt(hash string) (Receipt, error) {
	return get[Receipt](d, "/v1/receipt", Fields{"hash": hash})
}

// Events returns every event with a tag, or with "" every one, oldest first.
func (d *Devnet) Events(tag string, filter Filter) (found []Event, err error) {
	query := Fields{"tag": tag, "allocation_id": filter.Allocation, "blobber_id": filter.Blobber, "limit": "1000"}
	for {
		page, err := get[EventPage](d, "/v1/chain/events", query)
		found = append(found, page.Events...)
		if err != nil || page.Next == "" {
			return found, err
		}
		query["after"] = page.Next
	}
}

// Contracts describes every contract.
func (d *Devnet) Contracts() ([]Contract, error) {
	return get[[]Contract](d, "/v1/contracts", nil)
}

// Challenges returns those that match, oldest first.
func (d *Devnet) Challenges(filter Filter) ([]Challenge, error) {
	return get[[]Challenge](d, "/dev/challenges", Fields{"allocation": filter.Allocation, "blobber": filter.Blobber})
}

// Explain says why a challenge ended as it did.
func (d *Devnet) Explain(challenge string) (Explanation, error) {
	return get[Explanation](d, "/dev/explain", Fields{"challenge": challenge})
}

// Audits returns an allocation's, or with "" all.
func (d *Devnet) Audits(allocation string) (audits []Audit, err error) {
	err = d.Query("audits", Fields{"allocation_id": allocation}, &audits)
	return audits, err
}

// Repairs returns an allocation's, or with "" all.
func (d *Devnet) Repairs(allocation string) (repairs []Repair, err error) {
	err = d.Query("repairs", Fields{"allocation_id": allocation}, &repairs)
	return repairs, err
}

// Log returns the end of the activity log, after the line with that number.
func (d *Devnet) Log(after uint64) ([]LogLine, error) {
	return get[[]LogLine](d, "/dev/log", Fields{"after": strconv.FormatUint(after, 10)})
}

// CheckInvariants returns an error with the name and cause of each invariant that does not hold.
func (d *Devnet) CheckInvariants() error {
	report, err := get[InvariantReport](d, "/dev/invariants", nil)
	if err != nil || report.Ok {
		return err
	}
	var broken []string
	for _, check := range report.Checks {
		if !check.Ok {
			broken = append(broken, check.Name+": "+check.Detail)
		}
	}
	return errors.New(strings.Join(broken, "; "))
}
