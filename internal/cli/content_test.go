package cli

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/memory"
)

// contentHome returns a new home, and a function that runs a command in it.
func contentHome(t *testing.T, name string) (dir string, run func(stdin []byte, args ...string) []byte) {
	dir = t.TempDir()
	run = func(stdin []byte, args ...string) []byte {
		t.Helper()
		var stdout, stderr bytes.Buffer
		if status := Run(t.Context(), append(args, "--home", dir), bytes.NewReader(stdin), &stdout, &stderr); status != exitDone {
			t.Fatalf("kith %s: status %d: %s", args, status, &stderr)
		}
		return stdout.Bytes()
	}
	run(nil, "init", name)
	return dir, run
}

func TestContentComesBackByteForByte(t *testing.T) {
	_, run := contentHome(t, "alice")
	run(nil, "create", "files", "--document")
	large := make([]byte, 2*maxShownText)
	_, _ = rand.NewChaCha8([32]byte{}).Read(large)
	hostile := []byte("\x1b[2J\r\nforged heading")
	run(large, "write", "files")
	run(hostile, "write", "files")
	if !bytes.Equal(run(nil, "read", "files"), append(large, hostile...)) {
		t.Error("the content changed")
	}
	var entries []struct {
		Text   string
		Base64 []byte
	}
	if err := json.Unmarshal(run(nil, "read", "files", "--json"), &entries); err != nil ||
		len(entries) != 2 || !bytes.Equal(entries[0].Base64, large) || entries[1].Text != string(hostile) {
		t.Errorf("JSON has %d entries, error %v", len(entries), err)
	}
	if shown := string(run(nil, "read", "files", "--long")); strings.Contains(shown, "\x1b") ||
		!strings.Contains(shown, "\n  forged heading\n") || !strings.Contains(shown, "not text") {
		t.Errorf("--long shows %q", shown)
	}
}

func TestReadFollowsWhatOtherCommandsWrite(t *testing.T) {
	dir, run := contentHome(t, "alice")
	run(nil, "create", "chat", "--document")
	run(nil, "write", "chat", "-m", "one")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	output, stdout := io.Pipe()
	status := make(chan int, 1)
	go func() {
		status <- Run(ctx, []string{"read", "chat", "--follow", "--home", dir}, nil, stdout, io.Discard)
		_ = stdout.Close()
	}()
	lines := bufio.NewScanner(output)
	if lines.Scan(); lines.Text() != "one" {
		t.Fatalf("got %q", lines.Text())
	}
	run(nil, "write", "chat", "-m", "two")
	if lines.Scan(); lines.Text() != "two" {
		t.Fatalf("got %q", lines.Text())
	}
	if cancel(); <-status != exitDone {
		t.Error("an interrupt is not a clean end")
	}
}

func TestOnlyReadersLearnTheNameOfADocument(t *testing.T) {
	ctx := t.Context()
	check := func(_ any, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	for rights, learns := range map[kith.Rights]bool{kith.Reader: true, kith.Puller: false} {
		_, run := contentHome(t, "bob")
		var bob struct{ Device agent.ID }
		check(nil, json.Unmarshal(run(nil, "whoami", "--json"), &bob))
		// The library puts no names beside the ops of a bundle.
		alice, err := kith.Open(ctx, memory.New(), agent.Generate())
		check(alice, err)
		doc, err := alice.Create(ctx, kith.Document(), kith.Named("secret-plan"))
		check(doc, err)
		check(alice.Add(ctx, doc, bob.Device, rights))
		var bundle bytes.Buffer
		check(alice.Export(ctx, &bundle))
		run(bundle.Bytes(), "import", "-")
		if names := run(nil, "alias", "list"); bytes.Contains(names, []byte("secret-plan")) != learns {
			t.Errorf("with %s, the aliases are:\n%s", rights, names)
		}
	}
}
