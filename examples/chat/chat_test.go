package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/bolt"
)

const anyLoopbackPort = "/ip4/127.0.0.1/tcp/0"

// A user is a running chat with a keyboard and a screen.
type user struct {
	t        *testing.T
	room     *room
	keyboard io.Writer
	quit     func()

	mu     sync.Mutex
	screen strings.Builder
}

func start(t *testing.T, o options) *user {
	t.Helper()
	room, err := enter(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	typed, keyboard := io.Pipe()
	u := &user{t: t, room: room, keyboard: keyboard}
	done := make(chan error, 1)
	go func() { done <- room.talk(t.Context(), linesOf(typed), u) }()
	u.quit = sync.OnceFunc(func() {
		if err := errors.Join(keyboard.Close(), <-done); err != nil {
			t.Error(err)
		}
		room.close()
	})
	t.Cleanup(u.quit)
	return u
}

func (u *user) Write(text []byte) (int, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.screen.Write(text)
}

func (u *user) text() string {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.screen.String()
}

func (u *user) types(line string) { fmt.Fprintln(u.keyboard, line) }

func (u *user) sees(pattern string) string {
	u.t.Helper()
	wanted := regexp.MustCompile(pattern)
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if found := wanted.FindString(u.text()); found != "" {
			return found
		}
	}
	u.t.Fatalf("%s never saw %q in:\n%s", u.room.name, pattern, u.text())
	return ""
}

func TestChat(t *testing.T) {
	alice := start(t, options{name: "alice", dir: t.TempDir(), listen: anyLoopbackPort})
	alice.types("before Bob came")
	alice.types("/invite")
	link := alice.sees(`kith-link:\S+`)

	bobsDir := t.TempDir()
	bob := start(t, options{name: "bob", dir: bobsDir, link: link})
	bobsTag := tag(bob.room.me.ID())
	bob.sees("alice: before Bob came")
	bob.types("hello \x1b[2J\u202ethere")
	alice.sees("#" + bobsTag + " bob: hello \uFFFD\\[2J\uFFFDthere")
	alice.types("welcome")
	bob.sees("alice: welcome")

	if _, err := bob.room.me.Replica().Write(t.Context(), bob.room.ID(), []byte("\x00")); err != nil {
		t.Fatal(err)
	}
	alice.sees("not a message")
	bob.types("/invite")
	bob.sees("You may not")
	alice.types("/kick nobody")
	alice.sees("0 members have that tag")
	alice.types("/who")
	alice.sees("#" + bobsTag + " can write")

	if _, err := enter(t.Context(), options{name: "carol", dir: t.TempDir(), link: link}); !errors.Is(err, kith.ErrLinkClosed) {
		t.Errorf("a second use of the link gave %v", err)
	}

	// Bob is offline, and talks on while Alice removes him.
	if err := alice.room.host.Close(); err != nil {
		t.Fatal(err)
	}
	bob.types("still here?")
	bob.sees(`bob: still here\?`)
	alice.types("/kick " + bobsTag)
	alice.types("after Bob left")
	alice.sees("alice: after Bob left")

	var news strings.Builder
	if _, err := alice.room.me.Replica().Export(t.Context(), &news); err != nil {
		t.Fatal(err)
	}
	if _, err := bob.room.me.Replica().Import(t.Context(), strings.NewReader(news.String())); err != nil {
		t.Fatal(err)
	}
	bob.sees(`Withdrawn.* bob: still here\?`)
	bob.sees("cannot be read here")

	bob.quit()
	bob = start(t, options{name: "bob", dir: bobsDir})
	bob.sees("(?s)alice: before Bob came.*alice: welcome.*cannot be read here")
	if text := bob.text(); strings.Contains(text, "still here") || strings.Contains(text, "after Bob left") {
		t.Errorf("after a restart Bob sees:\n%s", text)
	}
}

func TestAFolderWithItsOwnKeyOpens(t *testing.T) {
	dir, key := t.TempDir(), agent.Generate()
	old := rig.Open(t, rig.Sure(bolt.Open(filepath.Join(dir, "kith.db"))), key)
	old.Say(old.Make(kith.Document()), `{"name":"alice","text":"from before"}`)
	rig.Must(t, errors.Join(old.Close(), os.WriteFile(filepath.Join(dir, "profile.json"), rig.Sure(json.Marshal(map[string]any{"Secret": key.Secret()})), 0o600)))
	start(t, options{name: "alice", dir: dir, listen: anyLoopbackPort}).sees("alice: from before")
}
