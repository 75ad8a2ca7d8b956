package evmtest

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

// toolsDir is this folder, wherever the calling test runs.
func toolsDir(t testing.TB) string {
	t.Helper()
	_, file, _, _ := runtime.Caller(0)
	return testenv.NPM(t, filepath.Dir(file))
}

func runScript(t testing.TB, script string, input []byte, output any) {
	t.Helper()
	var complaints strings.Builder
	node := exec.CommandContext(t.Context(), "node", filepath.Join(toolsDir(t), script))
	node.Stdin, node.Stderr = bytes.NewReader(input), &complaints
	printed, err := node.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, &complaints)
	}
	must(t, json.Unmarshal(printed, output))
}

// Compile returns the creation code of each contract in a Solidity source.
// The compiler takes a second to load, so give it every contract at once.
func Compile(t testing.TB, source string) map[string][]byte {
	t.Helper()
	var compiled map[string]string
	runScript(t, "compile.js", []byte(source), &compiled)
	contracts := map[string][]byte{}
	for name, digits := range compiled {
		code, err := hex.DecodeString(digits)
		must(t, err)
		contracts[name] = code
	}
	return contracts
}

// Request is an HTTP request for the npm package @slicekit/erc8128 to sign.
type Request struct {
	Secret  string            `json:"secret"`            // 0x and hex
	Address string            `json:"address,omitempty"` // a wallet that the secret signs for
	Chain   uint64            `json:"chain"`
	Method  string            `json:"method"`
	URL     string            `json:"url"`
	Body    string            `json:"body,omitempty"`
	Headers map[string]string `json:"headers,omitempty"`
	Options map[string]any    `json:"options,omitempty"` // the package's SignOptions
}

// SignRequests returns the headers that the package gives each request.
func SignRequests(t testing.TB, requests ...Request) (headers []map[string]string) {
	t.Helper()
	input, err := json.Marshal(requests)
	must(t, err)
	runScript(t, "sign-requests.js", input, &headers)
	return headers
}

// Message is an HTTP request for the npm package http-message-signatures to sign.
type Message struct {
	PEM       string            `json:"pem"` // the secret key
	Algorithm string            `json:"algorithm"`
	Secret    string            `json:"secret,omitempty"` // in place of those, an Ethereum key: 0x and hex
	Nonce     string            `json:"nonce,omitempty"`
	KeyID     string            `json:"keyid"`
	Fields    []string          `json:"fields"`
	Method    string            `json:"method"`
	URL       string            `json:"url"`
	Headers   map[string]string `json:"headers"`
}

// SignMessages returns the headers that the package gives each request.
func SignMessages(t testing.TB, messages ...Message) (headers []map[string]string) {
	t.Helper()
	input, err := json.Marshal(messages)
	must(t, err)
	runScript(t, "sign-messages.js", input, &headers)
	return headers
}

// Resolved is what the npm package viem makes of an ENS name.
type Resolved struct {
	Valid   bool
	Address string // empty if the name points nowhere
}

// ResolveNames has viem resolve each name on the chain, as if that were Ethereum's.
func ResolveNames(t testing.TB, chain *Chain, names ...string) (resolved []Resolved) {
	t.Helper()
	input, err := json.Marshal(map[string]any{"endpoint": chain.URL, "names": names})
	must(t, err)
	runScript(t, "resolve-names.js", input, &resolved)
	return resolved
}

// Sample is a JSON value, and the path to its schema in an OpenAPI description.
type Sample struct {
	Schema []string        `json:"schema"`
	Value  json.RawMessage `json:"value"`
}

// CheckOpenAPI returns what is wrong with a description, and with the samples by it.
func CheckOpenAPI(t testing.TB, description json.RawMessage, samples []Sample) (faults []string) {
	t.Helper()
	input, err := json.Marshal(map[string]any{"description": description, "samples": samples})
	must(t, err)
	runScript(t, "check-openapi.js", input, &faults)
	return faults
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
