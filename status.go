package kith

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/kith/kith/graph"
)

// Status is what a replica holds, and what may need its user's attention.
type Status struct {
	Ops     int         `json:"ops"`
	Void    []VoidOp    `json:"void"`
	Waiting []WaitingOp `json:"waiting"`
	// Newer counts the ops set aside because they need a newer Kith.
	Newer int `json:"newer"`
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
	if err := r.usable(ctx); err != nil {
		return Status{}, err
	}
	r.writing.Lock()
	defer r.writing.Unlock()
	view := &r.graph.View
	status := Status{Ops: view.Len(), Void: []VoidOp{}, Waiting: []WaitingOp{}}
	for _, index := range view.Voids() {
		op := view.OpAt(index)
		status.Void = append(status.Void, VoidOp{op, view.Standing(op.ID), r.canVouch(view, op.ID)})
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

func (r *Replica) canVouch(view *graph.View, id OpID) bool {
	vouches, err := vouchesFor(view, []OpID{id})
	if err != nil {
		return false
	}
	vouches[0].Author, vouches[0].Time = r.Device(), r.clock().Unix()
	_, err = view.Draft(*vouches[0])
	return err == nil
}
