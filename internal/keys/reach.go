package keys

// A key lies above those that it is sealed to, and reaches all that lie below it:
// whoever has one of those can open it. This file walks along believed seals.

// descend visits start and the keys below it, leaving out those in seen, to which
// it adds. It goes on below a key if visit returns true.
func (p *pass) descend(start *key, seen map[*key]bool, visit func(*key) bool) {
	if seen[start] {
		return
	}
	seen[start] = true
	for queue := []*key{start}; len(queue) > 0; queue = queue[1:] {
		if !visit(queue[0]) {
			continue
		}
		for _, s := range queue[0].seals {
			if !seen[s.to] && p.isBelieved(s) {
				seen[s.to] = true
				queue = append(queue, s.to)
			}
		}
	}
}

func always(*key) bool { return true }

// A reach is the set of keys at or below a few chosen ones. It is never listed.
// To see whether it has a key, it climbs from that key, which takes as many steps
// as the tree is high and not as many as it has leaves. It is good until more ops come.
type reach struct {
	*pass
	// mayClimb says which keys can lie between a chosen key and one that is asked about.
	mayClimb func(*key) bool
	// found has true for the keys known to be in the set, and false for the others climbed so far.
	found map[*key]bool
	// climbedFrom has, for each of those others, the keys that would join the set with it.
	climbedFrom map[*key][]*key
}

func (p *pass) newReach(mayClimb func(*key) bool) *reach {
	return &reach{p, mayClimb, map[*key]bool{}, map[*key][]*key{}}
}

// newCleanReach is for choosing clean keys, below which all keys are clean. It is
// spared the climb through all the keys that have been replaced.
func (p *pass) newCleanReach(a *audience) *reach {
	return p.newReach(func(k *key) bool { return p.isClean(k, a) })
}

func (r *reach) choose(k *key) {
	for queue := []*key{k}; len(queue) > 0; queue = queue[1:] {
		if !r.found[queue[0]] {
			r.found[queue[0]] = true
			queue = append(queue, r.climbedFrom[queue[0]]...)
		}
	}
}

func (r *reach) has(start *key) bool {
	for queue := []*key{start}; len(queue) > 0; queue = queue[1:] {
		k := queue[0]
		if _, climbed := r.found[k]; climbed {
			continue
		}
		r.found[k] = false
		for _, s := range k.opens {
			if !r.mayClimb(s.key) || !r.isBelieved(s) {
				continue
			}
			if r.found[s.key] {
				r.choose(k)
				break
			}
			r.climbedFrom[s.key] = append(r.climbedFrom[s.key], k)
			queue = append(queue, s.key)
		}
	}
	return r.found[start]
}

// wouldGain reports whether choosing a key would add a wanted one to the set. It goes
// deep first, so that the first leaf usually settles it. It skips the keys in tried, and
// adds to them, so the caller must choose start if the answer is yes.
func (r *reach) wouldGain(start *key, tried map[*key]bool, wanted func(*key) bool) bool {
	if r.has(start) {
		return false
	}
	for stack := [][]*seal{start.seals}; len(stack) > 0; {
		rest := &stack[len(stack)-1]
		if len(*rest) == 0 {
			stack = stack[:len(stack)-1]
			continue
		}
		s := (*rest)[0]
		if *rest = (*rest)[1:]; tried[s.to] || !r.isBelieved(s) || r.has(s.to) {
			continue
		}
		if wanted(s.to) {
			return true
		}
		tried[s.to], stack = true, append(stack, s.to.seals)
	}
	return false
}
