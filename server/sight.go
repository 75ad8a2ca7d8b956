package server

import (
	"context"
	"net/http"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
)

var anyone = agent.Anyone().ID()

// A sight is the graph at one moment, as one caller may see it.
type sight struct {
	*graph.View
	caller agent.ID
	now    int64
}

// look runs see under the replica's read lock, so that no removal can fall
// between the test of the caller's rights and the answer.
func (s *Server) look(ctx context.Context, caller agent.ID, see func(sight) error) error {
	return s.replica.Inspect(ctx, func(v *graph.View) error { return see(sight{v, caller, s.now().Unix()}) })
}

// answer sends what see returns, once the lock is released.
func (s *Server) answer(w http.ResponseWriter, p *params, caller agent.ID, see func(sight) (any, error)) error {
	if err := p.done(); err != nil {
		return err
	}
	var result any
	err := s.look(p.request.Context(), caller, func(v sight) (err error) {
		result, err = see(v)
		return err
	})
	if err != nil {
		return err
	}
	return writeJSON(w, result)
}

func (v sight) timeOnly() graph.Query { return share.Query(v.now) }

// about returns a query for a question about an agent. The answer must not tell the caller
// who is in a closed group whose history it would not be sent, though it may ask about itself.
func (v sight) about(holder agent.ID, q graph.Query) graph.Query {
	if holder == v.caller {
		return q
	}
	return v.SeenBy(v.caller, q)
}

func (v sight) with(values map[string]capability.Value) graph.Query {
	return graph.Query{Context: capability.Context{Time: v.now, Values: values}}
}

func (v sight) isGroup(id agent.ID) bool {
	_, ok := v.Group(id)
	return ok && !v.Evicted(id)
}

// mayPull reports whether the caller may ask about a group by its id.
func (v sight) mayPull(id agent.ID) bool {
	q := v.timeOnly()
	return v.isGroup(id) && (v.Holds(id, v.caller, capability.Pull, q) || v.Holds(id, anyone, capability.Pull, q))
}

// reach returns what the caller holds on each group that is listed for it.
// Everybody has the key `anyone`, so nothing is listed for that.
func (v sight) reach() map[agent.ID]capability.Rights {
	rights := map[agent.ID]capability.Rights{}
	if v.caller == anyone {
		return rights
	}
	for _, access := range v.Reach(v.caller, v.timeOnly()) {
		rights[access.Target] = access.Rights
	}
	if v.isGroup(v.caller) {
		rights[v.caller] = capability.Manager
	}
	return rights
}
