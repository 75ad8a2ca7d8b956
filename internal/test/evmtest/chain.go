// Package evmtest gives tests a real local chain, a Solidity compiler, and other
// people's implementations of what the HTTP API speaks.
// It needs `npm ci` to have run in this folder.
package evmtest

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/kith/kith/internal/evm"
	"github.com/kith/kith/internal/test/testenv"
)

const patience = time.Minute

// Chain is an anvil process on loopback that ends with its test.
type Chain struct {
	ID  uint64
	URL string
	// Stop ends the chain early, to show what an outage does.
	Stop func()

	t      testing.TB
	sender string
}

// Start runs an empty chain with the given id.
func Start(t testing.TB, id uint64) *Chain {
	t.Helper()
	// The program itself, since killing npm's wrapper would leave it running.
	programs, _ := filepath.Glob(filepath.Join(toolsDir(t), "node_modules", "@foundry-rs", "anvil-*-"+runtime.GOARCH, "bin", "anvil*"))
	if len(programs) == 0 {
		testenv.Missing(t, "a build of anvil for this system")
	}
	anvil := exec.Command(programs[0], "--host", "127.0.0.1", "--port", "0", "--accounts", "1", "--chain-id", strconv.FormatUint(id, 10))
	anvil.Env = append(anvil.Environ(), "HOME="+t.TempDir())
	output, err := anvil.StdoutPipe()
	must(t, err)
	must(t, anvil.Start())
	chain := &Chain{ID: id, t: t, Stop: sync.OnceFunc(func() {
		_ = anvil.Process.Kill()
		_ = anvil.Wait() // It reports the kill.
	})}
	t.Cleanup(chain.Stop)

	defer time.AfterFunc(patience, chain.Stop).Stop()
	for lines := bufio.NewScanner(output); chain.URL == "" && lines.Scan(); {
		if address, ok := strings.CutPrefix(lines.Text(), "Listening on "); ok {
			chain.URL = "http://" + address
		}
	}
	if chain.URL == "" {
		t.Fatal("anvil did not start")
	}
	go func() { _, _ = io.Copy(io.Discard, output) }()

	var accounts []string
	chain.Do(&accounts, "eth_accounts")
	chain.sender = accounts[0]
	return chain
}

// Deploy creates a contract from its code and its constructor's arguments.
func (c *Chain) Deploy(code []byte, arguments ...[]byte) evm.Address {
	c.t.Helper()
	address, err := evm.ParseAddress(c.transact(map[string]string{"data": encode(code, arguments)}))
	must(c.t, err)
	return address
}

// Send calls a function, such as "set(address,bool)", and waits for its block.
func (c *Chain) Send(contract evm.Address, function string, arguments ...[]byte) {
	c.t.Helper()
	c.transact(map[string]string{"to": contract.String(), "data": encode(evm.Selector(function), arguments)})
}

// CopyCode puts the code of one contract at another address, with empty storage.
func (c *Chain) CopyCode(from, to evm.Address) {
	c.t.Helper()
	var code string
	c.Do(&code, "eth_getCode", from.String(), "latest")
	c.Do(new(any), "anvil_setCode", to.String(), code)
}

func encode(head []byte, arguments [][]byte) string {
	return "0x" + hex.EncodeToString(head) + hex.EncodeToString(slices.Concat(arguments...))
}

func (c *Chain) transact(transaction map[string]string) (created string) {
	c.t.Helper()
	transaction["from"] = c.sender
	var hash string
	c.Do(&hash, "eth_sendTransaction", transaction)
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		var receipt *struct{ Status, ContractAddress string }
		if c.Do(&receipt, "eth_getTransactionReceipt", hash); receipt == nil {
			continue
		}
		if receipt.Status != "0x1" {
			c.t.Fatal("the transaction reverted")
		}
		return receipt.ContractAddress
	}
	c.t.Fatal("the transaction was not mined")
	return ""
}

// Do runs any JSON-RPC method and decodes its result.
func (c *Chain) Do(result any, method string, params ...any) {
	c.t.Helper()
	body, err := json.Marshal(map[string]any{"jsonrpc": "2.0", "id": 1, "method": method, "params": append([]any{}, params...)})
	must(c.t, err)
	response, err := (&http.Client{Timeout: patience}).Post(c.URL, "application/json", bytes.NewReader(body))
	must(c.t, err)
	defer func() { _ = response.Body.Close() }()
	var reply struct{ Result, Error json.RawMessage }
	must(c.t, json.NewDecoder(response.Body).Decode(&reply))
	if reply.Error != nil {
		c.t.Fatalf("%s: %s", method, reply.Error)
	}
	must(c.t, json.Unmarshal(reply.Result, result))
}
