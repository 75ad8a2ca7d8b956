package keys

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/test/testenv"
)

func TestHostilePayloadsAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		list := func(n int, item string) string {
			return string(binary.BigEndian.AppendUint16([]byte{0x99}, uint16(n))) + strings.Repeat(item, n)
		}
		hash, none := string(encode(make([]byte, hashSize))), "\x80"
		wallet := append([]byte{byte(agent.EVM)}, make([]byte, 20)...)
		shares := func(n int, seal string) string {
			return "\x86\x01" + none + list(n, "\x82"+hash+list(maxElements, seal)) + none + none + "\x40"
		}
		requests := func(n, blamed int) []byte {
			request := wireRequest{Key: make([]byte, hashSize), Blamed: slices.Repeat([][]byte{wallet}, blamed)}
			return encode(keyPayload{Version: formatVersion, Requests: slices.Repeat([]wireRequest{request}, n)})
		}
		for _, most := range [][]byte{requests(1, maxBlamed), requests(maxElements, 0)} {
			if _, err := decodeKeys(most); err != nil {
				t.Errorf("a payload at the limit: %v", err)
			}
		}
		for name, data := range map[string]string{
			"too large":            shares(64, "\x00"),
			"numbers for seals":    shares(63, "\x00"),
			"nulls for seals":      shares(63, "\xf6"),
			"empty seals":          shares(21, "\x82\x40\x40"),
			"the shortest seals":   shares(2, "\x82\x53"+strings.Repeat("x", 19)+"\x40"),
			"lists for bytes":      "\x86\x01" + none + list(63, "\x82"+list(maxElements, "\x60")+none) + none + none + "\x40",
			"a list that is a lie": "\x86\x01\x9a\xff\xff\xff\xff",
			"deep nesting":         "\x86\x01" + strings.Repeat("\x81", authop.MaxSize-2),
			"too many requests":    string(requests(maxElements+1, 0)),
			"too many blamed":      string(requests(1, maxBlamed+1)),
		} {
			payload := []byte(data)
			m.Refuses(name, "malformed", 8*authop.MaxSize, func() error {
				_, err := decodeKeys(payload)
				return err
			})
		}
		content := func(parts string) string {
			return "\x85\x01" + hash + parts + string(encode(make([]byte, 24))) + "\x40"
		}
		for name, data := range map[string]string{
			"too many parts":  content(list(MaxParts+1, hash)),
			"lists for parts": content(list(63, list(maxElements, "\x60"))),
		} {
			payload := []byte(data)
			m.Refuses(name, "malformed", 8*authop.MaxSize, func() error {
				_, err := decodeContent(payload)
				return err
			})
		}
	})
}
