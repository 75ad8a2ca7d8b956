package kith

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/bitset"
	"github.com/kith/kith/internal/history"
	"github.com/kith/kith/internal/parallel"
	"github.com/kith/kith/internal/share"
)

type exportSettings struct {
	targets       []ID
	pick          func(view *graph.View, targets []ID, now int64) ([]int, error)
	names         map[ID]string
	fromSnapshots bool
}

// An ExportOption changes what goes in a bundle.
type ExportOption func(*exportSettings)

// Targets limits a bundle to these groups' logs, with the auth and key logs of
// the agents below them: all that their answers depend on.
func Targets(groups ...ID) ExportOption {
	return func(s *exportSettings) { s.targets = append(s.targets, groups...) }
}

// SuggestNames offers the receiver names for the agents that the bundle's ops
// mention. They are not signed, and anyone with the file can read them.
func SuggestNames(names map[ID]string) ExportOption {
	return func(s *exportSettings) { s.names = names }
}

// FromSnapshots leaves out the history that snapshots cover, and the content of
// deleted documents. The receiver must run a Kith that knows snapshots.
func FromSnapshots() ExportOption { return func(s *exportSettings) { s.fromSnapshots = true } }

func (r *Replica) withoutOldParts(view *graph.View, indexes []int) []int {
	var old bitset.Set
	for _, doc := range view.Marked() {
		for _, index := range slices.Concat(r.OldParts(view, doc)...) {
			old.Add(index)
		}
	}
	return slices.DeleteFunc(indexes, old.Has)
}

// OldParts returns the parts of a document's content log that a newcomer can do
// without, each as the indexes of its ops. No op depends on one of another part. It
// is for transports, to be called from [Replica.Inspect] with the view that that gives.
func (r *Replica) OldParts(view *graph.View, doc ID) (parts [][]int) {
	if view.Abridged(doc) {
		_ = r.withPlan(view, doc, nil, func(_ *history.Log, plan *history.Plan) error { // An abridged group is a document.
			parts = plan.OldParts(view)
			return nil
		})
	}
	return parts
}

// fetchOps bounds how many ops are read from the store at once.
const fetchOps = 256

// Export writes a bundle of all ops, void ones too, in causal order, and returns their number.
func (r *Replica) Export(ctx context.Context, w io.Writer, options ...ExportOption) (int, error) {
	s := exportSettings{pick: pickTargets}
	for _, option := range options {
		option(&s)
	}
	var indexes []int
	var names map[ID]string
	err := r.Inspect(ctx, func(view *graph.View) (err error) {
		indexes, err = s.pick(view, s.targets, r.clock().Unix())
		if s.fromSnapshots {
			indexes = r.withoutOldParts(view, indexes)
		}
		names = namesMentioned(view, indexes, s.names)
		return err
	})
	if err != nil {
		return 0, err
	}
	return len(indexes), r.writeBundle(ctx, w, indexes, names)
}

func pickTargets(view *graph.View, targets []ID, _ int64) (indexes []int, err error) {
	if len(targets) == 0 {
		for index := range view.Len() {
			if view.ActionAt(index) != 0 {
				indexes = append(indexes, index)
			}
		}
		return indexes, nil
	}
	for _, target := range targets {
		if err := knownGroup(view, target); err != nil {
			return nil, err
		}
		indexes = append(indexes, view.Log(target, authop.ContentLog)...)
	}
	for _, below := range view.Below(targets...) {
		indexes = append(append(indexes, view.Log(below, authop.AuthLog)...), view.Log(below, authop.KeyLog)...)
	}
	slices.Sort(indexes)
	return slices.Compact(indexes), nil
}

func namesMentioned(view *graph.View, indexes []int, known map[ID]string) map[ID]string {
	if len(known) == 0 {
		return nil
	}
	names := map[ID]string{}
	for _, index := range indexes {
		op := view.OpAt(index)
		for _, id := range []ID{op.Group, op.Subject, op.Witness} {
			if name := known[id]; name != "" {
				names[id] = name
			}
		}
	}
	return names
}

func (r *Replica) writeBundle(ctx context.Context, w io.Writer, indexes []int, names map[ID]string) error {
	bundle := authop.NewBundleWriter(w)
	bundle.Names = names
	for chunk := range slices.Chunk(indexes, fetchOps) {
		ops, err := r.EncodedAt(ctx, chunk)
		if err != nil {
			return err
		}
		for _, op := range ops {
			if op == nil {
				continue
			}
			if err := bundle.Add(op); err != nil {
				return err
			}
		}
	}
	return bundle.Close()
}

// EncodedAt returns the bytes of ops by their indexes in the [graph.View], and
// nil for any that has been erased.
func (r *Replica) EncodedAt(ctx context.Context, indexes []int) ([][]byte, error) {
	if len(indexes) == 0 {
		return nil, nil
	}
	seqs := make([]uint64, len(indexes))
	for i, index := range indexes {
		if index < 0 {
			return nil, fmt.Errorf("%w at index %d", ErrUnknownOp, index)
		}
		seqs[i] = uint64(index) + 1
	}
	records, err := r.store.Get(ctx, seqs)
	if err != nil {
		return nil, notReadyIfUnreachable(err)
	}
	ops := make([][]byte, len(records))
	for i, record := range records {
		if len(record.Data) > 0 && !history.IsErasureRecord(record.Data) {
			ops[i] = record.Data
		}
	}
	return ops, nil
}

// Ops returns whole ops, with their payloads and signatures.
func (r *Replica) Ops(ctx context.Context, ids ...OpID) ([]*authop.Signed, error) {
	indexes := make([]int, len(ids))
	err := r.Inspect(ctx, func(view *graph.View) error {
		for i, id := range ids {
			op, err := knownOp(view, id)
			if err != nil {
				return err
			}
			indexes[i] = op.Index
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return r.decodeAt(ctx, indexes)
}

var errErased = fmt.Errorf("%w: it has just been erased", ErrUnknownOp)

func (r *Replica) decodeAt(ctx context.Context, indexes []int) ([]*authop.Signed, error) {
	encoded, err := r.EncodedAt(ctx, indexes)
	if err != nil {
		return nil, err
	}
	size := 0
	for _, data := range encoded {
		if data == nil {
			return nil, errErased
		}
		size += len(data)
	}
	ops, failures := make([]*authop.Signed, len(encoded)), make([]error, len(encoded))
	parallel.For(len(encoded), opsPerStep(len(encoded), size), func(i int) { ops[i], failures[i] = authop.Decode(encoded[i]) })
	for i, err := range failures {
		if err != nil {
			return nil, fmt.Errorf("%w: op %d: %w", ErrBadLog, indexes[i]+1, err)
		}
	}
	return ops, nil
}

// opsPerStep returns how many of some ops, of a total size, make it worth waking another core.
func opsPerStep(ops, size int) int {
	const bytesPerStep = 64 << 10
	return max(ops*bytesPerStep/max(size, 1), 1)
}

// For limits a bundle to what sync would send the agent: all that it may pull,
// and the op that cut it off wherever it has been removed. With [Targets] it
// keeps to those, and then includes any of them that `anyone` may pull. A target
// that the agent may not pull is left out just as an unknown one is.
func For(agent ID) ExportOption {
	return func(s *exportSettings) {
		s.pick = func(view *graph.View, targets []ID, now int64) ([]int, error) {
			return share.For(view, agent, now, targets...), nil
		}
	}
}
