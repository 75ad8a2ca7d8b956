package keys

import (
	"math"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
)

// A scratch works out what a ring remembers from nothing but the view and the
// index, slowly and as docs/key-format.md puts it. Its epochs are those of the first release.
type scratch struct {
	*index
	view      *graph.View
	query     graph.Query
	audiences map[audienceName]*scratchAudience
	believed  map[*seal]bool
}

type scratchAudience struct {
	audienceName
	order                        []agent.ID
	has, groups, scopes, dormant map[agent.ID]bool
	epoch                        string
	until                        int64
}

func newScratch(p *pass) *scratch {
	s := &scratch{&p.index, p.view, p.view.WithoutLapses(share.Query(p.query.Time)), map[audienceName]*scratchAudience{}, map[*seal]bool{}}
	s.findBeliefs()
	return s
}

func (s *scratch) audience(name audienceName) *scratchAudience {
	if a := s.audiences[name]; a != nil {
		return a
	}
	a := &scratchAudience{name, nil, map[agent.ID]bool{name.group: true}, map[agent.ID]bool{}, map[agent.ID]bool{}, map[agent.ID]bool{}, "", math.MaxInt64}
	s.audiences[name] = a
	target := name.group
	if name.forMemberKeys {
		target = agent.ID{}
	}
	var losses [][]byte
	var paused []agent.ID
	for stack := []agent.ID{name.group}; len(stack) > 0; {
		id := stack[len(stack)-1]
		stack, a.order = stack[:len(stack)-1], append(a.order, id)
		if generation := s.generation(id); generation > 0 {
			losses = append(losses, encode([]any{id.Bytes(), generation}))
		}
		for _, index := range s.view.Log(id, authop.AuthLog) {
			a.groups[id] = true
			switch op := s.view.OpAt(index); {
			case op.Action == authop.Init:
			case !op.Action.IsGrant():
				if !op.Stands || op.Action.IsRemoval() || op.Action == authop.Consent && !op.Rights.Has(capability.Read) {
					losses = append(losses, encode([]any{op.ID[:], op.Stands}))
				}
			case !op.Rights.Has(capability.Read):
			case !op.Scope.IsZero() && op.Scope != target:
				a.scopes[op.Scope] = true
			default:
				// A pass of its own, so that the ring under test learns nothing from this.
				passed, next := (&pass{Ring: new(Ring), query: s.query}).noteTimes(op.Caveats)
				a.until = min(a.until, next)
				if !s.view.LeftAt(index, target, s.query).Has(capability.Read) {
					losses = append(losses, encode([]any{op.ID[:], passed}))
					if op.Left.Has(capability.Read) {
						paused = append(paused, op.Subject)
					}
				} else if !a.has[op.Subject] {
					a.has[op.Subject], stack = true, append(stack, op.Subject)
				}
			}
		}
	}
	slices.SortFunc(losses, slices.Compare)
	epoch := derive(labelEpoch, losses...)
	a.epoch = string(epoch[:])
	for ; len(paused) > 0; paused = paused[1:] {
		if id := paused[0]; !a.dormant[id] && !a.has[id] {
			for _, index := range s.view.Log(id, authop.AuthLog) {
				a.dormant[id] = true
				if op := s.view.OpAt(index); op.Left.Has(capability.Read) {
					paused = append(paused, op.Subject)
				}
			}
		}
	}
	return a
}

// findBeliefs takes one thing from the ring: a share that has once been proven stays so.
func (s *scratch) findBeliefs() {
	for more := true; more; {
		more = false
		holders := map[*key]map[agent.ID]bool{}
		hasHeld := func(id agent.ID, k *key) bool {
			if holders[k] == nil {
				holders[k] = map[agent.ID]bool{}
				for below := range s.below(k) {
					holders[k][below.maker] = true
				}
			}
			return holders[k][id]
		}
		var open []*seal
		for _, sealed := range s.seals {
			k, author := sealed.key, sealed.op.author
			switch {
			case s.believed[sealed]:
			case !sealed.isShare || sealed.belief == certain:
				s.believed[sealed] = true
			case !k.isTop() || k.group != sealed.op.group:
			case author == k.maker || s.audience(k.lineage().audienceName()).has[author]:
				s.believed[sealed] = true
			default:
				open = append(open, sealed)
			}
		}
		for _, sealed := range open {
			if hasHeld(sealed.op.author, sealed.key) {
				s.believed[sealed], more = true, true
			}
		}
	}
}

// closure returns some keys, and all that next leads to from them.
func closure(next func(*key) []*key, starts ...*key) map[*key]bool {
	found := map[*key]bool{}
	for queue := slices.Clone(starts); len(queue) > 0; queue = queue[1:] {
		if !found[queue[0]] {
			found[queue[0]], queue = true, append(queue, next(queue[0])...)
		}
	}
	return found
}

func (s *scratch) recipients(k *key) (to []*key) {
	for _, sealed := range k.seals {
		if s.believed[sealed] {
			to = append(to, sealed.to)
		}
	}
	return to
}

func (s *scratch) openedBy(k *key) (opened []*key) {
	for _, sealed := range k.opens {
		if s.believed[sealed] {
			opened = append(opened, sealed.key)
		}
	}
	return opened
}

func (s *scratch) below(keys ...*key) map[*key]bool { return closure(s.recipients, keys...) }

func (s *scratch) unclean(a *scratchAudience) map[*key]bool {
	var faulty []*key
	for _, k := range s.keys {
		if !s.isCleanItself(k, a) || slices.ContainsFunc(s.recipients(k), func(to *key) bool { return to.suite != k.suite }) {
			faulty = append(faulty, k)
		}
	}
	return closure(s.openedBy, faulty...)
}

func (s *scratch) isCleanItself(k *key, a *scratchAudience) bool {
	if !a.has[k.maker] {
		return false
	}
	switch k.kind {
	case deviceKey:
		return k.generation == s.generation(k.maker)
	case innerKey:
		return a.has[k.group]
	case memberKey:
		return a.has[k.group] && k.epoch == s.audience(audienceName{k.group, true}).epoch && s.knowsAllCited(k.defined[0], map[*keyOp]bool{})
	case contentKey:
		return k.group == a.group && !a.forMemberKeys && k.epoch == a.epoch && s.knowsAllCited(k.defined[0], map[*keyOp]bool{})
	}
	return false
}

func (s *scratch) knowsAllCited(op *keyOp, seen map[*keyOp]bool) bool {
	if op == nil || seen[op] {
		return true
	}
	seen[op] = true
	p := &pass{Ring: &Ring{state: state{index: *s.index}}, view: s.view}
	return all(op.cites, func(c cite) bool { return p.knows(c) && s.knowsAllCited(s.ops[c.op], seen) })
}

// missing returns the leaves of an audience that none of some keys reaches.
func (s *scratch) missing(a *scratchAudience, suite authop.Suite, keys ...*key) (leaves []*key) {
	owners, reached := a.order, s.below(keys...)
	if a.has[anyone().id] {
		owners = []agent.ID{anyone().id}
	}
	for _, id := range owners {
		leaves = s.appendDeviceKeys(leaves, id, suite)
	}
	return slices.DeleteFunc(leaves, func(leaf *key) bool { return reached[leaf] || !leaf.canBeSealedTo() })
}

func (s *scratch) newest(line lineage) (newest []*key) {
	within := func(k *key) []*key {
		return slices.DeleteFunc(s.openedBy(k), func(other *key) bool { return other.lineage() != line })
	}
	opened := map[*key]bool{}
	for _, k := range slices.Backward(s.lineages[line]) {
		if !opened[k] {
			newest = append(newest, k)
			opened = closure(within, newest...)
		}
	}
	return newest
}

func (s *scratch) subtreeTops(k *key, unclean map[*key]bool) []*key {
	children := func(k *key) []*key {
		if k.kind != innerKey {
			return nil
		}
		return s.recipients(k)
	}
	var grandchildren []*key
	for _, sealed := range k.seals {
		grandchildren = append(grandchildren, children(sealed.to)...)
	}
	inTree := closure(children, grandchildren...)
	return slices.DeleteFunc(s.recipients(k), func(to *key) bool {
		return inTree[to] || to.kind > memberKey || to.lineage() == k.lineage() || to.suite != k.suite || unclean[to] || !to.canBeSealedTo()
	})
}

func (s *scratch) neededCites(a *scratchAudience) map[cite]bool {
	needed := map[cite]bool{}
	leadsOn := func(id agent.ID) bool { return a.dormant[id] || a.has[id] && (a.groups[id] || s.generation(id) > 0) }
	for _, group := range s.view.Groups() {
		var newest []authop.ID
		for _, index := range slices.Backward(s.view.Log(group.ID, authop.AuthLog)) {
			op := s.view.OpAt(index)
			matters := op.Action != authop.Init && !op.Action.IsGrant()
			if op.Rights.Has(capability.Read) {
				matters = leadsOn(op.Subject)
			}
			if leadsOn(group.ID) && op.Stands && matters && !slices.ContainsFunc(newest, func(later authop.ID) bool { return s.view.InPast(op.ID, later) }) {
				newest, needed[cite{group.ID, op.ID}] = append(newest, op.ID), true
			}
		}
	}
	for id := range a.has {
		if generation := s.generation(id); generation > 0 {
			needed[citeRotation(id, generation)] = true
		}
	}
	for _, lapse := range s.view.Lapses() {
		if a.has[lapse.Removal.Group] {
			needed[cite{lapse.Removal.Group, lapse.Removal.ID}] = true
		}
	}
	return needed
}
