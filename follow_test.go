package kith_test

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
func missedRemoval(t *testing.T, silence time.Duration) (r *rig.Actor, team, bob kith.ID) {
	log, bob := memory.New(), rig.SomeID()
	writer := rig.Open(t, log, agent.Generate())
	team = rig.Sure(writer.Create(writer.Ctx))
	rig.Sure(writer.Add(writer.Ctx, team, bob, kith.Reader))
	r = rig.Open(t, muteStore{log, silence}, agent.Generate())
	rig.Sure(writer.Remove(writer.Ctx, team, bob))
	time.Sleep(2 * time.Second)
	return r, team, bob
}

func TestAReplicaThatHasHeardNothingDoesNotAnswerFromOldRights(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, team, bob := missedRemoval(t, time.Hour)
		_, err := r.Check(r.Ctx, team, bob, kith.Read)
		r.WantError(err, kith.ErrNotReady)
		r.WantError(r.Tend(r.Ctx), nil) // A writer catches up first.
		r.WantRights(team, bob, kith.None)
	})
}

func TestAQuestionWaitsForAReplicaThatIsOnlyBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, team, bob := missedRemoval(t, 3*time.Second)
		r.WantError(r.Ready(), kith.ErrNotReady)
		r.WantRights(team, bob, kith.None)
	})
}
