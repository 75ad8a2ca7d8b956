package cli

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/spf13/cobra"
)

func TestEveryCommandHasHelpWithAnExample(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		if !cmd.Hidden && (cmd.Short == "" || cmd.Example == "" && !cmd.HasSubCommands()) {
			t.Errorf("%s lacks a summary or an example", cmd.CommandPath())
		}
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
	}
	visit(newRoot(&env{}))
}

func TestProgressShowsAndClears(t *testing.T) {
	r, w := io.Pipe()
	p := startProgress(w, "Importing", time.Millisecond)
	p.count(1, 4)
	for frame := make([]byte, 100); !bytes.Contains(frame, []byte("Importing 25%")); {
		if _, err := r.Read(frame); err != nil {
			t.Fatal(err)
		}
	}
	go func() { p.stop(); _ = w.Close() }()
	if rest, _ := io.ReadAll(r); !bytes.HasSuffix(rest, []byte("\r\x1b[K")) {
		t.Errorf("the line was left as %q", rest)
	}
}

func TestWrap(t *testing.T) {
	if got := wrap("één two three did:key:long", 7); !slices.Equal(got, []string{"één two", "three", "did:key:long"}) {
		t.Errorf("got %q", got)
	}
}

func TestJSONCannotDriveATerminal(t *testing.T) {
	var out bytes.Buffer
	if err := writeJSONTo(&out, "a\u009b\u202e\x1bé"); err != nil || out.String() != `"a\u009b\u202e\u001bé"`+"\n" {
		t.Errorf("got %q, %v", &out, err)
	}
}

func TestTwoAppliesAtOnceCreateOneGroup(t *testing.T) {
	home, path := t.TempDir(), filepath.Join(t.TempDir(), "roster.csv")
	if err := os.WriteFile(path, []byte("group,member,rights\nteam,anyone,read\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	runIn(t, home, "init", "alice")
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			var stderr bytes.Buffer
			if Run(t.Context(), []string{"--home", home, "apply", path}, nil, io.Discard, &stderr) != exitDone {
				t.Error(&stderr)
			}
		})
	}
	wg.Wait()
	if status := runIn(t, home, "status"); !strings.Contains(status, "holds 2 groups") {
		t.Error(status)
	}
}

func TestApplySeesAGroupMadeSinceItOpenedTheStore(t *testing.T) {
	home, path := t.TempDir(), filepath.Join(t.TempDir(), "roster.csv")
	if err := os.WriteFile(path, []byte("group,member,rights\nteam,anyone,read\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	runIn(t, home, "init", "alice")
	late := &rosterRun{env: &env{homeDir: home, stdout: io.Discard, stderr: io.Discard}}
	defer func() { _ = late.close() }()
	if _, err := late.replica(t.Context()); err != nil {
		t.Fatal(err)
	}
	if err := late.read(path); err != nil {
		t.Fatal(err)
	}
	runIn(t, home, "apply", path)
	if err := late.apply(t.Context()); err != nil || late.plan.Unchanged != 1 {
		t.Errorf("%v, with the plan %+v", err, late.plan)
	}
}

func TestImportOfADamagedBundle(t *testing.T) {
	source, path := t.TempDir(), filepath.Join(t.TempDir(), "bundle")
	runIn(t, source, "init", "alice")
	runIn(t, source, "create", "team")
	runIn(t, source, "export", "--no-names", "-o", path)
	whole, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	forged := bytes.Clone(whole)
	forged[len(forged)-20] ^= 1 // in the last op's signature
	for _, c := range []struct {
		bundle         []byte
		message, holds string
	}{
		{whole[:len(whole)-30], "cut short", "and 0 ops"},
		{forged, "op 4 of the bundle: bad signature", "and 3 ops"},
	} {
		home := t.TempDir()
		var stderr bytes.Buffer
		status := Run(t.Context(), []string{"--home", home, "import", "-"}, bytes.NewReader(c.bundle), io.Discard, &stderr)
		if status != exitError || !strings.Contains(stderr.String(), c.message) {
			t.Errorf("exit status %d, %s", status, &stderr)
		}
		if got := runIn(t, home, "status"); !strings.Contains(got, c.holds) {
			t.Errorf("after %q: %s", c.message, got)
		}
	}
}
