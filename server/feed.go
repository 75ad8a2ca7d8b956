package server

import (
	"maps"
	"net/http"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/server/api"
)

var errCannotResume = failure(http.StatusGone, "cannot_resume",
	"that op is not here, or you may no longer see it; open a stream without `after`, then read the state afresh")

// A feed turns the growth of the log into one caller's events. It holds only
// its place in the log, so a slow reader loses nothing and costs no memory.
type feed struct {
	caller agent.ID
	public []agent.ID
	offer  *share.Offer
	// position is the index of the next op to consider.
	position int
	ready    bool

	// rights is what the caller was last known to hold.
	rights map[agent.ID]capability.Rights
}

func newFeed(caller agent.ID, public []agent.ID) *feed {
	return &feed{caller: caller, public: public, offer: share.NewOffer([]agent.ID{caller}, public)}
}

// start puts the feed after an op, or at the end of the log. An op's id marks
// the place, since a count would tell of ops that the caller may not see.
func (f *feed) start(v sight, after authop.ID) error {
	for _, id := range f.public {
		if !v.mayPull(id) {
			return errNotFound
		}
	}
	f.offer.Update(v.View, v.now)
	f.survey(v)
	f.position = v.Len()
	if after.IsZero() {
		return nil
	}
	index, found := v.Index(after)
	if !found || !f.offer.Ops().Has(index) {
		return errCannotResume
	}
	f.position = index + 1
	return nil
}

func (f *feed) survey(v sight) {
	f.rights = v.reach()
	for _, id := range f.public {
		if open := v.Rights(id, anyone, v.timeOnly()); open != capability.None {
			f.rights[id] |= open
		}
	}
}

// next returns the events since the last call, and whether more are due. Ops
// come last, so that resuming after one cannot skip what it caused.
func (f *feed) next(v sight) (events []api.Event, more bool) {
	if f.offer.Update(v.View, v.now) {
		events = f.accessEvents(v)
	}

	var ops []api.Event
	var touched []agent.ID
	first := f.position
	f.position = v.Len()
	for index := range f.offer.Ops().From(first) {
		if len(ops) == streamBatch {
			f.position = index
			break
		}
		op := v.OpAt(index)
		ops = append(ops, api.Event{Type: api.EventOp, Group: op.Group, Op: op.ID, Action: op.Action, Author: op.Author, Subject: op.Subject})
		if op.Action.Log() == authop.AuthLog {
			touched = append(touched, op.Group)
		}
	}
	for _, id := range v.Above(touched...) {
		if f.rights[id].Has(capability.Pull) {
			events = append(events, api.Event{Type: api.EventRights, Group: id})
		}
	}
	events, more = append(events, ops...), f.position < v.Len()

	if !more && !f.ready {
		f.ready = true
		ready := api.Event{Type: api.EventReady}
		if last := f.offer.Ops().Last(); last >= 0 {
			ready.Op = v.IDAt(last)
		}
		events = append(events, ready)
	}
	return events, more
}

func (f *feed) accessEvents(v sight) (events []api.Event) {
	before := f.rights
	f.survey(v)
	changed := map[agent.ID]bool{}
	for _, side := range []map[agent.ID]capability.Rights{before, f.rights} {
		for id := range side {
			if before[id] != f.rights[id] {
				changed[id] = true
			}
		}
	}
	for _, id := range slices.SortedFunc(maps.Keys(changed), agent.ID.Compare) {
		events = append(events, api.Event{Type: api.EventAccess, Group: id, Rights: new(f.rights[id])})
	}
	return events
}
