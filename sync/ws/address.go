package ws

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/kith/kith/agent"
)

// An address spells a key as its id does, less these.
const (
	didPrefix = "did:key:"
	evmPrefix = "evm:"
)

// IsAddress reports whether text is meant as an address of this package: it
// starts with ws:// or wss://. [Device] says whether it is a good one.
func IsAddress(text string) bool {
	text = tidy(text)
	return strings.HasPrefix(text, "ws://") || strings.HasPrefix(text, "wss://")
}

// Device returns the node's key, which the address pins. It contacts nobody.
func Device(addr string) (agent.ID, error) {
	_, node, err := parse(addr)
	return node, err
}

// Address returns the address of a node whose handler is served at url, as
// dialers see it: https://example.org/sync gives wss://example.org/sync/z6Mk….
// The url may start with http, https, ws or wss.
func Address(url string, node agent.ID) (string, error) {
	if node.IsZero() {
		return "", errors.New("an address needs the node's key")
	}
	endpoint := strings.TrimSuffix(tidy(url), "/")
	if rest, ok := strings.CutPrefix(endpoint, "http"); ok {
		endpoint = "ws" + rest
	}
	addr := endpoint + "/" + strings.TrimPrefix(strings.TrimPrefix(node.String(), didPrefix), evmPrefix)
	if _, _, err := parse(addr); err != nil {
		return "", fmt.Errorf("%.80q cannot be part of an address\n"+
			"hint: give a URL like https://example.org/sync, with only letters, digits and - . _ ~ in its path", url)
	}
	return addr, nil
}

// parse splits an address into the URL to connect to and the node's key.
func parse(addr string) (endpoint string, node agent.ID, err error) {
	bad := func(reason string) (string, agent.ID, error) {
		return "", agent.ID{}, fmt.Errorf("%.120q is not a node's address: %s\n"+
			"hint: copy the whole address that `kith serve --http` prints, such as wss://kith.example.org/sync/z6Mk…", addr, reason)
	}
	text := tidy(addr)
	if len(text) > maxAddressSize {
		return bad(fmt.Sprintf("it is over %d bytes", maxAddressSize))
	}
	if !IsAddress(text) {
		return bad("it must start with ws:// or wss://")
	}
	lastSlash := strings.LastIndexByte(text, '/')
	endpoint, key := text[:lastSlash], text[lastSlash+1:]
	if node, err = parseKey(key); err != nil {
		return bad("it must end in the node's whole key")
	}
	if !validEndpoint(endpoint) {
		return bad("its host, port or path is malformed")
	}
	return endpoint, node, nil
}

// parseKey also takes a whole id, which is what `kith` prints elsewhere.
func parseKey(key string) (agent.ID, error) {
	switch {
	case strings.HasPrefix(key, "z"):
		key = didPrefix + key
	case strings.HasPrefix(key, "0x"):
		key = evmPrefix + key
	}
	return agent.Parse(key)
}

// validEndpoint allows much less than a URL may have, so that an address needs no quotes in a shell, and
// Go and browsers cannot read it differently. It uses no regexp, which would add to a browser's download.
func validEndpoint(endpoint string) bool {
	const (
		digits = "0123456789"
		word   = digits + "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_.-"
	)
	madeOf := func(text, allowed string) bool { return text != "" && strings.Trim(text, allowed) == "" }
	_, rest, _ := strings.Cut(endpoint, "://")
	segments := strings.Split(rest, "/")
	for _, segment := range segments[1:] {
		if !madeOf(segment, word+"~") || segment == "." || segment == ".." {
			return false
		}
	}
	host := segments[0]
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
		if port, err := strconv.ParseUint(host[colon+1:], 10, 16); err != nil || port == 0 {
			return false
		}
		host = host[:colon]
	}
	if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
		return madeOf(host[1:len(host)-1], digits+"abcdefABCDEF:.")
	}
	return madeOf(host, word)
}

// tidy undoes what pasting and phone keyboards do: space around, and a capital in the scheme.
func tidy(text string) string {
	text = strings.TrimSpace(text)
	if scheme, rest, ok := strings.Cut(text, "://"); ok {
		return strings.ToLower(scheme) + "://" + rest
	}
	return text
}
