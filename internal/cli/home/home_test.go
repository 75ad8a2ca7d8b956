package home

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/kith/kith/agent"
)

func init() { ScryptWorkFactor = 4 }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestKeysOfEverySchemeComeBack(t *testing.T) {
	h := must(Open(t.TempDir()))
	for scheme := agent.Scheme(1); scheme <= 3; scheme++ {
		for _, passphrase := range []string{"", "open sesame"} {
			key := must(agent.GenerateScheme(scheme))
			name := fmt.Sprintf("Zoë/../%d+%d", scheme, len(passphrase))
			if err := h.AddKey(name, key, passphrase); err != nil {
				t.Fatal(err)
			}
			for _, spelling := range []string{"@" + strings.ToUpper(name), key.ID().String()} {
				if got := must(must(h.Key(spelling)).Unlock(passphrase)); got.ID() != key.ID() {
					t.Errorf("%s unlocked as %s", spelling, got.ID())
				}
			}
			path := h.KeyPath(name)
			if mode := must(os.Stat(path)).Mode(); mode != 0o600 && runtime.GOOS != "windows" || filepath.Dir(path) != h.Path(keysDir) {
				t.Errorf("%s has mode %v", path, mode)
			}
			if passphrase == "" {
				continue
			}
			if bytes.Contains(must(os.ReadFile(path)), []byte(hex.EncodeToString(key.Secret()))) {
				t.Error("a locked file shows its secret")
			}
			if _, err := must(h.Key(name)).Unlock("guess"); !errors.Is(err, ErrWrongPassphrase) {
				t.Errorf("a wrong passphrase gave %v", err)
			}
		}
	}
}

func TestAKeyIsNeverOverwritten(t *testing.T) {
	h := must(Open(t.TempDir()))
	first := agent.Generate()
	if err := h.AddKey("worker", first, ""); err != nil {
		t.Fatal(err)
	}
	if h.AddKey("Worker", agent.Generate(), "") == nil || must(NewKeyFile("x", agent.Generate(), "")).Write(h.KeyPath("worker")) == nil {
		t.Error("a second key took the name")
	}
	if must(h.Key("worker")).ID != first.ID() {
		t.Error("the first key is gone")
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, settingsFile), []byte(`{"format":2}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("got %v", err)
	}
}

func TestConcurrentWritersLoseNoAlias(t *testing.T) {
	dir := t.TempDir()
	const writers = 16
	var wg sync.WaitGroup
	for i := range writers {
		wg.Go(func() {
			err := must(Open(dir)).UpdateAliases(func(a *Aliases) error { return a.Add(fmt.Sprint("n", i), agent.Generate().ID()) })
			if err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	if got := len(must(must(Open(dir)).Aliases()).All()); got != writers {
		t.Errorf("%d aliases are left of %d", got, writers)
	}
}

func TestSuggestionsYieldToTheUser(t *testing.T) {
	bob, other := agent.Generate().ID(), agent.Generate().ID()
	a := NewAliases(Alias{Name: "bob", ID: bob})
	for name, id := range map[string]agent.ID{"BOB": other, "robert": bob, "z6MkhaXg": other, "anyone": other, "a\x1b": other} {
		if a.Suggest(name, id) {
			t.Errorf("took the suggestion %q", name)
		}
	}
	if a.Add("Bob", other) == nil {
		t.Error("a name moved to another agent")
	}
	if !a.Suggest("carol", other) || a.Add("carol", bob) != nil || a.Name(other) != "" || a.Name(bob) != "bob" {
		t.Errorf("the user's name did not replace the suggestion: %v", a.All())
	}
}

func TestNearest(t *testing.T) {
	a := NewAliases(Alias{Name: "team", ID: agent.Generate().ID()}, Alias{Name: "org/admins", ID: agent.Generate().ID()})
	for typed, want := range map[string]string{"taem": "team", "teams": "team", "admins": "org/admins", "bob": ""} {
		if got := a.Nearest(typed); got != want {
			t.Errorf("%q: got %q, want %q", typed, got, want)
		}
	}
}

func FuzzParseKeyFile(f *testing.F) {
	f.Add(string(must(NewKeyFile("a", agent.Anyone(), "")).encode()))
	f.Fuzz(func(t *testing.T, text string) {
		file, err := ParseKeyFile(text)
		if err != nil || file.Locked() {
			return
		}
		if key, err := file.Unlock(""); err == nil && key.ID() != file.ID {
			t.Error("unlocked as another id")
		}
	})
}
