package keys

import (
	"math"

	"github.com/kith/kith/agent"
)

// Only its recipient can tell whether a seal opens, so everyone else has to take its
// author's word. If all were believed, a removed member could claim to have given a
// key to a newcomer, who would then never get it. So a share is believed only from
// someone who could have had the key. Whether its op stands makes no difference,
// since a void op gives a key away as well as any.

// A belief is what has been decided about a share.
type belief uint8

const (
	undecided belief = iota
	// doubted: its author seems never to have had the key.
	doubted
	// trusted: its author is in the key's audience, for now.
	trusted
	// certain: its author made the key, or was given it.
	certain
)

// beliefs lists the shares about which the ring may yet change its mind. It seldom
// does, and then all that rests on beliefs is worked out again. So the rest of the
// package may assume that believed seals are only ever added to.
type beliefs struct {
	doubted []*seal
	trusted map[agent.ID][]*seal // by author
	// No grant that was known when those were decided starts or ends between from
	// and until. spanIsStale says that grants have come since until was last set.
	from, until int64
	spanIsStale bool
	// changesOfMind moves when a share goes from believed to not, or the other way.
	changesOfMind int

	// held and heldIf are the work of hasHeld, which is kept until more ops come.
	held   map[holding]bool
	heldIf map[holding][]holding
}

// A holding is the fact that an agent has had a key.
type holding struct {
	agent agent.ID
	key   *key
}

func (p *pass) isBelieved(s *seal) bool {
	if s.isShare && s.belief == undecided {
		p.decide(s)
	}
	return s.belief != doubted
}

func (p *pass) decide(s *seal) {
	b, author := &p.beliefs, s.op.author
	if s.belief = p.beliefOnItsFace(s); s.belief == certain {
		return
	}
	if b.from = max(b.from, p.query.Time); b.spanIsStale {
		b.until, b.spanIsStale = min(b.until, p.view.SteadyUntil(p.query.Time)), false
	}
	switch {
	case s.belief == trusted:
		b.trusted[author] = append(b.trusted[author], s)
	case s.belief == undecided && p.hasHeld(author, s.key):
		s.belief = certain
	default:
		s.belief, b.doubted = doubted, append(b.doubted, s)
	}
}

// beliefOnItsFace returns undecided if all depends on whether the author had the key.
func (p *pass) beliefOnItsFace(s *seal) belief {
	k, author := s.key, s.op.author
	switch {
	case !s.isShare || s.belief == certain:
		return certain
	case !k.isTop() || k.group != s.op.group:
		return doubted
	case author == k.maker:
		return certain
	case k.kind == memberKey && p.members(k.group).has(author), k.kind != memberKey && p.mayRead(k.group, author):
		return trusted
	}
	return undecided
}

// hasHeld reports whether believed seals lead from a key to an agent who has left.
// Some of those seals may be by others who have left, and count only if these held
// the key in turn. Claims that rest on nothing but each other prove nothing.
func (p *pass) hasHeld(id agent.ID, k *key) bool {
	b := &p.beliefs
	if b.held == nil {
		b.held, b.heldIf = map[holding]bool{}, map[holding][]holding{}
	}
	var queue []holding
	startFrom := func(id agent.ID) {
		if started := (holding{agent: id}); !b.held[started] {
			b.held[started] = true
			for _, own := range p.keysOf(id) {
				if own.maker == id {
					queue = append(queue, holding{id, own})
				}
			}
		}
	}
	for startFrom(id); len(queue) > 0; queue = queue[1:] {
		h := queue[0]
		if b.held[h] {
			continue
		}
		b.held[h] = true
		queue = append(queue, b.heldIf[h]...)
		for _, s := range h.key.opens {
			next, proof := holding{h.agent, s.key}, holding{s.op.author, s.key}
			switch face := p.beliefOnItsFace(s); {
			case face == undecided && !b.held[proof]:
				b.heldIf[proof] = append(b.heldIf[proof], next)
				startFrom(proof.agent)
			case face != doubted:
				queue = append(queue, next)
			}
		}
	}
	return b.held[holding{id, k}]
}

// reviewBeliefs decides again about the shares that new ops, the revised ones or the
// passing of time may affect.
func (p *pass) reviewBeliefs(opsCame bool, revised []int) {
	b, now := &p.beliefs, p.query.Time
	timeMoved := now < b.from || now >= b.until
	if !opsCame && !timeMoved {
		return
	}
	shares := b.doubted
	b.doubted, b.held, b.heldIf = nil, nil, nil
	var authors []agent.ID
	if timeMoved {
		b.from, b.until, b.spanIsStale = math.MinInt64, math.MaxInt64, true
		for author := range b.trusted {
			authors = append(authors, author)
		}
	} else if len(b.trusted) > 0 {
		for _, index := range revised {
			authors = append(authors, p.view.OpAt(index).Subject)
		}
		authors = p.view.Below(authors...)
	}
	for _, author := range authors {
		shares = append(shares, b.trusted[author]...)
		delete(b.trusted, author)
	}
	for _, s := range shares {
		wasDoubted := s.belief == doubted
		if p.decide(s); wasDoubted != (s.belief == doubted) {
			b.changesOfMind++
			p.sharedVersion++
		}
	}
}
