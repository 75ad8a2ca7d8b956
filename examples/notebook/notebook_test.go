package main

import (
	"fmt"
	"io"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	gosync "sync"
	"testing"

	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/ws"
)

type user struct {
	t        *testing.T
	keyboard io.Writer
	screen   *rig.Log
	seen     int
	quit     func()
}

func start(t *testing.T, o options) *user {
	typed, keyboard := io.Pipe()
	u, done := &user{t: t, keyboard: keyboard, screen: new(rig.Log)}, make(chan error, 1)
	go func() {
		done <- run(t.Context(), o, &screen{keyboard: typed, out: u.screen})
		_ = typed.Close()
	}()
	u.quit = gosync.OnceFunc(func() { _ = keyboard.Close(); rig.Must(t, <-done) })
	t.Cleanup(u.quit)
	return u
}

// does types a line, if there is one, and waits for a pattern to appear.
func (u *user) does(line, pattern string) (found string) {
	u.t.Helper()
	if line != "" {
		u.seen = len(u.screen.String())
		fmt.Fprintln(u.keyboard, line)
	}
	rig.Eventually(u.t, pattern+" shows", func() bool {
		found = regexp.MustCompile(pattern).FindString(u.screen.String()[u.seen:])
		return found != ""
	})
	return found
}

func TestNotebook(t *testing.T) {
	node := rig.New(t)
	handler := ws.NewHandler(node.Signer(), sync.New(node.Replica, sync.Config{}), ws.HandlerConfig{})
	server := httptest.NewServer(handler)
	t.Cleanup(func() { _ = handler.Close(); server.Close() })
	addr := rig.Sure(ws.Address(server.URL, node.Device()))

	laptop := options{dir: t.TempDir(), name: "Alice", node: addr}
	alice, bob := start(t, laptop), start(t, options{dir: t.TempDir(), name: "Bob", node: addr})
	alice.does("", "recovery phrase")
	alice.does("/new Plan", "----")
	alice.does("We launch on Friday.", "Alice: We launch")
	bob.does("/join "+alice.does("/invite", `kith-link:\S+`), "Alice: We launch on Friday")
	bob.does("Make it \x1b[2JMonday.", "Bob: Make")
	alice.does("", `Bob: Make it  \[2JMonday`)
	fmt.Fprintln(alice.keyboard, "/title Launch")

	phone := start(t, options{dir: t.TempDir(), link: alice.does("/device", `kith-link:\S+`)})
	phone.does("", `\[saved\]`)
	phone.does("/list", `1. Launch \(manage\)`)
	phone.does("/open 1", "Bob: Make it")
	phone.does("/who", `2. Bob \(write\)`)
	phone.does("/remove 2", "has heard: true")
	phone.does("Without Bob.", "Alice: Without Bob")

	alice.quit()
	alice = start(t, laptop)
	alice.does("/list", "1. Launch")
	alice.does("/open 1", "Alice: Without Bob")
	if strings.Contains(bob.screen.String(), "Without Bob") || strings.Contains(alice.screen.String(), "recovery phrase") {
		t.Errorf("Bob saw:\n%s\nAlice saw:\n%s", bob.screen, alice.screen)
	}
}

func TestItSpendsFortyLinesOnKith(t *testing.T) {
	_, code, _ := strings.Cut(string(rig.Sure(os.ReadFile("main.go"))), "\n)\n")
	if lines := len(regexp.MustCompile(`(?m)^.+$`).FindAllString(code, -1)); lines > 40 {
		t.Errorf("main.go has %d lines of code", lines)
	}
}
