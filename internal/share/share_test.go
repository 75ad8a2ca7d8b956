package share_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/cryptotest"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/store/memory"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// An offer that follows a history op by op must equal one made afresh, and stand alone.
func TestOfferKeepsUpWithRandomHistories(t *testing.T) {
	for seed := range uint64(10) {
		cryptotest.SetGlobalRandom(t, seed) // Keys decide ids, and ids break ties.
		random, ctx, now := rand.New(rand.NewPCG(seed, 1)), t.Context(), int64(1000)
		r := must(kith.Open(ctx, memory.New(), agent.Generate(), kith.WithClock(func() time.Time { return time.Unix(now, 0) })))
		keys := []*agent.Key{agent.Generate(), agent.Generate(), agent.Generate()}
		var groups []agent.ID
		for range 6 {
			groups = append(groups, must(r.Create(ctx, kith.Document())))
		}
		agents := append(slices.Clone(groups), keys[0].ID(), keys[0].ID(), keys[1].ID(), keys[2].ID())
		offer, largest := share.NewOffer([]agent.ID{keys[0].ID()}, nil), 0

		for range 150 {
			now += random.Int64N(3)
			group, subject := groups[random.IntN(len(groups))], agents[random.IntN(len(agents))]
			// Much of this is beyond the signer's rights, and then nothing happens.
			_ = r.Batch(ctx, func(b *kith.Batch) (err error) {
				other := b.As(keys[random.IntN(len(keys))])
				switch random.IntN(10) {
				case 0, 1:
					_, err = b.Add(group, subject, kith.Manager)
				case 2:
					_, err = b.Add(group, subject, kith.Reader, kith.Until(time.Unix(now+10, 0)))
				case 3:
					_, err = b.Add(group, subject, kith.Reader, kith.Scope(groups[random.IntN(len(groups))]))
				case 4:
					_, err = other.Delegate(group, subject, kith.Reader)
				case 5, 6:
					_, err = b.Remove(group, subject)
				case 7:
					_, err = other.Consent(group, subject, capability.None)
				default:
					_, err = b.Submit(must(b.View().Draft(authop.Op{Action: authop.Write, Group: group, Author: r.Device(), Time: now, Payload: []byte{1}})))
				}
				return err
			})
			err := r.Inspect(ctx, func(v *graph.View) error {
				offer.Update(v, now)
				followed, fresh := slices.Collect(offer.Ops().All()), share.For(v, keys[0].ID(), now)
				if !slices.Equal(followed, fresh) || len(v.WithDependencies(fresh)) != len(fresh) {
					t.Fatalf("seed %d:\nfollowed %v\nfresh    %v\nclosed   %v", seed, followed, fresh, v.WithDependencies(fresh))
				}
				largest = max(largest, len(fresh))
				return nil
			})
			if err != nil {
				t.Fatal(err)
			}
		}
		if largest < 20 {
			t.Errorf("seed %d never offered more than %d ops", seed, largest)
		}
	}
}

func TestBundleForAnAgent(t *testing.T) {
	ctx, bob := t.Context(), agent.Generate().ID()
	alice := must(kith.Open(ctx, memory.New(), agent.Generate()))
	shared, also, public, private := must(alice.Create(ctx)), must(alice.Create(ctx)), must(alice.Create(ctx)), must(alice.Create(ctx))
	must(alice.Add(ctx, shared, bob, kith.Reader))
	must(alice.Add(ctx, also, bob, kith.Reader))
	must(alice.Add(ctx, public, agent.Anyone().ID(), kith.Reader))

	for name, c := range map[string]struct{ asked, want []agent.ID }{
		"everything":       {nil, []agent.ID{shared, also}},
		"some targets":     {[]agent.ID{shared, public, private}, []agent.ID{shared, public}},
		"forbidden or not": {[]agent.ID{private, agent.Generate().ID()}, nil},
	} {
		var bundle bytes.Buffer
		must(alice.Export(ctx, &bundle, kith.For(bob), kith.Targets(c.asked...)))
		receiver := must(kith.Open(ctx, memory.New(), agent.Generate()))
		must(receiver.Import(ctx, &bundle))
		var got []agent.ID
		err := receiver.Inspect(ctx, func(v *graph.View) error {
			for _, group := range v.Groups() {
				got = append(got, group.ID)
			}
			return nil
		})
		if err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v (%v)", name, got, c.want, err)
		}
	}
}
