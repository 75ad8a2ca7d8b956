package label

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
)

// An Index finds labels by what they are about. It follows a view as that grows.
type Index struct {
	bySubject map[slot][]*Entry
	byGroup   map[slot][]*Entry
	names     []*Entry

	scanned     int
	lastScanned authop.ID // shows a rollback
}

type slot struct {
	kind Kind
	id   agent.ID
}

// Update takes in the key ops that have come. load returns the ops at some indexes.
func (x *Index) Update(v *graph.View, load func([]int) ([]*authop.Signed, error)) error {
	const opsPerLoad = 64
	if x.bySubject == nil || x.scanned > v.Len() || x.scanned > 0 && v.IDAt(x.scanned-1) != x.lastScanned {
		*x = Index{bySubject: map[slot][]*Entry{}, byGroup: map[slot][]*Entry{}}
	}
	for x.scanned < v.Len() {
		var indexes []int
		end := x.scanned
		for ; end < v.Len() && len(indexes) < opsPerLoad; end++ {
			if v.ActionAt(end) == authop.Keys {
				indexes = append(indexes, end)
			}
		}
		ops, err := load(indexes)
		if err != nil {
			return err
		}
		for i, op := range ops {
			if l, subject, isLabel := Decode(op.Payload); isLabel {
				x.add(&Entry{Label: l, Op: op, Subject: subject, Index: indexes[i], Depth: v.OpAt(indexes[i]).Depth})
			}
		}
		x.scanned, x.lastScanned = end, v.IDAt(end-1)
	}
	return nil
}

func (x *Index) add(e *Entry) {
	about, in := slot{e.Kind, e.Subject}, slot{e.Kind, e.Op.Group}
	x.bySubject[about], x.byGroup[in] = append(x.bySubject[about], e), append(x.byGroup[in], e)
	if e.Kind <= DeviceLabel {
		x.names = append(x.names, e)
	}
}

// About returns the labels of a kind with a subject, in the order of their arrival.
func (x *Index) About(kind Kind, subject agent.ID) []*Entry {
	return slices.Clip(x.bySubject[slot{kind, subject}])
}

// In returns the labels of a kind in a group's log, in the order of their arrival.
func (x *Index) In(kind Kind, group agent.ID) []*Entry {
	return slices.Clip(x.byGroup[slot{kind, group}])
}

// Names returns all titles, display names and device labels, in the order of their arrival.
func (x *Index) Names() []*Entry { return slices.Clip(x.names) }
