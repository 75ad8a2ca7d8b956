package ws

import (
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
)

var (
	someNode = agent.Anyone().ID()
	someKey  = strings.TrimPrefix(someNode.String(), "did:key:")
)

func TestAddressOfAURL(t *testing.T) {
	for url, want := range map[string]string{
		"http://127.0.0.1:8080/sync":     "ws://127.0.0.1:8080/sync/",
		"https://example.org/kith/sync/": "wss://example.org/kith/sync/",
		"wss://example.org":              "wss://example.org/",
		"HTTP://[::1]:80/~a_b-c.d":       "ws://[::1]:80/~a_b-c.d/",
		"":                               "",
		"example.org":                    "",
		"ftp://example.org":              "",
		"https://":                       "",
		"https://example.org/a?b":        "",
		"https://example.org/a b":        "",
	} {
		got, err := Address(url, someNode)
		if want == "" && err == nil || want != "" && got != want+someKey {
			t.Errorf("%q: got %q, %v", url, got, err)
		}
	}
	if got, err := Address("https://example.org", agent.ID{}); err == nil {
		t.Errorf("with no key, got %q", got)
	}
}

func TestAddressPinsAKeyOfAnyScheme(t *testing.T) {
	for _, scheme := range []agent.Scheme{agent.Ed25519, agent.P256, agent.EVM} {
		node := rig.Sure(agent.GenerateScheme(scheme)).ID()
		addr := rig.Sure(Address("https://example.org/sync", node))
		for _, spelling := range []string{addr, " Wss" + addr[3:] + "\n", "wss://example.org/sync/" + node.String()} {
			endpoint, got, err := parse(spelling)
			if err != nil || got != node || endpoint != "wss://example.org/sync" || !IsAddress(spelling) {
				t.Errorf("%q: got %s at %q, %v", spelling, got, endpoint, err)
			}
		}
	}
}

var badAddresses = map[string]string{
	"":                                          "must start with",
	"https://example.org/" + someKey:            "must start with",
	"/ip4/127.0.0.1/tcp/1/ws":                   "must start with",
	"ws://":                                     "whole key",
	"ws://example.org/sync":                     "whole key",
	"ws://example.org/" + someKey[:40]:          "whole key",
	"ws://example.org/" + someKey + "?a=b":      "whole key",
	"ws://" + someKey:                           "malformed",
	"ws://user:secret@example.org/" + someKey:   "malformed",
	"ws://example.org:0/" + someKey:             "malformed",
	"ws://example.org:65536/" + someKey:         "malformed",
	"ws://example.org//" + someKey:              "malformed",
	"ws://example.org/a/../" + someKey:          "malformed",
	"ws://example.org/%2e/" + someKey:           "malformed",
	"ws://example.org/$(a)/" + someKey:          "malformed",
	"ws://example.org\\@example.net/" + someKey: "malformed",
	"ws://example.org/\x1b[2J/" + someKey:       "malformed",
	"ws://" + strings.Repeat("a", 1<<10):        "over 512 bytes",
}

func TestBadAddressesAreExplained(t *testing.T) {
	for addr, want := range badAddresses {
		_, err := Device(addr)
		if err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 400 || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("%.80q: got %v, want %q", addr, err, want)
		}
		if IsAddress(addr) == (want == "must start with") {
			t.Errorf("%.80q: IsAddress gives %v", addr, IsAddress(addr))
		}
	}
}

func FuzzAddress(f *testing.F) {
	f.Add("wss://example.org:443/kith/sync/" + someKey)
	for addr := range badAddresses {
		f.Add(addr)
	}
	f.Fuzz(func(t *testing.T, addr string) {
		endpoint, node, err := parse(addr)
		if err != nil {
			return
		}
		again, err := Address(endpoint, node)
		if got, _ := Device(again); err != nil || got != node || strings.ContainsAny(again, " \n\"'`$&;|<>()*?#!\\%@") {
			t.Errorf("%q is spelled %q, %v", addr, again, err)
		}
	})
}
