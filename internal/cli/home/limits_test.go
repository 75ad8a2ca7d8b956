package home

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileCardsAndFilesAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		list := func(n int, item string) string {
			return string(binary.BigEndian.AppendUint32([]byte{0x9a}, uint32(n))) + strings.Repeat(item, n)
		}
		card := func(ops string) string {
			body := []byte("\x83\x40\x60" + ops)
			return cardPrefix + base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(body, crc32.ChecksumIEEE(body)))
		}
		for _, c := range []struct{ name, reason, text string }{
			{"a large card", "at most", cardPrefix + strings.Repeat("A", MaxCardBytes)},
			{"a card of single letters", "damaged", cardPrefix + strings.Repeat("A ", MaxCardBytes/2-len(cardPrefix))},
			{"empty ops", "damaged", card(list(1<<20, "\x40"))},
			{"lists for ops", "damaged", card(list(20, list(100_000, "\x60")))},
			{"a list that is a lie", "damaged", card("\x9a\xff\xff\xff\xff")},
			{"deep nesting", "damaged", card(strings.Repeat("\x81", 1<<20))},
		} {
			m.Refuses(c.name, c.reason, 2*MaxCardBytes, func() error {
				_, err := ParseCard(c.text)
				return err
			})
		}

		h := must(Open(t.TempDir()))
		const size = 1 << 20
		readKey := func() error { _, err := ReadKeyFile(h.Path("key")); return err }
		readAliases := func() error { _, err := h.Aliases(); return err }
		readSettings := func() error { _, err := h.Settings(); return err }
		for _, c := range []struct {
			name, reason, file, text string
			size, budget             int
			read                     func() error
		}{
			{"a large key file", "larger than", "key", "", maxKeyFileBytes + 1, 0, readKey},
			{"a key file of empty lines", "lacks an id", "key", strings.Repeat("\n", size), size, 4 * size, readKey},
			{"a large address book", "larger than", aliasesFile, "", maxJSONFileBytes + 1, 0, readAliases},
			{"numbers for aliases", "damaged", aliasesFile, "[" + strings.Repeat("0,", size/2-2) + "{}]", size, 4 * size, readAliases},
			{"nested aliases", "damaged", aliasesFile, strings.Repeat("[", size), size, 5 * size, readAliases},
			{"large settings", "larger than", settingsFile, "", maxJSONFileBytes + 1, 0, readSettings},
		} {
			if err := errors.Join(os.WriteFile(h.Path(c.file), []byte(c.text), 0o600), os.Truncate(h.Path(c.file), int64(c.size))); err != nil {
				t.Fatal(err)
			}
			m.Refuses(c.name, c.reason, c.budget, c.read)
		}

		locked := must(NewKeyFile("", agent.Generate(), "open"))
		for _, c := range []struct {
			name, reason string
			secret       []byte
		}{
			{"too much work", "work factor", bytes.Replace(locked.secret, fmt.Appendf(nil, " %d\n", ScryptWorkFactor), fmt.Appendf(nil, " %d\n", maxScryptWorkFactor+1), 1)},
			{"a long header", "too long", bytes.Replace(locked.secret, []byte("-> "), []byte(strings.Repeat("-> a b c d e f g h\n\n", 50_000)+"-> "), 1)},
		} {
			locked.secret = c.secret
			m.Refuses(c.name, c.reason, 0, func() error {
				_, err := locked.Unlock("open")
				return err
			})
		}
	})
}

func TestTheDensestAddressBookIsRead(t *testing.T) {
	h := must(Open(t.TempDir()))
	entry := fmt.Sprintf(`{"name":"a","id":"evm:0x%040x","suggested":true}`, 1)
	if err := os.WriteFile(h.Path(aliasesFile), []byte("["+strings.Repeat(entry+",", 2*spareJSONValues)+entry+"]"), 0o600); err != nil {
		t.Fatal(err)
	}
	if aliases, err := h.Aliases(); err != nil || len(aliases.All()) != 1 {
		t.Error(aliases, err)
	}
}
