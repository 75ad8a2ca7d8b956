package kith_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/memory"
)

// A muteStore is shared but never reports, which is how a store seems to a
// process that has just been resumed.
type muteStore struct{ store.Store }

func (muteStore) Watch(ctx context.Context, _ func(uint64, error)) { <-ctx.Done() }

func TestAReplicaThatHasHeardNothingDoesNotAnswerFromOldRights(t *testing.T) {
	log, bob := memory.New(), someID()
	writer := rigOn(t, log, agent.Generate())
	team := sure(writer.Create(writer.ctx))
	sure(writer.Add(writer.ctx, team, bob, kith.Reader))
	r := rigOn(t, muteStore{log}, agent.Generate())
	sure(writer.Remove(writer.ctx, team, bob))

	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		if _, err := r.Check(r.ctx, team, bob, kith.Read); errors.Is(err, kith.ErrNotReady) {
			break
		} else if time.Now().After(deadline) {
			t.Fatal("it still answers")
		}
	}
	r.wantError(r.Tend(r.ctx), nil) // A writer catches up first.
	r.wantRights(team, bob, kith.None)
}
