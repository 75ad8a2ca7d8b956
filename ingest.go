package kith

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/verify"
	"github.com/kith/kith/internal/waiting"
)

// A Report says what became of the ops given to [Replica.Import] or [Replica.Ingest].
type Report struct {
	// Added counts the ops admitted, with any that had been waiting for them.
	Added      int `json:"added"`
	Duplicates int `json:"duplicates"`
	// Waiting counts those kept until an op that they depend on comes.
	Waiting int `json:"waiting"`
	// Newer counts those set aside because they need a newer Kith.
	Newer int `json:"newer"`
	// Erased lists those that were not kept because this replica has erased them, or ops that they follow.
	Erased []OpID `json:"erased,omitempty"`
	// Failed counts those that were not kept. Failures lists the first of them.
	Failed   int       `json:"failed"`
	Failures []Failure `json:"failures,omitempty"`
	// IDs holds, for Ingest, each op's id in the order given: zero if its
	// encoding or signature is bad.
	IDs []OpID `json:"-"`
	// Names holds, for Import, the names that the bundle suggests. Anyone can have written them.
	Names map[ID]string `json:"-"`
}

// A Failure is an op that was not kept.
type Failure struct {
	Position int  // among the ops given, from 0
	Op       OpID // zero if its encoding or signature is bad
	Err      error
}

// MarshalJSON writes the error as its message.
func (f Failure) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		Position int    `json:"position"`
		Op       OpID   `json:"op,omitzero"`
		Error    string `json:"error"`
	}{f.Position, f.Op, fmt.Sprint(f.Err)})
}

type intakeSettings struct {
	filter   func(*graph.View, *authop.Signed) error
	progress func(done, total int)
	from     string
	keepIDs  bool
}

// An ImportOption changes how [Replica.Import] and [Replica.Ingest] take ops in.
type ImportOption func(*intakeSettings)

// Filter is asked about each new op whose signature is good, and refuses it by
// returning an error. The view may lack ops given earlier in the same call.
// The function must not call the replica.
func Filter(accept func(*graph.View, *authop.Signed) error) ImportOption {
	return func(s *intakeSettings) { s.filter = accept }
}

// Progress is told how many of the ops have been dealt with.
func Progress(report func(done, total int)) ImportOption {
	return func(s *intakeSettings) { s.progress = report }
}

// From names who sent a bundle, as the source of [Replica.Ingest] does.
func From(source string) ImportOption { return func(s *intakeSettings) { s.from = source } }

// Ingest takes in encoded ops, in any order, and keeps the slices. Invalid ops
// are reported and the rest are kept; the error is for a failure of the store
// or the context. The source names the sender: each has its own room for ops
// that wait. Call [Replica.EndExchange] once it has sent all that it has.
func (r *Replica) Ingest(ctx context.Context, source string, ops [][]byte, options ...ImportOption) (Report, error) {
	in := r.newIntake(source, options)
	in.keepIDs = true
	given := 0
	return in.run(ctx, len(ops), func() ([]byte, error) {
		if given == len(ops) {
			return nil, io.EOF
		}
		given++
		return ops[given-1], nil
	})
}

// Import takes in a bundle as [Replica.Ingest] does, and then calls
// [Replica.EndExchange]. A file that is cut short or is no bundle changes nothing.
func (r *Replica) Import(ctx context.Context, bundle io.Reader, options ...ImportOption) (Report, error) {
	reader, total, err := openWholeBundle(ctx, bundle)
	if err != nil {
		return Report{}, err
	}
	in := r.newIntake("import", options)
	report, err := in.run(ctx, total, reader.Next)
	if err != nil {
		return report, err
	}
	report.Names = reader.Names
	return report, r.EndExchange(ctx, in.source)
}

func (r *Replica) newIntake(source string, options []ImportOption) *intake {
	in := &intake{r: r, intakeSettings: intakeSettings{from: source}, position: map[*waiting.Waiter]int{}, rejected: map[OpID]bool{}}
	for _, option := range options {
		option(&in.intakeSettings)
	}
	in.source = in.from
	return in
}

func (in *intake) run(ctx context.Context, total int, next func() ([]byte, error)) (Report, error) {
	defer in.abandon()
	verifyAll := verify.All
	if in.r.arrivals.crowded(in.source) {
		verifyAll = verify.AllSparingACore
	}
	err := verifyAll(ctx, total, next, func(ops []verify.Result) error {
		err := in.take(ctx, ops)
		if in.progress != nil {
			in.progress(in.seen, total)
		}
		return err
	})
	if err == nil {
		err = in.finish(ctx)
	}
	return in.report, err
}

// openWholeBundle reads a bundle's framing to its end before it gives out any op.
func openWholeBundle(ctx context.Context, source io.Reader) (reader *authop.BundleReader, count int, err error) {
	first, again := twice(source)
	if reader, err = authop.NewBundleReader(first); err != nil {
		return nil, 0, err
	}
	for ; err == nil; count++ {
		if err = ctx.Err(); err == nil {
			_, err = reader.Next()
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, 0, err
	}
	second, err := again()
	if err != nil {
		return nil, 0, err
	}
	reader, err = authop.NewBundleReader(second)
	return reader, count - 1, err
}
