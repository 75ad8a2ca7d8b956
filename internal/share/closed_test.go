package share_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"testing/cryptotest"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/internal/test/testenv"
)

// A brawl is a graph in which keys add, remove and write at random, in groups of which most
// are closed. Some ops are drafted early and come late, so there are void ops and duels.
type brawl struct {
	*rand.Rand
	t      *testing.T
	g      *graph.Graph
	ops    []*authop.Signed
	late   []*authop.Signed
	keys   []*agent.Key
	groups []agent.ID
	now    int64
}

func (b *brawl) admit(op *authop.Signed) {
	if b.g.Admit(op.ID, &op.Op) == nil {
		b.ops = append(b.ops, op)
		b.g.Apply()
	}
}

func (b *brawl) draft(author *agent.Key, op authop.Op) *authop.Signed {
	op.Author, op.Time = author.ID(), b.now
	var err error
	if !op.Action.IsRemoval() {
		op, err = b.g.Draft(op)
	} else if removal, failure := b.g.DraftRemoval(op, graph.RemovalOptions{}); failure == nil && removal.Merge == nil {
		op = removal.Ops[0]
	} else {
		return nil
	}
	if err != nil {
		return nil
	}
	return must(authop.Sign(b.t.Context(), op, author))
}

func newBrawl(t *testing.T, seed uint64) *brawl {
	cryptotest.SetGlobalRandom(t, seed)
	b := &brawl{Rand: rand.New(rand.NewPCG(seed, 2)), t: t, g: graph.New(), now: 1000}
	for range 5 {
		b.keys = append(b.keys, agent.Generate())
	}
	for i := range 6 {
		root := agent.Generate()
		init := b.draft(root, authop.Op{Action: authop.Init, Kind: authop.Document, Group: root.ID()})
		b.admit(init)
		if i > 0 {
			b.admit(must(authop.Sign(t.Context(), graph.ClosingOp(root.ID(), init.ID, b.now), root)))
		}
		b.admit(b.draft(root, authop.Op{Action: authop.Add, Group: root.ID(), Subject: b.keys[i%len(b.keys)].ID(), Rights: kith.Manager}))
		b.groups = append(b.groups, root.ID())
	}
	return b
}

func (b *brawl) step() {
	b.now += b.Int64N(3)
	if len(b.late) > 0 && b.IntN(6) == 0 {
		b.admit(b.late[0])
		b.late = b.late[1:]
		return
	}
	var signed *authop.Signed
	for tries := 0; signed == nil && tries < 50; tries++ {
		op := authop.Op{Group: b.groups[b.IntN(len(b.groups))], Subject: b.keys[b.IntN(len(b.keys))].ID()}
		if b.IntN(3) == 0 {
			op.Subject = b.groups[b.IntN(len(b.groups))]
		}
		rights := []kith.Rights{kith.Reader, kith.Writer, kith.Manager}[b.IntN(3)]
		switch b.IntN(12) {
		case 0, 1, 2:
			op.Action, op.Rights = authop.Add, rights
		case 3:
			op.Action, op.Rights, op.Caveats = authop.Add, kith.Writer, []capability.Caveat{capability.Before(b.now + 30)}
		case 4:
			op.Action, op.Rights = authop.Delegate, rights
		case 5, 6, 7:
			op.Action = authop.Remove
		case 8:
			op.Action, op.Rights = authop.Consent, []kith.Rights{kith.None, kith.Manager}[b.IntN(2)]
		default:
			op.Action, op.Subject = authop.Write, agent.ID{}
		}
		signed = b.draft(b.keys[b.IntN(len(b.keys))], op)
	}
	switch {
	case signed == nil:
	case b.IntN(4) == 0:
		b.late = append(b.late, signed)
	default:
		b.admit(signed)
	}
}

// A peer follows its offer, and keeps every op that was ever in it.
type peer struct {
	id     agent.ID
	offer  *share.Offer
	topics []share.Topic
	g      *graph.Graph
}

func TestPeersJudgeRightlyWhatTheyAreSentAroundClosedGroups(t *testing.T) {
	seeds, cases := uint64(12), map[string]int{}
	if testenv.Long() {
		seeds = 300
	}
	for seed := range seeds {
		b := newBrawl(t, seed)
		var peers []*peer
		for _, key := range b.keys[:3] {
			peers = append(peers, &peer{id: key.ID(), offer: share.NewOffer([]agent.ID{key.ID()}, nil), g: graph.New()})
			peers[len(peers)-1].catchUp(b, seed)
		}
		for range 120 {
			before, then := b.g.Len(), b.now
			b.step()
			peers[0].mustBeWoken(b, seed, before, then, cases)
			// The others look seldom, and so take another way through the new ops.
			for i, p := range peers {
				if i == 0 || b.IntN(10*i*i) == 0 {
					p.catchUp(b, seed)
					p.judge(b, seed, cases)
				}
			}
		}
	}
	for _, name := range []string{"woken", "left asleep", "waiting", "ended", "by-member", "accepted", "void op"} {
		if cases[name] == 0 {
			t.Errorf("no history had the case %q: %v", name, cases)
		}
	}
}

// mustBeWoken checks that an op with none of the offer's topics changes nothing in it.
func (p *peer) mustBeWoken(b *brawl, seed uint64, index int, then int64, cases map[string]int) {
	if index == b.g.Len() {
		return
	}
	for topic := range share.TopicsOf(&b.g.View, index) {
		if slices.Contains(p.topics, topic) {
			cases["woken"]++
			return
		}
	}
	cases["left asleep"]++
	if !slices.Equal(slices.Collect(p.offer.Ops().All()), share.For(&b.g.View, p.id, then)) {
		b.t.Fatalf("seed %d: op %d changed an offer that it did not wake", seed, index)
	}
}

func (p *peer) catchUp(b *brawl, seed uint64) {
	p.offer.Update(&b.g.View, b.now)
	p.topics = p.offer.Topics(&b.g.View)
	followed := slices.Collect(p.offer.Ops().All())
	if fresh := share.For(&b.g.View, p.id, b.now); !slices.Equal(followed, fresh) {
		b.t.Fatalf("seed %d:\nfollowed %v\nfresh    %v", seed, followed, fresh)
	}
	for _, index := range followed {
		if op := b.ops[index]; !p.g.Admitted(op.ID) {
			if err := p.g.Admit(op.ID, &op.Op); err != nil {
				b.t.Fatalf("seed %d: op %d does not stand alone: %v", seed, index, err)
			}
		}
	}
	p.g.Apply()
}

func (p *peer) judge(b *brawl, seed uint64, cases map[string]int) {
	q := share.Query(b.now)
	for _, access := range b.g.Reach(p.id, q) {
		target := access.Target
		for _, index := range slices.Concat(b.g.Log(target, authop.AuthLog), b.g.Log(target, authop.ContentLog)) {
			id, stands := b.g.IDAt(index), b.g.StandsAt(index)
			if !stands {
				cases["void op"]++
			}
			if own := p.g.Standing(id); own.Stands != stands {
				b.t.Fatalf("seed %d: op %d is %+v for the peer, and %+v with all ops", seed, index, own, b.g.Standing(id))
			}
		}
		for _, group := range b.groups {
			if len(b.g.Grants(target, group)) > 0 {
				cases[string(b.g.Following(target, group))]++
			}
		}
		for _, sealed := range p.g.Members(target, p.g.WithoutLapses(q)) {
			if sealed.Rights.Has(kith.Read) && !b.g.Holds(target, sealed.Agent, kith.Read, q) {
				b.t.Fatalf("seed %d: with %d ops, the peer would seal to someone who is out", seed, b.g.Len())
			}
		}
	}
}
