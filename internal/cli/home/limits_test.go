package home

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileFilesAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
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
			{"a large key file", "larger than", "key", "", MaxKeyFileBytes + 1, 0, readKey},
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
