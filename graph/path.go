package graph

import (
	"encoding/binary"
	"iter"
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// A path is a route with its delegates expanded (rule 3.4). All the ops that
// cite one route share one path, and are called its users: Bob's thousand writes
// to a document are a thousand users of the path that leads from it to him.
type path struct {
	route, grants []opRef
	rights        capability.Rights
	scope         agentRef // of its scoped grants, or manyScopes
	caveated      bool     // one of its grants has a caveat

	lastUser  opRef
	duelists  []opRef // the users that are duelists
	delegates []opRef // the users that are delegates
	// The rounds in which its users were last reopened and last queued.
	reopenedIn, queuedIn uint64
}

const manyScopes agentRef = -1

var emptyPath = path{rights: capability.Manager}

func (v *View) path(n *node) *path {
	if n.path == 0 {
		return &emptyPath
	}
	return v.paths.at(n.path)
}

// expand returns the path of a route, unless it is too long.
func (v *View) expand(route []opRef) (*path, bool) {
	p := &path{route: slices.Clone(route), rights: capability.Manager}
	for _, r := range route {
		p.grants = append(p.grants, v.behindDelegate(r)...)
		if len(p.grants) >= authop.MaxPath {
			return nil, false
		}
		p.grants = append(p.grants, r)
	}
	for _, r := range p.grants {
		n := v.node(r)
		d := v.detail(n)
		p.rights &= n.rights
		p.caveated = p.caveated || len(d.caveats) > 0
		if p.scope == 0 {
			p.scope = d.scope
		} else if d.scope != 0 && d.scope != p.scope {
			p.scope = manyScopes
		}
	}
	return p, true
}

// behindDelegate returns the grants that a delegate rests on, and none for an add.
func (v *View) behindDelegate(grant opRef) []opRef {
	if n := v.node(grant); n.action == authop.Delegate {
		return v.path(n).grants
	}
	return nil
}

func (v *View) allows(p *path, context capability.Context) bool {
	return !p.caveated || !slices.ContainsFunc(p.grants, func(r opRef) bool {
		return !context.Allows(v.detail(v.node(r)).caveats)
	})
}

func routeKey(key []byte, route []opRef) []byte {
	for _, r := range route {
		key = binary.LittleEndian.AppendUint32(key, uint32(r))
	}
	return key
}

// usersOf yields the ops that cite a path, newest first.
func (v *View) usersOf(p *path) iter.Seq[opRef] {
	return func(yield func(opRef) bool) {
		for r := p.lastUser; r != 0; r = v.node(r).prevUser {
			if !v.node(r).isHole() && !yield(r) {
				return
			}
		}
	}
}

// usersOfAny returns, in order, every op whose path uses one of the grants.
func (v *View) usersOfAny(grants []opRef) (users []opRef) {
	seen := map[pathRef]bool{}
	for _, grant := range grants {
		for _, p := range v.pathsThrough[grant] {
			if !seen[p] {
				seen[p] = true
				users = slices.AppendSeq(users, v.usersOf(v.paths.at(p)))
			}
		}
	}
	slices.Sort(users)
	return users
}

// indexUser records an op as a user of its path, and a path that is used for
// the first time under each of its grants.
func (g *Graph) indexUser(r opRef) {
	j, n := &g.journal, g.node(r)
	p := g.path(n)
	if p.lastUser == 0 {
		for _, grant := range p.grants {
			through := g.pathsThrough[grant]
			if len(through) == 0 {
				push(j, &g.editHistory(g.edge(g.node(grant).edge)).used, grant)
			}
			if len(through) == 0 || through[len(through)-1] != n.path {
				put(j, g.pathsThrough, grant, append(through, n.path))
			}
		}
	}
	n.prevUser = p.lastUser
	set(j, &p.lastUser, r)
	if n.action == authop.Delegate {
		push(j, &p.delegates, r)
	}
}
