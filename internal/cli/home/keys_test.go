package home

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
)

func TestNoKeyFileIsADeviceOnWindows(t *testing.T) {
	h := must(Open(t.TempDir()))
	for _, name := range []string{"con", "NUL", "Prn", "aux", "com1", "lpt9", "con_"} {
		key := agent.Generate()
		if err := h.AddKey(name, key, ""); err != nil {
			t.Fatal(err)
		}
		// Windows goes by what comes before the first dot.
		stem, _, _ := strings.Cut(filepath.Base(h.KeyPath(name)), ".")
		if !strings.HasSuffix(stem, "_") || must(h.Key(name)).ID != key.ID() {
			t.Errorf("the key %s is in %s", name, h.KeyPath(name))
		}
	}
}

func TestKeyInAFileNamedAfterADeviceStillOpens(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows never had such a file")
	}
	h, key := must(Open(t.TempDir())), agent.Generate()
	old := filepath.Join(h.Path(keysDir), "con.key")
	if err := os.MkdirAll(filepath.Dir(old), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := must(NewKeyFile("con", key, "")).Write(old); err != nil {
		t.Fatal(err)
	}
	if got := must(h.Key("con")).ID; got != key.ID() || h.KeyPath("con") != old {
		t.Errorf("found %s, at %s", got, h.KeyPath("con"))
	}
	if err := h.AddKey("con", agent.Generate(), ""); err == nil {
		t.Error("a second key took the name")
	}
}
