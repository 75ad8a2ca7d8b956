package scenario

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/store/memory"
)

// Run signs the ops and gives their bytes to a new replica: all at once and in
// order, or, with a seed, singly and shuffled. Ingest alone never makes the
// replica sign anything, so it holds the scenario's ops and no others.
func (f *File) Run(ctx context.Context, shuffle *uint64) (_ *Result, err error) {
	cast := NewCast()
	result := &Result{IDs: map[string]string{}, Status: map[string]string{}, Access: map[string]map[string]Rights{}, Reasons: map[string]string{}}
	var ops []*authop.Signed
	for _, op := range f.Ops {
		if signed, err := cast.Sign(ctx, op); err != nil {
			result.Reasons[op.Name] = err.Error()
		} else {
			ops, result.IDs[op.Name] = append(ops, signed), signed.ID.String()
		}
	}
	replica, err := kith.Open(ctx, memory.New(), agent.Generate())
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, replica.Close()) }()
	if shuffle == nil {
		err = deliver(ctx, replica, "", ops...)
	} else {
		err = deliverShuffled(ctx, replica, ops, *shuffle)
	}
	if err != nil {
		return nil, err
	}
	if err := replica.Inspect(ctx, func(view *graph.View) error { return f.read(view, cast, result) }); err != nil {
		return nil, err
	}
	f.explain(ops, cast, result)
	return result, nil
}

func deliver(ctx context.Context, replica *kith.Replica, source string, ops ...*authop.Signed) error {
	encoded := make([][]byte, len(ops))
	for i, op := range ops {
		encoded[i] = op.Bytes
	}
	_, err := replica.Ingest(ctx, source, encoded)
	return err
}

func deliverShuffled(ctx context.Context, replica *kith.Replica, ops []*authop.Signed, seed uint64) error {
	random, order := rand.New(rand.NewPCG(seed, 0)), slices.Clone(ops)
	for _, op := range ops {
		if random.IntN(4) == 0 {
			order = append(order, op)
		}
	}
	random.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
	for i, op := range order {
		if err := deliver(ctx, replica, strconv.Itoa(i/opsPerSource), op); err != nil {
			return err
		}
		// An answer that the engine remembered for too long would show at the end.
		err := replica.Inspect(ctx, func(view *graph.View) error {
			view.Rights(op.Group, op.Author, graph.Query{})
			view.Members(op.Group, graph.Query{})
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (f *File) read(view *graph.View, cast *Cast, result *Result) error {
	context, err := Context(f.Context)
	if err != nil {
		return err
	}
	for _, op := range f.Ops {
		switch standing := view.Standing(cast.ID(op.Name)); {
		case standing.Cause == "":
			result.Status[op.Name] = Rejected
		case standing.Stands:
			result.Status[op.Name] = Stands
		default:
			result.Status[op.Name] = Void
		}
	}
	for _, group := range view.Groups() {
		root := cast.Name(group.ID)
		holders := map[string]Rights{root: Rights(view.Rights(group.ID, group.ID, graph.Query{}))}
		for _, member := range view.Members(group.ID, graph.Query{Context: context}) {
			holders[cast.Name(member.Agent)] = Rights(member.Rights)
		}
		result.Access[root] = holders
	}
	return nil
}

func whyVoid(standing graph.Standing, nameOf map[authop.ID]string) string {
	switch {
	case standing.Duel != nil && standing.Duel.Struck:
		return "struck in a duel with " + nameOf[standing.Duel.Rival]
	case standing.Cause == graph.RestsOnVoid:
		return "rests on " + nameOf[standing.Grant]
	case standing.Cause == graph.Dropped:
		return "dropped by " + nameOf[standing.By]
	}
	return "not kept by " + nameOf[standing.By]
}

// explain judges the ops again in their own order. Which rejections a replica
// reports, and which of several cuts it blames, depends on the order of delivery.
func (f *File) explain(ops []*authop.Signed, cast *Cast, result *Result) {
	g, verdicts, nameOf := graph.New(), map[authop.ID]error{}, map[authop.ID]string{}
	for _, op := range ops {
		verdicts[op.ID] = g.Admit(op.ID, &op.Op)
	}
	g.Apply()
	for _, op := range f.Ops {
		nameOf[cast.ID(op.Name)] = op.Name
	}
	for _, op := range f.Ops {
		var rejected *graph.RejectedError
		switch id, status := cast.ID(op.Name), result.Status[op.Name]; {
		case status == Void:
			result.Reasons[op.Name] = whyVoid(g.Standing(id), nameOf)
		case errors.As(verdicts[id], &rejected):
			result.Reasons[op.Name] = rejected.Reason + " (rule 3." + strconv.Itoa(rejected.Rule) + ")"
		case status == Rejected && result.Reasons[op.Name] == "":
			result.Reasons[op.Name] = "depends on a rejected op"
		}
	}
}
