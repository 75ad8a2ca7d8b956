package kith_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/memory"
)

// A muteStore is shared but makes no report for a while, which is how a store
// seems to a process that has been suspended or starved.
type muteStore struct {
	store.Store
	silence time.Duration
}

func (s muteStore) Watch(ctx context.Context, report func(uint64, error)) {
	for pause := s.silence; ; pause = 100 * time.Millisecond {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
			report(s.Head(ctx))
		}
	}
}

// missedRemoval returns a replica that has not heard for two seconds that bob is out of team.
func missedRemoval(t *testing.T, silence time.Duration) (r rig, team, bob kith.ID) {
	log, bob := memory.New(), someID()
	writer := rigOn(t, log, agent.Generate())
	team = sure(writer.Create(writer.ctx))
	sure(writer.Add(writer.ctx, team, bob, kith.Reader))
	r = rigOn(t, muteStore{log, silence}, agent.Generate())
	sure(writer.Remove(writer.ctx, team, bob))
	time.Sleep(2 * time.Second)
	return r, team, bob
}

func TestAReplicaThatHasHeardNothingDoesNotAnswerFromOldRights(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, team, bob := missedRemoval(t, time.Hour)
		_, err := r.Check(r.ctx, team, bob, kith.Read)
		r.wantError(err, kith.ErrNotReady)
		r.wantError(r.Tend(r.ctx), nil) // A writer catches up first.
		r.wantRights(team, bob, kith.None)
	})
}

func TestAQuestionWaitsForAReplicaThatIsOnlyBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, team, bob := missedRemoval(t, 3*time.Second)
		r.wantError(r.Ready(), kith.ErrNotReady)
		r.wantRights(team, bob, kith.None)
	})
}
