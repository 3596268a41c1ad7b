// Package holdfast starts a holdfast devnet for a test, or attaches to one, and drives it over HTTP.
//
// Amounts are base units, of which a token has [Token]. An account is a wallet's number from "0" to "9", a
// node's name, or an id. Each method returns once the network has done its work.
package holdfast

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// Token is the number of base units in a token.
const Token uint64 = 10_000_000_000

const (
	genesisTime = "1800000000"
	logLines    = 30
	timeToStop  = 10 * time.Second
)

// Devnet is a running network. Info has its seed, its nodes and its ten wallets as they were at the start.
type Devnet struct {
	Info
	token string
	stop  func()
}

// Start runs a devnet under automine, with any further flags of `holdfast devnet`, until the test ends.
// If the test fails, it logs the seed and the end of the activity log.
func Start(t testing.TB, flags ...string) *Devnet {
	t.Helper()
	devnet, err := Launch(flags...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(devnet.report())
		}
		devnet.Stop()
	})
	return devnet
}

// Launch is Start for TestMain or a program, which calls Stop. The devnet stops when its standard input
// ends, so it cannot outlive this process however that ends.
func Launch(flags ...string) (*Devnet, error) {
	command := exec.Command(binary(), arguments(flags)...)
	var stderr bytes.Buffer
	command.Stderr = &stderr
	stdin, err := command.StdinPipe()
	if err != nil {
		return nil, err
	}
	stdout, err := command.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := command.Start(); err != nil {
		return nil, fmt.Errorf("%w; put holdfast on the PATH, or set HOLDFAST to the binary", err)
	}
	stop := func() {
		timer := time.AfterFunc(timeToStop, func() { _ = command.Process.Kill() })
		defer timer.Stop()
		_ = stdin.Close()
		_ = command.Wait()
	}
	var ready struct {
		Info
		Token string `json:"token"`
	}
	line, err := bufio.NewReader(stdout).ReadBytes('\n')
	if err != nil || json.Unmarshal(line, &ready) != nil {
		stop()
		return nil, fmt.Errorf("the devnet did not start: %s", bytes.TrimSpace(stderr.Bytes()))
	}
	return &Devnet{Info: ready.Info, token: ready.Token, stop: stop}, nil
}

// Attach drives a devnet that is running already. The token is empty unless it asks for one.
func Attach(url, token string) (*Devnet, error) {
	devnet := &Devnet{Info: Info{URL: strings.TrimRight(url, "/")}, token: token}
	info, err := get[Info](devnet, "/dev/info", nil)
	if err != nil {
		return nil, err
	}
	// It may advertise another address than the one that reaches it from here.
	info.URL = devnet.URL
	devnet.Info = info
	return devnet, nil
}

// Stop ends a devnet that was started here.
func (d *Devnet) Stop() {
	if d.stop != nil {
		d.stop()
		d.stop = nil
	}
}

// CLI runs a `holdfast` command on it, such as an upload of a folder, and returns its JSON.
func (d *Devnet) CLI(words ...string) (json.RawMessage, error) {
	command := exec.Command(binary(), append([]string{"--json", "--url", d.URL}, words...)...)
	if d.token != "" {
		command.Env = append(os.Environ(), "HOLDFAST_TOKEN="+d.token)
	}
	var stderr bytes.Buffer
	command.Stderr = &stderr
	output, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("%w: %s", err, bytes.TrimSpace(stderr.Bytes()))
	}
	return output, nil
}

func binary() string {
	if named := os.Getenv("HOLDFAST"); named != "" {
		return named
	}
	return "holdfast"
}

func arguments(flags []string) []string {
	given := map[string]bool{}
	for _, flag := range flags {
		name, _, _ := strings.Cut(flag, "=")
		given[name] = true
	}
	all := []string{"devnet", "--json", "--stop-on-eof"}
	if !given["--port"] {
		all = append(all, "--port=0")
	}
	if !given["--automine"] && !given["--block-time"] {
		all = append(all, "--automine")
	}
	if !given["--genesis-time"] && !given["--load-state"] && !given["--data-dir"] {
		all = append(all, "--genesis-time="+genesisTime)
	}
	return append(all, flags...)
}

func (d *Devnet) report() string {
	report := fmt.Sprintf("holdfast --seed %d --genesis-time %d", d.Seed, d.GenesisTime)
	lines, err := d.Log(0)
	if err != nil {
		return report + "\n" + err.Error()
	}
	if len(lines) > logLines {
		lines = lines[len(lines)-logLines:]
	}
	for _, line := range lines {
		report += "\n" + line.Text
	}
	return report
}
