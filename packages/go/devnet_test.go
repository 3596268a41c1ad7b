package holdfast_test

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"

	"holdfast"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

var twoAndTwo = holdfast.Demand{Data: 2, Parity: 2}

func TestALostDiskIsRepaired(t *testing.T) {
	devnet := holdfast.Start(t)
	photos := must(devnet.Allocate(twoAndTwo))
	check(devnet.Upload(photos.ID, "/cat", []byte("meow")))
	check(devnet.Fault(photos.Blobbers[0], holdfast.Fault{Kind: "wipe"}))
	mined := must(devnet.MineUntil("repaired"))
	equal(t, string(must(devnet.Download(photos.ID, "/cat"))), "meow")
	lost := must(devnet.Challenges(holdfast.Filter{Blobber: photos.Blobbers[0]}))
	equal(t, lost[len(lost)-1].State, "failed")
	repair := must(devnet.Repairs(photos.ID))[0]
	equal(t, repair.To, must(devnet.Allocation(photos.ID)).Blobbers[0])
	equal(t, must(devnet.Account(repair.From)).Slashed > 0, true)
	equal(t, mined.BlockHash, os.Getenv("STORY_BLOCK"))
	check(devnet.CheckInvariants())
}

func TestAmountsAndSeedsKeep64Bits(t *testing.T) {
	devnet := holdfast.Start(t, "--seed", "18446744073709551615")
	equal(t, must(holdfast.Attach(devnet.URL, "")).Seed, 1<<64-1)
	check(devnet.SetBalance("2", 1<<53+1))
	equal(t, must(devnet.Account(devnet.Wallets[2].ClientID)).Balance, 1<<53+1)
}

func TestARefusalHasItsCodeAndMessage(t *testing.T) {
	devnet := holdfast.Start(t)
	photos := must(devnet.Allocate(twoAndTwo))
	_, err := devnet.Download(photos.ID, "/dog")
	var refusal *holdfast.Refusal
	equal(t, errors.As(err, &refusal), true)
	equal(t, *refusal, holdfast.Refusal{Code: "not_found", Message: "the allocation has no file or folder /dog", Status: 404})
	equal(t, strings.Contains(devnet.Upload(photos.ID, "/large", make([]byte, 17<<20)).Error(), "16 MiB"), true)
	_, err = holdfast.Launch("--set", "nonsense=1")
	equal(t, strings.Contains(err.Error(), "nonsense"), true)
}

func TestAnUploadNeedsAFileName(t *testing.T) {
	devnet := holdfast.Start(t)
	photos := must(devnet.Allocate(twoAndTwo))
	for _, path := range []string{"/", "/pets/", "/pets/."} {
		err := devnet.Upload(photos.ID, path, []byte("woof"))
		equal(t, err != nil && strings.Contains(err.Error(), "names a folder"), true)
	}
	equal(t, len(must(devnet.List(photos.ID, "/"))), 0)
}

func TestRoutesAreThoseOfTheCommandLine(t *testing.T) {
	devnet := holdfast.Start(t)
	var got, want any
	check(devnet.Query("miner/getMinerList", nil, &got))
	check(json.Unmarshal(must(devnet.CLI("query", "miner/getMinerList")), &want))
	equal(t, got, want)
}

func TestCallsWaitInTheMempoolAndLeaveEvents(t *testing.T) {
	devnet := holdfast.Start(t)
	equal(t, must(devnet.SetMining("manual", 200*time.Millisecond)).BlockTime, "200ms")
	first := must(devnet.Submit(holdfast.Call{Function: "read_pool_lock", From: "1", Value: holdfast.Token}))
	second := must(devnet.Submit(holdfast.Call{To: "blobber01", From: "2", Value: 5}))
	equal(t, len(must(devnet.Mempool())), 2)
	equal(t, must(devnet.DropWaiting(second)), []string{second})
	must(devnet.MineTransactions(first))
	equal(t, *must(devnet.Receipt(first)).Success, true)
	equal(t, len(must(devnet.Events("TagUpdateReadPool", holdfast.Filter{}))), 1)
	equal(t, *must(devnet.Call(holdfast.Call{Function: "faucet.pour", Value: 1})).Success, true)
	equal(t, must(devnet.Contracts())[0].Name, "storage")
}

func TestControlsSteerItAndLongListsComeWhole(t *testing.T) {
	devnet := holdfast.Start(t)
	before, start := must(devnet.Status()), must(devnet.Snapshot())
	check(devnet.Set(holdfast.Fields{"auditsc.epoch": "20"}))
	added := must(devnet.AddNode("blobber", nil))
	equal(t, must(devnet.WalletOf(added.Name)).ClientID, added.ID)
	photos := must(devnet.Allocate(twoAndTwo))
	const path = "/ü&path=%2F+?#"
	check(devnet.Upload(photos.ID, path, []byte("meow")))
	equal(t, must(devnet.List(photos.ID, "/")), []holdfast.StoredFile{{Path: path, Size: 4}})
	must(devnet.Mine(80))
	var all []struct{ Seed int64 }
	check(devnet.Query("all-challenges", nil, &all))
	equal(t, len(all) > 70 && len(all) == len(must(devnet.Challenges(holdfast.Filter{}))), true)
	equal(t, len(must(devnet.Audits(""))[0].Winners), 4)
	check(devnet.Fault(photos.Blobbers[0], holdfast.Fault{Kind: "lose", Path: path}))
	equal(t, must(devnet.Explain(must(devnet.Challenge(photos.Blobbers[0], holdfast.Aim{})).ID)).Evidence.File, path)
	check(devnet.Clear(photos.Blobbers[0], ""))
	check(devnet.Remove(photos.ID, path))
	equal(t, string(must(devnet.CLI("ls", photos.ID))), "[]\n")
	equal(t, must(devnet.Cancel(photos.ID)).State, "cancelled")
	equal(t, must(devnet.Finalize(must(devnet.Allocate(twoAndTwo)).ID)).Health, "closed")

	state := filepath.Join(t.TempDir(), "state")
	warped := must(devnet.Warp(time.Minute))
	check(os.WriteFile(state, must(devnet.SaveState()), 0o600))
	equal(t, must(holdfast.Start(t, "--load-state", state).Status()), warped)
	equal(t, must(devnet.Revert(start)), before)
	check(devnet.FreeSnapshot(start))
	equal(t, must(devnet.Reset()), before)
}

// It runs itself in a second process, which fails or is killed.
func TestAFailureShowsTheLogAndAKillLeavesNoDevnet(t *testing.T) {
	if log := os.Getenv("INNER_LOG"); log != "" {
		check(holdfast.Start(t, "--seed=7", "--log-file", log).Fault("blobber01", holdfast.Fault{Kind: "offline"}))
		if strings.HasSuffix(log, "kill") {
			check(syscall.Kill(os.Getpid(), syscall.SIGKILL))
		}
		t.FailNow()
	}
	for _, end := range []string{"fail", "kill"} {
		// The devnet alone holds the other end of its log, so that ends when the devnet does.
		log := filepath.Join(t.TempDir(), end)
		check(syscall.Mkfifo(log, 0o600))
		var output strings.Builder
		inner := exec.Command(os.Args[0], "-test.run", t.Name())
		inner.Env, inner.Stdout = append(os.Environ(), "INNER_LOG="+log), &output
		check(inner.Start())
		equal(t, strings.Contains(string(must(os.ReadFile(log))), "offline"), true)
		equal(t, inner.Wait() != nil, true)
		isShown := strings.Contains(output.String(), "--seed 7") && strings.Contains(output.String(), "has the fault")
		equal(t, isShown, end == "fail")
	}
}
