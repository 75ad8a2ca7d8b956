package cli

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
)

// survey looks at the graph for a list of who holds what. It tests no caveats
// but time, or members limited to a path would be missing from it.
func (e *env) survey(ctx context.Context, flags queryFlags, look func(*graph.View, graph.Query) error) error {
	r, err := e.reader(ctx)
	if err != nil {
		return err
	}
	options, err := flags(ctx)
	if err != nil {
		return err
	}
	return surveyAt(ctx, r, cmp.Or(e.moment, r.Now()), look, options...)
}

func surveyAt(ctx context.Context, r *kith.Replica, when time.Time, look func(*graph.View, graph.Query) error, options ...kith.QueryOption) error {
	q := share.Query(when.Unix())
	return r.Inspect(ctx, func(view *graph.View) error { return look(view, q) }, options...)
}

func granted(q graph.Query) graph.Query {
	q.Granted = true
	return q
}

func requireGroup(view *graph.View, id kith.ID) error {
	if _, known := view.Group(id); !known {
		return fmt.Errorf("%w %s", kith.ErrUnknownGroup, id)
	}
	return nil
}
