package kith

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileProofsAndLinksAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		id := agent.Anyone().ID()
		claim := fmt.Sprintln(proofMagic, id, id, Manager)
		caveat := capability.Caveat{Test: capability.In, Values: slices.Repeat([]capability.Value{capability.Int(0)}, authop.MaxValues)}
		grant := authop.Op{
			Action: authop.Add, Group: id, Subject: agent.Generate().ID(), Rights: Puller, After: []OpID{{1}},
			Caveats: slices.Repeat([]capability.Caveat{caveat}, authop.MaxCaveats),
		}
		dense := bytes.NewBufferString(claim)
		grants := authop.NewBundleWriter(dense)
		for grant.Time = range int64(maxProofValues/(authop.MaxCaveats*authop.MaxValues) + 1) {
			signed, err := authop.Sign(t.Context(), grant, agent.Anyone())
			if err != nil || grants.Add(signed.Bytes) != nil {
				t.Fatal("cannot write a grant:", err)
			}
		}
		if err := grants.Close(); err != nil {
			t.Fatal(err)
		}
		for _, c := range []struct {
			name, reason string
			budget       int
			proof        io.Reader
		}{
			{"an endless claim", "not a Kith proof", 0, testenv.Endless(proofMagic, " x")},
			{"endless grants", "at most 16 MiB", 3 * maxProofSize, testenv.Endless(claim+"kith-bundle/1\n", "\x00\x00\x00\x01x")},
			{"values in caveats", "more than 65536 values", maxProofSize, dense},
			{"a length that is a lie", "over the limit", 0, strings.NewReader(claim + "kith-bundle/1\n\xff\xff\xff\xff")},
		} {
			m.Refuses(c.name, c.reason, c.budget, func() error {
				_, err := VerifyProof(c.proof)
				return err
			})
		}

		link := func(peers string) string {
			body := slices.Concat([]byte{0x86, 0x58, 33}, id.Bytes(), []byte{0x58, 32}, agent.Anyone().Secret(), []byte("\x00\xf4"+peers+"\x60"))
			return linkPrefix + base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(body, crc32.ChecksumIEEE(body)))
		}
		for _, c := range []struct{ name, reason, text string }{
			{"a long link", "too long", linkPrefix + strings.Repeat("A ", 1<<20)},
			{"one address too many", "more than 8 addresses", link("\x89" + strings.Repeat("\x60", maxLinkPeers+1))},
			{"a list that is a lie", "cannot be read", link("\x9a\xff\xff\xff\xff")},
			{"numbers for addresses", "cannot be read", link("\x99\x0b\x00" + strings.Repeat("\x00", 0xb00))},
			{"deep nesting", "cannot be read", link(strings.Repeat("\x81", 0xb00))},
		} {
			m.Refuses(c.name, c.reason, 0, func() error {
				_, err := ParseLink(c.text)
				return err
			})
		}
	})
}

func TestAnEndlessBundleFromAPipeIsRefused(t *testing.T) {
	if !testenv.Long() {
		t.Skip("it takes gigabytes; set KITH_LONG=1")
	}
	testenv.Metered(t, func(m testenv.Meter) {
		pipe := testenv.Endless("kith-bundle/1\n", "\x00\x00\x10\x00"+strings.Repeat("x", 0x1000))
		m.Refuses("endless ops", "import it from a file", 5*(maxUnseekableBundle/2), func() error {
			_, _, err := openWholeBundle(t.Context(), pipe)
			return err
		})
	})
}
