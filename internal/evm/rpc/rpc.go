// Package rpc makes read-only contract calls through the JSON-RPC endpoints
// that an operator has chosen, one for each chain.
package rpc

import (
	"bytes"
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/kith/kith/internal/backoff"
	"github.com/kith/kith/internal/evm"
)

var (
	// ErrNoEndpoint means that the operator has set no endpoint for a chain.
	ErrNoEndpoint = errors.New("no RPC endpoint is set")
	// ErrReverted means that the chain was reached and the contract refused.
	ErrReverted = errors.New("the contract reverted")
)

// Endpoints maps a chain id to the URL of its JSON-RPC endpoint.
type Endpoints map[uint64]string

// ParseEndpoints reads settings of the form CHAIN=URL.
func ParseEndpoints(settings []string) (Endpoints, error) {
	endpoints := Endpoints{}
	for _, setting := range settings {
		number, address, _ := strings.Cut(setting, "=")
		chain, err := strconv.ParseUint(strings.TrimSpace(number), 10, 64)
		if err != nil || chain == 0 {
			return nil, errors.New("an RPC endpoint is CHAIN=URL, such as 8453=https://rpc.example")
		}
		address = strings.TrimSpace(address)
		if parsed, err := url.Parse(address); err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
			return nil, fmt.Errorf("the RPC endpoint of chain %d is not an http or https URL", chain)
		}
		if _, twice := endpoints[chain]; twice {
			return nil, fmt.Errorf("chain %d has two RPC endpoints", chain)
		}
		endpoints[chain] = address
	}
	return endpoints, nil
}

// Client calls contracts. Its errors never hold a URL, which often has a key
// in it. It is safe for concurrent use.
type Client struct {
	endpoints Endpoints
	http      *http.Client
	gates     map[uint64]*backoff.Gate
	confirmed sync.Map // chains whose endpoint has reported the right id
}

// transport takes far fewer headers than the default one, whose 10 MiB can fill hundreds.
var transport = &http.Transport{
	Proxy:                  http.ProxyFromEnvironment,
	ForceAttemptHTTP2:      true,
	IdleConnTimeout:        90 * time.Second,
	TLSHandshakeTimeout:    callTimeout,
	MaxResponseHeaderBytes: maxHeaderSize,
}

// New returns a client for the endpoints, which may be nil.
func New(endpoints Endpoints) *Client {
	gates := map[uint64]*backoff.Gate{}
	for chain := range endpoints {
		gates[chain] = new(backoff.Gate)
	}
	return &Client{endpoints: maps.Clone(endpoints), gates: gates, http: &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Has reports whether the chain has an endpoint.
func (c *Client) Has(chain uint64) bool { return c.endpoints[chain] != "" }

// Call runs eth_call at the latest block and returns what the contract
// returned: nothing, if there is no contract at that address. After the
// endpoint has asked for a pause, calls fail at once with a [*backoff.Error].
func (c *Client) Call(ctx context.Context, chain uint64, contract evm.Address, data []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	result, err := c.call(ctx, chain, contract, data)
	if err != nil {
		return nil, fmt.Errorf("chain %d: %w", chain, err)
	}
	return result, nil
}

func (c *Client) call(ctx context.Context, chain uint64, contract evm.Address, data []byte) ([]byte, error) {
	if !c.Has(chain) {
		return nil, ErrNoEndpoint
	}
	if err := c.confirmChain(ctx, chain); err != nil {
		return nil, err
	}
	digits, err := c.post(ctx, chain, "eth_call", map[string]string{
		"to": contract.String(), "data": "0x" + hex.EncodeToString(data), "gas": fmt.Sprintf("%#x", maxCallGas),
	}, "latest")
	if err != nil {
		return nil, err
	}
	result, err := hex.DecodeString(digits)
	if err != nil {
		return nil, errors.New("the endpoint's result is not hex")
	}
	return result, nil
}

// confirmChain catches an endpoint set for the wrong chain, where the same
// address may hold somebody else's contract.
func (c *Client) confirmChain(ctx context.Context, chain uint64) error {
	if _, done := c.confirmed.Load(chain); done {
		return nil
	}
	digits, err := c.post(ctx, chain, "eth_chainId")
	if err != nil {
		return err
	}
	reported, err := strconv.ParseUint(digits, 16, 64)
	if err != nil {
		return errors.New("the endpoint did not report a chain id")
	}
	if reported != chain {
		return fmt.Errorf("the endpoint serves chain %d", reported)
	}
	c.confirmed.Store(chain, true)
	return nil
}

// post returns the hex digits of a method's result.
func (c *Client) post(ctx context.Context, chain uint64, method string, params ...any) (string, error) {
	gate := c.gates[chain]
	if err := gate.Check(); err != nil {
		return "", err
	}
	body, err := json.Marshal(map[string]any{"jsonrpc": "2.0", "id": 1, "method": method, "params": append([]any{}, params...)})
	if err != nil {
		return "", err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.endpoints[chain], bytes.NewReader(body))
	if err != nil {
		return "", errors.New("the endpoint is not a URL")
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(request)
	if err != nil {
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err
		}
		return "", fmt.Errorf("the endpoint did not answer: %w", err)
	}
	defer func() { _ = response.Body.Close() }()
	digits, err := readReply(response)
	if backoff.IsRefusal(response) || isRateLimit(err) {
		return "", gate.Refused(err, response.Header)
	}
	gate.Answered()
	return digits, err
}

func readReply(response *http.Response) (string, error) {
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("the endpoint answered with status %d", response.StatusCode)
	}
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxReplySize+1))
	if err != nil {
		return "", fmt.Errorf("the endpoint's reply broke off: %w", err)
	}
	return decodeReply(reply)
}

func decodeReply(data []byte) (string, error) {
	if len(data) > maxReplySize {
		return "", fmt.Errorf("the endpoint's reply is over %d bytes", maxReplySize)
	}
	var reply struct {
		Result string
		Error  *replyError
	}
	if err := json.Unmarshal(data, &reply); err != nil {
		return "", errors.New("the endpoint's reply is not JSON-RPC")
	}
	if reply.Error != nil {
		return "", reply.Error
	}
	digits, ok := strings.CutPrefix(reply.Result, "0x")
	if !ok {
		return "", errors.New("the endpoint's reply has no result")
	}
	return digits, nil
}
