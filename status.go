package kith

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/linknote"
	"github.com/kith/kith/internal/share"
)

// Status is what a replica holds, and what may need its user's attention.
type Status struct {
	Ops int `json:"ops"`
	// Void leaves out the ops that carry keys, and entries that a snapshot covers,
	// that a standing entry builds on or that are deleted. Their standing makes no difference.
	Void    []VoidOp    `json:"void"`
	Waiting []WaitingOp `json:"waiting"`
	// Newer counts the ops set aside because they need a newer Kith.
	Newer int `json:"newer"`
	// Lapses lists those who are back only because their removal was unseen, in
	// the groups that this device reaches. They are given no keys until a manager
	// vouches for the removal, which puts them out, or adds them again.
	Lapses []graph.Lapse `json:"lapses"`
	// Gaps lists the groups in which no keys are shared unasked until more ops arrive.
	Gaps []graph.Gap `json:"gaps"`
	// Refused lists the work that peers would not store.
	Refused []Refusal `json:"refused"`
	// Stranded lists this device's entries that came too late for a snapshot, in
	// documents that it may no longer write. They reach no replica that has pruned,
	// until a snapshot by someone who holds them takes them in.
	Stranded []OpID `json:"stranded,omitempty"`
	// Unaccepted lists the grants to closed groups that wait for acceptance, in the
	// groups where this device may admit. No key is sealed through them meanwhile.
	Unaccepted []graph.OpInfo `json:"unaccepted,omitempty"`
	// LeftOpen lists what removals and leavings have left open.
	LeftOpen []LooseEnd `json:"left_open"`
}

// A VoidOp is an op that gives and cuts nothing, with the reason.
type VoidOp struct {
	Op       graph.OpInfo   `json:"op"`
	Standing graph.Standing `json:"standing"`
	// CanVouch says that [Replica.Vouch] would bring it back.
	CanVouch bool `json:"can_vouch"`
}

// A WaitingOp is an op that is kept until those that it depends on come.
type WaitingOp struct {
	Op      OpID      `json:"op"`
	Group   ID        `json:"group"`
	Author  ID        `json:"author"`
	Missing []OpID    `json:"missing"`
	Source  string    `json:"source"`
	Since   time.Time `json:"since"`
}

// Status returns the void ops in causal order, and the waiting ones oldest first.
func (r *Replica) Status(ctx context.Context) (Status, error) {
	refused, err := r.Refusals(ctx)
	if err != nil {
		return Status{}, err
	}
	r.writing.Lock()
	defer r.writing.Unlock()
	view := &r.graph.View
	status := Status{Ops: view.Len() - view.Holes(), Void: []VoidOp{}, Waiting: []WaitingOp{}, Refused: refused, Stranded: r.strandedEntries(view)}
	r.findOpenMatters(view, &status)
	for _, index := range view.Voids() {
		if op := view.OpAt(index); !keys.CarriesKeys(view, index) && !r.isSuperseded(view, index) && !r.isUpheld(view, index) {
			status.Void = append(status.Void, VoidOp{op, view.Standing(op.ID), r.canVouch(view, op.ID)})
		}
	}
	for w := range r.waiting.All() {
		switch {
		case !w.Stored:
		case w.Op == nil:
			status.Newer++
		default:
			missing := slices.DeleteFunc(w.Op.Dependencies(), r.graph.Admitted)
			slices.SortFunc(missing, OpID.Compare)
			status.Waiting = append(status.Waiting, WaitingOp{w.ID, w.Op.Group, w.Op.Author, slices.Compact(missing), w.Source, w.Since})
		}
	}
	slices.SortFunc(status.Waiting, func(a, b WaitingOp) int { return cmp.Or(a.Since.Compare(b.Since), a.Op.Compare(b.Op)) })
	return status, nil
}

// findOpenMatters looks only at the groups that this device reaches, and those
// below them. Of any other it holds too little to tell.
func (r *Replica) findOpenMatters(view *graph.View, status *Status) {
	ends := endFinder{view: view, q: share.Query(r.clock().Unix()), device: r.Device(), found: []LooseEnd{}}
	var reached []ID
	for _, access := range view.Reach(r.Device(), ends.q) {
		reached = append(reached, access.Target)
		ends.inGroup(access.Target)
	}
	// Whoever took the last step in a group that it is out of knows how it left that.
	for _, group := range view.Above(r.Device()) {
		if log := view.Log(group, authop.AuthLog); len(log) > 0 && view.OpAt(log[len(log)-1]).Author == r.Device() && !linknote.IsDeskGroup(view, group) {
			ends.manager(group)
		}
	}
	whole := map[ID]bool{}
	shared, _ := view.SharedBelow(reached...)
	for _, group := range shared {
		whole[group] = true
	}
	status.LeftOpen, status.Unaccepted = ends.found, r.unacceptedGrants(view, reached, ends.q)
	status.Lapses = slices.DeleteFunc(append([]graph.Lapse{}, view.Lapses()...), func(l graph.Lapse) bool { return !whole[l.Removal.Group] })
	status.Gaps = slices.DeleteFunc(append([]graph.Gap{}, view.Gaps(ends.q)...), func(g graph.Gap) bool { return !whole[g.Group] })
}

func (r *Replica) canVouch(view *graph.View, id OpID) bool {
	vouches, err := vouchesFor(view, []OpID{id})
	if err != nil {
		return false
	}
	vouches[0].Author, vouches[0].Time = r.Device(), r.clock().Unix()
	_, err = view.Draft(*vouches[0])
	return err == nil
}
