package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/automerge/automerge-go"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/memory"
)

// A trio has a text that starts as "a". Alice manages it, and Bob and Carol write.
type trio struct {
	*testing.T
	ctx               context.Context
	alice, bob, carol *editor
}

func newTrio(t *testing.T) trio {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	w := trio{T: t, ctx: ctx}
	w.alice, w.bob = begin(ctx)
	t.Cleanup(w.alice.stop)
	t.Cleanup(w.bob.stop)
	must(w.alice.edit(ctx, func(doc *automerge.Doc) error { return doc.Path("text").Set(automerge.NewText("a")) }))
	w.carol = w.newWriter()
	send(ctx, w.alice, w.bob)
	for _, e := range []*editor{w.alice, w.bob, w.carol} {
		w.expect(e, kith.Written, "a")
	}
	return w
}

func (w trio) newWriter() *editor {
	replica := must(kith.Open(w.ctx, memory.New(), agent.Generate()))
	must(w.alice.replica.Add(w.ctx, w.alice.id, replica.Device(), kith.Writer))
	e := newEditor(w.ctx, replica, w.alice.id)
	w.Cleanup(e.stop)
	send(w.ctx, w.alice, e)
	return e
}

func (w trio) expect(e *editor, notice kith.Notice, text string) {
	w.Helper()
	if got, err := e.step(w.ctx); err != nil || got != notice || must(e.text()) != text {
		w.Fatalf("got %s %q, %v; want %s %q", got, must(e.text()), err, notice, text)
	}
}

// stepUntil returns the text once it has a word in it.
func (w trio) stepUntil(e *editor, word string) string {
	w.Helper()
	for {
		text, _ := e.text() // A newcomer has none yet.
		if strings.Contains(text, word) {
			return text
		}
		if _, err := e.step(w.ctx); err != nil {
			w.Fatalf("%q never came to have %q: %v", text, word, err)
		}
	}
}

func TestAVoidEditStaysOnlyIfAStandingOneBuildsOnIt(t *testing.T) {
	w := newTrio(t)
	ctx, alice, bob, carol := w.ctx, w.alice, w.bob, w.carol
	must(alice.replica.Remove(ctx, alice.id, bob.replica.Device()))

	// Neither Bob nor Carol has heard of that.
	must(bob.edit(ctx, appending("b")))
	w.expect(bob, kith.Written, "ab")
	send(ctx, bob, carol)
	w.expect(carol, kith.Written, "ab")
	must(carol.edit(ctx, appending("c")))
	w.expect(carol, kith.Written, "abc")
	send(ctx, carol, bob)
	w.expect(bob, kith.Written, "abc")
	must(bob.edit(ctx, appending("x")))
	send(ctx, bob, carol)
	w.expect(carol, kith.Written, "abcx")

	send(ctx, alice, carol)
	w.expect(carol, kith.Voided, "abc")
	must(carol.edit(ctx, appending("d")))
	send(ctx, carol, alice)
	for _, e := range []*editor{alice, carol, w.newWriter()} {
		if text := w.stepUntil(e, "d"); text != "abcd" {
			t.Errorf("got %q, want abcd", text)
		}
	}

	must(alice.replica.Write(ctx, alice.id, []byte("not a change")))
	if _, err := alice.step(ctx); err != nil && !errors.Is(err, errSkipped) || must(alice.text()) != "abcd" {
		t.Errorf("after an entry that is no change: %q, %v", must(alice.text()), err)
	}
	send(ctx, alice, bob)
	if _, err := bob.edit(ctx, appending("y")); !errors.Is(err, kith.ErrDenied) {
		t.Errorf("a removed writer's edit gave %v", err)
	}
}

func TestAnEditBuildsOnOneThatTheReplicaAlreadyKnowsIsVoid(t *testing.T) {
	w := newTrio(t)
	ctx, alice, bob := w.ctx, w.alice, w.bob
	his := must(bob.edit(ctx, appending("b")))
	send(ctx, bob, alice)
	w.expect(alice, kith.Written, "ab")
	must(alice.replica.Remove(ctx, alice.id, bob.replica.Device(), kith.Undo(his)))

	// Her editor has yet to take the notice.
	must(alice.edit(ctx, appending("c")))
	for _, e := range []*editor{alice, w.newWriter()} {
		if text := w.stepUntil(e, "c"); text != "abc" {
			t.Errorf("got %q, want abc", text)
		}
	}
}

func TestNoHonestEditIsLostInAnyOrder(t *testing.T) {
	for seed := range uint64(20) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w, random := newTrio(t), rand.New(rand.NewPCG(seed, 0))
			everyone, removal := []*editor{w.alice, w.bob, w.carol}, random.IntN(15)
			var honest []string
			for turn := range 30 {
				if turn == removal {
					must(w.alice.replica.Remove(w.ctx, w.alice.id, w.bob.replica.Device()))
				}
				e, word := everyone[random.IntN(3)], fmt.Sprintf("<%d>", turn)
				if _, err := e.edit(w.ctx, appending(word)); e != w.bob {
					honest = append(honest, must(word, err))
				} else if errors.Is(err, kith.ErrDenied) {
					continue
				}
				// An editor is sometimes behind its replica.
				if random.IntN(4) > 0 {
					w.stepUntil(e, word)
				}
				// Alice's news is slow, so that Bob goes on for a while.
				if e != w.alice || random.IntN(3) == 0 {
					send(w.ctx, e, everyone[random.IntN(3)])
				}
			}

			send(w.ctx, w.bob, w.alice)
			send(w.ctx, w.carol, w.alice)
			must(w.alice.edit(w.ctx, appending("end")))
			send(w.ctx, w.alice, w.carol)
			text := w.stepUntil(w.newWriter(), "end")
			for _, word := range honest {
				if !strings.Contains(text, word) {
					t.Errorf("%q lacks %s", text, word)
				}
			}
			for _, e := range []*editor{w.alice, w.carol} {
				if got := w.stepUntil(e, "end"); got != text {
					t.Errorf("got %q, and a newcomer %q", got, text)
				}
			}
		})
	}
}
