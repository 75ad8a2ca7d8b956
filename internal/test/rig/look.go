package rig

import (
	"context"
	"errors"
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
)

// Look reads the graph.
func (a *Actor) Look(look func(*graph.View)) {
	a.T.Helper()
	Must(a.T, a.Inspect(context.Background(), func(v *graph.View) error { look(v); return nil }))
}

// Has reports whether the op is here.
func (a *Actor) Has(id kith.OpID) (held bool) {
	a.Look(func(v *graph.View) { _, held = v.Index(id) })
	return held
}

// Stands reports whether the op is here and stands.
func (a *Actor) Stands(id kith.OpID) (stands bool) {
	a.Look(func(v *graph.View) { stands = v.Standing(id).Stands })
	return stands
}

// Knows reports whether the group is here.
func (a *Actor) Knows(group kith.ID) (held bool) {
	a.Look(func(v *graph.View) { _, held = v.Group(group) })
	return held
}

// Len counts the ops.
func (a *Actor) Len() (n int) {
	a.Look(func(v *graph.View) { n = v.Len() })
	return n
}

// Can reports whether holder has a right on the target now.
func (a *Actor) Can(target, holder kith.ID, right kith.Right) bool {
	a.T.Helper()
	allowed, err := a.Check(context.Background(), target, holder, right)
	return err == nil && allowed
}

// OpInfo describes an op, and is zero if the op is not here.
func (a *Actor) OpInfo(id kith.OpID) (info graph.OpInfo) {
	a.Look(func(v *graph.View) { info, _ = v.Op(id) })
	return info
}

// VouchesBy lists the ops that an author has vouched for.
func (a *Actor) VouchesBy(author kith.ID) (named []kith.OpID) {
	a.Look(func(v *graph.View) {
		for i := range v.Len() {
			if op := v.OpAt(i); op.Author == author {
				named = append(named, op.Ops...)
			}
		}
	})
	return named
}

// WantRights checks what a holder has on a target.
func (a *Actor) WantRights(target, holder kith.ID, want kith.Rights, options ...kith.QueryOption) {
	a.T.Helper()
	if got := Sure(a.Rights(a.Ctx, target, holder, options...)); got != want {
		a.T.Errorf("holds %s, want %s", got, want)
	}
}

// WantError checks an error with errors.Is.
func (a *Actor) WantError(err, want error) {
	a.T.Helper()
	if !errors.Is(err, want) {
		a.T.Errorf("got error %v, want %v", err, want)
	}
}

// WantStanding checks that the ops are here, and all stand or are all void.
func (a *Actor) WantStanding(want bool, ids ...kith.OpID) {
	a.T.Helper()
	for i, id := range ids {
		if info := a.OpInfo(id); info.ID != id || info.Stands != want {
			a.T.Errorf("op %d (%s): held is %v and stands is %v, want %v", i, info.Action, info.ID == id, info.Stands, want)
		}
	}
}

// WantState checks a member's line of the roster.
func (a *Actor) WantState(group, member kith.ID, want graph.State) {
	a.T.Helper()
	roster := Sure(a.Roster(a.Ctx, group))
	if i := slices.IndexFunc(roster, func(m graph.Member) bool { return m.Agent == member }); i < 0 || roster[i].State != want {
		a.T.Errorf("want %s at %d in %+v", want, i, roster)
	}
}

// Texts returns the content of the entries that open, and the errors of those that do not.
func (a *Actor) Texts(doc kith.ID, options ...kith.ReadOption) (texts []string, failures []error) {
	for entry, err := range a.Read(a.Ctx, doc, options...) {
		var content []byte
		if err == nil {
			content, err = entry.Bytes(a.Ctx)
		}
		if err != nil {
			failures = append(failures, err)
		} else {
			texts = append(texts, string(content))
		}
	}
	return texts, failures
}

// WantToRead checks that exactly these entries open, in this order.
func (a *Actor) WantToRead(doc kith.ID, want ...string) {
	a.T.Helper()
	if got, failures := a.Texts(doc); !slices.Equal(got, want) {
		a.T.Errorf("reads %q, want %q; failures: %v", got, want, failures)
	}
}
