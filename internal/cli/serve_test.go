package cli

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

func init() {
	scriptCommands["serve"] = scriptServe
	scriptCommands["unserve"] = scriptUnserve
	scriptCommands["scrape"] = scriptScrape
	scriptCommands["eventually"] = scriptEventually
}

// scriptNodes holds the running nodes, by the path of their logs.
var scriptNodes sync.Map

// serve VAR ARG...: starts a node on the current home, on loopback unless told
// where. It sets VAR to the node's last libp2p address, VAR_HTTP to its URL, VAR_WS to its
// WebSocket address and VAR_METRICS to that of --metrics, and logs to the file VAR.log.
func scriptServe(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 1 {
		ts.Fatalf("usage: serve VAR ARG...")
	}
	cmd := exec.Command("kith", append([]string{"serve", "--json"}, args[1:]...)...)
	if !slices.Contains(args, "--listen") {
		cmd.Args = append(cmd.Args, "--listen", "/ip4/127.0.0.1/tcp/0")
	}
	cmd.Dir = ts.MkAbs(".")
	for _, name := range []string{"KITH_HOME", "KITH_STORE", "GORACE", "GOCOVERDIR"} {
		cmd.Env = append(cmd.Env, name+"="+ts.Getenv(name))
	}
	log, err := os.Create(ts.MkAbs(args[0] + ".log"))
	ts.Check(err)
	cmd.Stderr = log
	stdout, err := cmd.StdoutPipe()
	ts.Check(err)
	ts.Check(cmd.Start())
	ts.Check(log.Close())
	scriptNodes.Store(log.Name(), cmd)
	ts.Defer(func() {
		// Both fail if the script has stopped the node itself.
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})

	var ready serveReady
	line, _ := bufio.NewReader(stdout).ReadBytes('\n')
	if json.Unmarshal(line, &ready) != nil || len(ready.Addrs) == 0 {
		ts.Fatalf("the node said %q and logged:\n%s", line, ts.ReadFile(log.Name()))
	}
	ts.Setenv(args[0], ready.Addrs[len(ready.Addrs)-1])
	ts.Setenv(args[0]+"_HTTP", ready.HTTP)
	ts.Setenv(args[0]+"_WS", ready.WS)
	ts.Setenv(args[0]+"_METRICS", ready.Metrics)
}

// unserve VAR: sends the node SIGTERM, after which it must exit with status 0.
func scriptUnserve(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 1 {
		ts.Fatalf("usage: unserve VAR")
	}
	running, ok := scriptNodes.LoadAndDelete(ts.MkAbs(args[0] + ".log"))
	if !ok {
		ts.Fatalf("no such node")
	}
	cmd := running.(*exec.Cmd)
	ts.Check(cmd.Process.Signal(syscall.SIGTERM))
	ts.Check(cmd.Wait())
}

// scrape URL: prints what a node serves there.
func scriptScrape(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 1 {
		ts.Fatalf("usage: scrape URL")
	}
	response, err := http.Get(args[0])
	ts.Check(err)
	_, err = io.Copy(ts.Stdout(), response.Body)
	ts.Check(errors.Join(err, response.Body.Close()))
}

// eventually PROGRAM ARG...: runs the program until it succeeds, or with ! until it fails.
func scriptEventually(ts *testscript.TestScript, negated bool, args []string) {
	for deadline := time.Now().Add(time.Minute); (ts.Exec(args[0], args[1:]...) != nil) != negated; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			ts.Fatalf("gave up on %s", strings.Join(args, " "))
		}
	}
}

func TestListenAddrs(t *testing.T) {
	for given, want := range map[string]string{
		":4740":                  "/ip4/0.0.0.0/tcp/4740 /ip4/0.0.0.0/udp/4740/quic-v1",
		"4740":                   "/ip4/0.0.0.0/tcp/4740 /ip4/0.0.0.0/udp/4740/quic-v1",
		"localhost:0":            "/ip4/127.0.0.1/tcp/0 /ip4/127.0.0.1/udp/0/quic-v1",
		"[::1]:80":               "/ip6/::1/tcp/80 /ip6/::1/udp/80/quic-v1",
		"/ip4/10.0.0.1/tcp/1/ws": "/ip4/10.0.0.1/tcp/1/ws",
		":70000":                 "",
		"example.org:80":         "",
		"":                       "",
	} {
		got, err := listenAddrs([]string{given}, false)
		if strings.Join(got, " ") != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %v, %v", given, got, err)
		}
	}
}

func TestABarePortTakesIPv6Too(t *testing.T) {
	const want = "/ip4/0.0.0.0/tcp/4740 /ip4/0.0.0.0/udp/4740/quic-v1 /ip6/::/tcp/4740 /ip6/::/udp/4740/quic-v1"
	for _, given := range []string{":4740", "4740", ":4740 [::]:4740", ":4740 /ip6/::/tcp/4740"} {
		if got, err := listenAddrs(strings.Fields(given), true); strings.Join(got, " ") != want {
			t.Errorf("%q: got %v, %v", given, got, err)
		}
	}
}

func TestParseQuota(t *testing.T) {
	for given, want := range map[string]int64{
		"100": 100, "1GiB": 1 << 30, " 1.5 mb ": 1_500_000, "2k": 2048, "None": -1,
		"0": 0, "-5MB": 0, "MB": 0, "1e30": 0, "NaN": 0, "5 bit": 0, "1,5GB": 0,
	} {
		if got, err := parseQuota("--quota", given); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q: got %d, %v", given, got, err)
		}
	}
}
