package sync

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/memory"
)

// A polledStore is shared, and tells of others' commits only now and then, as real ones do.
type polledStore struct{ store.Store }

func (s polledStore) Watch(ctx context.Context, report func(uint64, error)) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(100 * time.Millisecond):
			report(s.Head(ctx))
		}
	}
}

func TestAnExchangeCoversWhatAnotherProcessHasJustStored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log, key, bob := memory.New(), agent.Generate(), device(t)
		command, node := rig.Open(t, log, key), newPeer(rig.Open(t, polledStore{log}, key), Config{})
		doc := command.Documents(1, bob.Self(), kith.Reader)[0]
		if bob.sync(node); !bob.Knows(doc) {
			t.Fatal("the listener left out a new document")
		}
		write := command.Post(doc, 1, 10)
		if node.sync(bob); !bob.Has(write) {
			t.Fatal("the dialer left out a new write")
		}

		unsent := command.Post(doc, 1, 10)
		time.Sleep(time.Second)
		command.Expel(doc, bob.Self())
		if bob.sync(node); bob.Has(unsent) {
			t.Error("a write went out after the removal had been stored")
		}
	})
}
