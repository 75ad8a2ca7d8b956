package keys

import (
	"maps"
	"math"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

// A contribution is what one auth op means for one audience.
type contribution struct {
	effect effect
	// loss is the op's item in the epoch, if it has one.
	loss string
	// timed says that a grant's caveats may yet change their answer, first at next.
	timed bool
	next  int64
}

// An effect is what a grant with read does for its subject.
type effect uint8

const (
	noEffect        effect = iota // it is cut or void, or no such grant
	conveysRead                   // the subject is in the audience
	paused                        // it would be, but for time or consent
	scopedElsewhere               // the grant is for another target
)

func (p *pass) contributionOf(op *graph.OpInfo, a *audience) (c contribution) {
	switch {
	case op.Action.IsGrant() && op.Rights.Has(capability.Read):
		return p.contributionOfGrant(op, a)
	// Every removal is a loss, even a harmless one. A grant can be cut, come back and be
	// cut again, and the epoch must not then return to what it was after the first cut.
	case op.Action.IsRemoval(),
		op.Action == authop.Vouch && !op.Stands,
		op.Action == authop.Consent && (!op.Stands || !op.Rights.Has(capability.Read)):
		c.loss = opLoss(op.ID, op.Stands)
	}
	return c
}

func (p *pass) contributionOfGrant(op *graph.OpInfo, a *audience) (c contribution) {
	target := a.group
	if a.forMemberKeys {
		target = agent.ID{}
	}
	if !op.Scope.IsZero() && op.Scope != target {
		return contribution{effect: scopedElsewhere}
	}
	passed, next := p.noteTimes(op.Caveats)
	c.timed, c.next = next != math.MaxInt64, next
	if p.view.LeftAt(op.Index, target, p.query).Has(capability.Read) {
		c.effect = conveysRead
		return c
	}
	// Readers are not sent the ops of a closed group that has left or has yet to accept,
	// so keys must not cite them. They are sent each op of it that voids one of theirs.
	following := p.view.Following(op.Group, op.Subject)
	if op.Left.Has(capability.Read) && following != graph.FollowingWaiting && following != graph.FollowingEnded {
		c.effect = paused
	}
	c.loss = grantLoss(op.ID, passed)
	return c
}

// add records an op's contribution, and reports whether the op conveys read.
func (a *audience) add(op *graph.OpInfo, c contribution) bool {
	if c != (contribution{}) {
		a.contributions[op.Index] = c
	}
	return a.count(op, c, +1)
}

// subtract undoes add, and reports whether the op did convey read.
func (a *audience) subtract(op *graph.OpInfo) bool {
	c := a.contributions[op.Index]
	delete(a.contributions, op.Index)
	return a.count(op, c, -1)
}

func (a *audience) count(op *graph.OpInfo, c contribution, n int) bool {
	switch c.effect {
	case conveysRead:
		a.grantsTo.add(op.Subject, n)
	case paused:
		a.pausedFor.add(op.Subject, n)
	case scopedElsewhere:
		a.scopes.add(op.Scope, n)
	}
	if c.timed {
		a.moments.add(c.next, n)
	}
	a.losses.add(c.loss, n)
	return c.effect == conveysRead
}

// noteTimes looks at the moments at which caveats can change their answer. It
// returns how many have passed and the next one, and narrows the time for which
// the ring's remembered answers hold.
func (p *pass) noteTimes(caveats []capability.Caveat) (passed int, next int64) {
	next = math.MaxInt64
	note := func(moment int64) {
		if moment <= p.query.Time {
			passed++
			p.goodFrom = max(p.goodFrom, moment)
		} else {
			next = min(next, moment)
		}
	}
	for _, caveat := range caveats {
		for _, value := range caveat.Values {
			moment, isInt := value.AsInt()
			if !isInt || caveat.Key != capability.TimeKey {
				continue
			}
			note(moment)
			if (caveat.Test == capability.Equal || caveat.Test == capability.In) && moment < math.MaxInt64 {
				note(moment + 1)
			}
		}
	}
	p.goodUntil = min(p.goodUntil, next)
	return passed, next
}

// A counter has no entry for a count of zero. The nil one is ready to use.
type counter[K comparable] map[K]int

func (c *counter[K]) add(key K, n int) {
	if *c == nil {
		*c = counter[K]{}
	}
	if n += (*c)[key]; n == 0 {
		delete(*c, key)
	} else {
		(*c)[key] = n
	}
}

func (c counter[K]) keys() []K { return slices.Collect(maps.Keys(c)) }
